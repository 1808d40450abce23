"""The order in which Edgebreaker meets the vertices, and the gate through which it meets each.

J. Rossignac, "Edgebreaker: Connectivity compression for triangle meshes", 1999. The decoder has
the connectivity already, so no CLERS string is stored, and the walk needs no manifold.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.adjacency import half_edges
from ...geometry.arrays import Array, inverse_permutation


@dataclass(frozen=True, eq=False)
class Traversal:
    """`order` is (V,) vertices. `gates` is (V, 3): left, right and behind, as places in `order`.

    Left + right - behind is the parallelogram rule. Where there is no gate, all three are one
    earlier vertex, and for the very first they are -1.
    """

    order: Array
    gates: Array


def traverse(triangles: Array, vertex_count: int) -> Traversal:
    """Spiral out from each part's first triangle, turning right where that is open."""
    corners, across = triangles.reshape(-1).tolist(), _across(triangles).tolist()
    entered, met = [False] * len(triangles), [False] * vertex_count
    steps = [(-1, -1, -1, -1)]  # vertex, left, right, behind

    def meet(vertex: int, near: int) -> None:
        if not met[vertex]:
            met[vertex] = True
            steps.append((vertex, near, near, near))

    for first in range(len(triangles)):
        if entered[first]:
            continue
        entered[first] = True
        a, b, c = corners[3 * first : 3 * first + 3]
        meet(a, b if met[b] else c if met[c] else steps[-1][0])
        meet(b, a)
        meet(c, b)
        stack = [(3 * first, b, a, c), (3 * first + 2, a, c, b), (3 * first + 1, c, b, a)]
        while stack:
            exit_edge, left, right, behind = stack.pop()
            edge = across[exit_edge]
            if entered[edge // 3]:
                continue
            entered[edge // 3] = True
            base = edge - edge % 3
            right_edge, left_edge = base + (edge + 1) % 3, base + (edge + 2) % 3
            tip = corners[left_edge]
            if corners[edge] != left:  # this triangle is wound the other way
                right_edge, left_edge = left_edge, right_edge
            if not met[tip]:
                met[tip] = True
                steps.append((tip, left, right, behind))
            if across[edge] != exit_edge:  # more than two triangles share the gate
                stack.append((edge, left, right, behind))
            stack += (left_edge, left, tip, right), (right_edge, tip, right, left)
    for vertex in range(vertex_count):
        meet(vertex, steps[-1][0])

    table = np.array(steps[1:], np.int64)
    places = np.append(inverse_permutation(table[:, 0]), -1)
    return Traversal(table[:, 0], places[table[:, 1:]])


def _across(triangles: Array) -> Array:
    """(3T,): the next half-edge on the same edge, in a ring. On a border that is itself."""
    sides = np.sort(half_edges(triangles), axis=1)
    keys = sides[:, 0] << 32 | sides[:, 1]
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    following = np.arange(1, len(keys) + 1)
    lasts = np.flatnonzero(np.diff(keys, append=-1))
    following[lasts] = np.searchsorted(keys, keys[lasts])
    return order[following][inverse_permutation(order)]
