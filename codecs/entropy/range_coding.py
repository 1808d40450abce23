"""Context-adaptive range coding in batches.

No loop runs per symbol. A caller computes contexts for a batch from what earlier batches held,
and codes the batch in one call; the model then counts what it saw. Writer and reader must make
the same calls, with the same batch sizes, on models that start alike.
"""

from __future__ import annotations

import numpy as np

from ..._errors import require_intact
from ...core import entropy as compiled
from ...geometry.arrays import Array
from .models import (
    MAX_MAGNITUDE,
    TOKENS,
    WEIGHT,
    IntegerModel,
    SymbolModel,
    bit_lengths,
    escape_model,
    magnitude_context,
    tokens_of,
)

__all__ = [
    "MAX_MAGNITUDE",
    "TOKENS",
    "WEIGHT",
    "EntropyReader",
    "EntropyWriter",
    "IntegerModel",
    "SymbolModel",
    "bit_lengths",
    "escape_model",
    "magnitude_context",
    "tokens_of",
]


class EntropyWriter:
    """Codes arrays, in C order, into one stream. `contexts` broadcasts to the values' shape."""

    def __init__(self) -> None:
        self.coder = compiled.Encoder()

    def symbols(self, model: SymbolModel, symbols: Array, contexts: Array | int = 0) -> None:
        self.coder.symbols(model, symbols.reshape(-1), _contexts(model, contexts, symbols.shape))

    def integers(self, model: IntegerModel, values: Array, contexts: Array | int = 0) -> None:
        """Signed integers. Each sign costs one bit."""
        self._integers(model.tokens, model.escapes, values, contexts, signed=True)

    def naturals(self, model: IntegerModel, values: Array, contexts: Array | int = 0) -> None:
        """Integers from 0 up."""
        self._integers(model.tokens, model.escapes, values, contexts, signed=False)

    def remainders(
        self, escapes: SymbolModel, values: Array, contexts: Array | int = 0, signed: bool = True
    ) -> None:
        """Code the signs and raw bits, for a caller that has coded `tokens_of(values)` itself."""
        self._integers(None, escapes, values, contexts, signed)

    def bits(self, values: Array, widths: Array | int) -> None:
        """The low `widths` (0 to 62) bits of each value, without a model."""
        self.coder.bits(values.reshape(-1), _flat(widths, values.shape))

    def bins(self, bins: Array, odds: Array) -> None:
        """(N,) booleans, each with its own float64 probability of being true."""
        self.coder.bins(bins, odds)

    def finish(self) -> bytes:
        return self.coder.finish()

    def _integers(
        self,
        tokens: SymbolModel | None,
        escapes: SymbolModel,
        values: Array,
        contexts: Array | int,
        signed: bool,
    ) -> None:
        flat = _contexts(escapes, contexts, values.shape)
        self.coder.integers(tokens, escapes, values.reshape(-1), flat, signed)


class EntropyReader:
    """Reads what an `EntropyWriter` wrote, as int64 (symbols: int32) in the shape of `contexts`.

    Without contexts, pass zeros. Raises `DamagedError` where the stream is impossible.
    """

    def __init__(self, data: bytes) -> None:
        require_intact(len(data) % 4 == 0, "a range-coded stream is cut short")
        self.coder = compiled.Decoder(data)

    def symbols(self, model: SymbolModel, contexts: Array) -> Array:
        flat = _contexts(model, contexts, contexts.shape)
        return self.coder.symbols(model, flat, contexts.size).reshape(contexts.shape)

    def common_symbols(self, other: EntropyReader, model: SymbolModel, contexts: Array) -> Array:
        """(N,) symbols that this reader and another both read next.

        They are -1 from the first on which the two differ, or that is invalid in either.
        After that, neither reader nor the model is of any use.
        """
        return self.coder.common_symbols(other.coder, model, contexts * (model.contexts > 1))

    def integers(self, model: IntegerModel, contexts: Array) -> Array:
        return self._integers(model, contexts, signed=True)

    def naturals(self, model: IntegerModel, contexts: Array) -> Array:
        return self._integers(model, contexts, signed=False)

    def remainders(
        self, escapes: SymbolModel, tokens: Array, contexts: Array | int = 0, signed: bool = True
    ) -> Array:
        """The values that `tokens` stand for."""
        flat = _contexts(escapes, contexts, tokens.shape)
        values = self.coder.remainders(escapes, tokens.reshape(-1), flat, signed)
        return values.reshape(tokens.shape)

    def bits(self, widths: Array) -> Array:
        """Values in the shape of `widths`."""
        return self.coder.bits(widths.reshape(-1)).reshape(widths.shape)

    def bins(self, odds: Array) -> Array:
        return self.coder.bins(odds)

    def _integers(self, model: IntegerModel, contexts: Array, signed: bool) -> Array:
        flat = _contexts(model.tokens, contexts, contexts.shape)
        values = self.coder.integers(model.tokens, model.escapes, flat, contexts.size, signed)
        return values.reshape(contexts.shape)


def _contexts(model: SymbolModel, contexts: Array | int, shape: tuple[int, ...]) -> Array | None:
    return _flat(contexts, shape) if model.contexts > 1 else None


def _flat(values: Array | int, shape: tuple[int, ...]) -> Array:
    array = np.asarray(values)
    return (array if array.shape == shape else np.broadcast_to(array, shape)).reshape(-1)
