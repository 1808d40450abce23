"""The core, and a plain decoder that follows docs/format/frames.md, give the same bits."""

import pytest
from frames_samples import frames_samples
from goldens import FOLDER, drift
from own_frames import (
    ATTRIBUTE_LIMITS,
    LIMIT,
    SEGMENTS,
    decode_frames,
    drop,
    ring,
    sparks,
    triangulated,
    tuft,
)
from plain_decoder import read_tracks
from plain_decoder.frames import read_frames

import meshreel
from meshreel.codecs.frames import encode_frames
from meshreel.codecs.frames.header import PLAIN

# Large enough for most sets to get weights of their own.
LARGER = {
    "lattice": lambda: [triangulated(ring(40, 24)), ring(30, 20)],
    "grid": lambda: [drop(16), triangulated(drop(14))],
    "particles": lambda: sparks(14, 30),
    "hair": lambda: tuft(20, 14),
}


def assert_both_read_the_same(frames, limit=LIMIT, keep_order=False):
    limits = ATTRIBUTE_LIMITS if limit else {}
    packets = encode_frames(frames, limit, limits, keep_order, "normal").packets
    decoded = decode_frames(packets, len(frames), frames[0].mesh.emptied())
    for plain, frame in zip(read_frames(packets, len(frames)), decoded, strict=True):
        mesh = frame.mesh
        assert plain["positions"].tobytes() == frame.positions.tobytes()
        assert plain["faces"] == [list(face) for face in mesh.faces()]
        assert plain["edges"] == mesh.loose_edges.tolist()
        assert plain["curves"] == mesh.curve_sizes.tolist()
        for one, other in zip(plain["attributes"], mesh.attributes, strict=True):
            assert (one.name, one.kind, one.domain) == (other.name, other.kind, other.domain)
            assert one.values.dtype == other.values.dtype
            assert one.values.tobytes() == other.values.tobytes()


@pytest.mark.parametrize("limit", [LIMIT, 0], ids=["lossy", "lossless"])
@pytest.mark.parametrize("name", SEGMENTS)
def test_small_segments(name, limit):
    assert_both_read_the_same(SEGMENTS[name](), limit)


@pytest.mark.parametrize("name", LARGER)
def test_larger_segments(name):
    assert_both_read_the_same(LARGER[name]())


def test_a_lossy_mesh_in_its_own_order():
    assert_both_read_the_same(SEGMENTS["polygons"](), keep_order=True)


@pytest.mark.parametrize("name", ["dressed", "hair"])
def test_the_plain_method(name, monkeypatch):
    monkeypatch.setattr("meshreel.codecs.frames._method", lambda _: PLAIN)
    assert_both_read_the_same(SEGMENTS[name]())


@pytest.mark.parametrize("name", [sample.name for sample in frames_samples()])
def test_a_golden_file_decodes_to_the_same_bits_as_ever(name):
    assert drift(FOLDER / f"{name}.mreel") == 0


@pytest.mark.parametrize("name", ["polygons", "hair"])
def test_a_whole_file(name):
    data = (FOLDER / f"frames-{name}-v1.mreel").read_bytes()
    (track,) = read_tracks(data)
    for plain, frame in zip(track.frames, meshreel.decode(data).frames, strict=True):
        assert plain.positions.tobytes() == frame.positions.tobytes()
