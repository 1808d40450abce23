"""One animated object, as the container and the Blender side see it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from .._errors import MeshReelError
from .arrays import Array, Frames
from .mesh import Mesh

# Animated per-vertex data beside the positions, and the components of each.
CHANNELS = {"normals": 3, "colours": 4}


@dataclass(frozen=True, eq=False)
class Track:
    """Everything about an animated object but the data that changes per vertex.

    `frame_numbers` is (F,) float64 and rising: each sample's place on a timeline that runs at
    `fps`. `matrices` is (F, 4, 4) float64, from object space to world space, or None where
    the two are the same.
    """

    name: str
    mesh: Mesh
    fps: Fraction
    frame_numbers: Array
    matrices: Array | None = None

    def __post_init__(self) -> None:
        numbers = self.frame_numbers
        if numbers.ndim != 1 or not np.isfinite(numbers).all() or (np.diff(numbers) <= 0).any():
            raise MeshReelError("Frame numbers must be a list of rising, finite numbers")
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
        return float(np.linalg.svd(self.matrices[:, :3, :3], compute_uv=False).max())


@dataclass(frozen=True, eq=False)
class Recording:
    """A track with its (F, V, 3) object-space positions and any of the `CHANNELS`."""

    track: Track
    positions: Frames
    channels: Mapping[str, Frames] = field(default_factory=dict)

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
