"""The core's coder for frames that each have their own geometry."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Sequence
from ctypes import POINTER, c_char_p, c_uint32, c_void_p
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..geometry.arrays import Array
from ..geometry.mesh import Attribute, Domain
from .calls import Arena, Bytes, Function, bytes_of, copied, copied_bytes

DOMAINS: tuple[Domain, ...] = ("point", "edge", "face", "corner", "curve")
DTYPES = ("b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")


class FrameArrays(NamedTuple):
    """One decoded frame."""

    positions: Array
    face_sizes: Array
    corners: Array
    loose_edges: Array
    curve_sizes: Array
    attributes: tuple[Attribute, ...]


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

    _fields_ = (
        *((name, c_char_p) for name in ("name", "kind")),
        *((name, c_uint32) for name in ("domain", "type", "components", "count")),
        ("values", c_void_p),
    )


def _values(column: _Column) -> Array:
    return copied(column.values, (column.count, column.components), DTYPES[column.type])


def _attribute(column: _Column) -> Attribute:
    name, kind = (text.decode("utf-8", "replace") for text in (column.name, column.kind))
    return Attribute(name, DOMAINS[column.domain], kind, _values(column))


class _Frame(ctypes.Structure):
    """`mr_frame`."""

    _fields_ = (
        *((name, c_uint32) for name in ("vertices", "faces", "corners", "edges", "curves")),
        ("column_count", c_uint32),
        ("indices", c_void_p * 4),
        ("columns", POINTER(_Column)),
    )


class _Surface(ctypes.Structure):
    """`mr_surface`."""

    _fields_ = tuple(
        (name, c_void_p)
        for name in ("sizes", "corners", "edges", "keys", "points", "welded_corners", "order")
    )


class _Trajectories(ctypes.Structure):
    """`mr_trajectory_source`."""

    _fields_ = (
        *((name, c_void_p) for name in ("point_links", "curve_links", "keys", "distances")),
        ("sparseness", c_uint32),
    )


_PACKETS = POINTER(Bytes)
_OPEN = Function("mr_frames_open", _PACKETS, c_uint32, c_uint32, POINTER(c_void_p))
_DECODE = Function("mr_frames_decode", c_void_p, c_uint32, POINTER(_Frame))
_ENCODE_SURFACES = Function(
    "mr_encode_surfaces", _PACKETS, c_uint32, POINTER(_Surface), c_void_p, c_uint32, _PACKETS
)
_ENCODE_TRAJECTORIES = Function(
    "mr_encode_trajectories",
    _PACKETS,
    c_uint32,
    POINTER(_Trajectories),
    c_uint32,
    c_uint32,
    _PACKETS,
)


class Segment:
    """An open segment. Several threads may decode its frames at once."""

    def __init__(self, packets: Sequence[bytes], count: int) -> None:
        self._packets = (Bytes * len(packets))(*map(bytes_of, packets))
        self._arena, self._address = Arena(), c_void_p()
        _OPEN(self._arena, self._packets, len(packets), count, self._address)

    def decode(self, index: int) -> FrameArrays:
        frame = _Frame()
        with Arena() as arena:
            _DECODE(arena, self._address, index, frame)
            shapes = frame.faces, frame.corners, (frame.edges, 2), frame.curves
            indices = map(copied, frame.indices, shapes, itertools.repeat(np.int32))
            positions, *others = frame.columns[: frame.column_count]
            attributes = tuple(map(_attribute, others))
            return FrameArrays._make((_values(positions), *indices, attributes))


def encode_surfaces(
    header: bytes, surfaces: Sequence[Surface], trained: int
) -> tuple[list[bytes], list[Array]]:
    """A segment's packets; and for each frame, the given index of each decoded vertex.

    The weights are fitted to about `trained` vertices.
    """
    count, held = len(surfaces), _HeldArrays()
    orders = [np.empty(len(one.points), np.int32) for one in surfaces]
    given = (_Surface * count)()
    for index, one in enumerate(surfaces):
        faces = map(held.address, (one.face_sizes, one.corners, one.loose_edges))
        keys, points = held.addresses(one.keys), held.address(one.points)
        given[index] = _Surface(*faces, keys, points, None, held.address(orders[index]))
    positions = held.addresses([one.positions for one in surfaces], np.float32)
    packets = (Bytes * (count + 1))()
    with Arena() as arena:
        _ENCODE_SURFACES(arena, bytes_of(header), count, given, positions, trained, packets)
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
    held, packets = _HeldArrays(), (Bytes * 2)()
    source = _Trajectories(*map(held.address, links), held.addresses(keys), None, 1)
    with Arena() as arena:
        _ENCODE_TRAJECTORIES(arena, bytes_of(header), count, source, trained, window, packets)
        return _finished(header, packets[:])


class _HeldArrays:
    """Keeps arrays alive while the core has their addresses."""

    def __init__(self) -> None:
        self._arrays: list[Array] = []

    def address(self, values: npt.ArrayLike, dtype: npt.DTypeLike = np.int32) -> int:
        self._arrays.append(np.require(values, dtype, ["C", "A"]))
        return self._arrays[-1].ctypes.data

    def addresses(self, arrays: Sequence[Array], dtype: npt.DTypeLike = np.int32) -> int:
        return self.address([self.address(one, dtype) for one in arrays], np.uintp)


def _finished(header: bytes, packets: Sequence[Bytes]) -> list[bytes]:
    model, *streams = map(copied_bytes, packets)
    return [header + model, *streams]
