"""Binds the reader and the cursors of meshreel.h. Any thread may use any of them."""

from __future__ import annotations

import contextlib
import ctypes
import os
import re
import threading
import weakref
from collections.abc import Iterator, Sequence
from ctypes import POINTER, c_char_p, c_double, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from typing import Any

import numpy as np

from .._atomic import FilePath
from .._errors import DamagedError, MeshReelError
from ..geometry.arrays import Array
from ..geometry.mesh import Mesh
from ..geometry.track import CHANNELS
from .calls import Host, array, bound, copied, fields, given
from .copies import attributes_of, mesh_of
from .edges import CFaces, remember
from .playing import Pose
from .structures import CFrame, CMesh
from .threads import thread_count

_BUSY, _CANCELLED, _FOREVER = 7, 8, -1.0
_INDICES = given(np.uint32)


class UnsupportedError(MeshReelError):
    """The core cannot decode this, though Python may: it has one of the papers' codecs, say."""


class _Settings(ctypes.Structure):
    _fields_ = fields(
        (c_size_t, "size"),
        (Host, "host"),
        (c_char_p, "path memory"),
        (c_size_t, "memory_size"),
        (c_void_p, "source_user source_read"),
        (c_uint64, "source_size"),
        (c_size_t, "cache_limit"),
        (c_uint32, "workers reopens"),
        (c_void_p, "start_job"),
    )


class File:
    """`meshreel_reader`, for a path or a file's bytes. It has read nothing yet."""

    def __init__(self, source: FilePath | bytes, workers: int = 0, reopens: bool = False) -> None:
        settings = _Settings(ctypes.sizeof(_Settings), workers=workers, reopens=reopens)
        settings.host.threads = thread_count()
        if isinstance(source, bytes):
            settings.memory, settings.memory_size = source, len(source)
        elif b"\0" in (path := os.fsencode(source)):
            raise MeshReelError("its name has a zero byte in it")
        else:
            settings.path = path
        self._address = bound("meshreel_create_with", c_void_p, POINTER(_Settings))(settings)
        if not self._address:
            raise MemoryError
        destroy = bound("meshreel_destroy", None, c_void_p)
        self._free = weakref.finalize(self, lambda at, _: destroy(at), self._address, source)
        self._free.atexit = False  # A daemon thread may still be in the core at exit.
        # A cursor that is collected takes the first lock, perhaps while its thread has it.
        self._counting, self._turn = threading.RLock(), threading.Lock()
        self._users, self.is_closed = 0, False

    def close(self) -> None:
        """Free it and its cursors, as soon as no call is using them."""
        with self._counting:
            self.is_closed = True
            if not self._users:
                self._free()

    @contextlib.contextmanager
    def used(self) -> Iterator[int]:
        """Its address, which stays valid within the block."""
        with self._counting:
            if self.is_closed or not self._free.alive:
                raise MeshReelError("it has been closed")
            self._users += 1
        try:
            yield self._address
        finally:
            with self._counting:
                self._users -= 1
                if self.is_closed:
                    self.close()

    def open(self) -> None:
        self._call(bound("meshreel_open", c_int, c_void_p))

    def mesh(self, track: int) -> Mesh:
        found = POINTER(CMesh)()
        read = bound("meshreel_read_mesh", c_int, c_void_p, c_uint32, POINTER(POINTER(CMesh)))
        with self.used():
            self._call(read, track, found)
            return mesh_of(found.contents)

    def describe_ahead(self) -> None:
        """Have `edges.faces_of` worked out as each frame is decoded, from now on."""
        with self.used() as address:
            bound("mr_describe_ahead", None, c_void_p)(address)

    def limit_cache(self, size: int) -> None:
        with self.used() as address:
            bound("meshreel_set_cache_limit", None, c_void_p, c_size_t)(address, size)

    @property
    def nbytes(self) -> int:
        with self.used() as address:
            return bound("meshreel_memory_used", c_size_t, c_void_p)(address)

    def _call(self, function: Any, *arguments: Any) -> None:
        with self._turn, self.used() as address:
            if status := function(address, *arguments):
                raise error_of(status, bound("meshreel_message", c_char_p, c_void_p)(address))


class Cursor:
    """`meshreel_cursor`. Where all of a track's frames have one `mesh`, they are given that."""

    def __init__(self, file: File, track: int, mesh: Mesh | None = None) -> None:
        self._file, self._mesh, self._turn = file, mesh, threading.Lock()
        self._meshes: dict[int, Mesh] = {}  # those of the last frames, by their `mesh_id`
        create = bound("meshreel_cursor_create", c_void_p, c_void_p, c_uint32, c_uint32)
        with file.used() as address:
            self._address = create(address, track, 0)
        if not self._address:
            raise MemoryError
        weakref.finalize(self, _destroy_cursor, file, self._address).atexit = False

    def read(self, indices: Sequence[int], timeout: float | None = None) -> list[Pose] | None:
        """Copies of up to four frames, or None if the time is up or the read is cancelled."""
        frames = (POINTER(CFrame) * len(indices))()
        read = bound(
            "meshreel_cursor_read", c_int, c_void_p, _INDICES, c_uint32, c_double, c_void_p
        )
        seconds = _FOREVER if timeout is None else max(timeout, 0)
        with self._turn, self._file.used():
            status = read(self._address, indices, len(indices), seconds, frames)
            if status in (_BUSY, _CANCELLED):
                return None
            self._check(status)
            known, self._meshes = self._meshes, {}
            poses = [self._pose(frame.contents, known) for frame in frames]
            faces_of = bound("mr_cursor_faces", POINTER(CFaces), c_void_p, c_uint32)
            for place, pose in enumerate(poses):
                if faces := faces_of(self._address, place):
                    remember(pose.mesh, faces.contents)
            return poses

    def expect(self, indices: Sequence[int] | Array, ready: int) -> None:
        """Read ahead, soonest first: `ready` frames in full, and for the rest their segments."""
        expect = bound("meshreel_cursor_expect", None, c_void_p, _INDICES, c_uint32, c_uint32)
        with self._turn, self._file.used():
            expect(self._address, indices, len(indices), ready)

    def cancel(self) -> None:
        with self._file.used():
            bound("meshreel_cursor_cancel", None, c_void_p)(self._address)

    def fill(self, first: int, what: str | int, frames: Array, out: Array) -> None:
        """Fill `out` with "positions", a channel, or the attribute at a place in the segment that
        begins at frame `first`, for some `frames` that are counted from there."""
        names = ["positions", "normals", "colours"]
        column = names.index(what) if isinstance(what, str) else len(names) + what
        types = c_void_p, c_uint32, c_uint32, _INDICES, c_uint32, c_size_t, array(out.dtype)
        fill = bound("mr_cursor_fill", c_int, *types)
        with self._turn, self._file.used():
            self._check(fill(self._address, first, column, frames, len(frames), out.nbytes, out))

    def _pose(self, frame: CFrame, known: dict[int, Mesh]) -> Pose:
        mesh = self._mesh or known.get(frame.mesh_id) or mesh_of(frame.mesh.contents)
        known[frame.mesh_id] = self._meshes[frame.mesh_id] = mesh
        channels = {
            name: copied(values, (mesh.vertex_count, components), np.float32)
            for name, components in CHANNELS.items()
            if (values := getattr(frame, name))
        }
        positions = copied(frame.positions, (mesh.vertex_count, 3), np.float32)
        return Pose(mesh, positions, attributes_of(frame), channels)

    def _check(self, status: int) -> None:
        if status:
            message = bound("meshreel_cursor_message", c_char_p, c_void_p)(self._address)
            raise error_of(status, message)


def error_of(status: int, message: bytes) -> Exception:
    """The exception that a reader's status stands for, in the words of Python's own."""
    text = message.decode("utf-8", "replace")
    text = re.sub(r"(?<![\w'])\d{4,}(?![\w'])", lambda number: f"{int(number[0]):,}", text)
    text = text.replace("this reader does not know", "this MeshReel does not know; update it")
    return {1: DamagedError, 2: UnsupportedError, 3: MemoryError}.get(status, MeshReelError)(text)


def _destroy_cursor(file: File, address: int) -> None:
    with contextlib.suppress(MeshReelError), file.used():  # a closed file has freed its cursors
        bound("meshreel_cursor_destroy", None, c_void_p)(address)
