"""The modifiers that an import adds. They come before the user's, and outlast a new take."""

from __future__ import annotations

from itertools import takewhile
from typing import Any

import bpy

# In the order in which they act.
OURS = STREAM, KEEP_KEYS, CACHE, ADD_KEYS, ARMATURE, ATTRIBUTES, REST, GEOMETRY = (
    "MeshReel Stream",
    "MeshReel Keep Keys",
    "MeshReel Cache",
    "MeshReel Add Keys",
    "MeshReel Armature",
    "MeshReel Attributes",
    "MeshReel Rest Pose",
    "MeshReel Geometry",
)
HELPER_MARK = "meshreel_table"  # a custom property of an object that only one of them uses


def ensure(obj: Any, name: str, kind: str) -> Any:
    """One that is not among `OURS` goes after them. One that is there keeps its place."""
    modifier = obj.modifiers.get(name)
    if modifier and modifier.type == kind:
        return modifier
    remove(obj, name)
    earlier = [obj.modifiers.find(one) for one in takewhile(name.__ne__, OURS)]
    modifier = obj.modifiers.new(name, kind)
    obj.modifiers.move(len(obj.modifiers) - 1, max(earlier, default=-1) + 1)
    return modifier


def set_nodes(obj: Any, name: str, tree: Any) -> None:
    modifier = ensure(obj, name, "NODES")
    before, modifier.node_group = modifier.node_group, tree
    _discard(before)


def remove(obj: Any, name: str) -> None:
    """With all that only it uses."""
    if modifier := obj.modifiers.get(name):
        used = getattr(modifier, "node_group", None) or getattr(modifier, "cache_file", None)
        obj.modifiers.remove(modifier)
        _discard(used)


def helpers_of(tree: Any) -> list[Any]:
    """The hidden objects and collections that a modifier's nodes read."""
    nodes = [one for one in getattr(tree, "nodes", ()) if one.type.endswith("_INFO")]
    read = [getattr(node.inputs[0], "default_value", None) for node in nodes if node.inputs]
    # A collection of frames is in no scene.
    return [
        one
        for one in read
        if one and (HELPER_MARK in one or (one.id_type == "COLLECTION" and one.users == 1))
    ]


def _discard(used: Any) -> None:
    """Remove a node tree or a cache file, unless a copy of the object still has it."""
    if not used or used.users:
        return
    helpers = helpers_of(used)
    objects = {obj for one in helpers for obj in getattr(one, "objects", [one])}
    meshes = {obj.data for obj in objects if obj.data.users == 1}
    bpy.data.batch_remove({used, *helpers, *objects, *meshes})
