"""The core's coder for frames that each have their own geometry."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from ctypes import POINTER, c_char_p, c_uint32, c_void_p
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from .calls import Arena, Bytes, Function, bytes_of, copied, copied_bytes, fields
from .structures import Packer


class Surface(NamedTuple):
    """A mesh to encode. `points` are on the lattice, and `keys` has each of the frame's columns."""

    face_sizes: Array
    corners: Array
    loose_edges: Array
    positions: Array
    points: Array
    keys: Sequence[Array]


class _Column(ctypes.Structure):
    """`mr_frame_column`."""

    _fields_ = fields(
        (c_char_p, "name kind"), (c_uint32, "domain type components count"), (c_void_p, "values")
    )


class _Frame(ctypes.Structure):
    """`mr_frame`. Its first column is the positions."""

    _fields_ = fields(
        (c_uint32, "vertices faces corners edges curves column_count"),
        (c_void_p * 4, "indices"),
        (POINTER(_Column), "columns"),
    )


class _Surface(ctypes.Structure):
    """`mr_surface`."""

    _fields_ = fields((c_void_p, "sizes corners edges keys points welded_corners order"))


class _Trajectories(ctypes.Structure):
    """`mr_trajectory_source`."""

    _fields_ = fields(
        (c_void_p, "point_links curve_links keys distances"), (c_uint32, "sparseness")
    )


_PACKETS = POINTER(Bytes)
_OPEN = Function("mr_frames_open", _PACKETS, c_uint32, c_uint32, POINTER(c_void_p))
_DECODE = Function("mr_frames_decode", c_void_p, c_uint32, POINTER(_Frame))
_SEGMENT = _PACKETS, c_uint32  # its header, and its count of frames
_ENCODE_SURFACES = Function(
    "mr_encode_surfaces", *_SEGMENT, POINTER(_Surface), c_void_p, c_uint32, _PACKETS
)
_ENCODE_TRAJECTORIES = Function(
    "mr_encode_trajectories", *_SEGMENT, POINTER(_Trajectories), c_uint32, c_uint32, _PACKETS
)


def decoded_frames(packets: Sequence[bytes], count: int) -> Iterator[_Frame]:
    """Each of a segment's frames, which is valid until the next is asked for."""
    stored, segment = (Bytes * len(packets))(*map(bytes_of, packets)), c_void_p()
    with Arena() as lasting:
        _OPEN(lasting, stored, len(packets), count, segment)
        for index in range(count):
            with Arena() as arena:
                _DECODE(arena, segment, index, frame := _Frame())
                yield frame


def decoded_positions(packets: Sequence[bytes], count: int) -> Iterator[Array]:
    """For an encoder to measure its errors on. Files are read through `reader`."""
    for frame in decoded_frames(packets, count):
        yield copied(frame.columns[0].values, (frame.vertices, 3), np.float32)


def encode_surfaces(
    header: bytes, surfaces: Sequence[Surface], trained: int
) -> tuple[list[bytes], list[Array]]:
    """A segment's packets; and for each frame, the given index of each decoded vertex.

    The weights are fitted to about `trained` vertices.
    """
    count, held = len(surfaces), Packer()
    orders = [np.empty(len(one.points), np.int32) for one in surfaces]
    packed = (_Surface * count)()
    for index, one in enumerate(surfaces):
        faces = map(held.address, (one.face_sizes, one.corners, one.loose_edges))
        keys, points = held.addresses(one.keys), held.address(one.points)
        packed[index] = _Surface(*faces, keys, points, None, held.address(orders[index]))
    positions = held.addresses([one.positions for one in surfaces], np.float32)
    packets = (Bytes * (count + 1))()
    with Arena() as arena:
        _ENCODE_SURFACES(arena, bytes_of(header), count, packed, positions, trained, packets)
        return _finished(header, packets[:]), orders


def encode_trajectories(
    header: bytes,
    count: int,
    links: Sequence[Array],
    keys: Sequence[Array],
    trained: int,
    window: int,
) -> list[bytes]:
    """A segment's packets. Each array holds all `count` frames, end to end.

    `links` has, for the points and for the curves, each one's index in the frame before, or -1.
    `keys` has each column, and then the sizes of the curves. A guide is looked for among the
    `window` lives or curves before each.
    """
    held, packets = Packer(), (Bytes * 2)()
    source = _Trajectories(*map(held.address, links), held.addresses(keys), None, 1)
    with Arena() as arena:
        _ENCODE_TRAJECTORIES(arena, bytes_of(header), count, source, trained, window, packets)
        return _finished(header, packets[:])


def _finished(header: bytes, packets: Sequence[Bytes]) -> list[bytes]:
    model, *streams = map(copied_bytes, packets)
    return [header + model, *streams]
