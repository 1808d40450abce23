"""Coddyac: each vertex's coefficients, predicted by the parallelogram rule along the traversal."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array
from ..entropy import rows
from ..entropy.range_coding import MAX_MAGNITUDE, EntropyReader, EntropyWriter
from ..numerics.parallelogram import Parallelograms
from . import huffman


def encode_coefficients(
    coefficients: Array, traversal: Parallelograms, published: bool = False
) -> bytes:
    """Code (V, K) whole numbers: one basis vector after another, or as published by vertex."""
    residuals = traversal.residuals(coefficients)
    if published:
        return huffman.encode_integers(residuals)
    writer = EntropyWriter()
    rows.write_rows(writer, np.ascontiguousarray(residuals.T), _neighbourhood(traversal))
    return writer.finish()


def decode_coefficients(
    data: bytes, count: int, traversal: Parallelograms, published: bool = False
) -> Array:
    vertices = len(traversal.order)
    if count == 0:
        return np.zeros((vertices, 0))
    if published:
        residuals = huffman.decode_integers(data, vertices * count).reshape(vertices, count)
    else:
        reader = EntropyReader(data)
        residuals = rows.read_rows(reader, (count, vertices), _neighbourhood(traversal)).T
    return traversal.restore(residuals, MAX_MAGNITUDE, "a coefficient")


def _neighbourhood(traversal: Parallelograms) -> rows.Neighbourhood:
    """A vertex's neighbours are its gate's three, and the vertices in whose gates it is."""
    from scipy.sparse import csr_array

    count = len(traversal.order)
    places, gates = np.repeat(np.arange(1, count), 3), traversal.gates[1:].reshape(-1)
    pairs = np.concatenate([places, gates]), np.concatenate([gates, places])
    links = csr_array((np.ones(len(pairs[0]), np.int64), pairs), shape=(count, count))
    degrees = np.maximum(np.bincount(pairs[0], minlength=count), 1)
    return lambda values: links @ values // degrees
