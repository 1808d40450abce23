"""Playing one stream: from its settings to a track, a moment in that, and a pose on its data."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._errors import MeshReelError
from ...core.playing import Place, at_speed, locate
from ...formats.text import plain
from ...reel.playback.open_track import OpenTrack, Playback
from ...reel.reader import StoredTrack
from . import clock, posing, renewal, retiming, stream
from .decoding import OpenFile


class Player:
    """What is known of a stream beyond its settings. Undo spoils `data` and its objects, so
    they are set anew before each use."""

    def __init__(self) -> None:
        self.data: Any = None
        self.objects: list[Any] = []
        self.followers: list[Any] = []  # the cameras and empties that keep its time
        self.file: OpenFile | None = None
        self.opened: OpenTrack | None = None
        self.problem = ""
        self.lost: dict[int, str] = {}  # why each of a rigid mesh's objects has no track any more
        self.is_loading = False
        self.is_resting = False  # rigid, and moved by Blender's own keys
        self._playback: Playback | None = None
        self._now: clock.Reading
        self._keyed_from: Hashable = None
        self._shown: Hashable = None
        self._awaited: tuple[tuple[Place, ...], float] | None = None

    def invalidate(self) -> None:
        """Forget what the stream shows, since something else has changed that."""
        self._shown = self._keyed_from = None
        self.is_resting = False

    def open(self, file: OpenFile) -> None:
        """Find the track, and bring the objects' keys up to date with it."""
        settings, before = self.data.meshreel, self.opened
        self.file, self.opened, self.lost = file, None, {}
        stored, motions = self._find_tracks(file)
        self.opened = opened = file.open(stored, settings.bake_shear)
        if opened is not before:
            self._playback = self._awaited = None
        with stream.paused():
            if settings.first_frame != np.float32(opened.clock.first):
                settings.first_frame = opened.clock.first
            if not settings.is_property_set("key_scale"):
                retiming.find_key_timing(settings, self.objects, opened.track.frame_numbers)
            if self._keyed_from != (opened, *motions.values()):
                renewal.renew_keys(self.data, motions, opened)
                self._keyed_from = opened, *motions.values()

    def read_clock(self, times: clock.Times, known: float | None) -> None:
        if self.opened:
            self._now = clock.read(self.data, self.opened.clock, times, known)

    def read_ahead(self, is_on: bool) -> bool:
        """Returns whether the stream has anything to write to its data, and may do so."""
        opened, modes = self.opened, {obj.mode for obj in self.objects} - {"OBJECT"}
        if not (opened and is_on and (self.data.meshreel.use_positions or opened.has_values)):
            self._playback = None
            return False
        # Edit mode has a copy of its own, and the paint modes keep tables of the faces.
        if "EDIT" in modes or (modes and opened.is_changing):
            self._shown = None
            return False
        self._playback = self._playback or Playback(opened)
        self._playback.expect(self._now.coming)
        return True

    def pose(self, deadline: float | None, is_playing: bool) -> None:
        """Once `time.monotonic` passes the `deadline`, the stream is left loading."""
        data, opened, now = self.data, self.opened, self._now
        assert opened is not None
        assert self._playback is not None
        track, is_outdated = opened.track, renewal.has_new_topology(data, opened)
        posing.check_fit(data, opened, is_outdated)
        times = (now.time, now.other_time) if now.fade else (now.time,)
        wanted = tuple(locate(one, track.frame_numbers, track.jumps) for one in times), now.fade
        speed = now.fps / float(track.fps)
        if self._shown == (opened, wanted, speed, data.as_pointer()):
            return
        # Playback that outruns the decoder must not abandon each frame, or it would finish none.
        asked = self._awaited = self._awaited if is_playing and self._awaited else wanted
        timeout = deadline and max(deadline - time.monotonic(), 0)
        pose = self._playback.pose(*asked, timeout=timeout)
        self.is_loading = pose is None or asked != wanted
        if pose is None:
            return
        self._shown = self._awaited = None
        if is_outdated:
            renewal.renew_topology(data, self.objects, opened)
        write = posing.replace_geometry if opened.is_changing else posing.move_vertices
        write(data, at_speed(pose, speed))
        self._shown = opened, asked, speed, data.as_pointer()

    def moved(self) -> retiming.Moved:
        settings = self.data.meshreel
        objects = filter(stream.sets_the_time, self.objects)
        is_retimed = clock.is_retimed(settings)
        is_posed = settings.use_positions or (self.opened and self.opened.has_values)
        self.is_resting = not (is_retimed or is_posed or settings.mutes_keys or self.lost)
        self.is_resting &= not self.problem
        return retiming.Moved(settings, [*objects, *self.followers], self._now, is_retimed)

    def _find_tracks(self, file: OpenFile) -> tuple[StoredTrack, dict[Any, StoredTrack]]:
        """The data's track, and that of each object. Rigid pieces may share a mesh."""
        settings = self.data.meshreel
        if not settings.track and len(file.names) == 1:  # a script has only given it a file
            with stream.paused():
                settings.track = file.names[0]
        motions = {}
        for obj in self.objects:
            if settings.use_positions or not obj.meshreel.track:
                motions[obj] = file.find(settings.track, settings.track_index)
                continue
            try:
                motions[obj] = file.find(obj.meshreel.track, obj.meshreel.track_index)
            except MeshReelError as error:
                self.lost[obj.session_uid] = plain(str(error))
        try:
            own = file.find(settings.track, settings.track_index)
        except MeshReelError:
            if not motions:
                raise
            own = next(iter(motions.values()))
        for obj in self.followers:
            with contextlib.suppress(MeshReelError):  # it stays until Update from File
                motions[obj] = file.find(obj.meshreel.track, obj.meshreel.track_index)
        return own, motions
