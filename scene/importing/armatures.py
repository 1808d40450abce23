"""Animation as an armature, which FBX and glTF export as they do any other.

The armature is its mesh's parent, and so it is the one that moves and that has the mesh's parent.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute, Mesh
from ...geometry.transforms import decompose
from ...skinning.skin import Skin
from .. import motion
from ..keyframes import Animator
from ..meshes import modifiers
from ..meshes.building import add_vertex_groups
from ..meshes.content import OUR_KEYS

_MARK = "meshreel_armature"  # a custom property of the armatures that an import adds
_POSE = "pose.bones"
_SHORTEST = 0.02  # a bone's length, of the mesh's size


def mover_of(obj: Any) -> Any:
    """The object that has an imported object's transform."""
    return obj.parent if obj.parent and _MARK in obj.parent else obj


def armature_of(obj: Any) -> Any:
    """The one that an import gave the object, or None."""
    modifier = obj.modifiers.get(modifiers.ARMATURE)
    found = (getattr(modifier, "object", None), obj.parent)
    return next((one for one in found if one and _MARK in one), None)


def add(obj: Any) -> Any:
    """An armature without bones. It only follows a mesh that the user moves in their own way."""
    name = f"{obj.name} Armature"
    armature: Any = bpy.data.objects.new(name, bpy.data.armatures.new(name))
    armature[_MARK], armature.data.display_type = True, "STICK"
    for collection in obj.users_collection:
        collection.objects.link(armature)
    if motion.is_moved_by_user(obj):
        armature.constraints.new("COPY_TRANSFORMS").target = obj
    else:
        motion.hand_over(obj, armature)
        obj.parent = armature
    modifiers.ensure(obj, modifiers.ARMATURE, "ARMATURE").object = armature
    return armature


def remove(obj: Any, armature: Any) -> None:
    """The mesh takes its place back. The armature stays if anything else hangs on it."""
    modifiers.remove(obj, modifiers.ARMATURE)
    if obj.parent == armature:
        if len(armature.children) > 1 or motion.is_moved_by_user(armature):
            return
        motion.hand_over(armature, obj)
    elif armature.children:
        return
    bpy.data.batch_remove([armature, *[armature.data] * (armature.data.users == 1)])


def remove_weights(obj: Any) -> None:
    """Those of an earlier take, and no others."""
    for group in [one for one in obj.vertex_groups if one.name.startswith(OUR_KEYS)]:
        obj.vertex_groups.remove(group)


def bind(
    obj: Any,
    skin: Skin,
    shown: Array | None,
    frames: Array,
    jumps: Array | None,
    animator: Animator,
) -> Iterator[float]:
    """Give the object's armature its bones and their keys. Yields progress.

    A bone has the scale 0 where it is not `shown`, which is (F, B).
    """
    armature = armature_of(obj)
    modifiers.ensure(obj, modifiers.ARMATURE, "ARMATURE").object = armature
    names = [f"{OUR_KEYS}Root", *(f"{OUR_KEYS}Bone {n}" for n in range(1, len(skin.binds)))]
    _set_bones(armature.data, skin, names)
    for bone, name in enumerate(names):
        weights = np.where(skin.bones == bone, skin.weights, 0).sum(axis=1, keepdims=True)
        values = np.where(weights > 0, weights, conventions.NOT_IN_GROUP)
        group = Attribute(name, "point", conventions.VERTEX_GROUP, values)
        add_vertex_groups(obj, Mesh(len(values), attributes=(group,)))
        # Blender keeps a bone as its ends and its roll, and so not quite as it was given.
        rest = np.array(armature.data.bones[name].matrix_local, np.float64)
        change = skin.poses[:, bone] @ np.linalg.inv(skin.binds[bone])
        keys = decompose(np.linalg.inv(rest) @ change @ rest)
        own = np.ones(len(frames), bool) if shown is None else shown[:, bone]
        held = np.diff(own, prepend=own[:1]) | (False if jumps is None else jumps)
        channels = keys.locations, keys.rotations, keys.scales * own[:, None]
        for path, values in zip(motion.CHANNELS, channels, strict=True) if bone else ():
            animator.key(armature, f'{_POSE}["{name}"].{path}', frames, values, held)
        yield (bone + 1) / len(names)
    animator.prune(armature, (_POSE,))


def _set_bones(data: Any, skin: Skin, names: list[str]) -> None:
    """Bones that are there already stay the same bones, so that what the user hung on them stays.

    They can only be changed in Edit Mode, which a stand-in enters, since the object may be hidden.
    """
    context: Any = bpy.context
    stand_in, layer = bpy.data.objects.new(data.name, data), context.view_layer
    context.scene.collection.objects.link(stand_in)
    active, selected = layer.objects.active, list(layer.objects.selected)
    try:
        for one in selected:
            one.select_set(False)
        layer.objects.active = stand_in
        with context.temp_override(active_object=stand_in, object=stand_in):
            bpy.ops.object.mode_set(mode="EDIT")
            try:
                _edit_bones(data.edit_bones, skin, names)
            finally:
                bpy.ops.object.mode_set(mode="OBJECT")
    finally:
        bpy.data.objects.remove(stand_in)
        layer.objects.active = active
        for one in selected:
            one.select_set(True)


def _edit_bones(bones: Any, skin: Skin, names: list[str]) -> None:
    for bone in [one for one in bones if one.name.startswith(OUR_KEYS) and one.name not in names]:
        bones.remove(bone)
    shortest = _SHORTEST * (float(np.ptp(skin.rest, axis=0).max()) or 1.0)
    for number, (name, bind) in enumerate(zip(names, skin.binds, strict=True)):
        reach = (skin.rest[skin.bones[:, 0] == number] - bind[:3, 3]) @ bind[:3, 1]
        bone = bones.get(name) or bones.new(name)
        bone.head, bone.tail = (
            (0, 0, 0),
            (0, reach.max(initial=shortest) if number else shortest, 0),
        )
        bone.matrix = Matrix(bind.tolist())
        bone.parent = bones[names[0]] if number else None
