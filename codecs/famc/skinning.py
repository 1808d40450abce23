"""The skinning model as a decoder sees it: a rest pose, clusters, their transforms, and weights.

What it predicts feeds the non-linear predictor's closed loop, so it must be the same on every
machine. It is: the arithmetic is element-wise, or on grids on which sums are exact.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import famc as compiled
from ...geometry.adjacency import half_edges
from ...geometry.arrays import Array, places_in_runs
from . import temporal
from .segmentation import members_of
from .temporal import EXACT_GRID, on_grid

MAX_CLUSTERS = 1024
MAX_NEIGHBOURS = 7  # other clusters that may influence a cluster's vertices

# With these bounds and grids, the 32 terms of a skinned coordinate sum exactly in float64.
_LARGEST_TRANSFORM, _LARGEST_COORDINATE, _COORDINATE_GRID = 8.0, 32.0, 2.0**-18
_FLATTEST = 1e-4  # a cluster's least variance along any axis, as a share of the total
_REACH = 2  # bounds the model's coordinates; the clip's own lie within ±1


@dataclass(frozen=True, eq=False)
class Clusters:
    """A rest pose (V, 3) float64, and each vertex's cluster (V,).

    A cluster has coordinates of its own, 1 and three more, that are orthonormal over its vertices.
    An affine transform is coded as what it does to those: then an error in any of its twelve
    numbers moves the vertices equally far, and one quantiser step suits them all.
    """

    rest: Array
    labels: Array

    @cached_property
    def members(self) -> list[Array]:
        return members_of(self.labels)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels)

    @cached_property
    def _shapes(self) -> tuple[Array, Array]:
        """Centroids (K, 3), and the Cholesky factors (K, 3, 3) of the covariances."""

        def mean(values: Array) -> Array:
            return np.bincount(self.labels, values) / self.sizes  # adds in index order

        centroids = np.stack([mean(column) for column in self.rest.T], axis=1)
        centred = (self.rest - centroids[self.labels]).T
        moments = {(i, j): mean(centred[i] * centred[j]) for i in range(3) for j in range(i + 1)}
        floor = _FLATTEST * (moments[0, 0] + moments[1, 1] + moments[2, 2]) + 2.0**-60
        factors = np.zeros((len(centroids), 3, 3))
        for (i, j), left in moments.items():
            for k in range(j):
                left = left - factors[:, i, k] * factors[:, j, k]
            factors[:, i, j] = np.sqrt(left + floor) if i == j else left / factors[:, j, j]
        return centroids, factors

    def coordinates(self, vectors: Array, clusters: Array, points: bool = True) -> Array:
        """(..., 4): (..., 3) points, or else directions, in those clusters' coordinates."""
        centroids, factors = (values[clusters] for values in self._shapes)
        vectors = vectors - centroids * points
        x = vectors[..., 0] / factors[..., 0, 0]
        y = (vectors[..., 1] - factors[..., 1, 0] * x) / factors[..., 1, 1]
        z = (vectors[..., 2] - factors[..., 2, 0] * x - factors[..., 2, 1] * y) / factors[..., 2, 2]
        return np.stack([np.full(x.shape, float(points)), x, y, z], axis=-1)

    def thickness(self) -> Array:
        """(K,): a length that is a few units at most in any of a cluster's coordinates."""
        return self._shapes[1].diagonal(axis1=1, axis2=2).min(axis=1)

    def influences(self, triangles: Array, neighbours: int) -> Array:
        """(K, 1 + neighbours): each cluster, those it shares the most edges with, then itself."""
        count = len(self.sizes)
        table = np.repeat(np.arange(count)[:, None], 1 + neighbours, axis=1)
        ends = self.labels[half_edges(triangles)]
        ends = ends[ends[:, 0] != ends[:, 1]]
        keys = np.concatenate([ends, ends[:, ::-1]]) @ np.array([count, 1])
        keys, shared = np.unique(keys, return_counts=True)
        own, other = np.divmod(keys[np.lexsort((-shared, keys // count))], count)
        ranks = places_in_runs(np.bincount(own, minlength=count))
        near = ranks < neighbours
        table[own[near], 1 + ranks[near]] = other[near]
        return table

    def transform_steps(self, step: float) -> Array:
        """(K, 1, 1): a large cluster's transform moves more vertices, and needs more precision."""
        return (step / np.sqrt(self.sizes))[:, None, None]

    def transforms(self, spectra: Array, step: float, frame_count: int) -> Array:
        """(K, 4, 3F) from their quantised DCT: (frequencies, 3, K, blocks, 4)."""
        coefficients = (spectra * self.transform_steps(step)).transpose(0, 3, 1, 2, 4)
        values = temporal.inverse_block_dct(
            coefficients.reshape(*coefficients.shape[:2], -1), frame_count
        )
        values = np.clip(on_grid(values, EXACT_GRID), -_LARGEST_TRANSFORM, _LARGEST_TRANSFORM)
        return np.ascontiguousarray(values.reshape(3 * frame_count, -1).T).reshape(
            -1, 4, 3 * frame_count
        )


@dataclass(frozen=True, eq=False)
class Skin:
    """`weights` is (V, I), for the I `influences` (K, I) of each vertex's cluster."""

    clusters: Clusters
    transforms: Array
    influences: Array
    weights: Array

    def positions(self, vertex_count: int) -> Array:
        """(F, 3, vertex_count) float32: the motion of the first so many vertices."""
        moved = self._blend(self.clusters.rest[:vertex_count], np.arange(vertex_count), True)
        return np.clip(moved, -_REACH, _REACH, out=moved)

    def directions(self, vectors: Array, vertices: Array) -> Array:
        """(F, 3, N) float32: (N, 3) vectors at those vertices, as the transforms turn them."""
        lengths = self.clusters.thickness()[self.clusters.labels[vertices]]
        return self._blend(vectors * lengths[:, None], vertices, False) / lengths.astype(np.float32)

    def _blend(self, vectors: Array, vertices: Array, points: bool) -> Array:
        labels = self.clusters.labels[vertices]
        coordinates = self.clusters.coordinates(vectors[:, None], self.influences[labels], points)
        terms = (coordinates * self.weights[vertices, :, None]).reshape(len(vertices), -1)
        terms = on_grid(np.clip(terms, -_LARGEST_COORDINATE, _LARGEST_COORDINATE), _COORDINATE_GRID)
        moved = compiled.blend(self.transforms, self.influences[labels], terms)
        return moved.reshape(-1, 3, len(vertices))
