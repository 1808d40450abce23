"""The bones' motion, for given weights and a given rest pose."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.arrays import Array, cross

_STIFFNESS = 1e-2  # draws scales to 1, and so decides the thickness of a flat bone
_INERTIA = 1e-6  # keeps the turn that a bone has, where its vertices lie on a line
_UNUSED = 1e-9  # a sum of squared weights


@dataclass(eq=False)
class Bones:
    """(F, 3, 4 * B) `matrices`, side by side. Each scales along its bone's (3, 3) `axes`, and then
    turns and moves. If they are `anchored`, the first one stays as it is.

    Scales are of `scale_type`, and no less than the (F,) `smallest`. Without a type they are 1.
    """

    matrices: Array
    axes: Array
    scale_type: type[np.floating[Any]] | None
    smallest: Array
    anchored: bool

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def columns(self) -> Array:
        """(3 * F, 4 * B)."""
        return self.matrices.reshape(-1, self.matrices.shape[2])

    def choose(self, bones: Array) -> None:
        """Keep these, in this order. One that is named twice is copied."""
        self.matrices = self.matrices.take((4 * bones[:, None] + np.arange(4)).reshape(-1), axis=2)
        self.axes = self.axes[bones]

    def improve(self, gram: Array, moments: Array) -> None:
        """Each bone in turn takes the motion that best completes what the others do.

        `gram` is (4B, 4B) and `moments` (3F, 4B): the normal equations of free matrices.
        """
        for bone in range(self.anchored, len(self)):
            at = slice(4 * bone, 4 * bone + 4)
            if (own := gram[at, at])[3, 3] < _UNUSED:
                continue
            others = gram[:, at].copy()
            others[at] = 0
            wanted = (moments[:, at] - self.columns @ others).reshape(-1, 3, 4) / own[3, 3]
            self.matrices[:, :, at], self.axes[bone] = self._closest(
                self.matrices[:, :, at][:, :, :3], own / own[3, 3], wanted
            )

    def _closest(self, before: Array, own: Array, wanted: Array) -> tuple[Array, Array]:
        """Procrustes' problem, along the principal axes of the bone's vertices."""
        centre, places = own[:3, 3], wanted[:, :, 3]
        variances, axes = np.linalg.eigh(own[:3, :3] - np.outer(centre, centre))
        variances, axes = variances[[1, 2, 0]].clip(0), axes[:, [1, 2, 0]]  # Y is the longest
        axes[:, 2] *= np.sign(np.linalg.det(axes))
        extent, before = variances.sum() + 1e-9, before @ axes
        covariances = (wanted[:, :, :3] - places[:, :, None] * centre) @ axes
        scales = np.sqrt(np.einsum("fij,fij->fj", before, before))[:, None]
        linear = _nearest_rotations(covariances * scales + _INERTIA * extent * before)
        if self.scale_type:
            pull = _STIFFNESS * extent
            stretches = np.einsum("fij,fij->fj", linear, covariances)
            scales = ((stretches + pull) / (variances + pull)).clip(self.smallest[:, None], 1e4)
            linear *= scales.astype(self.scale_type)[:, None]
        linear = linear @ axes.T
        return np.concatenate([linear, (places - linear @ centre)[:, :, None]], axis=2), axes


def _nearest_rotations(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    for basis in (left.swapaxes(1, 2), right):
        basis[:, 2] = cross(basis[:, 0], basis[:, 1])
    return left @ right
