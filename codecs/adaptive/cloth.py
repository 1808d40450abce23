"""The cloth mode, which predicts each pose from the lengths of its edges.

docs/codecs/cloth.md explains the method. The loop itself is in core/src/cloth/.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.cloth import encode_cloth
from ...geometry.arrays import Array, Frames, squared_lengths
from ..entropy.packing import Packer
from ..protocol import Clip, ClothMode, Effort, Packet

_MODE = 1  # the first byte of a packet in stream version 2
_ROUNDS: dict[Effort, int] = {"normal": 16, "best": 32}  # of the relaxation; more save under 1 %
# A large mesh is relaxed from main memory, and under `normal` it must still play in real time.
_LARGE_MESH, _ROUNDS_IF_LARGE = 25_000, 10
# A clip lies within ±1, and float32 must still resolve a small part of the unit there.
_FINEST_UNIT = 2.0**-17
_SAMPLED_TRIANGLES, _SAMPLED_TIMES = 256, 8
_REAL_TIME = 1_050_000  # vertices × frames a second that two threads can decode as cloth
_FEWEST_POSES, _FEWEST_TRIANGLES = 8, 64
_LEAST_FLUTTER = 0.6  # motion that is calmer than this suits a linear basis
# The mode takes at least about so many bits, and more for each bit of flutter and of stretch.
_BASE_BITS, _BITS_OF_FLUTTER, _BITS_OF_STRETCH = 0.8, 0.1, 1.4
_LEAST_BITS = 1.3  # it never takes fewer, since it codes every vertex of every pose


@dataclass(frozen=True, eq=False)
class _Trial:
    packets: Sequence[Packet]
    positions: Array
    estimated_bytes: float
    shimmer: float
    version: int = 2


def _encode(clip: Clip, rival: Array, unit: float, effort: Effort, most_bytes: float) -> _Trial:
    """Keep nearly every vertex within `unit`, and shimmer no more than the decoded `rival`.

    The encoder first rehearses a few poses, and gives up if they point to over `most_bytes`.
    """
    unit, rounds = float(np.float32(unit)), _ROUNDS[effort]
    if effort == "normal" and clip.shape.vertices > _LARGE_MESH:
        rounds = _ROUNDS_IF_LARGE
    coded = encode_cloth(clip.positions, rival, clip.triangles, unit, rounds, most_bytes)
    packet = Packet(Packer().count(_MODE).float32(unit).count(rounds).raw(coded.data).finish())
    packets = [packet] if coded.data else []
    return _Trial(packets, coded.positions, coded.estimated_bytes, coded.shimmer)


def _suits(effort: Effort, samples_a_second: float) -> bool:
    return effort == "best" or (effort == "normal" and samples_a_second <= _REAL_TIME)


def _least_bits(positions: Frames, triangles: Array, unit: float) -> float:
    """A low guess at the mode's bits for a vertex in a pose. It is infinite for calm motion."""
    if positions.shape[0] < _FEWEST_POSES or len(triangles) < _FEWEST_TRIANGLES:
        return math.inf
    flutter, stretch = _restlessness(positions, triangles, unit)
    bits = max(_BASE_BITS + _BITS_OF_FLUTTER * flutter + _BITS_OF_STRETCH * stretch, _LEAST_BITS)
    return bits if flutter >= _LEAST_FLUTTER else math.inf


def _restlessness(positions: Frames, triangles: Array, limit: float) -> tuple[float, float]:
    """How badly the three poses before foretell an edge's vector, and its length.

    Both are in bits above the limit, from a few triangles in a few of the (F, V, 3) poses.
    """
    sample = triangles[:: 1 + len(triangles) // _SAMPLED_TRIANGLES]
    starts = np.linspace(0, positions.shape[0] - 4, _SAMPLED_TIMES + 2)[1:-1].astype(int).tolist()
    corners = np.stack([positions[start : start + 4][:, sample] for start in starts], axis=1)
    sides = (corners.astype(np.float64) - np.roll(corners, 1, axis=3)) / limit
    flutter = np.sqrt(squared_lengths(np.diff(sides, 3, axis=0)))
    stretch = np.abs(np.diff(np.sqrt(squared_lengths(sides)), 3, axis=0))
    return float(np.log2(1 + flutter).mean()), float(np.log2(1 + stretch).mean())


MODE = ClothMode(_suits, _least_bits, _encode, _FINEST_UNIT)
