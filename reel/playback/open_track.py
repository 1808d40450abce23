"""A track that is open for playing. The core decodes it ahead of time wherever it can."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...codecs.protocol import Levels
from ...core.playing import Clock, Place, Pose, between
from ...core.reader import UnsupportedError
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording, ChangingRecording
from ...geometry.mesh import Attribute
from ...geometry.track import Frame, Recording
from ...geometry.transforms import without_shear
from ..container import chunks
from ..reader import Reel, StoredTrack, frames_of
from .random_access import play_any

_READY = 12  # frames that are made ready to show, ahead of the one that is shown


class OpenTrack:
    """Opening one decodes the track's mesh. `bake_shear` moves any shear into the vertices."""

    def __init__(self, reel: Reel, stored: StoredTrack, levels: Levels, bake_shear: bool) -> None:
        self.reel, self.stored = reel, stored
        if stored.header.changes_topology:
            reel.file.describe_ahead()
        recording = as_stored = play_any(reel, stored, levels)
        if bake_shear and isinstance(recording, Recording):
            recording = without_shear(recording)
        self.recording, self.track = recording, recording.track
        self.clock = Clock.of(self.track.frame_numbers)
        self.is_changing = isinstance(recording, ChangingRecording)
        # Whether anything changes besides the positions.
        self.has_values = isinstance(recording, Recording) and bool(
            recording.channels or recording.attributes
        )
        # (F,): each frame's index among those stored, and its segment.
        self.indices = np.searchsorted(stored.header.frame_numbers, self.track.frame_numbers)
        starts = [entry.key[1] for entry in stored.segments]
        self.segments = np.searchsorted(starts, self.indices, "right") - 1
        # Whether the core's frames are the track's, which is so until it meets a codec it lacks.
        self.is_cores = recording is as_stored and self.track.mesh is reel.mesh(stored.header.mesh)
        self._is_checked = False

    @cached_property
    def topology(self) -> str:
        """A short text that differs wherever the vertices and faces do. A .blend keeps it."""
        mesh = self.track.mesh
        if self.is_changing:
            return f"{mesh.geometry} changing"
        arrays = mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes
        checksum = zlib.crc32(b"".join(one.astype("<i4").tobytes() for one in arrays))
        return f"{mesh.geometry} {mesh.vertex_count} {checksum:08x}"

    def check(self) -> None:
        """Fail if any of the track's bytes are damaged. This decodes nothing."""
        for entry in () if self._is_checked else self.stored.segments:
            self.reel.segment(self.stored, entry)
            if not (header := self.reel.segment_header(self.stored, entry)).frames_version:
                self.reel.stored(chunks.MESH, header.mesh)
                self.reel.stored(chunks.LAYOUT, header.layout)
        self._is_checked = True


class Playback:
    """One thing that plays a track. Those of one file share what is decoded."""

    def __init__(self, opened: OpenTrack) -> None:
        self._opened, self._cursor = opened, opened.reel.cursor(opened.stored)
        self._expected: list[float] = []  # frames that need no new word to the core

    def expect(self, frames: Array) -> None:
        """Say which frame numbers will be shown next, soonest first.

        The first few are made ready. Of the others, the next segment is decoded.
        """
        if not (opened := self._opened).is_cores or frames[0] in self._expected:
            return
        self._expected = frames[: 1 if opened.is_changing else _READY // 2].tolist()
        numbers = opened.track.frame_numbers
        befores = np.searchsorted(numbers, frames, "right") - 1
        pairs = np.stack([befores, np.searchsorted(numbers, frames)], axis=1)
        wanted = list(dict.fromkeys(pairs.clip(0, len(numbers) - 1).reshape(-1).tolist()))
        ready, segments = wanted[:_READY], opened.segments[wanted].tolist()
        later = [
            one for one, at in zip(wanted, segments, strict=True) if at not in segments[:_READY]
        ]
        self._cursor.expect(opened.indices[ready + later[:1]], len(ready))

    def pose(self, places: Sequence[Place], fade: float, timeout: float | None) -> Pose | None:
        """The pose at one place, or one that `fade`s into a second. None if the time is up."""
        track = self._opened.track
        indices = [index for place in places for index in place.indices]
        if (read := self._read(indices, timeout)) is None:
            return None
        found, poses = dict(zip(indices, read, strict=True)), []
        for place in places:
            pose = found[place.before]
            if place.share:
                seconds = np.ptp(track.frame_numbers[place.indices]) / float(track.fps)
                pose = between(pose, found[place.before + 1], place.share, seconds)
            poses.append(pose)
        return between(poses[0], poses[1], fade, 0.0) if fade else poses[0]

    def _read(self, indices: Sequence[int], timeout: float | None) -> list[Pose] | None:
        opened = self._opened
        if not opened.is_cores:
            return [_decoded(opened.recording, index) for index in indices]
        reel, stored, wanted = opened.reel, opened.stored, opened.indices[indices].tolist()
        with reel.reading(frames_of(stored, stored.segments[opened.segments[indices[0]]])):
            try:
                poses = self._cursor.read(wanted, timeout)
            except UnsupportedError:
                opened.is_cores = False
                self._cursor.cancel()
                return self._read(indices, timeout)
            if poses is None or not opened.is_changing:
                return poses
            pairs = zip(wanted, poses, strict=True)
            return [_as_pose(reel.whole_frame(stored, *pair)) for pair in pairs]


def _as_pose(frame: Frame) -> Pose:
    return Pose(frame.mesh, frame.positions, frame.mesh.attributes)


def _decoded(recording: AnyRecording, index: int) -> Pose:
    if isinstance(recording, ChangingRecording):
        return _as_pose(recording.frame(index))
    chosen = slice(index, index + 1)
    attributes = (
        Attribute(one.name, one.domain, one.kind, one.frames[chosen][0])
        for one in recording.attributes
    )
    channels = {name: values[chosen][0] for name, values in recording.channels.items()}
    return Pose(recording.track.mesh, recording.positions[chosen][0], tuple(attributes), channels)
