"""The order in which Edgebreaker meets the vertices, and the gate through which it meets each.

J. Rossignac, "Edgebreaker: Connectivity compression for triangle meshes", 1999. The decoder has
the connectivity already, so no CLERS string is stored, and the walk needs no manifold.
"""

from __future__ import annotations

import numpy as np

from ...geometry.adjacency import half_edges
from ...geometry.arrays import Array, inverse_permutation
from ...geometry.edge_pairing import next_on_edge
from ..numerics.parallelogram import Parallelograms


def traverse(triangles: Array, vertex_count: int) -> Parallelograms:
    """Spiral out from each part's first triangle, turning right where that is open.

    A vertex that no gate leads to is predicted from one earlier vertex.
    """
    # Half-edge 3t + i runs from corner i of triangle t to the next, and the third is its tip.
    tips, across = triangles[:, [2, 0, 1]].reshape(-1), next_on_edge(half_edges(triangles))
    order, gates, guides = _walk(tips.tolist(), across.tolist(), vertex_count)

    gated = gates >= 0
    known = np.repeat(guides[:, None], 3, axis=1)
    known[gated] = np.column_stack([half_edges(triangles), tips])[gates[gated]]
    return Parallelograms(order, np.append(inverse_permutation(order), -1)[known])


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
