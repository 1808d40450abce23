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
    """`order` is (V,) vertices. `gates` is (V, 3): the gate's ends and the vertex behind it, as
    places in `order`.

    End + end - behind is the parallelogram rule. Where there is no gate, all three are one
    earlier vertex, and for the very first they are -1.
    """

    order: Array
    gates: Array


def traverse(triangles: Array, vertex_count: int) -> Traversal:
    """Spiral out from each part's first triangle, turning right where that is open."""
    # Half-edge 3t + i runs from corner i of triangle t to the next, and the third is its tip.
    tips, across = triangles[:, [2, 0, 1]].reshape(-1), _across(triangles)
    order, gates, guides = _walk(tips.tolist(), across.tolist(), vertex_count)

    gated = gates >= 0
    known = np.repeat(guides[:, None], 3, axis=1)
    known[gated] = np.column_stack([half_edges(triangles), tips])[gates[gated]]
    return Traversal(order, np.append(inverse_permutation(order), -1)[known])


def _walk(tips: list[int], across: list[int], vertex_count: int) -> tuple[Array, Array, Array]:
    """The vertices in order, and for each its gate's half-edge, or -1 and an earlier vertex."""
    entered, met = [False] * (len(tips) // 3), [False] * vertex_count
    order, gates, guides = [-1], [-1] * vertex_count, [-1] * vertex_count

    def meet(vertex: int, guide: int) -> None:
        if not met[vertex]:
            met[vertex], guides[vertex] = True, guide
            order.append(vertex)

    for first in range(len(entered)):
        if entered[first]:
            continue
        entered[first] = True
        c, a, b = tips[3 * first : 3 * first + 3]
        meet(a, b if met[b] else c if met[c] else order[-1])
        meet(b, a)
        meet(c, b)
        waiting = [3 * first, 3 * first + 2, 3 * first + 1]
        while waiting:
            gate = waiting.pop()
            while not entered[triangle := (entry := across[gate]) // 3]:
                entered[triangle] = True
                if not met[tip := tips[entry]]:
                    met[tip], gates[tip] = True, gate
                    order.append(tip)
                if across[entry] != gate:  # more than two triangles share the edge
                    waiting.append(entry)
                waiting.append(3 * triangle + (entry + 2) % 3)  # the left edge
                gate = 3 * triangle + (entry + 1) % 3
    for vertex in range(vertex_count):
        if not met[vertex]:
            meet(vertex, order[-1])
    ordered = np.array(order[1:], np.int64)
    return ordered, np.array(gates)[ordered], np.array(guides)[ordered]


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
