"""What a .blend remembers of each import, and whether its file has been written again since.

The record is on a hidden text, to which the import's objects point. So there is one for all of
them, and it comes along when they are linked, appended or copied.
"""
# mypy: disable-error-code="valid-type"

import functools
import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import bpy
from bpy.props import BoolProperty, StringProperty

from ..._errors import MeshReelError
from ...reel.playback.files import Stamp, stamp_of
from ..meshes.carriers import carrier_of
from ..paths import full_path, stored_path
from ..playback import libraries, packing, stream
from ..playback.settings import RELATIVE_PATH

State = Literal["MISSING", "OUT_OF_DATE", "PACKED", "CURRENT"]  # the most pressing first
_READ_BYTES = 1 << 22


class MeshReelRecord(bpy.types.PropertyGroup):
    """`Text.meshreel`. The last three hold JSON."""

    filepath: StringProperty(options=RELATIVE_PATH)
    home: StringProperty()  # see `libraries`
    fingerprint: StringProperty()  # of the file, when the objects last took it
    is_whole: BoolProperty()  # whether it stands for all of the file, and so takes new tracks
    options: StringProperty(default="{}")  # those of `Request`
    tracks: StringProperty(default="[]")  # all that the file had, also if the user deleted one
    caches: StringProperty(default="{}")  # see `caches`


@dataclass(frozen=True, eq=False)
class Import:
    """The objects of one import that take one file. Streams from MeshReel 2.0 have no `record`."""

    record: Any
    path: Path
    objects: list[Any]

    @property
    def streams(self) -> list[Any]:
        return [obj for obj in self.objects if plays_stream(obj)]

    @property
    def packed(self) -> Any:
        return next(filter(None, (packing.packed_of(obj.data) for obj in self.streams)), None)

    @property
    def state(self) -> State:
        """A packed file is out of date if a later take is on disk."""
        found = fingerprint(self.path)
        if found and self.record and found != self.record.meshreel.fingerprint:
            return "OUT_OF_DATE"
        return "PACKED" if self.packed else "CURRENT" if found else "MISSING"


def new_record(path: Path) -> Any:
    text: Any = bpy.data.texts.new(f".{path.name}")  # the dot hides it
    text.use_fake_user = False
    return text


def note_file(record: Any, path: Path, taken: str, tracks: Iterable[str]) -> None:
    """`taken` is the file's `fingerprint`."""
    noted = record.meshreel
    noted.filepath, noted.fingerprint = stored_path(path), taken
    noted.tracks = json.dumps(list(tracks))
    libraries.settle(noted)


def all_records() -> list[Any]:
    return [one for one in bpy.data.texts if one.is_property_set("meshreel") and one.users]


def path_holders() -> list[Any]:
    """The streams and the records whose `meshreel.filepath` belongs to the open .blend."""
    return list(filter(libraries.is_local, (*stream.all_streams(), *all_records())))


def record_of(obj: Any) -> Any:
    return obj.meshreel.record if obj.is_property_set("meshreel") else None


def plays_stream(obj: Any) -> bool:
    return stream.streams(obj.data) and not obj.meshreel.is_gone


def track_of(obj: Any) -> str:
    """The name that an object remembers, or nothing. A stream's can be chosen in the sidebar."""
    own = obj.meshreel.track if obj.is_property_set("meshreel") else ""
    if stream.streams(obj.data) and (obj.data.meshreel.use_positions or not own):
        return str(obj.data.meshreel.track)
    return str(own)


def imports_among(objects: Iterable[Any]) -> list[Import]:
    """A Stream may have been given another file by hand. The rest of its import then follows it."""
    files: dict[Any, dict[Path | None, list[Any]]] = {}
    paths: dict[Any, Path] = {}
    for obj in objects:
        path = None
        if plays_stream(obj):
            data = obj.data
            key = data.meshreel.filepath, data.library, data.override_library
            path = paths[key] = paths.get(key) or libraries.file_of(data)
        if (record := record_of(obj)) or path:
            files.setdefault(record, {}).setdefault(path, []).append(obj)
    found = []
    for record, groups in files.items():
        if others := groups.pop(None, []):
            own = _file_of(record)
            path = own if own in groups or not groups else next(iter(groups))
            groups.setdefault(path, []).extend(others)
        found += [Import(record, path, members) for path, members in groups.items() if path]
    return found


def _file_of(record: Any) -> Path:
    """A record that has just been appended is rebased only when the .blend is saved."""
    path = libraries.rebased_path(record)
    return libraries.file_of(record) if path is None else full_path(path)


def imports_of(selected: Iterable[Any]) -> list[Import]:
    """With all of their objects, in any scene."""
    chosen = set(map(carrier_of, selected))
    return [one for one in imports_among(bpy.data.objects) if not chosen.isdisjoint(one.objects)]


def fingerprint(path: Path) -> str:
    """A short text that differs wherever a file's bytes do, or nothing if it cannot be read."""
    try:
        return _fingerprint(path, stamp_of(path))
    except (MeshReelError, OSError):
        return ""


@functools.lru_cache(maxsize=1024)  # the sidebar asks whenever it is drawn
def _fingerprint(path: Path, stamp: Stamp) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_READ_BYTES):
            checksum = zlib.crc32(block, checksum)
    return f"{stamp.size}-{checksum:08x}"
