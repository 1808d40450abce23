"""Corners predicted from open edges, recent corners and the next new index.

The list of corners is cut into lanes of equal length that advance together, one corner a step.
The lanes share one table of open edges: those that so far have a face on one side only. The loop
is in core/src/mesh/lanes.c.
"""

from __future__ import annotations

import math

import numpy as np

from ...core import mesh as compiled
from ...geometry.arrays import Array
from ..protocol import Effort

LONGEST_LANE = 4096
_MOST_CORNERS_PER_BYTE = 256  # bounds the work that a few bytes can ask of a reader
# Steps per square root of the corner count, and the fewest. Long lanes are smaller and slower.
_STEPS = {"fast": (0.19, 48), "normal": (0.48, 96), "best": (0.96, 192)}

_RECENT = 6  # corners back that a corner may repeat
_NEAR = 4  # corners back that a corner may be a difference from


def lane_length(count: int, effort: Effort) -> int:
    """A multiple of 12 where there are several lanes, so that no triangle or quad is cut."""
    per_root, fewest = _STEPS[effort]
    steps = min(max(per_root * math.sqrt(count), fewest), LONGEST_LANE - 12)
    return min(12 * math.ceil(steps / 12), count)


def is_plausible(stream: bytes, count: int) -> bool:
    return count <= _MOST_CORNERS_PER_BYTE * len(stream)


def encode(corners: Array, sizes: Array, vertex_count: int, length: int) -> bytes:
    return compiled.encode_lanes(corners, sizes, vertex_count, length, _best_reach(corners))


def _best_reach(corners: Array) -> int:
    """How many corners a difference may start from: `_NEAR` if choosing saves bits, else 1."""
    places = np.arange(_RECENT, len(corners), 1 + 12 * (len(corners) >> 15))
    gaps = np.abs(corners[places] - corners[places - np.arange(1, _RECENT + 1)[:, None]])
    bits = np.log2(gaps[:_NEAR, gaps.all(axis=0)])
    return _NEAR if (bits[0] - bits.min(axis=0) - math.log2(_NEAR)).sum() > 0 else 1
