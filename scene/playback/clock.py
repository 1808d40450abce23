"""A stream's time controls: which of its file's frames belongs to a frame of the scene."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.playing import Clock
from ...geometry.arrays import Array
from ..exporting.shot import scene_rate
from ..keyframes import curves_of
from . import libraries

TIME_PATH = "meshreel.time"
# Steps of playback from now, at which a stream reads ahead. The step before is for motion blur.
_STEPS = np.array([0, 1, -1, *range(2, 12), *np.geomspace(12, 1024, 16).round()])
_SWITCHES = "repeat", "loop_blend", "use_reverse", "use_time"
_LONGEST_STEP = 10  # frames; a larger move of the playhead is a jump, not a way of playing
_INSTANT = 0.05  # frames, over which the speed of a keyed time is measured


class Times(NamedTuple):
    """Times of the animation, which under Time Stretching are not the scene's frames."""

    steps: Array  # now, and at each of the other `_STEPS`
    whole: float  # on the nearest whole frame, around which motion blur takes its samples
    per_frame: float
    fps: float
    readings: dict[Any, Reading]  # so far, since the pieces of a file mostly keep the same time


class Reading(NamedTuple):
    """What a stream's clock shows, in frames of the file. `time` may `fade` into `other_time`."""

    time: float
    other_time: float
    fade: float
    fps: float  # how many of them pass in a second of the scene
    coming: Array  # those that it will show from now on, soonest first


class Playhead:
    """Watches the scene's frame, to tell which frames will come next."""

    def __init__(self) -> None:
        self.frame, self._step = math.nan, 1
        self.has_stepped = False  # whether its last move went on from the frame before

    def follow(self, scene: Any) -> None:
        frame, (start, end) = scene.frame_float, _range_of(scene)
        move, self.frame = frame - self.frame, frame
        if abs(move) > (end - start + 1) / 2:  # around the end of the range
            move -= math.copysign(end - start + 1, move)
        self.has_stepped = abs(move) <= _LONGEST_STEP
        if self.has_stepped and abs(move) >= 1:  # less is motion blur, which goes both ways
            self._step = round(move)

    def times(self, scene: Any) -> Times:
        frame, (start, end) = scene.frame_float, _range_of(scene)
        frames = scene.frame_current + self._step * _STEPS
        if start <= scene.frame_current <= end:
            frames = start + (frames - start) % (end - start + 1)
        frames[0] = frame
        stretch = scene.render.frame_map_old / scene.render.frame_map_new
        whole, fps = math.ceil(frame - 0.5), float(scene_rate(scene))
        return Times(stretch * frames, stretch * whole, stretch, fps, {})


def time_curve(data: Any) -> Any:
    """The F-curve of a stream's keyed time, or None."""
    return next(
        (one for one in curves_of(data) if one.data_path == TIME_PATH and not one.mute), None
    )


def read(data: Any, clock: Clock, now: Times, known: float | None) -> Reading:
    """`known` is the stream's Time where its F-curve does not tell: driven, or set by hand."""
    settings = data.meshreel
    clock = clock._replace(
        repeat=settings.repeat, reverse=settings.use_reverse, loop_blend=settings.loop_blend
    )
    pace = data.session_uid if settings.use_time else (settings.frame_offset, settings.frame_scale)
    if (clock, pace) not in now.readings:
        now.readings[clock, pace] = _reading(data, clock, now, known)
    return now.readings[clock, pace]


def _reading(data: Any, clock: Clock, now: Times, known: float | None) -> Reading:
    settings, times = data.meshreel, np.append(now.steps, now.whole)
    if not settings.use_time:
        rate = 1 / settings.frame_scale
        frames = (times - settings.frame_offset) * rate
    elif curve := time_curve(leader_of(data)):
        frames = np.array([curve.evaluate(time) for time in times.tolist()])
        slopes = [(curve.evaluate(times[0] + by) - frames[0]) / by for by in (-_INSTANT, _INSTANT)]
        rate = min(slopes, key=abs)  # the other may cross a cut
    else:  # there is no telling where a driver goes, so expect it to run on
        rate = float(is_driven(data))
        frames = leader_of(data).meshreel.time + rate * (times - times[0])
    if known is not None:
        frames += known - frames[0]
    anchors = np.append(frames[-1], frames[1:-1])
    found = clock.read(frames[:-1], anchors)
    time, other_time, fade, direction = found[0].tolist()
    pairs = np.stack([found.time, np.where(found.fade, found.other_time, np.nan)], axis=1)
    fps = rate * direction * now.per_frame * now.fps
    return Reading(time, other_time, fade, fps, pairs[~np.isnan(pairs)])


def is_driven(data: Any) -> bool:
    """Whether only Blender can work out the stream's Time, from a driver or NLA strips."""
    animation = data.meshreel.use_time and leader_of(data).animation_data
    return bool(animation and (animation.drivers.find(TIME_PATH) or animation.nla_tracks))


def is_retimed(settings: Any) -> bool:
    """Whether the stream runs at other times than those at which its objects were keyed."""
    return bool(
        abs(settings.frame_offset - settings.key_offset) > 1e-4
        or abs(settings.frame_scale / settings.key_scale - 1) > 1e-6
        or settings.repeat != "HOLD"
        or settings.use_reverse
        or settings.use_time
    )


def timing_of(data: Any) -> tuple[Any, ...]:
    """Equal for streams of one file that play in step."""
    settings = data.meshreel
    pace = () if settings.use_time else (round(settings.frame_offset, 2), round(settings.speed, 4))
    return *pace, *(getattr(settings, name) for name in _SWITCHES)


def copy_timing(model: Any, data: Any) -> None:
    """Give one stream another's time controls, and a driver where that one's Time is animated.

    Objects of one file may begin on different frames, and they stay that far apart.
    """
    theirs, ours = model.meshreel, data.meshreel
    for name in (*_SWITCHES, "speed", "time"):
        setattr(ours, name, getattr(theirs, name))
    if libraries.file_of(model) == libraries.file_of(data):
        ours.frame_offset = theirs.frame_offset
    else:
        ours.frame_start = theirs.frame_start
    if (leader := leader_of(model)) == data:
        return
    data.driver_remove(TIME_PATH)
    if theirs.use_time and (time_curve(leader) or is_driven(model)):
        driver = data.driver_add(TIME_PATH).driver
        driver.type = "AVERAGE"
        target = driver.variables.new().targets[0]
        target.id_type, target.id, target.data_path = leader.id_type, leader, TIME_PATH


def leader_of(data: Any) -> Any:
    """The stream whose Time this one follows since `copy_timing`, or else this one."""
    curve = data.animation_data and data.animation_data.drivers.find(TIME_PATH)
    if curve and curve.driver.type == "AVERAGE" and len(curve.driver.variables) == 1:
        target = curve.driver.variables[0].targets[0]
        if target.id and target.data_path == TIME_PATH:
            return target.id
    return data


def _range_of(scene: Any) -> tuple[int, int]:
    if scene.use_preview_range:
        return scene.frame_preview_start, scene.frame_preview_end
    return scene.frame_start, scene.frame_end
