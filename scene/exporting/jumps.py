"""Finding the frames on which an object is suddenly elsewhere, so that no player blurs the way.

Two frames alone cannot tell a cut from fast motion. Wherever a cut is likely, Blender is asked
what happens between them.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...geometry.arrays import Array
from ...jobs.steps import Status, Steps
from .evaluation import curves_in
from .gathering import Gatherer, Shown, gather
from .selection import is_locator
from .shot import Shot, go_to, time_stretch

_LANDMARKS = 48  # points of an object that are followed
_SUDDEN = 3.0  # a step is suspect if it is this many times as long as the one before or after it
_VISIBLE = 0.02  # and at least this share of the object's size
_NEAR = 0.15  # of a step; between the frames of a jump, the object is this near to one of them
# Shares of the way between two frames. A held key lets go at the last moment, so the first alone
# proves most jumps; the second alone clears most smooth motion.
_PROBES = (0.95, 0.5, 0.25, 0.75)
_AXES = np.eye(4, 3, dtype=np.float32), 4  # the landmarks of a camera or an empty
_CONSTANT = 0  # the value of `Keyframe.interpolation`


class Trail:
    """Where some points of an object were on each frame, in its own space."""

    def __init__(self, gatherer: Gatherer, matrices: Array) -> None:
        self.gatherer, self._matrices = gatherer, matrices
        self._marks: list[tuple[Array, int]] = []
        self._landmarks = (lambda shown: _AXES) if is_locator(gatherer.source) else _landmarks
        self.jumps = np.zeros(len(matrices), bool)

    def add(self, shown: Sequence[Shown] | None) -> None:
        """None stands for the geometry of the frame before."""
        self._marks.append(self._marks[-1] if shown is None else self._landmarks(shown))

    def suspects(self, after_held_keys: Array) -> list[int]:
        """The frames that may not follow on from the one before."""
        body = self.gatherer.source.rigid_body
        if body and body.type == "ACTIVE" and not self.gatherer.source.animation_data:
            return []  # every bounce would be a suspect
        self._keeps_points = len({count for _, count in self._marks}) == 1
        if not self._keeps_points:  # then only the object as a whole can be followed
            self._marks = [max(self._marks, key=lambda marks: marks[1])] * len(self._marks)
        poses = np.array([marks for marks, _ in self._marks])
        if len(poses) < 2 or not poses.size:
            return []
        poses = _placed(poses, self._matrices)
        steps = np.linalg.norm(np.diff(poses, axis=0), axis=2).max(axis=1)
        around = np.pad(steps, 1, "reflect") if len(steps) > 1 else np.zeros(3)
        is_sudden = steps > _SUDDEN * np.minimum(around[:-2], around[2:])
        is_visible = steps > _VISIBLE * np.linalg.norm(np.ptp(poses[1:], axis=1), axis=1)
        return (1 + np.flatnonzero(is_visible & (is_sudden | after_held_keys[1:]))).tolist()

    def nearness(self, index: int, shown: Sequence[Shown], matrix: Array) -> tuple[bool, bool]:
        """Whether a pose between two frames is close to the earlier, and close to the later."""
        marks, count = self._landmarks(shown) if self._keeps_points else self._marks[index]
        if count != self._marks[index][1]:
            return False, False
        between = _placed(marks, matrix)
        before, after = (_placed(self._marks[n][0], self._matrices[n]) for n in (index - 1, index))
        allowed = _NEAR * _distance(before, after)
        return _distance(between, before) < allowed, _distance(between, after) < allowed


def find_jumps(shot: Shot, trails: Sequence[Trail]) -> Steps[None]:
    """Fill in the `jumps` of each trail."""
    after_held_keys = _after_held_keys(shot)
    suspects: dict[int, list[Trail]] = {}
    for trail in trails:
        for index in trail.suspects(after_held_keys):
            suspects.setdefault(index, []).append(trail)
    for done, index in enumerate(sorted(suspects)):
        start, end = shot.frames[index - 1 : index + 1].tolist()
        pending = suspects[index]
        for number, share in enumerate(_PROBES):
            if not pending:
                break
            go_to(shot.scene, start + share * (end - start))
            pending = _undecided(pending, index, shot.view_layer.depsgraph, is_first=not number)
        for trail in pending:
            trail.jumps[index] = True
        yield Status(f"Checking for a jump at frame {end:g}", (done + 1) / len(suspects))


def _undecided(trails: list[Trail], index: int, depsgraph: Any, is_first: bool) -> list[Trail]:
    found = gather([one.gatherer for one in trails], depsgraph)
    undecided = []
    for trail, shown in zip(trails, found, strict=True):
        matrix = np.array(trail.gatherer.source.evaluated_get(depsgraph).matrix_world)
        has_not_left, has_arrived = trail.nearness(index, shown, matrix)
        if is_first and has_not_left:
            trail.jumps[index] = True
        elif has_not_left or has_arrived:
            undecided.append(trail)
    return undecided


def _landmarks(shown: Sequence[Shown]) -> tuple[Array, int]:
    """(K, 3) points, and how many they were chosen from."""
    marks, count = [np.zeros((0, 3), np.float32)], 0
    attached = [one for one in shown if not one.group.in_world]
    each = max(_LANDMARKS // max(len(attached), 1), 2)
    for one in attached:
        points = one.frame.positions
        if one.matrices is None:
            marks.append(_some(points, each))
        else:
            marks.append(_placed(_some(points, 2), _some(one.matrices, each)).reshape(-1, 3))
        count += len(points) * (1 if one.matrices is None else len(one.matrices))
    found = np.concatenate(marks)
    chosen = np.linspace(0, len(found) - 1, _LANDMARKS * bool(len(found))).round().astype(np.intp)
    return found[chosen].astype(np.float32), count


def _some(values: Array, count: int) -> Array:
    return values[:: max(len(values) // count, 1) | 1]


def _placed(points: Array, matrices: Array) -> Array:
    return points @ np.swapaxes(matrices[..., :3, :3], -1, -2) + matrices[..., None, :3, 3]


def _distance(first: Array, second: Array) -> float:
    return float(np.linalg.norm(first - second, axis=1).max())


def _after_held_keys(shot: Shot) -> Array:
    """(F,): whether a key with Constant interpolation gives way to another since the last frame."""
    times = [np.zeros(0)]
    curves = (curves_in(action) for action in bpy.data.actions if action.users)
    for curve in itertools.chain.from_iterable(curves):
        keys = curve.keyframe_points
        if any(modifier.type == "STEPPED" for modifier in curve.modifiers):
            return np.ones(len(shot.frames), bool)
        kinds = np.empty(len(keys), np.int32)
        keys.foreach_get("interpolation", kinds)
        if (kinds[:-1] == _CONSTANT).any() and not curve.data_path.startswith("hide_"):
            places = np.empty((len(keys), 2), np.float32)
            keys.foreach_get("co", places.reshape(-1))
            times.append(places[1:, 0][(kinds[:-1] == _CONSTANT) & (np.diff(places[:, 1]) != 0)])
    frames = np.concatenate(times) * time_stretch(shot.scene)
    return np.isin(np.arange(len(shot.frames)), np.searchsorted(shot.frames, frames - 1e-4))
