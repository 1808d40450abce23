"""Which half-edges lie on the same edge, in meshes that need not be manifold.

`sides` is (H, 2): the tail and the head of each half-edge. Ties are broken by index, so a decoder
finds the same pairs as the encoder.
"""

from __future__ import annotations

import numpy as np

from .adjacency import edge_keys, half_edges
from .arrays import Array, inverse_permutation


def next_on_edge(sides: Array) -> Array:
    """(H,): the next half-edge on the same edge, in a ring. On a border, that is itself."""
    order, firsts = _sort_by_edge(sides)
    following = np.arange(1, len(order) + 1)
    is_last = np.diff(firsts, append=-1) != 0
    return order[np.where(is_last, firsts, following)][inverse_permutation(order)]


def manifold_twins(sides: Array) -> Array:
    """(H,): the other half-edge, where an edge has exactly two and they are opposed; else -1."""
    others, own = next_on_edge(sides), np.arange(len(sides))
    paired = (others != own) & (others[others] == own) & (sides[others, 1] == sides[:, 0])
    return np.where(paired, others, -1)


def triangle_pairs(triangles: Array) -> Array:
    """(P, 4), sorted: an edge's lower and higher end, and the tips of two triangles on it.

    The triangles on one edge are taken in the order of their tips, and each pairs with the next.
    """
    sides, tips = half_edges(triangles), np.roll(triangles, 1, axis=1).reshape(-1)
    order, firsts = _sort_by_edge(sides, ties=tips)
    places = np.flatnonzero(firsts[1:] == firsts[:-1])
    one, other = order[places], order[places + 1]
    return np.column_stack([np.sort(sides[one], axis=1), tips[one], tips[other]])


def _sort_by_edge(sides: Array, ties: Array | None = None) -> tuple[Array, Array]:
    """The half-edges sorted by edge, and for each place in that order, where its edge begins."""
    keys = edge_keys(sides[:, 0], sides[:, 1])
    order = np.argsort(keys, kind="stable") if ties is None else np.lexsort((ties, keys))
    begins = np.diff(keys[order], prepend=-1) != 0
    return order, np.maximum.accumulate(np.arange(len(order)) * begins)
