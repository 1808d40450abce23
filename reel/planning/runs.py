"""Planning a track whose topology changes: its limit, and which of its frames form runs.

A run of frames with one topology goes to the codec that the user chose. The other frames each
have a mesh of their own, and go to `codecs/frames`.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._errors import MeshReelError
from ..._limits import MAX_CORNERS, MAX_FRAMES, MAX_SEGMENT_POSES, MAX_VERTICES, within_limit
from ..._progress import Progress, silent
from ...geometry.arrays import Array, digest, first_occurrences
from ...geometry.changing import ChangingRecording, RunWatcher
from ...geometry.metrics import spread
from ...geometry.track import Frame, Recording, check_finite
from ..array_store import ArrayStore
from ..recorder import Recorder
from .attribute_limits import AttributeRanges
from .instances import Demands, Shares, instance_size, share_out
from .plan import Plan, plan_track
from .precision import FARTHEST, spacing, usual_size
from .settings import Settings, Target
from .visual_limit import visual_limit

# The fewest distinct frames for which a run is smaller. Points are predicted over time anyway.
_SHORTEST_RUN = {"mesh": 4, "other": 16}
# Frames, and vertices in them all, in a segment. Long ones are smaller, and short ones seek faster.
_LONGEST_SEGMENT = {"mesh": (64, 600_000), "other": (33, 2_000_000)}
# Points cost several times as much without frames to be predicted from, so a segment of them may
# take this many frames, if that leaves it within this many vertices.
_FEW_FRAMES, _MOST_IN_FEW_FRAMES = 9, 8_000_000
_SAMPLED_FRAMES = 5
# A limit is met by exact coding below so many float32 spacings: at the object's own radius, or at
# its largest coordinate.
_FINEST_AT_RADIUS, _FINEST_AT_REACH = 16, 0.25


class Stretch(NamedTuple):
    """Frames from `start` up to `stop`: a whole run, or one segment of frames in no run."""

    start: int
    stop: int
    is_run: bool


@dataclass(frozen=True, eq=False)
class ChangingPlan:
    """`limit` is in world space, and 0 for exact coding. It is a guarantee under a limit target.

    `states` is (F,): a number that neighbouring frames share if they are the same in all.
    """

    recording: ChangingRecording
    settings: Settings
    demands: Demands
    stretches: list[Stretch]
    states: Array
    ranges: AttributeRanges
    limit: float
    finest: float  # the least limit that is not met by exact coding
    spread: float  # the denominator of the KG error

    @property
    def shares(self) -> Shares:
        track = self.recording.track
        limit = self.limit / (track.largest_scale() or 1.0)
        return share_out(limit, self.demands, self.ranges, float(track.fps))

    @property
    def guarantee(self) -> float | None:
        return self.limit if self.settings.target.is_limit or np.isinf(self.finest) else None

    def with_limit(self, limit: float) -> ChangingPlan:
        return replace(self, limit=limit if limit >= self.finest else 0.0)

    def distinct(self, stretch: Stretch) -> tuple[list[Frame], Array]:
        """A segment's distinct frames, and which of them each of its frames shows."""
        firsts, shown = first_occurrences(self.states[stretch.start : stretch.stop])
        return [self.recording.frames[stretch.start + n] for n in firsts.tolist()], shown


def plan_changing_track(
    recording: ChangingRecording, settings: Settings, demands: Demands, progress: Progress
) -> ChangingPlan:
    """One pass over the frames, with one at a time in memory. Refuses NaN and infinity."""
    track = recording.track
    count = within_limit(len(track.frame_numbers), MAX_FRAMES, "frames")
    if settings.remeshes:
        raise MeshReelError(f"{track.name!r} changes its topology, so it cannot be remeshed")
    if not recording.vertex_counts.any():
        raise MeshReelError(f"{track.name!r} has no vertices on any frame")

    ranges, runs, states = AttributeRanges(), np.zeros(count, np.int64), np.zeros(count, np.int64)
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    reach = radius = total_spread = 0.0
    sizes = np.zeros(count)
    watcher, previous_state = RunWatcher(), b""
    for index, frame in enumerate(recording.frames):
        mesh, positions = frame.mesh, frame.positions[None]
        within_limit(mesh.vertex_count, MAX_VERTICES, "vertices")
        within_limit(len(mesh.corners) + mesh.loose_edges.size, MAX_CORNERS, "face corners")
        check_finite(positions, track.frame_numbers[index:], track.name)
        for one in mesh.attributes:
            ranges.add(one.name, one.domain, one.kind, one.values)
        if mesh.vertex_count:
            world = track.to_world(positions, index)
            by_axis = np.ascontiguousarray(world[0].T)
            least, most = by_axis.min(axis=1), by_axis.max(axis=1)
            low, high = np.minimum(low, least), np.maximum(high, most)
            sizes[index] = math.dist(least, most)
            radius = max(radius, float((most - least).max()) / 2)
            reach = max(reach, float(np.abs(positions).max()))
            total_spread += spread(world)
        state = digest([positions, *(one.values for one in mesh.attributes)])
        state += repr([one.name for one in mesh.attributes]).encode()
        continues = watcher.continues(mesh)
        if index:
            runs[index] = runs[index - 1] + (not continues)
            states[index] = states[index - 1] + (not continues or state != previous_state)
        previous_state = state
        progress((index + 1) / count)

    scale = track.largest_scale() or 1.0
    instances = instance_size(demands, ranges) * scale
    size = max(math.dist(low, high), instances)
    usual = max(usual_size(sizes), instances) or size  # a lone point has only its path
    limit = settings.target.distance(size, lambda: _visual_limit(recording, usual))
    finest = scale * max(
        _FINEST_AT_RADIUS * spacing(radius / scale), _FINEST_AT_REACH * spacing(reach)
    )
    if settings.is_exact or reach > FARTHEST:
        finest = np.inf
    stretches = list(_stretches(recording, runs, states, settings.segment_frames))
    plan = ChangingPlan(
        recording, settings, demands, stretches, states, ranges, 0.0, finest, total_spread
    )
    return plan.with_limit(min(limit, demands.limit, FARTHEST))


@contextlib.contextmanager
def planned_run(plan: ChangingPlan, run: Stretch, progress: Progress) -> Iterator[Plan]:
    """A run as a recording of its own, in object space, with the track's limits.

    Its frames lie in a temporary file until the block ends, so runs are planned one at a time.
    """
    part, shares = plan.recording.at(slice(run.start, run.stop)), plan.shares
    if plan.limit:
        settings = replace(plan.settings, target=Target("max_error", shares.positions))
    else:
        settings = plan.settings.exactly()
    with contextlib.closing(ArrayStore()) as store:
        recorder = Recorder(store)
        for frame in part.frames:
            recorder.add(frame)
            progress(len(recorder) / len(part.frames))
        recording = recorder.recording(replace(part.track, matrices=None))
        assert isinstance(recording, Recording)  # the recorder finds runs as the plan does
        own = plan_track(recording, settings, Demands(), silent)
        yield replace(own, precision=replace(own.precision, shares=shares))


def _visual_limit(recording: ChangingRecording, size: float) -> float:
    """The median over a few frames, since the first may be a single drop."""
    shown = np.flatnonzero(recording.vertex_counts)
    limits = []
    for index in np.unique(shown[np.linspace(0, len(shown) - 1, _SAMPLED_FRAMES).astype(int)]):
        frame = recording.frames[index]
        track = replace(recording.track.at(slice(index, index + 1)), mesh=frame.mesh)
        limits.append(visual_limit(Recording(track, frame.positions[None]), 0, size))
    return float(np.median(limits))


def _stretches(
    recording: ChangingRecording, runs: Array, states: Array, segment_frames: int
) -> Iterator[Stretch]:
    counts = recording.vertex_counts
    kind = "mesh" if len(recording.frames[int(counts.argmax())].mesh.corners) else "other"
    most_frames, most_vertices = _LONGEST_SEGMENT[kind]
    if kind == "other":
        most_vertices = max(
            most_vertices, min(_FEW_FRAMES * int(counts.max()), _MOST_IN_FEW_FRAMES)
        )
    if segment_frames:
        most_frames = within_limit(segment_frames, MAX_SEGMENT_POSES, "poses in one segment")

    starts = np.flatnonzero(np.diff(runs, prepend=-1))
    stops = np.append(starts[1:], len(runs))
    is_run = (states[stops - 1] - states[starts] + 1 >= _SHORTEST_RUN[kind]) & (counts[starts] > 0)
    found = map(Stretch, starts.tolist(), stops.tolist(), is_run.tolist())
    for are_runs, group in groupby(found, key=lambda one: one.is_run):
        stretches = list(group)
        if are_runs:
            yield from stretches
            continue
        start, stop, frames, vertices = stretches[0].start, stretches[-1].stop, 0, 0
        changes = start + np.flatnonzero(np.diff(states[start:stop], prepend=-1))
        for index in changes.tolist():
            if frames and (frames == most_frames or vertices + counts[index] > most_vertices):
                yield Stretch(start, index, False)
                start, frames, vertices = index, 0, 0
            frames, vertices = frames + 1, vertices + counts[index]
        yield Stretch(start, stop, False)
