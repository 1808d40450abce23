"""From a user's target to the errors that the parts of one track may have."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...geometry.arrays import Array, Frames, frame_batches
from ...geometry.metrics import diagonal, reference_size
from ...geometry.track import Recording
from .instances import Demands, Shares, instance_size, share_out
from .settings import Settings, Target
from .survey import Survey
from .visual_limit import visual_limit

FARTHEST = 1e30  # beyond this, as after a simulation blows up, lossy arithmetic could overflow
_CACHED_VERTICES = 16_384  # as float64, so many stay in the processor's cache
_TYPICAL_PER_LIMIT = 0.25  # the RMS error that codecs make under a limit
_FINEST_SPACINGS = 4  # a typical error below this many float32 spacings is met by exact coding


@dataclass(frozen=True)
class Goal:
    """An object-space "limit", a sum of weighted "squared_error"s, or a "size" in bytes."""

    kind: Literal["limit", "squared_error", "size"]
    value: float


@dataclass(frozen=True)
class Precision:
    """`goal` is for all of a track's positions together.

    `typical_error` is the object-space RMS error to expect, which sets the grids for pins and
    still vertices. `limit` is the world-space guarantee, if there is one.
    """

    goal: Goal
    typical_error: float
    limit: float | None
    shares: Shares
    spread: float  # the denominator of the KG error
    is_exact: bool  # because the codec is, or because no other could meet the goal


def precision_for(
    recording: Recording, facts: Survey, settings: Settings, demands: Demands
) -> Precision:
    track, target = recording.track, settings.target
    size, spread = _extent(recording)
    scale = track.largest_scale() or 1.0
    size = max(size, instance_size(demands, facts.ranges) * scale)

    # Under a target that is not a limit, the visual limit still serves the attributes.
    limit = target.distance(size, lambda: visual_limit(recording, facts.travel, size))
    limit = min(limit, demands.limit)
    shares = share_out(limit / scale, demands, facts.ranges, float(track.fps))
    goal, typical = _object_goal(recording, target, shares.positions, spread / scale / scale)

    finest = finest_error(facts.reach)
    if target.is_size or settings.remeshes:
        typical = max(typical, finest)
    is_exact = settings.is_exact or typical < finest or facts.reach > FARTHEST
    guarantee = 0.0 if is_exact else limit if target.is_limit and not settings.remeshes else None
    typical = min(typical, max(facts.reach, finest))
    return Precision(goal, typical, guarantee, shares, spread, is_exact)


def finest_error(reach: float) -> float:
    """The least typical error that is worth lossy coding, for coordinates up to `reach`."""
    return _FINEST_SPACINGS * max(float(np.spacing(np.float32(min(reach, 3e38)))), 1e-37)


def _object_goal(
    recording: Recording, target: Target, limit: float, total_spread: float
) -> tuple[Goal, float]:
    """The goal and the typical error under it. All of it is in object space."""
    if target.kind == "kg_error":
        allowed = (target.value / 100) ** 2 * total_spread
        frames, vertices, _ = recording.positions.shape
        return Goal("squared_error", allowed), math.sqrt(allowed / (frames * vertices))
    goal = Goal("size", math.inf) if target.is_size else Goal("limit", limit)
    return goal, _TYPICAL_PER_LIMIT * limit


def _extent(recording: Recording) -> tuple[float, float]:
    """The size that percentages refer to, and the denominator of the KG error."""
    track = recording.track
    # A rigid track's one pose stands for all its frames.
    pose = recording.positions[:1]
    covariances = _covariances(pose if recording.is_rigid else recording.positions)
    frames = len(track.frame_numbers)
    linear = (
        np.tile(np.eye(3), (frames, 1, 1)) if track.matrices is None else track.matrices[:, :3, :3]
    )
    spreads = (linear @ covariances * linear).sum(axis=(1, 2))
    if recording.is_rigid:
        shown = 0 if spreads[0] > 1e-12 * spreads.max() else int(spreads.argmax())
        return diagonal(track.to_world(pose, shown)), float(spreads.sum())
    # No frame's diagonal passes twice the root of its spread, which nearly always settles that
    # the first frame is not degenerate.
    size = diagonal(track.to_world(pose))
    if not size > 2e-6 * math.sqrt(spreads.max()):
        size = reference_size(recording)
    return size, float(spreads.sum())


def _covariances(positions: Frames) -> Array:
    """(F, 3, 3): each frame's sums of products about its centroid."""
    covariances = np.empty((positions.shape[0], 3, 3))
    length = 1 + _CACHED_VERTICES // positions.shape[1]
    for start, batch in frame_batches(positions):
        for first in range(0, len(batch), length):
            by_axis = np.array(
                batch[first : first + length].transpose(0, 2, 1), np.float64, order="C"
            )
            by_axis -= by_axis.mean(axis=2, keepdims=True)
            products = np.einsum("fav,fbv->fab", by_axis, by_axis)
            covariances[start + first :][: len(products)] = products
    return covariances
