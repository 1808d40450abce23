"""Corners coded as a recent corner's index plus 0, 1 or -1.

Where a program numbered the mesh, the pattern of these copies repeats from patch to patch even
though the indices do not, and zstd finds the repeats. The other corners are literals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import mesh as compiled
from ...core import zstd
from ...geometry.arrays import Array
from ..entropy.folding import fold
from ..entropy.packing import Packer

_WINDOWS = (0, 28, 85, 600)  # how far back copies may reach; 85 still fits a token in a byte
_LAGS = (1, 2, 3, 4, 9)  # a literal is coded as its difference from the one this far back
_SAMPLE = 1 << 14  # corners on which the window and the lag are chosen


class Plan(NamedTuple):
    estimated_bytes: float
    window: int
    lag: int


def plan(corners: Array) -> Plan:
    """Choose the window and the lag on a sample, with zstd at its quickest level."""
    start = max(0, len(corners) - _SAMPLE) // 2
    sample = corners[start : start + _SAMPLE]
    nearest, plans = compiled.find_copies(sample), []
    for window in _WINDOWS:
        tokens = _within(nearest, window)
        token_bytes, literals = _quick_size(tokens) if window else 0, sample[tokens == 0]
        for lag in _LAGS if window else _LAGS[:1]:
            size = token_bytes + _quick_size(_differences(literals, lag))
            plans.append(Plan(size * len(corners) / len(sample), window, lag))
    return min(plans)


def encode(corners: Array, plan: Plan, quickly: bool = False) -> bytes:
    fields = Packer().count(plan.lag, plan.window > 0)
    if plan.window:
        tokens = _within(compiled.find_copies(corners), plan.window)
        fields.table(tokens, np.uint16, quickly)
        corners = corners[tokens == 0]
    return fields.table(_differences(corners, plan.lag), np.uint32, quickly).finish()


def _within(tokens: Array, window: int) -> Array:
    return np.where(tokens <= 3 * window, tokens, 0)


def _differences(literals: Array, lag: int) -> Array:
    differences = literals.copy()
    differences[lag:] -= literals[:-lag]
    return fold(differences)


def _quick_size(values: Array) -> int:
    planes = (values >> shift for shift in range(0, int(values.max()).bit_length(), 8))
    return sum(len(zstd.compress(plane.astype(np.uint8).tobytes(), 1)) for plane in planes)
