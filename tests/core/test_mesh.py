"""The core's meshes and layouts come back, and the plain decoder reads the same."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_decoder import attributes as plain_attributes
from plain_decoder import mesh as plain_mesh
from plain_decoder.coding import Fields
from stored_values import unpack_values

from meshreel.codecs.attributes import modelled_forms
from meshreel.codecs.connectivity import lanes
from meshreel.codecs.entropy.packing import Packer
from meshreel.core.mesh import decode_lanes
from meshreel.geometry.adjacency import proper_triangles
from meshreel.geometry.mesh import Mesh
from meshreel.reel.blocks.layout import decode_layout, encode_layout, lay_out

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
seeds = st.integers(0, 2**32)


@st.composite
def meshes(draw):
    """Faces at random, which are not manifold and may repeat a vertex."""
    vertices = draw(st.integers(1, 30))
    face = st.lists(st.integers(0, vertices - 1), min_size=3, max_size=6)
    return Mesh.from_faces(vertices, draw(st.lists(face, min_size=1, max_size=40)))


@seeded
@given(meshes(), st.integers(1, 30))
def test_lanes_agree_wherever_they_cut_the_faces(mesh, length):
    layout = mesh.face_sizes, mesh.vertex_count, length
    stream = lanes.encode(mesh.corners.astype(np.int64), *layout)
    assert np.array_equal(decode_lanes(stream, *layout), mesh.corners)
    fields = Fields(Packer().count(length).blob(stream).finish())
    plain = plain_mesh._lanes(fields, mesh.face_sizes.tolist())
    assert plain[: len(mesh.corners)] == mesh.corners.tolist()


@seeded
@given(meshes(), st.sampled_from(["point", "edge", "face", "corner"]), st.integers(1, 99), seeds)
def test_modelled_attributes_agree(mesh, domain, spread, seed):
    values = np.random.default_rng(seed).integers(0, spread, (mesh.domain_size(domain), 2), "i4")
    faces = [list(face) for face in mesh.faces()]
    plain = SimpleNamespace(vertices=mesh.vertex_count, faces=faces, edges=[], curves=[])
    kind = plain_attributes.DOMAINS.index(domain), plain_attributes.TYPES.index("<i4"), 2
    for form in modelled_forms(values, domain, mesh):
        assert np.array_equal(unpack_values(form, values.dtype, 2, domain, mesh), values)
        fields = Fields(Packer().text("").text("").count(*kind).raw(form).finish())
        assert np.array_equal(plain_attributes.read_attribute(fields, plain).values, values)


@seeded
@given(meshes(), seeds)
def test_layouts_and_their_patches_come_back(mesh, seed):
    random, count = np.random.default_rng(seed), mesh.vertex_count
    _, firsts, groups = np.unique(
        random.integers(0, 3 * count, count), return_index=True, return_inverse=True
    )
    twins = firsts[groups]
    still = (random.random(count) < 0.5)[twins]
    blocks = np.unique(random.integers(0, 2, count)[twins], return_inverse=True)[1] + 1
    written = lay_out(mesh, twins, still, blocks, random.random((count, 3)), 0.01)
    layout = decode_layout(encode_layout(written), mesh)
    for name in ("twins", "still", "blocks", "grid", "rest"):
        assert np.array_equal(getattr(layout, name), getattr(written, name))
    groups = [*(blocks == number for number in range(1, blocks.max() + 1)), still]
    for patch, inside in zip([*layout.patches, layout.still_patch], groups, strict=True):
        assert np.array_equal(patch.members, np.flatnonzero(inside))
        assert np.array_equal(patch.vertices, np.unique(twins[inside]))
        assert np.array_equal(patch.vertices[patch.owners], twins[inside])
        triangles = proper_triangles(twins[mesh.triangles[inside[mesh.triangles].all(axis=1)]])
        assert np.array_equal(patch.vertices[patch.triangles], triangles)
