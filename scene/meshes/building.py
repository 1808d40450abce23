"""From a `Mesh` to a Blender mesh."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...core.edges import faces_of
from ...geometry import conventions
from ...geometry.arrays import Array, run_starts
from ...geometry.mesh import Mesh
from .attributes import edge_keys, store, store_attribute
from .writing import is_normals, set_relative_normals, usable, write_attribute


def fill_mesh(built: bpy.types.Mesh, mesh: Mesh, positions: Array, warnings: list[str]) -> None:
    """Give an empty Blender mesh its topology, its attributes and the (V, 3) `positions`."""
    add_elements(built, mesh, positions, corner_edges(mesh))
    add_attributes(built, mesh, warnings)
    activate_layers(built, mesh)


def add_attributes(built: bpy.types.Mesh, mesh: Mesh, warnings: list[str]) -> None:
    """Custom normals will follow a deformation. Vertex groups are left to `add_vertex_groups`."""
    for attribute in mesh.attributes:
        is_later = is_normals(attribute) or attribute.kind == conventions.VERTEX_GROUP
        if not is_later and not write_attribute(built, attribute):
            warnings.append(f"This Blender cannot hold the attribute {attribute.name!r}")
    built.update()

    if repeats_a_vertex(mesh):  # Blender's tools may crash on these
        built.validate(clean_customdata=False)
        warnings.append(
            f"{built.name!r} had faces or edges that repeat a vertex; they are left out"
        )
    for normals in filter(is_normals, mesh.attributes):
        set_relative_normals(built, normals)


def add_vertex_groups(obj: Any, mesh: Mesh) -> None:
    """Blender takes one weight in a call, so vertices of equal weight go together."""
    for attribute in mesh.attributes:
        if (attribute.kind, attribute.domain) != (conventions.VERTEX_GROUP, "point"):
            continue
        name, weights = usable(attribute.name), attribute.values[:, 0]
        if group := obj.vertex_groups.get(name):
            group.remove(range(len(weights)))
        else:
            group = obj.vertex_groups.new(name=name)
        members = np.flatnonzero(weights > conventions.NOT_IN_GROUP / 2)
        members = members[np.argsort(weights[members], kind="stable")]
        values, starts = np.unique(weights[members], return_index=True)
        listed, bounds = members.tolist(), [*starts.tolist(), len(members)]
        for number, weight in enumerate(values.tolist()):
            group.add(listed[bounds[number] : bounds[number + 1]], weight, "REPLACE")


def add_elements(
    built: Any,
    mesh: Mesh,
    positions: Array,
    edge_of_corner: Array | None,
    edges: Array | None = None,
    starts: Array | None = None,
) -> None:
    """Vertices, edges and faces for a Blender mesh that has at most the vertices.

    `edge_of_corner` has places in `edges`, which by default are `mesh.edges`. Without it, Blender
    finds the edges of the faces by itself, and leaves them in an order of its own. `starts` are
    the faces' first corners, if they are known.
    """
    if not mesh.vertex_count:
        return
    built.vertices.add(mesh.vertex_count - len(built.vertices))
    store_attribute(built.attributes["position"], positions)
    if edge_of_corner is not None and len(ends := mesh.edges if edges is None else edges):
        built.edges.add(len(ends))
        store_attribute(built.attributes[".edge_verts"], ends)
    if not len(mesh.corners):
        return
    built.loops.add(len(mesh.corners))
    built.polygons.add(len(mesh.face_sizes))
    store_attribute(built.attributes[".corner_vert"], mesh.corners)
    starts = run_starts(mesh.face_sizes) if starts is None else starts
    store(built.polygons, "loop_start", starts, np.int32)
    if edge_of_corner is None:
        built.update(calc_edges=True)
    else:
        store_attribute(built.attributes[".corner_edge"], edge_of_corner)


def corner_edges(mesh: Mesh) -> Array:
    """(C,): the place in `mesh.edges` of the edge that leaves each corner."""
    sides = np.stack([mesh.corners, mesh.corners[mesh.next_corners]], axis=1)
    return np.searchsorted(edge_keys(mesh.edges), edge_keys(sides)).astype(np.int32)


def activate_layers(built: Any, mesh: Mesh) -> None:
    """Choose the UV map and the colour attribute that are active, and those that render."""
    if uv_maps := built.uv_layers:
        uv_maps.active = uv_maps.get(mesh.notes.get(conventions.ACTIVE_UV, ""), uv_maps[0])
        uv_maps.get(mesh.notes.get(conventions.RENDER_UV, ""), uv_maps[0]).active_render = True
    if colours := built.color_attributes:
        active = colours.get(mesh.notes.get(conventions.ACTIVE_COLOUR, ""), colours[0])
        rendered = colours.get(mesh.notes.get(conventions.RENDER_COLOUR, ""), colours[0])
        colours.active_color_name, colours.default_color_name = active.name, rendered.name


def repeats_a_vertex(mesh: Mesh) -> bool:
    """Whether any face or loose edge uses one vertex twice."""
    return faces_of(mesh).repeats_a_vertex
