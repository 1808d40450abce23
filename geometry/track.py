"""One animated object, as the container and the Blender side see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._errors import MeshReelError
from .arrays import Array, Frames
from .cameras import CAMERA, as_table
from .mesh import Attribute, Domain, Mesh

# The per-vertex data that format version 1 could animate, and the components of each. All else
# that changes is an `AnimatedAttribute`.
CHANNELS = {"normals": 3, "colours": 4}


@dataclass(frozen=True, eq=False)
class Track:
    """Everything about an animated object but the data that changes per vertex.

    `frame_numbers` is (F,) float64 and rising: each sample's place on a timeline that runs at
    `fps`. `matrices` is (F, 4, 4) float64, from object space to world space, or None where
    the two are the same.

    `hidden` is (F, 2) bool: hidden in the viewport, and in renders. `jumps` is (F,) bool: the
    frame does not follow on from the one before, so nothing may be interpolated between the two.
    Both are None where they would be all false. `notes` holds facts that only one program needs.

    A track of instances names the tracks that are its `shapes`. Such a track `is_shape`: it is
    shown only through instances, and has no matrices.

    A camera or an empty `is_locator`, and `locators.py` makes it. It has matrices, but is marked as
    a shape, so that whatever looks for geometry passes it by. `camera` is (F,) of `CAMERA`.
    """

    name: str
    mesh: Mesh
    fps: Fraction
    frame_numbers: Array
    matrices: Array | None = None
    hidden: Array | None = None
    jumps: Array | None = None
    metres_per_unit: float | None = None  # None where the source does not say
    notes: Mapping[str, str] = field(default_factory=dict)
    shapes: tuple[str, ...] = ()
    is_shape: bool = False
    is_locator: bool = False
    camera: Array | None = None

    def __post_init__(self) -> None:
        numbers = self.frame_numbers
        if numbers.ndim != 1 or not np.isfinite(numbers).all() or (np.diff(numbers) <= 0).any():
            raise MeshReelError("Frame numbers must be a list of rising, finite numbers")
        for flags, shape in ((self.hidden, (len(numbers), 2)), (self.jumps, (len(numbers),))):
            if flags is not None and flags.shape != shape:
                raise MeshReelError(f"Visibility and jumps need one entry a frame, not {shape}")
        if self.metres_per_unit is not None and not 0 < self.metres_per_unit < np.inf:
            raise MeshReelError(f"A unit must be a positive length, not {self.metres_per_unit}")
        if self.camera is not None:
            if (self.camera.dtype, self.camera.shape) != (CAMERA, numbers.shape):
                raise MeshReelError("A camera needs one set of values a frame")
            if not np.isfinite(as_table(self.camera)).all():
                raise MeshReelError(f"The camera {self.name!r} has a NaN or infinite setting")
        if self.matrices is None:
            return
        if self.matrices.shape != (len(numbers), 4, 4):
            raise MeshReelError(
                f"Matrices must have the shape {(len(numbers), 4, 4)}, not {self.matrices.shape}"
            )
        finite = np.isfinite(self.matrices).all(axis=(1, 2))
        if not finite.all():
            raise MeshReelError(
                f"{self.name!r} has a NaN or infinite transform at frame "
                f"{numbers[np.argmin(finite)]:.10g}"
            )

    def at(self, frames: slice | Array) -> Self:
        """The track on some of its frames, which rise. A jump on a skipped frame is kept."""
        jumps = self.jumps
        if jumps is not None:
            jumps_so_far = np.cumsum(jumps)[frames]
            jumps = np.diff(jumps_so_far, prepend=jumps_so_far[:1]) > 0
        return replace(
            self,
            frame_numbers=self.frame_numbers[frames],
            matrices=None if self.matrices is None else np.array(self.matrices[frames]),
            hidden=None if self.hidden is None else self.hidden[frames],
            jumps=jumps,
            camera=None if self.camera is None else self.camera[frames],
        )

    @property
    def is_object(self) -> bool:
        """Whether it stands in the scene, and not only where instances show it."""
        return self.is_locator or not self.is_shape

    @property
    def moves(self) -> bool:
        """Whether the transform changes over time."""
        return self.matrices is not None and bool((self.matrices != self.matrices[0]).any())

    def to_world(self, positions: Array, start: int = 0) -> Array:
        """World positions, in float64, of the (frames, V, 3) that begin at index `start`."""
        if self.matrices is None:
            return positions.astype(np.float64)
        matrices = self.matrices[start : start + len(positions)]
        return positions @ matrices[:, :3, :3].transpose(0, 2, 1) + matrices[:, None, :3, 3]

    def largest_scale(self) -> float:
        """The most that any frame's matrix lengthens an object-space distance."""
        if self.matrices is None:
            return 1.0
        return self._largest_scale

    @cached_property
    def _largest_scale(self) -> float:
        assert self.matrices is not None
        return float(np.linalg.svd(self.matrices[:, :3, :3], compute_uv=False).max())


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame's whole geometry: (V, 3) float32 positions, and a mesh with all attributes."""

    mesh: Mesh
    positions: Array

    def __post_init__(self) -> None:
        if self.positions.shape != (self.mesh.vertex_count, 3):
            raise MeshReelError(
                f"Positions must have the shape {(self.mesh.vertex_count, 3)}, not "
                f"{self.positions.shape}"
            )


@dataclass(frozen=True, eq=False)
class AnimatedAttribute:
    """An `Attribute` whose values change. `frames` is (F, elements, components), of any type."""

    name: str
    domain: Domain
    kind: str
    frames: Frames

    def at(self, frame: int) -> Attribute:
        return Attribute(self.name, self.domain, self.kind, self.frames[frame : frame + 1][0])


@dataclass(frozen=True, eq=False)
class RepeatedPose:
    """`Frames` that all equal the first of `source`. It stays small when it is pickled."""

    source: Frames
    shape: tuple[int, ...]

    def __getitem__(self, frames: slice) -> Array:
        return np.repeat(self.source[:1], len(range(self.shape[0])[frames]), axis=0)


@dataclass(frozen=True, eq=False)
class Recording:
    """A track of one topology, with its (F, V, 3) object-space positions.

    It may have any of the `CHANNELS`, and animated `attributes`, which the mesh does not have.
    """

    track: Track
    positions: Frames
    channels: Mapping[str, Frames] = field(default_factory=dict)
    attributes: tuple[AnimatedAttribute, ...] = ()

    def __post_init__(self) -> None:
        size = len(self.track.frame_numbers), self.track.mesh.vertex_count
        if 0 in size:
            raise MeshReelError(f"{self.track.name!r} has no {'vertices' if size[0] else 'frames'}")
        for name, frames in {"positions": self.positions, **self.channels}.items():
            expected = (*size, CHANNELS.get(name, 3))
            if tuple(frames.shape) != expected:
                raise MeshReelError(
                    f"With {size[0]} frames of {size[1]} vertices, the {name} must have the "
                    f"shape {expected}, not {tuple(frames.shape)}"
                )
        for one in self.attributes:
            shape, elements = tuple(one.frames.shape), self.track.mesh.domain_size(one.domain)
            if len(shape) != 3 or shape[:2] != (size[0], elements):
                raise MeshReelError(
                    f"Attribute {one.name!r} has shape {shape}, but there are {size[0]} frames of "
                    f"{elements} {one.domain}s"
                )

    @property
    def is_rigid(self) -> bool:
        """Whether it is known, without a look at the frames, that the mesh never deforms."""
        return isinstance(self.positions, RepeatedPose)

    @property
    def vertex_counts(self) -> Array:
        return np.broadcast_to(np.int64(self.track.mesh.vertex_count), self.positions.shape[0])

    def frame(self, index: int) -> Frame:
        """A frame with its animated attributes. The `channels` are not among them."""
        mesh = self.track.mesh
        if self.attributes:
            animated = (one.at(index) for one in self.attributes)
            mesh = replace(mesh, attributes=(*mesh.attributes, *animated))
        return Frame(mesh, self.positions[index : index + 1][0])


def frame_rate(fps: Any) -> Fraction:
    """A frame rate as a fraction. The usual spellings of NTSC rates, like 29.97, become exact."""
    try:
        rate = Fraction(fps if isinstance(fps, Fraction | str) else float(fps))
    except (TypeError, ValueError, ArithmeticError):
        rate = Fraction(0)
    if not 1e-3 <= rate <= 1e6:
        raise MeshReelError(f"The frame rate must be a positive number, not {fps!r}")
    ntsc = Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    if rate.denominator > 1 and not isinstance(fps, Fraction) and abs(ntsc / rate - 1) < 2e-6:
        return ntsc
    return rate.limit_denominator(100_000)


def check_finite(values: Array, frame_numbers: Array, owner: str, what: str = "position") -> None:
    """Refuse (frames, V, components) with NaN or infinity, naming the first frame and vertex."""
    if np.isfinite(values).all():
        return
    frame, vertex, component = np.argwhere(~np.isfinite(values))[0]
    fault = "a NaN" if np.isnan(values[frame, vertex, component]) else "an infinite"
    raise MeshReelError(
        f"{owner!r} has {fault} {what} at frame {frame_numbers[frame]:.10g}, vertex {vertex}"
    )
