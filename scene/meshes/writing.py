"""Writing one attribute to a Blender mesh or to curves, whatever Blender makes of its name."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute
from .attributes import (
    KINDS,
    SEAMS,
    corners_of,
    curve_sizes_of,
    fetch,
    store,
    store_attribute,
    unit_length,
)

CURVE_TYPE = "curve_type"
CURVE_TYPES = ("CATMULL_ROM", "POLY", "BEZIER", "NURBS")  # by their number in that attribute

# From 4.5, custom normals may be plain vectors. Before, they are always relative to the faces.
HAS_FREE_NORMALS = bpy.app.version >= (4, 5)


def write_attribute(data: Any, attribute: Attribute) -> bool:
    """Create or overwrite an attribute. Returns False if this Blender cannot hold it.

    Edge values follow `Mesh.edges`. A vertex group becomes a plain float attribute, because
    Blender has no way to write all of a group's weights at once.
    """
    name, domain, kind, values = (
        usable(attribute.name), attribute.domain, attribute.kind, attribute.values,
    )  # fmt: skip
    is_mesh = isinstance(data, bpy.types.Mesh)
    if kind == conventions.VERTEX_GROUP:
        kind, values = "FLOAT", values.clip(0, None)
    if kind not in KINDS or values.shape[1] != KINDS[kind].components:
        return False
    if name.startswith(".") or name == "position":
        return False
    if not len(values):
        return True
    if is_mesh and is_normals(attribute):
        return _write_normals(data, attribute)
    if is_mesh and (name, domain, kind) == (SEAMS, "edge", "BOOLEAN"):
        return _write_seams(data, values)
    if not is_mesh and (name, domain) == (CURVE_TYPE, "curve"):
        return _write_curve_types(data, values[:, 0])
    if not is_mesh and (name, domain) == (conventions.RADIUS, "curve"):  # only points have radii
        sizes = curve_sizes_of(data)
        if len(sizes) == len(values):
            domain, values = "point", np.repeat(values, sizes, axis=0)
    if name == conventions.MATERIAL_INDEX:
        values = values.clip(0, np.iinfo(np.int16).max)
    return _write(data, name, domain, kind, values)


def usable(name: str) -> str:
    return name.replace("\0", "")  # Blender's strings end there


def is_normals(attribute: Attribute) -> bool:
    fits = attribute.values.shape[1] == 3 and attribute.domain in ("point", "corner")
    return attribute.name == conventions.NORMALS and fits


def set_relative_normals(mesh: Any, normals: Attribute) -> bool:
    """Custom normals for the mesh's present pose, which turn with its faces from then on."""
    by_corner = normals.domain == "corner"
    if len(normals.values) != len(mesh.loops if by_corner else mesh.vertices):
        return False
    if len(mesh.loops):
        # Blender 4.2 marks edges as sharp around a normal that is a little short.
        values = unit_length(np.nan_to_num(normals.values))
        mesh.normals_split_custom_set((values if by_corner else values[corners_of(mesh)]).tolist())
    return True


def _write_normals(mesh: Any, normals: Attribute) -> bool:
    if not HAS_FREE_NORMALS:
        return set_relative_normals(mesh, normals)
    values, domain = unit_length(np.nan_to_num(normals.values)), normals.domain
    automatic = np.einsum("nc,nc->n", values, values) < 0.5
    if automatic.any():  # which plain vectors cannot say
        if old := mesh.attributes.get(normals.name):
            mesh.attributes.remove(old)
        own = mesh.corner_normals if domain == "corner" else mesh.vertex_normals
        if len(own) == len(values):
            values[automatic] = fetch(own, "vector", 3, np.float32)[automatic]
    written = _write(mesh, normals.name, domain, "FLOAT_VECTOR", values)
    mesh.update()  # or Blender keeps the normals that it has worked out before
    return written


def _write_seams(mesh: Any, values: Array) -> bool:
    if len(values) != len(mesh.edges):
        return False
    store(mesh.edges, "use_seam", values, np.bool_)
    return True


def _write_curve_types(curves: Any, numbers: Array) -> bool:
    """Blender counts the curves of each type, and only `set_types` keeps that count right."""
    present = np.unique(numbers).tolist()
    if len(numbers) != len(curves.curves) or not set(present) <= set(range(len(CURVE_TYPES))):
        return False
    own = curves.attributes.get(CURVE_TYPE)
    before = fetch(own.data, *KINDS["INT8"])[:, 0] if own else np.zeros_like(numbers)
    if np.array_equal(before, numbers):
        return True
    sizes = curve_sizes_of(curves)
    positions = fetch(curves.attributes["position"].data, *KINDS["FLOAT_VECTOR"])
    curves.set_types(type="POLY")  # from which no conversion adds or removes points
    for number in present:
        indices = np.flatnonzero(numbers == number).tolist()
        curves.set_types(type=CURVE_TYPES[number], indices=indices)
    if len(curves.points) != len(positions):  # except on the way from Bézier curves
        curves.resize_curves(sizes.tolist())
        store_attribute(curves.attributes["position"], positions)
    return True


def _write(data: Any, name: str, domain: str, kind: str, values: Array) -> bool:
    attributes = data.attributes
    own = attributes.get(name)
    try:
        if own and (own.domain, own.data_type) != (domain.upper(), kind):
            attributes.remove(own)
            own = None
        own = own or attributes.new(name, kind, domain.upper())
    except (TypeError, RuntimeError):  # a type of a later version, or a name that it reserves
        return False
    if own is None or len(own.data) != len(values):
        return False
    if own.name != name:  # a vertex group has the name, and every frame would add another copy
        attributes.remove(own)
        return False
    store_attribute(own, values)
    return True
