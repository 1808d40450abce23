"""The public, in-memory form of an animation whose topology changes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._errors import MeshReelError
from .animation import Connected, Timed
from .arguments import attribute_from, numbers_from, track_from
from .arrays import Array
from .changing import ChangingRecording
from .mesh import Attribute, Mesh
from .track import Frame


class Geometry(Connected):
    """One frame of a `ChangingAnimation`: a mesh, or points, or curves. It may be empty.

    Args:
        positions: (vertices, 3) in object space; converted to float32.
        faces: as for `Animation`. With no faces, edges or curves, the vertices are points.
        edges: (edges, 2), the edges that belong to no face.
        curve_sizes: how many of the vertices each curve takes, one curve after another.
        attributes: by name, (vertices, components) values, or a domain and such values. Points
            are followed over time by an integer "id", and predicted from their "velocity".
    """

    def __init__(
        self,
        positions: Any,
        faces: Any = None,
        *,
        edges: Any = None,
        curve_sizes: Any = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        positions = numbers_from(positions, np.float32, "Positions")
        positions = positions if positions.size else positions.reshape(0, 3)
        mesh = Mesh.from_faces(len(positions), faces, edges)
        if curve_sizes is not None:
            sizes = numbers_from(curve_sizes, np.float64, "Curve sizes").reshape(-1)
            if not np.isin(sizes, np.arange(len(positions) + 1)).all():
                raise MeshReelError("Curve sizes must be whole numbers that add up to the points")
            mesh = replace(mesh, geometry="curves", curve_sizes=sizes.astype(np.int32))
        elif faces is None and edges is None:
            mesh = replace(mesh, geometry="points")
        given = (attributes or {}).items()
        found = (Attribute(name, *attribute_from(name, one, leading_axes=1)) for name, one in given)
        self._frame = Frame(replace(mesh, attributes=tuple(found)), positions)

    @property
    def positions(self) -> Array:
        return self._frame.positions

    @property
    def _mesh(self) -> Mesh:
        return self._frame.mesh

    @property
    def curve_sizes(self) -> Array:
        return self._frame.mesh.curve_sizes

    @property
    def attributes(self) -> dict[str, tuple[str, Array]]:
        """By name, each attribute's domain and its (elements, components) values."""
        return {one.name: (one.domain, one.values) for one in self._frame.mesh.attributes}

    def __repr__(self) -> str:
        return f"<Geometry: {self._frame.mesh.geometry} of {len(self.positions)} vertices>"


class ChangingAnimation(Timed):
    """A `Geometry` for each frame, such as a liquid. The other arguments are `Animation`'s."""

    _recording: ChangingRecording

    def __init__(
        self,
        frames: Iterable[Geometry],
        fps: float | Fraction = 24,
        *,
        name: str = "Mesh",
        frame_numbers: Any = None,
        matrices: Any = None,
    ) -> None:
        given = list(frames) if isinstance(frames, Iterable) else [frames]
        if not all(isinstance(one, Geometry) for one in given):
            raise MeshReelError("Each frame must be a meshreel.Geometry")
        stored = [one._frame for one in given]
        shown = [frame.mesh for frame in stored if frame.mesh.vertex_count] or [Mesh(0)]
        types = {mesh.geometry for mesh in shown}
        if types == {"mesh", "points"}:  # a mesh that has no faces yet
            types = {"mesh"}
        if len(types) > 1:
            raise MeshReelError(f"One animation cannot hold both {' and '.join(sorted(types))}")
        template = replace(shown[0].emptied(), geometry=types.pop())
        stored = [
            replace(one, mesh=replace(one.mesh, geometry=template.geometry)) for one in stored
        ]
        track = track_from(name, template, fps, len(stored), frame_numbers, matrices)
        counts = np.array([frame.mesh.vertex_count for frame in stored], np.int64)
        self._recording = ChangingRecording(track, stored, counts)

    @property
    def frames(self) -> list[Geometry]:
        return list(map(geometry_of, self._recording.frames))

    def __repr__(self) -> str:
        frames = len(self.frame_numbers)
        return f"<ChangingAnimation {self.name!r}: {frames} frames at {self.fps} fps>"


def geometry_of(frame: Frame) -> Geometry:
    geometry = Geometry.__new__(Geometry)
    geometry._frame = frame
    return geometry


def changing_animation_of(recording: ChangingRecording) -> ChangingAnimation:
    """Load a recording into memory."""
    animation, frames = ChangingAnimation.__new__(ChangingAnimation), list(recording.frames)
    counts = np.array([frame.mesh.vertex_count for frame in frames], np.int64)
    animation._recording = ChangingRecording(recording.track, frames, counts)
    return animation


def changing_recording_of(animation: ChangingAnimation) -> ChangingRecording:
    return animation._recording
