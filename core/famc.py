"""Binds core/src/famc/: reading CABAC, and blending the skinning model's transforms."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_bool, c_size_t, c_uint32, c_void_p

import numpy as np

from ..geometry.arrays import Array
from .calls import Arena, Function, array, bound, holding
from .entropy import Decoder

_MOST_CONTEXTS = 256


class Model(ctypes.Structure):
    """`mr_cabac_model`."""

    _fields_ = (
        *((name, c_uint32) for name in ("bins", "contexts", "run")),
        ("has_learned", c_bool),
        *((name, c_void_p) for name in ("ones", "totals", "odds", "stopped")),
    )


def new_model(prior: Array) -> Model:
    """From (bins, contexts) prior probabilities."""
    bins, contexts = prior.shape
    if contexts > _MOST_CONTEXTS:
        raise ValueError("a context must fit a byte")
    arrays = *np.empty((2, bins, contexts)), *np.empty((2, bins + 1, contexts), np.uint32)
    model = Model(bins, contexts, 0, False, *(one.ctypes.data for one in arrays))
    start = bound("mr_cabac_start", None, POINTER(Model), array(np.float64))
    start(model, np.ascontiguousarray(prior, np.float64))
    return holding(model, *arrays)


class Columns(ctypes.Structure):
    """`mr_columns`."""

    _fields_ = (
        *(
            (name, c_uint32)
            for name in ("rows", "table_width", "start", "width", "components", "source_count")
        ),
        *((name, c_void_p) for name in ("table", "sources", "row_means", "column_means")),
        *((name, c_void_p) for name in ("floats", "doubles")),
        *((name, c_size_t) for name in ("row_stride", "component_stride")),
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
    address = values.ctypes.data
    targets = (address, None) if values.dtype == np.float32 else (None, address)
    sizes = rows, table.shape[1], start, width, components, len(sources)
    columns = Columns(*sizes, *(one.ctypes.data for one in arrays), *targets, *strides[:2])
    return holding(columns, values, *arrays)


_MODEL = POINTER(Model)
_FLAGS = Function("mr_cabac_flags", c_void_p, _MODEL, c_void_p, c_size_t, c_void_p)
_PREFIXES = Function("mr_cabac_prefixes", c_void_p, _MODEL, c_void_p, c_size_t, c_void_p)
_LABELS = Function(
    "mr_famc_read_labels", c_void_p, _MODEL, array(np.uint32), *[c_uint32] * 4, array(np.int64)
)
_PASS = Function(
    "mr_famc_read_pass",
    c_void_p,
    _MODEL,
    _MODEL,
    POINTER(Columns),
    c_void_p,
    c_void_p,
    c_size_t,
    c_bool,
)
_BLEND = Function(
    "mr_famc_blend",
    array(np.float64),
    c_size_t,
    c_size_t,
    array(np.uint32),
    array(np.float64),
    c_size_t,
    c_size_t,
    array(np.float32),
)


def blend(transforms: Array, clusters: Array, terms: Array) -> Array:
    """(R, N) float32: (N, I × 4) terms times the (K, 4, R) transforms of (N, I) clusters."""
    count, _, rows = transforms.shape
    transforms = np.ascontiguousarray(transforms, np.float64).reshape(count, 4, rows)
    clusters = np.ascontiguousarray(clusters, np.uint32)
    terms = np.ascontiguousarray(terms, np.float64).reshape(*clusters.shape, 4)
    moved = np.empty((rows, len(clusters)), np.float32)
    with Arena() as arena:
        _BLEND(arena, transforms, count, rows, clusters, terms, *clusters.shape, moved)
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
        rows = np.ascontiguousarray(rows, np.uint32)
        if parents is not None:
            parents = np.ascontiguousarray(parents, np.uint32).reshape(2, len(rows))
        places = rows.ctypes.data, None if parents is None else parents.ctypes.data, len(rows)
        _PASS(self._arena, self._decoder.state, *models, columns, *places, between)

    def labels(self, model: Model, labels: Array, first: int, sources: Array, width: int) -> None:
        """Fill in the clusters of the N vertices from `first`, whose sources are (S, N)."""
        count = len(labels[first : first + sources.shape[1]])
        sources = np.ascontiguousarray(sources, np.uint32).reshape(len(sources), count)
        _LABELS(
            self._arena,
            self._decoder.state,
            model,
            sources,
            len(sources),
            first,
            count,
            width,
            labels,
        )

    def _batch(self, function: Function, model: Model, contexts: Array) -> Array:
        contexts, found = (
            np.ascontiguousarray(contexts, np.uint8),
            np.empty(len(contexts), np.uint8),
        )
        if len(found):
            places = contexts.ctypes.data, len(found), found.ctypes.data
            function(self._arena, self._decoder.state, model, *places)
        return found
