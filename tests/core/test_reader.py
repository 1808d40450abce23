"""The C reader, through its public header, beside Python's reader with the core switched off."""

import os

import changing
import numpy as np
import pytest
import reader_hosts as hosts
import scenes
from reader_hosts import BY_RANGES, DAMAGED, IN_ORDER, OK, dump
from reader_samples import OTHER_CODECS, READABLE, made_up, sample

import meshreel
from meshreel.reel.reader import Reel

DOMAINS = ["point", "edge", "face", "corner", "curve"]
TYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"]
GEOMETRIES = ["mesh", "points", "curves", "instances"]
# Sums may round differently. One wrong integer would move a value at least 30 times as far.
ROUNDING = 4e-6


class Part:
    """The records of one track, mesh or frame."""

    def __init__(self, found, prefix):
        self.list = lambda name: found[f"{prefix}/{name}"]

    def array(self, name, dtype):
        (record,) = self.list(name)
        return np.frombuffer(record, dtype)

    def texts(self, name):
        return [record.decode() for record in self.list(name)]

    def notes(self):
        return dict(zip(self.texts("notes")[::2], self.texts("notes")[1::2], strict=True))


def assert_close(found, expected, largest=0):
    tolerance = ROUNDING * np.abs(expected).max(initial=largest)
    np.testing.assert_allclose(found, expected.reshape(-1), rtol=0, atol=tolerance)


def assert_same_mesh(part, mesh, lossy=()):
    assert GEOMETRIES[part.array("geometry", "u4")[0]] == mesh.geometry
    for name in ("face_sizes", "corners", "triangles", "loose_edges", "curve_sizes"):
        assert np.array_equal(part.array(name, "u4"), getattr(mesh, name).reshape(-1)), name
    if any(one.domain == "edge" for one in mesh.attributes):
        assert np.array_equal(part.array("edges", "u4"), mesh.edges.reshape(-1))
    assert (tuple(part.texts("materials")), part.notes()) == (mesh.materials, mesh.notes)
    for name, record in zip(mesh.materials, part.list("looks"), strict=True):
        look = mesh.looks.get(name)
        assert record == (np.float32([*look[0], *look[1:]]).tobytes() if look else b"")

    assert part.texts("attribute_names") == [one.name for one in mesh.attributes]
    assert part.texts("attribute_kinds") == [one.kind for one in mesh.attributes]
    stored = zip(part.list("attribute_types"), part.list("attribute_values"), strict=True)
    for (types, values), one in zip(stored, mesh.attributes, strict=True):
        domain, dtype, components = np.frombuffer(types, "u4")
        expected = one.domain, one.values.dtype, one.values.shape[1]
        assert (DOMAINS[domain], np.dtype(TYPES[dtype]), components) == expected
        if one.name in lossy and one.values.dtype == np.float32:
            assert_close(np.frombuffer(values, "f4"), one.values)
        else:
            assert values == one.values.tobytes(), one.name


def assert_same_track(part, header):
    assert part.texts("name") + part.texts("codec") == [header.name, header.codec]
    fps = part.array("fps_numerator", "u8")[0], part.array("fps_denominator", "u8")[0]
    assert fps == header.fps.as_integer_ratio()
    assert part.array("error_limit", "f8")[0] == (-1 if header.limit is None else header.limit)
    assert part.array("metres_per_unit", "f8")[0] == (header.metres_per_unit or 0)
    assert (part.notes(), tuple(part.texts("shapes"))) == (header.notes, header.shapes)
    assert part.array("is_shape", "u4")[0] == header.is_shape
    assert np.array_equal(part.array("frame_numbers", "f8"), header.frame_numbers)
    counts = [] if header.vertex_counts is None else header.vertex_counts
    assert np.array_equal(part.array("vertex_counts", "u4"), counts)

    matrices = part.array("matrices", "f8").reshape(-1, 4, 4)
    assert len(matrices) == 0 if header.matrices is None else len(matrices) > 0
    assert header.matrices is None or (matrices == header.matrices).all()
    flags = np.zeros(len(header.frame_numbers), int)
    flags += 0 if header.hidden is None else header.hidden @ [1, 2]
    flags += 0 if header.jumps is None else 4 * header.jumps
    assert np.array_equal(part.array("flags", "u1"), flags if flags.any() else [])


def assert_same_headers(found, data):
    reel = Reel(data)
    for number, track in enumerate(reel.tracks):
        assert_same_track(Part(found, f"{number}/track"), track.header)
        assert_same_mesh(Part(found, f"{number}/mesh"), reel.mesh(track.header.mesh))


def assert_same_frames(found, data):
    reel = Reel(data)
    for number, (track, played) in enumerate(zip(reel.tracks, changing.played(data), strict=True)):
        headers = [reel.segment_header(track, entry) for entry in track.segments]
        lossy = {one.name for header in headers for one in header.attributes}
        frames = [played.frame(index) for index in range(len(played.track.frame_numbers))]
        # A position is a sum of terms that span the frames. It rounds as the largest of them does,
        # even on a frame where they cancel, as when a mesh grows from a point.
        largest = max(np.abs(frame.positions).max(initial=0) for frame in frames)
        for index, frame in enumerate(frames):
            part = Part(found, f"{number}/{index}")
            assert_same_mesh(part, frame.mesh, lossy)
            assert_close(part.array("positions", "f4"), frame.positions, largest)
            for name in ("normals", "colours"):
                channel = getattr(played, "channels", {}).get(name)
                expected = np.zeros(0) if channel is None else channel[index : index + 1]
                assert_close(part.array(name, "f4"), expected)


def assert_same_file(found, data):
    assert (found.status, found.messages) == (OK, [])
    assert_same_headers(found, data)
    assert_same_frames(found, data)


def contents(found):
    return {name: one for name, one in found.records.items() if not name.endswith("mesh_id")}


@pytest.fixture(scope="module")
def flag():
    """Six segments of five frames."""
    return meshreel.encode(scenes.flag(12, 30), segment_frames=5)


@pytest.mark.parametrize("name", READABLE)
def test_all_of_a_file_equals_what_python_reads(name, tmp_path):
    assert_same_file(dump(sample(name), tmp_path), sample(name))


@pytest.mark.parametrize("seed", range(16 * int(os.environ.get("MESHREEL_SEARCH", 1))))
def test_a_made_up_animation_equals_what_python_reads(seed, tmp_path):
    data = made_up(seed)
    assert_same_file(dump(data, tmp_path), data)


@pytest.mark.parametrize("name", OTHER_CODECS)
def test_another_codec_is_refused_by_name_but_its_tracks_and_meshes_are_read(name, tmp_path):
    found = dump(sample(name), tmp_path)
    assert found.status == hosts.UNSUPPORTED
    assert any(f"the codec '{codec}'" in found.messages[0] for codec in OTHER_CODECS[name])
    assert_same_headers(found, sample(name))


@pytest.mark.parametrize(
    "name", ["adaptive-tracks-v1", "blocks with channels", "painted", "tearing", "spreading"]
)
@pytest.mark.parametrize(
    "how", [{"delivery": BY_RANGES}, {"delivery": IN_ORDER}, {"threads": 3}], ids=str
)
def test_ranges_a_download_and_threads_give_the_same(name, how, tmp_path):
    found = dump(sample(name), tmp_path, **how)
    assert found.status == OK
    assert contents(found) == contents(dump(sample(name), tmp_path))


@pytest.mark.parametrize("vector_bits", [1, 128, 256])
@pytest.mark.parametrize("name", ["adaptive-best-v1", "adaptive-long-v1", "painted densely"])
def test_narrower_vector_instructions_or_none_give_the_same(name, vector_bits, tmp_path):
    assert_same_file(dump(sample(name), tmp_path, vector_bits=vector_bits), sample(name))


def test_the_first_frame_takes_five_rounds_and_one_segment(flag, tmp_path):
    """The two ends, the index, the track, the segment with the mesh, and the layout."""
    found, segments = dump(flag, tmp_path, BY_RANGES), Reel(flag).tracks[0].segments
    later_segments = flag.rindex(b"INDX") - segments[1].offset
    assert (found.first_waits, found.first_bytes) == (5, len(flag) - later_segments)


def test_a_download_plays_once_its_first_segment_has_arrived(flag, tmp_path):
    second = Reel(flag).tracks[0].segments[1].offset
    assert second < dump(flag, tmp_path, IN_ORDER).first_bytes <= second + 12


def test_a_scan_reads_the_whole_segments_of_a_file_that_is_cut_short(flag, tmp_path):
    short = flag[: Reel(flag).tracks[0].segments[2].offset + 20]
    assert dump(short, tmp_path).messages == ["it is cut short, or its end is altered"]
    found = dump(short, tmp_path, IN_ORDER)
    assert (found.status, found.frames()) == (DAMAGED, list(range(10)))


def test_damage_costs_only_the_frames_of_its_segment(flag, tmp_path):
    damaged = bytearray(flag)
    damaged[Reel(flag).tracks[0].segments[2].offset - 3] ^= 1
    found = dump(bytes(damaged), tmp_path)
    assert (found.status, found.frames()) == (DAMAGED, [*range(5), *range(10, 30)])
    assert "checksum" in found.messages[0]


@pytest.mark.parametrize(
    ("start", "words"), [(b"glTF", "not a MeshReel file"), (b"\x89MREEL\r\n\x63", "version 99")]
)
def test_another_format_or_a_later_version_is_named(flag, start, words, tmp_path):
    found = dump(start + flag[len(start) :], tmp_path)
    assert found.status == hosts.UNSUPPORTED
    assert words in found.messages[0]


def test_the_memory_limit_is_an_error(flag, tmp_path):
    found = dump(flag, tmp_path, memory_limit=20_000)
    assert (found.status, found.frames()) == (hosts.OUT_OF_MEMORY, [])
    assert "memory limit of 20000" in found.messages[0]


def test_lossless_colours_are_read_exactly_or_skipped(tmp_path):
    cloth = scenes.flag(5, 3)
    glowing = 5000 * np.abs(np.dstack([cloth.positions, cloth.positions[..., :1]]))
    data = meshreel.encode(meshreel.Animation(cloth.positions, cloth.faces, colours=glowing))
    assert dump(data, tmp_path)["0/2/colours"] == [glowing[2].astype("<f4").tobytes()]
    found = dump(data, tmp_path, options=1)
    assert (found.status, found.frames(), found["0/2/colours"]) == (OK, [0, 1, 2], [b""])


def test_the_mesh_id_changes_only_with_the_mesh(tmp_path):
    found = dump(sample("tearing"), tmp_path)
    ids = [found[f"0/{index}/mesh_id"][0] for index in range(12)]
    assert [len(set(ids[:6])), len(set(ids[6:])), len(set(ids))] == [1, 1, 2]


@pytest.mark.parametrize("effort", ["fast", "best"])
def test_a_lossless_file_gives_every_bit_of_the_original(effort, tmp_path):
    positions = scenes.split_seams(scenes.torus(14, 9, 21)).positions.copy()
    positions[3, :3] = [[-0.0, 1e-45, -1e-39], [0.0, 3.4e38, -3.4e38], [1e-30, 0.0, -0.0]]
    data = meshreel.encode(meshreel.Animation(positions), "lossless", effort=effort)
    found = dump(data, tmp_path)
    for index, pose in enumerate(positions):
        assert found[f"0/{index}/positions"] == [pose.tobytes()]
