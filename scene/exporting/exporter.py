"""From objects in a scene to a `.mreel` file."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import bpy

from ..._units import size_text
from ..._version import VERSION
from ...geometry.changing import AnyRecording
from ...geometry.origin import Origin, with_origins
from ...jobs.steps import Status, Steps
from ...jobs.workspace import open_workspace
from ...reel.planning.settings import Settings
from ...reel.writer import Report, save_reel
from ..delivery import check_destination, deliver
from ..wording import length_text, names_text, ratio_text
from .sampling import sample
from .shot import Shot

_EFFORT_TIMES = {"fast": 0.5, "normal": 1.0, "best": 4.0}  # roughly
_CLOCK_TICK = 0.02  # seconds; Windows counts processor time no finer


@dataclass(frozen=True)
class Exported:
    report: Report
    warnings: list[str]
    notes: list[str]
    as_rendered: bool

    def summary(self, scene: bpy.types.Scene) -> str:
        report = self.report
        error = (
            f"max error {length_text(report.max_error, scene)}" if report.max_error else "no error"
        )
        ratio = ratio_text(report.raw_bytes, report.file_bytes)
        settings = ", with render settings" if self.as_rendered else ""
        return f"{size_text(report.file_bytes)}, {ratio}, {error}{settings}"


def export(
    path: Path, shot: Shot, settings: Settings, watch: Callable[[Status], None] | None
) -> Steps[Exported]:
    """Sample and encode. `watch` is that of `Workspace`."""
    check_destination(path)
    warnings: list[str] = []
    notes: list[str] = []
    origin = Origin(Path(bpy.data.filepath).name, shot.scene.name, VERSION)
    with open_workspace(bpy.app.tempdir, watch) as workspace:
        sampling = sample(shot, workspace, warnings, notes)
        recordings, expected = yield from _with_time_to_compress(sampling, settings)
        noted = with_origins(
            [one.track.notes for one in recordings], [origin] * shot.records_origin
        )
        recordings = [
            replace(one, track=replace(one.track, notes=own))
            for one, own in zip(recordings, noted, strict=True)
        ]
        # An encoder that is killed must leave nothing beside the destination.
        written = workspace.new_path(".mreel")
        report = yield from workspace.run(
            "Compressing", save_reel, written, recordings, settings, expected=expected
        )
        yield from deliver(written, path)
    codec, _ = settings.resolve()
    if report.fallback_warning:
        warnings.append(report.fallback_warning)
    if settings.remeshes:
        warnings.append("The file holds a remeshed surface, with no guarantee on its error")
    if renumbered := [track.name for track in report.tracks if track.renumbered]:
        notes.append(
            f"Where the topology of {names_text(renumbered)} changes, the order of vertices is not "
            "kept; Keep Order prevents that"
        )
    if codec.has_paper and (names := [track.name for track in report.tracks if track.own_frames]):
        notes.append(
            f"{codec.label} needs a run of frames with one topology, so the codec for changing "
            f"topology compressed the other frames of {names_text(names)}"
        )
    return Exported(report, warnings, notes, shot.as_rendered)


def _with_time_to_compress(
    sampling: Steps[list[AnyRecording]], settings: Settings
) -> Steps[tuple[list[AnyRecording], float]]:
    """Fit the sampler's guess to the effort, and to how much of the processor Blender gets."""
    wall = processor = later = 0.0
    with contextlib.closing(sampling):
        while True:
            began = time.perf_counter(), time.process_time()
            try:
                status = next(sampling)
            except StopIteration as stop:
                return stop.value, later
            wall += time.perf_counter() - began[0]
            processor += time.process_time() - began[1]
            slowness = max(wall / (processor + _CLOCK_TICK), 1.0)
            later = status.later * slowness * _EFFORT_TIMES[settings.effort]
            yield status._replace(later=later)
