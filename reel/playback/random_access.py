"""Random access to a stored track's frames. A seek decodes one segment."""

from __future__ import annotations

import numbers
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._errors import MeshReelError, require_intact
from ..._limits import check_segment
from ...codecs.protocol import FULL, Levels, Surface
from ...geometry.arrays import Array, Frames
from ...geometry.changing import AnyRecording, ChangingRecording, LazyFrames
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import CHANNELS, AnimatedAttribute, Frame, Recording, RepeatedPose, Track
from ..blocks.attributes import AttributeType
from ..blocks.block import codec_of, core_reads
from ..container.segment_chunk import SegmentHeader
from ..decoded import DecodedRun
from ..reader import Reel, StoredTrack, frames_of

FRAME_STEPS = (8, 4, 2, 1)  # by `Levels.rate`


def levels_for(
    quality: int | None = None, detail: int | None = None, frame_step: int = 1
) -> Levels:
    """From a user's terms: the first `quality` refinements and `detail` layers, or all."""

    def level(count: Any, what: str, full: int) -> int:
        if count is None:
            return full
        if not isinstance(count, numbers.Integral) or int(count) < 1:
            raise MeshReelError(f"The {what} level must be a whole number from 1, not {count!r}")
        return min(int(count) - 1, full)

    if frame_step not in FRAME_STEPS:
        raise MeshReelError(f"The frame step must be 1, 2, 4 or 8, not {frame_step!r}")
    return Levels(
        level(quality, "quality", FULL.quality),
        level(detail, "detail", FULL.detail),
        FRAME_STEPS.index(frame_step),
    )


def play(
    reel: Reel, track: StoredTrack, levels: Levels = FULL, cache_bytes: int | None = None
) -> Recording:
    """`play_any` for a caller that needs one topology. It refuses a changing track by name."""
    recording = play_any(reel, track, levels, cache_bytes)
    if isinstance(recording, ChangingRecording):
        raise MeshReelError(f"This needs one topology, and that of {track.header.name!r} changes")
    return recording


def play_any(
    reel: Reel, track: StoredTrack, levels: Levels = FULL, cache_bytes: int | None = None
) -> AnyRecording:
    """A recording whose frames are decoded when they are asked for, while `reel` stays open.

    It holds the segment that it read last. `cache_bytes` is a new limit for the reel's cache.
    """
    header = track.header
    with reel.reading():
        if cache_bytes is not None:
            reel.limit_cache(cache_bytes)
        segments = Segments(reel, track, levels)
        stored = [np.arange(entry.key[1], entry.key[1] + entry.key[2]) for entry in track.segments]
        frames = np.concatenate(stored)[:: FRAME_STEPS[min(levels.rate, header.rate)]]
        played = header.track(reel.mesh(header.mesh))
        if len(frames) < len(header.frame_numbers):
            played = played.at(frames)
        if header.vertex_counts is None:
            return _recording(played, segments, frames)
        lazy = LazyFrames(segments.frame, frames)
        return ChangingRecording(played, lazy, header.vertex_counts[frames])


def _recording(played: Track, segments: Segments, frames: Array) -> Recording:
    reel, track, mesh = segments.reel, segments.track, played.mesh
    opening = reel.segment_header(track, track.segments[0])
    check_segment(opening.pose_count, mesh.vertex_count)  # before a caller makes room for frames

    # Only decoding tells whether a codec returns a surface of its own.
    may_change_mesh = any(codec_of(stored.block).whole_mesh for stored in opening.blocks)
    if may_change_mesh and (surface := (first := segments.run(0)).surface):
        mesh = _surface_mesh(mesh, surface, first.arrays["positions"].shape[1])
        played = replace(played, mesh=mesh)

    def vectors(name: str) -> Frames:
        shape = len(frames), mesh.vertex_count, CHANNELS.get(name, 3)
        return _RunFrames(segments, name, frames, shape, np.dtype(np.float32))

    def attribute(one: AttributeType) -> AnimatedAttribute:
        shape = len(frames), mesh.domain_size(one.domain), one.components
        values = _RunFrames(segments, one, frames, shape, one.dtype)
        return AnimatedAttribute(one.name, one.domain, one.kind, values)

    positions = vectors("positions")
    if reel.is_rigid(track):
        positions = RepeatedPose(positions, positions.shape)
    channels = {name: vectors(name) for name in track.header.channels if name in CHANNELS}
    return Recording(played, positions, channels, tuple(map(attribute, opening.attributes)))


class Segments:
    """A track's segments, decoded on demand: by the core, or by Python if it lacks their codec."""

    def __init__(self, reel: Reel, track: StoredTrack, levels: Levels = FULL) -> None:
        self.reel, self.track, self._levels = reel, track, levels
        self.starts = np.array([entry.key[1] for entry in track.segments])
        self._cursor = reel.cursor(track)
        self._latest: tuple[int, SegmentHeader, DecodedRun | None] | None = None

    def run(self, number: int) -> DecodedRun:
        run = self._open(number)[1]
        assert run is not None
        return run

    def frame(self, stored: int) -> Frame:
        number = int(np.searchsorted(self.starts, stored, "right")) - 1
        with self._reading(number):
            run = self._open(number)[1]
            poses = [run.pose(stored - self.starts[number])] if run else self._cursor.read([stored])
            assert poses is not None
            return self.reel.whole_frame(self.track, stored, poses[0])

    def fill(self, number: int, what: str | AttributeType, frames: Array, out: Array) -> None:
        """Fill `out` with "positions", a channel or an attribute, on some of a segment's frames."""
        with self._reading(number):
            header, run = self._open(number)
            is_there = isinstance(what, str) or what in header.attributes
            require_intact(is_there, "an animated attribute is missing")
            if run:
                run.fill(what, frames, out)
            else:
                column = what if isinstance(what, str) else list(header.attributes).index(what)
                self._cursor.fill(header.start, column, frames, out)

    def check(self, number: int) -> None:
        """Fail unless all of a segment decodes."""
        with self._reading(number):
            header, run = self._open(number)
            self.reel.segment(self.track, self.track.segments[number])  # unknown channels too
            if self.track.header.changes_topology:
                for index in range(len(header.poses)):
                    self.frame(header.start + index)
            elif not run:
                self._cursor.fill(header.start, "positions", np.zeros(0), np.zeros(0))

    def _open(self, number: int) -> tuple[SegmentHeader, DecodedRun | None]:
        """A segment's header, and its run if Python decodes that."""
        if (latest := self._latest) is None or latest[0] != number:
            entry, latest = self.track.segments[number], None
            self._latest = None  # its memory is free for the next
            header = self.reel.segment_header(self.track, entry)
            is_cores = all(core_reads(stored.block) for stored in header.blocks)
            run = None if is_cores else self.reel.decode(self.track, entry, self._levels)
            latest = self._latest = number, header, run
        return latest[1:]

    def _reading(self, number: int) -> AbstractContextManager[None]:
        return self.reel.reading(frames_of(self.track, self.track.segments[number]))


@dataclass(frozen=True, eq=False)
class _RunFrames:
    """The positions, a channel or an attribute of a track of one topology."""

    segments: Segments
    what: str | AttributeType
    frames: Array  # the stored frame behind each played one
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]

    def __getitem__(self, wanted: slice) -> Array:
        frames, segments = self.frames[wanted], self.segments
        with segments.reel.reading():
            values = np.empty((len(frames), *self.shape[1:]), self.dtype)
        numbers = np.searchsorted(segments.starts, frames, "right") - 1
        edges = [*np.flatnonzero(np.diff(numbers, prepend=-1)).tolist(), len(frames)]
        for start, stop in pairwise(edges):
            number = int(numbers[start])
            within = frames[start:stop] - segments.starts[number]
            segments.fill(number, self.what, within, values[start:stop])
        return values


def _surface_mesh(original: Mesh, surface: Surface, vertex_count: int) -> Mesh:
    """A decoder's own surface as a mesh, with what can be kept of the original's look."""
    bare = Mesh.from_faces(vertex_count, surface.triangles)
    attributes = []
    if surface.uvs is not None:
        uvs = surface.uvs[bare.corners].astype(np.float32)
        attributes.append(Attribute("UVMap", "corner", "FLOAT2", uvs))
    if surface.vertices is not None and len(original.corners):
        # Corners and faces take their values from one that touches the same vertex.
        a_corner = np.zeros(original.vertex_count, np.int64)
        used, firsts = np.unique(original.corners, return_index=True)
        a_corner[used] = firsts
        corners = a_corner[surface.vertices[bare.corners]]
        faces = np.searchsorted(np.cumsum(original.face_sizes), corners[::3], "right")
        sources = {"point": surface.vertices, "corner": corners, "face": faces}
        attributes += [
            Attribute(old.name, old.domain, old.kind, old.values[sources[old.domain]])
            for old in original.attributes
            if old.domain in sources
        ]
    notes = original.notes if surface.vertices is not None else {}
    return Mesh(
        vertex_count, bare.face_sizes, bare.corners, bare.loose_edges,
        tuple(attributes), original.materials, notes, looks=original.looks,
    )  # fmt: skip
