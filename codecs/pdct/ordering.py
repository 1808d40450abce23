"""An order of each cluster's vertices along which their motion changes slowly.

The DCT compacts only a smooth signal, and a mesh's own numbering is anything but. This finds a
short path through the vertices by the greedy rule for the travelling salesman: link the closest
two ends of different fragments, again and again.
"""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array

_CANDIDATES = 8  # nearest ends that an end considers in a round
_ROUNDS = 40  # fragments still apart after these are laid end to end
_TIE_BREAK = 1e-9  # vertices that are alike in all else follow their numbers


def smooth_order(signatures: Array, labels: Array) -> Array:
    """The vertices whose (V,) label is not negative: by label, then along a short path."""
    from scipy.spatial import KDTree

    count = len(labels)
    scaled = signatures / (np.abs(signatures).max() or 1)
    apart = 4 * signatures.shape[1] ** 0.5  # twice as far as two signatures can be
    points = np.column_stack([scaled, labels * apart, np.arange(count) * _TIE_BREAK])

    fragments = _Fragments(count)
    ends = np.flatnonzero(labels >= 0)
    for _ in range(_ROUNDS):
        if len(ends) < 2:
            break
        found = KDTree(points[ends]).query(
            points[ends], _CANDIDATES + 1, eps=0.5, distance_upper_bound=0.75 * apart
        )
        distances, nearest = map(np.asarray, found)
        rows, columns = np.nonzero(np.isfinite(distances))
        shortest_first = np.argsort(distances[rows, columns], kind="stable")
        pairs = np.stack([ends[rows], ends[nearest[rows, columns]]])[:, shortest_first]
        if not fragments.link(pairs):
            break
        ends = fragments.ends(ends)
    order = fragments.paths(ends)
    return order[np.argsort(labels[order], kind="stable")]


class _Fragments:
    """Paths that grow by joining at their ends. At first each vertex is one."""

    def __init__(self, count: int) -> None:
        self._links: list[list[int]] = [[] for _ in range(count)]
        self._far_end = list(range(count))

    def link(self, pairs: Array) -> bool:
        """Join those of (2, E) pairs that are still ends of two fragments. Whether any was."""
        links, far_end, joined = self._links, self._far_end, False
        for a, b in zip(*pairs.tolist(), strict=True):
            if len(links[a]) < 2 and len(links[b]) < 2 and b != a and b != far_end[a]:
                links[a].append(b)
                links[b].append(a)
                first, last = far_end[a], far_end[b]
                far_end[first], far_end[last], joined = last, first, True
        return joined

    def ends(self, among: Array) -> Array:
        return np.array([end for end in among.tolist() if len(self._links[end]) < 2], np.int64)

    def paths(self, ends: Array) -> Array:
        """All vertices of the fragments that have these ends, one fragment after another."""
        order = []
        for end in ends.tolist():
            if end <= self._far_end[end]:
                previous, ahead = -1, [end]
                while ahead:
                    vertex = ahead[0]
                    order.append(vertex)
                    ahead = [other for other in self._links[vertex] if other != previous]
                    previous = vertex
        return np.array(order, np.int64)
