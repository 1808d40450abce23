"""Bulk access to the arrays of Blender's meshes and curves.

`foreach_get` and `foreach_set` do that, but they write nothing to linked data, and for a few types
they convert item by item, hundreds of times slower than a frame can afford. Only there is
Blender's memory used directly, once it proves to be of a known type and of the right size.
"""

from __future__ import annotations

import ctypes
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...geometry.arrays import Array
from ...geometry.mesh import Domain


class Kind(NamedTuple):
    """How `foreach_get` reaches the values of one of Blender's attribute types."""

    field: str
    components: int
    dtype: type[np.generic]


KINDS = {
    "BOOLEAN": Kind("value", 1, np.bool_),
    "INT8": Kind("value", 1, np.int32),
    "INT": Kind("value", 1, np.int32),
    "INT16_2D": Kind("value", 2, np.int32),
    "INT32_2D": Kind("value", 2, np.int32),
    "FLOAT": Kind("value", 1, np.float32),
    "FLOAT2": Kind("vector", 2, np.float32),
    "FLOAT_VECTOR": Kind("vector", 3, np.float32),
    "FLOAT_COLOR": Kind("color", 4, np.float32),
    "BYTE_COLOR": Kind("color_srgb", 4, np.float32),  # stored as sRGB bytes
    "QUATERNION": Kind("value", 4, np.float32),
    "FLOAT4X4": Kind("value", 16, np.float32),
}
DOMAINS: dict[str, Domain] = {
    "POINT": "point",
    "EDGE": "edge",
    "FACE": "face",
    "CORNER": "corner",
    "CURVE": "curve",
}

# Blender versions keep these two in different ways, so they do not go the way of the rest.
CUSTOM_NORMALS, SEAMS = "custom_normal", "uv_seam"

# How the items of each of Blender's types lie in memory: their field, its type and its components.
_LAYOUTS: dict[str, tuple[str, type[np.generic], int]] = {
    "BoolAttributeValue": ("value", np.bool_, 1),
    "ByteIntAttributeValue": ("value", np.int8, 1),
    "IntAttributeValue": ("value", np.int32, 1),
    "Short2AttributeValue": ("value", np.int16, 2),
    "Int2AttributeValue": ("value", np.int32, 2),
    "FloatAttributeValue": ("value", np.float32, 1),
    "Float2AttributeValue": ("vector", np.float32, 2),
    "FloatVectorAttributeValue": ("vector", np.float32, 3),
    "FloatColorAttributeValue": ("color", np.float32, 4),
    "ByteColorAttributeValue": ("color_srgb", np.uint8, 4),
    "QuaternionAttributeValue": ("value", np.float32, 4),
    "Float4x4AttributeValue": ("value", np.float32, 16),
    "MeshPolygon": ("loop_start", np.int32, 1),
    "ShapeKeyPoint": ("co", np.float32, 3),
}
_CONVERTED = {"ByteIntAttributeValue", "Short2AttributeValue", "ByteColorAttributeValue"}
_CONVERTED |= {"MeshPolygon"} | ({"BoolAttributeValue"} if bpy.app.version < (4, 5) else set())
_BYTE_COLOR = "color_srgb"  # Blender gives these bytes as 0 to 1


def fetch(items: Any, field: str, components: int, dtype: type[np.generic]) -> Array:
    """(items, components). Byte colors are bytes, whatever the `dtype`."""
    if (memory := _memory_of(items, field, to_write=False)) is not None:
        return memory.astype(np.uint8 if field == _BYTE_COLOR else dtype)
    values = np.empty((len(items), components), dtype)
    items.foreach_get(field, values.reshape(-1))
    return np.rint(255 * values).astype(np.uint8) if field == _BYTE_COLOR else values


def store(items: Any, field: str, values: Array, dtype: type[np.generic]) -> None:
    """The reverse of `fetch`. `dtype` is Blender's own, since it would convert any other slowly."""
    if (memory := _memory_of(items, field, to_write=True)) is not None:
        memory[:] = values.reshape(memory.shape)
        return
    values = values / np.float32(255) if field == _BYTE_COLOR else values
    items.foreach_set(field, np.ascontiguousarray(values, dtype).reshape(-1))


def _memory_of(items: Any, field: str, to_write: bool) -> Array | None:
    """A view that must not be kept, or None where Blender's own way will do or a check fails."""
    if not (count := len(items)):
        return None
    kind, owner = type(first := items[0]).__name__, items.id_data
    is_locked = to_write and (owner.library or owner.override_library)
    if not (kind in _CONVERTED or is_locked) or kind not in _LAYOUTS or field != _LAYOUTS[kind][0]:
        return None
    _, dtype, components = _LAYOUTS[kind]
    address, size = first.as_pointer(), np.dtype(dtype).itemsize * components
    if items[count - 1].as_pointer() - address != (count - 1) * size:
        return None
    memory = (ctypes.c_char * (count * size)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype).reshape(count, components)


def store_attribute(attribute: Any, values: Array) -> None:
    """Write (elements, components) to a Blender attribute. Byte colours are bytes, or 0 to 1."""
    field, _, dtype = KINDS[attribute.data_type]
    if attribute.data_type == "BYTE_COLOR" and values.dtype.kind == "f":
        values = np.rint(255 * values.clip(0, 1))
    store(attribute.data, field, values, dtype)


def values_of(attribute: Any) -> Array:
    """(elements, components) of a Blender attribute. Byte colours are bytes."""
    return fetch(attribute.data, *KINDS[attribute.data_type])


def layer(mesh: bpy.types.Mesh, name: str) -> Any:
    """An attribute's values. This way is far faster than through `vertices` or `loops`."""
    attribute: Any = mesh.attributes[name]
    return attribute.data


def positions_of(mesh: bpy.types.Mesh) -> Array:
    return fetch(layer(mesh, "position"), "vector", 3, np.float32)


def set_positions(data: Any, positions: Array) -> None:
    """Move the points of a mesh or of curves."""
    if len(positions):
        store_attribute(data.attributes["position"], positions)
    if isinstance(data, bpy.types.Mesh):
        data.update()
        return
    if len(positions):  # only an assignment tells curves to evaluate themselves again
        data.points[0].position = positions[0]
    data.update_tag()


def corners_of(mesh: bpy.types.Mesh) -> Array:
    if not len(mesh.loops):
        return np.zeros(0, np.int32)
    return fetch(layer(mesh, ".corner_vert"), "value", 1, np.int32)[:, 0]


def curve_sizes_of(curves: Any) -> Array:
    if not len(curves.curves):
        return np.zeros(0, np.int32)
    return np.diff(fetch(curves.curve_offset_data, "value", 1, np.int32)[:, 0])


def unit_length(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-20)


def edge_keys(pairs: Array) -> Array:
    """One number for each vertex pair, which sorts as `Mesh.edges` does."""
    first, second = pairs.astype(np.int64).T
    return np.minimum(first, second) << 32 | np.maximum(first, second)
