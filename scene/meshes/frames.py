"""Replacing all of a datablock's geometry with a `Frame`, fast enough to do it on every frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import bmesh
import bpy
import numpy as np

from ...core.edges import faces_of
from ...geometry.arrays import Array, run_starts
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame
from .attributes import corners_of, curve_sizes_of, fetch, set_positions
from .building import activate_layers, add_elements, corner_edges
from .carriers import carried
from .writing import CURVE_TYPE, is_normals, usable, write_attribute

# Without these, curves are carried by a mesh.
CAN_FILL_CURVES = {"remove_curves", "resize_curves", "set_types"} <= set(
    bpy.types.Curves.bl_rna.functions.keys()  # type: ignore[attr-defined]
)


def clear_geometry(mesh: Any) -> None:
    """Blender's own `clear_geometry` also frees the mesh's keys and drivers, and may then crash."""
    empty = bmesh.new()
    empty.to_mesh(mesh)
    empty.free()


def show_frame(data: Any, frame: Frame) -> list[str]:
    """Replace the geometry of a mesh or of curves; their materials stay.

    A mesh that is given other geometry becomes its carrier. Returns the names of the attributes
    that this Blender cannot hold.
    """
    if isinstance(data, bpy.types.Mesh):
        return _show_mesh(data, carried(frame.mesh), frame.positions)
    return _show_curves(data, frame.mesh, frame.positions)


def show_attribute(data: Any, mesh: Mesh, attribute: Attribute) -> bool:
    """Write one attribute of `mesh` to the datablock that shows it, which may be a carrier."""
    if mesh.geometry == "curves" and isinstance(data, bpy.types.Mesh):
        attribute = carried(replace(mesh, attributes=(attribute,))).attributes[0]
    return write_attribute(data, attribute)


def _show_mesh(built: Any, mesh: Mesh, positions: Array) -> list[str]:
    faces = faces_of(mesh)
    keeps_order = len(mesh.loose_edges) or any(one.domain == "edge" for one in mesh.attributes)
    if not keeps_order and _has_faces_of(built, mesh):
        _remove_others(built, mesh)
        set_positions(built, positions)
    else:
        clear_geometry(built)
        if keeps_order:  # of `Mesh.edges`
            add_elements(built, mesh, positions, corner_edges(mesh))
        else:
            add_elements(built, mesh, positions, faces.edge_of_corner, faces.edges, faces.starts)
    # Normals go last, because they may depend on which edges and faces are sharp.
    attributes = sorted(mesh.attributes, key=is_normals)
    refused = [one.name for one in attributes if not write_attribute(built, one)]
    activate_layers(built, mesh)
    if faces.repeats_a_vertex:
        built.validate(clean_customdata=False)
    built.update()
    return refused


def _has_faces_of(built: Any, mesh: Mesh) -> bool:
    """Whether the Blender mesh has this topology already, which has no loose edges."""
    counts = len(built.vertices), len(built.polygons), len(built.loops)
    if counts != (mesh.vertex_count, len(mesh.face_sizes), len(mesh.corners)):
        return False
    if not len(mesh.corners):
        return not len(built.edges)
    if built.has_custom_normals or not np.array_equal(corners_of(built), mesh.corners):
        return False
    starts = fetch(built.polygons, "loop_start", 1, np.int32)[:, 0]
    used_edges = np.zeros(len(built.edges), bool)
    used_edges[fetch(built.attributes[".corner_edge"].data, "value", 1, np.int32)] = True
    return np.array_equal(starts, run_starts(mesh.face_sizes)) and bool(used_edges.all())


def _remove_others(data: Any, mesh: Mesh) -> None:
    """Remove the attributes that an earlier frame had, and this one has not."""
    kept = {"position", CURVE_TYPE, *(usable(one.name) for one in mesh.attributes)}
    for name in data.attributes.keys():  # noqa: SIM118
        if name not in kept and not name.startswith("."):
            data.attributes.remove(data.attributes[name])


def _show_curves(curves: Any, mesh: Mesh, positions: Array) -> list[str]:
    if not np.array_equal(curve_sizes_of(curves), mesh.curve_sizes):
        if len(curves.curves):
            curves.remove_curves()
        if len(mesh.curve_sizes):
            curves.add_curves(mesh.curve_sizes.tolist())
    _remove_others(curves, mesh)
    # Types go first, because a change of type resets the handles.
    types = mesh.attribute(CURVE_TYPE) or Attribute(
        CURVE_TYPE, "curve", "INT8", np.zeros((len(mesh.curve_sizes), 1), np.int8)
    )
    attributes = [types, *(one for one in mesh.attributes if one is not types)]
    refused = [one.name for one in attributes if not write_attribute(curves, one)]
    set_positions(curves, positions)
    return refused
