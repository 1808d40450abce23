"""Encoding a track's segments, one after another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import NamedTuple

from ..._progress import Progress, between, shares_of, silent
from ...codecs import frames as frames_codec
from ...codecs.protocol import Effort
from ...codecs.registry import codec_named
from ...geometry.arrays import Array
from ...geometry.mesh import Mesh
from ...geometry.track import Frame
from ..blocks.attributes import AttributeType
from ..blocks.layout import Layout
from ..container.segment_chunk import StoredSegment
from ..planning.plan import Plan
from ..planning.runs import ChangingPlan, Stretch, planned_run
from ..planning.tracks import AnyPlan
from .attributes import attribute_tasks, encode_attribute
from .patches import encode_patch, patch_tasks
from .pilots import with_suitable_segments
from .tracks import Tally
from .workers import Call, Workers, run_in_order

_READING_SHARE = 0.1  # of a run's progress: reading its frames again, and planning


class EncodedSegment(NamedTuple):
    """`start` is the index of its first frame. Frames with meshes of their own have no layout."""

    start: int
    mesh: Mesh
    layout: Layout | None
    stored: StoredSegment


def encode_segments(
    plan: AnyPlan, tally: Tally, workers: Workers | None, progress: Progress
) -> Iterator[EncodedSegment]:
    """Each is encoded when it is asked for, and counted in `tally`."""
    if isinstance(plan, Plan):
        yield from _run(plan, 0, tally, workers, progress)
        return
    counts = plan.recording.vertex_counts
    steps = shares_of(progress, [int(counts[a:b].sum()) + 1 for a, b, _ in plan.stretches])
    for are_runs, stretches in groupby(plan.stretches, key=lambda one: one.is_run):
        if not are_runs:
            yield from _own_frames(plan, list(stretches), tally, workers, steps)
            continue
        for stretch, step in zip(stretches, steps, strict=False):
            with planned_run(plan, stretch, between(step, 0, _READING_SHARE)) as run:
                encoding = between(step, _READING_SHARE, 1)
                yield from _run(
                    with_suitable_segments(run), stretch.start, tally, workers, encoding
                )


def _run(
    plan: Plan, start: int, tally: Tally, workers: Workers | None, progress: Progress
) -> Iterator[EncodedSegment]:
    recording, patches, still_errors = plan.recording, plan.layout.patches, plan.still_errors
    mesh, frames = recording.track.mesh, recording.positions.shape[0]
    tally.add_errors(math.sqrt(still_errors.max(initial=0)), frames * float(still_errors.sum()))
    types = [
        AttributeType(one.name, one.kind, one.domain, one.frames[:0].dtype, one.frames.shape[2])
        for one in recording.attributes
    ]
    loads = [len(patch.vertices) for patch in patches]
    loads += [mesh.vertex_count * -(-one.components // 3) for one in types]
    steps = shares_of(progress, [len(span.poses) * load for span in plan.spans for load in loads])
    results = run_in_order(_calls(plan), steps, workers)
    for span in plan.spans:
        done = list(islice(results, len(patches)))
        stored = StoredSegment(
            span.poses,
            len(span.sources),
            [one.block for one, _ in done],
            {name: [streams[name] for _, streams in done] for name in recording.channels},
            dict(zip(types, islice(results, len(types)), strict=True)),
        )
        tally.segments += 1
        tally.exact_segments += any(codec_named(one.codec).exact for one in stored.blocks)
        for one, _ in done:
            tally.add_errors(one.max_error, one.squared_error)
        yield EncodedSegment(start + span.start, mesh, plan.layout, stored)
    progress(1)


def _calls(plan: Plan) -> Iterator[Call]:
    for span in plan.spans:
        yield from (Call(encode_patch, task) for task in patch_tasks(plan, span))
        yield from (Call(encode_attribute, task) for task in attribute_tasks(plan, span))


@dataclass(frozen=True, eq=False)
class _FramesTask:
    frames: Sequence[Frame]
    shown: Array
    limit: float
    attribute_limits: Mapping[str, float]
    keep_order: bool
    effort: Effort


def _own_frames(
    plan: ChangingPlan,
    stretches: Sequence[Stretch],
    tally: Tally,
    workers: Workers | None,
    steps: Iterator[Progress],
) -> Iterator[EncodedSegment]:
    shares, settings = plan.shares, plan.settings
    how = shares.positions, shares.attributes, settings.keep_order, settings.effort
    tasks = (_FramesTask(frames, shown, *how) for frames, shown in map(plan.distinct, stretches))
    calls = (Call(_encode_frames, task) for task in tasks)
    for stretch, (shown, coded) in zip(stretches, run_in_order(calls, steps, workers), strict=True):
        count = int(shown[-1]) + 1
        tally.segments += 1
        tally.exact_segments += coded.is_exact
        tally.own_frames += len(shown)
        tally.renumbered |= coded.renumbered
        # A frame that is shown again counts again, here as an average one.
        tally.add_errors(coded.max_error, coded.squared_error * len(shown) / count)
        stored = StoredSegment(shown, count, [], {}, {}, frames_codec.VERSION, coded.packets)
        yield EncodedSegment(stretch.start, plan.recording.track.mesh, None, stored)


def _encode_frames(
    task: _FramesTask, progress: Progress = silent
) -> tuple[Array, frames_codec.EncodedFrames]:
    encoded = frames_codec.encode_frames(
        task.frames, task.limit, task.attribute_limits, task.keep_order, task.effort
    )
    progress(1)
    return task.shown, encoded
