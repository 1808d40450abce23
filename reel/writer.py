"""Encoding recordings into a `.mreel` file, a segment at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

from .._atomic import FilePath, atomic_write
from .._errors import MeshReelError
from .._limits import MAX_FILE_FRAMES, within_limit
from .._progress import Progress, between, shares_of, silent
from ..geometry.changing import AnyRecording, ChangingRecording
from .encoding.workers import Workers
from .planning.instances import Demands, radius_of, shapes_of
from .planning.plan import Plan, plan_track, with_budget
from .planning.runs import ChangingPlan, plan_changing_track
from .planning.settings import Settings, Target
from .report import Report, TrackReport
from .writing.changing_track import aimed, write_changing_header, write_changing_track
from .writing.fixed_track import claim, overhead, write_fixed_header, write_fixed_track
from .writing.output import Output

__all__ = ["Report", "TrackReport", "Workers", "save_reel", "write_reel"]

_SURVEY_SHARE = 0.05  # of the progress bar
_SEARCH_SHARE = 0.75  # of a changing track's progress, where its limit must be searched for
_OWN_FRAME_CLAIM = 5  # a vertex of a changing track takes about this many times a fixed one's bits


def save_reel(
    path: FilePath,
    recordings: Sequence[AnyRecording],
    settings: Settings,
    progress: Progress = silent,
    workers: Workers | None = None,
) -> Report:
    """`write_reel`, atomically. To cancel, raise from `progress`."""
    with atomic_write(path) as file:
        return write_reel(file, recordings, settings, progress, workers)


def write_reel(
    file: BinaryIO,
    recordings: Sequence[AnyRecording],
    settings: Settings,
    progress: Progress = silent,
    workers: Workers | None = None,
) -> Report:
    """Write one track for each recording. The bytes do not depend on `workers`."""
    if not recordings:
        raise MeshReelError("There is nothing to encode")
    frames = sum(len(recording.track.frame_numbers) for recording in recordings)
    within_limit(frames, MAX_FILE_FRAMES, "frames in all tracks")
    samples = [int(recording.vertex_counts.sum()) for recording in recordings]
    plans = _plan_tracks(recordings, settings, between(progress, 0, _SURVEY_SHARE), samples)

    output, motion_errors = Output(file, settings.effort, workers), {}
    for number, plan in enumerate(plans):
        if isinstance(plan, Plan):
            motion_errors[number] = write_fixed_header(output, number, plan)
        else:
            write_changing_header(output, number, plan)

    target, reports = settings.target, {}
    allowed = _allowed_bytes(target, output.mesh_bytes, sum(samples))
    claims = dict(enumerate(map(_claim, plans)))
    reserved = {
        n: overhead(p) for n, p in enumerate(plans) if target.is_size and isinstance(p, Plan)
    }
    # Under a size target, what simple tracks leave unspent goes to the busier ones.
    order = sorted(claims, key=claims.__getitem__) if target.is_size else list(claims)
    encoding = shares_of(between(progress, _SURVEY_SHARE, 1), [claims[n] for n in order])
    for number, step in zip(order, encoding, strict=True):
        plan, budget = plans[number], math.inf
        if target.is_size:
            left = allowed - output.size - output.closing_size - sum(reserved.values())
            budget = left * claims[number] / sum(claims.values())
            del claims[number]
            reserved.pop(number, 0)
        if isinstance(plan, Plan):
            plan = with_budget(plan, budget) if target.is_size else plan
            reports[number] = write_fixed_track(output, number, plan, motion_errors[number], step)
            continue
        if not target.is_limit:
            plan = aimed(plan, output, budget, between(step, 0, _SEARCH_SHARE))
            step = between(step, _SEARCH_SHARE, 1)
        reports[number] = write_changing_track(output, number, plan, step)
    output.finish()

    report = Report(
        output.size, output.mesh_bytes, tuple(map(reports.__getitem__, sorted(reports)))
    )
    if output.size > allowed:
        raise MeshReelError(
            f"The {settings.codec} codec cannot make this animation so small: it needs about "
            f"{report.file_bytes:,} bytes ({report.bpvf:.3g} bpvf), of which the mesh takes "
            f"{report.mesh_bytes:,}"
        )
    return report


def _plan_tracks(
    recordings: Sequence[AnyRecording], settings: Settings, progress: Progress, samples: list[int]
) -> list[Plan | ChangingPlan]:
    """Shapes come last, since their instances decide how precise they must be."""
    order = sorted(range(len(recordings)), key=lambda n: recordings[n].track.is_shape)
    demands = [Demands() for _ in recordings]
    plans: dict[int, Plan | ChangingPlan] = {}
    for number, step in zip(order, shares_of(progress, [samples[n] for n in order]), strict=True):
        recording, shapes = recordings[number], shapes_of(recordings[number], recordings)
        radius = max((radius_of(recordings[shape]) for shape in shapes), default=0.0)
        own = replace(demands[number], shape_radius=radius)
        if isinstance(recording, ChangingRecording):
            plans[number] = plan_changing_track(recording, settings, own, step)
        else:
            plans[number] = plan_track(recording, settings, own, step)
        for shape in shapes:
            demands[shape] = Demands(limit=min(demands[shape].limit, plans[number].shares.shapes))
    return [plans[number] for number in range(len(recordings))]


def _allowed_bytes(target: Target, mesh_bytes: int, samples: int) -> float:
    if target.kind == "bpvf":
        return mesh_bytes + target.value * samples / 8
    return target.value if target.kind == "file_bytes" else math.inf


def _claim(plan: Plan | ChangingPlan) -> float:
    """A track's share of a size budget, and of the time."""
    if isinstance(plan, Plan):
        return claim(plan)
    return _OWN_FRAME_CLAIM * float(plan.recording.vertex_counts.sum())
