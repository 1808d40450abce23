"""Finding missing files again by their names, in a folder that the user has chosen."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import bpy

from .._errors import MeshReelError
from .importing import caches, records
from .paths import full_path, stored_path
from .playback import libraries, packing, stream
from .wording import names_text


def find_missing(folder: Path, warnings: list[str]) -> int:
    """Point whatever has lost its file at the one below `folder`. Returns how many were found."""
    if not folder.is_dir():
        raise MeshReelError(f"There is no folder {folder}")
    lost: dict[Path, list[Any]] = {}
    for owner in _owners():
        if not os.path.isfile(path := full_path(owner.filepath)):  # noqa: PTH113
            lost.setdefault(path, []).append(owner)
    below: dict[str, list[Path]] = {_parts(path)[0]: [] for path in lost}
    for parent, _, names in os.walk(folder) if lost else ():
        for name in below.keys() & names:
            below[name].append(Path(parent, name))

    found, absent = 0, []
    for path, owners in lost.items():
        name = _parts(path)[0]
        best = _likeliest(below[name], path)
        if len(best) == 1:
            found += 1
            with stream.paused():
                for owner in owners:
                    owner.filepath = stored_path(best[0])
        elif best:
            warnings.append(f"There are {len(best)} files named {name!r}; choose a folder with one")
        else:
            absent.append(name)
    if absent:
        warnings.append(f"Did not find {names_text(absent)}")
    return found


def _owners() -> Iterator[Any]:
    """Whatever has a `filepath` that is needed, and that this .blend can change."""
    for data in records.path_holders():
        stream.rebase(data)
    for one in records.imports_among(bpy.data.objects):
        holders = {obj.data for obj in one.streams if not packing.packed_of(obj.data)}
        holders |= {one.record} if one.record and not one.packed else set()
        yield from (data.meshreel for data in holders if libraries.is_local(data))
    yield from (one for one in caches.users() if not one.id_data.library)


def _likeliest(paths: Sequence[Path], lost: Path) -> list[Path]:
    """Those whose folders are named most like the lost file's, since takes often share a name."""
    alike = (map(str.__eq__, _parts(path), _parts(lost)) for path in paths)
    shared = [sum(takewhile(bool, one)) for one in alike]
    return [path for path, count in zip(paths, shared, strict=True) if count == max(shared)]


def _parts(path: Path) -> list[str]:
    """From the file's name to the root. The path may come from Windows."""
    return str(path).replace("\\", "/").split("/")[::-1]
