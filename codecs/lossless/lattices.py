"""The values that a coordinate can take, numbered in rising order.

Positions that went through decimal text or a grid use only a few of the float32 values, and
numbering just those saves the bits that would tell the others apart.
"""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from ...geometry.arrays import Array
from ..entropy.folding import flip_negatives
from ..entropy.packing import Packer
from .log_sizes import LOG_OF_ONE, OCTAVE, log_size

_FLOATS, _DECIMALS, _PALETTE = range(3)
_LARGEST = 0x7F7FFFFF  # the bits of the largest finite float32
_REBIAS = (1023 - 127) << 23  # from a float32's exponent to a float64's
_MOST_DIGITS, _MOST_PLACES = 8, 22  # 10**22 is the last power of ten that a float64 holds
_SAMPLE = 4096  # values on which lattices are compared
_MOST_DISTINCT = 0.7  # share of distinct values above which no palette is tried
_SPAN = 4  # buckets on either side over which a palette's spacing is averaged


class Lattice(Protocol):
    """Indices are int64; values and predictions are float64."""

    def pack(self, fields: Packer) -> None: ...

    def values(self, indices: Array) -> Array:
        """The float32 values as float64, to predict from."""

    def locate(self, predictions: Array) -> tuple[Array, Array]:
        """An index near each prediction, and the `log_size` of the spacing there."""


class Floats:
    """Every finite float32.

    Conversions only move bits, so they work where a library has told the processor to flush
    denormals. Zero and the denormals predict as if their exponent were an ordinary one.
    """

    def pack(self, fields: Packer) -> None:
        fields.count(_FLOATS)

    def values(self, indices: Array) -> Array:
        signs = indices >> 63
        return ((indices ^ signs) + _REBIAS << 29 | signs << 63).view(np.float64)

    def locate(self, predictions: Array) -> tuple[Array, Array]:
        bits = np.abs(predictions).view(np.int64)
        magnitudes = np.clip(bits + ((1 << 28) - (_REBIAS << 29)) >> 29, 0, _LARGEST)
        spacings = ((magnitudes >> 23).astype(np.int32) - 150) * OCTAVE + LOG_OF_ONE
        return magnitudes ^ predictions.view(np.int64) >> 63, spacings


class Decimals:
    """Numbers of at most `digits` significant digits and `places` decimal places."""

    def __init__(self, digits: int, places: int) -> None:
        self._digits, self._places = digits, places
        self._scales = np.array([float(10**place) for place in range(places, -1, -1)])
        self._bounds = 10**digits / self._scales[:-1]
        self._spacings = log_size(1 / self._scales)
        self._decade = 9 * 10 ** (digits - 1)  # numbers in each decade but the first

    def pack(self, fields: Packer) -> None:
        fields.count(_DECIMALS, self._digits - 1, self._places)

    def floats(self, indices: Array) -> Array:
        signs = indices >> 63
        magnitudes = indices ^ signs
        decades = np.clip((magnitudes - self._decade // 9) // self._decade, 0, self._places)
        sizes = (magnitudes - decades * self._decade) / self._scales.take(decades)
        return np.copysign(sizes, signs).astype(np.float32)

    def values(self, indices: Array) -> Array:
        return self.floats(indices).astype(np.float64)

    def locate(self, predictions: Array) -> tuple[Array, Array]:
        sizes = np.minimum(np.abs(predictions), 10**self._digits)
        decades = np.searchsorted(self._bounds, sizes, "right")
        magnitudes = np.rint(sizes * self._scales.take(decades)).astype(np.int64)
        magnitudes += decades * self._decade
        return magnitudes ^ predictions.view(np.int64) >> 63, self._spacings.take(decades)


class Palette:
    """The two or more values that occur, as rising indices of `Floats`.

    Predictions are located by interpolating in equal buckets, which is far quicker than a search.
    """

    def __init__(self, keys: Array) -> None:
        self._keys, self._values = keys, Floats().values(keys)
        self._buckets = 2 * len(keys)
        self._width = (self._values[-1] - self._values[0]) / self._buckets
        counts = np.bincount(self._places(self._values).astype(np.intp), None, self._buckets + 1)
        self._starts, self._counts = counts.cumsum() - counts, counts.astype(np.float64)
        sums = np.pad(counts, (_SPAN + 1, _SPAN)).cumsum()
        nearby = np.maximum(sums[2 * _SPAN + 1 :] - sums[: -2 * _SPAN - 1], 1)
        self._spacings = log_size(self._width * (2 * _SPAN + 1) / nearby)

    def pack(self, fields: Packer) -> None:
        fields.raw(self.packed)

    @cached_property
    def packed(self) -> bytes:
        fields = Packer().count(_PALETTE, len(self._keys)).signed(self._keys[0])
        return fields.table(np.diff(self._keys) - 1, np.uint32).finish()

    def values(self, indices: Array) -> Array:
        return self._values.take(indices)

    def locate(self, predictions: Array) -> tuple[Array, Array]:
        places = self._places(predictions)
        buckets = places.astype(np.intp)
        within = (places - buckets) * self._counts.take(buckets)
        indices = self._starts.take(buckets) + within.astype(np.int64)
        return indices, self._spacings.take(buckets)

    def indices(self, keys: Array) -> Array:
        """The indices of keys that the palette holds. Most are the first in their bucket."""
        places = self._places(Floats().values(keys.astype(np.int64)))
        indices = self._starts.take(places.astype(np.intp))
        missed = self._keys.take(indices) != keys
        indices[missed] = np.searchsorted(self._keys, keys[missed])
        return indices

    def _places(self, values: Array) -> Array:
        return np.clip((values - self._values[0]) / self._width, 0, self._buckets)


def choose_lattice(coordinates: Array) -> tuple[Lattice, Array]:
    """The cheapest lattice that holds these float32 values, and their indices on it."""
    keys = flip_negatives(coordinates.view(np.int32))
    sample = keys.reshape(-1)[:: 1 + keys.size // _SAMPLE].astype(np.int64)
    values = Floats().values(sample)

    def bits(lattice: Lattice) -> float:
        """The bits per value, up to a constant that all lattices share."""
        return -float(lattice.locate(values)[1].mean()) / OCTAVE

    best: tuple[Lattice, Array] = Floats(), keys.astype(np.int64)
    for decimals in sorted(_decimals_holding(sample), key=bits):
        if bits(decimals) < bits(best[0]) and (found := _indices_on(decimals, keys)) is not None:
            best = decimals, found

    # A palette must beat the decimals too, which takes far more repeats.
    most = _MOST_DISTINCT if isinstance(best[0], Floats) else _MOST_DISTINCT / 2
    some = keys[keys.view(np.uint32) * np.uint32(0x9E3779B1) < 1 << 28]  # every 16th value
    if len(np.unique(some)) <= most * len(some) + 1 and len(distinct := np.unique(keys)) > 1:
        distinct = distinct.astype(np.int64)
        palette = Palette(distinct)
        misses = np.abs(palette.locate(values)[0] - np.searchsorted(distinct, sample))
        cost = 8 * len(palette.packed) / keys.size + np.log2(np.maximum(misses, 1)).mean()
        if bits(palette) + cost < bits(best[0]):
            best = palette, palette.indices(keys)
    return best


def _decimals_holding(keys: Array) -> list[Decimals]:
    """Decimal lattices that hold a sample: fixed places first, then significant digits."""
    shapes = [(_MOST_DIGITS, places) for places in range(10)]
    shapes += [(digits, _MOST_PLACES) for digits in range(2, _MOST_DIGITS)]
    few = keys[:: 1 + len(keys) // 256]
    return [
        lattice for shape in shapes if _indices_on(lattice := Decimals(*shape), few) is not None
    ]


def _indices_on(lattice: Decimals, keys: Array) -> Array | None:
    """The lattice's indices for those of `Floats`, if it holds them all."""
    indices = lattice.locate(Floats().values(keys.astype(np.int64)))[0]
    held = np.array_equal(flip_negatives(lattice.floats(indices).view(np.int32)), keys)
    return indices if held else None
