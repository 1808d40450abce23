"""What a track has besides its segments: a header before them, and a report after them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...geometry.metrics import kg_percent
from ..blocks.motion import encode_motion
from ..container.track_chunk import TrackHeader
from ..planning.runs import ChangingPlan
from ..planning.settings import Settings
from ..planning.tracks import AnyPlan
from ..report import TrackReport
from .block_encoder import LIMIT_MARGIN


@dataclass
class Tally:
    """What has been encoded of a track. Only the `motion_error` is in world space."""

    segments: int = 0
    exact_segments: int = 0  # with positions that were coded losslessly
    own_frames: int = 0
    max_error: float = 0.0
    squared_error: float = 0.0
    motion_error: float = 0.0
    renumbered: bool = False

    def add_errors(self, max_error: float, squared_error: float) -> None:
        self.max_error = max(self.max_error, max_error)
        self.squared_error += squared_error


def encode_header(plan: AnyPlan, tally: Tally) -> TrackHeader:
    """With the coded transforms of a rigid piece. Its mesh gets a number when it is written."""
    track = plan.recording.track
    header = TrackHeader.of(track, 0, _codec(plan), plan.guarantee)
    if isinstance(plan, ChangingPlan):
        return replace(header, vertex_counts=plan.recording.vertex_counts)
    is_rigid = not plan.layout.patches and not track.shapes
    if plan.guarantee and is_rigid and track.matrices is not None and track.moves:
        taken = math.sqrt(plan.still_errors.max()) * track.largest_scale()
        left = plan.guarantee * (1 - LIMIT_MARGIN) - taken
        if coded := encode_motion(track.matrices, plan.layout.still_positions, left):
            header, tally.motion_error = replace(header, motion=coded.data), coded.max_error
    return replace(header, channels=tuple(plan.recording.channels))


def report_of(plan: AnyPlan, tally: Tally, asked: Settings) -> TrackReport:
    track, counts = plan.recording.track, plan.recording.vertex_counts
    scale, samples = track.largest_scale(), int(counts.sum())
    error = math.sqrt(tally.squared_error) * scale + tally.motion_error * math.sqrt(samples)
    # A lone point has no size to take a limit from, and takes few bytes anyway.
    has_fallen_back = not asked.is_exact and (plan.spread or asked.target.kind == "max_error")
    return TrackReport(
        name=track.name,
        codec=_codec(plan),
        vertices=int(counts.max()),
        frames=len(counts),
        samples=samples,
        segments=tally.segments,
        limit=plan.guarantee,
        max_error=tally.max_error * scale + tally.motion_error,
        kg_error=kg_percent(error**2, plan.spread),
        changes_topology=isinstance(plan, ChangingPlan),
        own_frames=tally.own_frames,
        renumbered=tally.renumbered,
        fallback_segments=tally.exact_segments if has_fallen_back else 0,
    )


def _codec(plan: AnyPlan) -> str:
    return "lossless" if isinstance(plan, ChangingPlan) and not plan.limit else plan.settings.codec
