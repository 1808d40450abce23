"""Joining the pixels into triangles, once for all frames (section 4.3; Bayazit, 2019).

Where the parametrisation stretches one way, a pixel's nearest neighbours on the surface are not
its nearest in the grid, and split quads make a smooth surface look serrated. Region growing
always adds the triangle with the shortest new edges, so its edges lean with the stretch.
"""

from __future__ import annotations

import heapq
import math
from functools import cache

import numpy as np

from ...geometry.arrays import Array
from .atlas import Atlas
from .distances import squared_distances, typical_poses

_Offset = tuple[int, int]  # pixels to the right, and up

_REACH = 6  # pixels that an edge may span; enough for stretch of about 12 to 1
# An edge spans one row or one column. Direction d + _HALF is the opposite of direction d.
_HALF_TURN = sorted(
    {(k, 1) for k in range(-_REACH, _REACH + 1)}
    | {(sign, k) for sign in (-1, 1) for k in range(1, _REACH + 1)}
    | {(1, 0)}
)
_DIRECTIONS = _HALF_TURN + [(-right, -up) for right, up in _HALF_TURN]
_HALF = len(_HALF_TURN)
_RIGHT = _DIRECTIONS.index((1, 0))


def split_quads(frames: Array, atlas: Atlas) -> Array:
    """(T, 3): each quad of pixels split along its shorter diagonal."""
    poses = typical_poses(frames)
    a = np.flatnonzero(atlas.neighbours(1, 1) >= 0)
    b, d = a + 1, a + atlas.pixel_sides[a]
    c = d + 1
    rising = squared_distances(poses, atlas, 1, 1)[a] <= squared_distances(poses, atlas, -1, 1)[b]
    return np.where(rising, [a, b, c, a, c, d], [a, b, d, b, c, d]).T.reshape(-1, 3)


def grow_triangles(frames: Array, atlas: Atlas) -> Array:
    """(T, 3): as many triangles as `split_quads` gives, fitted to the stretch."""
    poses = typical_poses(frames)
    costs = np.empty((atlas.pixels, len(_DIRECTIONS)), np.float32)
    for direction, (right, up) in enumerate(_HALF_TURN):
        ahead = costs[:, direction] = squared_distances(poses, atlas, right, up)
        behind = atlas.neighbours(-right, -up)
        costs[:, direction + _HALF] = np.where(behind < 0, np.inf, ahead[behind])
    charts = zip(atlas.starts.tolist(), atlas.sides.tolist(), strict=True)
    return np.concatenate([_grow(costs[at : at + side**2], side) + at for at, side in charts])


def _grow(costs: Array, side: int) -> Array:
    """Algorithm 2 for one chart, given the squared length of every (pixel, direction).

    Each triangle depends on those before it, so this is a plain loop.
    """
    count, options, footprints = len(_DIRECTIONS), _options(), _footprints_in(side)
    strides = [right + up * side for right, up in _DIRECTIONS]
    cost = costs.reshape(-1).data
    taken = bytearray(len(cost))  # half-edges, as pixel × count + direction, with a triangle
    cells = [0] * side**2  # a bit for each piece of an edge that may pass through a quad
    triangles: list[tuple[int, int, int]] = []
    candidates: list[tuple[float, int, int, int]] = []

    def offer(tail: int, direction: int) -> None:
        """The triangles that could go on the left of a half-edge."""
        edge, head = tail * count + direction, tail + strides[direction]
        for onward, back in options[direction]:
            total = cost[head * count + onward] + cost[tail * count + (back + _HALF) % count]
            if total < math.inf:
                heapq.heappush(candidates, (total, edge, onward, back))

    def crosses(tail: int, direction: int) -> bool:
        for cell, _, rivals in footprints[direction]:  # noqa: SIM110 (a generator is slower)
            if cells[tail + cell] & rivals:
                return True
        return False

    offer(_seed(costs), _RIGHT)
    while candidates:
        _, edge, onward, back = heapq.heappop(candidates)
        if taken[edge]:
            continue
        tail, direction = divmod(edge, count)
        head = tail + strides[direction]
        tip = head + strides[onward]
        if crosses(head, onward) or crosses(tip, back):
            continue
        triangles.append((tail, head, tip))
        for start, way in ((tail, direction), (head, onward), (tip, back)):
            taken[start * count + way] = True
            end, opposite = start + strides[way], (way + _HALF) % count
            if not taken[end * count + opposite]:
                for cell, bit, _ in footprints[way]:
                    cells[start + cell] |= bit
                offer(end, opposite)
    return np.array(triangles, np.int64).reshape(-1, 3)


def _seed(costs: Array) -> int:
    """The lower left pixel of the quad with the shortest sides and diagonal."""
    sides = [_DIRECTIONS.index(offset) for offset in ((1, 0), (0, 1), (1, 1))]
    first, second, third = np.sqrt(costs[:, sides].T)
    return int(np.argmin(first + second + third))


@cache
def _options() -> list[list[tuple[int, int]]]:
    """For each direction, the other two directions of the triangles on its left.

    These are the paper's options a to d: the tip is next to one end of the edge, in its row or
    its column, and no pixel lies inside.
    """
    return [
        [
            (number, _DIRECTIONS.index(back))
            for number, onward in enumerate(_DIRECTIONS)
            if _turn(edge, onward) == 1
            and (back := (-edge[0] - onward[0], -edge[1] - onward[1])) in _DIRECTIONS
            and (0 in onward or 0 in back)
        ]
        for edge in _DIRECTIONS
    ]


@cache
def _footprints_in(side: int) -> list[list[tuple[int, int, int]]]:
    return [[(x + y * side, bit, rivals) for (x, y), bit, rivals in way] for way in _footprints()]


@cache
def _footprints() -> list[list[tuple[_Offset, int, int]]]:
    """For each direction, its quads: (offset from the tail, its own bit, the bits that cross it).

    This does Algorithm 3's work with a lookup.
    """

    def quads(right: int, up: int) -> list[_Offset]:
        columns, rows = (range(min(span, 0), max(span, int(span == 0))) for span in (right, up))
        return [(x, y) for x in columns for y in rows]

    def piece(quad: _Offset, edge: _Offset) -> tuple[_Offset, _Offset]:
        """The edge's ends as seen from the quad, whichever way it runs."""
        ends = (-quad[0], -quad[1]), (edge[0] - quad[0], edge[1] - quad[1])
        return min(ends), max(ends)

    pieces = [piece(quad, edge) for edge in _HALF_TURN for quad in quads(*edge)]
    bits = {ends: 1 << number for number, ends in enumerate(pieces)}
    rivals = {
        one: sum(bits[other] for other in pieces if _parts(one, other) and _parts(other, one))
        for one in pieces
    }
    return [
        [(quad, bits[piece(quad, edge)], rivals[piece(quad, edge)]) for quad in quads(*edge)]
        for edge in _DIRECTIONS
    ]


def _parts(line: tuple[_Offset, _Offset], ends: tuple[_Offset, _Offset]) -> bool:
    """Whether the two ends lie strictly on different sides of the line."""
    (x, y), (to_x, to_y) = line
    first, second = (_turn((to_x - x, to_y - y), (end[0] - x, end[1] - y)) for end in ends)
    return first * second < 0


def _turn(first: _Offset, second: _Offset) -> int:
    return first[0] * second[1] - first[1] * second[0]
