"""The points that a mesh's vertices are moved to: a cubic or body-centred lattice, or a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Array, squared_lengths
from ...geometry.track import Frame
from .columns import POSITIONS, Column

CUBIC, BODY_CENTRED, GRID = range(3)

_SAMPLED_SIDES = 4096
_WIDEST_KEY, _MOST_PLANES = 2**22, 499_000
_EXACT_STEPS = 64  # in a usual edge; the lattice only predicts positions that are kept exactly
# The share of sides that lie in an axis plane, from which such planes are kept flat.
_FLAT_SHARE = 0.25
_PLANE_TOLERANCE = 2e-3  # of a cell; covers positions that have been through a text file
_CROSSING_SHARE = 0.005  # of sides, the least that must run from one plane to the next
_GRID_SHARE = 0.85  # of vertices on a grid's edges, from which the grid is smaller


@dataclass(frozen=True)
class Lattice:
    """`column` turns keys into positions. `cells` counts the keys along a cell of a grid."""

    kind: int
    column: Column
    cells: tuple[int, ...] = ()
    radius: float = 0.0

    def nearest(self, positions: Array) -> Array:
        """(V, 3) int32: the keys of a point within the radius of each position."""
        scaled = np.ascontiguousarray(positions.T, np.float64)
        scaled -= np.array(self.column.origins)[:, None]
        scaled /= np.array(self.column.steps)[:, None]
        if self.kind == BODY_CENTRED:
            keys = _on_body_centred(scaled)
        else:
            keys = self._on_grid(scaled) if self.kind == GRID else np.rint(scaled)
        return np.ascontiguousarray(keys.T, np.int32)

    def _on_grid(self, scaled: Array) -> Array:
        """Two keys on planes and an odd one; or the nearest keys, where that is too far."""
        cells, steps = np.array(self.cells)[:, None], np.array(self.column.steps)[:, None]
        planes = np.rint(scaled / cells) * cells
        x, y, z = np.abs(scaled - planes) * steps
        along_x = (x >= y) & (x >= z)
        is_free = np.stack([along_x, ~along_x & (y >= z), ~along_x & (y < z)])
        keys = np.where(is_free, 2 * np.floor(scaled / 2) + 1, planes)
        is_near = np.square((keys - scaled) * steps).sum(axis=0) <= self.radius**2
        return keys if is_near.all() else np.where(is_near, keys, np.rint(scaled))


def _on_body_centred(scaled: Array) -> Array:
    """The nearer of the nearest point with even keys, and the nearest with odd ones."""
    even = 2 * np.rint(scaled / 2)
    offsets = scaled - even
    return even + np.copysign(np.abs(offsets).sum(axis=0) > 1.5, offsets)


def choose_lattice(frames: Sequence[Frame], radius: float, column: Column = POSITIONS) -> Lattice:
    """A lattice with a point within `radius` of any position; for 0, one that suits the mesh."""
    starts, ends = _sampled_sides(max(frames, key=lambda one: len(one.mesh.corners)))
    shown = [frame.positions for frame in frames if len(frame.positions)]
    peak = max(float(np.abs(one).max()) for one in shown)
    if not radius:
        usual = math.sqrt(np.median(squared_lengths(ends - starts))) if len(starts) else 0.0
        radius = max(usual / _EXACT_STEPS, 2 * peak / _WIDEST_KEY, 1e-30)
    grid = _find_grid(starts, ends, radius, peak) if len(starts) else None
    if grid and all(_lies_on(grid, one) for one in shown[:: max(len(shown) // 2, 1)]):
        return grid
    if (starts == ends).any(axis=1).sum() > _FLAT_SHARE * len(starts):
        return Lattice(CUBIC, column.within(radius))
    return Lattice(BODY_CENTRED, column.with_step(2 * radius / math.sqrt(5)))


def _sampled_sides(frame: Frame) -> tuple[Array, Array]:
    """The (N, 3) float64 ends of the first side of some faces."""
    sizes, corners = frame.mesh.face_sizes, frame.mesh.corners
    firsts = (sizes.cumsum() - sizes)[:: len(sizes) // _SAMPLED_SIDES | 1]
    firsts += np.arange(len(firsts)) % 2
    starts, ends = (frame.positions[corners[firsts + n]].astype(np.float64) for n in range(2))
    return starts, ends


def _find_grid(starts: Array, ends: Array, radius: float, peak: float) -> Lattice | None:
    """The grid on which marching cubes would have left these sides, if there seems to be one."""
    origins, steps, cells = [], [], []
    for start, end in zip(starts.T, ends.T, strict=True):
        planes = _find_planes(start, end)
        if planes is None:
            return None
        origin, spacing = planes
        # An odd key is at most one step from any place along an edge.
        count = 2 * math.ceil(spacing / (2 * radius * 0.995))
        origin -= spacing * math.ceil((origin + peak) / spacing + 1)
        planes_needed = (peak - origin) / spacing + 1
        if planes_needed > min(_WIDEST_KEY / count, _MOST_PLANES) or not 1e-30 < spacing < 1e30:
            return None
        origins.append(float(np.float32(origin)))
        steps.append(float(np.float32(spacing / count)))
        cells.append(count)
    column = replace(POSITIONS, origins=tuple(origins), steps=tuple(steps))
    return Lattice(GRID, column, tuple(cells), radius)


def _find_planes(start: Array, end: Array) -> tuple[float, float] | None:
    """A plane's place along one axis, and the spacing, from the sides that cross a whole cell."""
    lengths = np.abs(end - start)
    long = np.sort(lengths[lengths > np.quantile(lengths, 0.95) / 2])
    alike = np.searchsorted(long, long * (1 + _PLANE_TOLERANCE)) - np.arange(len(long))
    if alike.max(initial=0) < max(_CROSSING_SHARE * len(lengths), 4):
        return None
    commonest = long[alike.argmax() + alike.max() // 2]
    crosses = np.abs(lengths - commonest) < _PLANE_TOLERANCE * commonest
    places = np.concatenate([start[crosses], end[crosses]])
    spacing = float(np.median(lengths[crosses]))
    values, counts = np.unique(places, return_counts=True)
    origin = float(values[counts.argmax()])
    # Fitted twice, since the first spacing is only good enough for the planes nearby.
    for _ in range(2):
        numbers = np.rint((places - origin) / spacing)
        fits = np.abs(places - origin - numbers * spacing) < _PLANE_TOLERANCE * spacing
        numbers, on_planes = numbers[fits], places[fits]
        if not fits.any() or numbers.min() == numbers.max():
            return None
        centred = numbers - numbers.mean()
        spacing = float((centred * on_planes).sum() / np.square(centred).sum())
        origin = float(on_planes.mean() - spacing * numbers.mean())
    return origin, spacing


def _lies_on(grid: Lattice, positions: Array) -> bool:
    sample = positions[:: len(positions) // _SAMPLED_SIDES | 1]
    numbers = grid.column.scaled(sample) / grid.cells
    on_planes = (np.abs(numbers - np.rint(numbers)) < _PLANE_TOLERANCE).sum(axis=1)
    return bool((on_planes >= 2).mean() >= _GRID_SHARE)
