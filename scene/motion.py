"""An object's own animation: where it stands, and when it is hidden."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ..geometry.arrays import Array
from ..geometry.track import Track
from ..geometry.transforms import decompose
from .keyframes import Animator, curves_of

TRANSFORM_PATHS = ("location", "rotation_", "scale", "delta_", "matrix_parent_inverse")
VISIBILITY_PATHS = ("hide_viewport", "hide_render")  # in the order of `Track.hidden`
_ROUNDING = 4e-7  # relative; by so much a constant scale wavers in float32 matrices that turn
_PARENT_MARK = "meshreel_parent"  # a custom property of the empty that an import adds


def new_parent(name: str) -> Any:
    """An empty that moves the objects of an import as a whole."""
    empty = bpy.data.objects.new(name, None)
    empty[_PARENT_MARK] = True
    return empty


def moves(track: Track) -> bool:
    return track.matrices is not None and bool((track.matrices != track.matrices[0]).any())


def is_animated(track: Track) -> bool:
    """Whether the track's transform or its visibility changes."""
    return moves(track) or (track.hidden is not None and (track.hidden != track.hidden[0]).any())


def has_own_motion(obj: Any) -> bool:
    """Whether the user has given the object a place that keys would fight with."""
    has_parent = obj.parent and _PARENT_MARK not in obj.parent
    return bool(_is_keyed(obj, TRANSFORM_PATHS) or has_parent or obj.constraints or obj.rigid_body)


def key_transforms(
    obj: Any, track: Track, frames: Array, placement: Array, animator: Animator
) -> None:
    """`frames` are the track's times in the scene, and the (4, 4) `placement` moves its world.

    Only an object that has a parent can be sheared.
    """
    matrices = np.eye(4)[None] if track.matrices is None else track.matrices
    parts = decompose(placement @ (matrices if moves(track) else matrices[:1]))
    obj.rotation_mode = "QUATERNION"
    obj.location, obj.scale = parts.locations[0], parts.scales[0]
    obj.rotation_quaternion = parts.rotations[0]
    channels = {
        "location": parts.locations,
        "rotation_quaternion": parts.rotations,
        "scale": parts.scales,
    }
    if obj.parent:
        shears = np.eye(4)[None] if parts.shears is None else parts.shears
        obj.matrix_parent_inverse = shears[0].T  # Blender reads a plain array by columns
        channels["matrix_parent_inverse"] = shears.transpose(0, 2, 1)
    for path, values in channels.items():
        if _varies(values, noise=0 if path == "location" else _ROUNDING):
            animator.key(obj, path, frames, values, track.jumps)


def key_visibility(obj: Any, track: Track, frames: Array, animator: Animator) -> None:
    """Visibility that the user has keyed stays as it is."""
    if track.hidden is None:
        return
    for path, hidden in zip(VISIBILITY_PATHS, track.hidden.T, strict=True):
        if _is_keyed(obj, (path,)):
            continue
        setattr(obj, path, bool(hidden[0]))
        changes = np.flatnonzero(np.append(True, hidden[1:] != hidden[:-1]))
        if len(changes) > 1:
            animator.key(obj, path, frames[changes], hidden[changes], np.ones(len(changes), bool))


def _varies(values: Array, noise: float) -> bool:
    """`noise` is relative to the values' size."""
    values = values.astype(np.float32)
    return bool((np.abs(values - values[0]) > noise * np.abs(values[0]).max()).any())


def _is_keyed(obj: Any, paths: tuple[str, ...]) -> bool:
    curves = [*curves_of(obj), *(obj.animation_data.drivers if obj.animation_data else ())]
    return any(curve.data_path.startswith(paths) for curve in curves)
