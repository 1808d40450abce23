"""Adding an artist's shape keys to a Mesh Cache, which by itself overwrites them.

One modifier takes the keys' offsets off before the cache, and another puts them back after it.
Both are Geometry Nodes, so they need no add-on. The cache's own Integrate mode would not do: it
needs faces, and makes NaN of a vertex that is in line with its neighbours.
"""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from .meshes.attributes import fetch, store_attribute, values_of
from .meshes.modifiers import ADD_KEYS, CACHE, KEEP_KEYS
from .meshes.nodes import Nodes

_BASIS, _OFFSET = ".meshreel_basis", ".meshreel_offset"  # the dot hides an attribute


def follow() -> None:
    """Give the two modifiers to each object that needs them, and take them from any other."""
    data: Any = bpy.data
    for obj in data.objects if data.shape_keys or ADD_KEYS in data.node_groups else ():
        if obj.type != "MESH" or not obj.modifiers or obj.mode == "EDIT":
            continue
        if any(one.library or one.override_library for one in (obj, obj.data)):
            continue
        keys, cache = obj.data.shape_keys, obj.modifiers.get(CACHE)
        if keys and len(keys.key_blocks) > 1 and cache and cache.type == "MESH_CACHE":
            _note_basis(obj.data)
            _surround_cache(obj)
        else:
            for name in {KEEP_KEYS, ADD_KEYS} & set(obj.modifiers.keys()):
                obj.modifiers.remove(obj.modifiers[name])


def _note_basis(mesh: Any) -> None:
    basis = fetch(mesh.shape_keys.reference_key.points, "co", 3, np.float32)
    noted = mesh.attributes.get(_BASIS) or mesh.attributes.new(_BASIS, "FLOAT_VECTOR", "POINT")
    if not np.array_equal(values_of(noted), basis):
        store_attribute(noted, basis)
        mesh.update()


def _surround_cache(obj: Any) -> None:
    modifiers = obj.modifiers
    for name, side, build in ((KEEP_KEYS, -1, _take_offsets), (ADD_KEYS, 1, _add_offsets)):
        if name not in modifiers:
            if tree := bpy.data.node_groups.get(name):
                modifiers.new(name, "NODES").node_group = tree
            else:
                nodes = Nodes(name)
                nodes.finish(build(nodes), obj, name)
            modifiers[name].show_expanded = modifiers[name].is_active = False
        own, cache = modifiers.find(name), modifiers.find(CACHE)
        if own != cache + side:
            modifiers.move(own, cache + (side > 0) - (own < cache))


def _take_offsets(nodes: Nodes) -> Any:
    position = nodes.geometry("InputPosition", {})
    basis = nodes.named_or(_BASIS, "FLOAT_VECTOR", position)
    offset = nodes.add("ShaderNodeVectorMath", {0: position, 1: basis}, operation="SUBTRACT")
    inputs = {"Geometry": nodes.source, "Name": _OFFSET, "Value": offset.outputs[0]}
    stored = nodes.geometry("StoreNamedAttribute", inputs, data_type="FLOAT_VECTOR")
    return nodes.geometry("SetPosition", {"Geometry": stored, "Position": basis})


def _add_offsets(nodes: Nodes) -> Any:
    offset, _ = nodes.named(_OFFSET, "FLOAT_VECTOR")
    return nodes.geometry("SetPosition", {"Geometry": nodes.source, "Offset": offset})
