"""Transferring values from one mesh to another of about the same shape."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...geometry.arrays import Array, cross, places_in_runs, run_starts
from ...geometry.mesh import Domain
from ...geometry.track import Frame
from .attributes import edge_keys

_INSET = 0.01  # a corner looks this far towards its face's middle, to land on its side of a seam
_ON_EDGE = 0.15  # of a triangle's height; an edge that lies nearer to an old one is a part of it
_FAR = 0.05  # of the old mesh's diagonal


class Transfer:
    """Each element of the new mesh takes its value from the nearest place on the old one."""

    def __init__(self, old: Frame, new: Frame) -> None:
        self._old, self._new, sizes = old, new, old.mesh.face_sizes
        self._faces = np.repeat(np.arange(len(sizes)), sizes - 2)  # of each triangle of the fans
        firsts, places = run_starts(sizes)[self._faces], places_in_runs(sizes - 2)
        self._corners = np.stack([firsts, firsts + places + 1, firsts + places + 2], axis=1)
        self._triangles = old.mesh.corners[self._corners]
        self._sources: dict[Domain, tuple[Array, Array]] = {}

    def values(self, domain: Domain, values: Array, is_blended: bool) -> Array:
        """(new elements, components). An element that has no counterpart gets zeros."""
        if domain not in self._sources:
            self._sources[domain] = self._find(domain)
        elements, weights = self._sources[domain]
        near = np.concatenate([values, np.zeros((1, values.shape[1]), values.dtype)])[elements]
        if is_blended:
            return np.einsum("nk,nkc->nc", weights, near).astype(values.dtype)
        return near[np.arange(len(near)), weights.argmax(axis=1)]

    @property
    def is_doubtful(self) -> bool:
        """Whether the meshes are too unlike for the nearest place to be the same place."""
        old, new = self._old.positions, self._new.positions
        gaps = np.linalg.norm(self.values("point", old, True) - new, axis=1)
        return bool(gaps.mean() > _FAR * np.linalg.norm(np.ptp(old, axis=0)))

    def _find(self, domain: Domain) -> tuple[Array, Array]:
        """For each new element, (N, K) old ones, where -1 is none, and their weights."""
        mesh, positions = self._new.mesh, self._new.positions
        count = mesh.domain_size(domain)
        if not len(self._triangles) and domain in ("point", "curve") and count:
            from scipy.spatial import KDTree

            old, new = (
                one.positions[run_starts(one.mesh.curve_sizes) if domain == "curve" else ...]
                for one in (self._old, self._new)
            )
            nearest = np.asarray(KDTree(old).query(new)[1])
            return nearest[:, None], np.ones((count, 1))
        if not (len(self._triangles) and count):
            return np.full((count, 1), -1), np.ones((count, 1))
        if domain == "point":
            triangles, weights = self._nearest(positions)
            return self._triangles[triangles], weights
        if domain == "edge":
            return self._along(positions[mesh.edges])[:, None], np.ones((count, 1))
        points = positions[mesh.corners]
        middles = np.add.reduceat(points, run_starts(mesh.face_sizes)) / mesh.face_sizes[:, None]
        if domain == "face":
            return self._faces[self._nearest(middles)[0]][:, None], np.ones((count, 1))
        inward = np.repeat(middles, mesh.face_sizes, axis=0) - points
        triangles = self._nearest(points + _INSET * inward)[0]
        return self._corners[triangles], self._weights(triangles, points)

    def _along(self, ends: Array) -> Array:
        """(E,): the old edge that each of the (E, 2, 3) runs along, or -1."""
        triangles, weights = self._nearest(ends.mean(axis=1))
        rows, across = np.arange(len(ends)), weights.argmin(axis=1)
        sides = self._triangles[triangles[:, None], (across[:, None] + [1, 2]) % 3]
        heights = [self._weights(triangles, ends[:, n])[rows, across] for n in (0, 1)]
        keys, wanted = edge_keys(self._old.mesh.edges), edge_keys(sides)
        places = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
        return np.where((keys[places] == wanted) & (np.maximum(*heights) < _ON_EDGE), places, -1)

    @cached_property
    def _tree(self) -> Any:
        trees: Any = BVHTree
        return trees.FromPolygons(self._old.positions.tolist(), self._triangles.tolist())

    def _nearest(self, points: Array) -> tuple[Array, Array]:
        """(N,) triangles, and the (N, 3) weights of their corners."""
        triangles = np.array([self._tree.find_nearest(one)[2] or 0 for one in points.tolist()])
        return triangles, self._weights(triangles, points)

    def _weights(self, triangles: Array, points: Array) -> Array:
        spokes = self._old.positions[self._triangles[triangles]].astype(float) - points[:, None]
        areas = cross(np.roll(spokes, -1, axis=1), np.roll(spokes, -2, axis=1))
        weights = np.einsum("nkc,nc->nk", areas, areas.sum(axis=1)).clip(1e-300, None)
        return weights / weights.sum(axis=1, keepdims=True)
