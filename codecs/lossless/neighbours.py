"""Layers of vertices, and for each vertex the earlier ones that predict it, with weights."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Array
from ..entropy.packing import Packer
from ..entropy.range_coding import EntropyWriter, IntegerModel
from ..numerics.hashing import shuffled

_FIRST_LAYER = 4
_LAYER_SAMPLES = 1 << 18  # vertex-frames in a layer; its arrays should stay in the cache
FINEST = 30  # weights are whole multiples of 2**-precision, with a precision up to this


class VertexLayer(NamedTuple):
    """Its vertices, and those of all layers before it. Both are sorted."""

    members: Array
    earlier: Array


class Neighbours(NamedTuple):
    """(n, K) places in `VertexLayer.earlier`, rising; (n, K - 1) weights; and (n,) precisions.

    The weights are those of all neighbours but the first, which makes their sum 1.
    """

    places: Array
    numerators: Array
    precisions: Array

    def weights(self) -> Array:
        """(n, K) float64, exact."""
        ones = np.int64(1) << self.precisions
        return (
            np.column_stack([ones - self.numerators.sum(axis=1), self.numerators]) / ones[:, None]
        )


def layers_of(frames: int, vertices: int, growth: int) -> Iterator[VertexLayer]:
    order, done = shuffled(vertices), np.zeros(vertices, bool)
    start, largest = 0, max(_LAYER_SAMPLES // frames, 1)
    while start < vertices:
        size = min(max(start * growth // 16, _FIRST_LAYER), largest)
        members = np.sort(order[start : start + size])
        yield VertexLayer(members, np.flatnonzero(done))
        done[members], start = True, start + size


def write_neighbours(
    writer: EntropyWriter, fields: Packer, neighbours: Neighbours, layer: VertexLayer
) -> None:
    places, numerators, precisions = neighbours
    fields.count(places.shape[1])
    if places.shape[1]:
        writer.integers(
            IntegerModel(), places[:, 0] - np.searchsorted(layer.earlier, layer.members)
        )
    if places.shape[1] > 1:
        writer.naturals(IntegerModel(), np.diff(places, axis=1) - 1)
        writer.bits(precisions, FINEST.bit_length())
        writer.integers(IntegerModel(), numerators >> _raw_bits(precisions))
        writer.bits(numerators, _raw_bits(precisions))


def _raw_bits(precisions: Array) -> Array:
    """A weight's bits below 1/16 are nearly random, so they are stored raw."""
    return np.maximum(precisions - 4, 0)[:, None]


def no_neighbours(size: int, count: int) -> Neighbours:
    places = np.zeros((size, count), np.int64)
    return Neighbours(places, np.zeros_like(places[:, 1:]), np.zeros(size, np.int64))
