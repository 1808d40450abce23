"""Writing the outer layer of a file: a signature, checksummed chunks, and an index of them."""

from __future__ import annotations

import hashlib
import io
import struct
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO, cast

from ..._errors import MeshReelError
from ...codecs.entropy.packing import Packer

MAGIC = b"\x89MREEL\r\n"
VERSION = 2  # each version only adds to the one before, so one reader serves them all
_SIGNATURE = struct.Struct("<8sH")
_HEAD = struct.Struct("<4sII")  # tag, body length, CRC-32 of tag, length and body
_POINTER = struct.Struct("<Q")

# A tag that begins with a capital is required: a reader that does not know it must refuse.
MESH, LAYOUT, TRACK, SEGMENT = b"MESH", b"LAYT", b"TRAK", b"SEGM"
PACKET, INDEX, END = b"PACK", b"INDX", b"DONE"

HEAD_SIZE, FIRST_CHUNK = _HEAD.size, _SIGNATURE.size
_END_SIZE = _HEAD.size + _POINTER.size


class ChunkWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._index = Packer()
        self._shared: dict[bytes, dict[bytes, int]] = {MESH: {}, LAYOUT: {}}  # by digest
        self.mesh_bytes = 0
        self.size = file.write(_SIGNATURE.pack(MAGIC, VERSION))

    def write(self, tag: bytes, body: bytes, key: tuple[int, ...] | None = None) -> int:
        """Append a chunk and return its size. With a `key` it is indexed, and begins with it."""
        if key is not None:
            self._index.raw(tag).count(self.size, len(key), *key)
            body = Packer().count(*key).finish() + body
        if len(body) >= 2**32:
            raise MeshReelError("A part of the file would be over 4 GB; use shorter segments")
        self._file.write(_HEAD.pack(tag, len(body), _checksum(tag, body)))
        self._file.write(body)
        self.size += HEAD_SIZE + len(body)
        return HEAD_SIZE + len(body)

    def share(self, tag: bytes, body: bytes) -> int:
        """Append a MESH or LAYT chunk unless an equal one is there, and return its number."""
        numbers, digest = self._shared[tag], hashlib.sha256(body).digest()
        if digest not in numbers:
            numbers[digest] = len(numbers)
            size = self.write(tag, body, (numbers[digest],))
            self.mesh_bytes += size if tag == MESH else 0
        return numbers[digest]

    @property
    def closing_size(self) -> int:
        """What `finish` would add now."""
        return HEAD_SIZE + len(self._index.finish()) + _END_SIZE

    def finish(self) -> None:
        offset = self.size
        self.write(INDEX, self._index.finish())
        self.write(END, _POINTER.pack(offset))


def pack_extensions(fields: Packer, extensions: Mapping[int, Packer]) -> bytes:
    """The whole of a MESH, TRAK or SEGM body, which ends in these. Format version 1 has none."""
    for number in sorted(extensions):
        fields.count(number).blob(extensions[number].finish())
    return fields.finish()


def _checksum(tag: bytes, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(tag + struct.pack("<I", len(body))))


class _Nowhere(io.RawIOBase):
    def write(self, data: Any) -> int:
        return len(data)


def nowhere() -> BinaryIO:
    """A file that keeps nothing, for finding out how large a real one would be."""
    return cast(BinaryIO, _Nowhere())
