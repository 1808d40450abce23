"""Entropy coding of a table of residuals, row by row, where each row resembles those before it.

Only a value's size class is coded row by row, in a context of two running means from earlier
rows: its own column's, and its neighbours'. Places within the classes, and signs, follow for
the whole table at once, which keeps the work per row small.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...geometry.arrays import Array
from .entropy import EntropyReader, EntropyWriter, IntegerModel, SymbolModel, magnitude_context

# Takes (columns,) integers to an integer mean of each column's neighbours.
Neighbourhood = Callable[[Array], Array]

_BASES = np.array([0, 1, 2, 3, 5, 9, 17, 41, 129, 513])  # the least magnitude in each class
_CLASS_OF = (np.searchsorted(_BASES, np.arange(_BASES[-1] + 1), "right") - 1).astype(np.uint8)
_FIRST_WIDE = 3  # classes from here up hold more than one magnitude
# What a class adds to the running means, in which a magnitude of 1 is 256.
_LOUDNESS = 256 * np.array([0, 1, 2, 3, 6, 12, 26, 72, 256, 1024], np.int32)
_LEVELS = 22  # of each running mean
_LEVEL_OF = magnitude_context(np.arange(4096), _LEVELS).astype(np.intp)
_OWN_MEMORY, _SHARED_MEMORY = 3, 1  # a new row weighs 2**-this in a running mean
_OWN_SHIFT, _SHARED_SHIFT = 5, 4  # the bits of a running mean that its level ignores
_GROUP = 16  # quiet columns that share a flag
_PRIOR_WEIGHT = 512  # counts that a context starts with
# Narrow rows share their contexts in batches of up to this many values and rows, for speed.
_BATCH_VALUES, _BATCH_ROWS = 2048, 4


def write_rows(writer: EntropyWriter, rows: Array, neighbourhood: Neighbourhood) -> None:
    """Code (rows, columns) signed whole numbers."""
    places = np.flatnonzero(rows != 0)
    values = rows.take(places).astype(np.int64)
    kinds = _CLASS_OF.take(np.abs(values), mode="clip")
    classes = np.zeros(rows.shape, np.uint8)
    classes.put(places, kinds)

    model, wakings = _class_model(), SymbolModel(2)
    for batch, contexts in _batches(classes, neighbourhood):
        groups = _quiet_groups(contexts)
        awake = batch[:, groups].max(axis=(0, 2)) > 0
        writer.symbols(wakings, awake)
        columns = _coded_columns(contexts, groups, awake)
        writer.symbols(model, batch.take(columns, axis=1), contexts.take(columns))
    wide = np.flatnonzero(kinds >= _FIRST_WIDE)
    offsets = np.abs(values[wide]) - _BASES[kinds[wide]]
    writer.naturals(IntegerModel(len(_BASES)), offsets, kinds[wide])
    writer.bits(np.packbits(values < 0), 8)


def read_rows(reader: EntropyReader, shape: tuple[int, int], neighbourhood: Neighbourhood) -> Array:
    """The (rows, columns) values that `write_rows` coded, as float64."""
    classes, model, wakings = np.zeros(shape, np.uint8), _class_model(), SymbolModel(2)
    for batch, contexts in _batches(classes, neighbourhood):
        groups = _quiet_groups(contexts)
        awake = reader.symbols(wakings, np.zeros(len(groups), np.intp)) > 0
        columns = _coded_columns(contexts, groups, awake)
        batch[:, columns] = reader.symbols(
            model, contexts.take(columns)[None].repeat(len(batch), 0)
        )
    places = np.flatnonzero(classes != 0)
    kinds = classes.take(places)
    values, wide = _BASES.astype(np.float64).take(kinds), np.flatnonzero(kinds >= _FIRST_WIDE)
    values[wide] += reader.naturals(IntegerModel(len(_BASES)), kinds[wide])
    signs = reader.bits(np.full(-(-len(places) // 8), 8)).astype(np.uint8)
    values *= 1 - 2 * np.unpackbits(signs, count=len(places)).view(np.int8)
    rows = np.zeros(shape)
    rows.reshape(-1)[places] = values
    return rows


def nearby_columns(values: Array) -> Array:
    """The `Neighbourhood` of the four columns on either side, with zeros past the ends."""
    padded = np.zeros(len(values) + 8, values.dtype)
    padded[4:-4] = values
    pairs = padded[:-1] + padded[1:]
    fours = pairs[:-2] + pairs[2:]
    return (fours[:-5] + fours[5:]) >> 3


def _batches(classes: Array, neighbourhood: Neighbourhood) -> Iterator[tuple[Array, Array]]:
    """Views of consecutive rows, with their columns' contexts. Fill each before the next."""
    count, columns = classes.shape
    height = min(max(_BATCH_VALUES // columns, 1), _BATCH_ROWS)
    own, shared = np.zeros((2, columns), np.int32)
    start = 0
    while start < count:
        batch = classes[start : start + (height if start >= _BATCH_ROWS else 1)]
        contexts = _LEVEL_OF.take(own >> _OWN_SHIFT, mode="clip") * _LEVELS
        contexts += _LEVEL_OF.take(neighbourhood(shared) >> _SHARED_SHIFT, mode="clip")
        yield batch, contexts
        for loudness in _LOUDNESS.take(batch):
            own += (loudness - own) >> min(start, _OWN_MEMORY)
            shared += (loudness - shared) >> min(start, _SHARED_MEMORY)
            start += 1


def _quiet_groups(contexts: Array) -> Array:
    """(G, `_GROUP`) columns that have long been zero. One flag says that a group still is."""
    quiet = np.flatnonzero(contexts == 0)
    return quiet[len(quiet) % _GROUP :].reshape(-1, _GROUP)


def _coded_columns(contexts: Array, groups: Array, awake: Array) -> Array:
    coded = np.ones(len(contexts), bool)
    coded[groups] = awake[:, None]
    return np.flatnonzero(coded)


def _class_model() -> SymbolModel:
    """It starts from a long-tailed law, at the scale that each context shows."""
    lowest = np.searchsorted(_LEVEL_OF, np.arange(_LEVELS)).astype(np.int64)
    scales = 3 * (2 * lowest[:, None] + lowest + 2).reshape(-1, 1)  # in 32nds
    beyond = _PRIOR_WEIGHT * scales**3 // (scales + np.maximum(32 * _BASES - 16, 0)) ** 3
    return SymbolModel(len(_BASES), _LEVELS**2, prior=1 - np.diff(beyond, axis=1, append=0))
