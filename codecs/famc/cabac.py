"""Context-based adaptive binary arithmetic coding, in batches.

A value is binarised, each bin gets a context, and a binary arithmetic coder codes it with that
context's running estimate. No loop runs per symbol: all first bins of a run of values are coded,
then all second bins, and so on, and then the estimates are brought up to date.

Writer and reader have the same methods, which take the values and return them; a reader is given
placeholders of the right shape. So each part of the stream is described once, for both directions.
A reader leaves flags and prefixes to the core.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from ...core import famc as compiled
from ...geometry.arrays import Array
from ..entropy.range_coding import EntropyReader, EntropyWriter

_PRIOR_WEIGHT = 6  # observations that a context's starting estimate is worth
_MEMORY = 1024  # observations, beyond which a context's counts are scaled back
_FIRST_RUN, _LONGEST_RUN = 256, 16384  # values coded between two updates of the estimates

# A magnitude is unary up to 3, then Exp-Golomb. Its prefix is n ones and a zero, for a magnitude
# from BASES[n] up, and the suffix has _SUFFIX_BITS[n] bits.
_SUFFIX_BITS = np.array([0, 0, 0, *range(44)], np.int64)
BASES = np.cumsum(1 << _SUFFIX_BITS) - (1 << _SUFFIX_BITS)
_SHORT_PREFIXES = (np.searchsorted(BASES, np.arange(259), "right") - 1).astype(np.uint8)
_MODELLED_BINS = 14  # of a prefix; later ones share the last one's estimates
_SIGNS_IN_WORD = 16


class Model:
    """The probability of a one, for each bin of a unary code in each context: (bins, contexts)."""

    def __init__(self, prior: Array) -> None:
        self.odds = prior
        self._ones, self._totals = prior * _PRIOR_WEIGHT, np.full(prior.shape, 1.0 * _PRIOR_WEIGHT)
        self._run = _FIRST_RUN

    @cached_property
    def compiled(self) -> compiled.Model:
        """The model as a reader keeps it. A model serves a reader or a writer, never both."""
        return compiled.new_model(self.odds)

    @classmethod
    def of_flags(cls, contexts: int) -> Model:
        return cls(np.full((1, contexts), 0.5))

    @classmethod
    def of_magnitudes(cls, expected: Array) -> Model:
        """`expected` is each context's mean magnitude."""
        return cls(expected / (expected + (1 << _SUFFIX_BITS[:_MODELLED_BINS, None])))

    def runs(self, count: int) -> Iterator[slice]:
        """Cut a batch into runs that lengthen as the model learns."""
        start = 0
        while start < count:
            run = slice(start, min(count, start + self._run))
            start, self._run = run.stop, min(self._run + (run.stop - start) // 2, _LONGEST_RUN)
            yield run

    def learn(self, contexts: Array, prefixes: Array) -> None:
        bins, width = self.odds.shape
        keys = np.minimum(prefixes, bins, dtype=np.intp) * width + contexts
        reached = np.bincount(keys, minlength=(bins + 1) * width).reshape(-1, width)
        reached = reached[::-1].cumsum(axis=0)[::-1]
        kept = np.minimum(_MEMORY / self._totals, 1)
        self._ones = self._ones * kept + reached[1:]
        self._totals = self._totals * kept + reached[:-1]
        self.odds = self._ones / self._totals


def prefixes_of(values: Array) -> Array:
    """uint8: the number of ones that each whole number's code starts with."""
    magnitudes = np.abs(values).astype(np.int64)
    prefixes = _SHORT_PREFIXES.take(magnitudes, mode="clip")
    long = magnitudes >= len(_SHORT_PREFIXES)
    prefixes[long] = np.searchsorted(BASES, magnitudes[long], "right") - 1
    return prefixes


class Coder(Protocol):
    """The binarisations, on (N,) arrays."""

    def flags(self, model: Model, contexts: Array, flags: Array) -> Array: ...

    def prefixes(self, model: Model, contexts: Array, prefixes: Array) -> Array: ...

    def bypass(self, values: Array, widths: Array) -> Array:
        """Integers of `widths` bits, each as likely 0 as 1."""

    def tails(self, prefixes: Array, values: Array) -> Array:
        """The int64 values behind coded prefixes: all signs, then all suffixes, in bypass."""
        nonzero = (prefixes != 0).nonzero()[0]
        prefixes, wanted = prefixes.take(nonzero), values.take(nonzero)
        negative = self._signs(wanted < 0)
        magnitudes, widths = BASES.take(prefixes), _SUFFIX_BITS.take(prefixes)
        if len(long := widths.nonzero()[0]):
            suffixes = np.abs(wanted[long]).astype(np.int64) - magnitudes[long]
            magnitudes[long] += self.bypass(suffixes, widths[long])
        found = np.zeros(len(values), np.int64)
        found[nonzero] = magnitudes * (1 - 2 * negative.view(np.int8))
        return found

    def signed(self, model: Model, contexts: Array, values: Array) -> Array:
        return self.tails(self.prefixes(model, contexts, prefixes_of(values)), values)

    def _signs(self, negative: Array) -> Array:
        """They go in words, of which the last has what is left over."""
        count = len(negative)
        widths = np.full(-(-count // _SIGNS_IN_WORD), _SIGNS_IN_WORD, np.uint8)
        widths[-1:] -= -count % _SIGNS_IN_WORD
        packed = np.packbits(negative, bitorder="little").tobytes().ljust(2 * len(widths), b"\0")
        words = self.bypass(np.frombuffer(packed, "<u2"), widths).astype("<u2")
        return np.unpackbits(words.view(np.uint8), count=count, bitorder="little")


class Writer(EntropyWriter, Coder):
    def flags(self, model: Model, contexts: Array, flags: Array) -> Array:
        flags = flags > 0
        for run in model.runs(len(contexts)):
            self.bins(flags[run], model.odds[0].take(contexts[run]))
            model.learn(contexts[run], flags[run])
        return flags

    def prefixes(self, model: Model, contexts: Array, prefixes: Array) -> Array:
        for run in model.runs(len(contexts)):
            kinds, lengths, number = contexts[run], prefixes[run], 0
            while len(kinds):
                goes_on = lengths > number
                self.bins(goes_on, model.odds[min(number, _MODELLED_BINS - 1)].take(kinds))
                kinds, lengths = kinds.compress(goes_on), lengths.compress(goes_on)
                number += 1
            model.learn(contexts[run], prefixes[run])
        return prefixes

    def bypass(self, values: Array, widths: Array) -> Array:
        self.bits(values, widths)
        return values


class Reader(EntropyReader, Coder):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.core = compiled.Reader(self.coder)

    def flags(self, model: Model, contexts: Array, flags: Array) -> Array:
        return self.core.flags(model.compiled, contexts)

    def prefixes(self, model: Model, contexts: Array, prefixes: Array) -> Array:
        return self.core.prefixes(model.compiled, contexts)

    def bypass(self, values: Array, widths: Array) -> Array:
        return self.bits(widths)
