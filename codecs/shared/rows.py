"""Entropy coding of a table of residuals, row by row, where each row resembles those before it.

Only tokens are coded row by row, each in the context of how large earlier rows were in its own
column and in those around it. Signs and raw bits follow for the whole table at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ...geometry.arrays import Array
from .entropy import (
    TOKENS,
    EntropyReader,
    EntropyWriter,
    SymbolModel,
    escape_model,
    magnitude_context,
    tokens_of,
)

# Takes (columns,) integers to an integer mean of each column's neighbours.
Neighbourhood = Callable[[Array], Array]

# What each token adds to the means: 256 times its least magnitude.
_LOUDNESS = (256 * np.searchsorted(tokens_of(np.arange(257)), np.arange(TOKENS))).astype(np.int32)
_CONTEXTS = 26
_CONTEXT_OF = magnitude_context(np.arange(8192), _CONTEXTS).astype(np.uint8)
_MEMORY = 2  # a new batch weighs 2**-this in a column's running mean
_GROUP = 16  # quiet columns that share a flag
# Rows share their contexts in batches. Pairs cost 1 or 2 % in size, and save a fifth of the time.
_SINGLE_ROWS = 4  # at the start, where the scale changes fastest
_NARROW = 1024  # columns, up to which a batch has four rows


def write_rows(writer: EntropyWriter, rows: Array, neighbourhood: Neighbourhood) -> None:
    """Code (rows, columns) signed whole numbers."""
    tokens = tokens_of(rows).reshape(rows.shape)
    model, wakings = SymbolModel(TOKENS, _CONTEXTS), SymbolModel(2)
    for batch, contexts in _batches(tokens, neighbourhood):
        groups = _quiet_groups(contexts)
        awake = batch[:, groups].max(axis=(0, 2)) > 0
        writer.symbols(wakings, awake)
        columns = _coded_columns(contexts, groups, awake)
        writer.symbols(model, batch.take(columns, axis=1), contexts.take(columns))
    writer.remainders(escape_model(), rows)


def read_rows(reader: EntropyReader, shape: tuple[int, int], neighbourhood: Neighbourhood) -> Array:
    """The (rows, columns) values that `write_rows` coded, as float64."""
    tokens = np.zeros(shape, np.uint8)
    model, wakings = SymbolModel(TOKENS, _CONTEXTS), SymbolModel(2)
    for batch, contexts in _batches(tokens, neighbourhood):
        groups = _quiet_groups(contexts)
        awake = reader.symbols(wakings, np.zeros(len(groups), np.intp)) > 0
        columns = _coded_columns(contexts, groups, awake)
        found = reader.symbols(model, contexts.take(columns)[None].repeat(len(batch), axis=0))
        for row, values in zip(batch, found.astype(np.uint8), strict=True):
            row[columns] = values
    rows, nonzero = np.zeros(shape), np.flatnonzero(tokens != 0)
    rows.reshape(-1)[nonzero] = reader.remainders(escape_model(), tokens.take(nonzero))
    return rows


def nearby_columns(values: Array) -> Array:
    """The `Neighbourhood` of the four columns on either side, with zeros past the ends."""
    padded = np.zeros(len(values) + 8, values.dtype)
    padded[4:-4] = values
    pairs = padded[:-1] + padded[1:]
    fours = pairs[:-2] + pairs[2:]
    return (fours[:-5] + fours[5:]) >> 3


def _batches(tokens: Array, neighbourhood: Neighbourhood) -> Iterator[tuple[Array, Array]]:
    """Views of consecutive rows, with their columns' contexts. Fill each before the next."""
    count, columns = tokens.shape
    later = range(_SINGLE_ROWS, count, 4 if columns <= _NARROW else 2)
    starts = [*range(min(_SINGLE_ROWS, count)), *later, count]
    own, latest = np.zeros((2, columns), np.int32)
    for number, (start, stop) in enumerate(pairwise(starts)):
        contexts = _CONTEXT_OF.take((3 * own + neighbourhood(latest)) >> 6, mode="clip")
        yield tokens[start:stop], contexts
        latest = _LOUDNESS.take(tokens[start:stop]).sum(axis=0, dtype=np.int32) // (stop - start)
        own += (latest - own) >> min(number, _MEMORY)


def _quiet_groups(contexts: Array) -> Array:
    """(G, `_GROUP`) columns that have long been zero. One flag says that a group still is."""
    quiet = (contexts == 0).nonzero()[0]
    return quiet[len(quiet) % _GROUP :].reshape(-1, _GROUP)


def _coded_columns(contexts: Array, groups: Array, awake: Array) -> Array:
    coded = np.ones(len(contexts), bool)
    coded[groups] = awake[:, None]
    return coded.nonzero()[0]
