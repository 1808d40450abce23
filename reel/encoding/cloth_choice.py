"""Choosing the cloth mode for a block, by trials that cost more as it grows more likely.

A glance at a few edges rules out most animation. A rehearsal of a few poses rules out most of the
rest. Only then is the whole block encoded, and its real size and shimmer decide.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...codecs.protocol import Clip, ClothMode, ClothTrial
from ...geometry.arrays import Array, squared_lengths
from ..blocks.block import Placement, decode_block
from .block_encoder import BlockTask, EncodedBlock, aimed_limit, finish_trial, stored_size

_WORTHWHILE = 0.9  # of the other mode's size; cloth takes ten times as long to decode
_REHEARSAL_DOUBT = 1.1  # by which a rehearsal may overestimate
_UNIT_OF_LIMIT = 0.996  # leaves the margin that corrections keep
_UNIT_OF_RMS = 1.75
_ATTEMPTS_AT_AN_AVERAGE = 3
_CALM_SHARE, _CALM_SPEED = 0.05, 0.5  # of the vertices, and of the unit in one pose


def unit_for(task: BlockTask) -> float:
    """The object-space distance within which the mode should keep the vertices."""
    if task.goal.kind == "limit":
        return _UNIT_OF_LIMIT * task.goal.value
    return _UNIT_OF_RMS * math.sqrt(max(task.goal.value, 0) / task.samples)


@dataclass(frozen=True, eq=False)
class Contest:
    """The cloth mode against a `rival`, which is the same block in the codec's first method."""

    mode: ClothMode
    task: BlockTask
    rival: EncodedBlock

    @cached_property
    def placement(self) -> Placement:
        return Placement.around(self.task.positions)

    @cached_property
    def _clip(self) -> Clip:
        return Clip(self.placement.to_clip(self.task.positions), self.task.triangles)

    @cached_property
    def _rival_positions(self) -> Array:
        return self.placement.to_clip(decode_block(self.rival.block, self.task.shape).positions)

    def attempt(self, unit: float, most_bytes: float) -> ClothTrial | None:
        """None if the unit is too fine for the mode, or larger than the block."""
        if self.task.goal.kind == "limit":
            unit = min(unit, aimed_limit(self.task, self.placement))
        unit, effort = unit / self.placement.scale, self.task.effort
        if not self.mode.finest_unit <= unit <= 1:
            return None
        return self.mode.encode(self._clip, self._rival_positions, unit, effort, most_bytes)

    def excess(self, trial: ClothTrial) -> float:
        """The trial's squared error over the goal's."""
        task, squares = self.task, squared_lengths(trial.positions - self._clip.positions)
        total = float(task.repeats @ squares @ task.copies)
        return total * self.placement.scale**2 / task.goal.value


def cloth_if_better(mode: ClothMode, task: BlockTask, rival: EncodedBlock) -> EncodedBlock:
    """The block as cloth, if that meets the goal in a tenth fewer bytes and shimmers no more."""
    most_bytes, unit = _WORTHWHILE * stored_size(rival.block), unit_for(task)
    most_bits = 24 * most_bytes / task.positions.size
    if not unit or mode.least_bits(task.positions, task.triangles, unit) > most_bits:
        return rival
    contest = Contest(mode, _without_needless_pins(task, unit), rival)
    for _ in range(_ATTEMPTS_AT_AN_AVERAGE):
        trial = contest.attempt(unit, _REHEARSAL_DOUBT * most_bytes)
        if not (trial and trial.packets and trial.shimmer <= 1):
            break
        if task.goal.kind == "limit" or (excess := contest.excess(trial)) <= 1:
            result = finish_trial(contest.task, contest.placement, trial)
            return result if stored_size(result.block) <= most_bytes else rival
        # Shimmer sets the error along the normal, so the unit has less than its usual effect.
        unit *= 0.98 * excess**-0.75
    return rival


def _without_needless_pins(task: BlockTask, unit: float) -> BlockTask:
    """Where cloth is moving, its error is new in every pose, so a new segment adds no jump.

    A pin there would only push the poses beside it past the limit.
    """

    def is_calm(poses: Array) -> bool:
        speeds = squared_lengths((poses[1] - poses[0].astype(np.float64)) / unit)
        return bool(np.mean(speeds < _CALM_SPEED**2) > _CALM_SHARE)

    before, after = task.pinned_ends
    before, after = before and is_calm(task.positions), after and is_calm(task.positions[::-1])
    if not (after or task.repeats[-1]):  # the next segment's first pose, which only a pin needs
        task = replace(task, positions=np.concatenate([task.positions[:-1], task.positions[-2:-1]]))
    return replace(task, pinned_ends=(before, after))
