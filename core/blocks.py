"""Binds core/src/blocks/: decoding a block of a codec that the core reads."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_float, c_int32, c_size_t, c_uint32, c_uint64, c_void_p
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from .calls import (
    Arena,
    Bytes,
    Function,
    array,
    bound,
    bytes_of,
    contiguous,
    fields,
    given,
    pointing,
)
from .threads import threads_for

CODECS = ("adaptive", "lossless")  # those that the core reads, in the order of its numbers


class BlockShape(ctypes.Structure):
    """`mr_shape`."""

    _fields_ = fields(
        (c_uint32, "poses vertices"), (c_void_p, "triangles"), (c_size_t, "triangle_count")
    )


def block_shape(poses: int, vertices: int, triangles: Array) -> BlockShape:
    unsigned = triangles.view(np.uint32) if triangles.dtype == np.int32 else triangles  # no copy
    return pointing(BlockShape, poses, vertices, contiguous(unsigned, np.uint32), len(triangles))


class _Stored(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "codec"),
        (c_uint64, "version"),
        (Bytes, "packet fixes"),
        (c_float * 3, "centre"),
        (c_int32, "exponent"),
    )


class _Destination(ctypes.Structure):
    _fields_ = fields(
        (c_void_p, "values"),
        (c_size_t, "pose_stride vertex_stride"),
        (c_uint32, "components"),
        (c_void_p, "members owners"),
        (c_size_t, "member_count"),
    )


_OPEN = Function(
    "mr_open_blocks", c_size_t, POINTER(_Stored), POINTER(BlockShape), POINTER(c_void_p)
)
_READ = Function("mr_read_block", c_void_p, given(np.uint32), c_size_t, POINTER(_Destination))


class StoredBlock(NamedTuple):
    version: int
    packet: bytes
    shape: BlockShape
    fixes: bytes = b""
    centre: Sequence[float] = (0, 0, 0)
    exponent: int = 0
    codec: str = "adaptive"


def block_positions(block: StoredBlock, vector_bits: int = 0) -> Array:
    """All of its (P, V, 3) float32 poses."""
    version, packet, shape, fixes, centre, exponent, codec = block
    stored = _Stored(
        CODECS.index(codec), version, bytes_of(packet), bytes_of(fixes), (*centre,), exponent
    )
    threads, opened = threads_for(shape.poses * shape.vertices), c_void_p()
    with Arena(threads, vector_bits=vector_bits) as arena:
        _OPEN(arena, 1, stored, shape, opened)
        positions = np.empty((shape.poses, shape.vertices, 3), np.float32)
        destination = pointing(_Destination, positions, 3 * shape.vertices, 3, 3)
        _READ.alone(opened, np.arange(shape.poses), shape.poses, destination, threads=threads)
    return positions


def squared_distances(points: Array, others: Array, scale: float) -> Array:
    """Between two (..., 3) float32 arrays of one shape, after scaling the differences."""
    if points.shape != others.shape or points.shape[-1] != 3:
        raise ValueError("the two arrays must hold the same number of points")
    squares = np.empty(points.shape[:-1], np.float32)
    types = given(np.float32), given(np.float32), c_size_t, c_float, array(np.float32)
    bound("mr_squared_distances", None, *types)(points, others, squares.size, scale, squares)
    return squares
