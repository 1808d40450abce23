"""Adaptive models of symbols and of integers, and the tokens that stand for magnitudes.

Counts are integers, so probabilities are the same on every machine.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core import entropy as compiled
from ...geometry.arrays import Array

WEIGHT = 32  # what one observation adds to a count, in a model whose counts start at 1

# A magnitude is a token and raw bits. Token t stands for _TOKEN_BASES[t] and up; the last
# token is an escape, after which the bit length is coded.
_TOKEN_BASES = (0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256)
TOKENS = len(_TOKEN_BASES)
_TOKEN_OF = (np.searchsorted(_TOKEN_BASES, np.arange(257), "right") - 1).astype(np.int32)
_ESCAPE_LENGTHS = 40
MAX_MAGNITUDE = (_TOKEN_BASES[-1] << _ESCAPE_LENGTHS) - 1


class SymbolModel:
    """Adaptive frequencies of `alphabet` (2 or more) symbols in each of `contexts` contexts.

    `prior` is (contexts, alphabet) or (alphabet,) positive integer starting counts, in units
    of 1 / `WEIGHT` observations. A context's counts are halved when it has seen more than
    `memory` symbols: a short memory follows change, a long one measures better.
    """

    def __init__(
        self, alphabet: int, contexts: int = 1, *, prior: Array | None = None, memory: int = 8192
    ) -> None:
        self.alphabet, self.contexts, self._memory = alphabet, contexts, memory
        self._prior = None if prior is None else np.broadcast_to(prior, (contexts, alphabet))

    @cached_property
    def compiled(self) -> compiled.Model:
        return compiled.Model(self.alphabet, self.contexts, self._prior, self._memory)


class IntegerModel:
    """A model of magnitudes up to `MAX_MAGNITUDE`; `prior` is over the `TOKENS` tokens."""

    def __init__(
        self, contexts: int = 1, *, prior: Array | None = None, memory: int = 8192
    ) -> None:
        self.tokens = SymbolModel(TOKENS, contexts, prior=prior, memory=memory)
        self.escapes = escape_model(contexts, memory)


def escape_model(contexts: int = 1, memory: int = 8192) -> SymbolModel:
    """A model of the bit lengths of magnitudes too large for a token."""
    return SymbolModel(_ESCAPE_LENGTHS, contexts, memory=memory)


def tokens_of(values: Array) -> Array:
    """Each integer's token: its magnitude up to 5, then roughly its logarithm."""
    return _TOKEN_OF.take(np.abs(values.astype(np.int64, copy=False)), mode="clip")


def bit_lengths(magnitudes: Array) -> Array:
    """`int.bit_length` of each non-negative integer below 2**53."""
    return np.frexp(magnitudes.astype(np.float64))[1]


def magnitude_context(activity: Array, contexts: int) -> Array:
    """A context below `contexts` for non-negative integers: 0, 1, 2, 3, then two per octave."""
    # A float's exponent and first mantissa bit are a logarithm that is exact everywhere.
    half_octaves = (activity.astype(np.float32).view(np.int32) >> 22) - 254
    return np.clip(half_octaves + (half_octaves == 0), 0, contexts - 1)
