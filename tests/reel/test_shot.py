"""Cameras, empties, parents and properties in a file."""

import io
from dataclasses import replace

import numpy as np
import pytest
from shots import PROPERTIES, shot

import meshreel
from meshreel.geometry.locators import locator, parents_of, properties_of
from meshreel.geometry.origin import Origin, origins_in, with_origins
from meshreel.geometry.track import RepeatedPose
from meshreel.reel.editing.inspection import inspected, write_sound_part
from meshreel.reel.editing.join import join_reels
from meshreel.reel.planning.settings import Settings, Target
from meshreel.reel.reader import Reel
from meshreel.reel.writer import write_reel


def written(recordings, settings=None):
    write_reel(file := io.BytesIO(), recordings, settings or Settings())
    return file.getvalue()


def part(recording, frames):
    track = recording.track.at(frames)
    shape = (len(track.frame_numbers), *recording.positions.shape[1:])
    return replace(recording, track=track, positions=RepeatedPose(recording.positions[:1], shape))


def assert_locators_are_exact(data):
    reel = Reel(data)
    for track in (one.track for one in shot() if one.track.is_locator):
        header = reel.track(track.name).header
        assert (header.is_locator, header.limit) == (True, 0)
        assert np.array_equal(header.matrices, track.matrices)
        assert np.array_equal(header.camera, track.camera)
    assert properties_of(reel.track("Rig").header.notes) == PROPERTIES


@pytest.mark.parametrize("target", [Target("max_error", 0.1), Target("bpvf", 400)])
def test_locators_are_exact_under_any_target_and_geometry_comes_first(target):
    data = written(shot(), Settings(target=target))
    assert_locators_are_exact(data)
    assert meshreel.decode(data).name == shot()[-1].track.name


def test_joined_parts_keep_each_frames_lens():
    parts = [written([part(one, cut) for one in shot()]) for cut in (slice(1), slice(1, None))]
    join_reels(file := io.BytesIO(), list(map(Reel, parts)))
    assert_locators_are_exact(file.getvalue())


def test_the_origins_of_all_parts_outlast_a_join_and_the_loss_of_a_track(tmp_path):
    origins, parts = [Origin(name, "Scene", "3.0") for name in ("a.blend", "b.blend")], []
    for origin, cut in zip(origins, (slice(4), slice(4, None)), strict=True):
        *others, piece = (part(one, cut) for one in shot())
        (notes,) = with_origins([{}], [origin])
        parts.append(written([replace(piece, track=replace(piece.track, notes=notes)), *others]))
    join_reels(file := io.BytesIO(), list(map(Reel, parts)))
    (path := tmp_path / "a.mreel").write_bytes(file.getvalue().replace(b"TRAK", b"TRAX", 1))
    with inspected(path) as found:
        write_sound_part(saved := io.BytesIO(), found)
    headers = [track.header for track in Reel(saved.getvalue()).tracks]
    assert len(headers) == 3
    assert origins_in(one.notes for one in headers) == origins


def test_parents_come_first_and_neither_circles_nor_strangers_count():
    links = {"c": "b", "b": "a", "a": "gone", "x": "y", "y": "x", "self": "self"}
    tracks = [
        locator(name, 24, np.zeros(1), None, notes={"parent": parent}).track
        for name, parent in links.items()
    ]
    assert list(parents_of(tracks).items()) == [("b", "a"), ("c", "b"), ("x", "y")]
