"""From a user's target to the errors that the parts of one track may have."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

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
_FINEST_SPACINGS = 4  # at the object's own radius; a finer typical error is met by exact coding
# Far from the origin, float32 is coarse, and another machine may round a decoded position one
# *grain* away: a spacing on each axis. These are the finest lossy goals, in grains.
_FINEST_GOAL, _FINEST_AVERAGE = 0.25, 0.5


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
    scale, extent = track.largest_scale() or 1.0, _extent(recording)
    instances = instance_size(demands, facts.ranges) * scale

    # Under a target that is not a limit, the visual limit still serves the attributes.
    size, usual = max(extent.reference, instances), max(extent.usual, instances)
    wanted = target.distance(size, lambda: visual_limit(recording, facts.travel, usual))
    limit = min(wanted, demands.limit)
    shares = share_out(limit / scale, demands, facts.ranges, float(track.fps))
    goal, typical = _object_goal(recording, target, shares.positions, extent.spread / scale / scale)

    finest, grain = finest_error(extent.radius), math.hypot(*map(spacing, facts.reaches))
    if target.is_size or settings.remeshes:  # nothing is promised, so nothing can be too fine
        typical, guarantee = max(typical, finest, _FINEST_AVERAGE * grain), None
    elif target.is_limit:
        is_default = target.kind == "visual" and limit == wanted
        goal, excess = _allowing_for_grain(goal, grain, is_default)
        typical, guarantee = _TYPICAL_PER_LIMIT * goal.value, limit + excess * scale
        finest = max(finest, _TYPICAL_PER_LIMIT * _FINEST_GOAL * grain)
    else:
        finest, guarantee = max(finest, _FINEST_AVERAGE * grain), None

    is_exact = settings.is_exact or typical < finest or facts.reach > FARTHEST
    typical = min(typical, max(facts.reach, finest))
    return Precision(goal, typical, 0.0 if is_exact else guarantee, shares, extent.spread, is_exact)


def _allowing_for_grain(goal: Goal, grain: float, is_default: bool) -> tuple[Goal, float]:
    """The goal for the blocks, and by how much another machine may exceed the one given.

    Blocks keep half of their goal in hand. What that lacks of a grain comes out of a limit that was
    asked for, and is added to a default one.
    """
    lacking = max(grain - goal.value / 2, 0.0)
    return (goal, lacking) if is_default else (Goal("limit", goal.value - 2 * lacking), 0.0)


def spacing(coordinate: float) -> float:
    """The gap between neighbouring float32 values there."""
    return max(float(np.spacing(np.float32(min(coordinate, 3e38)))), 1e-37)


def finest_error(radius: float) -> float:
    """The least typical error that is worth lossy coding, for an object of this radius."""
    return _FINEST_SPACINGS * spacing(radius)


def usual_size(sizes: Array) -> float:
    """From each frame's diagonal. A size that is held counts once, and none at all does not."""
    return float(np.median(np.unique(sizes[sizes > 0]))) if sizes.any() else 0.0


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


class _Extent(NamedTuple):
    reference: float  # the size that percentages refer to
    usual: float  # the size that the default limit refers to
    radius: float  # in object space: half the longest side of any one frame's bounding box
    spread: float  # the denominator of the KG error


def _extent(recording: Recording) -> _Extent:
    track = recording.track
    # A rigid track's one pose stands for all its frames.
    pose = recording.positions[:1]
    sides, covariances = _shapes(pose if recording.is_rigid else recording.positions)
    frames = len(track.frame_numbers)
    linear = (
        np.tile(np.eye(3), (frames, 1, 1)) if track.matrices is None else track.matrices[:, :3, :3]
    )
    spreads = (linear @ covariances * linear).sum(axis=(1, 2))
    if recording.is_rigid:
        shown = 0 if spreads[0] > 1e-12 * spreads.max() else int(spreads.argmax())
        size = diagonal(track.to_world(pose, shown))
    else:
        # No frame's diagonal passes twice the root of its spread, which nearly always settles
        # that the first frame is not degenerate.
        size = diagonal(track.to_world(pose))
        if not size > 2e-6 * math.sqrt(spreads.max()):
            size = reference_size(recording)
    diagonals = np.sqrt(np.square(linear * sides[:, None]).sum(axis=(1, 2)))
    return _Extent(size, usual_size(diagonals), float(sides.max()) / 2, float(spreads.sum()))


def _shapes(positions: Frames) -> tuple[Array, Array]:
    """Each frame's (F, 3) bounding box sides, and (F, 3, 3) sums of products about its centroid."""
    sides, covariances = np.empty((positions.shape[0], 3)), np.empty((positions.shape[0], 3, 3))
    length = 1 + _CACHED_VERTICES // positions.shape[1]
    for start, batch in frame_batches(positions):
        for first in range(0, len(batch), length):
            by_axis = np.array(
                batch[first : first + length].transpose(0, 2, 1), np.float64, order="C"
            )
            frames = slice(start + first, start + first + len(by_axis))
            sides[frames] = np.ptp(by_axis, axis=2)
            by_axis -= by_axis.mean(axis=2, keepdims=True)
            covariances[frames] = np.einsum("fav,fbv->fab", by_axis, by_axis)
    return sides, covariances
