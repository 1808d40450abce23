"""Positions and attributes as rows of 32-bit integers, called keys, which every method codes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.structures import type_code
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute, Domain
from ...geometry.track import Frame
from ..entropy.folding import flip_negatives

_WIDEST_RANGE = 2.0**21  # in limits; beyond it keys would overflow, and little is saved anyway
_LIMIT_RANGE = (1e-30, 1e30)  # so that every step is a normal float32
_SAFETY = 1 - 1e-5  # covers the rounding of a step to float32, and of the arithmetic before it


@dataclass(frozen=True)
class Column:
    """The positions, or one attribute, through all the frames of a segment that have it.

    A value is `origins + key * steps`, with one of each for each component. Without them the
    column is exact, and a key holds a value's bits.
    """

    name: str
    domain: Domain
    kind: str
    dtype: str
    components: int
    origins: tuple[float, ...] = ()
    steps: tuple[float, ...] = ()

    @classmethod
    def of(cls, attribute: Attribute) -> Column:
        components = attribute.values.shape[1]
        dtype = type_code(attribute.name, attribute.values.dtype, components)
        return cls(attribute.name, attribute.domain, attribute.kind, dtype, components)

    @property
    def lanes(self) -> int:
        """The keys in a row. An exact 64-bit value takes two."""
        return self.components * (2 if self.dtype[1] == "8" and not self.steps else 1)

    def with_step(self, step: float) -> Column:
        """Multiples of `step` from its origins. From 0, they are the same in every segment."""
        steps = (float(np.float32(step)),) * self.components
        return replace(self, origins=self.origins or (0.0,) * self.components, steps=steps)

    def within(self, radius: float) -> Column:
        """On the cubic lattice that has a point within `radius` of any value; exact for 0."""
        return self.with_step(2 * radius / math.sqrt(self.components)) if radius else self

    def scaled(self, values: Array) -> Array:
        """(elements, components) float64: the keys of a quantised column, before rounding."""
        return (values - np.array(self.origins)) / np.array(self.steps)

    def keys(self, values: Array) -> Array:
        """(elements, lanes) int32."""
        if self.steps:
            return np.rint(self.scaled(values)).astype(np.int32)
        values = np.ascontiguousarray(values, self.dtype)
        if values.itemsize < 4:
            return values.view(f"u{values.itemsize}").astype(np.int32)
        bits = values.view(np.int32)
        return flip_negatives(bits) if self.dtype == "f4" else bits

    def values(self, keys: Array) -> Array:
        """Of a quantised column."""
        with np.errstate(over="ignore"):
            return (np.array(self.origins) + keys * np.array(self.steps)).astype(self.dtype)


POSITIONS = Column("", "point", "", "f4", 3)


@dataclass(frozen=True, eq=False)
class ColumnValues:
    """An encoder's input for one column, which is still exact.

    `values` has None for a frame that lacks it. `radius` is how far a value may be moved before
    it is rounded to its type, or 0 if it must be kept exactly.
    """

    column: Column
    values: Sequence[Array | None]
    radius: float

    def at(self, frame: int) -> Array:
        values = self.values[frame]
        assert values is not None
        return values


def gather_sources(
    frames: Sequence[Frame], limit: float, attribute_limits: Mapping[str, float]
) -> tuple[list[ColumnValues], list[tuple[int, ...]]]:
    """The positions and then every attribute; and for each frame, which of them it has."""
    positions = [np.ascontiguousarray(frame.positions, np.float32) for frame in frames]
    places: dict[tuple[Column, int], int] = {}
    tables: list[list[Array | None]] = []
    held: list[tuple[int, ...]] = []
    for index, frame in enumerate(frames):
        columns = [Column.of(attribute) for attribute in frame.mesh.attributes]
        own = []
        for number, column in enumerate(columns):
            place = places.setdefault((column, columns[:number].count(column)), len(places))
            if place == len(tables):
                tables.append([None] * len(frames))
            tables[place][index] = frame.mesh.attributes[number].values
            own.append(place + 1)
        held.append(tuple(own))
    sources = [_placed(positions, limit)]
    for (column, _), values in zip(places, tables, strict=True):
        radius = _usable_radius(column, values, attribute_limits.get(column.name, 0.0))
        sources.append(ColumnValues(column, values, radius))
    return sources, held


def _placed(positions: Sequence[Array], limit: float) -> ColumnValues:
    """Positions that lie too far out for their limit are counted from a point among them."""
    shown = [one for one in positions if one.size]
    if (radius := _usable_radius(POSITIONS, positions, limit)) or not (limit and shown):
        return ColumnValues(POSITIONS, positions, radius)
    ends = np.array([end for one in shown for end in (one.min(axis=0), one.max(axis=0))], float)
    centre = ((ends.min(axis=0) + ends.max(axis=0)) / 2).astype(np.float32)
    if not _usable_radius(POSITIONS, [ends - centre], limit):
        return ColumnValues(POSITIONS, positions, 0.0)
    # Rounding to float32 adds less than a spacing, and never more than doubles an error.
    rounding = math.hypot(*np.spacing(np.abs(ends).max(axis=0).astype(np.float32)))
    radius = max(limit - rounding, limit / 2) * _SAFETY
    return ColumnValues(replace(POSITIONS, origins=tuple(centre.tolist())), positions, radius)


def _usable_radius(column: Column, values: Sequence[Array | None], limit: float) -> float:
    """What the rounding of decoded values leaves of `limit`. 0 if the column must be exact."""
    if column.dtype not in ("f4", "f8") or not column.components or limit < _LIMIT_RANGE[0]:
        return 0.0
    limit = min(limit, _LIMIT_RANGE[1])
    peaks = [float(np.abs(one).max()) for one in values if one is not None and one.size]
    root = math.sqrt(column.components)
    if not all(peak * root < min(_WIDEST_RANGE * limit, _LIMIT_RANGE[1]) for peak in peaks):
        return 0.0  # NaN and infinity fail the comparison too.
    # A power of two, so that neighbouring segments nearly always choose the same lattice.
    reach = 2.0 ** math.ceil(math.log2(max(peaks, default=0.0) + 1024 * limit))
    return limit * _SAFETY - root * reach * 2.0**-25
