"""The transforms of a rigid piece, coded within an error limit.

Each frame has ten numbers: a location, a WXYZ quaternion and a scale. Each is a whole number of
steps from the first frame's, and is predicted from the two frames before it.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...codecs.entropy.packing import Packer
from ...codecs.entropy.range_coding import (
    EntropyWriter,
    IntegerModel,
    magnitude_context,
)
from ...geometry.arrays import Array, squared_lengths
from ...geometry.transforms import decompose

_PARTS = np.repeat([0, 1, 2], [3, 4, 3])  # which of the three steps each number takes
_LEVELS = 6  # contexts for the size of the same frame's residual in the number before
_ROUNDING_MARGIN = 8  # float32 spacings, for Blender's keys and matrices
_MOST_STEPS = 2.0**40
# Steps to try, as multiples of the limit. The worst case that the last allows for is rare.
_TRIALS = (0.8, 0.6, 0.4)
_BOX = np.array(list(itertools.product((0, 1), repeat=3)))


class CodedMotion(NamedTuple):
    data: bytes
    max_error: float


def encode_motion(matrices: Array, pose: Array, limit: float) -> CodedMotion | None:
    """Code (F, 4, 4) matrices so that no point of a (V, 3) pose moves by more than `limit`.

    Returns None for matrices with shear, and for a limit that is too fine to keep.
    """
    parts = decompose(matrices)
    numbers = np.concatenate([parts.locations, parts.rotations, parts.scales], axis=1)
    # An affine map moves no point of a box farther than it moves some corner.
    bounds = np.stack([pose.min(axis=0), pose.max(axis=0)]).astype(np.float64)
    corners = np.column_stack([bounds[_BOX, np.arange(3)], np.ones(len(_BOX))]).T
    radius = float(np.sqrt(squared_lengths(corners[:3].T).max())) or 1.0
    scale = float(np.abs(parts.scales).max()) or 1.0
    reach = float(np.abs(parts.locations).max()) + radius * scale
    if not max(reach, scale) < 1e30 or (matrices[:, 3] != (0, 0, 0, 1)).any():
        return None
    limit -= _ROUNDING_MARGIN * float(np.spacing(np.float32(reach)))
    first = numbers[0].astype(np.float32)
    for trial in _TRIALS if limit > 0 else ():
        steps = trial * limit * np.array([1, 0.5 / (radius * scale), 0.5 / radius])
        steps = steps.clip(1e-30, 1e30).astype(np.float32)
        quantised = np.rint((numbers - first) / steps[_PARTS])
        if not np.abs(quantised).max() < _MOST_STEPS:
            return None
        decoded = _matrices(first, steps, quantised)
        moves = ((decoded - matrices)[:, :3] @ corners).transpose(0, 2, 1)
        if (error := float(np.sqrt(squared_lengths(moves).max()))) <= limit:
            return CodedMotion(_pack(first, steps, quantised.astype(np.int64)), error)
    return None


def _pack(first: Array, steps: Array, quantised: Array) -> bytes:
    moving = np.flatnonzero(quantised.any(axis=0))
    fields = Packer().float32(*first, *steps).count(sum(1 << n for n in moving.tolist()))
    writer, model = EntropyWriter(), IntegerModel(_LEVELS + 1)
    contexts = np.full(len(quantised), _LEVELS)
    for residuals in np.diff(np.pad(quantised.T[moving], ((0, 0), (2, 0))), 2):
        writer.integers(model, residuals, contexts)
        contexts = magnitude_context(np.abs(residuals), _LEVELS)
    return fields.raw(writer.finish()).finish()


def _matrices(first: Array, steps: Array, quantised: Array) -> Array:
    numbers = first.astype(np.float64) + quantised * steps.astype(np.float64)[_PARTS]
    w, x, y, z = numbers[:, 3:7].T
    length = w * w + x * x + y * y + z * z
    s = 2 / np.where(length > 0, length, 1)
    rotations = [
        [1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)],
        [s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)],
        [s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)],
    ]
    matrices = np.zeros((len(numbers), 4, 4))
    matrices[:, :3, :3] = np.array(rotations).transpose(2, 0, 1) * numbers[:, None, 7:]
    matrices[:, :3, 3], matrices[:, 3, 3] = numbers[:, :3], 1
    return matrices
