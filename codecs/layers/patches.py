"""One step of simplification: find patches, remove their middle vertices, and fill the holes.

It looks at the connectivity alone and breaks ties by index, so a decoder can repeat it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from ...core import layers as compiled
from ...geometry.adjacency import adjacency, edge_keys, hops_from, part_roots
from ...geometry.arrays import Array, run_starts

MAX_DEGREE = 6
_IDEAL_VALENCE, _IDEAL_BORDER_VALENCE = 6, 4
_FORBIDDEN = 1 << 30  # the cost of a triangulation that would damage the surface

# The pairs of a ring's corners that filling it may join, a bit for each, and one for no way at all.
_CHORDS = np.array([(a, b) for a, b in combinations(range(MAX_DEGREE), 2) if b - a > 1])
_CHORD_BITS, _IMPOSSIBLE = 1 << np.arange(len(_CHORDS)), 1 << len(_CHORDS)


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

    def __getitem__(self, chosen: Array | slice) -> Patches:
        return Patches(self.middles[chosen], self.rings[chosen], self.closed[chosen])


def conquest_order(triangles: Array, vertex_count: int) -> Array:
    """(V,) ranks: breadth first, in which order patches pack tightly."""
    graph = adjacency(triangles, vertex_count)
    return hops_from(graph, np.unique(part_roots(graph)))


def simplify(triangles: Array, ranks: Array, published: bool = False) -> tuple[Patches, Array]:
    """The patches whose middle vertices go, and the (T, 3) triangles of the coarser mesh.

    As `published`, border vertices stay, and each hole is filled after all those before it.
    """
    if published:
        patches, fillings = _fill_holes_as_published(triangles, ranks)
    else:
        middles, rings, closed, filling = compiled.simplify(triangles, ranks, _ways().packed)
        patches, fillings = Patches(middles, rings, closed), [filling]
    gone = np.zeros(len(ranks), bool)
    gone[patches.middles] = True
    first, second, third = gone[triangles.T]
    return patches, np.concatenate([triangles.compress(~(first | second | third), 0), *fillings])


def _fill_holes_as_published(triangles: Array, ranks: Array) -> tuple[Patches, list[Array]]:
    """The patches that go, and each turn's new triangles."""
    vertex_count = len(ranks)
    fans = _fans(triangles, vertex_count)
    patches = _conquer(fans[fans.closed], ranks)
    surface = _Surface(triangles, vertex_count)
    removed, fillings = np.zeros(len(patches.middles), bool), []
    turns = _one_by_one(patches, vertex_count)
    for turn in range(turns.max(initial=-1) + 1):
        chosen = np.flatnonzero(turns == turn)
        removed[chosen], filling = surface.fill(patches[chosen])
        fillings.append(filling)
    return patches[removed], fillings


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


def _conquer(fans: Patches, ranks: Array) -> Patches:
    """Take fans that share no triangle, the lowest ranks first."""
    vertex_count = len(ranks)
    fans = fans[np.argsort(ranks[fans.middles], kind="stable")]
    free, taken = [True] * (vertex_count + 1), []
    columns = fans.middles.tolist(), *fans.rings.T.tolist()
    for number, (middle, a, b, c, d, e, f) in enumerate(zip(*columns, strict=True)):
        if free[middle]:
            taken.append(number)
            free[a] = free[b] = free[c] = free[d] = free[e] = free[f] = False
    return fans[np.array(taken, np.intp)]


def _one_by_one(patches: Patches, vertex_count: int) -> Array:
    """Each patch's turn: the first after those of all earlier patches that touch it.

    Patches that do not touch cannot affect each other, so the result is that of one at a time.
    """
    next_turns, turns = [0] * vertex_count, []
    for ring, degree in zip(patches.rings.tolist(), patches.degrees.tolist(), strict=True):
        turns.append(max(next_turns[corner] for corner in ring[:degree]))
        for corner in ring[:degree]:
            next_turns[corner] = turns[-1] + 1
    return np.array(turns, np.int64)


class _Surface:
    """The valences and edges of a mesh whose holes are being filled."""

    def __init__(self, triangles: Array, vertex_count: int) -> None:
        keys = np.sort(edge_keys(triangles, triangles[:, [1, 2, 0]]), axis=None)
        self._edges = keys[np.diff(keys, prepend=-1) != 0]
        ends = np.concatenate([self._edges >> 32, self._edges & 0xFFFFFFFF])
        self._valences = np.bincount(ends, minlength=vertex_count)
        border = self._valences > np.bincount(triangles.reshape(-1), minlength=vertex_count)
        self._ideal = np.where(border, _IDEAL_BORDER_VALENCE, _IDEAL_VALENCE)
        self._least = np.where(border, 2, 3)

    def fill(self, patches: Patches) -> tuple[Array, Array]:
        """Triangulate rings. Returns which could be filled, and their triangles."""
        ways, rings, rows = _ways(), patches.rings, np.arange(len(patches.middles))
        kinds = 2 * patches.degrees + patches.closed
        keys = edge_keys(rings[:, _CHORDS[:, 0]], rings[:, _CHORDS[:, 1]])
        exists = self._edges.take(np.searchsorted(self._edges, keys), mode="clip") == keys
        barred = ways.chords[kinds] & (exists @ _CHORD_BITS + _IMPOSSIBLE)[:, None] != 0

        # (6, N, ways). A slot past a ring's end changes in no way, so it favours none.
        changes = ways.changes.take(kinds, 1)
        surplus, spare = (
            self._valences[rings.T] - bound[rings.T] for bound in (self._ideal, self._least)
        )
        costs = np.abs(surplus[:, :, None] + changes).sum(axis=0)
        costs[barred | (changes < np.minimum(-spare, 0)[:, :, None]).any(axis=0)] = _FORBIDDEN
        best = costs.argmin(axis=1)
        filled, changes = costs[rows, best] < _FORBIDDEN, changes[:, rows, best].T
        new = ways.chords[kinds, best, None] & _CHORD_BITS != 0

        # Rings that are filled together may want the same edge, or leave a vertex too few.
        owners, places = np.nonzero(new & filled[:, None])
        firsts = np.unique(keys[owners, places], return_index=True)[1]
        filled[np.delete(owners, firsts)] = False
        losing = (changes < 0) & filled[:, None]
        losses = np.bincount(rings[losing], minlength=len(self._valences))
        filled &= ~(losing & (losses[rings] > spare.T)).any(axis=1)

        np.add.at(self._valences, rings[filled], changes[filled].astype(self._valences.dtype))
        added = np.sort(keys[new & filled[:, None]])
        self._edges = np.insert(self._edges, np.searchsorted(self._edges, added), added)
        corners = ways.triangles[kinds[filled], best[filled]]
        return filled, rings[rows[filled, None, None], corners][corners[:, :, 0] >= 0]


@dataclass(frozen=True, eq=False)
class _Ways:
    """The 14 ways, at most, to fill each kind of ring: 2 × degree, plus 1 if it is closed."""

    triangles: Array  # (kinds, 14, 4, 3) corners, then -1
    chords: Array  # (kinds, 14): the `_CHORD_BITS` of the new edges
    changes: Array  # (6, kinds, 14): what each corner's valence gains, the lost middle included

    @cached_property
    def packed(self) -> Array:
        """For the core."""
        tables = self.triangles, self.chords, self.changes
        return np.concatenate([table.reshape(-1) for table in tables]).astype(np.int32)


@cache
def _ways() -> _Ways:
    def between(first: int, last: int) -> list[list[tuple[int, int, int]]]:
        return [
            [*left, (first, apex, last), *right]
            for apex in range(first + 1, last)
            for left in between(first, apex)
            for right in between(apex, last)
        ] or [[]]

    shape = 2 * MAX_DEGREE + 2, len(between(0, MAX_DEGREE - 1))
    triangles, chords = np.full((*shape, MAX_DEGREE - 2, 3), -1), np.full(shape, _IMPOSSIBLE)
    changes = np.zeros((MAX_DEGREE, *shape), np.int8)
    for kind in range(2 * 3, shape[0]):
        degree, closed = divmod(kind, 2)
        for way, faces in enumerate(between(0, degree - 1)):
            # The edge between a ring's two ends is new only where the fan was open.
            edges = {(a, c) for a, _, c in faces} - ({(0, degree - 1)} if closed else set())
            new = np.array([(a, b) in edges for a, b in _CHORDS.tolist()])
            triangles[kind, way, : len(faces)], chords[kind, way] = faces, new @ _CHORD_BITS
            changes[:degree, kind, way] = np.bincount(_CHORDS[new].ravel(), minlength=degree) - 1
    return _Ways(triangles, chords, changes)
