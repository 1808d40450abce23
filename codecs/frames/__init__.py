"""Frames that each have their own mesh, points or curves; docs/codecs/frames.md.

One call codes one segment. Its first packet says which method the others use.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.frames import decoded_positions
from ...geometry.arrays import Array, squared_lengths
from ...geometry.track import Frame
from ..protocol import Effort
from . import plain, surfaces, trajectories
from .columns import gather_sources
from .header import PLAIN, SURFACES, TRAJECTORIES, Outline

VERSION = 1


@dataclass(frozen=True)
class EncodedFrames:
    """The errors are those of the decoded positions; `squared_error` is their sum over vertices."""

    packets: list[bytes]
    max_error: float
    squared_error: float
    renumbered: bool
    is_exact: bool


def encode_frames(
    frames: Sequence[Frame],
    limit: float,
    attribute_limits: Mapping[str, float],
    keep_order: bool,
    effort: Effort,
) -> EncodedFrames:
    """Code a segment, with each vertex within `limit` of its original, or bit for bit if it is 0.

    `attribute_limits` holds Euclidean distances by name; the other attributes are exact.
    """
    frames = list(frames)
    sources, held = gather_sources(frames, limit, attribute_limits)
    outlines = [Outline.of(frame.mesh, own) for frame, own in zip(frames, held, strict=True)]
    method, count = _method(outlines), len(frames)
    renumbered = method == SURFACES and bool(limit) and not keep_order
    decoded: Iterable[Array]
    if method == SURFACES:
        packets, decoded = surfaces.encode(frames, sources, outlines, not renumbered, effort)
    else:
        if method == TRAJECTORIES:
            packets = trajectories.encode(frames, sources, outlines, effort)
        else:
            packets = plain.encode(frames, sources, outlines)
        decoded = decoded_positions(packets, count)
    worst = total = 0.0
    for frame, positions in zip(frames, decoded, strict=True):
        squares = squared_lengths(positions.astype(np.float64) - frame.positions)
        worst, total = max(worst, squares.max(initial=0.0)), total + squares.sum()
    return EncodedFrames(packets, math.sqrt(worst), float(total), renumbered, not sources[0].radius)


def _method(outlines: Sequence[Outline]) -> int:
    has_edges = any(one.corners or one.loose_edges for one in outlines)
    if has_edges and any(one.curves for one in outlines):
        return PLAIN
    return SURFACES if has_edges else TRAJECTORIES
