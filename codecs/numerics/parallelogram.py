"""The parallelogram rule on whole numbers (C. Touma and C. Gotsman, 1998), in both directions.

Prediction from exact earlier values loses nothing, so a whole traversal is one sparse triangular
matrix: the encoder multiplies by it, and the decoder solves it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import require_intact
from ...geometry.arrays import Array, inverse_permutation

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Parallelograms:
    """An order of the vertices, in which each but the first is predicted as left + right - behind.

    `order` is (V,). `gates` is (V, 3): left, right and behind for each place in the order, as
    earlier places. Naming one vertex three times predicts from that vertex alone.
    """

    order: Array
    gates: Array

    def residuals(self, values: Array) -> Array:
        """From (V, ...) whole numbers by vertex, to float64 residuals in traversal order."""
        return self._differences @ values[self.order].astype(np.float64, copy=False)

    def restore(self, residuals: Array, largest: int, what: str) -> Array:
        """Undo `residuals`. A magnitude above `largest` is reported as damage to `what`."""
        from scipy.sparse.linalg import spsolve_triangular

        # Every partial sum is an integer below 2**53, so the solver's arithmetic is exact.
        values = spsolve_triangular(self._differences, residuals, lower=True, unit_diagonal=True)
        require_intact(np.abs(values).max() <= largest, f"{what} is out of range")
        return values[inverse_permutation(self.order)]

    @cached_property
    def _differences(self) -> csr_array:
        from scipy.sparse import csr_array

        count = len(self.order)
        places = np.arange(count, dtype=np.int32)
        rows = np.concatenate([places, np.repeat(places[1:], 3)])
        columns = np.concatenate([places, self.gates[1:].reshape(-1).astype(np.int32)])
        weights = np.concatenate([np.ones(count), np.tile([-1.0, -1.0, 1.0], count - 1)])
        return csr_array((weights, (rows, columns)), shape=(count, count))
