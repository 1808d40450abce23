"""The decomposition of a mesh into layers, and the order of coding that follows from it.

Coders hold values as (frames, 3, vertices) float32 with the vertices in that order, so a layer is
a slice, and the first n layers are the vertices of a coarser mesh.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from ...core import layers as compiled
from ...geometry.arrays import Array, inverse_permutation
from ..protocol import Decoded, Surface
from . import base_layer
from .patches import MAX_DEGREE, Patches, conquest_order, simplify

MAX_LAYERS = 16
# By default, the decomposition stops at a base of this many vertices, or this share of them.
_SMALL_BASE, _BASE_DIVISOR = 64, 24
_LEAST_LAYER_SHARE = 16  # a layer needs one vertex in this many to be worth its packets

# Cosine and sine of a ring's corners as those of a regular polygon, by degree, in 64ths.
_POLYGONS = {
    3: [(64, -32, -32), (0, 55, -55)],
    4: [(64, 0, -64, 0), (0, 64, 0, -64)],
    5: [(64, 20, -52, -52, 20), (0, 61, 38, -38, -61)],
    6: [(64, 32, -32, -64, -32, 32), (0, 55, 55, 0, -55, -55)],
}
# Anchor and tangent weights of the base layer's sources, by rule. A triangle's anchor completes
# the parallelogram.
_BASE_WEIGHTS = np.array(
    [
        [(0, 0, 0), (0, 0, 0), (0, 0, 0)],
        [(1, 0, 0), (0, 0, 0), (0, 0, 0)],
        [(1, 1, -1), (1, -1, 0), (0.5, 0.5, -1)],
    ],
    np.float32,
)

# How a stage's sources give local axes: see `predictors.surroundings`.
Plane = Literal["polygon", "regression", "gate"]


@dataclass(frozen=True, eq=False)
class Stage:
    """N vertices that are predicted together, from vertices of earlier stages.

    `sources` is (S, N). Weighted by `anchor` (S, N) they give the point that a vertex is measured
    from, and by `tangents` (2, S, N) two vectors that span the plane through them. With `origins`
    (2, S, N), the linear and the non-linear predictor each measure from a point of its own.
    """

    vertices: slice
    sources: Array
    anchor: Array
    tangents: Array
    plane: Plane = "polygon"
    origins: Array | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """`triangles` are those of the mesh up to this layer. Only the base has several stages."""

    vertices: slice
    stages: Sequence[Stage]
    triangles: Array

    @property
    def size(self) -> int:
        return int(self.vertices.stop - self.vertices.start)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """`order` is (V,): the clip's vertex at each place. All other indices are places."""

    order: Array
    layers: Sequence[Layer]

    def arrange(self, positions: Array) -> Array:
        """From a clip's (F, V, 3) to the coders' (F, 3, V)."""
        return np.ascontiguousarray(positions.take(self.order, 1).transpose(0, 2, 1), np.float32)

    def restore(self, values: Array) -> Decoded:
        """The inverse of `arrange`. Values for only the first layers give a coarser mesh."""
        present = self.order[: values.shape[2]]
        places = np.argsort(present)
        positions = compiled.restore(values, places)
        if len(present) == len(self.order):
            return Decoded(positions)
        finest = next(layer for layer in self.layers if layer.vertices.stop == len(present))
        triangles = inverse_permutation(places)[finest.triangles]
        return Decoded(positions, Surface(triangles, present[places]))


def decompose(
    triangles: Array, vertex_count: int, layers: int = 0, published: bool = False
) -> Hierarchy:
    """Split a mesh into at most `layers` layers; 0 goes on until the base is small."""
    return remembered(triangles.astype(np.int64).tobytes(), vertex_count, layers, published)


@lru_cache(maxsize=1)  # every segment of a track asks for the same
def remembered(corners: bytes, vertex_count: int, layers: int, published: bool) -> Hierarchy:
    meshes = [np.frombuffer(corners, np.int64).reshape(-1, 3)]
    removals: list[Patches] = []
    kept, left = np.ones(vertex_count, bool), vertex_count
    small = 0 if layers else max(_SMALL_BASE, vertex_count // _BASE_DIVISOR)
    ranks = conquest_order(meshes[0], vertex_count)
    while len(meshes) < (layers or MAX_LAYERS) and left > small and len(meshes[0]):
        patches, coarser = simplify(meshes[0], ranks, published)
        if len(patches.middles) * _LEAST_LAYER_SHARE < left:
            break
        removals.insert(0, patches)
        meshes.insert(0, coarser)
        kept[patches.middles] = False
        left -= len(patches.middles)

    base_order, waves = _base_stages((np.cumsum(kept) - 1)[meshes[0]], left, published)
    order = np.concatenate([np.flatnonzero(kept)[base_order], *(one.middles for one in removals)])
    places = inverse_permutation(order)
    found = [Layer(slice(0, left), waves, places[meshes[0]])]
    for patches, mesh in zip(removals, meshes[1:], strict=True):
        stage = _patch_stage(
            patches, places, found[-1].vertices.stop, "regression" if published else "polygon"
        )
        found.append(Layer(stage.vertices, [stage], places[mesh]))
    return Hierarchy(order, found)


def _base_stages(triangles: Array, vertex_count: int, published: bool) -> tuple[Array, list[Stage]]:
    grow = base_layer.grow_through_gates if published else base_layer.grow
    waves, rules, sources = grow(triangles, vertex_count)
    weights = _BASE_WEIGHTS[rules]
    if published:
        others = base_layer.earlier_neighbours(triangles, waves, sources)
        sources = np.hstack([sources, np.where(others < 0, sources[:, :1], others)])
        weights = _with_origins(weights, rules, others >= 0)
    order = np.argsort(waves, kind="stable")
    sources = inverse_permutation(order)[sources[order]].T
    weights = weights[order].transpose(1, 2, 0)
    edges = [0, *np.cumsum(np.bincount(waves)).tolist()]
    slices = [slice(start, stop) for start, stop in pairwise(edges)]
    plane: Plane = "gate" if published else "polygon"
    return order, [_stage(wave, sources[:, wave], weights[..., wave], plane) for wave in slices]


def _with_origins(weights: Array, rules: Array, others: Array) -> Array:
    """From (V, 3, 3) to (V, 5, S) weights: with the decoded neighbours' mean, and the gate's."""
    gate = np.stack([rules != base_layer.ORIGIN, rules == base_layer.TRIANGLE, 0 * rules], axis=1)
    origins = np.stack([np.hstack([gate, others]), np.hstack([gate, 0 * others])], axis=1)
    origins = origins / np.maximum(origins.sum(axis=2, keepdims=True), 1)
    padded = np.pad(weights, [(0, 0), (0, 0), (0, others.shape[1])])
    return np.concatenate([padded, origins.astype(np.float32)], axis=1)


def _patch_stage(patches: Patches, places: Array, start: int, plane: Plane) -> Stage:
    by_degree = np.zeros((MAX_DEGREE + 1, 2, 3, MAX_DEGREE), np.float32)  # open, then closed
    for degree, polygon in _POLYGONS.items():
        # On a border the barycentre would lie inside the surface; the border's own is better.
        by_degree[degree, 0, 0, [0, degree - 1]] = 0.5
        by_degree[degree, 1, 0, :degree] = 1 / degree
        by_degree[degree, :, 1:, :degree] = np.array(polygon) / 64
    weights = by_degree[patches.degrees, patches.closed.astype(np.intp)].transpose(1, 2, 0)
    rings = np.where(patches.rings < 0, patches.rings[:, :1], patches.rings)
    return _stage(slice(start, start + len(rings)), places[rings].T, weights, plane)


def _stage(vertices: slice, sources: Array, weights: Array, plane: Plane) -> Stage:
    sources, weights = np.ascontiguousarray(sources), np.ascontiguousarray(weights)
    origins = weights[3:] if len(weights) > 3 else None
    return Stage(vertices, sources, weights[0], weights[1:3], plane, origins)
