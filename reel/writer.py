"""From recordings to a `.mreel` file: plan, encode and write, a segment at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

from .._atomic import FilePath, atomic_write
from .._errors import MeshReelError
from .._progress import Progress, between, shares_of, silent
from ..geometry.changing import AnyRecording
from .aiming import Budget, aimed
from .encoding.pilots import fitted_to, with_suitable_segments
from .encoding.segments import encode_segments
from .encoding.tracks import Tally, encode_header, report_of
from .encoding.workers import Workers
from .output import Output
from .planning.plan import Plan
from .planning.runs import ChangingPlan
from .planning.settings import Settings
from .planning.tracks import plan_tracks
from .report import Report, TrackReport

__all__ = ["Report", "TrackReport", "Workers", "save_reel", "write_reel"]

_SURVEY_SHARE = 0.05  # of the progress bar
_SEARCH_SHARE = 0.75  # of a changing track's progress, where its limit must be searched for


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
    """Write one track for each recording, locators last. The bytes do not depend on `workers`."""
    recordings = sorted(recordings, key=lambda one: one.track.is_locator)
    plans = plan_tracks(recordings, settings, between(progress, 0, _SURVEY_SHARE))
    plans = [with_suitable_segments(one) if isinstance(one, Plan) else one for one in plans]

    output, tallies = Output(file, settings.effort), [Tally() for _ in plans]
    for number, plan in enumerate(plans):
        output.header(number, encode_header(plan, tallies[number]), plan.recording.track.mesh)

    budget, reports = Budget(plans, settings.target, output.mesh_bytes), {}
    steps = shares_of(between(progress, _SURVEY_SHARE, 1), [budget.claims[n] for n in budget.order])
    for number, step in zip(budget.order, steps, strict=True):
        plan, allowed = plans[number], budget.take(number, output.final_size)
        if isinstance(plan, Plan) and settings.target.is_size:
            plan = fitted_to(plan, allowed)
        elif isinstance(plan, ChangingPlan) and not settings.target.is_limit:
            plan = aimed(plan, allowed, workers, between(step, 0, _SEARCH_SHARE))
            step = between(step, _SEARCH_SHARE, 1)
        output.segments(number, encode_segments(plan, tallies[number], workers, step))
        reports[number] = report_of(plan, tallies[number], settings)
    output.finish()

    report = Report(output.size, output.mesh_bytes, tuple(reports[n] for n in sorted(reports)))
    if output.size > budget.allowed:
        raise MeshReelError(
            f"The {settings.codec} codec cannot make this animation so small: it needs about "
            f"{report.file_bytes:,} bytes ({report.bpvf:.3g} bpvf), of which the mesh takes "
            f"{report.mesh_bytes:,}"
        )
    return report
