"""The file: its structure, random access, and what happens when things go wrong."""

import dataclasses
import io
import os
import struct
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import fuzzing
import numpy as np
import pytest
import scenes

import meshreel
from meshreel import Animation, MeshReelError
from meshreel.codecs import registry
from meshreel.codecs.entropy.packing import Unpacker
from meshreel.geometry.animation import recording_of
from meshreel.reel.container import chunks
from meshreel.reel.container.segment_chunk import write_segment
from meshreel.reel.container.track_chunk import pack_track
from meshreel.reel.planning import plan
from meshreel.reel.planning.settings import Settings, Target
from meshreel.reel.playback.random_access import play
from meshreel.reel.reader import Reel
from meshreel.reel.writer import save_reel, write_reel


@pytest.fixture(scope="module")
def data():
    return meshreel.encode(scenes.flag(4, 6), max_error=0.01, segment_frames=3, effort="fast")


def rebuilt(data, change):
    """The file with each chunk's (tag, body, key) passed through `change`, and valid checksums."""
    output = chunks.ChunkWriter(file := io.BytesIO())
    for chunk in fuzzing.chunks_of(data):
        key = fuzzing.key_of(chunk[:4], fields := Unpacker(chunk[4:]))
        for changed in change(chunk[:4], fields.rest(), key):
            output.write(*changed)
    output.finish()
    return file.getvalue()


def test_timing_names_and_transforms_come_back_for_every_track():
    cloth, ring = scenes.flag(4, 5), scenes.torus(5, 4, 3)
    matrices = np.eye(4) + scenes.wander(16, 5)[..., 0].reshape(5, 4, 4)
    numbers = [1001, 1001.25, 1002, 1004, 1010]
    first = Animation(
        cloth.positions, cloth.faces, 29.97, name="旗", frame_numbers=numbers, matrices=matrices
    )
    data = meshreel.encode([first, Animation(ring.positions, ring.faces, 25, name="Ring")])
    decoded = meshreel.decode(data)
    assert (decoded.name, decoded.fps) == ("旗", Fraction(30000, 1001))
    assert decoded.frame_numbers.tolist() == numbers
    assert np.array_equal(decoded.matrices, matrices)
    second = meshreel.decode(data, track="Ring")
    assert (second.fps, second.matrices, second.positions.shape) == (25, None, (3, 20, 3))
    with pytest.raises(MeshReelError, match=r"no track 'Cube'.*'旗', 'Ring'"):
        meshreel.decode(data, track="Cube")


def test_a_reader_gives_the_same_frames_in_any_order(tmp_path):
    path = tmp_path / "flag.mreel"
    path.write_bytes(meshreel.encode(scenes.flag(6, 20), segment_frames=6))
    whole = meshreel.decode(path.read_bytes())
    with meshreel.open(path) as reader:
        assert len(reader) == 20
        for frames in (17, 0, -1, slice(4, 14), slice(None, None, -3), slice(5, 5)):
            assert np.array_equal(reader[frames], whole.positions[frames])
        assert reader.read(5, 9).frame_numbers.tolist() == [5, 6, 7, 8]
        assert len(list(reader)) == 20
    with pytest.raises(MeshReelError, match="closed"):
        reader[0]


@pytest.mark.parametrize("frames", [8, 12], ids=["same size", "larger"])
def test_a_file_that_is_overwritten_in_place_never_gives_the_other_files_frames(frames, tmp_path):
    path, first = tmp_path / "take.mreel", np.zeros((8, 3, 3), np.float32)
    first += np.arange(8, dtype=np.float32)[:, None, None]
    other = np.resize(first, (frames, 3, 3)) + 64
    path.write_bytes(meshreel.encode(Animation(first), "lossless", segment_frames=4))
    with meshreel.open(path) as reader:
        assert np.array_equal(reader[0], first[0])
        times = path.stat()
        path.write_bytes(meshreel.encode(Animation(other), "lossless", segment_frames=4))
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))  # as a coarse clock would
        with pytest.raises(MeshReelError, match=r"take\.mreel: it changed while it was being read"):
            reader[7]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace an open file")
def test_a_reader_keeps_its_file_when_that_is_replaced_or_grows(data, tmp_path):
    path, whole = tmp_path / "take.mreel", meshreel.decode(data).positions
    path.write_bytes(data)
    with meshreel.open(path) as grown, meshreel.open(path) as replaced:
        with path.open("ab") as file:
            file.write(b"more")
        assert np.array_equal(grown[:], whole)
        save_reel(path, [recording_of(scenes.flag(3, 2))], Settings())
        assert np.array_equal(replaced[:], whole)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse the memory themselves")
def test_frames_that_cannot_fit_in_memory_are_refused_before_they_are_allocated(tmp_path):
    pose = np.random.default_rng(0).random((1, 20_000, 3), np.float32)
    reel = Reel(meshreel.encode(Animation(pose), effort="fast"))
    track, frames = reel.track(), 10_000_000  # 2.4 TB
    header = dataclasses.replace(track.header, frame_numbers=np.arange(frames, dtype=float))
    segment = dataclasses.replace(
        reel.segment(track, track.segments[0]), poses=np.zeros(frames, int)
    )
    with (path := tmp_path / "still.mreel").open("wb") as file:
        output = chunks.ChunkWriter(file)
        for tag in (chunks.MESH, chunks.LAYOUT):
            output.share(tag, reel.stored(tag, 0))
        output.write(chunks.TRACK, pack_track(header), (0,))
        write_segment(output, 0, 0, 0, 0, segment)
        output.finish()
    with meshreel.open(path) as reader:
        assert reader[-2:].shape == (2, 20_000, 3)
        for load in (lambda: reader[:], reader.read, lambda: meshreel.decode(path.read_bytes())):
            with pytest.raises(MeshReelError, match=r"10,000,000 frames would take .* read fewer"):
                load()


def test_a_zero_within_a_name_comes_back():
    named = Animation(scenes.wander(3, 2), name="a\0b")
    assert meshreel.decode(meshreel.encode(named)).name == "a\0b"


def test_a_seek_reads_one_segment():
    data = meshreel.encode(scenes.torus(frames=80), segment_frames=8)
    reel = Reel(data)
    positions = play(reel, reel.track()).positions
    positions[:1]
    before = reel.chunks.bytes_read
    positions[43:44]
    read = reel.chunks.bytes_read - before
    assert read <= 1.05 * reel.segment_header(reel.track(), reel.track().segments[5]).size


@pytest.mark.parametrize("target", [{"max_error": 1e-3}, {"kg_error": 0.2}, {"bpvf": 8}])
def test_a_mesh_in_vertex_blocks_keeps_its_promises(monkeypatch, target):
    monkeypatch.setattr(plan, "_BLOCK_VERTICES", 100)
    cloth = scenes.flag(18, 32)
    data = meshreel.encode(cloth, **target)
    reel, decoded = Reel(data), meshreel.decode(data)
    assert len(reel.segment(reel.track(), reel.track().segments[0]).blocks) == 4
    reached = {
        "max_error": scenes.max_error(cloth, decoded),
        "kg_error": scenes.kg_error(cloth, decoded),
        "bpvf": 24 * (len(data) - reel.mesh_bytes) / cloth.positions.size,
    }
    ((name, value),) = target.items()
    assert 0.97 * value <= reached[name] <= value


def test_a_file_size_is_shared_among_tracks():
    still = Animation(scenes.torus(8, 6, 1).positions.repeat(30, axis=0), scenes.torus(8, 6).faces)
    recordings = [recording_of(one) for one in (scenes.flag(frames=30), still, scenes.torus())]
    report = write_reel(
        file := io.BytesIO(), recordings, Settings(target=Target("file_bytes", 9000))
    )
    assert 0.97 * 9000 <= len(file.getvalue()) == report.file_bytes <= 9000


def test_the_report_gives_the_errors_of_the_decoded_file():
    cloth = scenes.split_seams(scenes.flag(8, 12))
    report = write_reel(file := io.BytesIO(), [recording_of(cloth)], Settings(segment_frames=5))
    decoded, (track,) = meshreel.decode(file.getvalue()), report.tracks
    assert track.max_error == pytest.approx(scenes.max_error(cloth, decoded), rel=1e-4)
    assert track.kg_error == pytest.approx(scenes.kg_error(cloth, decoded), rel=1e-4)
    assert track.max_error <= track.limit


def test_an_executor_gives_the_same_bytes():
    ring = scenes.torus(frames=24)
    with ThreadPoolExecutor(2) as executor:
        shared = meshreel.encode(ring, segment_frames=5, executor=executor)
    assert shared == meshreel.encode(ring, segment_frames=5)


def test_progress_rises_to_one():
    reports = []
    meshreel.encode([scenes.flag(5, 9), scenes.torus(6, 5, 9)], progress=reports.append)
    assert reports == sorted(reports)
    assert reports[-1] == pytest.approx(1)


def test_every_truncation_is_refused_by_name(data):
    for length in range(len(data)):
        with pytest.raises(MeshReelError, match=r"cut short|empty"):
            meshreel.decode(data[:length])


def test_a_flipped_bit_in_any_byte_is_refused(data):
    for at in range(len(data)):
        damaged = bytearray(data)
        damaged[at] ^= 1 << at % 8
        with pytest.raises(MeshReelError):
            meshreel.decode(damaged)


def test_a_partial_file_plays_its_whole_segments_and_nothing_wrong(data):
    whole, lengths = meshreel.decode(data), set()
    cuts = [data[:length] for length in range(0, len(data), 5)]
    holes = [data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in range(0, len(data), 5)]
    for damaged in cuts + holes:
        try:
            part = meshreel.decode(damaged, partial=True)
        except MeshReelError:
            continue
        frames = part.frame_numbers.astype(int)
        assert np.array_equal(part.positions, whole.positions[frames])
        lengths.add(tuple(frames))
    assert lengths == {(0, 1, 2), (3, 4, 5), (0, 1, 2, 3, 4, 5)}


def test_damage_names_the_file_and_the_frames(data, tmp_path):
    reel = Reel(data)
    at = reel.segment_header(reel.track(), reel.track().segments[1]).extents[0].offset + 20
    (tmp_path / "flag.mreel").write_bytes(data[:at] + b"????" + data[at + 4 :])
    with meshreel.open(tmp_path / "flag.mreel") as reader:
        assert reader[2].shape == (16, 3)
        with pytest.raises(MeshReelError, match=r"flag\.mreel is damaged in frames 3 to 5"):
            reader[3]


@pytest.mark.parametrize("partial", [False, True])
def test_an_unknown_optional_chunk_is_skipped_and_a_required_one_refused(data, partial):
    def adding(extra):
        return rebuilt(data, lambda *chunk: [(extra, b"?", ()), chunk][chunk[0] != b"SEGM" :])

    decoded = meshreel.decode(adding(b"note"), partial=partial)
    assert np.array_equal(decoded.positions, meshreel.decode(data).positions)
    with pytest.raises(MeshReelError, match="needs the chunk 'NEWS'"):
        meshreel.decode(adding(b"NEWS"), partial=partial)


@pytest.mark.parametrize(
    ("name", "message"),
    [(b"futurist\x01", "codec 'futurist'"), (b"adaptive\x07", "codec 'adaptive' in version 7")],
)
def test_an_unknown_codec_is_refused_by_name(data, name, message):
    changed = rebuilt(data, lambda tag, body, key: [(tag, body.replace(b"adaptive\1", name), key)])
    with pytest.raises(MeshReelError, match=message):
        meshreel.decode(changed)


def test_another_version_or_kind_of_file_is_refused_by_name(data, tmp_path):
    with pytest.raises(MeshReelError, match="format version 9"):
        meshreel.decode(data[:8] + struct.pack("<H", 9) + data[10:])
    with pytest.raises(MeshReelError, match="not a MeshReel file"):
        meshreel.decode(zlib.compress(data))
    with pytest.raises(MeshReelError, match=r"Cannot read .*gone\.mreel: no such file"):
        meshreel.open(tmp_path / "gone.mreel")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path, cloth = tmp_path / "flag.mreel", scenes.flag(4, 9)
    path.write_bytes(b"old")

    def cancel(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save_reel(path, [recording_of(cloth)], Settings(segment_frames=2), cancel)
    cloth.positions[7, 3, 1] = np.nan
    with pytest.raises(MeshReelError, match="NaN position at frame 7, vertex 3"):
        save_reel(path, [recording_of(cloth)], Settings())
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [(path.name, b"old")]


@pytest.mark.parametrize(
    ("name", "cause"), [("missing/flag.mreel", "does not exist"), (".", "it is a folder")]
)
def test_an_unwritable_path_is_refused_by_name(tmp_path, name, cause):
    with pytest.raises(MeshReelError, match=f"Cannot write .*{cause}"):
        save_reel(tmp_path / name, [recording_of(scenes.flag(3, 2))], Settings())


def test_an_unknown_channel_is_skipped():
    cloth = scenes.flag(4, 3)
    data = meshreel.encode(Animation(cloth.positions, cloth.faces, normals=cloth.positions))
    changed = rebuilt(
        data, lambda tag, body, key: [(tag, body.replace(b"normals", b"tension"), key)]
    )
    decoded = meshreel.decode(changed)
    assert decoded.normals is None
    assert np.array_equal(decoded.positions, meshreel.decode(data).positions)


def test_a_codec_keeps_a_decoder_for_each_stream_version(monkeypatch):
    released = registry.codec_named("pdct")
    cloth = scenes.flag(6, 6)
    old = meshreel.encode(cloth, "pdct", max_error=0.001)
    expected = meshreel.decode(old).positions

    def unreadable(packets, shape):
        raise AssertionError("an old stream went to the new decoder")

    newer = dataclasses.replace(released, version=released.version + 1, decode=unreadable)
    monkeypatch.setitem(registry.codecs(), "pdct", newer)
    with pytest.raises(meshreel.MeshReelError, match="update it"):
        meshreel.decode(old)
    keeping = dataclasses.replace(newer, earlier_decoders={released.version: released.decode})
    monkeypatch.setitem(registry.codecs(), "pdct", keeping)
    assert np.array_equal(meshreel.decode(old).positions, expected)
