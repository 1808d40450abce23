"""Cursors from Python."""

import shutil

import numpy as np
import pytest
import scenes
from reader_samples import sample

import meshreel
from meshreel import MeshReelError
from meshreel.core.reader import UnsupportedError
from meshreel.reel.reader import Reel


@pytest.fixture(scope="module")
def data():
    return meshreel.encode(scenes.flag(5, 12), segment_frames=4)


def test_a_cursor_gives_frames_of_two_segments_at_once_and_need_not_wait(data):
    reel = Reel(data, workers=1)
    cursor = reel.cursor(reel.track())
    assert cursor.read([11, 0], timeout=0) is None
    while (poses := cursor.read([11, 0], timeout=1)) is None:
        pass
    reel.close()  # the frames are copies
    assert np.array_equal(
        [one.positions for one in poses], meshreel.decode(data).positions[[11, 0]]
    )
    with pytest.raises(MeshReelError, match="closed"):
        cursor.read([1])


def test_the_frames_of_one_run_share_their_mesh():
    reel = Reel(sample("tearing"))
    first, second, late = reel.cursor(reel.track()).read([0, 1, 11])
    assert first.mesh is second.mesh is not late.mesh


def test_a_codec_that_the_core_lacks_is_told_apart_from_damage():
    reel = Reel(meshreel.encode(scenes.flag(4, 4), "pdct"))
    with pytest.raises(UnsupportedError, match="pdct"):
        reel.cursor(reel.track()).read([0])


@pytest.mark.parametrize(("change", "words"), [("replaced", "it changed"), ("removed", "no such")])
def test_a_file_that_is_reopened_for_each_read_fails_once_it_is_gone(data, change, words, tmp_path):
    (path := tmp_path / "旗.mreel").write_bytes(data)
    reel = Reel(path, reopens=True)
    cursor = reel.cursor(reel.track())
    cursor.read([0])
    if change == "replaced":
        shutil.copy2(path, tmp_path / "copy").replace(path)
    else:
        path.unlink()
    assert cursor.read([1])
    with pytest.raises(MeshReelError, match=words):
        cursor.read([8])
