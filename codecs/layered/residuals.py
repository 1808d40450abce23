"""The paper's entropy coder: adaptive order-0 arithmetic coding, with Golomb codes as escapes."""

from __future__ import annotations

import numpy as np

from ..._errors import require_intact
from ...geometry.arrays import Array
from ..shared.entropy import EntropyReader, EntropyWriter, SymbolModel, bit_lengths

_ESCAPE = 11  # magnitudes from here up; a larger alphabet costs time and saves next to nothing
_MEMORY = 2048  # symbols: short, since the motion of a few frames ago says little
_ORDER_BITS = 5
_LONGEST_CODE = 48  # bits after an Exp-Golomb prefix


def write_residuals(writer: EntropyWriter, residuals: Array) -> None:
    """Code whole numbers, in C order, with a model of their own."""
    values = residuals.reshape(-1)
    magnitudes = np.abs(values)
    writer.symbols(_model(), np.minimum(magnitudes, _ESCAPE))
    writer.bits(values[values != 0] < 0, 1)
    escaped = magnitudes[magnitudes >= _ESCAPE].astype(np.int64) - _ESCAPE
    if len(escaped):
        _write_golomb(writer, escaped)


def read_residuals(reader: EntropyReader, shape: tuple[int, ...]) -> Array:
    """Float32 whole numbers."""
    values = reader.symbols(_model(), np.zeros(shape, np.intp)).reshape(-1).astype(np.float32)
    nonzero = np.flatnonzero(values != 0)
    signs = 1 - 2 * reader.bits(np.ones(len(nonzero), np.intp))
    magnitudes = values[nonzero].astype(np.int64)
    escaped = np.flatnonzero(magnitudes == _ESCAPE)
    if len(escaped):
        magnitudes[escaped] += _read_golomb(reader, len(escaped))
    values[nonzero] = signs * magnitudes
    return values.reshape(shape)


def _model() -> SymbolModel:
    return SymbolModel(_ESCAPE + 1, memory=_MEMORY)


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
