"""The vertex indices of a mesh's corners, in their order.

Two methods compete. `copies` wins on meshes that a program laid out, such as grids and
subdivided surfaces, and `lanes` on scans, decimated meshes and those modelled by hand.
"""

from __future__ import annotations

import math

import numpy as np

from ...geometry.arrays import Array
from ..entropy.packing import Packer
from ..protocol import Effort
from . import copies, lanes

_COPIES, _LANES = range(2)
_NEARLY_FREE = 0.5  # bits per corner; if `copies` needs fewer, `lanes` is not tried
_ESTIMATE_SLACK = 1.4  # how far the quick estimate of `copies` may lie above its real size
# How far the size of `copies` at zstd's quickest level may lie above that at its best.
_QUICK_SLACK = {"fast": 1.15, "normal": 1.25, "best": math.inf}


def pack_corners(corners: Array, sizes: Array, vertex_count: int, effort: Effort) -> bytes:
    """Code the corners of polygons with `sizes` corners each. A loose edge has size 2."""
    if not len(corners):
        return b""
    corners = corners.astype(np.int64)
    plan = copies.plan(corners)
    candidates = []
    if 8 * plan.estimated_bytes > _NEARLY_FREE * len(corners):
        length = lanes.lane_length(len(corners), effort)
        stream = lanes.encode(corners, sizes, vertex_count, length)
        if lanes.is_plausible(stream, len(corners)):
            candidates.append(Packer().count(_LANES, length).blob(stream).finish())
    if not candidates or _copies_may_win(corners, plan, len(candidates[0]), effort):
        candidates.append(Packer().count(_COPIES).raw(copies.encode(corners, plan)).finish())
    return min(candidates, key=len)


def _copies_may_win(corners: Array, plan: copies.Plan, rival: int, effort: Effort) -> bool:
    """Two cheap tests, because zstd's best level takes longer than all the rest together."""
    if plan.estimated_bytes >= _ESTIMATE_SLACK * rival:
        return False
    return len(copies.encode(corners, plan, quickly=True)) < _QUICK_SLACK[effort] * rival
