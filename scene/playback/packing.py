"""Keeping a stream's file inside the .blend.

Blender packs no files of an add-on. So the bytes are a custom property of a text, to which the
streams point, and which therefore comes along when one of them is linked, appended or copied.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any, Literal

import bpy

from ..._atomic import atomic_write, reason
from ..._errors import MeshReelError
from ..._units import size_text
from ...reel.reader import Reel
from . import libraries, stream

_BYTES, _CHECKSUM = "meshreel_bytes", "meshreel_checksum"
_MOST_BYTES = 2**31 - 1024  # Blender counts those of a property in 32 bits
_NOTE = "This text holds a packed MeshReel file. Use Unpack in the sidebar to take it out.\n"


def packed_of(data: Any) -> Any:
    """The text that holds a stream's file, or None."""
    text = data.meshreel.packed
    return text if text and _CHECKSUM in text and _BYTES in text else None


def checksum_of(packed: Any) -> str:
    return str(packed[_CHECKSUM])


def bytes_of(packed: Any) -> bytes:
    return bytes(packed[_BYTES])


def whereabouts(data: Any) -> Literal["PACKED", "PRESENT", "MISSING"]:
    if packed_of(data):
        return "PACKED"
    return "PRESENT" if os.path.isfile(libraries.file_of(data)) else "MISSING"  # noqa: PTH113


def contents(data: Any) -> bytes | Path:
    """What a `Reel` opens a stream's file from."""
    return bytes_of(packed) if (packed := packed_of(data)) else libraries.file_of(data)


def pack(streams: Iterable[Any]) -> int:
    """Pack the files of these streams as they are on disk now, all or none. Returns their size."""
    files: dict[Path, list[Any]] = {}
    for data in streams:
        files.setdefault(libraries.file_of(data), []).append(data)
    read = {path: _read(path, users) for path, users in files.items()}
    for path, users in files.items():
        _point_at(_text_for(path.name, read[path]), users)
    return sum(map(len, read.values()))


def unpack(streams: Iterable[Any]) -> list[Path]:
    """Write these streams' packed files beside the .blend, and play them from there."""
    if not bpy.data.filepath:
        raise MeshReelError("Save the .blend file first, since the files are written beside it")
    texts: dict[Any, list[Any]] = {}
    for data in filter(packed_of, streams):
        texts.setdefault(packed_of(data), []).append(data)
    paths = [_write(bytes_of(text), libraries.file_of(one[0])) for text, one in texts.items()]
    for path, users in zip(paths, texts.values(), strict=True):
        _point_at(None, users)
        stream.relink(users, path)
    return paths


def _read(path: Path, users: Sequence[Any]) -> bytes:
    with Reel(path, partial=all(data.meshreel.partial for data in users)):
        pass  # it names a file that is missing, cut short or of another kind
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise MeshReelError(f"Cannot pack {path}: Blender holds {size_text(_MOST_BYTES)}")
        return path.read_bytes()
    except OSError as error:
        raise MeshReelError(f"Cannot read {path}: {reason(error)}") from None


def _write(data: bytes, original: Path) -> Path:
    """Never over another file, which may be a later take."""
    folder, stem = Path(bpy.data.filepath).parent, original.stem
    for path in (folder / f"{stem}{f'_{n}' if n > 1 else ''}.mreel" for n in count(1)):
        if not os.path.lexists(path):
            with atomic_write(path) as file:
                file.write(data)
            break
        if os.access(path, os.R_OK) and path.is_file() and path.read_bytes() == data:
            break
    return path


def _text_for(name: str, data: bytes) -> Any:
    checksum = hashlib.sha256(data).hexdigest()
    texts: Any = bpy.data.texts
    for text in texts:
        if text.get(_CHECKSUM) == checksum and _BYTES in text and not text.library:
            return text
    text = texts.new(name)
    text.write(_NOTE)
    text[_BYTES], text[_CHECKSUM], text.use_fake_user = data, checksum, False
    return text


def _point_at(text: Any, streams: Sequence[Any]) -> None:
    before = {data.meshreel.packed for data in streams} - {None}
    for data in streams:
        data.meshreel.packed = text
    bpy.data.batch_remove([one for one in before if not one.users])
