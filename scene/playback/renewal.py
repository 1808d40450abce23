"""Bringing a stream's objects up to date when its file has been written again.

Positions and attributes come from the file on every frame. The faces and the object's keys are in
the .blend, and are made again here if those in the file have changed. Whatever would add or hide an
object, or move the user's work, is left to Update from File.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import MeshReelError
from ...formats.text import plain
from ...geometry.arrays import Array
from ...geometry.cameras import as_table
from ...geometry.locators import can_carry
from ...geometry.mesh import Mesh
from ...geometry.track import Track
from ...jobs.unpacking import Unpacked
from ...reel.playback.open_track import OpenTrack
from ...reel.reader import StoredTrack
from .. import cameras, motion
from ..given import is_locator, recall
from ..keyframes import Animator
from ..meshes.content import content_of, work_on
from ..meshes.revising import revise
from . import retiming, stream


def renew_keys(data: Any, motions: Mapping[Any, StoredTrack], opened: OpenTrack) -> None:
    """Key those objects again whose track now moves, or is hidden, in another way."""
    for obj in (one for one in motions if is_locator(one) or stream.sets_the_time(one)):
        settings, noted, stored = data.meshreel, obj.meshreel, motions[obj]
        track = opened.track if stored is opened.stored else stored.header.track(Mesh(0))
        if not (noted.given or obj.library or obj.override_library):  # as from MeshReel 2.0
            motion.assume_placed(obj, track, np.reshape(noted.placement, (4, 4)))
        space = _space_of(obj, track, opened)
        if (checksum := _checksum(track) + (_checksum(space) if space else "")) == noted.checksum:
            continue
        if noted.checksum and track.is_object:
            times = settings.key_offset + settings.key_scale * track.frame_numbers
            _key_again(obj, track, times, space)
        noted.checksum = checksum


def has_new_topology(data: Any, opened: OpenTrack) -> bool:
    settings = data.meshreel
    if not settings.topology:
        settings.topology = opened.topology
    return bool(settings.use_positions and settings.topology != opened.topology)


def renew_topology(data: Any, objects: Sequence[Any], opened: OpenTrack) -> None:
    """Give the data the track's vertices and faces, unless the user has work on the old ones."""
    mesh, before = opened.track.mesh, data.meshreel.topology.split()[0]
    if before != mesh.geometry:
        raise MeshReelError(
            f"{data.name!r} shows {before}, but its file now holds {mesh.geometry}; "
            "use Update from File"
        )
    first = Unpacked.of(opened.recording)
    content = content_of(objects[0], mesh, first.first, first.animated)
    if recall(objects[0]).get("is_the_users"):
        raise MeshReelError(f"{data.name!r} is your own mesh, and its file now has another one")
    if lost := work_on(objects[0], content.frame.mesh, content.animated).names():
        raise MeshReelError(
            f"The file of {data.name!r} now has other vertices or faces, and taking them would "
            f"lose {lost[0]}; use Update from File, which transfers that"
        )
    revise(objects, content, [], is_rigid=False, insists=True)
    data.meshreel.topology = opened.topology


def _space_of(obj: Any, track: Track, opened: OpenTrack) -> Track | None:
    """The track of the parent to which an object's keys are relative, if they are."""
    if not (name := recall(obj).get("space")):
        return None
    headers = (one.header for one in reversed(opened.reel.tracks))  # empties come last
    header = next((one for one in headers if plain(one.name) == name), None)
    if header and np.isin(track.frame_numbers, header.frame_numbers).all():
        space = header.track(Mesh(0)).at(np.searchsorted(header.frame_numbers, track.frame_numbers))
        if can_carry(space, track):
            return space
    raise MeshReelError(f"{obj.name!r} no longer has the parent {name!r}; use Update from File")


def _key_again(obj: Any, track: Track, times: Array, space: Track | None) -> None:
    if obj.library or obj.override_library:
        raise MeshReelError(
            f"{obj.name!r} now moves in another way; open and save its library to update its keys"
        )
    retiming.release_object(obj)
    placement, animator = np.reshape(obj.meshreel.placement, (4, 4)), Animator(obj.name)
    if track.camera is not None and obj.type == "CAMERA":
        cameras.follow(obj, track, times, placement, animator)
    track, placement = motion.in_space(track, placement, space)
    motion.follow(obj, track, times, placement, animator, [])


def _checksum(track: Track) -> str:
    """All still geometry has the same one, so its objects stay where the user has put them."""
    if not (motion.is_animated(track) or track.is_locator):
        return "still"
    arrays = track.frame_numbers, track.matrices, track.hidden, track.jumps
    return (
        f"{motion.checksum(*arrays, None if track.camera is None else as_table(track.camera)):08x}"
    )
