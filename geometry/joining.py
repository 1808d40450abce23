"""Placing geometry under matrices, and making one piece of several."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from . import conventions as names
from .arrays import Array, places_in_runs, run_starts
from .mesh import Attribute, Domain, Mesh
from .track import Frame
from .transforms import turn_normals

# The names under which a frame carries its part of the `track.CHANNELS`, as point attributes.
NORMALS_CHANNEL, COLOURS_CHANNEL = ".normals", ".colours"

_MISSING = {
    names.RADIUS: names.DEFAULT_RADIUS,
    "resolution": 12,
    "nurbs_weight": 1.0,
    COLOURS_CHANNEL: 1.0,
}
_MOST_RUNS = 1000  # with more changes of shape than this, instances are realized shape by shape


def with_attributes(mesh: Mesh, attributes: Iterable[Attribute]) -> Mesh:
    """The mesh with other attributes, which must fit. It keeps the edges that it has worked out."""
    other = copy.copy(mesh)
    object.__setattr__(other, "attributes", tuple(attributes))
    return other


def flipped(mesh: Mesh) -> Mesh:
    """With every face wound the other way from its first corner."""
    sizes = np.repeat(mesh.face_sizes, mesh.face_sizes)
    places = places_in_runs(mesh.face_sizes)
    order = np.arange(len(sizes)) - places + (sizes - places) % sizes
    attributes = tuple(
        replace(one, values=one.values[order]) if one.domain == "corner" else one
        for one in mesh.attributes
    )
    return replace(mesh, corners=mesh.corners[order], attributes=attributes)


def moved(frame: Frame, matrix: Array) -> Frame:
    """The frame under a (4, 4) matrix. Its faces still point outward if that mirrors it."""
    return _copies(frame, matrix[None])


def realize(
    shapes: Sequence[Frame] | Mapping[int, Frame],
    indices: Array,
    matrices: Array,
    attributes: Sequence[Attribute] = (),
) -> Frame:
    """One frame with `shapes[indices[n]]` under `matrices[n]`.

    The shapes are one type of geometry. Each instance passes its `attributes` on to its points,
    unless its shape has one of the same name.
    """
    if not len(indices):
        return Frame(Mesh(0), np.zeros((0, 3), np.float32))
    keys, order = 2 * indices + mirrors(matrices), np.arange(len(indices))
    if np.count_nonzero(np.diff(keys)) > _MOST_RUNS:
        order = np.argsort(keys, kind="stable")
        keys, matrices = keys[order], matrices[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    used = [shapes[index] for index in (keys[starts] // 2).tolist()]
    whole = join_frames(list(map(_copies, used, np.split(matrices, starts[1:]))))
    if not attributes:
        return whole
    lengths = np.diff(starts, append=len(keys))
    rows = np.repeat(order, np.repeat([one.mesh.vertex_count for one in used], lengths))
    runs = np.repeat(np.arange(len(used)), lengths * [one.mesh.vertex_count for one in used])
    table = {one.name: one for one in whole.mesh.attributes}
    for one in attributes:
        passed, own = replace(one, values=one.values[rows]), table.get(one.name)
        if own is None:
            table[one.name] = passed
        elif own.kind == one.kind and (points := _first_points(whole.mesh, own.domain)) is not None:
            has_own = np.array([bool(shape.mesh.attribute(one.name)) for shape in used])
            values = np.where(has_own[runs[points], None], own.values, passed.values[points])
            table[one.name] = replace(own, values=values)
    return Frame(with_attributes(whole.mesh, table.values()), whole.positions)


def _first_points(mesh: Mesh, domain: Domain) -> Array | None:
    """A vertex of each element, or None for edges."""
    if domain == "point":
        return np.arange(mesh.vertex_count)
    if domain == "curve":
        return run_starts(mesh.curve_sizes)
    if domain == "face":
        return mesh.corners[run_starts(mesh.face_sizes)]
    return mesh.corners if domain == "corner" else None


def mirrors(matrices: Array) -> Array:
    first, second, third = (matrices[..., row, :3] for row in range(3))
    return np.einsum("...c,...c->...", np.cross(first, second), third) < 0


def join_frames(frames: Sequence[Frame]) -> Frame:
    frames = [one for one in frames if one.mesh.vertex_count] or frames[:1]
    if len(frames) == 1:
        return frames[0]
    positions = np.concatenate([one.positions for one in frames])
    return Frame(join_meshes([one.mesh for one in frames]), positions)


def join_meshes(meshes: Sequence[Mesh]) -> Mesh:
    """One mesh of several. On the parts that lack an attribute, it has Blender's default."""
    if len(meshes) == 1:
        return meshes[0]
    materials = tuple(dict.fromkeys(name for mesh in meshes for name in mesh.materials or [""]))
    tables = [_attributes_to_join(mesh, materials) for mesh in meshes]

    def part(model: Attribute, mesh: Mesh, own: Attribute | None) -> Array:
        if own and (own.domain, own.kind) == (model.domain, model.kind):
            return own.values
        is_group = model.kind == names.VERTEX_GROUP
        default = names.NOT_IN_GROUP if is_group else _MISSING.get(model.name, 0)
        shape = mesh.domain_size(model.domain), model.values.shape[1]
        return np.full(shape, default, model.values.dtype)

    attributes = []
    for name, model in {name: one for table in tables for name, one in table.items()}.items():
        parts = [part(model, m, table.get(name)) for m, table in zip(meshes, tables, strict=True)]
        attributes.append(replace(model, values=np.concatenate(parts)))
    counts = np.array([mesh.vertex_count for mesh in meshes])
    placed = list(zip(meshes, run_starts(counts).tolist(), strict=True))
    return Mesh(
        int(counts.sum()),
        np.concatenate([mesh.face_sizes for mesh in meshes]),
        np.concatenate([mesh.corners + first for mesh, first in placed]),
        np.concatenate([mesh.loose_edges + first for mesh, first in placed]),
        tuple(attributes),
        materials if any(materials) else (),
        {key: value for mesh in reversed(meshes) for key, value in mesh.notes.items()},
        meshes[0].geometry,
        np.concatenate([mesh.curve_sizes for mesh in meshes]),
        {name: look for mesh in meshes for name, look in mesh.looks.items()},
    )


def _attributes_to_join(mesh: Mesh, materials: tuple[str, ...]) -> dict[str, Attribute]:
    table = {one.name: one for one in mesh.attributes}
    own = table.pop(names.MATERIAL_INDEX, None)
    if len(materials) > 1 and mesh.geometry in ("mesh", "curves"):
        domain: Domain = "face" if mesh.geometry == "mesh" else "curve"
        slots = np.array([materials.index(name) for name in mesh.materials or [""]], np.int32)
        indices = own.values if own else np.zeros((mesh.domain_size(domain), 1), np.int32)
        values = slots.take(indices, mode="clip")
        table[names.MATERIAL_INDEX] = Attribute(names.MATERIAL_INDEX, domain, "INT", values)
    if (normals := table.get(names.NORMALS)) and normals.domain == "point" and len(mesh.corners):
        table[normals.name] = replace(normals, domain="corner", values=normals.values[mesh.corners])
    return table


def _copies(frame: Frame, matrices: Array) -> Frame:
    """A copy under each of (N, 4, 4) matrices, of which all mirror or none."""
    mesh = flipped(frame.mesh) if mirrors(matrices[0]) else frame.mesh
    linear, count = matrices[:, :3, :3].transpose(0, 2, 1), len(matrices)

    def values_of(one: Attribute) -> Array:
        is_vector = one.kind == "FLOAT_VECTOR"
        if is_vector and one.name in (names.NORMALS, NORMALS_CHANNEL):
            values = turn_normals(one.values, matrices)
        elif is_vector and one.name == names.VELOCITY:
            values = one.values @ linear
        elif is_vector and one.name in names.HANDLES:
            values = one.values @ linear + matrices[:, None, :3, 3]
        elif one.name == names.RADIUS and mesh.geometry != "mesh":
            values = one.values * np.cbrt(np.abs(np.linalg.det(linear)))[:, None, None]
        else:
            return np.tile(one.values, (count, 1))
        return values.reshape(-1, one.values.shape[1]).astype(one.values.dtype)

    attributes = [replace(one, values=values_of(one)) for one in mesh.attributes]
    if count > 1:
        firsts = np.arange(count, dtype=np.int32)[:, None] * mesh.vertex_count
        mesh = replace(
            mesh,
            vertex_count=count * mesh.vertex_count,
            face_sizes=np.tile(mesh.face_sizes, count),
            corners=(mesh.corners + firsts).reshape(-1),
            loose_edges=(mesh.loose_edges + firsts[:, None]).reshape(-1, 2),
            curve_sizes=np.tile(mesh.curve_sizes, count),
            attributes=(),
        )
    positions = frame.positions @ linear + matrices[:, None, :3, 3]
    return Frame(with_attributes(mesh, attributes), positions.reshape(-1, 3).astype(np.float32))
