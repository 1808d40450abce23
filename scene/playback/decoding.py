"""The files that streams play. Each is opened once, and closes when nothing needs it any more."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import bpy

from ..._errors import MeshReelError
from ...core.playing import Place
from ...formats.text import listed, plain
from ...geometry.changing import AnyRecording
from ...jobs.steps import Status, Steps
from ...reel.playback.files import Excerpt, Stamp, stamp_of
from ...reel.playback.open_track import OpenTrack, Playback
from ...reel.reader import Reel, StoredTrack
from . import packing

ADD_ON = __name__.rsplit(".", 3)[0]
DEFAULT_BUDGET = 1.0  # gigabytes
PATIENCE = 0.04  # seconds that the user may wait, so that a quick decode shows no note
# For each file. A segment is decoded on several threads, so more would only hold more in memory.
_WORKERS = min(max((os.cpu_count() or 1) // 2, 2), 4)

_reels: WeakValueDictionary[Hashable, Reel] = WeakValueDictionary()


class OpenFile:
    """A file as it is now, on disk or `packed`. If it cannot be read, its methods say why."""

    def __init__(self, source: Excerpt, packed: Any) -> None:
        self._source, self._is_packed = source, bool(packed)
        self._stamp, self._failure = self._stamp_now(), ""
        self._tracks: dict[Hashable, OpenTrack] = {}
        self._named: dict[str, list[StoredTrack]] = {}
        try:
            self._reel = _packed_reel(source, packed) if packed else reel_of(source)
        except MeshReelError as error:
            self._failure = str(error)
            return
        for stored in self._reel.tracks:
            self._named.setdefault(_spelling(stored.header.name), []).append(stored)

    @property
    def names(self) -> list[str]:
        headers = (first.header for first, *_ in self._named.values())
        return [plain(one.name) for one in headers if not one.is_locator]

    def has_changed(self) -> bool:
        return self._stamp_now() != self._stamp

    def find(self, name: str, place: int) -> StoredTrack:
        """The track of this name. Its `place` in the file only tells apart several of one name."""
        if self._failure:
            raise MeshReelError(self._failure)
        found = self._named.get(_spelling(name), [])
        if len(found) > 1:
            found = [one for one in self._reel.tracks[place : place + 1] if one in found]
        if not found:
            others = listed([repr(one) for one in self.names], most=4)
            raise MeshReelError(f"{self._reel.name} has no track {name!r}; it has {others}")
        return found[0]

    def open(self, stored: StoredTrack, bake_shear: bool) -> OpenTrack:
        if (key := (stored, bake_shear)) not in self._tracks:
            self._tracks[key] = OpenTrack(self._reel, stored, self._source.levels, bake_shear)
        return self._tracks[key]

    def _stamp_now(self) -> Stamp | None:
        try:
            return None if self._is_packed else stamp_of(self._source.path)
        except MeshReelError:
            return None


def budget() -> int:
    """In bytes, from the add-on's preferences."""
    preferences: Any = bpy.context.preferences
    own = getattr(preferences.addons.get(ADD_ON), "preferences", None)
    return int((own.memory_budget if own else DEFAULT_BUDGET) * 1e9)


def share_budget() -> None:
    """Let each open file keep an equal part of the budget."""
    for reel in (reels := list(_reels.values())):
        reel.limit_cache(budget() // len(reels))


def memory_used() -> int:
    return sum(reel.nbytes for reel in _reels.values())


def close_all() -> None:
    """End the core's threads and free its memory now, and not when Python collects its garbage."""
    while _reels:
        _reels.popitem()[1].close()


def reel_of(source: Excerpt) -> Reel:
    """The file as the streams will read it, so that it is decoded once. It needs no closing."""
    stamp = stamp_of(source.path)
    if not (reel := _reels.get(key := (source.path, source.partial, stamp))):
        reel = _reels[key] = Reel(source.path, source.partial, workers=_WORKERS, reopens=True)
    return reel


def recording_of(source: Excerpt, index: int) -> AnyRecording:
    """A track whose decoded segments are shared with the streams."""
    return _open_track(source, index).recording


def preload(source: Excerpt, indices: Sequence[int]) -> Steps[None]:
    """Decode the first frame of some tracks, while Blender stays responsive."""
    share_budget()
    for done, index in enumerate(indices):
        playback = Playback(_open_track(source, index))
        while not playback.pose([Place(0, 0.0)], 0.0, None if bpy.app.background else PATIENCE):
            yield Status("Decoding", done / len(indices), waiting=True)


def _open_track(source: Excerpt, index: int) -> OpenTrack:
    reel = reel_of(source)
    return OpenTrack(reel, reel.tracks[index], source.levels, bake_shear=False)


def _packed_reel(source: Excerpt, packed: Any) -> Reel:
    if not (reel := _reels.get(key := (packing.checksum_of(packed), source.partial))):
        data, name = packing.bytes_of(packed), f"packed {source.path.name}"
        reel = _reels[key] = Reel(data, source.partial, name=name, workers=_WORKERS)
    return reel


def _spelling(name: str) -> str:
    """The same for a track's name and for each way in which a release has escaped it."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
