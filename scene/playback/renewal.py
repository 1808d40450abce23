"""Bringing a stream's objects up to date when its file has been written again.

Positions and attributes come from the file on every frame. The faces and the object's keys are in
the .blend, and are made again here if those in the file have changed.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...core.playing import Pose
from ...geometry.arrays import Array
from ...geometry.conventions import GENERATED, REST_POSITION
from ...geometry.mesh import Mesh
from ...geometry.track import Frame, Track
from ...reel.playback.open_track import OpenTrack
from ...reel.reader import StoredTrack
from .. import motion
from ..keyframes import Animator, remove_curves
from ..meshes import frames
from ..meshes.building import add_vertex_groups, fill_mesh
from ..meshes.carriers import carried
from ..meshes.texture_space import pin_generated
from . import retiming, stream

# Blender's own tools add these to a mesh, so they are not work that a user would miss.
_USUAL = {"position", "sharp_face", "sharp_edge", "material_index", "custom_normal", "velocity"}


def renew_keys(motions: Mapping[Any, StoredTrack], opened: OpenTrack) -> None:
    """Key those objects again whose track now moves, or is hidden, in another way."""
    for obj in filter(stream.sets_the_time, motions):
        settings, noted, stored = obj.data.meshreel, obj.meshreel, motions[obj]
        track = opened.track if stored is opened.stored else stored.header.track(Mesh(0))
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


def renew_topology(data: Any, objects: Sequence[Any], opened: OpenTrack, pose: Pose) -> None:
    """Give the data the track's vertices and faces, unless the user would lose something by it."""
    mesh, before = pose.mesh, data.meshreel.topology.split()
    if before[0] != mesh.geometry:
        raise MeshReelError(
            f"{data.name!r} shows {before[0]}, but its file now holds {mesh.geometry}; "
            "import the file again"
        )
    is_mesh = isinstance(data, bpy.types.Mesh)
    shown = carried(mesh) if is_mesh else mesh
    if before[1] != "changing":
        kept = _USUAL | {one.name for one in (*shown.attributes, *pose.attributes)}
        _refuse_loss(data, objects, kept)
    if is_mesh:
        data.clear_geometry()
    if opened.is_changing or not is_mesh:
        frames.show_frame(data, Frame(mesh, pose.positions))
    else:
        _fill(data, objects[0], Frame(shown, pose.positions))
    if is_mesh and mesh.geometry == "mesh":
        data.texco_mesh = None
        if not (opened.is_changing or GENERATED in mesh.notes):
            rest = mesh.attribute(REST_POSITION)
            pin_generated(data, rest.values if rest else opened.recording.frame(0).positions, mesh)
    data.meshreel.topology = opened.topology


def _fill(data: Any, obj: Any, frame: Frame) -> None:
    """The material slots stay as the user has them."""
    slots = len(data.materials)
    fill_mesh(
        data, replace(frame.mesh, materials=frame.mesh.materials[slots:]), frame.positions, []
    )
    obj.vertex_groups.clear()
    add_vertex_groups(obj, frame.mesh)


def _refuse_loss(data: Any, objects: Sequence[Any], kept: set[str]) -> None:
    names = [*data.attributes.keys(), *(one.name for obj in objects for one in obj.vertex_groups)]
    if lost := [name for name in names if name not in kept and not name.startswith(".")]:
        raise MeshReelError(
            f"The file of {data.name!r} now has other vertices or faces, and taking them would "
            f"lose {lost[0]!r}; remove that attribute or vertex group, or import the file again"
        )


def _key_again(obj: Any, track: Track, times: Array) -> None:
    if obj.library or obj.override_library:
        raise MeshReelError(
            f"{obj.name!r} now moves in another way; open and save its library to update its keys"
        )
    retiming.release(obj.data)
    animator = Animator(obj.name)
    removed = remove_curves(obj, (*motion.TRANSFORM_PATHS, *motion.VISIBILITY_PATHS))
    for path in set(removed) & set(motion.VISIBILITY_PATHS):
        setattr(obj, path, False)
    moved = any(path.startswith(motion.TRANSFORM_PATHS) for path in removed)
    if (moved or motion.moves(track)) and not motion.has_own_motion(obj):
        placement = np.reshape(obj.meshreel.placement, (4, 4))
        motion.key_transforms(obj, track, times, placement, animator)
    motion.key_visibility(obj, track, times, animator)


def _checksum(track: Track) -> str:
    """All still tracks have the same one, so their objects stay where the user has put them."""
    if not motion.is_animated(track):
        return "still"
    arrays = track.frame_numbers, track.matrices, track.hidden, track.jumps
    parts = (np.asarray(one, "<f4").tobytes() for one in arrays if one is not None)
    return f"{zlib.crc32(b''.join(parts)):08x}"
