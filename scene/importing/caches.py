"""The cache files of the Mesh Cache mode. An import replaces its own, and never touches another.

A record has each cache's name, its fingerprint, and whether the import wrote it. A file that is
replaced waits in Blender's temporary folder, so that undo can bring it back.
"""

from __future__ import annotations

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import bpy

from ...jobs.steps import Steps
from ..delivery import deliver
from ..meshes import modifiers
from ..paths import full_path
from . import sequence_cache
from .records import all_records, fingerprint, record_of

_KEPT_VERSIONS = 3  # of each cache, for undo; they may be gigabytes

_written: set[tuple[str, str]] = set()  # names and fingerprints, which undo cannot take back
_replaced: dict[Path, dict[str, Path]] = {}  # where each cache's earlier versions wait


class Caches:
    """Delivers the caches of one import, whose `objects` are about to give up theirs."""

    def __init__(self, folder: Path, stem: str, objects: Iterable[Any]) -> None:
        self._folder, self._stem = folder, stem
        given_up = {one for obj in objects for one in _users_in(obj)}
        users = {one for obj in bpy.data.objects for one in _cache_users(obj)}
        self._taken = {_path_of(one) for one in users - given_up}
        self._before = {_path_of(one) for one in given_up} - self._taken
        self._own = _written | {
            (name, found)
            for record in all_records()
            for name, (found, is_own) in _listed(record).items()
            if is_own
        }
        self._delivered: dict[Path, str] = {}
        self._changed: dict[Path, str] = {}  # with the fingerprint that each had before

    def deliver(self, written: Path, ending: str = "") -> Steps[Path]:
        """Move a cache from the temporary folder to where it stays."""
        wanted, stem = fingerprint(written), self._stem + ending
        for n in count(1):
            path = self._folder / f"{stem}{f'_{n}' if n > 1 else ''}{written.suffix}"
            if (found := fingerprint(path)) == wanted:
                break
            if not path.exists() or (self._is_free(path) and _put_away(path)):
                self._changed[path] = found
                _written.add((path.name, wanted))
                yield from deliver(written, path)
                sequence_cache.reload(path)
                break
        self._taken.add(path)
        self._delivered[path] = wanted
        return path

    def undo(self) -> None:
        for path, before in self._changed.items():
            path.unlink(missing_ok=True)
            _bring_back(path, before)

    def note_in(self, record: Any) -> None:
        """This take's caches that nothing needs any more go. Another take's stay beside it."""
        for path in self._before:
            if path.name.removeprefix(self._stem)[:1] in "._" and self._is_free(path):
                _put_away(path)
        own = self._own | _written
        listed = {
            one.name: (found, (one.name, found) in own) for one, found in self._delivered.items()
        }
        record.meshreel.caches = json.dumps(_listed(record) | listed)

    def _is_free(self, path: Path) -> bool:
        return path not in self._taken and (path.name, fingerprint(path)) in self._own


def users() -> list[Any]:
    """What holds the `filepath` of each cache: a modifier, or a sequence's cache file."""
    ours = (_cache_users(obj, modifiers.CACHE) for obj in bpy.data.objects)
    return list(dict.fromkeys(one for some in ours for one in some))


def folders_of(objects: Iterable[Any]) -> Iterator[Path]:
    return (path.parent for _, path, _ in _expected(objects))


def missing(objects: Iterable[Any]) -> bool:
    """Quicker than `faults`, which reads every cache once."""
    return any(not path.is_file() for _, path, _ in _expected(objects))


def faults(objects: Iterable[Any]) -> dict[Any, str]:
    """Why each object would not play the take that it was given, if its caches are the cause."""
    found = {}
    for obj, path, wanted in _expected(objects):
        if not path.is_file():
            found[obj] = f"The cache {path} is missing"
        elif wanted and fingerprint(path) != wanted:
            found[obj] = f"The cache {path} is damaged, or is that of another take"
    return found


def follow_undo() -> None:
    """Give each cache the content that goes with the objects as they are now."""
    for _, path, wanted in _expected(bpy.data.objects) if _replaced else ():
        if wanted not in _replaced.get(path, ()) or (found := fingerprint(path)) == wanted:
            continue
        if not found or ((path.name, found) in _written and _put_away(path, wanted)):
            _bring_back(path, wanted)


def _expected(objects: Iterable[Any]) -> Iterator[tuple[Any, Path, str]]:
    """Each cache with its fingerprint, or none if the user chose it or MeshReel 2.0 wrote it."""
    for obj in objects:
        for user in _users_in(obj) if obj.modifiers else ():
            record, path = record_of(obj), _path_of(user)
            yield obj, path, _listed(record).get(path.name, [""])[0] if record else ""


def _listed(record: Any) -> dict[str, Any]:
    return json.loads(record.meshreel.caches)


def _users_in(obj: Any) -> Iterator[Any]:
    """Those that an import gave an object, and the tables of its attributes."""
    tables = modifiers.helpers_of(
        getattr(obj.modifiers.get(modifiers.ATTRIBUTES), "node_group", None)
    )
    for one in (obj, *tables):
        yield from _cache_users(one, modifiers.CACHE)


def _cache_users(obj: Any, name: str | None = None) -> Iterator[Any]:
    for modifier in obj.modifiers:
        user = getattr(modifier, "cache_file", modifier)
        if modifier.type.endswith("_CACHE") and user and name in (None, modifier.name):
            yield user


def _path_of(user: Any) -> Path:
    return full_path(user.filepath, user.id_data.library)


def _put_away(path: Path, spared: str = "") -> bool:
    """Returns False if the file cannot be moved. The version that is `spared` is not dropped."""
    versions, found = _replaced.setdefault(path, {}), fingerprint(path)
    _written.add((path.name, found))
    try:
        waiting = Path(tempfile.mkdtemp(dir=bpy.app.tempdir or None), path.name)
        shutil.move(path, waiting)
    except OSError:
        return False
    older = [one for one in versions if one not in (spared, found)]
    for dropped in {*older[: -_KEPT_VERSIONS + 1], found} & versions.keys():
        shutil.rmtree(versions.pop(dropped).parent, ignore_errors=True)
    versions[found] = waiting
    return True


def _bring_back(path: Path, wanted: str) -> None:
    if waiting := _replaced.get(path, {}).pop(wanted, None):
        with contextlib.suppress(OSError):  # a render then names the cache as missing
            shutil.move(waiting, path)
        sequence_cache.reload(path)
