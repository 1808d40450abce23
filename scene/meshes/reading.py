"""From Blender's meshes, curves and point clouds to frames."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...geometry import conventions as names
from ...geometry.arrays import Array
from ...geometry.joining import with_attributes
from ...geometry.mesh import Attribute, GeometryType, Look, Mesh
from ...geometry.track import Frame
from .attributes import DOMAINS, KINDS, SEAMS, curve_sizes_of, edge_keys, fetch, values_of

_NORMAL_GRID = 4096  # steps per unit; finer than Blender keeps them, and it packs well
_READ_APART = {"position", "instance_transform", names.NORMALS, SEAMS}
# Points and curves inherit these from the mesh that they were made of, but have no use for them.
_OF_MESHES = {"sharp_face", "sharp_edge"}


class GeometryReader:
    """Reads one piece of geometry frame after frame, and reuses what has not changed.

    `normals_follow` says that the custom normals, if any, have only turned with their faces so
    far. `unread` names the attributes of a type that cannot be stored.
    """

    def __init__(self, wants_normals: bool = False) -> None:
        self._wants_normals = wants_normals
        self._bare = Mesh(0)
        self._topology: tuple[Array, ...] = ()
        self._edge_order: Array | None = None
        self._relative_normals: Array | None = None
        self.normals_follow = True
        self.has_free_normals = False
        self.unread: set[str] = set()

    def read(self, data: Any, materials: tuple[str, ...], looks: Mapping[str, Look]) -> Frame:
        """`data` has at least one point."""
        kind, positions = kind_of(data), read_positions(data)
        attributes = list(read_attributes(data, kind, self.unread))
        notes = {}
        if kind == "mesh":
            self._read_topology(data)
            attributes = [*map(self._in_edge_order, (*attributes, *_seams(data)))]
            attributes += self._normals(data, attributes)
            attributes.sort(key=lambda one: one.kind != "FLOAT2")
            notes = _notes(data)
        else:
            sizes = curve_sizes_of(data) if kind == "curves" else np.zeros(0, np.int32)
            self._bare = Mesh(len(positions), geometry=kind, curve_sizes=sizes)
        if (materials, notes) != (self._bare.materials, self._bare.notes):
            self._bare = replace(self._bare, materials=materials, notes=notes, looks=looks)
        return Frame(with_attributes(self._bare, attributes), positions)

    def _read_topology(self, mesh: Any) -> None:
        topology = _topology_arrays(mesh)
        is_same = self._bare.vertex_count == len(mesh.vertices) and self._bare.geometry == "mesh"
        if not is_same or not all(map(np.array_equal, topology, self._topology)):
            self._bare, self._edge_order = _bare_mesh(mesh, *topology), None
        self._topology = topology

    def _in_edge_order(self, attribute: Attribute) -> Attribute:
        if attribute.domain != "edge":
            return attribute
        if self._edge_order is None:
            self._edge_order = np.unique(edge_keys(self._topology[2]), return_index=True)[1]
        return replace(attribute, values=attribute.values[self._edge_order])

    def _normals(self, mesh: Any, attributes: list[Attribute]) -> list[Attribute]:
        corners = self._bare.corners
        is_wanted = self._wants_normals and mesh.normals_domain != "POINT"
        if not len(corners) or not (mesh.has_custom_normals or is_wanted):
            return []
        stored = mesh.attributes.get(names.NORMALS)  # hidden from Python before Blender 4.4
        if stored and stored.data_type == "INT16_2D":
            relative, first = values_of(stored), self._relative_normals
            self.normals_follow &= first is None or np.array_equal(first, relative)
            self._relative_normals = relative
        elif stored:
            self.normals_follow, self.has_free_normals = False, True
        normals = fetch(mesh.corner_normals, "vector", 3, np.float32)
        normals = np.rint(normals * _NORMAL_GRID) / np.float32(_NORMAL_GRID)
        attribute = Attribute(names.NORMALS, "corner", "FLOAT_VECTOR", normals)
        # Beside a sharp edge, normals that agree in this pose may part in the next.
        is_sharp = any(one.name in _OF_MESHES and one.values.any() for one in attributes)
        if is_sharp or (stored and self.has_free_normals and stored.domain != "POINT"):
            return [attribute]
        return [on_points_if_equal(attribute, self._bare)]


def on_points_if_equal(attribute: Attribute, mesh: Mesh) -> Attribute:
    """A corner attribute moves to the points if all corners of each vertex agree."""
    values = np.zeros((mesh.vertex_count, attribute.values.shape[1]), attribute.values.dtype)
    values[mesh.corners] = attribute.values
    if np.array_equal(values[mesh.corners], attribute.values):
        return replace(attribute, domain="point", values=values)
    return attribute


def kind_of(data: Any) -> GeometryType:
    if isinstance(data, bpy.types.Mesh):
        return "mesh"
    return "curves" if isinstance(data, bpy.types.Curves) else "points"


def point_count(data: Any) -> int:
    return len(data.vertices if isinstance(data, bpy.types.Mesh) else data.points)


def read_positions(data: Any) -> Array:
    return values_of(data.attributes["position"])


def numbers_of(matrix: Any) -> tuple[float, ...]:
    """A 4 x 4 `mathutils.Matrix`, row by row. NumPy takes several times as long to read one."""
    return matrix[0][:] + matrix[1][:] + matrix[2][:] + matrix[3][:]


def read_topology(mesh: bpy.types.Mesh) -> Mesh:
    return _bare_mesh(mesh, *_topology_arrays(mesh))


def read_attributes(data: Any, kind: GeometryType, unread: set[str]) -> Iterator[Attribute]:
    """Those that a user can see, but for positions and normals. Edges are in Blender's order."""
    for attribute in data.attributes:
        name, data_type = attribute.name, attribute.data_type
        if name.startswith(".") or name in _READ_APART or (kind != "mesh" and name in _OF_MESHES):
            continue
        if name == names.MATERIAL_INDEX and kind in ("points", "instances"):
            continue
        if data_type in KINDS:
            yield Attribute(name, DOMAINS[attribute.domain], data_type, values_of(attribute))
        else:
            unread.add(name)


def read_normals(mesh: bpy.types.Mesh) -> Array:
    """(V, 3) unit normals: the shading normals around each vertex, averaged."""
    normals = fetch(mesh.vertex_normals, "vector", 3, np.float32)
    if mesh.has_custom_normals:
        means = _vertex_means(mesh, fetch(mesh.corner_normals, "vector", 3, np.float32))
        lengths = np.linalg.norm(means, axis=1, keepdims=True)
        np.divide(means, lengths, out=normals, where=lengths > 1e-6)
    return normals


def read_colours(mesh: bpy.types.Mesh, name: str) -> Array:
    """(V, 4) linear RGBA of a colour attribute; white if this mesh does not have it."""
    attribute: Any = mesh.color_attributes.get(name)
    if attribute is None:
        return np.ones((len(mesh.vertices), 4), np.float32)
    values = fetch(attribute.data, "color", 4, np.float32)
    return values if attribute.domain == "POINT" else _vertex_means(mesh, values)


def _indices(mesh: Any, name: str, components: int = 1) -> Array:
    attribute = mesh.attributes.get(name)
    return values_of(attribute) if attribute else np.zeros((0, components), np.int32)


def _topology_arrays(mesh: Any) -> tuple[Array, Array, Array]:
    """The vertex of each corner, the first corner of each face, and the ends of each edge."""
    starts = fetch(mesh.polygons, "loop_start", 1, np.int32)[:, 0]
    return _indices(mesh, ".corner_vert")[:, 0], starts, _indices(mesh, ".edge_verts", 2)


def _bare_mesh(mesh: Any, corners: Array, starts: Array, edges: Array) -> Mesh:
    loose = np.ones(len(edges), bool)
    loose[_indices(mesh, ".corner_edge")] = False
    sizes = np.diff(starts, append=len(corners)).astype(np.int32)
    return Mesh(len(mesh.vertices), sizes, corners, edges[loose])


def _seams(mesh: Any) -> Iterator[Attribute]:
    """The attribute's name begins with a dot before Blender 4.5."""
    stored = mesh.attributes.get(SEAMS) or mesh.attributes.get(f".{SEAMS}")
    if stored and stored.domain == "EDGE" and (seams := values_of(stored)).any():
        yield Attribute(SEAMS, "edge", stored.data_type, seams)


def _notes(mesh: Any) -> dict[str, str]:
    notes = {
        names.ACTIVE_UV: mesh.uv_layers.active and mesh.uv_layers.active.name,
        names.RENDER_UV: next((one.name for one in mesh.uv_layers if one.active_render), ""),
        names.ACTIVE_COLOUR: mesh.color_attributes.active_color_name,
        names.RENDER_COLOUR: mesh.color_attributes.default_color_name,
    }
    return {key: name for key, name in notes.items() if name}


def _vertex_means(mesh: bpy.types.Mesh, corner_values: Array) -> Array:
    corners, vertices = _indices(mesh, ".corner_vert")[:, 0], len(mesh.vertices)
    sums = np.stack([np.bincount(corners, column, vertices) for column in corner_values.T], axis=1)
    counts = np.maximum(np.bincount(corners, minlength=vertices), 1)
    return (sums / counts[:, None]).astype(np.float32)
