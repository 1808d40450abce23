"""Writing a track of one topology, or one run of a changing track."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..._progress import Progress, shares_of
from ...geometry.metrics import kg_percent
from ..blocks.attributes import AttributeType, encode_attribute
from ..blocks.motion import encode_motion
from ..blocks.poses import pack_poses
from ..container import chunks
from ..container.segment_chunk import StoredSegment, write_segment
from ..container.track_chunk import TrackHeader, pack_track
from ..encoding.block_encoder import stored_length
from ..encoding.patch_job import run_job
from ..encoding.workers import Call, run_in_order
from ..planning.plan import Plan
from ..report import TrackReport
from .output import Output, Tally

# The most that headers and index entries take, which a size target has to leave room for.
_CHUNK_OVERHEAD, _SEGMENT_OVERHEAD, _BLOCK_OVERHEAD, _ATTRIBUTE_OVERHEAD = 32, 42, 32, 24
_LIMIT_MARGIN = 0.002  # of the limit, as for blocks


def write_fixed_header(output: Output, number: int, plan: Plan) -> float:
    """Write the mesh and the TRAK chunk. Returns the world-space error of the transforms."""
    track, error = plan.recording.track, 0.0
    header = TrackHeader.of(track, output.mesh(track.mesh), plan.codec.name, plan.limit)
    header = replace(header, channels=tuple(plan.recording.channels))
    is_rigid = not plan.layout.patches and not track.shapes
    if plan.limit and is_rigid and track.matrices is not None and track.moves:
        pose = plan.layout.still_positions
        taken = math.sqrt(plan.still_errors.max()) * track.largest_scale()
        if coded := encode_motion(track.matrices, pose, plan.limit * (1 - _LIMIT_MARGIN) - taken):
            header, error = replace(header, motion=coded.data), coded.max_error
    output.write(chunks.TRACK, pack_track(header), (number,))
    return error


def write_fixed_track(
    output: Output, number: int, plan: Plan, motion_error: float, progress: Progress
) -> TrackReport:
    track, tally = plan.recording.track, Tally()
    write_run(output, number, 0, plan, tally, progress)
    scale, (frames, vertices, _) = track.largest_scale(), plan.recording.positions.shape
    error = math.sqrt(tally.squared_error) * scale + motion_error * math.sqrt(frames * vertices)
    return TrackReport(
        name=track.name,
        codec=plan.codec.name,
        vertices=vertices,
        frames=frames,
        samples=frames * vertices,
        segments=tally.segments,
        limit=plan.limit,
        max_error=tally.max_error * scale + motion_error,
        kg_error=kg_percent(error**2, plan.spread),
    )


def write_run(
    output: Output, number: int, start: int, plan: Plan, tally: Tally, progress: Progress
) -> None:
    """Write a plan's segments as those of track `number`, from its frame index `start`."""
    recording, patches, still_errors = plan.recording, plan.layout.patches, plan.still_errors
    frames = recording.positions.shape[0]
    tally.add_errors(math.sqrt(still_errors.max(initial=0)), frames * float(still_errors.sum()))
    mesh = output.mesh(recording.track.mesh)
    layout = output.layout(plan.layout, mesh)

    types = [
        AttributeType(one.name, one.kind, one.domain, one.frames[:0].dtype, one.frames.shape[2])
        for one in recording.attributes
    ]
    loads = [len(patch.vertices) for patch in patches]
    loads += [recording.track.mesh.vertex_count * -(-one.components // 3) for one in types]
    steps = shares_of(progress, [len(span.poses) * load for span in plan.spans for load in loads])
    results = run_in_order(_calls(plan), steps, output.workers)
    for span in plan.spans:
        done = list(islice(results, len(patches)))
        segment = StoredSegment(
            span.poses,
            len(span.sources),
            [one.block for one, _ in done],
            {name: [streams[name] for _, streams in done] for name in recording.channels},
            dict(zip(types, islice(results, len(types)), strict=True)),
        )
        write_segment(output, number, start + span.start, mesh, layout, segment)
        tally.segments += 1
        for one, _ in done:
            tally.add_errors(one.max_error, one.squared_error)
    progress(1)


def claim(plan: Plan) -> float:
    """A track's claim on a size budget: its coded samples, with a first pose worth several."""
    moving = sum(len(patch.vertices) for patch in plan.layout.patches)
    poses = sum(len(span.sources) for span in plan.spans)
    return moving * poses + 10 * (moving + len(plan.layout.rest))


def overhead(plan: Plan) -> int:
    """The bytes that a size target cannot spend on positions. It codes the attributes to know."""
    attributes = plan.recording.attributes
    names = sum(len(f"{one.name}{one.kind}".encode()) + _ATTRIBUTE_OVERHEAD for one in attributes)
    per_segment = _SEGMENT_OVERHEAD + _BLOCK_OVERHEAD * len(plan.layout.patches) + names
    jobs = (job for span in plan.spans for job in plan.attribute_jobs(span))
    headers = sum(per_segment + len(pack_poses(span.poses)) for span in plan.spans)
    return _CHUNK_OVERHEAD + headers + sum(stored_length(encode_attribute(job)) for job in jobs)


def _calls(plan: Plan) -> Iterator[Call]:
    for span in plan.spans:
        yield from (Call(run_job, job) for job in plan.jobs(span))
        yield from (Call(encode_attribute, job) for job in plan.attribute_jobs(span))
