"""Binds core/src/playback/binding.c: a file's chunks and headers, as they are stored."""

from __future__ import annotations

import contextlib
import ctypes
from collections.abc import Iterator
from ctypes import (
    POINTER,
    c_char,
    c_char_p,
    c_double,
    c_float,
    c_int,
    c_int32,
    c_uint32,
    c_uint64,
    c_void_p,
)
from typing import Any, NamedTuple

from ..geometry.mesh import Mesh
from .calls import Arena, Bytes, Function, bound, bytes_of, copied_bytes, fields
from .copies import mesh_of
from .reader import File, error_of
from .structures import CAttribute, CMesh

_KEY_LENGTHS = {b"MESH": 1, b"LAYT": 1, b"TRAK": 1, b"SEGM": 3}


class Entry(NamedTuple):
    """Where a chunk is."""

    tag: bytes
    key: tuple[int, ...]
    offset: int


class _Segment(ctypes.Structure):
    _fields_ = fields((c_uint32, "first_frame frame_count"), (c_uint64, "offset size"))


class CTrack(ctypes.Structure):
    _fields_ = fields(
        (c_char_p, "name codec"),
        (c_uint64, "fps_numerator fps_denominator"),
        (c_double, "error_limit metres_per_unit"),
        (c_uint32, "frame_count frame_step matrix_count has_normals has_colours is_shape"),
        (c_uint32, "shape_count note_count segment_count"),
        (c_void_p, "frame_numbers matrices flags vertex_counts"),
        (POINTER(c_char_p), "shapes notes"),
        (POINTER(_Segment), "segments"),
        (c_uint32, "is_locator camera_count"),
        (c_void_p, "cameras"),
    )


class TrackFacts(ctypes.Structure):
    _fields_ = fields(
        (c_uint64, "number mesh"),
        (Bytes, "motion"),
        (POINTER(c_char_p), "channels"),
        (c_uint32, "channel_count"),
    )


class _Packet(ctypes.Structure):
    _fields_ = fields((c_uint64, "offset"), (c_uint32, "size"), (c_uint32 * 3, "levels"))


class _ListedBlock(ctypes.Structure):
    _fields_ = fields(
        (Bytes, "fields"),
        (c_char_p, "codec"),
        (c_uint64, "version"),
        (c_float * 3, "centre"),
        (c_int32, "exponent"),
        (c_uint32, "packet_count"),
    )


class CSegmentHeader(ctypes.Structure):
    _fields_ = fields(
        (c_uint64, "mesh layout end frames_version"),
        (c_uint32, "frame_count pose_count block_count attribute_count packet_count capacity"),
        (c_void_p, "shown"),
        (POINTER(_ListedBlock), "blocks"),
        (POINTER(CAttribute), "attributes"),
        (POINTER(_Packet), "packets"),
    )


class _Entry(ctypes.Structure):
    _fields_ = fields(
        (c_char * 4, "tag"), (c_uint64 * 3, "key"), (c_uint64, "offset size"), (c_void_p, "track")
    )


_DECODE_MESH = Function("mr_decode_mesh", Bytes, POINTER(CMesh))


class ChunkReader:
    """It never returns a chunk whose checksum fails."""

    def __init__(self, file: File, scans: bool) -> None:
        """It opens the file by its index, or else `scans` it. Those are the chunks `found`."""
        self._file = file
        self.found = [entry for entry, _ in self.scan()] if scans else []
        if not scans:
            file.open()
        self.size, _, self.version = self._facts()

    @property
    def bytes_read(self) -> int:
        return self._facts()[1]

    def tracks(self) -> Iterator[tuple[CTrack, TrackFacts]]:
        get = bound("meshreel_get_track", POINTER(CTrack), c_void_p, c_uint32)
        describe = bound("mr_describe_track", None, c_void_p, c_uint32, POINTER(TrackFacts))
        with self._file.used() as address:
            for place in range(bound("meshreel_track_count", c_uint32, c_void_p)(address)):
                describe(address, place, facts := TrackFacts())
                yield get(address, place).contents, facts

    @contextlib.contextmanager
    def segment(self, track: int, frame: int) -> Iterator[CSegmentHeader]:
        header = CSegmentHeader()
        with self._call("mr_describe_segment", c_uint32(track), c_uint32(frame), results=[header]):
            yield header

    def packet(self, offset: int, size: int) -> bytes:
        body = Bytes()
        with self._call("mr_stored_packet", c_uint64(offset), c_uint32(size), results=[body]):
            return copied_bytes(body)

    def body(self, tag: bytes, number: int) -> bytes:
        """A MESH or LAYT chunk's, after its number."""
        body, code = Bytes(), c_uint32(int.from_bytes(tag, "little"))
        with self._call("mr_stored_body", code, c_uint64(number), results=[body]):
            return copied_bytes(body)

    def mesh_bytes(self) -> int:
        with self._call("mr_mesh_bytes", results=[size := c_uint64()]):
            return size.value

    def scan(self) -> list[tuple[Entry, int]]:
        """Every intact chunk and its size, found without the index, stepping over damage."""
        found, count = POINTER(_Entry)(), c_uint32()
        with self._call("mr_scan_chunks", results=[found, count]):
            return [(_entry(one), one.size) for one in found[: count.value]]

    def _facts(self) -> list[int]:
        with self._file.used() as address:
            bound("mr_describe_file", None, c_void_p, c_void_p)(address, facts := (c_uint64 * 3)())
        return list(facts)

    @contextlib.contextmanager
    def _call(self, name: str, *given: Any, results: list[Any]) -> Iterator[None]:
        """What the `results` point at is valid within the block."""
        arguments = *given, *map(ctypes.pointer, results)
        function = bound(name, c_int, c_void_p, c_void_p, *map(type, arguments))
        with Arena() as arena, self._file.used() as address:
            if status := function(arena.address, address, *arguments):
                raise error_of(status, bound("mr_message", c_char_p, c_void_p)(arena.address))
            yield


def _entry(found: _Entry) -> Entry:
    return Entry(found.tag, tuple(found.key[: _KEY_LENGTHS.get(found.tag, 0)]), found.offset)


def unpack_mesh(body: bytes) -> Mesh:
    """From a MESH chunk's body after its number."""
    with Arena() as arena:
        _DECODE_MESH(arena, bytes_of(body), found := CMesh())
        return mesh_of(found)
