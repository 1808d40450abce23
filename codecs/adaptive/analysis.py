"""The principal components of a clip's trajectories, and their quantisation in each trial."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import adaptive as compiled
from ...core.blocks import block_shape
from ...geometry.arrays import Array
from ..numerics.pca import StrongComponents
from . import wavelets

_GUIDE_COMPONENTS = 3  # the first ones, which tell the decoder which vertices are near each other
_SINGLE_PRECISION = 2.0**-11  # from this step up, float32's rounding is far below the error
_HEADROOM = 4  # components are found down to this far below the variance that a trial asks for


class Analysis:
    """Of (F, V, 3) positions. A trajectory has D = 3F numbers."""

    def __init__(self, positions: Array, triangles: Array) -> None:
        frames, vertices, _ = positions.shape
        self._shape = block_shape(frames, vertices, triangles)
        self._motion = np.ascontiguousarray(positions.transpose(0, 2, 1)).reshape(3 * frames, -1)
        self._mean = self._motion.mean(axis=1, dtype=np.float64)
        self._components = StrongComponents(self._motion.T, self._mean)
        self._floor = np.inf
        self._variances: Array = np.zeros(0)
        self._wavelets: Array = np.zeros(0)

    def basis(self, least_variance: float) -> Array:
        """(1 + K, D) wavelets: the mean, and each direction that is kept, times its extent."""
        if least_variance < self._floor:
            self._floor = least_variance / _HEADROOM
            self._variances, directions = self._components.above(self._floor)
            columns = np.vstack([self._mean, directions]).T
            over_time = columns.reshape(-1, 3, columns.shape[1])
            self._wavelets = wavelets.analyse(over_time).reshape(columns.shape).T
        kept = int(np.count_nonzero(self._variances > least_variance))
        rows = np.zeros((1 + max(_GUIDE_COMPONENTS, kept), len(self._mean)))
        rows[: 1 + kept] = self._wavelets[: 1 + kept]
        return rows

    def quantise(
        self, header: compiled.Header, rows: Array, pivots: compiled.Pivots | None = None
    ) -> compiled.Quantisation:
        """The `basis`, in basis steps, and then the coefficients along what a decoder has of it."""
        quantisation = compiled.Quantisation(header, self._shape, rows, pivots)
        vectors = quantisation.vectors.T
        quantisation.finish(self._coefficients(vectors[0], vectors[1:], header.step))
        return quantisation

    def _coefficients(self, mean: Array, directions: Array, step: float) -> Array:
        """(V, K) float64, in steps, about a (D,) mean and along (K, D) directions."""
        dtype = np.float32 if step >= _SINGLE_PRECISION else np.float64
        scaled = (directions.T / step).astype(dtype, copy=False)
        motion: Array = self._motion.T.astype(dtype, copy=False)
        return motion @ scaled - mean @ scaled


@dataclass(frozen=True, eq=False)
class Quantised:
    """A trial but for its packets, which differ between the stream versions."""

    header: compiled.Header
    quantisation: compiled.Quantisation

    @property
    def positions(self) -> Array:
        return self.quantisation.positions()

    def placed(self, centre: Sequence[float], scale: float) -> Array:
        return self.quantisation.positions(centre, scale)
