"""Rotations out of matrices, and the transforms between two samples."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array


def nearest_rotations(linear: Array) -> Array:
    """Of (N, 3, 3) matrices, even those that flatten or mirror."""
    left, _, right = np.linalg.svd(np.nan_to_num(linear))
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def blended(first: Array, second: Array, weights: Array) -> Array:
    """Between (N, 4, 4) matrices as in Blender: each turns along the shortest arc, and its
    stretch and its position change linearly (Shoemake and Duff, 1992).
    """
    from scipy.spatial.transform import Rotation

    shares, pair = weights[:, None, None], (first[:, :3, :3], second[:, :3, :3])
    signs = (np.where(np.linalg.det(one) < 0, -1, 1)[:, None, None] for one in pair)
    start, end = (nearest_rotations(one * sign) for one, sign in zip(pair, signs, strict=True))
    arcs = Rotation.from_matrix(start.transpose(0, 2, 1) @ end).as_rotvec()
    turned = start @ Rotation.from_rotvec(arcs * weights[:, None]).as_matrix()
    stretches = start.transpose(0, 2, 1) @ pair[0], end.transpose(0, 2, 1) @ pair[1]
    mixed = first + shares * (second - first)
    mixed[:, :3, :3] = turned @ (stretches[0] + shares * (stretches[1] - stretches[0]))
    return mixed
