"""The frames of a point instancer, and its prototypes as shapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pxr import UsdGeom

from ....geometry.conventions import INSTANCE_INDEX
from ....geometry.joining import join_frames, moved
from ....geometry.mesh import Attribute, GeometryType, Mesh
from ....geometry.track import Frame
from ...instances import instance_values, realized
from ..collecting import Content, SceneObject
from ..sample import CONSTANT

_Make = Callable[[int], Frame]


def shown(instances: Frame, instancer: Any, time: float, prototypes: Sequence[int]) -> Frame:
    """Without the instances that are masked or have no shape, and with indices of shapes."""
    mesh = instances.mesh
    places = instance_values(mesh, INSTANCE_INDEX)[:, 0]
    kept = np.isin(places, prototypes)
    if len(mask := UsdGeom.PointInstancer(instancer).ComputeMaskAtTime(time)) == len(kept):
        kept &= np.array(mask, bool)
    indices = np.searchsorted(prototypes, places[kept]).astype(np.int32)[:, None]
    attributes = [
        replace(one, values=one.values[kept])
        for one in mesh.attributes
        if one.name != INSTANCE_INDEX
    ]
    attributes.append(Attribute(INSTANCE_INDEX, "point", "INT", indices))
    return Frame(
        Mesh(len(indices), attributes=tuple(attributes), geometry="instances"),
        instances.positions[kept],
    )


def content_of(part: SceneObject) -> Content:
    assert part.content, "a prototype has no cameras or empties"
    return part.content


def joined(parts: Sequence[SceneObject], geometry: GeometryType) -> Content:
    """One piece, of the parts that are of this `geometry`, on the frames on which they are visible.

    A shape cannot have instances, so those become copies.
    """
    nothing = Frame(Mesh(0, geometry=geometry), np.zeros((0, 3), np.float32))

    def start_part(part: SceneObject, notes: dict[str, str]) -> _Make:
        for one in (*part.shapes, part):
            notes |= content_of(one).notes
        make = content_of(part).start(notes)
        shapes = [
            content_of(one).start(notes) if content_of(one).geometry == geometry else None
            for one in part.shapes
        ]

        def placed(index: int) -> Frame:
            if part.hidden[index % len(part.hidden)]:
                return nothing
            frame = make(index)
            if frame.mesh.geometry == "instances":
                frame = realized(frame, [shape(index) if shape else None for shape in shapes])
            if not frame.mesh.vertex_count:
                return nothing
            matrix = part.matrices[index % len(part.matrices)]
            return frame if (matrix == np.eye(4)).all() else moved(frame, matrix)

        return placed

    def start(notes: dict[str, str]) -> _Make:
        makers = [start_part(part, notes) for part in parts]

        def make(index: int) -> Frame:
            frames = [make(index) for make in makers]
            if len(parts) > 1 or parts[0].shapes:  # what is constant on each need not be on all
                for key in [key for key in notes if key.startswith(CONSTANT)]:
                    del notes[key]
            return join_frames(frames)

        return make

    is_animated = any(content_of(one).is_animated for part in parts for one in (part, *part.shapes))
    is_animated |= any(len(one.matrices) > 1 or len(one.hidden) > 1 for one in parts)
    return Content(geometry, start, is_animated)
