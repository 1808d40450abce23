"""Which objects an export is given. It stores what it can of them, and names the rest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import bpy

from ..._errors import MeshReelError

# Volumes and drawings count, since Geometry Nodes can make a mesh of them. Where they do not, the
# export can then say what it leaves out.
_GEOMETRY_TYPES = {
    "MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD", "VOLUME", "GREASEPENCIL",
    "GPENCIL",
}  # fmt: skip
_ADVICE = "select a mesh, curve, text, metaball or point cloud"


def has_geometry(obj: bpy.types.Object) -> bool:
    return obj.type in _GEOMETRY_TYPES or obj.is_instancer


def is_locator(obj: bpy.types.Object) -> bool:
    return obj.type in ("CAMERA", "EMPTY") and not has_geometry(obj)


def active_object(view_layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    """The active object, with those under it if it is an armature or an empty."""
    active = view_layer.objects.active
    if active is None:
        raise MeshReelError(f"No object is active; {_ADVICE}")
    found = _stood_for(active, view_layer)
    return found if any(map(has_geometry, found)) else _refuse(active)


def selected_objects(view_layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    found = _all_of(view_layer.objects.selected, view_layer)
    if not any(map(has_geometry, found)):
        raise MeshReelError("The selection has no mesh or other geometry")
    return found


def collection_objects(name: str, view_layer: Any) -> list[bpy.types.Object]:
    """Of the collection with this name, or of the active one if the name is empty."""
    collection = collection_named(name, view_layer)
    found = [_surface_of(obj, view_layer) for obj in collection.all_objects]
    if any(map(has_geometry, found)):
        return list(dict.fromkeys(found))
    raise MeshReelError(f"The collection {collection.name!r} has no mesh or other geometry")


def collection_named(name: str, view_layer: Any) -> Any:
    active = view_layer.active_layer_collection.collection
    collection = bpy.data.collections.get(name) if name else active
    if collection is None:
        raise MeshReelError(f"There is no collection {name!r}")
    return collection


def object_named(name: str) -> bpy.types.Object:
    if (obj := bpy.data.objects.get(name)) is None:
        raise MeshReelError(f"There is no object {name!r}")
    return obj


def named_objects(names: Iterable[str]) -> list[bpy.types.Object]:
    objects = list(map(object_named, names))
    found = _all_of(objects, bpy.context.view_layer)
    return found if not found or any(map(has_geometry, found)) else _refuse(objects[0])


def _all_of(objects: Iterable[Any], view_layer: Any) -> list[bpy.types.Object]:
    found: dict[Any, None] = {}
    for obj in objects:
        if obj not in found:  # or else all that is under it has been found too
            found |= dict.fromkeys(_stood_for(obj, view_layer))
    return list(found)


def _stood_for(obj: Any, view_layer: Any) -> list[bpy.types.Object]:
    """An armature or an empty brings along what is below it, and what it deforms."""
    if obj.type not in ("ARMATURE", "EMPTY"):
        return [_surface_of(obj, view_layer)]
    family = {obj, *obj.children_recursive}
    rigs = [one for one in family if one.type == "ARMATURE"]
    widgets = {bone.custom_shape for rig in rigs if rig.pose for bone in rig.pose.bones}

    def belongs(one: Any) -> bool:
        return one in family or any(
            modifier.type == "ARMATURE" and modifier.object in rigs for modifier in one.modifiers
        )

    scene = view_layer.id_data
    found = (one for one in scene.objects if belongs(one))
    return list(dict.fromkeys(_surface_of(one, view_layer) for one in found if one not in widgets))


def _surface_of(obj: Any, view_layer: Any) -> Any:
    """Metaballs whose names differ only in their number share the mesh of the lowest."""
    if obj.type != "META":
        return obj

    def split(name: str) -> tuple[str, int]:
        stem, _, number = name.rpartition(".")
        return (stem, int(number)) if stem and number.isdecimal() else (name, 0)

    balls = (one for one in view_layer.objects if one.type == "META")
    family = [one for one in balls if split(one.name)[0] == split(obj.name)[0]]
    return min(family, key=lambda one: split(one.name)[1], default=obj)


def _refuse(obj: Any) -> list[bpy.types.Object]:
    below = ", and nothing under it has" if obj.type in ("ARMATURE", "EMPTY") else ""
    raise MeshReelError(f"{obj.name!r} has no geometry{below}; {_ADVICE}")
