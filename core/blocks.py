"""Binds core/src/blocks/: a block that stays compact, and gives poses on demand."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_float, c_int32, c_size_t, c_uint32, c_uint64, c_void_p
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from .calls import Arena, Bytes, Function, bound, bytes_of, holding
from .threads import threads_for

CODECS = ("adaptive", "lossless")  # those that the core reads, in the order of its numbers


class BlockShape(ctypes.Structure):
    """`mr_shape`."""

    _fields_ = (
        ("poses", c_uint32),
        ("vertices", c_uint32),
        ("triangles", c_void_p),
        ("triangle_count", c_size_t),
    )


def block_shape(poses: int, vertices: int, triangles: Array) -> BlockShape:
    corners = as_indices(triangles)
    return holding(BlockShape(poses, vertices, corners.ctypes.data, len(corners)), corners)


class _Stored(ctypes.Structure):
    _fields_ = (
        ("codec", c_uint32),
        ("version", c_uint64),
        ("packet", Bytes),
        ("fixes", Bytes),
        ("centre", c_float * 3),
        ("exponent", c_int32),
    )


class _Destination(ctypes.Structure):
    _fields_ = (
        ("values", c_void_p),
        ("pose_stride", c_size_t),
        ("vertex_stride", c_size_t),
        ("components", c_uint32),
        ("members", c_void_p),
        ("owners", c_void_p),
        ("member_count", c_size_t),
    )


_OPEN = Function(
    "mr_open_blocks", c_size_t, POINTER(_Stored), POINTER(BlockShape), POINTER(c_void_p)
)
_READ = Function("mr_read_block", c_void_p, c_void_p, c_size_t, POINTER(_Destination))


class StoredBlock(NamedTuple):
    version: int
    packet: bytes
    shape: BlockShape
    fixes: bytes = b""
    centre: Sequence[float] = (0, 0, 0)
    exponent: int = 0
    codec: str = "adaptive"


def open_blocks(blocks: Sequence[StoredBlock], vector_bits: int = 0) -> list[OpenBlock]:
    """Decode blocks into one arena. All damage shows here, so that reading them cannot fail."""
    count, shapes = len(blocks), [block.shape for block in blocks]
    stored = [
        _Stored(CODECS.index(codec), version, bytes_of(data), bytes_of(fixes), (*centre,), exponent)
        for version, data, _, fixes, centre, exponent, codec in blocks
    ]
    samples = sum(shape.poses * shape.vertices for shape in shapes)
    arena, opened = Arena(threads_for(samples), vector_bits=vector_bits), (c_void_p * count)()
    try:
        _OPEN(arena, count, (_Stored * count)(*stored), (BlockShape * count)(*shapes), opened)
    except BaseException:
        arena.close()
        raise
    return [
        OpenBlock(arena, address, (shape.poses, shape.vertices, 3))
        for address, shape in zip(opened, shapes, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class OpenBlock:
    """A decoded block. Any number of threads may read it at once."""

    arena: Arena
    address: int
    shape: tuple[int, int, int]

    def positions(self) -> Array:
        """All of the (P, V, 3) float32 poses."""
        positions = np.empty(self.shape, np.float32)
        self.read(np.arange(len(positions)), positions)
        return positions

    def read(self, poses: Array, out: Array) -> None:
        """Write the poses into `out`, which is (len(poses), V, 3) contiguous float32."""
        fits = out.shape[::2] == (len(poses), 3) and out.dtype == np.float32
        if not (fits and out.flags.c_contiguous and out.flags.writeable):
            raise ValueError("poses need a contiguous float32 array of their shape")
        destination = _Destination(out.ctypes.data, 3 * out.shape[1], 3, 3)
        if out.shape[1] != self.shape[1]:
            raise ValueError("the array does not have the block's vertices")
        poses = as_indices(poses)
        with Arena(threads_for(len(poses) * self.shape[1])) as arena:
            _READ(arena, self.address, poses.ctypes.data, len(poses), destination)


def as_indices(values: Array) -> Array:
    """Indices as the core takes them. An array that is so already is not copied."""
    if values.dtype == np.int32:
        values = values.view(np.uint32)
    return np.ascontiguousarray(values, np.uint32)


def squared_distances(points: Array, others: Array, scale: float) -> Array:
    """Between two (..., 3) float32 arrays of one shape, after scaling the differences."""
    points, others = (np.ascontiguousarray(one, np.float32) for one in (points, others))
    if points.shape != others.shape or points.shape[-1] != 3:
        raise ValueError("the two arrays must hold the same number of points")
    squares = np.empty(points.shape[:-1], np.float32)
    bound("mr_squared_distances", None, c_void_p, c_void_p, c_size_t, c_float, c_void_p)(
        points.ctypes.data, others.ctypes.data, squares.size, scale, squares.ctypes.data
    )
    return squares
