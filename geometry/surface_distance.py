"""Distances between surfaces whose vertices do not correspond, such as a mesh and its remeshing.

The measure follows Metro (Cignoni, Rocchini and Scopigno, 1998): sample one surface evenly by
area, find each sample's exact distance to the other, and do the same the other way round.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._errors import MeshReelError
from .._progress import Progress, silent
from .arrays import Array, cross
from .metrics import reference_size
from .track import Recording

SAMPLES = 20_000  # on each surface; the RMS is then good to about 1 %
_BATCH = 4096  # points searched for at once
_LEAF = 4  # triangles in the smallest boxes, at most
_R2 = 0.7548776662466927, 0.5698402909980532  # strides of a sequence that fills a square evenly


class SurfaceDistance(NamedTuple):
    """`rms` is the mean of the two one-way RMS distances, and `maximum` the larger maximum."""

    rms: float
    maximum: float


@dataclass(frozen=True)
class SurfaceErrors:
    """The distance between two animated surfaces, in world space.

    `rms_error` is the mean over the frames. Percentages are of the original's diagonal.
    """

    max_error: float
    max_error_percent: float
    worst_frame: int  # an index, not a frame number
    rms_error: float
    rms_error_percent: float


def distances_to_surface(points: Array, positions: Array, triangles: Array) -> Array:
    """(N,) float64: from each of (N, 3) points to the nearest point of a triangle mesh.

    `positions` is (V, 3) and `triangles` (T, 3). Without triangles, the vertices are the surface.
    """
    tree = _BoxTree(_corners(positions, triangles))
    points = np.asarray(points, np.float64)
    squares = np.empty(len(points))
    for start in range(0, len(points), _BATCH):
        squares[start : start + _BATCH] = tree.squared_distances(points[start : start + _BATCH])
    return np.sqrt(squares)


def surface_distance(
    positions: Array,
    triangles: Array,
    other_positions: Array,
    other_triangles: Array,
    samples: int = SAMPLES,
) -> SurfaceDistance:
    """The symmetric distance between two meshes in one pose.

    The maximum also looks at up to `samples` vertices of each, as tips have little area.
    """
    meshes = (positions, triangles), (other_positions, other_triangles)
    rms = maximum = 0.0
    for (own, faces), other in (meshes, meshes[::-1]):
        tips = own[np.flatnonzero(np.bincount(faces.reshape(-1)))] if len(faces) else own
        points = _spread_over(_corners(own, faces), samples)
        stride = -(-len(tips) // samples)
        distances = distances_to_surface(np.concatenate([points, tips[::stride]]), *other)
        rms += float(np.sqrt(np.mean(distances[:samples] ** 2))) / 2
        maximum = max(maximum, float(distances.max()))
    return SurfaceDistance(rms, maximum)


def measure_surfaces(
    original: Recording,
    decoded: Recording,
    progress: Progress = silent,
    *,
    samples: int = SAMPLES,
    most_frames: int | None = None,
) -> SurfaceErrors:
    """Compare recordings with different meshes, on all frames or `most_frames` spread evenly."""
    count, other_count = original.positions.shape[0], decoded.positions.shape[0]
    if count != other_count:
        raise MeshReelError(f"Cannot compare {count} frames with {other_count}")
    chosen = min(count, most_frames or count)
    frames = [(2 * place + 1) * count // (2 * chosen) for place in range(chosen)]
    results = []
    for frame in frames:
        pair = *_world_pose(original, frame), *_world_pose(decoded, frame)
        results.append(surface_distance(*pair, samples))
        progress(len(results) / chosen)
    rms, maxima = np.array(results).T
    size = reference_size(original)
    percent = 100 / size if size else 0.0
    return SurfaceErrors(
        max_error=float(maxima.max()),
        max_error_percent=float(maxima.max()) * percent,
        worst_frame=frames[maxima.argmax()],
        rms_error=float(rms.mean()),
        rms_error_percent=float(rms.mean()) * percent,
    )


def _world_pose(recording: Recording, frame: int) -> tuple[Array, Array]:
    track = recording.track
    return track.to_world(recording.positions[frame : frame + 1], frame)[0], track.mesh.triangles


def _corners(positions: Array, triangles: Array) -> Array:
    """(3 corners, 3 axes, T) float64. Without triangles, each vertex is a collapsed one."""
    if len(triangles) == 0:
        triangles = np.arange(len(positions))[:, None].repeat(3, axis=1)
    by_axis = np.ascontiguousarray(positions.T, np.float64)
    return np.stack([by_axis.take(triangles[:, corner], axis=1) for corner in range(3)])


def _spread_over(corners: Array, count: int) -> Array:
    """(count, 3) points with the same density everywhere, and the same ones every time."""
    first, second, third = corners
    normals = cross(second - first, third - first, axis=0)
    areas = np.sqrt(_dot(normals, normals))
    ends = np.cumsum(areas if areas.any() else np.ones_like(areas))
    places = np.arange(count) + 0.5
    first, second, third = corners[:, :, np.searchsorted(ends, places / count * ends[-1])]
    reach, across = np.sqrt(places * _R2[0] % 1), places * _R2[1] % 1
    return (first + reach * (second - first + across * (third - second))).T


class _BoxTree:
    """Bounding boxes around the halves, quarters, ... of the triangles in a k-d tree's order."""

    def __init__(self, corners: Array) -> None:
        from scipy.spatial import KDTree

        self._centres = KDTree(corners.mean(axis=0).T, leafsize=_LEAF, compact_nodes=False)
        self._corners = corners
        self._order = order = self._centres.indices
        starts, sizes = np.zeros(1, np.intp), np.array([len(order)])
        while sizes.max() > _LEAF:
            starts = np.stack([starts, starts + sizes // 2], axis=1).reshape(-1)
            sizes = np.diff(starts, append=len(order))
        self._starts, self._sizes = starts, sizes
        low = np.minimum.reduceat(corners.min(axis=0).take(order, axis=1), starts, axis=1)
        high = np.maximum.reduceat(corners.max(axis=0).take(order, axis=1), starts, axis=1)
        self._levels: list[tuple[Array, Array]] = []  # from below the root down to the leaves
        while low.shape[1] > 1:
            self._levels.insert(0, (low, high))
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])

    def squared_distances(self, points: Array) -> Array:
        """The triangle with the nearest centre gives a bound; only nearer boxes are opened."""
        nearest = self._centres.query(points, eps=0.5)[1]
        by_axis = np.ascontiguousarray(points.T)
        best = _squared_distances(by_axis, self._corners.take(nearest, axis=2))
        bound = best * (1 - 1e-9)  # or a surface collapsed to a point would open every box
        asking, boxes = np.arange(len(points)), np.zeros(len(points), np.intp)
        for low, high in self._levels:
            asking, boxes = np.tile(asking, 2), np.concatenate([2 * boxes, 2 * boxes + 1])
            at = by_axis.take(asking, axis=1)
            gaps = np.maximum(np.maximum(low.take(boxes, 1) - at, at - high.take(boxes, 1)), 0)
            near = np.flatnonzero(_dot(gaps, gaps) < bound[asking])
            asking, boxes = asking[near], boxes[near]
        for place in range(_LEAF):
            filled = self._sizes[boxes] > place
            asking, boxes = asking[filled], boxes[filled]
            corners = self._corners.take(self._order[self._starts[boxes] + place], axis=2)
            np.minimum.at(best, asking, _squared_distances(by_axis.take(asking, axis=1), corners))
        return best


def _squared_distances(points: Array, corners: Array) -> Array:
    """From each of (3, N) points to its own triangle, which may have no area."""
    sides = [corners[(corner + 1) % 3] - corners[corner] for corner in range(3)]
    normals = cross(sides[0], sides[1], axis=0)
    areas = _dot(normals, normals)
    above = areas > 1e-20 * _dot(sides[0], sides[0]) * _dot(sides[1], sides[1])
    to_edges = np.full(points.shape[1], np.inf)
    for corner, side in zip(corners, sides, strict=True):
        offsets = points - corner
        along = np.clip(_dot(offsets, side) / np.maximum(_dot(side, side), 1e-300), 0, 1)
        away = offsets - along * side
        to_edges = np.minimum(to_edges, _dot(away, away))
        above &= _dot(cross(side, offsets, axis=0), normals) > 0
    heights = _dot(points - corners[0], normals)
    return np.where(above, heights**2 / np.where(above, areas, 1), to_edges)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("cn,cn->n", first, second)
