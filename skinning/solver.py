"""Alternating least squares over the bones, the weights and the rest pose.

Beside the squared error of the positions, four things count. *Shading* is the error of the normals,
which an engine only turns with the bones. *Cohesion* is the error that each of a vertex's bones
would have alone, and keeps bones with their vertices. *Smoothness* is the difference from the
neighbours' weights. And the rest pose may leave the frame that it starts from only smoothly.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.arrays import Array, squared_lengths
from .bones import Bones
from .paths import Paths, Surface
from .skin import design, homogeneous, spread
from .weights import Term, Vertices, best_weights, penalised

if TYPE_CHECKING:
    pass

_CHUNK = 2048  # vertices that are handled at once
_SMOOTHNESS = 1.0  # in mean squared errors of a vertex
_SHADING = 10.0  # a radian of error in a normal counts as so many mean squared errors
_REST_PULL = 0.1  # towards the neighbours' offsets from the first rest pose
_REST_MEMORY = 0.98  # of those offsets; the remainder draws the pose back
_SPLIT = 0.2  # the share of a bone's vertices that a new bone takes
_MOST_CARE = 30.0
_SWEEPS = 2


class Solver:
    """It starts with one bone, and with the rest pose of a `frame`.

    `care` is how much each vertex counts, and `errors` is its sum of squares over all frames.
    """

    def __init__(self, surface: Surface, frame: int, bones: Bones) -> None:
        self.surface, self.frame, self.bones = surface, frame, bones
        self._first_rest = surface.paths.pose(frame)
        self._normals = homogeneous(surface.normals.pose(frame), 0)
        self.rest, count = self._first_rest.copy(), len(surface.still)
        self.indices, self.weights = np.zeros((count, 1), np.int64), np.ones((count, 1))
        self.care, self.errors, self._shading = np.ones(count), np.zeros(count), 0.0
        self._random = np.random.default_rng(0)

    def extended(self, surface: Surface) -> Solver:
        """For more vertices, each of which starts as the nearest one here."""
        other = Solver(surface, self.frame, self.bones)
        nearest = self.surface.paths.nearest(surface.paths, 1)[:, 0]
        other.rest += (self.rest - self._first_rest)[nearest]
        other.indices, other.weights = self.indices[nearest], self.weights[nearest]
        other.care, other.errors = self.care[nearest], self.errors[nearest]
        other._shading = self._shading
        return other

    def fit_bones(self, cohesion: float, batches: Iterable[Array] | None = None) -> None:
        """To the principal components, or to the true paths if their `batches` are given."""
        gram, moments = self._equations(
            homogeneous(self.rest), self.surface.paths, cohesion, batches
        )
        if self._shading:
            more = self._equations(self._normals, self.surface.normals, cohesion, None)
            gram, moments = gram + self._shading * more[0], moments + self._shading * more[1]
        for _ in range(_SWEEPS if self.weights.shape[1] > 1 else 1):
            self.bones.improve(gram, moments)

    def _equations(
        self, points: Array, paths: Paths, cohesion: float, batches: Iterable[Array] | None
    ) -> tuple[Array, Array]:
        count = len(self.bones)
        blends = design(points, self.indices, self.weights, count)
        cared = design(points * self.care[:, None], self.indices, self.weights, count).T
        gram, alone = (cared.tocsr() @ blends).toarray(), (cared @ points).reshape(count, 4, 4)
        gram.reshape(count, 4, count, 4)[np.arange(count), :, np.arange(count)] += cohesion * alone
        if batches is None:
            moments = paths.basis @ (cared @ paths.coordinates).T
        else:
            moments = np.concatenate([(cared @ one.reshape(len(one), -1)).T for one in batches])
        return gram / (1 + cohesion), moments

    def fit_vertices(self, most: int, cohesion: float, moves_rest: bool) -> None:
        """Give each vertex up to `most` weights."""
        paths, normals, still = self.surface.paths, self.surface.normals, self.surface.still
        count, columns, most = len(self.bones), self.bones.columns, min(most, len(self.bones))
        pairs = (columns.T @ columns).reshape(count, 4, count, 4).swapaxes(1, 2).copy()
        for_paths, for_normals = paths.basis.T @ columns, normals.basis.T @ columns
        around = paths.neighbours @ spread(self.indices, self.weights, count)
        offsets = paths.neighbours @ (self.rest - self._first_rest)
        expected = self._first_rest + _REST_MEMORY * offsets
        smoothness, pull = _SMOOTHNESS * self.errors.mean(), _REST_PULL * len(self.bones.matrices)
        indices, weights = np.empty((len(still), most), np.int64), np.empty((len(still), most))
        for start in range(0, len(still), _CHUNK):
            at = slice(start, start + _CHUNK)
            places = Term(homogeneous(self.rest[at]), paths.coordinates[at], for_paths)
            directions = Term(self._normals[at], normals.coordinates[at], for_normals)
            vertices, near = (
                Vertices(pairs, places, directions, self._shading),
                around[at].toarray(),
            )
            luck = self._random.random(near.shape) ** 2 if most > 1 else 1
            tried = vertices.candidates(self.indices[at], self.weights[at], near, luck, most)
            gram, near = vertices.gram(tried), np.take_along_axis(near, tried, 1)
            found = best_weights(penalised(gram, cohesion, smoothness * moves_rest, near), most)
            self.errors[at] = np.einsum("va,vab,vb->v", found, gram, found).clip(0)
            order = np.argsort(-found, axis=1)[:, :most]
            indices[at], weights[at] = (np.take_along_axis(one, order, 1) for one in (tried, found))
            if moves_rest:
                self.rest[at] = vertices.best_rest(indices[at], weights[at], expected[at], pull)
        if self.bones.anchored:
            indices[still], weights[still] = np.arange(most), np.eye(1, most)
            self.rest[still], self.errors[still] = self._first_rest[still], 0
        self.indices, self.weights = indices, weights

    def split(self, wanted: int) -> None:
        """Add bones where the errors are largest, each in part of another's place."""
        count, owners, errors = len(self.bones), self.indices[:, 0].copy(), self.errors * self.care
        totals = np.bincount(owners, errors, count)
        parents = [one for one in np.argsort(-totals)[: wanted - count] if totals[one] > 0]
        for new, parent in enumerate(parents, count):
            members = np.flatnonzero((owners == parent) & (errors > 0))
            paths = self.surface.paths.coordinates[members]
            distances = np.linalg.norm(paths - paths[errors[members].argmax()], axis=1)
            taken = members[distances <= np.quantile(distances, _SPLIT)]
            self.indices[taken, 0] = new
        self.bones.choose(np.array([*range(count), *parents]))

    def reweigh(self) -> None:
        """Care more for the vertices that stray furthest, and for normals as the error falls."""
        paths, points = self.surface.paths, homogeneous(self.rest)
        blends = design(points, self.indices, self.weights, len(self.bones)).astype(np.float32)
        columns = np.ascontiguousarray(self.bones.columns.T, np.float32)
        basis, worst, total = paths.basis.T.astype(np.float32), np.empty(len(points)), 0.0
        for start in range(0, len(worst), _CHUNK):
            at = slice(start, start + _CHUNK)
            offsets = blends[at] @ columns - paths.coordinates[at].astype(np.float32) @ basis
            squares = squared_lengths(offsets.reshape(len(offsets), -1, 3))
            worst[at], total = squares.max(axis=1), total + float(squares.mean(axis=1).sum())
        excess = (worst / (np.quantile(worst, 0.95) + 1e-14)) ** 2
        self.care = (self.care + np.minimum(1 + excess, _MOST_CARE)) / 2
        self._shading = _SHADING * total / len(worst)
