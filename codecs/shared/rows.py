"""Entropy coding of a table of residuals, row by row, where each row resembles those before it.

A value's context is two magnitudes from earlier rows: its own column's, and its neighbours'.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.arrays import Array
from .entropy import TOKENS, EntropyReader, EntropyWriter, IntegerModel, magnitude_context

# Takes (columns,) integers to an integer mean of each column's neighbours.
Neighbourhood = Callable[[Array], Array]

_LEVELS = 18  # of each magnitude
_UNIT = 256  # a magnitude of 1, in the running means' fixed point
_LOUDEST = 1 << 14  # larger magnitudes count as this
_OWN_MEMORY, _SHARED_MEMORY = 3, 1  # a new row weighs 2**-this in a running mean
_TOKEN_BOUNDS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 1024])
_PRIOR_WEIGHT = 256


def write_rows(writer: EntropyWriter, rows: Array, neighbourhood: Neighbourhood) -> None:
    """Code (rows, columns) signed integers."""
    history = _History(rows.shape[1], neighbourhood)
    for row in rows:
        writer.integers(history.model, row, history.contexts())
        history.add(row)


def read_rows(reader: EntropyReader, shape: tuple[int, int], neighbourhood: Neighbourhood) -> Array:
    """The (rows, columns) values that `write_rows` coded, as float64."""
    rows, history = np.empty(shape), _History(shape[1], neighbourhood)
    for row in rows:
        row[:] = values = reader.integers(history.model, history.contexts())
        history.add(values)
    return rows


def nearby_columns(values: Array) -> Array:
    """The `Neighbourhood` of the four columns on either side; the ends repeat."""
    padded = values.take(np.arange(-4, len(values) + 4), mode="clip")
    pairs = padded[:-1] + padded[1:]
    fours = pairs[:-2] + pairs[2:]
    return (fours[:-5] + fours[5:]) >> 3


class _History:
    """What writer and reader both know of the rows so far."""

    def __init__(self, columns: int, neighbourhood: Neighbourhood) -> None:
        self.model = IntegerModel(_LEVELS**2, prior=_prior())
        self._neighbourhood = neighbourhood
        self._own, self._shared = np.zeros((2, columns), np.int32)
        self._rows = 0

    def contexts(self) -> Array:
        own = magnitude_context(self._own >> 6, _LEVELS)
        shared = magnitude_context(self._neighbourhood(self._shared) >> 5, _LEVELS)
        return own * _LEVELS + shared

    def add(self, row: Array) -> None:
        magnitudes = np.minimum(np.abs(row), _LOUDEST).astype(np.int32) * _UNIT
        self._own += (magnitudes - self._own) >> min(self._rows, _OWN_MEMORY)
        self._shared += (magnitudes - self._shared) >> min(self._rows, _SHARED_MEMORY)
        self._rows += 1


def _prior() -> Array:
    """(contexts, tokens) starting counts: a long-tailed law with the scale that a context shows."""
    levels = np.arange(_LEVELS)
    lowest = np.where(levels < 2, levels, (2 + levels % 2) << levels // 2 >> 1)
    scales = (2 * lowest[:, None] + lowest + 2).reshape(-1, 1)  # in sixteenths
    starts = np.maximum(16 * _TOKEN_BOUNDS[: TOKENS + 1] - 8, 0)
    beyond = _PRIOR_WEIGHT * (3 * scales) ** 3 // (3 * scales + starts) ** 3
    return beyond[:, :-1] - beyond[:, 1:] + 1
