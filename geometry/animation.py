"""The public, in-memory form of an animated mesh."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._errors import MeshReelError
from .arguments import attribute_from, numbers_from, track_from
from .arrays import Array
from .changing import AnyRecording
from .mesh import Attribute, Mesh
from .track import AnimatedAttribute, Recording


class Timed:
    """The name and the timing that every public form of a recording shows."""

    _recording: AnyRecording

    @property
    def name(self) -> str:
        return self._recording.track.name

    @property
    def fps(self) -> Fraction:
        return self._recording.track.fps

    @property
    def frame_numbers(self) -> Array:
        return self._recording.track.frame_numbers

    @property
    def matrices(self) -> Array | None:
        """(frames, 4, 4), or None where object space is world space."""
        return self._recording.track.matrices


class Connected(ABC):
    """The faces and edges that every public form of a mesh shows."""

    @property
    @abstractmethod
    def _mesh(self) -> Mesh: ...

    @property
    def faces(self) -> Array | list[list[int]]:
        """A (faces, corners) array if all faces are of one size, and lists if not."""
        return self._mesh.faces()

    @property
    def triangles(self) -> Array:
        """(triangles, 3): the faces, each larger one as a fan."""
        return self._mesh.triangles

    @property
    def edges(self) -> Array:
        """(edges, 2): the edges that belong to no face."""
        return self._mesh.loose_edges


class Animation(Timed, Connected):
    """A mesh whose vertices move while its faces stay the same.

    Args:
        positions: (frames, vertices, 3) in object space; converted to float32.
        faces: a (faces, corners) integer array, lists of vertex indices of mixed lengths,
            or None for a point cloud.
        fps: frames per second of the timeline.
        name: the object's name.
        edges: (edges, 2), the edges that belong to no face.
        frame_numbers: each frame's rising place on the timeline; 0, 1, 2, ... by default.
        matrices: (frames, 4, 4), from object space to world space.
        normals: (frames, vertices, 3) animated unit normals.
        colours: (frames, vertices, 4) animated RGBA colours.
        attributes: by name, (frames, vertices, components) values, or a domain and such values.
    """

    _recording: Recording

    def __init__(
        self,
        positions: Any,
        faces: Any = None,
        fps: float | Fraction = 24,
        *,
        name: str = "Mesh",
        edges: Any = None,
        frame_numbers: Any = None,
        matrices: Any = None,
        normals: Any = None,
        colours: Any = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        positions = numbers_from(positions, np.float32, "Positions")
        if positions.ndim != 3 or positions.shape[2] != 3:
            raise MeshReelError(
                f"Positions must have the shape (frames, vertices, 3), not {positions.shape}"
            )
        mesh, animated = Mesh.from_faces(positions.shape[1], faces, edges), []
        for key, given in (attributes or {}).items():
            domain, kind, values = attribute_from(key, given, leading_axes=2)
            if len(values) == len(positions) > 0 and (values == values[:1]).all():
                static = Attribute(key, domain, kind, values[0])
                mesh = replace(mesh, attributes=(*mesh.attributes, static))
            else:
                animated.append(AnimatedAttribute(key, domain, kind, values))
        track = track_from(name, mesh, fps, len(positions), frame_numbers, matrices)
        channels = {
            channel: numbers_from(values, np.float32, channel.capitalize())
            for channel, values in (("normals", normals), ("colours", colours))
            if values is not None
        }
        self._recording = Recording(track, positions, channels, tuple(animated))

    @property
    def positions(self) -> Array:
        """(frames, vertices, 3) float32, in object space."""
        return self._recording.positions[:]

    @property
    def _mesh(self) -> Mesh:
        return self._recording.track.mesh

    @property
    def normals(self) -> Array | None:
        return self._channel("normals")

    @property
    def colours(self) -> Array | None:
        return self._channel("colours")

    @property
    def attributes(self) -> dict[str, tuple[str, Array]]:
        """By name, each attribute's domain and its (frames, elements, components) values."""
        recording, frames = self._recording, len(self.frame_numbers)
        found: dict[str, tuple[str, Array]] = {
            one.name: (one.domain, np.broadcast_to(one.values, (frames, *one.values.shape)))
            for one in recording.track.mesh.attributes
        }
        return found | {one.name: (one.domain, one.frames[:]) for one in recording.attributes}

    def _channel(self, name: str) -> Array | None:
        frames = self._recording.channels.get(name)
        return None if frames is None else frames[:]

    def __repr__(self) -> str:
        frames, vertices, _ = self._recording.positions.shape
        return f"<Animation {self.name!r}: {vertices} vertices, {frames} frames at {self.fps} fps>"


def animation_of(recording: Recording, frames: slice = slice(None)) -> Animation:
    """Load some frames of a recording into memory. Its materials and such travel along unseen."""
    animation = Animation.__new__(Animation)
    channels = {name: values[frames] for name, values in recording.channels.items()}
    attributes = tuple(replace(one, frames=one.frames[frames]) for one in recording.attributes)
    track, positions = recording.track.at(frames), recording.positions[frames]
    animation._recording = Recording(track, positions, channels, attributes)
    return animation


def recording_of(animation: Animation) -> Recording:
    if not isinstance(animation, Animation):
        raise MeshReelError(f"Expected a meshreel.Animation, not {type(animation).__name__}")
    return animation._recording
