"""One step of simplification: find patches, remove their middle vertices, and fill the holes.

It looks at the connectivity alone and breaks ties by index, so a decoder can repeat it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ....geometry.adjacency import adjacency, half_edges, hops_from, part_roots, unique_edges
from ....geometry.arrays import Array, run_starts

MAX_DEGREE = 6
_IDEAL_VALENCE, _IDEAL_BORDER_VALENCE = 6, 4
_TURNS = 4  # holes are filled in this many turns, each seeing the valences that the last left
_BARRED = 1 << 30  # the cost of a triangulation that would damage the surface


@dataclass(frozen=True, eq=False)
class Patches:
    """Fans of triangles. `rings` is (N, 6): each middle's neighbours in order, then -1.

    A fan on a border is not `closed`: its ring runs from one border neighbour to the other.
    """

    middles: Array
    rings: Array
    closed: Array

    @property
    def degrees(self) -> Array:
        return (self.rings >= 0).sum(axis=1)

    def __getitem__(self, chosen: Array) -> Patches:
        return Patches(self.middles[chosen], self.rings[chosen], self.closed[chosen])


def simplify(triangles: Array, vertex_count: int) -> tuple[Patches, Array]:
    """The patches whose middle vertices go, and the (T, 3) triangles of the coarser mesh."""
    patches = _conquer(_fans(triangles, vertex_count), triangles, vertex_count)
    surface = _Surface(triangles, vertex_count)
    removed, fillings = np.zeros(len(patches.middles), bool), []
    turns, degrees = np.arange(len(removed)) % _TURNS, patches.degrees
    for turn in range(_TURNS):
        for degree in range(3, MAX_DEGREE + 1):
            chosen = np.flatnonzero((turns == turn) & (degrees == degree))
            if len(chosen):
                removed[chosen], filling = surface.fill(
                    patches.rings[chosen, :degree], patches.closed[chosen]
                )
                fillings.append(filling)
    gone = np.zeros(vertex_count, bool)
    gone[patches.middles[removed]] = True
    return patches[removed], np.concatenate([triangles[~gone[triangles].any(axis=1)], *fillings])


def _fans(triangles: Array, vertex_count: int) -> Patches:
    """Every vertex whose triangles form one consistently wound fan with 3 to 6 neighbours."""
    corners = triangles.reshape(-1)
    by_vertex = np.argsort(corners, kind="stable")
    counts = np.bincount(corners, minlength=vertex_count)
    middles = np.flatnonzero((counts >= 2) & (counts <= MAX_DEGREE))
    slots = np.arange(MAX_DEGREE)[:, None]
    firsts, counts = run_starts(counts)[middles], counts[middles]
    used = slots < counts
    own = by_vertex[np.where(used, firsts + slots, 0)]
    # (6, N): each triangle's far edge runs from a tail to a head.
    tails = np.where(used, triangles[:, [1, 2, 0]].reshape(-1)[own], -2)
    heads = np.where(used, triangles[:, [2, 0, 1]].reshape(-1)[own], -1)

    loose = used & ~(tails[:, None] == heads).any(axis=1)
    closed = ~loose.any(axis=0)
    walk = [np.where(loose | (used & closed), tails, vertex_count).min(axis=0)]
    for _ in range(MAX_DEGREE):
        walk.append(np.where(tails == walk[-1], heads, -1).max(axis=0))
    path, degrees = np.array(walk), counts + ~closed
    end = path[counts, np.arange(len(middles))]
    rings = np.where(slots < degrees, path[:-1], -1)
    valid = np.where(closed, end == path[0], end >= 0) & (degrees >= 3) & (degrees <= MAX_DEGREE)
    for first, second in combinations(range(MAX_DEGREE), 2):
        valid &= (rings[first] != rings[second]) | (second >= degrees)
    return Patches(middles, rings.T, closed)[valid]


def _conquer(fans: Patches, triangles: Array, vertex_count: int) -> Patches:
    """Take fans that share no triangle, breadth first, which packs them tightly."""
    graph = adjacency(triangles, vertex_count)
    hops = hops_from(graph, np.unique(part_roots(graph)))
    fans = fans[np.argsort(hops[fans.middles], kind="stable")]
    free, taken = [True] * (vertex_count + 1), []
    columns = fans.middles.tolist(), *fans.rings.T.tolist()
    for number, (middle, a, b, c, d, e, f) in enumerate(zip(*columns, strict=True)):
        if free[middle]:
            taken.append(number)
            free[a] = free[b] = free[c] = free[d] = free[e] = free[f] = False
    return fans[np.array(taken, np.intp)]


class _Surface:
    """The valences and edges of a mesh whose holes are being filled."""

    def __init__(self, triangles: Array, vertex_count: int) -> None:
        edges = unique_edges(half_edges(triangles))
        self._edges = _edge_keys(edges[:, 0], edges[:, 1])
        self._added = self._edges[:0]
        self._valences = np.bincount(edges.reshape(-1), minlength=vertex_count)
        border = self._valences > np.bincount(triangles.reshape(-1), minlength=vertex_count)
        self._ideal = np.where(border, _IDEAL_BORDER_VALENCE, _IDEAL_VALENCE)
        self._least = np.where(border, 2, 3)

    def fill(self, rings: Array, closed: Array) -> tuple[Array, Array]:
        """Triangulate (N, degree) rings. Returns which could be filled, and their triangles."""
        shapes, chords, uses, gains = _triangulations(rings.shape[1])
        # The last chord joins the ring's ends: it is a new edge only where the fan was open.
        keys = _edge_keys(rings[:, chords[:, 0]], rings[:, chords[:, 1]])
        exists = _among(keys, self._edges) | _among(keys, self._added)
        exists[:, -1] &= ~closed
        changes = np.tile(gains - 1, (len(rings), 1, 1))
        changes[:, :, [0, -1]] += ~closed[:, None, None]

        valences = self._valences[rings][:, None] + changes
        costs = np.abs(valences - self._ideal[rings][:, None]).sum(axis=2)
        costs[exists @ uses.T | (valences < self._least[rings][:, None]).any(axis=2)] = _BARRED
        best, rows = costs.argmin(axis=1), np.arange(len(rings))
        filled = costs[rows, best] < _BARRED
        changes, new = changes[rows, best], uses[best]
        new[:, -1] &= ~closed

        # Rings that are filled together may want the same edge, or starve the same vertex.
        owners, places = np.nonzero(new & filled[:, None])
        firsts = np.unique(keys[owners, places], return_index=True)[1]
        filled[np.delete(owners, firsts)] = False
        lowest = self._valences.copy()
        np.add.at(lowest, rings[filled], np.minimum(changes[filled], 0))
        filled &= ~((lowest[rings] < self._least[rings]) & (changes < 0)).any(axis=1)

        np.add.at(self._valences, rings[filled], changes[filled])
        self._added = np.sort(np.concatenate([self._added, keys[new & filled[:, None]]]))
        return filled, rings[rows[filled, None, None], shapes[best[filled]]].reshape(-1, 3)


@cache
def _triangulations(degree: int) -> tuple[Array, Array, Array, Array]:
    """The S ways to triangulate a polygon, whose C chords are its diagonals and its last side.

    Returns their triangles (S, degree - 2, 3), the chords (C, 2), which chords each way uses
    (S, C), and how many diagonals it gives each corner (S, degree).
    """

    def between(first: int, last: int) -> list[list[tuple[int, int, int]]]:
        return [
            [*left, (first, apex, last), *right]
            for apex in range(first + 1, last)
            for left in between(first, apex)
            for right in between(apex, last)
        ] or [[]]

    shapes = between(0, degree - 1)
    chords = [(a, b) for a, b in combinations(range(degree), 2) if 1 < b - a < degree - 1]
    chords.append((0, degree - 1))
    uses = [[any({*chord} < {*face} for face in shape) for chord in chords] for shape in shapes]
    gains = [np.bincount(np.ravel(shape)) - 1 for shape in shapes]
    return np.array(shapes), np.array(chords), np.array(uses), np.array(gains)


def _edge_keys(first: Array, second: Array) -> Array:
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def _among(keys: Array, ordered: Array) -> Array:
    if len(ordered) == 0:
        return np.zeros(keys.shape, bool)
    return ordered.take(np.searchsorted(ordered, keys), mode="clip") == keys
