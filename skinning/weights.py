"""Each vertex's weights and rest position, for given bones."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array

_NEWCOMERS = 3  # bones that a vertex tries in each round, beside its own
_RIDGE = 1e-9  # tells apart bones that move alike


class Term:
    """(V, 4) `points` that the bones should take along paths with these (V, D) coordinates.

    `columns` is (D, 4 * B): the bones' matrices in the same components.
    """

    def __init__(self, points: Array, coordinates: Array, columns: Array) -> None:
        self.along = (coordinates @ columns).reshape(len(points), -1, 4)
        self.squares = (points[:, :, None] * points[:, None]).reshape(-1, 16)
        lengths = np.einsum("vd,vd->v", coordinates, coordinates)
        self.dots = (self.along @ points[:, :, None])[:, :, 0] - lengths[:, None] / 2


class Vertices:
    """Some vertices' errors under any blend of bones, from sums over all frames.

    `pairs` is (B, B, 4, 4), the products of the bones' matrices with each other. The error of
    the `normals` counts `shading` times as much as that of the `places`.
    """

    def __init__(self, pairs: Array, places: Term, normals: Term, shading: float) -> None:
        self._pairs, self._along = pairs, places.along
        self._squares = places.squares + shading * normals.squares
        self._dots = places.dots + shading * normals.dots
        self._rows = np.arange(len(self._dots))[:, None]

    def candidates(
        self, bones: Array, weights: Array, around: Array, luck: Array | int, most: int
    ) -> Array:
        """(V, C): a vertex's own bones first, and then some that nearly fit it alone.

        `around` is (V, B), the mean weights of its neighbours, whose bones are preferred.
        """
        own = np.einsum("bbij->ijb", self._pairs).reshape(16, -1)
        ranks = (self._squares @ own - 2 * self._dots).clip(1e-30) * luck / (around + 1e-3)
        ranks[self._rows, bones] = np.where(weights > 0, -1 - weights, ranks[self._rows, bones])
        return np.argsort(ranks, axis=1)[:, : most + _NEWCOMERS]

    def gram(self, bones: Array) -> Array:
        """(V, C, C): with weights w on these bones, a vertex has the squared error w G w."""
        count, table = bones.shape[1], self._pairs.reshape(-1, 16)
        gram = np.empty((len(bones), count, count))
        for one, other in zip(*np.triu_indices(count), strict=True):
            pairs = table.take(bones[:, one] * len(self._pairs) + bones[:, other], axis=0)
            gram[:, one, other] = gram[:, other, one] = np.einsum("vi,vi->v", pairs, self._squares)
        dots = self._dots[self._rows, bones]
        return gram - dots[:, :, None] - dots[:, None]

    def best_rest(self, bones: Array, weights: Array, expected: Array, pull: float) -> Array:
        """(V, 3). `pull` weighs the squared distance from the `expected` rest positions."""
        shares = (weights[:, :, None] * weights[:, None]).reshape(len(bones), 1, -1)
        pairs = self._pairs[bones[:, :, None], bones[:, None]].reshape(len(bones), -1, 16)
        gram = (shares @ pairs).reshape(-1, 4, 4)
        moments = (weights[:, None] @ self._along[self._rows, bones])[:, 0]
        right = moments[:, :3] - gram[:, :3, 3] + pull * expected
        return np.linalg.solve(gram[:, :3, :3] + pull * np.eye(3), right[:, :, None])[:, :, 0]


def penalised(gram: Array, cohesion: float, smoothness: float, around: Array) -> Array:
    """With the errors of the bones alone, and the distance from the (V, C) weights `around`.

    Weights add up to 1, which lets a linear term be part of a quadratic form.
    """
    alone = np.einsum("vcc->vc", gram)
    linear = cohesion / 2 * alone - smoothness * around
    linear += smoothness / 2 * np.einsum("vc,vc->v", around, around)[:, None]
    ridge = smoothness + _RIDGE * np.abs(alone).max(axis=1) + 1e-11
    identity = np.eye(gram.shape[1])
    return gram + linear[:, :, None] + linear[:, None] + ridge[:, None, None] * identity


def best_weights(gram: Array, most: int) -> Array:
    """(V, C) weights. Up to `most` are above zero: the first ones, unless others do better."""
    if most == 1:
        return np.eye(gram.shape[1])[np.einsum("vcc->vc", gram).argmin(axis=1)]
    kept, free = np.zeros(gram.shape[:2]), _pruned(gram, most)
    kept[:, :most] = _pruned(gram[:, :most, :most], most)
    errors = [np.einsum("va,va->v", (gram @ one[:, :, None])[:, :, 0], one) for one in (kept, free)]
    return np.where((errors[0] <= errors[1])[:, None], kept, free)


def _pruned(gram: Array, most: int) -> Array:
    """Start from the best weights of any sign, and drop one bone after another: the one that is
    most negative, or else the one that is missed least. The others make up for it each time.
    """
    count = gram.shape[1]
    border = np.ones((len(gram), count + 1, count + 1))
    border[:, :count, :count] = gram / np.abs(gram).max(axis=(1, 2), keepdims=True)
    border[:, count, count] = 0
    inverse = np.linalg.inv(border)
    weights, freedom = inverse[:, :count, count].copy(), inverse[:, :count, :count]
    rows, is_used = np.arange(len(gram)), np.ones(weights.shape, bool)
    for left in range(count, 1, -1):
        if left <= most:
            goes_on = (weights[rows] < 0).any(axis=1)
            rows, freedom = rows[goes_on], freedom[goes_on]
        own, each = weights[rows], np.arange(len(rows))
        slack = np.einsum("vcc->vc", freedom).clip(1e-30)
        dropped = np.where(is_used[rows], own * np.abs(own) / slack, np.inf).argmin(axis=1)
        column = freedom[each, dropped]
        shares = column / slack[each, dropped, None]
        is_used[rows, dropped] = False
        weights[rows] = (own - shares * own[each, dropped, None]) * is_used[rows]
        freedom = freedom - shares[:, :, None] * column[:, None]
    weights = weights.clip(0) + 1e-30 * is_used
    return weights / weights.sum(axis=1, keepdims=True)
