"""The timing that an imported object has now, whatever the user has done to it since."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.arrays import Array
from ...jobs.retiming import Timing
from ..given import recall
from ..keyframes import own_curves
from ..motion import VISIBILITY_PATHS
from ..playback import clock, stream
from . import mesh_cache
from .request import key_time_per_frame

_NOISE = 5e-3  # frames; Blender keeps times in float32


def facts_of(timing: Timing, times: Array) -> dict[str, Any]:
    """For an object to remember. `times` are those of the keys that it has been given."""
    span = [float(times[0]), float(times[-1]), len(times)]
    return {"timing": timing if timing.samples else timing[:2], "span": span}


def of_keys(obj: Any) -> Timing | None:
    """That of an object's keys and its cache, which the user may have moved or stretched."""
    if stream.streams(obj.data) and stream.sets_the_time(obj):
        return Timing(obj.data.meshreel.key_offset, obj.data.meshreel.key_scale)
    if "timing" not in (given := recall(obj)):
        return None
    timing, (first, last, count) = Timing.of(given["timing"]), given["span"]
    keyed = obj.data if obj.type == "CAMERA" else getattr(obj.data, "shape_keys", None)
    spans = _span(keyed), mesh_cache.span_of(obj, count), _span(obj)
    for start, end in filter(None, spans):
        if abs(start - first) + abs(end - last) > _NOISE and (end > start or last == first):
            scale = (
                (end - start) / (last - first) if abs(end - start - last + first) > _NOISE else 1
            )
            return timing.then(start - scale * first, scale)
    return timing


def of_stream(obj: Any, scene: Any) -> Timing:
    """That of a stream's controls. A loop or a custom time is taken over the scene's range."""
    settings = obj.data.meshreel
    timing = Timing(settings.frame_offset, settings.frame_scale)
    if settings.repeat == "HOLD" and not (settings.use_reverse or settings.use_time):
        return timing
    frames, step = np.arange(scene.frame_start, scene.frame_end + 1), key_time_per_frame(scene)
    return timing._replace(
        repeat=settings.repeat,
        reverse=settings.use_reverse,
        loop_blend=settings.loop_blend,
        samples=(step * scene.frame_start, step, len(frames)),
        frames=_custom_times(obj.data, scene, frames, step) if settings.use_time else (),
    )


def _custom_times(data: Any, scene: Any, frames: Array, step: float) -> tuple[float, ...]:
    leader = clock.leader_of(data)
    if not clock.is_driven(data):
        curve = clock.time_curve(leader)
        return tuple(curve.evaluate(step * n) if curve else leader.meshreel.time for n in frames)
    found, before = [], (scene.frame_current, scene.frame_subframe)
    with stream.paused():  # only Blender can work out a driver
        for frame in frames.tolist():
            scene.frame_set(frame)
            found.append(leader.evaluated_get(scene.view_layers[0].depsgraph).meshreel.time)
        scene.frame_set(before[0], subframe=before[1])
    return tuple(found)


def _span(owner: Any) -> tuple[float, float] | None:
    """Visibility has keys only where it changes. The first and the last curve span the rest."""
    curves = (
        [one for one in own_curves(owner) if one.data_path not in VISIBILITY_PATHS] if owner else []
    )
    return (curves[0].range()[0], curves[-1].range()[1]) if curves else None
