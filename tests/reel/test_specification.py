"""The product and the plain decoder, which knows only the docs, read the same from a file."""

import ast
import sys
from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
from dressed_mesh import dressed_mesh
from plain_decoder import read_tracks
from plain_decoder.coding import Fields, IntegerModel, Stream
from plain_decoder.mesh import read_mesh
from samples import format_samples, renumbered_strip

import meshreel
from meshreel import Animation
from meshreel.codecs.entropy import range_coding
from meshreel.geometry.animation import recording_of
from meshreel.reel.container.mesh_chunk import pack_mesh
from meshreel.reel.planning import plan
from meshreel.reel.reader import Reel

EFFORTS = ["fast", "normal", "best"]


def assert_close(plain, product):
    """The docs leave the last bits open. One wrong symbol would show far above them."""
    assert (plain.dtype, plain.shape) == (product.dtype, product.shape)
    apart = np.abs(plain.astype(float) - product).max(initial=0)
    assert apart <= (1e-6 * np.abs(plain).max(initial=0) if plain.dtype.kind == "f" else 0)


def assert_both_read_the_same(data):
    tracks = read_tracks(data)
    for plain, product in zip(tracks, changing.played(data), strict=True):
        track = product.track
        assert (plain.name, plain.fps) == (track.name, track.fps)
        assert plain.frame_numbers == track.frame_numbers.tolist()
        assert np.array_equal(plain.matrices, track.matrices)
        assert (plain.unit, plain.notes) == (track.metres_per_unit, track.notes)
        assert (tuple(plain.shapes), plain.is_shape) == (track.shapes, track.is_shape)
        assert plain.is_locator == track.is_locator
        assert np.array_equal(plain.camera, None if track.camera is None else track.camera.tolist())
        hidden = np.zeros((len(plain.flags), 2)) if track.hidden is None else track.hidden
        assert plain.flags == list(
            hidden @ [1, 2] + (0 if track.jumps is None else 4 * track.jumps)
        )
        assert plain.vertex_counts == product.vertex_counts.tolist()
        for name, values in plain.channels.items():
            assert_close(values, product.channels[name][:])
        frames = [product.frame(index) for index in range(len(plain.frames))]
        assert_close(
            *(np.concatenate([f.positions for f in each]) for each in (plain.frames, frames))
        )
        for ours, mesh in zip(plain.frames, (frame.mesh for frame in frames), strict=True):
            assert (ours.geometry, ours.curves) == (mesh.geometry, mesh.curve_sizes.tolist())
            assert ours.faces == [list(face) for face in mesh.faces()]
            assert ours.looks == {n: [*rgba, *rest] for n, (rgba, *rest) in mesh.looks.items()}
            for one, other in zip(ours.attributes, mesh.attributes, strict=True):
                assert (one.name, one.kind, one.domain) == (other.name, other.kind, other.domain)
                assert_close(one.values, other.values)
    return tracks


def test_the_plain_decoder_shares_no_code_with_the_product():
    imported = set()
    for path in (Path(__file__).parents[1] / "plain_decoder").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert imported - sys.stdlib_module_names == {"numpy", "zstandard"}


@pytest.mark.parametrize("effort", EFFORTS)
def test_every_effort(effort):
    assert_both_read_the_same(
        meshreel.encode(scenes.torus(10, 8, 19), effort=effort, kg_error=0.01)
    )


def test_segments_with_pins_and_corrections():
    data = meshreel.encode(scenes.flag(7, 27), max_error=1e-3, segment_frames=10)
    assert_both_read_the_same(data)


@pytest.mark.parametrize("segment_frames", [1, 2])
def test_the_shortest_segments(segment_frames):
    assert_both_read_the_same(meshreel.encode(scenes.flag(4, 5), segment_frames=segment_frames))


def test_welded_and_still_vertices_and_holds():
    cloth = scenes.flag(5, 10)
    timing = [0, 0, 1, 2, 3, 3, 3, 4, 5, 1, 6, 7, 8, 9, 9]
    positions = cloth.positions[timing]
    positions[:, :15] = positions[0, :15]
    original = scenes.split_seams(Animation(positions, cloth.faces))
    assert_both_read_the_same(meshreel.encode(original, segment_frames=6))


def test_vertex_blocks(monkeypatch):
    monkeypatch.setattr(plan, "_BLOCK_VERTICES", 30)
    data = meshreel.encode(scenes.split_seams(scenes.flag(9, 8)), segment_frames=4)
    reel = Reel(data)
    assert len(reel.segment(reel.track(), reel.track().segments[0]).blocks) > 1
    assert_both_read_the_same(data)


def test_tracks_with_timing_and_matrices():
    cloth = scenes.flag(3, 4)
    moving = np.eye(4) + 0.1 * scenes.wander(16, 4).reshape(4, 4, 4, 3)[..., 0]
    variants = [
        {"name": "旗", "fps": 29.97, "frame_numbers": [-1, 0.25, 2, 1001], "matrices": moving},
        {"name": "Parked", "frame_numbers": [0.1, 0.3, 0.5, 0.7], "matrices": moving[[0] * 4]},
        {"name": "Plain", "frame_numbers": [10, 12, 14, 16]},
    ]
    tracks = [Animation(cloth.positions, cloth.faces, **variant) for variant in variants]
    assert_both_read_the_same(meshreel.encode(tracks))


@pytest.mark.parametrize("sample", list(format_samples()), ids=lambda sample: sample.mode)
def test_what_format_version_2_adds(sample):
    assert_both_read_the_same(sample.encode())


def test_normals_and_colours():
    cloth = scenes.split_seams(scenes.flag(3, 8))
    normals = cloth.positions + scenes.wander(24, 1)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    for alpha in (np.ones((8, 24, 1)), np.abs(normals[[0] * 8, :, :1]), np.abs(normals[..., :1])):
        colours = np.concatenate([np.abs(normals), alpha], axis=2)
        original = Animation(cloth.positions, cloth.faces, normals=normals, colours=colours)
        data = meshreel.encode(original, segment_frames=4, effort="fast")
        (track,) = assert_both_read_the_same(data)
        assert list(track.channels) == ["normals", "colours"]


@pytest.mark.parametrize(
    "name", sorted(scenes.odd_meshes().keys() - {"one sample", "all at the origin"})
)
def test_odd_meshes(name):
    """All but two that have no size, which the encoder hands to `lossless`."""
    assert_both_read_the_same(meshreel.encode(scenes.odd_meshes()[name]))


def test_a_stream_long_enough_for_the_models_to_forget():
    """A model halves its counts after 8192 symbols in a context, and its runs stop growing."""
    values = np.random.default_rng(0).geometric(0.3, 50_000) * np.resize([1, -1, 0, 999], 50_000)
    writer = range_coding.EntropyWriter()
    writer.integers(range_coding.IntegerModel(), values)
    assert Stream(writer.finish()).integers(IntegerModel(), [0] * len(values)) == values.tolist()


def assert_both_read_the_same_mesh(mesh, effort="normal"):
    plain = read_mesh(Fields(pack_mesh(mesh, effort)))
    assert list(map(len, plain.faces)) == mesh.face_sizes.tolist()
    assert [vertex for face in plain.faces for vertex in face] == mesh.corners.tolist()
    assert (plain.vertices, plain.edges) == (mesh.vertex_count, mesh.loose_edges.tolist())
    assert (tuple(plain.materials), plain.notes) == (mesh.materials, mesh.notes)
    for mine, theirs in zip(plain.attributes, mesh.attributes, strict=True):
        assert (mine.name, mine.kind, mine.domain) == (theirs.name, theirs.kind, theirs.domain)
        assert (mine.values.dtype, mine.values.shape) == (theirs.values.dtype, theirs.values.shape)
        assert mine.values.tobytes() == theirs.values.tobytes()
    return plain


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("disorder", [0, 2, 20])
def test_connectivity(effort, disorder):
    mesh = dressed_mesh(22, disorder)
    assert_both_read_the_same_mesh(replace(mesh, attributes=()), effort)


def test_corners_that_copy_earlier_ones():
    mesh = recording_of(renumbered_strip()).track.mesh
    *_, method, _lag, has_tokens = map(Fields.count, [Fields(pack_mesh(mesh))] * 7)
    assert (method, has_tokens) == (0, 1)
    assert_both_read_the_same_mesh(mesh)


@pytest.mark.parametrize("disorder", [0, 20])
def test_static_attributes(disorder):
    plain = assert_both_read_the_same_mesh(dressed_mesh(16, disorder))
    assert {attribute.method for attribute in plain.attributes} == {0, 1}
