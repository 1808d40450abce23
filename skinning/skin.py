"""Vertices that are bound to bones, and where the bones put them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.arrays import Array, Frames, frame_batches, squared_lengths

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_BONES = 254  # in a skeleton, with its root; Android's Scene Viewer takes no more
MOST_WEIGHTS = 8


@dataclass(frozen=True, eq=False)
class Skin:
    """(V, 3) `rest` positions, each with (V, K) `bones` and `weights`, the heaviest first.

    `binds` is (B, 4, 4): where each bone lies in the rest pose, with no scale. `poses` is
    (F, B, 4, 4): where it lies on each frame, with a scale for each axis and no shear. Bone 0 is
    the root, which is the identity in both.
    """

    rest: Array
    bones: Array
    weights: Array
    binds: Array
    poses: Array

    def deformations(self, frames: slice) -> Array:
        """(frames, B, 3, 4): what each bone does to the rest pose."""
        return (self.poses[frames] @ np.linalg.inv(self.binds))[:, :, :3]

    def blends(self, frame: int) -> Array:
        """(V, 3, 4): what its bones together do to each vertex."""
        own = self.deformations(slice(frame, frame + 1)).reshape(-1, 12)
        return (spread(self.bones, self.weights, len(own)) @ own).reshape(-1, 3, 4)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.poses), *self.rest.shape

    def __getitem__(self, frames: slice) -> Array:
        """(frames, V, 3) positions, so that a skin serves as `Frames`."""
        columns = self.deformations(frames).transpose(1, 3, 0, 2).reshape(4 * len(self.binds), -1)
        paths = design(homogeneous(self.rest), self.bones, self.weights, len(self.binds)) @ columns
        return paths.reshape(len(self.rest), -1, 3).transpose(1, 0, 2)

    def error(self, frames: Frames) -> float:
        """The largest distance from (F, V, 3) positions."""
        return max(
            float(squared_lengths(self[n : n + len(batch)] - batch).max()) ** 0.5
            for n, batch in frame_batches(frames)
        )


def homogeneous(points: Array, last: float = 1) -> Array:
    return np.column_stack([points, np.full(len(points), last)])


def spread(columns: Array, values: Array, width: int) -> csr_array:
    """The sparse (V, width) matrix that has each row's values in that row's columns."""
    from scipy.sparse import csr_array

    starts = np.arange(len(values) + 1) * math.prod(values.shape[1:])
    return csr_array((values.flatten(), columns.flatten(), starts), (len(values), width))


def design(points: Array, bones: Array, weights: Array, count: int) -> csr_array:
    """(V, 4 * count). Its product with the bones' matrices, transposed and stacked, is the pose.

    `points` is (V, 4), with a last component of 1 for a place and of 0 for a direction.
    """
    values = weights[:, :, None] * points[:, None]
    return spread(4 * bones[:, :, None] + np.arange(4), values, 4 * count)
