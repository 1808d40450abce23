"""Bringing a stream's objects up to date when its file has been written again.

Positions and attributes come from the file on every frame. The faces and the object's keys are in
the .blend, and are made again here if those in the file have changed.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...geometry.arrays import Array
from ...geometry.conventions import GENERATED, REST_POSITION
from ...geometry.track import Frame, Track
from ...reel.playback.clip import Clip
from ...reel.playback.samples import Sample
from .. import motion
from ..keyframes import Animator, remove_curves
from ..meshes import frames
from ..meshes.building import add_vertex_groups, fill_mesh
from ..meshes.carriers import carried
from ..meshes.texture_space import pin_generated
from . import retiming, stream

# Blender's own tools add these to a mesh, so they are not work that a user would miss.
_USUAL = {"position", "sharp_face", "sharp_edge", "material_index", "custom_normal", "velocity"}


def renew_keys(data: Any, objects: Sequence[Any], clip: Clip) -> None:
    """Key those objects again whose track now moves, or is hidden, in another way."""
    settings = data.meshreel
    for obj in filter(stream.sets_the_time, objects):
        noted, choice = obj.meshreel, clip.choice
        if noted.track and not settings.use_positions:
            choice = choice._replace(place=noted.track_index, name=noted.track)
        track = clip.motion_of(choice)
        if (checksum := _checksum(track)) == noted.checksum:
            continue
        if noted.checksum and not track.is_shape:
            _key_again(obj, track, settings.key_offset + settings.key_scale * track.frame_numbers)
        noted.checksum = checksum


def has_new_topology(data: Any, clip: Clip) -> bool:
    settings = data.meshreel
    if not settings.topology:
        settings.topology = clip.topology
    return bool(settings.use_positions and settings.topology != clip.topology)


def renew_topology(data: Any, objects: Sequence[Any], clip: Clip, sample: Sample) -> None:
    """Give the data the track's vertices and faces, unless the user would lose something by it."""
    mesh, before = sample.mesh, data.meshreel.topology.split()
    if before[0] != mesh.geometry:
        raise MeshReelError(
            f"{data.name!r} shows {before[0]}, but its file now holds {mesh.geometry}; "
            "import the file again"
        )
    is_mesh = isinstance(data, bpy.types.Mesh)
    shown = carried(mesh) if is_mesh else mesh
    if before[1] != "changing":
        kept = _USUAL | {one.name for one in (*shown.attributes, *sample.attributes)}
        _refuse_loss(data, objects, kept)
    if is_mesh:
        data.clear_geometry()
    if clip.is_changing or not is_mesh:
        frames.show_frame(data, Frame(mesh, sample.positions))
    else:
        _fill(data, objects[0], Frame(shown, sample.positions))
    if is_mesh and mesh.geometry == "mesh":
        data.texco_mesh = None
        if not (clip.is_changing or GENERATED in mesh.notes):
            rest = mesh.attribute(REST_POSITION)
            pin_generated(data, rest.values if rest else clip.recording.frame(0).positions, mesh)
    data.meshreel.topology = clip.topology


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
