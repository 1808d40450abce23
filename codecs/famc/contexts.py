"""CABAC's context modelling for tables of residuals: (rows, components, columns) whole numbers.

Rows are frames or frequencies, and columns are vertices or a transform's entries. A flag says
whether a vector of components is all zero; most are. Its context, and that of each component, is
the magnitude to expect, given what is already coded: neighbours in coarser layers, the same column
in nearby rows, and earlier components.

Sums are of integers and the rest is element-wise, so contexts are the same on every machine.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core import famc as compiled
from ...geometry.arrays import Array
from .cabac import BASES, Coder, Model, Reader, prefixes_of

# A vector's magnitudes share one integer, 16 bits each, so that one addition serves them all.
_VECTOR, _LANE, _LANES = np.dtype("<u8"), np.dtype("<u2"), 4
_ADD_LANES = np.uint64(0x0001_0001_0001_0001)
_SIZES = np.minimum((BASES[:-1] + BASES[1:]) // 2, 2000).astype(_LANE)  # typical of each prefix

_FLOOR = np.float32(0.12)  # added to the means in a ratio, which may both be zero
_NEIGHBOURS, _PARENTS = np.float32(0.62), np.float32(0.3)  # their shares in the expectation
_EARLIER = (0.0, 0.25, 0.1875, 0.125)  # each earlier component's share
_SMALLEST_SPLIT = 3000  # vectors; for fewer, a second pass costs more time than it is worth
_SMALLEST_BY_COMPONENT = 160  # vectors; with fewer, all components are coded in one batch

_LEVELS, _LOWEST_LEVEL = 36, 2 * (127 - 8)  # two to the octave, from 2**-8, as float32 bits
_FIRST, _AFTER_ZEROS, _AFTER_OTHERS, _CERTAIN = range(4)  # where a component stands in its vector


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of one kind. `parents` is (2, rows): the most alike in the group before, if any."""

    rows: Array
    parents: Array | None


def link(groups: Sequence[Array], in_time: bool) -> list[Group]:
    """With `in_time` each group spans the whole clip; otherwise the groups follow each other."""
    linked = [Group(groups[0], None)]
    for rows, coarser in zip(groups[1:], groups, strict=False):
        places = (4 * np.arange(len(rows)) * len(coarser) // len(rows) + np.array([[-1], [3]])) // 4
        if not in_time:
            places[:] = len(coarser) - np.array([[2], [1]])
        linked.append(Group(rows, coarser.take(places, mode="clip")))
    return linked


def _level_means() -> Array:
    bits = (np.arange(_LEVELS, dtype=np.int32) + _LOWEST_LEVEL << 22) + (1 << 21)
    return bits.view(np.float32).astype(np.float64)


def _new_flags() -> Model:
    return Model(np.tile(_level_means() / (_level_means() + 1), (1, 2)))


def _new_magnitudes() -> Model:
    means = _level_means()
    return Model.of_magnitudes(np.concatenate([means + 0.5, means + 1, means, means + 1]))


@dataclass(frozen=True, eq=False)
class Models:
    flags: Model = field(default_factory=_new_flags)
    magnitudes: Model = field(default_factory=_new_magnitudes)


def new_table(rows: int, columns: int) -> Array:
    """Room for the magnitudes of what has been coded, which all of a table's `Columns` share."""
    return np.zeros((rows, columns), _VECTOR)


class Columns:
    """Some columns of a table: their `values`, which a reader fills in, and their history.

    `sources` is (S, columns): for each, up to eight neighbours among earlier columns.
    """

    def __init__(self, table: Array, start: int, values: Array, sources: Array | None) -> None:
        self._table, self._values, self._sources = table, values, sources
        self._start, self._own = start, table[:, start : start + values.shape[2]]
        self._row_means = np.zeros(len(table), np.float32)  # of the neighbours' magnitudes
        self._column_means = np.zeros((2, values.shape[2]), np.float32)  # own, and neighbours'

    def code(self, coder: Coder, models: Models, groups: Sequence[Group]) -> None:
        for group in groups:
            for number, part in enumerate(self._passes(group)):
                if isinstance(coder, Reader):
                    both = models.flags.compiled, models.magnitudes.compiled
                    coder.core.table_pass(
                        both, self._compiled, part.rows, part.parents, number == 1
                    )
                else:
                    self._write_pass(coder, models, part, between=number == 1)

    @cached_property
    def _compiled(self) -> compiled.Columns:
        return compiled.new_columns(self._table, self._start, self._values, self._sources)

    def _passes(self, group: Group) -> Iterator[Group]:
        """Every other row, then those between, whose parents are on either side."""
        if len(group.rows) < 4 or len(group.rows) * self._own.shape[1] < _SMALLEST_SPLIT:
            yield group
            return
        first, second = group.rows[::2], group.rows[1::2]
        yield Group(first, None if group.parents is None else group.parents[:, ::2])
        yield Group(second, first.take(np.arange(len(second)) + np.array([[0], [1]]), mode="clip"))

    def _write_pass(self, coder: Coder, models: Models, part: Group, between: bool) -> None:
        rows, (_, components, width) = part.rows, self._values.shape
        around, parents = self._around(rows), self._parents(part)
        around_totals, parent_totals = _totals(around), _totals(parents)
        column_scales, row_scales, constant = self._scales(part, around_totals)
        from_parents = parent_totals.astype(np.float32) * row_scales[:, None]
        expected = around_totals.astype(np.float32) * column_scales + from_parents + constant

        contexts = _levels(expected).reshape(-1) + _LEVELS * between
        active = coder.flags(models.flags, contexts, self._values[rows].any(axis=1).reshape(-1))
        active = active.nonzero()[0]
        row, column = np.divmod(active, width)

        # Half of the parents' magnitude counts for its own component, and half for all of them.
        expected = _lanes(around, active, components) * column_scales.take(column)
        expected += _lanes(parents, active, components) * (row_scales / 2).take(row)
        expected += (from_parents.take(active) / 2 + constant.take(column)) / components
        row = rows.take(row)
        vectors = self._values[row, :, column].T
        prefixes = _write_prefixes(coder, models.magnitudes, expected, vectors)
        coder.tails(prefixes.reshape(-1), vectors.reshape(-1))

        sizes = np.zeros((len(active), _LANES), _LANE)
        sizes[:, :components] = _SIZES.take(prefixes, mode="clip").T
        self._own[row, column] = packed = sizes.view(_VECTOR)[:, 0]
        sums = np.bincount(column, _totals(packed), width), around_totals.sum(axis=0)
        means = np.array(sums, np.float32) / np.float32(len(rows))
        self._column_means = means + self._column_means / 4

    def _around(self, rows: Array) -> Array:
        if self._sources is None:
            return np.zeros((len(rows), self._own.shape[1]), _VECTOR)
        known = self._table[rows, : self._sources.max() + 1]
        total = known.take(self._sources[0], 1, mode="wrap")
        for sources in self._sources[1:]:
            total += known.take(sources, 1, mode="wrap")
        return total

    def _parents(self, part: Group) -> Array:
        if part.parents is None:
            return np.zeros((len(part.rows), self._own.shape[1]), _VECTOR)
        return self._own[part.parents[0]] + self._own[part.parents[1]]

    def _scales(self, part: Group, around: Array) -> tuple[Array, Array, Array]:
        """Weights for the neighbours' sum, by column, and the parents', by row; and a constant.

        The neighbours tell how these rows compare with their parents, and earlier rows tell how
        each column compares with its neighbours.
        """
        own, nearby = self._column_means
        if self._sources is None:
            constant = own / 4 + np.float32(part.parents is None) * 64
            return nearby, np.full(len(part.rows), 0.35, np.float32), constant
        count = np.float32(len(self._sources))
        means = around.sum(axis=1).astype(np.float32) / (count * np.float32(around.shape[1]))
        self._row_means[part.rows] = means
        columns = _NEIGHBOURS * (own + _FLOOR) / (nearby + count * _FLOOR)
        if part.parents is None:
            return columns, means, np.zeros_like(own)
        earlier, later = self._row_means[part.parents]
        return columns, _PARENTS * (means + _FLOOR) / (earlier + later + 2 * _FLOOR), own / 64


def _write_prefixes(coder: Coder, model: Model, expected: Array, vectors: Array) -> Array:
    """For (components, N) values, of which no column is all zero."""
    prefixes = prefixes_of(vectors)
    if vectors.shape[1] < _SMALLEST_BY_COMPONENT:
        coder.prefixes(model, _levels(expected).reshape(-1), prefixes.reshape(-1))
        return prefixes
    earlier = np.zeros(vectors.shape[1], np.float32)
    for component, share in enumerate(_EARLIER[: len(vectors)]):
        contexts = _levels(expected[component] * (1 - share * component) + earlier * share)
        if component:
            zeros = _CERTAIN if component == len(vectors) - 1 else _AFTER_ZEROS
            contexts += _LEVELS * np.where(earlier == 0, zeros, _AFTER_OTHERS)
        coder.prefixes(model, contexts, prefixes[component])
        earlier += _SIZES.take(prefixes[component], mode="clip")
    return prefixes


def _levels(expected: Array) -> Array:
    """A float32's exponent and first mantissa bit are a logarithm that is exact everywhere."""
    levels = (expected.view(np.int32) >> 22) - _LOWEST_LEVEL
    return np.minimum(np.maximum(levels, 0), _LEVELS - 1).astype(np.intp)


def _totals(vectors: Array) -> Array:
    return (vectors * _ADD_LANES >> np.uint64(48)).view(np.int64)


def _lanes(vectors: Array, chosen: Array, components: int) -> Array:
    """(components, chosen) float32."""
    lanes = vectors.take(chosen).view(_LANE).reshape(-1, _LANES)
    return lanes.T[:components].astype(np.float32, order="C")
