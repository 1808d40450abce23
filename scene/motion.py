"""An object's own animation: where it stands, and when it is hidden."""

from __future__ import annotations

import zlib
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Quaternion, Vector

from ..geometry.arrays import Array
from ..geometry.locators import relative_to
from ..geometry.track import Track
from ..geometry.transforms import LocRotScale, decompose
from .given import recall, remember
from .keyframes import Animator, keyed_by_user, own_curves, remove_curves

CHANNELS = ("location", "rotation_quaternion", "scale")
_SHEAR = "matrix_parent_inverse"
TRANSFORM_PATHS = ("location", "rotation_", "scale", _SHEAR)
VISIBILITY_PATHS = ("hide_viewport", "hide_render")  # in the order of `Track.hidden`
_PARENTING = ("parent", "parent_type", "parent_bone", _SHEAR, "rotation_mode")
_BASIS = tuple(start + path for start in ("", "delta_") for path in (*CHANNELS, "rotation_euler"))
_OF_PLACE = ("basis", "offset", "is_sheared", "parent", "space")  # among an object's facts
_ROUNDING = 4e-7  # relative; by so much a constant scale wavers in float32 matrices that turn
_PARENT_MARK = "meshreel_parent"  # a custom property of the empty that an import adds


def new_parent(name: str) -> Any:
    """An empty that moves the objects of an import as a whole."""
    empty = bpy.data.objects.new(name, None)
    empty[_PARENT_MARK] = True
    return empty


def has_our_parent(obj: Any) -> bool:
    return bool(obj.parent and _PARENT_MARK in obj.parent)


def has_given_parent(obj: Any) -> bool:
    """Whether its parent is the import's empty, or the object that the file names."""
    name = obj.parent and recall(obj).get("parent")
    return has_our_parent(obj) or bool(name and obj.parent.meshreel.track == name)


def is_animated(track: Track) -> bool:
    """Whether the track's transform or its visibility changes."""
    return track.moves or (track.hidden is not None and (track.hidden != track.hidden[0]).any())


def keeps_own_transform(obj: Any) -> bool:
    """Whether `follow` will leave an object where its user has placed it in their own way."""
    is_ours = "basis" in recall(obj) or own_curves(obj)
    return bool(_keyed_by_user(obj) >= set(CHANNELS) or (_is_held(obj) and not is_ours))


def checksum(*arrays: Array | None) -> int:
    return zlib.crc32(
        b"".join(np.asarray(one, "<f4").tobytes() for one in arrays if one is not None)
    )


def place(obj: Any, track: Track, times: Array, placement: Array, animator: Animator) -> None:
    """Give a new object its track's motion.

    `times` are the track's frames in the scene, and the (4, 4) `placement` moves its world.
    """
    remember(
        obj,
        motion=_checksum_of(track, times, placement),
        basis=_key_transform(obj, track, times, placement, animator, set()),
        hidden=_key_visibility(obj, track, times, animator, set(), [False, False]),
    )


def follow(
    obj: Any, track: Track, times: Array, placement: Array, animator: Animator, warnings: list[str]
) -> bool:
    """`place` for an object that the user may have worked on. Returns whether it has changed.

    It keeps an offset that they gave it, and whatever they have keyed or driven themselves.
    """
    given, motion = recall(obj), _checksum_of(track, times, placement)
    if given.get("motion") == motion:
        return False
    ours, theirs = {one.data_path for one in own_curves(obj)}, _keyed_by_user(obj)
    was_keyed = any(path.startswith(TRANSFORM_PATHS) for path in ours)
    basis, offset = given.get("basis"), np.reshape(given.get("offset", np.eye(4)), (4, 4))
    if basis and was_keyed:
        _keep_as_deltas(obj, basis, ours | theirs)
    elif basis:
        offset = _offset_of(obj, basis, theirs) @ offset
    elif _is_held(obj) and not was_keyed:
        theirs |= set(CHANNELS)
    elif not (was_keyed or track.moves):  # one that stays, and will move as far as later takes do
        first = placement if track.matrices is None else placement @ track.matrices[0]
        offset = np.array(Matrix.LocRotScale(*_basis_of(obj))) @ np.linalg.pinv(first)
    if theirs & set(CHANNELS) and (track.moves or was_keyed or basis):
        warnings.append(f"{obj.name!r} keeps its own transform, not the file's")
    if not theirs >= set(CHANNELS):
        basis = _key_transform(obj, track, times, offset @ placement, animator, theirs)
    before = given.get("hidden", [False, False])
    before = [
        None if path in ours else was for path, was in zip(VISIBILITY_PATHS, before, strict=True)
    ]
    hidden = _key_visibility(obj, track, times, animator, theirs, before)
    animator.prune(obj, (*TRANSFORM_PATHS, *VISIBILITY_PATHS))
    kept = None if np.array_equal(offset, np.eye(4)) else offset.reshape(-1).tolist()
    remember(obj, motion=motion, basis=basis, hidden=hidden, offset=kept)
    return True


def in_space(track: Track, placement: Array, space: Track | None) -> tuple[Track, Array]:
    """The track and the placement to key. Those of a child are relative to its parent's track."""
    return (track, placement) if space is None else (relative_to(space, track), np.eye(4))


def assume_placed(obj: Any, track: Track, placement: Array) -> None:
    """For an object that was given this track, but did not remember it."""
    parts = decompose(
        placement @ (np.eye(4)[None] if track.matrices is None else track.matrices[:1])
    )
    remember(obj, basis=_first_of(parts))


def forget_offset(obj: Any) -> None:
    """For an object whose transform has been taken into another space."""
    remember(obj, basis=[list(one) for one in _basis_of(obj)], offset=None, motion=None)


def is_moved_by_user(obj: Any) -> bool:
    """By keys, drivers, constraints or physics, which cannot be handed over."""
    is_deformed = obj.parent and obj.parent_type in ("ARMATURE", "LATTICE")
    return bool(
        obj.constraints or obj.rigid_body or is_deformed or _keyed_by_user(obj) & {*CHANNELS}
    )


def hand_over(obj: Any, other: Any) -> None:
    """The other takes the object's parent and its transform, and is the one to `follow` next."""
    keyed = {one.data_path for one in own_curves(obj) if one.data_path.startswith(TRANSFORM_PATHS)}
    remove_curves(obj, keyed)
    for path in (*_PARENTING, *_BASIS):
        setattr(other, path, getattr(obj, path))
    given = recall(obj)
    for path, value in zip(CHANNELS, given.get("basis", ()), strict=False):
        if path in keyed:  # or the frame that it was on would count as the user's offset
            setattr(other, path, value)
    remember(other, motion=None, **{name: given.get(name) for name in _OF_PLACE})
    remember(obj, motion=None, **dict.fromkeys(_OF_PLACE))
    obj.parent, obj.parent_type, obj.matrix_parent_inverse = None, "OBJECT", Matrix()
    for path in _BASIS:
        setattr(obj, path, obj.bl_rna.properties[path].default_array)


def hide(obj: Any) -> None:
    """Until it has a track to `follow` again."""
    remove_curves(obj, VISIBILITY_PATHS)
    obj.hide_viewport = obj.hide_render = True
    remember(obj, motion=None, hidden=[True, True])


def _is_held(obj: Any) -> bool:
    return bool(obj.constraints or obj.rigid_body or (obj.parent and not has_our_parent(obj)))


def _checksum_of(track: Track, times: Array, placement: Array) -> int:
    if not is_animated(track):  # its length does not matter
        track, times = track.at(slice(1)), times[:0]
    return checksum(times, placement, track.matrices, track.hidden, track.jumps)


def _key_transform(
    obj: Any, track: Track, times: Array, placement: Array, animator: Animator, skipped: set[str]
) -> list[list[float]]:
    """Returns the first location, rotation and scale. Only under a given parent is there shear."""
    matrices = np.eye(4)[None] if track.matrices is None else track.matrices
    parts = decompose(placement @ (matrices if track.moves else matrices[:1]))
    channels = dict(zip(CHANNELS, (parts.locations, parts.rotations, parts.scales), strict=True))
    if "rotation_quaternion" not in skipped:
        _use_quaternions(obj)
    if has_given_parent(obj) and (parts.shears is not None or recall(obj).get("is_sheared")):
        shears = np.eye(4)[None] if parts.shears is None else parts.shears
        channels[_SHEAR] = shears.transpose(0, 2, 1)  # Blender reads a plain array by columns
        remember(obj, is_sheared=parts.shears is not None)
    for path, values in channels.items():
        if path not in skipped:
            setattr(obj, path, values[0])
            if _varies(values, noise=0 if path == "location" else _ROUNDING):
                animator.key(obj, path, times, values, track.jumps)
    return _first_of(parts)


def _first_of(parts: LocRotScale) -> list[list[float]]:
    channels = parts.locations, parts.rotations, parts.scales
    return [values[0].astype(np.float32).tolist() for values in channels]


def _key_visibility(
    obj: Any, track: Track, times: Array, animator: Animator, skipped: set[str], before: list[Any]
) -> list[bool]:
    """Returns the first frame's. A switch is left alone if the file still has it as `before`."""
    flags = np.zeros((1, 2), bool) if track.hidden is None else track.hidden
    for path, hidden, was in zip(VISIBILITY_PATHS, flags.T, before, strict=True):
        if path in skipped:
            continue
        if hidden[0] != was:
            setattr(obj, path, bool(hidden[0]))
        if (hidden != hidden[0]).any():
            changes = np.flatnonzero(np.append(True, hidden[1:] != hidden[:-1]))
            animator.key(obj, path, times[changes], hidden[changes], np.ones(len(changes), bool))
    return flags[0].tolist()


def _basis_of(obj: Any) -> list[Any]:
    """The object's location, rotation and scale, without its deltas."""
    if obj.rotation_mode == "QUATERNION":
        turn = obj.rotation_quaternion.copy()
    elif obj.rotation_mode == "AXIS_ANGLE":
        turn = Quaternion(obj.rotation_axis_angle[1:], obj.rotation_axis_angle[0])
    else:
        turn = obj.rotation_euler.to_quaternion()
    return [obj.location.copy(), turn, obj.scale.copy()]


def _changes_to(obj: Any, basis: list[list[float]], keyed: set[str]) -> dict[str, Any]:
    """The channels that nothing animates, and that differ from the given `basis`."""
    now = zip(CHANNELS, _basis_of(obj), basis, strict=True)
    return {path: own for path, own, was in now if path not in keyed and list(own) != was}


def _offset_of(obj: Any, basis: list[list[float]], keyed: set[str]) -> Array:
    """(4, 4): how the user has moved a still object, as if its whole world had been moved."""
    if not (changes := _changes_to(obj, basis, keyed)):
        return np.eye(4)
    given: Any = dict(zip(CHANNELS, (basis[0], Quaternion(basis[1]), basis[2]), strict=True))
    before, now = (np.array(Matrix.LocRotScale(*one.values())) for one in (given, given | changes))
    return now @ np.linalg.pinv(before)


def _keep_as_deltas(obj: Any, basis: list[list[float]], keyed: set[str]) -> None:
    """On a moving object the user can change only a channel without keys, which acts in place."""
    for path, own in _changes_to(obj, basis, keyed).items():
        if path == "location":
            obj.delta_location += own - Vector(basis[0])
        elif path == "scale":
            obj.delta_scale *= Vector([a / (b or 1) for a, b in zip(own, basis[2], strict=True)])
        else:
            _use_quaternions(obj)
            obj.delta_rotation_quaternion @= own.normalized() @ Quaternion(basis[1]).inverted()


def _use_quaternions(obj: Any) -> None:
    if obj.rotation_mode != "QUATERNION":
        if any(obj.delta_rotation_euler):  # Blender converts only the rotation itself
            obj.delta_rotation_quaternion = obj.delta_rotation_euler.to_quaternion()
        obj.rotation_mode = "QUATERNION"


def _varies(values: Array, noise: float) -> bool:
    """`noise` is relative to the values' size."""
    values = values.astype(np.float32)
    return bool((np.abs(values - values[0]) > noise * np.abs(values[0]).max()).any())


def _keyed_by_user(obj: Any) -> set[str]:
    """Any kind of rotation counts as a quaternion."""
    paths = keyed_by_user(obj)
    return {"rotation_quaternion" if one.startswith("rotation_") else one for one in paths}
