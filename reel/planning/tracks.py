"""Planning all the tracks of a file, which depend on each other through their instances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..._errors import MeshReelError
from ..._limits import MAX_FILE_FRAMES, within_limit
from ..._progress import Progress, shares_of
from ...geometry.changing import AnyRecording, ChangingRecording
from ...geometry.track import Recording
from .instances import Demands, radius_of, shapes_of
from .plan import Plan, plan_track
from .runs import ChangingPlan, plan_changing_track
from .settings import Settings, Target

AnyPlan = Plan | ChangingPlan


def plan_tracks(
    recordings: Sequence[AnyRecording], settings: Settings, progress: Progress
) -> list[AnyPlan]:
    """Shapes come last, since their instances decide how precise they must be."""
    if all(one.track.is_locator for one in recordings):
        raise MeshReelError("There is nothing to encode")
    frames = sum(len(recording.track.frame_numbers) for recording in recordings)
    within_limit(frames, MAX_FILE_FRAMES, "frames in all tracks")
    samples = [int(recording.vertex_counts.sum()) for recording in recordings]
    order = sorted(range(len(recordings)), key=lambda n: recordings[n].track.is_shape)
    demands = [Demands() for _ in recordings]
    plans: dict[int, AnyPlan] = {}
    for number, step in zip(order, shares_of(progress, [samples[n] for n in order]), strict=True):
        recording, shapes = recordings[number], shapes_of(recordings[number], recordings)
        radius = max((radius_of(recordings[shape]) for shape in shapes), default=0.0)
        own = replace(demands[number], shape_radius=radius)
        if isinstance(recording, ChangingRecording):
            plans[number] = plan_changing_track(recording, settings, own, step)
        elif recording.track.is_locator:
            plans[number] = _plan_locator(recording, step)
        else:
            plans[number] = plan_track(recording, settings, own, step)
        for shape in shapes:
            demands[shape] = Demands(limit=min(demands[shape].limit, plans[number].shares.shapes))
    return [plans[number] for number in range(len(recordings))]


def _plan_locator(recording: Recording, progress: Progress) -> Plan:
    """Its point is at 0, which any grid keeps. A limit of 0 then keeps its matrices exact too."""
    plan = plan_track(recording, Settings(target=Target("max_error", 1)), Demands(), progress)
    return replace(plan, precision=replace(plan.precision, limit=0.0))
