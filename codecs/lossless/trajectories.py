"""What the encoder and the decoder both predict: each coordinate, and the size of its error.

All of it is integer arithmetic or float64 multiplication and addition, element by element and in
a fixed order, so it is the same on every machine.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Array
from .lattices import Lattice
from .log_sizes import OCTAVE, log_size
from .neighbours import Neighbours, VertexLayer
from .samples import SIZE_WEIGHT_UNIT, TAP_UNIT, Batch, Estimate, SampleWriter

_REACH = (1, 3, 5, 7)  # strides to the frames on either side from which a frame is interpolated
_FLOOR = 28 * OCTAVE  # errors smaller than the clip's extent by this much are all treated as equal
_CACHED_VALUES = 1 << 14


class Trajectories:
    """The (V, 3, F) values, and the sizes of the errors in the layers so far."""

    def __init__(self, values: Array, lattices: Sequence[Lattice], extent: int) -> None:
        self._values, self._lattices, self._extent = values, lattices, extent
        self._sizes: Array = np.empty(values.shape[::2], np.int16)
        self._floor = np.array(extent - _FLOOR << 48, np.int64).view(np.float64)

    def code_layer(self, layer: VertexLayer, neighbours: Neighbours, samples: SampleWriter) -> None:
        """Take a layer through all its frames."""
        sources = layer.earlier[neighbours.places]
        spatial = self._weighted_sums(sources, neighbours)
        neighbour_sizes = self._mean_sizes(sources)
        indices = np.zeros(spatial.shape, np.int64)
        offsets = np.zeros(spatial.shape)  # from the spatial prediction
        axis_sizes = np.full(spatial.shape, self._extent, np.int32)
        sizes = np.full(neighbour_sizes.shape, self._extent, np.int32)

        for level, (frames, pairs) in enumerate(_levels(len(neighbour_sizes))):
            (left, right), errors = pairs[0], self._floor
            own = sizes[left] + sizes[right] >> 1
            wider = sum(sizes[side] for pair in pairs[1:3] for side in pair) >> 2
            shared = [
                wider - own,
                neighbour_sizes[frames] - own,
                (neighbour_sizes[left] + neighbour_sizes[right] >> 1) - own,
            ]
            for axis, lattice in enumerate(self._lattices):
                batch = Batch(level, axis, frames, lattice)
                near, *far = (offsets[axis][a] + offsets[axis][b] for a, b in pairs)
                position = Estimate(spatial[axis, frames] + near * 0.5, [f - near for f in far])
                predictions = position.guess
                for tap, term in zip(samples.taps(batch, position), position.terms, strict=True):
                    predictions = predictions + term * (tap / TAP_UNIT)

                along = (axis_sizes[axis][left] + axis_sizes[axis][right] >> 1) - own
                size = Estimate(own, [*shared, along] + ([log_size(errors) - own] if axis else []))
                bias, *size_weights = samples.size_weights(batch, size, predictions)
                weighted = sum(
                    weight * term for weight, term in zip(size_weights, size.terms, strict=True)
                )
                nearest, spacings = lattice.locate(predictions)
                expected = own + bias + weighted // SIZE_WEIGHT_UNIT - spacings

                before = indices[axis][left]
                held = (before == indices[axis][right]) & (left != right)[:, None]
                found = samples.indices(batch, nearest, expected, before, held)
                indices[axis, frames] = found
                exact = lattice.values(found)
                offsets[axis, frames] = exact - spatial[axis, frames]
                error = np.abs(exact - predictions)
                axis_sizes[axis, frames], errors = log_size(error + self._floor), errors + error
            sizes[frames] = log_size(errors)

        self._sizes[layer.members] = sizes.T

    def _weighted_sums(self, sources: Array, neighbours: Neighbours) -> Array:
        """(3, F, n): the prediction from the neighbours alone."""
        sums, weights = np.zeros((len(sources), *self._values.shape[1:])), neighbours.weights()
        batch = 1 + _CACHED_VALUES // sums[0].size
        for start in range(0, len(sums), batch):
            rows = slice(start, start + batch)
            terms = self._values.take(sources[rows].T, axis=0)
            terms *= weights[rows].T[: len(terms), :, None, None]
            for term in terms:
                sums[rows] += term
        return np.ascontiguousarray(sums.transpose(1, 2, 0))

    def _mean_sizes(self, sources: Array) -> Array:
        """(F, n): the mean size of the neighbours' errors."""
        if not sources.shape[1]:
            return np.full((self._sizes.shape[1], len(sources)), self._extent, np.int32)
        totals = self._sizes.take(sources.T, axis=0).sum(axis=0, dtype=np.int32)
        return np.ascontiguousarray(totals.T) // sources.shape[1]


def _levels(count: int) -> list[tuple[slice, list[tuple[Array, Array]]]]:
    """Frame 0, then the odd multiples of ever shorter strides, with their earlier frames."""
    zero = np.zeros(1, np.intp)
    levels = [(slice(0, 1), [(zero, zero)] * len(_REACH))]
    for power in reversed(range((count - 1).bit_length())):
        stride = 1 << power
        frames, last = np.arange(stride, count, 2 * stride), (count - 1) & -2 * stride
        pairs = [
            (np.maximum(frames - reach * stride, 0), np.minimum(frames + reach * stride, last))
            for reach in _REACH
        ]
        levels.append((slice(stride, count, 2 * stride), pairs))
    return levels
