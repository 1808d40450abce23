"""The paper's entropy coder: adaptive order-0 arithmetic coding, with Golomb codes as escapes."""

from __future__ import annotations

import numpy as np

from ..._errors import require_intact
from ...core import layers as compiled
from ...geometry.arrays import Array
from ..entropy.folding import fold, unfold
from ..entropy.range_coding import EntropyReader, EntropyWriter, SymbolModel, bit_lengths

_ESCAPE = 11  # magnitudes above this; a larger alphabet costs time and saves next to nothing
_PLAIN_ESCAPE = 2 * _ESCAPE + 1  # the same, for signed values
_MEMORY = 2048  # symbols: short, since the motion of a few frames ago says little
_ORDER_BITS = 5
_LONGEST_CODE = 48  # bits after an Exp-Golomb prefix


def write_residuals(writer: EntropyWriter, residuals: Array) -> None:
    """Code (F, 3, N) whole numbers with models of their own.

    Most are zero, so one symbol says which of a vector's three are not.
    """
    nonzero = residuals != 0
    writer.symbols(_model(8), nonzero[:, 0] + 2 * nonzero[:, 1] + 4 * nonzero[:, 2])
    values = residuals[nonzero]
    writer.bits(np.packbits(values < 0, bitorder="little"), 8)
    excess = np.abs(values).astype(np.int64) - 1
    writer.symbols(_model(_ESCAPE + 1), np.minimum(excess, _ESCAPE))
    if len(escaped := excess[excess >= _ESCAPE]):
        _write_golomb(writer, escaped - _ESCAPE)


def read_residuals(reader: EntropyReader, shape: tuple[int, ...]) -> Array:
    """Float32 whole numbers."""
    return compiled.read_residuals(reader.coder, shape[0], shape[2])


def write_plainly(writer: EntropyWriter, residuals: Array) -> None:
    """As published: each of (F, 3, N) whole numbers is one symbol of one model."""
    folded = fold(residuals.transpose(0, 2, 1).astype(np.int64)).reshape(-1)
    writer.symbols(_model(_PLAIN_ESCAPE + 1), np.minimum(folded, _PLAIN_ESCAPE))
    if len(escaped := folded[folded >= _PLAIN_ESCAPE]):
        _write_golomb(writer, escaped - _PLAIN_ESCAPE)


def read_plainly(reader: EntropyReader, shape: tuple[int, ...]) -> Array:
    contexts = np.zeros((shape[0], shape[2], shape[1]), np.intp)
    folded = reader.symbols(_model(_PLAIN_ESCAPE + 1), contexts).astype(np.int64)
    if len(escaped := np.flatnonzero(folded == _PLAIN_ESCAPE)):
        folded.reshape(-1)[escaped] += _read_golomb(reader, len(escaped))
    return unfold(folded).transpose(0, 2, 1).astype(np.float32)


def _model(alphabet: int) -> SymbolModel:
    return SymbolModel(alphabet, memory=_MEMORY)


def _write_golomb(writer: EntropyWriter, values: Array) -> None:
    """Exp-Golomb codes, of the order that suits the median. The unary prefixes go bit by bit."""
    order = min(max(int(np.median(values)).bit_length() - 1, 0), 2**_ORDER_BITS - 1)
    writer.bits(np.array([order]), _ORDER_BITS)
    shifted = values + (1 << order)
    widths = longer = bit_lengths(shifted) - 1
    for width in range(order, int(widths.max()) + 1):
        writer.bits(longer > width, 1)
        longer = longer[longer > width]
    writer.bits(shifted, widths)


def _read_golomb(reader: EntropyReader, count: int) -> Array:
    order = int(reader.bits(np.array([_ORDER_BITS]))[0])
    widths, longer = np.full(count, order, np.int64), np.arange(count)
    while len(longer):
        require_intact(widths[longer[0]] <= _LONGEST_CODE, "a Golomb code never ends")
        longer = longer[reader.bits(np.ones(len(longer), np.intp)) == 1]
        widths[longer] += 1
    return reader.bits(widths) + (1 << widths) - (1 << order)
