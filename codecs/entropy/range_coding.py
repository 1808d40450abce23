"""Context-adaptive range coding in batches.

No loop runs per symbol. A caller computes contexts for a batch from what earlier batches held,
and codes the batch in one call; the model then counts what it saw. Writer and reader must make
the same calls, with the same batch sizes, on models that start alike.
"""

from __future__ import annotations

import numpy as np

from ..._errors import require_intact
from ...core import entropy as compiled
from ...core.entropy import Traversal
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
    "Traversal",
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
        each = _contexts(model, contexts, symbols.shape)
        compiled.put_symbols(self.coder, model.compiled.state, each, symbols.size, symbols)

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
        compiled.put_bits(self.coder, _spread(widths, values.shape), values.size, values)

    def bins(self, bins: Array, odds: Array) -> None:
        """(N,) booleans, each with its own float64 probability of being true."""
        if odds.size != bins.size:
            raise ValueError("every value needs its own probability")
        compiled.put_flags(self.coder, odds, bins.size, bins)

    def pose(self, values: Array, traversal: Traversal) -> None:
        """(V, components) integers below 2**44 in magnitude, predicted along the connectivity."""
        self.coder.pose(values, traversal)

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
        models = tokens and tokens.compiled.state, escapes.compiled.state
        each = _contexts(escapes, contexts, values.shape)
        compiled.put_integers(self.coder, *models, each, values.size, signed, values)


class EntropyReader:
    """Reads what an `EntropyWriter` wrote, as int64 (symbols: int32) in the shape of `contexts`.

    Without contexts, pass zeros. Raises `DamagedError` where the stream is impossible.
    """

    def __init__(self, data: bytes) -> None:
        require_intact(len(data) % 4 == 0, "a range-coded stream is cut short")
        self.coder = compiled.Decoder(data)

    def symbols(self, model: SymbolModel, contexts: Array) -> Array:
        symbols, each = (
            np.empty(contexts.shape, np.int32),
            _contexts(model, contexts, contexts.shape),
        )
        compiled.get_symbols(self.coder, model.compiled.state, each, symbols.size, symbols)
        return symbols

    def common_symbols(self, other: EntropyReader, model: SymbolModel, contexts: Array) -> Array:
        """(N,) symbols that this reader and another both read next.

        They are -1 from the first on which the two differ, or that is invalid in either.
        After that, neither reader nor the model is of any use.
        """
        symbols, each = np.full(len(contexts), -1, np.int32), contexts * (model.contexts > 1)
        states = other.coder.state, model.compiled.state
        compiled.get_common_symbols(self.coder, *states, each, len(symbols), symbols)
        return symbols

    def integers(self, model: IntegerModel, contexts: Array) -> Array:
        return self._integers(model, contexts, signed=True)

    def naturals(self, model: IntegerModel, contexts: Array) -> Array:
        return self._integers(model, contexts, signed=False)

    def remainders(
        self, escapes: SymbolModel, tokens: Array, contexts: Array | int = 0, signed: bool = True
    ) -> Array:
        """The values that `tokens` stand for."""
        values, each = tokens.astype(np.int64, "C"), _contexts(escapes, contexts, tokens.shape)
        models = None, escapes.compiled.state
        compiled.get_integers(self.coder, *models, each, values.size, signed, values)
        return values

    def bits(self, widths: Array) -> Array:
        """Values in the shape of `widths`."""
        compiled.get_bits(
            self.coder, widths, widths.size, values := np.empty(widths.shape, np.int64)
        )
        return values

    def bins(self, odds: Array) -> Array:
        compiled.get_flags(self.coder, odds, odds.size, bins := np.empty(odds.size, np.bool_))
        return bins

    def pose(self, traversal: Traversal, components: int = 3) -> Array:
        """(V, components) values."""
        return self.coder.pose(traversal, components)

    def _integers(self, model: IntegerModel, contexts: Array, signed: bool) -> Array:
        values = np.empty(contexts.shape, np.int64)
        models = model.tokens.compiled.state, model.escapes.compiled.state
        each = _contexts(model.tokens, contexts, contexts.shape)
        compiled.get_integers(self.coder, *models, each, values.size, signed, values)
        return values


def _contexts(model: SymbolModel, contexts: Array | int, shape: tuple[int, ...]) -> Array | None:
    return _spread(contexts, shape) if model.contexts > 1 else None


def _spread(values: Array | int, shape: tuple[int, ...]) -> Array:
    array = np.asarray(values)
    return array if array.shape == shape else np.broadcast_to(array, shape)
