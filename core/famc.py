"""Binds core/src/famc/: reading CABAC, and blending the skinning model's transforms."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_bool, c_size_t, c_uint32, c_void_p

import numpy as np

from ..geometry.arrays import Array
from .calls import Arena, Function, array, bound, fields, given, pointing
from .entropy import Decoder

_MOST_CONTEXTS = 256


class Model(ctypes.Structure):
    """`mr_cabac_model`."""

    _fields_ = fields(
        (c_uint32, "bins contexts run"),
        (c_bool, "has_learned"),
        (c_void_p, "ones totals odds stopped"),
    )


def new_model(prior: Array) -> Model:
    """From (bins, contexts) prior probabilities."""
    bins, contexts = prior.shape
    if contexts > _MOST_CONTEXTS:
        raise ValueError("a context must fit a byte")
    arrays = *np.empty((2, bins, contexts)), *np.empty((2, bins + 1, contexts), np.uint32)
    model = pointing(Model, bins, contexts, 0, False, *arrays)
    bound("mr_cabac_start", None, POINTER(Model), given(np.float64))(model, prior)
    return model


class Columns(ctypes.Structure):
    """`mr_columns`."""

    _fields_ = fields(
        (c_uint32, "rows table_width start width components source_count"),
        (c_void_p, "table sources row_means column_means floats doubles"),
        (c_size_t, "row_stride component_stride"),
    )


def new_columns(table: Array, start: int, values: Array, sources: Array | None) -> Columns:
    """The core writes to all arrays but `sources`, so none of those may be a copy.

    `values` is (rows, components, columns) float32 or float64, and may be a slice of the columns
    of a larger array.
    """
    rows, components, width = values.shape
    strides = [stride // values.itemsize for stride in values.strides]
    fits = table.dtype == np.uint64 and table.flags.c_contiguous and len(table) == rows
    if not (fits and values.dtype in (np.float32, np.float64) and (width <= 1 or strides[2] == 1)):
        raise ValueError("the table and its values are not laid out as the core needs")
    sources = np.ascontiguousarray([] if sources is None else sources, np.uint32).reshape(-1, width)
    arrays = table, sources, np.zeros(rows, np.float32), np.zeros((2, width), np.float32)
    targets = (values, None) if values.dtype == np.float32 else (None, values)
    sizes = rows, table.shape[1], start, width, components, len(sources)
    return pointing(Columns, *sizes, *arrays, *targets, *strides[:2])


_MODEL, _INDICES, _DOUBLES = POINTER(Model), given(np.uint32), given(np.float64)
_BATCH = c_void_p, _MODEL, given(np.uint8), c_size_t, array(np.uint8)
_FLAGS, _PREFIXES = Function("mr_cabac_flags", *_BATCH), Function("mr_cabac_prefixes", *_BATCH)
_LABELS = Function(
    "mr_famc_read_labels", c_void_p, _MODEL, _INDICES, *[c_uint32] * 4, array(np.int64)
)
_ROWS = _INDICES, _INDICES, c_size_t  # with their parents, and their count
_PASS = Function("mr_famc_read_pass", c_void_p, _MODEL, _MODEL, POINTER(Columns), *_ROWS, c_bool)
_SIZES = c_size_t, c_size_t
_BLEND = Function(
    "mr_famc_blend", _DOUBLES, *_SIZES, _INDICES, _DOUBLES, *_SIZES, array(np.float32)
)


def blend(transforms: Array, clusters: Array, terms: Array) -> Array:
    """(R, N) float32: (N, I × 4) terms times the (K, 4, R) transforms of (N, I) clusters."""
    count, _, rows = transforms.shape
    transforms, terms = transforms.reshape(count, 4, rows), terms.reshape(*clusters.shape, 4)
    moved = np.empty((rows, len(clusters)), np.float32)
    _BLEND.alone(transforms, count, rows, clusters, terms, *clusters.shape, moved)
    return moved


class Reader:
    """Reads from the stream of a range decoder, which others may read from in between."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._arena = decoder, Arena()

    def flags(self, model: Model, contexts: Array) -> Array:
        return self._batch(_FLAGS, model, contexts).view(bool)

    def prefixes(self, model: Model, contexts: Array) -> Array:
        return self._batch(_PREFIXES, model, contexts)

    def table_pass(
        self,
        models: tuple[Model, Model],
        columns: Columns,
        rows: Array,
        parents: Array | None,
        between: bool,
    ) -> None:
        """Fill in these rows. The models are the flags' and the magnitudes'."""
        places = rows, None if parents is None else parents.reshape(2, len(rows)), len(rows)
        _PASS(self._arena, self._decoder.state, *models, columns, *places, between)

    def labels(self, model: Model, labels: Array, first: int, sources: Array, width: int) -> None:
        """Fill in the clusters of the N vertices from `first`, whose sources are (S, N)."""
        count = len(labels[first : first + sources.shape[1]])
        known = sources.reshape(len(sources), count), len(sources)
        _LABELS(self._arena, self._decoder.state, model, *known, first, count, width, labels)

    def _batch(self, function: Function, model: Model, contexts: Array) -> Array:
        found = np.empty(len(contexts), np.uint8)
        if len(found):
            function(self._arena, self._decoder.state, model, contexts, len(found), found)
        return found
