"""The objects that show a file's tracks, as they are before anything moves."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...formats.text import plain
from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.mesh import Mesh
from ...geometry.track import Frame
from ...jobs.unpacking import Unpacked
from ..keyframes import Animator, takeover_times
from ..meshes import modifiers
from ..meshes.content import Content, content_of, fill
from ..meshes.frames import CAN_FILL_CURVES
from .planning import SEQUENCES, Method


class Objects:
    """Makes objects, which are in no collection yet. Equal rigid pieces share a mesh."""

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._shared: dict[Hashable, Any] = {}

    def new(self, one: Unpacked, method: Method) -> Any:
        name, key = plain(one.track.name), sharing_key(one, method)
        if one.track.is_locator:
            data = None if one.track.camera is None else bpy.data.cameras.new(name)
            return bpy.data.objects.new(name, data)
        if key in self._shared:
            return bpy.data.objects.new(name, self._shared[key])
        is_curves = one.track.mesh.geometry == "curves" and CAN_FILL_CURVES
        kind: Any = (
            bpy.data.hair_curves if is_curves and method not in SEQUENCES else bpy.data.meshes
        )
        obj = bpy.data.objects.new(name, kind.new(name))
        fill(obj, content_for(obj, one, method), self._warnings)
        if key:
            self._shared[key] = obj.data
        return obj


def sharing_key(one: Unpacked, method: Method) -> Hashable:
    """Equal for rigid pieces that can share a mesh, and None for any other."""
    return (one.track.mesh, one.rest.tobytes()) if method == "RIGID" and not one.animated else None


def content_for(obj: Any, one: Unpacked, method: Method) -> Content:
    mesh = one.track.mesh
    if method in SEQUENCES:
        empty = Mesh(0, materials=mesh.materials, notes=mesh.notes, looks=mesh.looks)
        return Content(Frame(empty, one.rest[:0]), is_replaced=True)
    content = content_of(obj, mesh, one.first, one.animated, bool(one.tables))
    if method == "STREAM":
        return content
    # The mesh's own vertices serve for Generated coordinates, unless they leave the first pose.
    has_normals = not one.tables and conventions.NORMALS in content.animated and method != "RIGID"
    if content.generated is one.first.positions and not (
        has_normals or method in ("COMPACT_KEYS", "ARMATURE")
    ):
        content = replace(content, generated=None)
    return replace(content, rest=one.rest)


def keep_rest_pose(obj: Any, one: Unpacked, method: Method) -> None:
    """Blender ignores the rest pose of a mesh that nothing deforms. This modifier does nothing."""
    is_still = method == "RIGID" or (one.weights is not None and not one.weights.size)
    if is_still and getattr(obj.data, "texco_mesh", None):
        modifiers.ensure(obj, modifiers.REST, "SMOOTH").iterations = 0
    else:
        modifiers.remove(obj, modifiers.REST)


def key_texture_space(data: Any, recording: AnyRecording, times: Array, animator: Animator) -> None:
    """Fit it to each frame of a cache. By itself, Blender would fit it to the empty mesh."""
    centres, sizes = np.zeros((len(times), 3)), np.ones((len(times), 3))
    for index in np.flatnonzero(recording.vertex_counts).tolist():
        points = recording.frame(index).positions
        sizes[index] = np.ptp(points, axis=0) / 2
        centres[index] = points.min(axis=0) + sizes[index]
    data.use_auto_texspace = False
    starts, held = takeover_times(times, recording.track.jumps), np.ones(len(times), bool)
    animator.key(data, "texspace_location", starts, centres, held)
    animator.key(data, "texspace_size", starts, np.where(sizes > 0, sizes, 1), held)
