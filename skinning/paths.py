"""The vertices' paths through time, as a few principal components.

The fit then costs the same for each vertex however long the clip is (Kavan, Sloan and O'Sullivan,
"Fast and Efficient Skinning of Animated Meshes", 2010). The components come from a random
projection, which reads the frames twice and never holds them all.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._progress import Progress, between
from ..geometry.arrays import (
    Array,
    Frames,
    cross,
    first_occurrences,
    frame_batches,
    squared_lengths,
)
from .skin import spread

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_VALUES = 25_000_000  # vertices times components
_FEWEST_COMPONENTS = 64
_NEIGHBOURS = 8
_LEADING = 12  # the components by which paths are near each other


@dataclass(frozen=True, eq=False)
class Paths:
    """Vertex v, or its normal, takes the path `basis @ coordinates[v]`.

    `basis` is (3 * F, D), and orthonormal.
    """

    coordinates: Array
    basis: Array

    def of(self, vertices: Array) -> Paths:
        return Paths(self.coordinates[vertices], self.basis)

    def within(self, error: float) -> Paths:
        """Without the last components, which together add less than this sum of squares."""
        tails = np.cumsum(np.einsum("vd,vd->d", self.coordinates, self.coordinates)[::-1])
        count = max(1, np.count_nonzero(tails > error))
        return replace(
            self, coordinates=self.coordinates[:, :count].copy(), basis=self.basis[:, :count]
        )

    def pose(self, frame: int) -> Array:
        return self.coordinates @ self.basis[3 * frame : 3 * frame + 3].T

    def nearest(self, others: Paths, count: int) -> Array:
        """(others, count): the vertices whose paths are most like theirs."""
        from scipy.spatial import KDTree

        tree, ranks = KDTree(self.coordinates[:, :_LEADING]), range(1, count + 1)
        return np.asarray(tree.query(others.coordinates[:, : tree.m], list(ranks))[1])

    @cached_property
    def neighbours(self) -> csr_array:
        """(V, V): averages over those that stay near each vertex, whatever faces join them."""
        near = self.nearest(self, min(_NEIGHBOURS + 1, len(self.coordinates)))
        near = near[:, 1:] if near.shape[1] > 1 else near
        return spread(near, np.full(near.shape, 1 / near.shape[1]), len(near))

    def spacings(self) -> Array:
        """(F,): about how far apart neighbours are on each frame."""
        some = slice(None, None, max(1, len(self.coordinates) // 200))
        beside = self.neighbours.indices[self.neighbours.indptr[:-1][some]]
        steps = (self.coordinates[some] - self.coordinates[beside]) @ self.basis.T
        return np.linalg.norm(steps.reshape(len(steps), -1, 3), axis=2).mean(axis=0) + 1e-30


class Motion:
    """(F, V, 3) frames with each path once, about their centre and at a size of 1.

    `owners` says which path each vertex takes, so that the two sides of a seam cannot part.
    """

    def __init__(self, frames: Frames) -> None:
        self.frames, first = frames, frames[:1][0]
        random = np.random.default_rng(0)
        hashes, still = np.zeros(len(first), np.uint64), np.ones(len(first), bool)
        centres, self.size = [], 1e-30
        for _, batch in frame_batches(frames):
            bits = (batch.astype(np.float32) + np.float32(0)).view(np.uint32)
            factors = random.integers(2**64, size=(len(batch), 3), dtype=np.uint64)
            hashes += np.einsum("fvc,fc->v", bits, factors)
            still &= (batch == first).all(axis=0).all(axis=1)
            centres.append(batch.mean(axis=1, dtype=np.float64))
            self.size = max(self.size, float(np.abs(batch - centres[-1][:, None]).max()))
        self._leaders, self.owners = first_occurrences(hashes)
        self.still, self.centres = still[self._leaders], np.concatenate(centres)

    def batches(self) -> Iterator[Array]:
        """(paths, frames, 3) positions, for some frames at a time."""
        for start, batch in frame_batches(self.frames):
            centres = self.centres[start : start + len(batch), None]
            yield ((batch[:, self._leaders] - centres) / self.size).swapaxes(0, 1).copy()

    def paths(self, components: int, progress: Progress) -> Paths:
        return self._principal(self.batches, components, progress)

    def normals(self, triangles: Array, progress: Progress) -> Paths:
        """Those of the smooth surface. A vertex that has no face has zeros."""
        corners = self.owners[triangles]
        sums = spread(corners, np.ones(corners.shape, np.float32), len(self._leaders)).T

        def batches() -> Iterator[Array]:
            for batch in self.batches():
                first, second, third = batch.astype(np.float32)[corners.T]
                faces = cross(second - first, third - first).reshape(len(corners), batch[0].size)
                normals = (sums @ faces).reshape(batch.shape)
                yield normals / np.sqrt(squared_lengths(normals) + 1e-30)[:, :, None]

        return self._principal(batches, _FEWEST_COMPONENTS, progress)

    def _principal(
        self, batches: Callable[[], Iterator[Array]], components: int, progress: Progress
    ) -> Paths:
        from scipy.linalg import qr

        count, length = len(self._leaders), 3 * self.frames.shape[0]
        rank = min(count, length, max(_FEWEST_COMPONENTS, min(components, _MOST_VALUES // count)))

        def columns(step: Progress) -> Iterator[tuple[slice, Array]]:
            stop = 0
            for batch in batches():
                yield slice(stop, stop := stop + batch[0].size), batch.reshape(count, -1).T
                step(stop / length)

        mixes = np.random.default_rng(0).standard_normal((length, rank))
        mixed = np.zeros((rank, count))
        for rows, values in columns(between(progress, 0, 0.5)):
            mixed += mixes[rows].T @ values
        shapes = qr(mixed.T, overwrite_a=True, mode="economic", check_finite=False)[0]
        for rows, values in columns(between(progress, 0.5, 1)):
            mixes[rows] = values @ shapes
        basis, strengths, turn = np.linalg.svd(mixes, full_matrices=False)
        return Paths(shapes @ (turn.T * strengths), basis)


@dataclass(frozen=True, eq=False)
class Surface:
    """What a skin should follow. `still` is (V,) bool: the vertex never moves."""

    paths: Paths
    normals: Paths
    still: Array

    def of(self, vertices: Array) -> Surface:
        return Surface(self.paths.of(vertices), self.normals.of(vertices), self.still[vertices])
