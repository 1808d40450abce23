"""Writing a track whose topology changes: its runs, and the frames between them."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

from ..._progress import Progress, between, shares_of, silent
from ...codecs import frames as frames_codec
from ...codecs.protocol import Effort
from ...geometry.arrays import Array
from ...geometry.metrics import kg_percent
from ...geometry.track import Frame, Recording
from ..array_store import ArrayStore
from ..container import chunks
from ..container.segment_chunk import StoredSegment, write_segment
from ..container.track_chunk import TrackHeader, pack_track
from ..encoding import rate_control
from ..encoding.workers import Call, run_in_order
from ..planning.instances import Demands
from ..planning.plan import plan_track
from ..planning.runs import ChangingPlan, Stretch
from ..planning.settings import Target
from ..recorder import Recorder
from ..report import TrackReport
from .fixed_track import write_run
from .output import Output, Tally

_READING_SHARE = 0.1  # of a run's progress: reading its frames again, and planning
_START = 2.0**-8  # the search's own step for the plan's limit, midway in the range that it allows
_SIZE_EXPONENT = -0.25  # size ∝ limit ** this, at first guess; faces take a fixed part


@dataclass(frozen=True, eq=False)
class _FramesJob:
    frames: Sequence[Frame]
    shown: Array
    limit: float
    attribute_limits: Mapping[str, float]
    keep_order: bool
    effort: Effort


def write_changing_header(output: Output, number: int, plan: ChangingPlan) -> None:
    track = plan.recording.track
    header = TrackHeader.of(track, output.mesh(track.mesh), _codec(plan), _guarantee(plan))
    header = replace(header, vertex_counts=plan.recording.vertex_counts)
    output.write(chunks.TRACK, pack_track(header), (number,))


def write_changing_track(
    output: Output, number: int, plan: ChangingPlan, progress: Progress
) -> TrackReport:
    track, counts, tally = plan.recording.track, plan.recording.vertex_counts, Tally()
    steps = shares_of(progress, [int(counts[a:b].sum()) + 1 for a, b, _ in plan.stretches])
    for is_run, group in groupby(plan.stretches, key=lambda one: one.is_run):
        if is_run:
            for stretch in group:
                _write_run(output, number, plan, stretch, tally, next(steps))
        else:
            _write_own_frames(output, number, plan, list(group), tally, steps)
    scale = track.largest_scale()
    return TrackReport(
        name=track.name,
        codec=_codec(plan),
        vertices=int(counts.max()),
        frames=len(counts),
        samples=int(counts.sum()),
        segments=tally.segments,
        limit=_guarantee(plan),
        max_error=tally.max_error * scale,
        kg_error=kg_percent(tally.squared_error * scale**2, plan.spread),
        changes_topology=True,
        own_frames=sum(stop - start for start, stop, is_run in plan.stretches if not is_run),
        renumbered=tally.renumbered,
    )


def aimed(plan: ChangingPlan, output: Output, budget: float, progress: Progress) -> ChangingPlan:
    """The plan with the limit that meets a KG target, or a `budget` of bytes for its segments."""
    target, trials = plan.settings.target, iter(shares_of(progress, [0.6**n for n in range(32)]))
    if not plan.limit:
        return plan

    def attempt(step: float) -> tuple[ChangingPlan, float]:
        trial = plan.with_limit(plan.limit * step / _START)
        scratch = Output(chunks.nowhere(), output.effort, output.workers)
        scratch.mesh(plan.recording.track.mesh)
        before = scratch.size + scratch.closing_size
        report = write_changing_track(scratch, 0, trial, next(trials))
        if not target.is_size:
            return trial, report.kg_error / target.value
        # Further into a file, an index entry takes more bytes.
        entries = report.segments + 2 * len(plan.stretches)
        size = scratch.size + scratch.closing_size - before + 3 * entries
        return trial, size / max(budget, 1)

    exponent = _SIZE_EXPONENT if target.is_size else rate_control.ERROR_EXPONENT
    found, reached = rate_control.approach(attempt, itemgetter(1), _START, exponent, output.effort)
    return found if reached <= 1 or target.is_size else plan.with_limit(0)


def _codec(plan: ChangingPlan) -> str:
    return plan.settings.codec if plan.limit else "lossless"


def _guarantee(plan: ChangingPlan) -> float | None:
    return plan.limit if plan.settings.target.is_limit or math.isinf(plan.finest) else None


def _write_run(
    output: Output,
    number: int,
    plan: ChangingPlan,
    stretch: Stretch,
    tally: Tally,
    progress: Progress,
) -> None:
    """The run becomes a recording of its own, in object space, with the track's limits."""
    part, shares = plan.recording.at(slice(stretch.start, stretch.stop)), plan.shares
    if plan.limit:
        settings = replace(plan.settings, target=Target("max_error", shares.positions))
    else:
        settings = replace(plan.settings, codec="lossless", options={})
    with contextlib.closing(ArrayStore()) as store:
        recorder = Recorder(store)
        for frame in part.frames:
            recorder.add(frame)
            progress(_READING_SHARE * len(recorder) / len(part.frames))
        run = recorder.recording(replace(part.track, matrices=None))
        assert isinstance(run, Recording)  # the recorder and the plan find runs in the same way
        run_plan = replace(plan_track(run, settings, Demands(), silent), shares=shares)
        write_run(
            output, number, stretch.start, run_plan, tally, between(progress, _READING_SHARE, 1)
        )


def _write_own_frames(
    output: Output,
    number: int,
    plan: ChangingPlan,
    stretches: Sequence[Stretch],
    tally: Tally,
    steps: Iterator[Progress],
) -> None:
    shares, mesh = plan.shares, output.mesh(plan.recording.track.mesh)
    limit, limits, keep_order = shares.positions, shares.attributes, plan.settings.keep_order
    calls = (
        Call(_encode, _FramesJob(frames, shown, limit, limits, keep_order, output.effort))
        for frames, shown in map(plan.distinct, stretches)
    )
    results = run_in_order(calls, steps, output.workers)
    for stretch, (shown, encoded) in zip(stretches, results, strict=True):
        count = int(shown[-1]) + 1
        segment = StoredSegment(shown, count, [], {}, {}, frames_codec.VERSION, encoded.packets)
        write_segment(output, number, stretch.start, mesh, 0, segment)
        tally.segments += 1
        tally.renumbered |= encoded.renumbered
        # A frame that is shown again counts again, here as an average one.
        tally.add_errors(encoded.max_error, encoded.squared_error * len(shown) / count)


def _encode(
    job: _FramesJob, progress: Progress = silent
) -> tuple[Array, frames_codec.EncodedFrames]:
    encoded = frames_codec.encode_frames(
        job.frames, job.limit, job.attribute_limits, job.keep_order, job.effort
    )
    progress(1)
    return job.shown, encoded
