"""From frames to a skin: with so many bones, or with the fewest that keep a limit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import MeshReelError
from .._progress import Progress, between, silent
from ..geometry.arrays import Array, Frames
from .bones import Bones
from .paths import Motion, Surface
from .skin import MOST_BONES, MOST_WEIGHTS, Skin, spread
from .solver import Solver

_MOST_SAMPLES = 10_000  # vertices on which the bones are found
_GROWTH = 1.25
_CLUSTER_ROUNDS = 3
_ROUNDS, _LAST_ROUNDS = 30, 4  # on the samples, and then on all vertices
_FIRST_COHESION, _COHESION = 0.3, 0.002  # in the first round, and in the end
_MOMENTUM = 0.8
_NEGLIGIBLE = 1e-4  # of the squared error: the components that are left out
_EXACT = 1e-11  # a mean squared error that is only rounding
_LIGHTEST = 1e-4  # of the weights that are kept
_COLLAPSED = 0.5  # of the vertices' usual spacing; the first frame above it is the rest pose
_THINNEST = 0.3  # a bone's least scale, unless the whole mesh shrinks; a flat one loses its normals
_CLOSE_ENOUGH = 1.04  # the search for the fewest bones ends within this factor


@dataclass(frozen=True)
class Budget:
    """`bones` is how many may carry weights. None asks for the fewest that keep a limit."""

    bones: int | None = None
    weights: int = 4  # for each vertex
    scale_type: type[np.floating[Any]] | None = np.float32  # None for bones that do not scale

    def __post_init__(self) -> None:
        if self.bones is not None and not 1 <= self.bones <= MOST_BONES:
            raise MeshReelError(f"There can be 1 to {MOST_BONES} bones, not {self.bones}")
        if not 1 <= self.weights <= MOST_WEIGHTS:
            raise MeshReelError(
                f"A vertex can have 1 to {MOST_WEIGHTS} weights, not {self.weights}"
            )


def fit_skin(
    frames: Frames, triangles: Array, budget: Budget, limit: float = 0, progress: Progress = silent
) -> Skin:
    """Of (F, V, 3) frames, which are read several times. `limit` is a distance."""
    motion = Motion(frames)
    paths = motion.paths(4 * (budget.bones or MOST_BONES) + 16, between(progress, 0, 0.05))
    normals = motion.normals(triangles, between(progress, 0.05, 0.1))
    surface, progress = Surface(paths, normals, motion.still), between(progress, 0.1, 1)
    if budget.bones:
        return _fit(motion, surface, budget, budget.bones, progress)

    # The error falls about as a power of the count, so each try aims along that line.
    too_few, enough, count, done = 0, MOST_BONES + 1, 8, 0.0
    best, tries = None, []
    while True:
        step = between(progress, done, done := done + (1 - done) / 4)
        skin = _fit(motion, surface, budget, count, step)
        tries.append((count, error := skin.error(frames)))
        if error <= limit:
            best, enough = skin, min(count, len(np.unique(skin.bones[skin.weights > 0])))
        else:
            too_few = count
        if enough <= too_few + 1 or (best and enough <= _CLOSE_ENOUGH * too_few):
            return best or skin
        count = int(np.clip(_next_count(tries, limit), too_few + 1, enough - 1))
        if best and len(tries) > 4:
            count = (too_few + enough) // 2


def _next_count(tries: list[tuple[int, float]], limit: float) -> int:
    counts, errors = np.log(np.maximum(tries[-2:], 1e-30)).T
    power = np.clip(-np.diff(errors)[0] / np.diff(counts)[0], 0.5, 3) if len(counts) > 1 else 1
    change = (errors[-1] - math.log(max(limit, 1e-30))) / power
    return round(math.exp(counts[-1] + np.clip(change, -2, 2)))


def _fit(motion: Motion, surface: Surface, budget: Budget, count: int, progress: Progress) -> Skin:
    chosen = np.sort(np.random.default_rng(0).permutation(len(surface.still))[:_MOST_SAMPLES])
    solver = _one_bone(motion, surface.of(chosen), budget, bool(surface.still.any()) and count > 1)
    _grow(solver, min(count, MOST_BONES - (not solver.bones.anchored)), between(progress, 0, 0.3))

    paths = solver.surface.paths.within(_NEGLIGIBLE * solver.errors.sum())
    solver.surface = replace(solver.surface, paths=paths)
    cohesions = np.geomspace(_FIRST_COHESION, _COHESION, _ROUNDS // 3).tolist()
    cohesions += [_COHESION] * (_ROUNDS - len(cohesions))
    _refine(solver, budget.weights, cohesions, between(progress, 0.3, 0.8))
    if len(chosen) < len(surface.still):
        solver = solver.extended(surface)
        _refine(solver, budget.weights, [_COHESION] * _LAST_ROUNDS, between(progress, 0.8, 1))

    solver.weights[solver.weights < _LIGHTEST] = 0
    solver.weights /= solver.weights.sum(axis=1, keepdims=True)
    solver.fit_bones(_COHESION, motion.batches())
    progress(1)
    return _skin(solver, motion)


def _one_bone(motion: Motion, surface: Surface, budget: Budget, anchored: bool) -> Solver:
    """It does nothing, and so it undoes the motion of the centre."""
    spacings = surface.paths.spacings()
    frame = int(np.argmax(spacings >= _COLLAPSED * np.quantile(spacings, 0.75)))
    smallest = _THINNEST * (spacings / spacings[frame]).clip(1e-3, 1)
    matrices = np.tile(np.eye(3, 4), (len(motion.centres), 1, 1))
    matrices[:, :, 3] = (motion.centres[frame] - motion.centres) / motion.size
    bones = Bones(matrices, np.eye(3)[None], budget.scale_type, smallest, anchored)
    return Solver(surface, frame, bones)


def _grow(solver: Solver, count: int, progress: Progress) -> None:
    """Cluster the vertices, with one bone for each."""
    exact = _EXACT * len(solver.bones.matrices)
    while True:
        for _ in range(_CLUSTER_ROUNDS):
            solver.fit_bones(0)
            solver.fit_vertices(1, 0, moves_rest=False)
        progress((have := len(solver.bones)) / count)
        if have == count or solver.errors.max() < exact:
            return
        solver.split(min(count, math.ceil(have * _GROWTH)))


def _refine(solver: Solver, weights: int, cohesions: list[float], progress: Progress) -> None:
    bones = solver.bones
    before = bones.matrices
    for done, cohesion in enumerate(cohesions):
        # Taking turns only creeps along a valley, so the bones run ahead on their last course.
        course, before = bones.matrices - before, bones.matrices
        bones.matrices = before + _MOMENTUM * course
        solver.fit_vertices(weights, cohesion, moves_rest=True)
        solver.fit_bones(cohesion)
        if done % 2:
            solver.reweigh()
        progress((done + 1) / len(cohesions))


def _skin(solver: Solver, motion: Motion) -> Skin:
    """In the frames' own space, with a root, and with each bone amid its vertices."""
    bones, weights, frame = solver.bones, solver.weights, solver.frame
    rest = solver.rest * motion.size + motion.centres[frame]
    if bones.anchored:
        still = motion.still[motion.owners]
        rest[motion.owners[still]] = motion.frames[:1][0][still]
    shares = spread(solver.indices, weights, len(bones)).T
    totals = shares.sum(axis=1)
    used = np.flatnonzero((totals > 0) & (np.arange(len(bones)) >= bones.anchored))
    bones.choose(used)
    heads = (shares @ solver.rest)[used] / totals[used, None]
    matrices = bones.matrices.reshape(len(motion.centres), 3, -1, 4).transpose(0, 2, 1, 3)
    places = np.einsum("fbij,bj->fbi", matrices[..., :3], heads) + matrices[..., 3]

    binds = np.tile(np.eye(4), (len(used) + 1, 1, 1))
    poses = np.tile(binds, (len(matrices), 1, 1, 1))
    binds[1:, :3, :3], binds[1:, :3, 3] = bones.axes, heads * motion.size + motion.centres[frame]
    poses[:, 1:, :3, :3] = matrices[..., :3] @ bones.axes
    poses[:, 1:, :3, 3] = places * motion.size + motion.centres[:, None]
    numbers = np.zeros(len(totals), np.int32)
    numbers[used] = np.arange(1, len(used) + 1)
    indices = np.where(weights > 0, numbers[solver.indices], 0)
    points, blends = (one.astype(np.float32)[motion.owners] for one in (rest, weights))
    return Skin(points, indices[motion.owners], blends, binds, poses)
