"""Planning a track of one topology: its precision, its segments and its layout."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import MeshReelError
from ..._limits import MAX_CORNERS, MAX_FRAMES, MAX_VERTICES, check_segment, within_limit
from ..._progress import Progress
from ...codecs.registry import codec_named
from ...geometry.arrays import Array
from ...geometry.track import Recording
from ..blocks.layout import Layout, encode_layout, lay_out, split_into_blocks
from .cloth import may_use_cloth, seeks_quickly
from .instances import Demands, Shares
from .precision import FARTHEST, Goal, Precision, finest_error, precision_for
from .settings import Settings
from .spans import Span, cut_into_spans, longest_segment
from .survey import Survey, survey

_BLOCK_SAMPLES = 6_000_000  # vertices × poses; a codec holds some ten copies of a block
_BLOCK_VERTICES = 65_536
_STILL_SHARE = 0.5  # of a size budget, at most, for still vertices
# The coarsest grid for a rigid piece, over the limit: where it stands still, and where it moves and
# its transforms need their share. A grid moves a vertex by up to 0.87 of its step.
_RIGID_GRIDS = (1.1, 0.6)


@dataclass(frozen=True, eq=False)
class Plan:
    """How one track will be encoded. `longest` is the number of poses that a segment may have."""

    recording: Recording
    settings: Settings
    facts: Survey
    precision: Precision
    longest: int
    spans: list[Span]
    layout: Layout

    @property
    def shares(self) -> Shares:
        return self.precision.shares

    @property
    def guarantee(self) -> float | None:
        return self.precision.limit

    @property
    def spread(self) -> float:
        return self.precision.spread

    @property
    def may_use_cloth(self) -> bool:
        return may_use_cloth(self.recording, self.settings, self.facts)

    @property
    def tries_cloth(self) -> bool:
        is_given = bool(self.settings.segment_frames)
        return self.may_use_cloth and (is_given or seeks_quickly(self.facts, self.longest))

    @property
    def still_errors(self) -> Array:
        """(N,) squared object-space errors of the still vertices."""
        original = self.recording.positions[:1][0, self.layout.still_patch.members]
        return ((self.layout.still_positions - original.astype(np.float64)) ** 2).sum(axis=1)

    @property
    def goal(self) -> Goal:
        """For all blocks together: what the still vertices leave of the track's."""
        goal = self.precision.goal
        if goal.kind != "squared_error":
            return goal
        return Goal(goal.kind, goal.value - len(self.facts.poses) * float(self.still_errors.sum()))


def plan_track(
    recording: Recording, settings: Settings, demands: Demands, progress: Progress
) -> Plan:
    """Survey a recording and plan its encoding. A size target still needs `with_budget`."""
    _check_counts(recording)
    facts = survey(recording, settings.is_exact, progress)
    if settings.remeshes:
        _check_remeshable(recording, facts)
    precision = precision_for(recording, facts, settings, demands)
    if precision.is_exact:
        settings = settings.exactly()
    return cut_up(recording, settings, facts, precision, _longest(recording, settings))


def cut_up(
    recording: Recording, settings: Settings, facts: Survey, precision: Precision, longest: int
) -> Plan:
    """The plan whose segments have up to `longest` poses."""
    pinned = not precision.is_exact and not _is_rigid(recording, facts, precision)
    even = not settings.segment_frames
    spans = cut_into_spans(facts.poses, facts.states, max(longest, 1), even, pinned)
    layout = _layout(recording, settings, facts, precision, spans)
    return Plan(recording, settings, facts, precision, longest, spans, layout)


def with_budget(plan: Plan, budget: float) -> Plan:
    """Aim a plan's packets at this many bytes."""
    return replace(plan, precision=replace(plan.precision, goal=Goal("size", budget)))


def with_grids(plan: Plan, typical_error: float) -> Plan:
    """Match a size plan's grids to this error, as far as its still vertices fit the budget."""
    layout, first = plan.layout, plan.recording.positions[:1][0]
    reach = float(np.abs(first).max()) or 1.0
    error = typical_error = max(typical_error, finest_error(reach))
    while True:
        layout = lay_out(layout.mesh, layout.twins, layout.still, layout.blocks, first, error)
        if len(encode_layout(layout)) <= _STILL_SHARE * plan.goal.value or error > reach:
            precision = replace(plan.precision, typical_error=typical_error)
            return replace(plan, layout=layout, precision=precision)
        error *= 2


def _check_counts(recording: Recording) -> None:
    track = recording.track
    within_limit(track.mesh.vertex_count, MAX_VERTICES, "vertices")
    within_limit(len(track.mesh.corners), MAX_CORNERS, "face corners")
    within_limit(len(track.frame_numbers), MAX_FRAMES, "frames")


def _check_remeshable(recording: Recording, facts: Survey) -> None:
    if recording.channels or recording.attributes:
        raise MeshReelError(
            "A remeshed surface cannot carry animated normals, colors or other attributes"
        )
    if facts.reach > FARTHEST:
        raise MeshReelError(
            f"{recording.track.name!r} has coordinates of {facts.reach:.3g}, too far to remesh"
        )


def _longest(recording: Recording, settings: Settings) -> int:
    frames, vertices, _ = recording.positions.shape
    if settings.remeshes:
        return frames
    load = vertices + sum(math.prod(one.frames.shape[1:]) for one in recording.attributes) // 3
    whole_mesh = codec_named(settings.codec).whole_mesh
    return settings.segment_frames or longest_segment(load, frames, whole_mesh)


def _is_rigid(recording: Recording, facts: Survey, precision: Precision) -> bool:
    """Whether the track is one pose under a limit, which a grid can keep without any codec."""
    has_one_pose = len(facts.poses) > 1 and not facts.poses.any() and not recording.channels
    return has_one_pose and bool(precision.limit)


def _layout(
    recording: Recording, settings: Settings, facts: Survey, precision: Precision, spans: list[Span]
) -> Layout:
    track, first = recording.track, recording.positions[:1][0]
    poses = max(len(span.sources) for span in spans)
    check_segment(poses, len(first))
    whole_mesh = codec_named(settings.codec).whole_mesh
    if _is_rigid(recording, facts, precision):
        still, coded = facts.still, ~facts.still
        error = min(precision.goal.value, max(facts.reach, finest_error(facts.reach)))
        error *= _RIGID_GRIDS[track.moves]
    else:
        # Where there is one pose, only the codec can aim at a size or at an average error.
        has_grid = not precision.is_exact and not settings.remeshes and poses * len(spans) > 1
        still, error = facts.still & has_grid, precision.typical_error
        coded = ~still | whole_mesh | bool(recording.channels)
    most = len(first) if whole_mesh else min(_BLOCK_VERTICES, _BLOCK_SAMPLES // poses + 1)
    blocks = split_into_blocks(first, facts.twins, coded, most)
    return lay_out(track.mesh, facts.twins, still, blocks, first, error)
