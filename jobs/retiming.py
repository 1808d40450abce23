"""Where a track's frames go among a scene's keys, and the frames that a Stream's timing shows."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..codecs.protocol import Levels
from ..core.playing import Place, Pose, Repeat, at_speed, blend_cameras, blend_matrices, locate
from ..geometry.arrays import Array
from ..geometry.changing import AnyRecording, ChangingRecording, LazyFrames
from ..geometry.joining import with_attributes
from ..geometry.track import Frame, Recording, RepeatedPose, Track
from ..reel.playback.open_track import OpenTrack, Playback
from ..reel.reader import Reel


class Timing(NamedTuple):
    """A frame of the file is keyed at `offset + scale * frame`.

    Keys cannot say the rest, so a track with any of it is sampled anew, on the key times that
    `samples` gives as the first, the step and the count. `frames` are a custom time's for those.
    """

    offset: float
    scale: float
    repeat: Repeat = "HOLD"
    reverse: bool = False
    loop_blend: float = 0.0
    samples: tuple[float, ...] = ()
    frames: tuple[float, ...] = ()

    @classmethod
    def of(cls, fields: list[Any]) -> Timing:
        """From JSON, which has no tuples."""
        return cls(*(tuple(one) if isinstance(one, list) else one for one in fields))  # type: ignore[arg-type]

    def key_times(self, track: Track) -> Array:
        """For a track that `timed` has returned."""
        return (
            track.frame_numbers if self.samples else self.offset + self.scale * track.frame_numbers
        )

    def count(self, frames: int) -> int:
        """How many keys a track of so many frames gets."""
        return int(self.samples[2]) if self.samples else frames

    def then(self, offset: float, scale: float) -> Timing:
        """With every key time moved to `offset + scale * time`."""
        first, step, count = self.samples or (0, 0, 0)
        samples = (offset + scale * first, scale * step, count) if self.samples else ()
        return self._replace(
            offset=offset + scale * self.offset, scale=scale * self.scale, samples=samples
        )


def timed(reel: Reel, index: int, levels: Levels, bake_shear: bool, timing: Timing) -> AnyRecording:
    """A track as a Stream with this timing shows it. Velocities are for one frame a key time."""
    opened = OpenTrack(reel, reel.tracks[index], levels, bake_shear)
    source, track = opened.recording, opened.track
    if not timing.samples:
        return source
    first, step, count = timing.samples
    times = first + step * np.arange(count)
    frames = np.array(timing.frames) if timing.frames else (times - timing.offset) / timing.scale
    clock = opened.clock._replace(
        repeat=timing.repeat, reverse=timing.reverse, loop_blend=timing.loop_blend
    )
    moments, playback = clock.read(frames), Playback(opened)
    speeds = moments.direction * (np.gradient(frames, step) if count > 1 else 0)
    places = [
        [locate(time, track.frame_numbers, track.jumps) for time in (one.time, one.other_time)]
        for one in moments
    ]

    @functools.lru_cache(maxsize=1)
    def pose(n: int) -> Pose:
        found = playback.pose(places[n], float(moments.fade[n]), None)
        assert found is not None
        return at_speed(found, float(speeds[n]))

    shown = np.array([near.before for near, _ in places])
    played = replace(
        track,
        frame_numbers=times,
        matrices=_matrices(track, places, moments.fade),
        camera=None if track.camera is None else _camera(track.camera, places, moments.fade),
        hidden=None if track.hidden is None else track.hidden[shown],
        jumps=_jumps(track, shown, _cuts(frames, moments, clock.period, timing)),
    )
    if isinstance(source, ChangingRecording):
        nearest = [near.before + (near.share >= 0.5) for near, _ in places]
        lazy = LazyFrames(lambda n: _whole(pose(n)), range(len(times)))
        return ChangingRecording(played, lazy, source.vertex_counts[nearest])

    def part(like: Any, pick: Callable[[Pose], Array]) -> _Sampled:
        return _Sampled(lambda n: pick(pose(n)), (len(times), *like.shape[1:]))

    positions = part(source.positions, lambda one: one.positions)
    return Recording(
        played,
        RepeatedPose(positions, positions.shape) if source.is_rigid else positions,
        {k: part(v, functools.partial(_channel, k)) for k, v in source.channels.items()},
        tuple(
            replace(one, frames=part(one.frames, functools.partial(_attribute, one.name)))
            for one in source.attributes
        ),
    )


@dataclass(frozen=True, eq=False)
class _Sampled:
    values_at: Callable[[int], Array]
    shape: tuple[int, ...]

    def __getitem__(self, frames: slice) -> Array:
        return np.array([self.values_at(n) for n in range(self.shape[0])[frames]])


def _channel(name: str, pose: Pose) -> Array:
    return pose.channels[name]


def _attribute(name: str, pose: Pose) -> Array:
    return next(one.values for one in pose.attributes if one.name == name)


def _whole(pose: Pose) -> Frame:
    attributes = {one.name: one for one in (*pose.mesh.attributes, *pose.attributes)}
    return Frame(with_attributes(pose.mesh, attributes.values()), pose.positions)


def _matrices(track: Track, places: list[list[Place]], fades: Array) -> Array | None:
    if (matrices := track.matrices) is None:
        return None

    def at(side: int) -> Array:
        before, shares = map(np.array, zip(*(pair[side] for pair in places), strict=True))
        return blend_matrices(matrices[before], matrices[before + (shares > 0)], shares)

    return blend_matrices(at(0), at(1), fades) if fades.any() else at(0)


def _camera(camera: Array, places: list[list[Place]], fades: Array) -> Array:
    def at(side: int) -> Array:
        before, shares = map(np.array, zip(*(pair[side] for pair in places), strict=True))
        return blend_cameras(camera[before], camera[before + (shares > 0)], shares)

    return blend_cameras(at(0), at(1), fades)


def _cuts(frames: Array, moments: Any, period: float, timing: Timing) -> Array:
    """(F - 1,): where a loop that is not blended begins again."""
    if timing.repeat != "LOOP" or timing.loop_blend:
        return np.zeros(len(frames) - 1, bool)
    heading = np.diff(frames) * (-1 if timing.reverse else 1)
    return np.abs(np.diff(moments.time) - heading) > period / 2


def _jumps(track: Track, shown: Array, cuts: Array) -> Array | None:
    passed = 0 if track.jumps is None else np.diff(np.cumsum(track.jumps)[shown])
    jumps = np.append(False, cuts | (passed != 0))
    return jumps if jumps.any() else None
