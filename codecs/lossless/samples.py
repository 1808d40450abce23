"""The writer of the samples: fitted weights, and lattice indices.

An index's distance from its prediction is split at the size that is expected of it. The high
part is range coded, and the low bits are nearly random and stored raw. A high part of 0 repeats
an earlier frame's index.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Array
from ..entropy.folding import fold
from ..entropy.packing import Packer
from ..entropy.range_coding import EntropyWriter, IntegerModel
from .lattices import Lattice
from .log_sizes import OCTAVE, log_size

TAP_UNIT, SIZE_WEIGHT_UNIT = 1 << 14, 64  # the integers that stand for a weight of 1
_WIDEST = 28  # low bits
_LEVELS, _LOWEST = 24, -16  # contexts for the expected high part, in quarter octaves from this
_LARGEST_WEIGHT = 2**15 - 1
_FEWEST_FITTED, _ALWAYS_FITTED = 24, 4000  # samples in a batch that gets weights of its own
_FITTED_SAMPLES = 1200  # weights are fitted on at most this many; more barely improve them


class Batch(NamedTuple):
    """One axis of a layer's vertices, in the frames of one level."""

    level: int
    axis: int
    frames: slice
    lattice: Lattice


class Estimate(NamedTuple):
    """A first guess, and terms that improve it once they are weighted. All are (frames, n)."""

    guess: Array
    terms: list[Array]


class SampleWriter:
    """`truth` holds the (F, n) lattice indices of each axis of the current layer."""

    def __init__(self, writer: EntropyWriter, fields: Packer) -> None:
        self.truth: Sequence[Array] = ()
        self._writer, self._fields = writer, fields
        self._model = IntegerModel(2 * _LEVELS)
        self._weights: dict[tuple[str, int, int], list[int]] = {}  # in force, by level and axis
        self._fitted_on: dict[tuple[str, int, int], int] = {}

    def taps(self, batch: Batch, position: Estimate) -> Sequence[int]:
        def fit(pick: Array) -> Array:
            target = self._values(batch, pick) - position.guess.take(pick)
            terms = np.stack([term.take(pick) for term in position.terms])
            size = np.abs(terms[0]) + np.abs(target) + 1e-60
            scales = size
            for _ in range(3):  # reweighted, so that small errors count as much as large ones
                taps = _least_squares(terms / scales, target / scales, 1e-3)
                scales = np.abs(target - taps @ terms) + 0.02 * size
            return taps * TAP_UNIT

        return self._update("taps", batch, position, len(position.terms), fit)

    def size_weights(self, batch: Batch, size: Estimate, predictions: Array) -> Sequence[int]:
        def fit(pick: Array) -> Array:
            errors = np.abs(self._values(batch, pick) - predictions.take(pick))
            finest = batch.lattice.locate(predictions.take(pick))[1] - 2 * OCTAVE
            target = np.maximum(log_size(errors), finest) - size.guess.take(pick)
            terms = np.stack([term.take(pick) for term in size.terms]) / SIZE_WEIGHT_UNIT
            means = terms.mean(axis=1)
            size_weights = np.rint(
                _least_squares(terms - means[:, None], target - target.mean(), 1.0)
            )
            return np.append(np.median(target - size_weights @ terms), size_weights)

        return self._update("size_weights", batch, size, len(size.terms) + 1, fit)

    def indices(self, batch: Batch, near: Array, sizes: Array, before: Array, held: Array) -> Array:
        """Code lattice indices that lie about 2**(sizes / OCTAVE) from `near`.

        They may also repeat those `before`, as is likely where the vertex is `held`.
        """
        indices = self.truth[batch.axis][batch.frames]
        widths, contexts = _split(sizes, held)
        folded = fold(indices - near)
        repeats = (indices == before) & (held | (widths > 0))
        self._writer.naturals(self._model, ((folded >> widths) + 1) * ~repeats, contexts)
        self._writer.bits(folded, widths * ~repeats)
        return indices

    def _values(self, batch: Batch, pick: Array) -> Array:
        rows, columns = np.divmod(pick, self.truth[0].shape[1])
        return batch.lattice.values(self.truth[batch.axis][batch.frames][rows, columns])

    def _update(
        self, kind: str, batch: Batch, estimate: Estimate, count: int, fit: Callable[[Array], Array]
    ) -> list[int]:
        """Fit anew if the batch is large, or far larger than the one that was last fitted."""
        key, samples = (kind, batch.level, batch.axis), estimate.guess.size
        weights = self._weights.setdefault(key, [0] * count)
        renew = samples >= min(max(_FEWEST_FITTED, 2 * self._fitted_on.get(key, 0)), _ALWAYS_FITTED)
        self._fields.count(renew)
        if renew:
            fitted = fit(np.arange(0, samples, samples // _FITTED_SAMPLES | 1))
            weights[:] = map(round, np.clip(fitted, -_LARGEST_WEIGHT, _LARGEST_WEIGHT).tolist())
            self._fields.signed(*weights)
            self._fitted_on[key] = samples
        return weights


def _split(sizes: Array, held: Array) -> tuple[Array, Array]:
    """The number of low bits, and the context of the high part."""
    widths = np.clip(sizes >> 4, 0, _WIDEST)
    levels = np.clip((sizes >> 2) - 4 * widths - _LOWEST, 0, _LEVELS - 1)
    return widths, 2 * levels + held


def _least_squares(terms: Array, target: Array, ridge: float) -> Array:
    products = terms @ terms.T
    ridge += 1e-12 * np.trace(products)
    return np.linalg.solve(products + ridge * np.eye(len(terms)), terms @ target)
