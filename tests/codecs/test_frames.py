"""The codec of frames that each have their own geometry."""

from dataclasses import replace

import numpy as np
import own_frames
import pytest
from own_frames import ATTRIBUTE_LIMITS, LIMIT, SEGMENTS, decode_frames, with_attributes

from meshreel import MeshReelError
from meshreel._errors import DamagedError
from meshreel.codecs.frames import encode_frames, lattices
from meshreel.codecs.frames.header import PLAIN
from meshreel.geometry.mesh import Mesh
from meshreel.geometry.track import Frame


def encoded(frames, limit=LIMIT, keep_order=False, effort="normal"):
    return encode_frames(frames, limit, ATTRIBUTE_LIMITS if limit else {}, keep_order, effort)


def decoded(packets, frames):
    return list(decode_frames(packets, len(frames), frames[0].mesh.emptied()))


def size(frames, **settings):
    return sum(map(len, encoded(frames, **settings).packets))


def numbered(frame):
    """The frame with the index of each vertex and face as attributes."""
    indices = [(domain, np.arange(frame.mesh.domain_size(domain))) for domain in ("point", "face")]
    return with_attributes(frame, *((one, one, "INT", np.int32(n[:, None])) for one, n in indices))


def sources(original, copy):
    """For each element of a copy of a numbered frame, the original's. Fails if faces differ."""
    ours, theirs = original.mesh, copy.mesh
    points, faces = (theirs.attribute(name).values[:, 0] for name in ("point", "face"))
    assert sorted(points) == list(range(ours.vertex_count))
    assert sorted(faces) == list(range(len(ours.face_sizes)))
    assert np.array_equal(theirs.face_sizes, ours.face_sizes[faces])
    assert np.array_equal(points[theirs.loose_edges], ours.loose_edges)
    corners, starts = [], ours.face_sizes.cumsum() - ours.face_sizes
    for face, found in zip(faces, np.split(points[theirs.corners], theirs.face_sizes.cumsum())):  # noqa: B905
        # A quad keeps its diagonal and an n-gon its first corner, since those shape a bent face.
        shifts = {3: (0, 1, 2), 4: (0, 2)}.get(len(found), (0,))
        turns = (starts[face] + np.roll(np.arange(len(found)), n) for n in shifts)
        corners += next(one.tolist() for one in turns if (ours.corners[one] == found).all())
    edges = {tuple(edge): n for n, edge in enumerate(ours.edges.tolist())}
    return {
        "point": points,
        "face": faces,
        "corner": corners,
        "edge": [edges[tuple(sorted(edge))] for edge in points[theirs.edges].tolist()],
        "curve": np.arange(len(ours.curve_sizes)),
    }


def distance(first, second):
    return np.linalg.norm(np.float64(first) - second, axis=1).max(initial=0)


@pytest.mark.parametrize("keep_order", [False, True])
@pytest.mark.parametrize("name", SEGMENTS)
def test_every_face_returns_and_every_value_is_within_its_limit(name, keep_order):
    frames = [numbered(one) for one in SEGMENTS[name]()]
    result, worst = encoded(frames, keep_order=keep_order), 0
    for original, copy in zip(frames, decoded(result.packets, frames), strict=True):
        found = sources(original, copy)
        worst = max(worst, distance(copy.positions, original.positions[found["point"]]))
        assert np.array_equal(copy.mesh.curve_sizes, original.mesh.curve_sizes)
        assert result.renumbered or np.array_equal(copy.mesh.corners, original.mesh.corners)
        for ours, theirs in zip(original.mesh.attributes, copy.mesh.attributes, strict=True):
            expected = ours.values[found[ours.domain]]
            assert (theirs.name, theirs.kind) == (ours.name, ours.kind)
            assert theirs.values.dtype == expected.dtype
            if ours.name in ATTRIBUTE_LIMITS:
                assert distance(theirs.values, expected) <= ATTRIBUTE_LIMITS[ours.name]
            else:
                assert np.array_equal(theirs.values, expected)
    assert LIMIT / 2 < worst == pytest.approx(result.max_error)
    assert worst <= LIMIT
    assert result.renumbered == (not keep_order and frames[0].mesh.geometry == "mesh")


def contents(frame):
    mesh = frame.mesh
    arrays = [frame.positions, mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes]
    return [one.tobytes() for one in arrays + [one.values for one in mesh.attributes]]


@pytest.mark.parametrize("name", SEGMENTS)
def test_lossless_keeps_every_bit_and_the_order(name):
    frames = SEGMENTS[name]()
    copies = decoded(encoded(frames, 0).packets, frames)
    assert list(map(contents, copies)) == list(map(contents, frames))


@pytest.mark.parametrize("name", ["polygons", "grid", "seams"])
def test_a_mesh_with_no_attributes_is_the_one_that_it_is_with_them(name):
    frames = SEGMENTS[name]()
    bare, full = (decoded(encoded(one).packets, one) for one in (frames, [*map(numbered, frames)]))
    assert [contents(one) for one in bare] == [contents(one)[:5] for one in full]


@pytest.mark.parametrize("limit", [0, 1e-38, 1e-7, 1e3])
@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e37])
@pytest.mark.parametrize("name", ["grid", "hair"])
def test_the_limit_holds_at_any_scale(name, scale, limit):
    frames = [replace(one, positions=one.positions * np.float32(scale)) for one in SEGMENTS[name]()]
    copies = decoded(encoded(frames, limit, keep_order=True).packets, frames)
    assert (
        max(distance(a.positions, b.positions) for a, b in zip(frames, copies, strict=True))
        <= limit
    )


@pytest.mark.parametrize("name", ["polygons", "particles"])
def test_nan_and_infinity_in_an_attribute_are_kept(name):
    odd = np.float32([np.nan, np.inf, -0.0, 1, -3e38])
    frames = [
        with_attributes(one, ("wide", "point", "FLOAT", np.resize(odd, (len(one.positions), 1))))
        for one in SEGMENTS[name]()
    ]
    copies = decoded(encoded(frames, keep_order=True).packets, frames)
    assert [contents(one)[-1] for one in copies] == [contents(one)[-1] for one in frames]


@pytest.mark.parametrize(
    ("name", "kind"),
    [("polygons", lattices.BODY_CENTRED), ("level", lattices.CUBIC), ("grid", lattices.GRID)],
)
def test_the_lattice_suits_the_mesh(name, kind):
    assert lattices.choose_lattice(SEGMENTS[name](), LIMIT).kind == kind


def test_a_level_face_stays_level():
    frames = SEGMENTS["level"]()
    assert np.ptp(decoded(encoded(frames).packets, frames)[0].positions[:, 2]) == 0


def test_vertices_that_leave_the_grid_keep_the_limit():
    frames = [own_frames.drop(12)]
    frames[0].positions[::15] += np.float32(0.04)
    assert lattices.choose_lattice(frames, LIMIT).kind == lattices.GRID
    (copy,) = decoded(encoded(frames, keep_order=True).packets, frames)
    assert distance(copy.positions, frames[0].positions) <= LIMIT


def test_the_grid_of_marching_cubes_saves_bytes():
    frames = [own_frames.drop(20, time) for time in range(3)]
    turn = np.float32([[0.8, 0.6, 0], [-0.36, 0.48, 0.8], [0.48, -0.64, 0.6]])
    turned = [replace(one, positions=one.positions @ turn) for one in frames]
    assert size(frames) < 0.7 * size(turned)


def test_seams_cost_less_than_the_vertices_that_they_repeat():
    whole = own_frames.ring(40, 20)
    assert size([own_frames.cut_open(whole, 1)]) < 1.1 * size([whole])


def test_particles_are_followed_by_id_in_any_order():
    frames = own_frames.sparks(12, 40, shuffled=True)
    renamed = [
        replace(one, mesh=replace(one.mesh, attributes=(replace(ids, name="other"), *rest)))
        for one in frames
        for ids, *rest in [one.mesh.attributes]
    ]
    assert size(frames) < 0.7 * size(renamed)


def test_points_with_equal_ids_all_return():
    frames = [
        with_attributes(
            Frame(Mesh(len(ids), geometry="points"), np.float32(np.outer(ids, [1, 2, 3]))),
            ("id", "point", "INT", np.int32(ids)[:, None]),
        )
        for ids in ([4, 4, 1], [1, 4, 4, 4, 1], [], [4])
    ]
    copies = decoded(encoded(frames, 0).packets, frames)
    assert list(map(contents, copies)) == list(map(contents, frames))


def test_a_large_frame_of_equal_points_is_padded_to_what_a_reader_accepts():
    frames = [Frame(Mesh(100_000, geometry="points"), np.ones((100_000, 3), np.float32))]
    head, stream = encoded(frames).packets
    assert len(decoded([head, stream], frames)[0].positions) == 100_000
    with pytest.raises(DamagedError, match="claims more data"):
        decoded([head, stream[:-1]], frames)


@pytest.mark.parametrize("name", ["dressed", "hair"])
def test_the_plain_method_keeps_the_limit(name, monkeypatch):
    monkeypatch.setattr("meshreel.codecs.frames._method", lambda _: PLAIN)
    frames = SEGMENTS[name]()
    packets = encoded(frames).packets
    assert packets[0][0] == PLAIN
    assert distance(decoded(packets, frames)[0].positions, frames[0].positions) <= LIMIT


@pytest.mark.parametrize("name", SEGMENTS)
def test_changed_bytes_give_an_error_or_valid_frames(name):
    frames, random, refused = SEGMENTS[name](), np.random.default_rng(0), 0
    packets = encoded(frames).packets
    for _ in range(100):
        forged = [bytearray(one) for one in packets]
        packet = forged[random.integers(len(forged))]
        packet[random.integers(len(packet))] ^= 1 << random.integers(8)
        try:
            assert all(
                np.isfinite(one.positions).all() for one in decoded([*map(bytes, forged)], frames)
            )
        except MeshReelError:
            refused += 1
    assert refused > 50
