"""Moving a streamed object in step with its stream.

An import keys the object's transform and visibility. Blender plays those keys for as long as the
stream's timing is that of the import. Otherwise they are muted, and evaluated here. The
cameras and empties of an import have no stream, so each follows one of the others, its leader.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import bpy
from mathutils import Quaternion

from ...geometry.arrays import Array
from .. import cameras
from ..given import is_locator, recall
from ..keyframes import own_curves
from . import stream
from .clock import Reading

_KINDS = ("MESH", "CURVES", "CAMERA", "EMPTY")
_ON_KEY = 2e-3  # frames; float32 timing may fall just short of a key where the object jumps


class Moved(NamedTuple):
    """A stream's objects, and the moment that its clock reads. `is_retimed` is as in `clock`."""

    settings: Any
    objects: Sequence[Any]
    moment: Reading
    is_retimed: bool


def leaders_among(objects: Iterable[Any]) -> dict[Any, Any]:
    """For each camera and empty, the streamed object that it remembers, or its import's first."""
    members = [obj for obj in objects if obj.type in _KINDS and not obj.meshreel.is_gone]
    if not (locators := [obj for obj in members if is_locator(obj) and "leader" in recall(obj)]):
        return {}
    streamed = [obj for obj in members if stream.streams(obj.data) and stream.sets_the_time(obj)]
    choices = {
        (obj.meshreel.record, name): obj
        for obj in sorted(streamed, key=lambda obj: obj.meshreel.track_index)[::-1]
        for name in (obj.meshreel.track, None)
    }
    found = {
        obj: choices.get((record, recall(obj).get("leader"))) or choices.get((record, None))
        for obj in locators
        if (record := obj.meshreel.record)
    }
    return {obj: leader for obj, leader in found.items() if leader}


def move_objects(streams: Sequence[Moved]) -> None:
    """Copies may share an action, so one retimed stream takes over the keys of the others too."""
    if not any(one.is_retimed or one.settings.mutes_keys for one in streams):
        return
    keyed = [
        (one, obj, curves) for one in streams for obj in one.objects if (curves := _curves(obj))
    ]
    muted = {curves[0].group.as_pointer() for one, _, curves in keyed if one.is_retimed}
    flags: dict[Any, bool] = {}
    for one, obj, curves in keyed:
        group, settings = curves[0].group, one.settings
        is_muted = group.as_pointer() in muted
        if is_muted or settings.mutes_keys:
            _mute(obj, curves, is_muted)
            flags[settings] = is_muted or flags.get(settings, False)
        if is_muted:
            _evaluate(obj, curves, settings, one.moment)
    for settings, is_muted in flags.items():
        if settings.mutes_keys != is_muted:
            settings.mutes_keys = is_muted


def release(data: Any) -> None:
    """Let Blender play the keys of a stream's objects again."""
    for obj in bpy.data.objects if data.meshreel.mutes_keys else ():
        if obj.data == data:
            release_object(obj)


def release_object(obj: Any) -> None:
    if curves := _curves(obj):
        _mute(obj, curves, False)


def find_key_timing(settings: Any, objects: Sequence[Any], numbers: Array) -> None:
    """For a stream from MeshReel 1.0, which did not note where it had put the keys.

    It made one for each frame. Keys that the user has edited count as being in step.
    """
    offset, scale = settings.frame_offset, settings.frame_scale
    for curve in (curve for obj in objects for curve in own_curves(obj)[:1]):
        points = curve.keyframe_points
        if len(points) == len(numbers) > 1:
            scale = (points[-1].co.x - points[0].co.x) / (numbers[-1] - numbers[0])
            offset = points[0].co.x - scale * numbers[0]
    settings.key_offset, settings.key_scale = offset, scale


def _curves(obj: Any) -> list[Any]:
    return own_curves(obj) + (own_curves(obj.data) if obj.type == "CAMERA" else [])


def _mute(obj: Any, curves: Sequence[Any], is_muted: bool) -> None:
    """The group's switch notes the state. Slotted actions ignore it, so each curve follows."""
    noted = obj.meshreel
    if curves[0].group.mute == is_muted:
        return
    if is_muted:
        noted.muted_by_user = " ".join(_name(curve) for curve in curves if curve.mute)
    for curve in curves:
        curve.mute = is_muted or _name(curve) in noted.muted_by_user.split()
    for group in (curves[0].group, curves[-1].group):  # a camera's data has one of its own
        group.mute = is_muted
        group.id_data.update_tag()
    obj.update_tag(refresh={"TIME"})


def _name(curve: Any) -> str:
    return f"{curve.data_path}[{curve.array_index}]"


def _evaluate(obj: Any, curves: Sequence[Any], settings: Any, moment: Reading) -> None:
    values = _values_at(obj, curves, settings.key_offset + settings.key_scale * moment.time)
    if fade := moment.fade:
        time = settings.key_offset + settings.key_scale * moment.other_time
        for path, other in _values_at(obj, curves, time).items():
            values[path] = _mixed(values[path], other, fade)
    for path, value in values.items():
        if path in cameras.PATHS:
            if value != cameras.setting(obj.data, path):
                cameras.change(obj.data, path, value)
        elif value != getattr(obj, path):  # each assignment makes Blender evaluate the object again
            setattr(obj, path, value)


def _values_at(obj: Any, curves: Sequence[Any], time: float) -> dict[str, Any]:
    time = round(time) if abs(time - round(time)) < _ON_KEY else time
    values: dict[str, Any] = {}
    skipped = obj.meshreel.muted_by_user.split()
    for curve in curves:
        path, index = curve.data_path, curve.array_index
        if skipped and _name(curve) in skipped:
            continue
        if path in cameras.PATHS:
            values[path] = curve.evaluate(time)
        if path in cameras.PATHS or not path.isidentifier():
            continue
        if path.startswith("hide_"):
            values[path] = curve.evaluate(time) > 0.5
            continue
        if path not in values:
            values[path] = getattr(obj, path).copy()
        if path.startswith("matrix"):  # Blender numbers its entries column by column
            values[path][index % 4][index // 4] = curve.evaluate(time)
        else:
            values[path][index] = curve.evaluate(time)
    return values


def _mixed(first: Any, second: Any, share: float) -> Any:
    if isinstance(first, Quaternion):
        return first.normalized().slerp(second.normalized(), share)
    if hasattr(first, "lerp") or isinstance(first, float):
        return first * (1 - share) + second * share
    return first if share < 0.5 else second
