import contextlib

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from stored_values import unpack_values

from meshreel import Animation, MeshReelError, decode, encode
from meshreel._errors import DamagedError
from meshreel.codecs import attributes
from meshreel.codecs.connectivity import copies, lanes
from meshreel.codecs.entropy.packing import Packer
from meshreel.core.container import unpack_mesh
from meshreel.core.mesh import decode_lanes
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.reel.container.mesh_chunk import pack_mesh

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
DTYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", ">f4"]
DOMAINS = ["point", "edge", "face", "corner"]


@st.composite
def meshes(draw):
    vertices = draw(st.integers(1, 40))
    vertex = st.integers(0, vertices - 1)
    faces = draw(st.lists(st.lists(vertex, min_size=3, max_size=7), max_size=40))
    return Mesh.from_faces(vertices, faces, draw(st.lists(st.tuples(vertex, vertex), max_size=5)))


def grid(side):
    return Mesh.from_faces(side * side, scenes.grid_quads(side, side))


def scan(side=30):
    """Triangles whose vertices and faces are numbered only roughly row by row."""
    random = np.random.default_rng(1)
    triangles = grid(side).triangles
    numbers, order = (
        np.argsort(np.arange(count) + random.normal(0, side, count))
        for count in (side * side, len(triangles))
    )
    return Mesh.from_faces(side * side, numbers[triangles[order]])


def with_values(mesh, domain, values):
    attribute = Attribute("Wert ü", domain, "FLOAT2", values)
    return Mesh(mesh.vertex_count, mesh.face_sizes, mesh.corners, mesh.loose_edges, (attribute,))


def seamed_uvs(mesh, side):
    """A smooth map, with the later half of the faces on an island of its own."""
    u, v = np.divmod(mesh.corners, side)
    island = np.arange(len(u)) >= len(u) // 2
    return np.stack([0.3 + u / 97 + island, 0.3 + np.sin(v / 41 + u / 300)], axis=1).astype("f4")


def round_trip(mesh, effort="normal"):
    data = pack_mesh(mesh, effort)
    decoded = unpack_mesh(data)
    assert decoded.same_topology(mesh)
    for mine, theirs in zip(mesh.attributes, decoded.attributes, strict=True):
        assert (mine.name, mine.domain, mine.kind) == (theirs.name, theirs.domain, theirs.kind)
        native = mine.values.astype(mine.values.dtype.newbyteorder("="))
        assert (native.dtype, native.shape) == (theirs.values.dtype, theirs.values.shape)
        assert native.tobytes() == theirs.values.tobytes()
    return len(data)


def delta_zstd(mesh):
    return len(Packer().table(np.diff(mesh.corners, prepend=0), np.int32).finish())


@seeded
@given(meshes())
def test_any_mesh_keeps_its_order(mesh):
    round_trip(mesh)


@seeded
@given(meshes().filter(lambda mesh: len(mesh.corners)), st.integers(1, 30))
def test_lanes_may_cut_faces_anywhere(mesh, length):
    corners, sizes = mesh.corners.astype(np.int64), mesh.face_sizes
    stream = lanes.encode(corners, sizes, mesh.vertex_count, length)
    assert np.array_equal(decode_lanes(stream, sizes, mesh.vertex_count, length), corners)


@seeded
@given(st.lists(st.integers(0, 60), min_size=1), st.sampled_from([0, 1, 600]), st.integers(1, 9))
def test_copies_work_with_any_window_and_lag(corners, window, lag):
    corners = corners + corners[: len(corners) % 2]
    data = copies.encode(np.array(corners), copies.Plan(0, window, lag))
    # They are loose edges, after the method's number and before three counts.
    body = Packer().count(max(corners) + 1, 0, len(corners) // 2, 3, 0).raw(data).count(0, 0, 0)
    assert unpack_mesh(body.finish()).loose_edges.ravel().tolist() == corners


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_an_irregular_mesh_costs_far_less_than_delta_and_zstd(effort):
    assert round_trip(scan(), effort) < 0.7 * delta_zstd(scan())


def test_a_grid_and_a_triangle_soup_are_nearly_free():
    assert round_trip(grid(150)) < 100
    assert round_trip(Mesh.from_faces(3_000_000, np.arange(3_000_000).reshape(-1, 3))) < 600


def test_hair_curves_are_nearly_free():
    starts = np.arange(20_000).reshape(-1, 8)[:, :-1].reshape(-1)
    assert round_trip(Mesh.from_faces(20_000, edges=np.stack([starts, starts + 1], axis=1))) < 100


@seeded
@given(meshes(), st.sampled_from(DTYPES), st.sampled_from(DOMAINS), st.integers(0, 2**32))
def test_any_bits_come_back_from_a_table_and_from_the_model(mesh, dtype, domain, seed):
    random = np.random.default_rng(seed)
    components, distinct = random.integers(1, 5), random.choice([1, 3, 30, 500])
    bits = random.bytes(distinct * components * np.dtype(dtype).itemsize)
    rows = np.frombuffer(bits, "i1") > 0 if dtype == "?" else np.frombuffer(bits, dtype)
    values = rows.reshape(distinct, -1)[random.integers(distinct, size=mesh.domain_size(domain))]
    round_trip(with_values(mesh, domain, values))
    native = values.astype(values.dtype.newbyteorder("="))
    for data in attributes.modelled_forms(values, domain, mesh) if len(values) else ():
        decoded = unpack_values(data, native.dtype, components, domain, mesh)
        assert decoded.tobytes() == native.tobytes()


def test_a_uv_map_costs_less_than_one_raw_value_a_vertex():
    mesh = grid(60)
    cost = round_trip(with_values(mesh, "corner", seamed_uvs(mesh, 60))) - round_trip(mesh)
    assert cost < 0.3 * 8 * mesh.vertex_count


def test_a_grids_own_uv_map_is_nearly_free():
    mesh = grid(100)
    uvs = (np.stack(np.divmod(mesh.corners, 100), axis=1) / 99).astype(np.float32)
    assert round_trip(with_values(mesh, "corner", uvs)) < 1000


@pytest.mark.parametrize("components", [0, 16, 17])
def test_attributes_may_have_any_width(components):
    values = np.random.default_rng(0).random((25, components))
    round_trip(with_values(grid(5), "point", values))


def test_an_attribute_that_holds_no_numbers_is_refused_by_name():
    with pytest.raises(MeshReelError, match=r"Wert ü.*complex64"):
        pack_mesh(with_values(grid(2), "point", np.zeros((4, 1), np.complex64)))


def test_materials_and_notes_are_kept():
    mesh = Mesh(1, materials=("Steel", ""), notes={"active_uv": "UVMap"})
    decoded = unpack_mesh(pack_mesh(mesh))
    assert (decoded.materials, decoded.notes) == (mesh.materials, mesh.notes)


def test_a_file_keeps_an_irregular_meshs_faces():
    faces = scan(12).triangles
    assert np.array_equal(decode(encode(Animation(scenes.wander(144, 2), faces))).triangles, faces)


@pytest.mark.parametrize("mesh", [grid(12), scan(12)], ids=["copies", "lanes"])
def test_altered_bytes_give_a_mesh_or_an_error(mesh):
    data = pack_mesh(with_values(mesh, "corner", seamed_uvs(mesh, 12)), "fast")
    random = np.random.default_rng(0)
    for place in [*range(24), *random.integers(len(data), size=100)]:
        altered = bytearray(data)
        altered[place] ^= random.integers(1, 256)
        with contextlib.suppress(MeshReelError):
            assert unpack_mesh(bytes(altered)).vertex_count > 0
        with pytest.raises(DamagedError):
            unpack_mesh(data[:place])


@settings(seeded, max_examples=300)
@given(st.lists(st.integers(0, 9), max_size=7), st.binary(max_size=60))
def test_arbitrary_bytes_give_a_mesh_or_an_error(header, body):
    with contextlib.suppress(MeshReelError):
        assert unpack_mesh(bytes(header) + body).vertex_count > 0


def test_a_few_bytes_cannot_claim_a_huge_mesh():
    with pytest.raises(DamagedError, match="cut short"):
        unpack_mesh(Packer().count(50_000_000, 90_000_000, 0, 3, 1, 96, 0).finish())
