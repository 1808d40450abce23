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
from ...geometry.arrays import Array
from ...geometry.mesh import Mesh
from ...geometry.track import Track
from ...jobs.unpacking import Unpacked
from ...reel.playback.open_track import OpenTrack
from ...reel.reader import StoredTrack
from .. import motion
from ..given import recall
from ..keyframes import Animator
from ..meshes.content import content_of, work_on
from ..meshes.revising import revise
from . import retiming, stream


def renew_keys(motions: Mapping[Any, StoredTrack], opened: OpenTrack) -> None:
    """Key those objects again whose track now moves, or is hidden, in another way."""
    for obj in filter(stream.sets_the_time, motions):
        settings, noted, stored = obj.data.meshreel, obj.meshreel, motions[obj]
        track = opened.track if stored is opened.stored else stored.header.track(Mesh(0))
        if not (noted.given or obj.library or obj.override_library):  # as from MeshReel 2.0
            motion.assume_placed(obj, track, np.reshape(noted.placement, (4, 4)))
        if (checksum := _checksum(track)) == noted.checksum:
            continue
        if noted.checksum and not track.is_shape:
            _key_again(obj, track, settings.key_offset + settings.key_scale * track.frame_numbers)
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


def _key_again(obj: Any, track: Track, times: Array) -> None:
    if obj.library or obj.override_library:
        raise MeshReelError(
            f"{obj.name!r} now moves in another way; open and save its library to update its keys"
        )
    retiming.release(obj.data)
    placement = np.reshape(obj.meshreel.placement, (4, 4))
    motion.follow(obj, track, times, placement, Animator(obj.name), [])


def _checksum(track: Track) -> str:
    """All still tracks have the same one, so their objects stay where the user has put them."""
    if not motion.is_animated(track):
        return "still"
    return f"{motion.checksum(track.frame_numbers, track.matrices, track.hidden, track.jumps):08x}"
