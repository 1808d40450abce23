"""Giving imported objects the parents that their tracks name, and the scene its camera."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mathutils import Matrix

from ...formats.text import plain
from ...geometry.locators import PARENT, can_carry, parents_of
from ...geometry.mesh import Mesh
from ...geometry.track import Track
from ...jobs.retiming import Timing, timed
from ...reel.reader import Reel
from .. import motion
from ..given import recall, remember
from .animating import Piece
from .matching import is_ours
from .request import Request, key_time_per_frame

_MARKER = "MeshReel"  # the name of the markers that switch cameras


class Hierarchy:
    """An object remembers the `parent` that it was given, and the `space` that its keys are in.

    Both name tracks. They differ once the user has given it another parent, or none.
    """

    def __init__(self, request: Request, reel: Reel, warnings: list[str]) -> None:
        self._request, self._reel, self._warnings = request, reel, warnings
        headers = [track.header for track in reel.tracks]
        self._places = {plain(one.name): n for n, one in enumerate(headers)}
        has_any = any(PARENT in one.notes for one in headers)
        parents = parents_of([one.track(Mesh(0)) for one in headers if has_any])
        self._parents = {plain(child): plain(parent) for child, parent in parents.items()}
        self._track = functools.cache(self._timed)

    def arrange(self, pieces: Sequence[Piece], others: Sequence[Any]) -> None:
        """Set each piece's `space`. Its parent is another piece, or one of the `others`."""
        own = [one for one in pieces if not one.step.target or is_ours(one.obj)]
        own = [one for one in own if self._parents or "parent" in recall(one.mover)]
        if not own:
            return
        objects = {obj.meshreel.track: obj for obj in reversed(others) if is_ours(obj)}
        objects |= {plain(one.unpacked.track.name): one.obj for one in reversed(own)}
        wanted = {piece: self._parent_for(piece, objects) for piece in own}
        moved = [piece for piece in own if self._settle(piece, wanted[piece])]
        for piece in moved:  # first, as a parent may become its child's child
            piece.mover.parent, piece.mover.matrix_parent_inverse = None, Matrix()
        for piece in moved:
            name = wanted[piece]
            if name and not _is_above(piece.mover, objects[name]):
                piece.mover.parent = objects[name]
            else:
                name = None
            remember(piece.mover, parent=name, space=name)
        for piece in own:
            if space := recall(piece.mover).get("space"):
                piece.space = self._track(space, piece.step.timing)

    def _timed(self, name: str, timing: Timing) -> Track:
        levels = self._request.source.levels
        return timed(self._reel, self._places[name], levels, False, timing).track

    def _carries(self, name: str, piece: Piece) -> bool:
        return name in self._places and can_carry(
            self._track(name, piece.step.timing), piece.unpacked.track
        )

    def _parent_for(self, piece: Piece, objects: Mapping[str, Any]) -> str | None:
        child = plain(piece.unpacked.track.name)
        name = self._parents.get(child)
        if name is None or (name not in objects and name != recall(piece.mover).get("parent")):
            return None
        if self._carries(name, piece):
            return name
        self._warnings.append(
            f"{child!r} is not under {name!r}, which is flat on some frame or has other frames"
        )
        return None

    def _settle(self, piece: Piece, wanted: str | None) -> bool:
        """Whether the object is to get another parent. If it keeps its own, note its space."""
        obj, given = piece.mover, recall(piece.mover)
        parent = None if motion.has_our_parent(obj) else obj.parent
        if parent and wanted and parent.meshreel.track == wanted:
            remember(obj, parent=wanted, space=wanted)  # the track may have a new name
            return "parent" not in given
        if parent.meshreel.track == given.get("parent") if parent else "parent" not in given:
            return bool(parent or wanted)
        if "space" in given and not (parent and self._carries(given["space"], piece)):
            motion.forget_offset(obj)
            remember(obj, space=None)
        return False


def look_through(pieces: Sequence[Piece], objects: Sequence[Any], scene: Any) -> None:
    """Make the shot's camera the scene's, with a marker at each cut, unless the user has chosen."""
    cuts = sorted(
        (float(time), number)
        for number, piece in enumerate(pieces)
        if (camera := piece.unpacked.track.camera) is not None
        for time in piece.times[np.diff(camera["is_active"], prepend=0) > 0]
    )
    if not cuts or scene.library:
        return
    markers = [one for one in scene.timeline_markers if one.camera]
    is_given = scene.camera in objects and recall(scene.camera).get("was_active")
    if (scene.camera and not is_given) or any(one.name != _MARKER for one in markers):
        return
    for marker in markers:
        scene.timeline_markers.remove(marker)
    starts = {round(time / key_time_per_frame(scene), 3): pieces[n].obj for time, n in cuts}
    for obj in (one for one in objects if one.type == "CAMERA"):
        remember(obj, was_active=obj in starts.values() or None)
    begun = [obj for frame, obj in starts.items() if frame <= scene.frame_current]
    scene.camera = begun[-1] if begun else next(iter(starts.values()))
    for frame, obj in starts.items() if len(starts) > 1 else ():
        scene.timeline_markers.new(_MARKER, frame=math.ceil(frame)).camera = obj


def choose_leaders(pieces: Sequence[Piece], mode: str) -> None:
    """A camera or an empty keeps time with a stream under it, or else with the one above it.

    If there is neither, any of its import will do. In the other modes it has no leader.
    """
    streamed = {one.obj: one.obj.meshreel.track for one in pieces if one.has_stream}
    locators = [one.obj for one in pieces if one.unpacked.track.is_locator]
    leaders: dict[Any, str] = {}
    for obj, track in streamed.items() if locators else ():
        while obj and obj not in leaders:
            leaders[obj], obj = track, obj.parent
    for obj in locators:
        above = obj
        while above and above not in leaders:
            above = above.parent
        remember(obj, leader=leaders.get(above, "") if mode == "STREAM" else None)


def _is_above(obj: Any, other: Any) -> bool:
    while other and other != obj:
        other = other.parent
    return bool(other)
