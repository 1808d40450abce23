"""New objects for a file's tracks, as they are before anything moves."""

from __future__ import annotations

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
from ..meshes.attributes import set_positions
from ..meshes.building import add_vertex_groups, fill_mesh
from ..meshes.carriers import carried
from ..meshes.frames import CAN_FILL_CURVES, show_frame
from ..meshes.materials import materials_for
from ..meshes.texture_space import pin_generated, set_texture_space
from .planning import SEQUENCES, Method

REST_MODIFIER = "MeshReel Rest Pose"


class Objects:
    """Makes objects, which are in no collection yet. Equal rigid pieces share a mesh."""

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._shared: dict[tuple[Mesh, bytes], Any] = {}

    def new(self, one: Unpacked, method: Method) -> Any:
        obj = self._with_data(one, method)
        is_still = method == "RIGID" or (one.weights is not None and not one.weights.size)
        if is_still and getattr(obj.data, "texco_mesh", None):
            # Blender ignores the rest pose of a mesh that nothing deforms. This does nothing.
            obj.modifiers.new(REST_MODIFIER, "SMOOTH").iterations = 0
        return obj

    def _with_data(self, one: Unpacked, method: Method) -> Any:
        name, mesh = plain(one.track.name), one.track.mesh
        key = (mesh, one.rest.tobytes()) if method == "RIGID" and not one.animated else None
        if key and key in self._shared:
            return bpy.data.objects.new(name, self._shared[key])

        is_curves = mesh.geometry == "curves" and CAN_FILL_CURVES and method not in SEQUENCES
        data: Any = (bpy.data.hair_curves if is_curves else bpy.data.meshes).new(name)
        obj = bpy.data.objects.new(name, data)
        if is_curves or not mesh.vertex_count or method in SEQUENCES:
            self._fill_anew(data, mesh, None if method in SEQUENCES else one.first)
        else:
            self._fill_mesh(obj, one, method)
        if not is_curves:
            set_texture_space(data, mesh)
        if key:
            self._shared[key] = data
        return obj

    def _fill_anew(self, data: Any, mesh: Mesh, first: Frame | None) -> None:
        """For geometry that every frame may replace."""
        for material in materials_for(mesh):
            data.materials.append(material)
        for name in show_frame(data, first) if first else ():
            self._warnings.append(f"This Blender cannot hold the attribute {name!r}")

    def _fill_mesh(self, obj: Any, one: Unpacked, method: Method) -> None:
        # Animated attributes keep these first values where nothing plays them. One frame's
        # velocity would then blur all others the wrong way.
        mesh = one.first.mesh
        if conventions.VELOCITY in one.animated:
            kept = tuple(a for a in mesh.attributes if a.name != conventions.VELOCITY)
            mesh = replace(mesh, attributes=kept)
        fill_mesh(obj.data, carried(mesh), one.first.positions, self._warnings)
        add_vertex_groups(
            obj, mesh if one.tables else one.track.mesh
        )  # a stream cannot set weights
        if one.rest is not one.first.positions:
            set_positions(obj.data, one.rest)  # custom normals follow

        if conventions.GENERATED in mesh.notes:  # they have no rest pose
            return
        rest = mesh.attribute(conventions.REST_POSITION)
        if rest and rest.values.shape == one.rest.shape and rest.domain == "point":
            pin_generated(obj.data, rest.values, mesh)
        elif mesh.geometry == "mesh" and moves_vertices(one, method):
            pin_generated(obj.data, one.first.positions, mesh)


def moves_vertices(one: Unpacked, method: Method) -> bool:
    """Whether the Blender mesh itself leaves the first pose, and not only what is made of it."""
    has_normals = not one.tables and bool({"normals", conventions.NORMALS} & set(one.animated))
    return method in ("STREAM", "COMPACT_KEYS") or (has_normals and method != "RIGID")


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
