"""Adaptive arithmetic coding whose stream can be cut after any byte.

The stream is one long binary fraction. Cutting it leaves an interval, from the rest all zeros to
the rest all ones. The reader decodes both ends, and trusts the symbols on which they agree.
"""

from __future__ import annotations

import contextlib
from typing import Protocol

import constriction
import numpy as np

from ...geometry.arrays import Array
from ..shared.entropy import SymbolModel

UNKNOWN = -1  # a symbol beyond the cut
_CATEGORICAL = constriction.stream.model.Categorical(perfect=False)
_PADDING = 16  # bytes; more than the decoder reads ahead


class Channel(Protocol):
    """Lets the encoder and the decoder be one algorithm."""

    def code(self, model: SymbolModel, contexts: Array, symbols: Array | None) -> Array:
        """Write `symbols` or read them, one for each context, and return them as int32."""


class Writer:
    def __init__(self) -> None:
        self._coder = constriction.stream.queue.RangeEncoder()

    def code(self, model: SymbolModel, contexts: Array, symbols: Array | None) -> Array:
        assert symbols is not None
        symbols = symbols.astype(np.int32)
        for run in model.runs(len(symbols)):
            self._coder.encode(symbols[run], _CATEGORICAL, model.counts.take(contexts[run], 0))
            model.learn(symbols[run], contexts[run])
        return symbols

    @property
    def size(self) -> int:
        return 4 * int(self._coder.num_words())

    def finish(self) -> bytes:
        return bytes(self._coder.get_compressed().astype(">u4").tobytes())


class Reader:
    def __init__(self, data: bytes) -> None:
        padding = _PADDING + -len(data) % 4
        self._ends = [_Decoder(data + filler * padding) for filler in (b"\x00", b"\xff")]
        self.exhausted = False

    def code(self, model: SymbolModel, contexts: Array, symbols: Array | None) -> Array:
        symbols = np.full(len(contexts), UNKNOWN, np.int32)
        for run in model.runs(len(contexts)):
            if self.exhausted:
                break
            counts = model.counts.take(contexts[run], 0)
            low, high = (end.decode(counts) for end in self._ends)
            doubtful = (low != high) | (low == UNKNOWN)
            if doubtful.any():
                low[doubtful.argmax() :], self.exhausted = UNKNOWN, True
            else:
                model.learn(low, contexts[run])
            symbols[run] = low
        return symbols


class _Decoder:
    """Past the cut a stream may turn invalid, and constriction then drops the whole batch.

    A second decoder stays a batch behind, to recover the symbols before the invalid one.
    """

    def __init__(self, data: bytes) -> None:
        words = np.frombuffer(data, ">u4").astype(np.uint32)
        self._scout = constriction.stream.queue.RangeDecoder(words)
        self._rear = self._scout.clone()

    def decode(self, counts: Array) -> Array:
        with contextlib.suppress(AssertionError):
            self._scout.decode(_CATEGORICAL, counts)
            return np.asarray(self._rear.decode(_CATEGORICAL, counts))
        symbols = np.full(len(counts), UNKNOWN, np.int32)
        with contextlib.suppress(AssertionError):
            for place in range(len(counts)):
                symbols[place] = self._rear.decode(_CATEGORICAL, counts[place : place + 1])[0]
        return symbols
