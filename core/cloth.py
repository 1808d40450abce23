"""Binds core/src/cloth/encoder/: the cloth mode of `adaptive`. Blocks decode it like any other."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_double, c_float, c_uint32, c_void_p
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from .blocks import BlockShape, block_shape
from .calls import Arena, Bytes, Function, array, contiguous, copied_bytes, fields, pointing
from .threads import thread_count


class _Request(ctypes.Structure):
    _fields_ = fields(
        (c_void_p, "positions rival"),
        (c_float, "unit"),
        (c_uint32, "rounds"),
        (c_double, "most_bytes"),
    )


class _Result(ctypes.Structure):
    _fields_ = fields((Bytes, "stream"), (c_double, "estimated_bytes shimmer"))


_ENCODE = Function(
    "mr_cloth_encode", POINTER(BlockShape), POINTER(_Request), array(np.float32), POINTER(_Result)
)


class ClothStream(NamedTuple):
    """`data` is empty, and `positions` void, if the encoder gave up after its rehearsal."""

    data: bytes
    positions: Array
    estimated_bytes: float
    shimmer: float  # over the rival's


def encode_cloth(
    positions: Array, rival: Array, triangles: Array, unit: float, rounds: int, most_bytes: float
) -> ClothStream:
    """Code (P, V, 3) positions to within `unit`, shimmering no more than the decoded `rival`."""
    positions, rival = (contiguous(one, np.float32) for one in (positions, rival))
    if rival.shape != positions.shape:
        raise ValueError("the rival must have the shape of the positions")
    shape = block_shape(positions.shape[0], positions.shape[1], triangles)
    request = pointing(_Request, positions, rival, unit, rounds, most_bytes)
    decoded, result = np.empty_like(positions), _Result()
    with Arena(thread_count()) as arena:
        _ENCODE(arena, shape, request, decoded, result)
        return ClothStream(
            copied_bytes(result.stream), decoded, result.estimated_bytes, result.shimmer
        )
