"""Motion as few morph targets of small integers, found a window of frames at a time.

A window is every so many frames of the whole clip. It takes what it can from the targets so far,
and adds the principal shapes of what is left. So a long clip needs few more targets than one
analysis of all its frames would give, and only a window is in memory.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._progress import Progress
from ....geometry.arrays import Array, Frames, frame_batches, squared_lengths
from ....geometry.mesh import Mesh
from ....geometry.principal_shapes import principal_shapes
from ....geometry.track import Recording, Track
from ....reel.array_store import ArrayStore, Stored

_WINDOW = 4_000_000  # vertex-frames
_MOST_FRAMES = 1000  # in a window; the analysis takes the cube of this
_FIT_SHARE = 0.8  # of the limit; rounding the targets takes the rest
_LARGEST_WEIGHT = 4  # with which a later window may use a target; more costs that target bits
_SLACK = 1e-6  # of a weight
_RIDGE = 1e-3  # keeps the targets of normals small where the weights hardly tell them apart


@dataclass(frozen=True, eq=False)
class Morphs:
    """Frame f is `step * (base + weights[f] @ targets)`, and the first frame is the base.

    `blocks` holds the targets, (K, V, 3) at a time. They are whole numbers wherever that keeps the
    limit. `error` is the largest distance from the frames that they were made from.
    """

    step: float
    base: Array
    weights: Array
    store: ArrayStore
    blocks: list[Stored]
    error: float

    def targets(self) -> Iterator[Array]:
        for block in self.blocks:
            yield from self.store.read(block)


def morphs_of(recording: Recording, limit: float, progress: Progress) -> Morphs:
    """`limit` is a distance in object space."""
    (frames, vertices, _), store = recording.positions.shape, ArrayStore()
    windows = -(-frames // int(np.clip(_WINDOW // vertices, 8, _MOST_FRAMES)))
    positions, first = recording.positions, recording.positions[:1][0]
    # A power of two, so that dividing by it loses nothing.
    step = 2.0 ** np.floor(np.log2(limit * (1 - _FIT_SHARE) / 2))
    blocks: list[tuple[Stored, Array]] = []  # with the inverse of each one's Gram matrix
    rows, worst = [], 0.0
    for start in range(windows):
        left = np.concatenate([positions[n : n + 1] for n in range(start, frames, windows)])
        left -= first
        left /= np.float32(step)
        weights = [_take(left, store.read(block), inverse) for block, inverse in blocks]
        if _largest(left) > limit / step:
            part = Track("", Mesh(vertices), recording.track.fps, np.arange(float(len(left))))
            own, targets = _new_targets(Recording(part, left), limit / step, is_first=not start)
            flat = targets.reshape(len(targets), -1).astype(np.float64)
            blocks.append(
                (store.add(targets), np.linalg.pinv(flat @ flat.T, 1e-10, hermitian=True))
            )
            left -= np.tensordot(own, targets, axes=1)
            weights.append(own)
        rows.append(np.hstack([np.zeros((len(left), 0), np.float32), *weights]))
        worst = max(worst, _largest(left) * step)
        progress((start + 1) / windows)
    all_weights = np.zeros((frames, rows[-1].shape[1]), np.float32)
    for start, row in enumerate(rows):
        all_weights[start::windows, : row.shape[1]] = row
    stored = [block for block, _ in blocks]
    return Morphs(float(step), first / np.float32(step), all_weights, store, stored, worst)


def capped(morphs: Morphs, recording: Recording, most: int) -> Morphs:
    """With `most` targets, counting that of `UnitRange`: the principal shapes of their motion."""
    store, blocks = morphs.store, morphs.blocks

    def flat(block: Stored) -> Array:
        return store.read(block).reshape(block.shape[0], -1).astype(np.float64)

    gram = np.block([[rows @ flat(block).T for block in blocks] for rows in map(flat, blocks)])
    strengths, axes = np.linalg.eigh(gram)
    motion = morphs.weights @ axes * np.sqrt(strengths.clip(0))
    basis = np.linalg.svd(motion, full_matrices=False)[0][:, : most - 1]
    spans = _spans(basis)
    weights, mixes = (basis / spans).astype(np.float32), (basis * spans).T @ morphs.weights
    targets, start = np.zeros((len(spans), *morphs.base.shape), np.float32), 0
    for block in blocks:
        own = mixes[:, start : (start := start + block.shape[0])].astype(np.float32)
        targets += np.tensordot(own, store.read(block), axes=1)
    np.rint(targets, out=targets)
    worst = max(
        _largest(
            morphs.base
            + np.tensordot(weights[n : n + len(batch)], targets, 1)
            - batch / morphs.step
        )
        for n, batch in frame_batches(recording.positions)
    )
    return replace(morphs, weights=weights, blocks=[store.add(targets)], error=worst * morphs.step)


def normal_targets(normals: Frames, weights: Array) -> Iterator[Array]:
    """(V, 3) for each target: the changes from the first normals that best follow the weights."""
    (frames, vertices, _), count = normals.shape, weights.shape[1]
    wide, length = weights.astype(np.float64), max(1, _WINDOW // vertices)
    gram = wide.T @ wide
    solver = np.linalg.solve(gram + _RIDGE * np.eye(count), wide.T).astype(np.float32)
    first = normals[:1].astype(np.float32)
    for begin in range(0, count, length):
        rows = solver[begin : begin + length]
        targets = np.zeros((len(rows), vertices, 3), np.float32)
        for start in range(0, frames, length):
            changes = normals[start : start + length] - first
            targets += np.tensordot(rows[:, start : start + length], changes, axes=1)
        yield from targets


class UnitRange:
    """The same motion with weights from 0 to 1, to which Blender and other players clamp them.

    Targets grow by whole factors, and so stay whole numbers. Where a weight was negative, one more
    target at full weight takes up the difference.
    """

    def __init__(self, weights: Array) -> None:
        lows = weights.min(axis=0)
        lows = np.where(lows < -_SLACK, lows, 0)
        self.factors = np.ceil(weights.max(axis=0) - lows - _SLACK).clip(1).astype(np.float32)
        self._lows = lows / self.factors
        self.weights = (weights / self.factors - self._lows).clip(0, 1)
        if lows.any():
            self.weights = np.column_stack([self.weights, np.ones(len(weights), np.float32)])

    def completed(self, grown: Iterable[Array]) -> Iterator[Array]:
        """Targets that were multiplied by their `factors`, followed by that last one."""
        shift: Any = 0
        for target, low in zip(grown, self._lows.tolist(), strict=True):
            shift = shift + low * target.astype(np.float64)
            yield target
        if self._lows.any():
            yield shift.astype(np.float32)


def _take(left: Array, targets: Array, inverse: Array) -> Array:
    """Subtract from (F, V, 3) what some targets can express. Returns their (F, K) weights."""
    products = left.reshape(len(left), -1) @ targets.reshape(len(targets), -1).T
    weights = (products @ inverse).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT).astype(np.float32)
    left -= np.tensordot(weights, targets, axes=1)
    return weights


def _new_targets(window: Recording, limit: float, is_first: bool) -> tuple[Array, Array]:
    """(F, K) weights and (K, V, 3) targets that come within the limit of the window's frames."""
    blend, left = principal_shapes(window, _FIT_SHARE * limit, rigid=False), window.positions[:]
    if is_first:  # the first frame has no offsets, so the mean pose can be measured from it
        weights, targets = blend.weights - blend.weights[0], blend.shapes
        if _largest(left - np.tensordot(weights, targets, axes=1)) <= _FIT_SHARE * limit:
            blend = replace(blend, weights=weights, base=np.zeros_like(blend.base))
    weights, targets = blend.weights, blend.shapes
    if blend.base.any():
        weights = np.column_stack([np.ones(len(weights), np.float32), weights])
        targets = np.concatenate([blend.base[None], targets])
    spans = _spans(weights)
    weights, targets = weights / spans, targets * spans[:, None, None]
    rounded = np.rint(targets)
    fits = _largest(left - np.tensordot(weights, rounded, axes=1)) <= limit
    return weights.astype(np.float32), (rounded if fits else targets).astype(np.float32)


def _spans(weights: Array) -> Array:
    """Divided by these, weights have a range of 1, mostly above zero: `UnitRange` costs no bits."""
    highs, lows = weights.max(axis=0, initial=0), weights.min(axis=0, initial=0)
    return np.maximum(highs - lows, 1e-30) * np.where(highs >= -lows, 1, -1)


def _largest(offsets: Array) -> float:
    return float(np.sqrt(max(squared_lengths(frame).max() for frame in offsets)))
