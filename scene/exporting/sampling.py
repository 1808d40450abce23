"""Playing the timeline, and recording what Blender evaluates for some objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..._errors import MeshReelError
from ...geometry.changing import AnyRecording
from ...geometry.conventions import TIME_STRETCH
from ...geometry.mesh import Mesh
from ...geometry.track import Track
from ...jobs.steps import Status, Steps
from ...jobs.workspace import Workspace
from ..wording import names_text
from . import evaluation, simulation
from .encoding import as_typed
from .findings import Findings
from .finishing import finish_tracks
from .gathering import Gatherer, gather
from .jumps import find_jumps
from .materials import Materials
from .relations import name_the_rest
from .selection import has_geometry
from .shot import Shot, frame_range, go_to, scene_rate, time_stretch
from .subject import Subject
from .visibility import Visibility

__all__ = ["Shot", "frame_range", "go_to", "sample", "scene_rate"]

_START_SECONDS, _SECONDS_PER_POINT = 1.0, 1.5e-6  # of the encoder, roughly


def sample(
    shot: Shot, workspace: Workspace, warnings: list[str], notes: list[str] | None = None
) -> Steps[list[AnyRecording]]:
    """The tracks of all geometry, cameras and empties, with their frames in `workspace`."""
    scene, view_layer = shot.scene, shot.view_layer
    findings, materials, store = Findings(), Materials(), workspace.store()
    kept = list(filter(shot.stores, shot.objects))
    name_the_rest(sorted({*shot.objects} - {*kept}, key=lambda obj: obj.name), findings)
    shot = replace(shot, objects=kept)
    with evaluation.evaluating(scene, view_layer) as overrides:
        view_layer.update()
        visibility = Visibility(shot)
        if not shot.as_rendered and evaluation.render_differences(scene, visibility.objects):
            warnings.append("Viewport settings were used; a render's settings give other geometry")
        yield from visibility.reveal(overrides)
        if shot.as_rendered:
            evaluation.use_render_settings(scene, view_layer, overrides)
        warnings += simulation.cache_warnings(view_layer, shot.frames)
        subjects = [
            Subject(Gatherer(obj, shot, materials, visibility.conditional_parts(obj)), shot, store)
            for obj in shot.objects
        ]
        later = yield from _play(shot, subjects, visibility)
        yield from _followed_by(find_jumps(shot, [one.trail for one in subjects]), later)
        blank, drafts = _blank_track(shot), {}
        for subject in subjects:
            drafts[subject] = yield from _followed_by(subject.drafts(blank, materials), later)
        recordings = finish_tracks(shot, blank, drafts, visibility, materials, findings)

    if all(one.track.is_locator for one in recordings):
        names = names_text(obj.name for obj in shot.objects if has_geometry(obj))
        lost = sorted({what for subject in subjects for what in subject.gatherer.left_out})
        cause = f". MeshReel cannot export {lost[0]}" if lost else ""
        raise MeshReelError(
            f"There is nothing to export: no mesh, points or hair in {names}{cause}"
        )
    warnings += findings.warnings()
    if notes is not None:
        notes += findings.notes()
    return recordings


def _play(shot: Shot, subjects: Sequence[Subject], visibility: Visibility) -> Steps[float]:
    """Record every frame. Returns a guess at the seconds that compressing them will take."""
    objects = evaluation.objects_in_use(shot.scene, shot.view_layer)
    visits = simulation.route(shot.scene, objects, shot.frames)
    index, points, later = 0, 0, _START_SECONDS
    with evaluation.reshaped_objects() as reshaped:
        reshaped.update(shot.objects)
        for number, (frame, is_wanted) in enumerate(visits):
            go_to(shot.scene, frame)
            if is_wanted:
                with evaluation.Overrides() as overrides:
                    visibility.record(index, overrides)
                    points += _record_frame(index, subjects, shot.view_layer.depsgraph, reshaped)
                    reshaped.clear()
                index += 1
                later = _START_SECONDS + _SECONDS_PER_POINT * points * len(shot.frames) / index
            label = f"{'Sampling' if is_wanted else 'Simulating'} frame {frame:g}"
            yield Status(label, (number + 1) / len(visits), later=later)
    return later


def _record_frame(
    index: int, subjects: Sequence[Subject], depsgraph: Any, reshaped: set[Any]
) -> int:
    """Geometry that Blender has not touched is not read again, so rigid pieces cost little."""
    stale = [one for one in subjects if not one.gatherer.is_simple or one.source in reshaped]
    shown = dict(zip(stale, gather([one.gatherer for one in stale], depsgraph), strict=True))
    return sum(
        one.record(index, one.source.evaluated_get(depsgraph), shown.get(one)) for one in subjects
    )


def _followed_by(steps: Steps[Any], seconds: float) -> Steps[Any]:
    """The same steps, saying that more work comes after them."""
    while True:
        try:
            status = next(steps)
        except StopIteration as stop:
            return stop.value
        yield status._replace(later=seconds)


def _blank_track(shot: Shot) -> Track:
    units, stretch = shot.scene.unit_settings, time_stretch(shot.scene)
    return Track(
        "",
        Mesh(0),
        scene_rate(shot.scene),
        shot.frames,
        metres_per_unit=None if units.system == "NONE" else as_typed(units.scale_length),
        notes={} if stretch == 1 else {TIME_STRETCH: f"{stretch:.9g}"},
    )
