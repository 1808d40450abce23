"""Cameras and empties, and what a track notes of its object: its parent and its properties."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .arrays import Array
from .cameras import CAMERA
from .mesh import Mesh
from .track import Recording, RepeatedPose, Track

PARENT, PROPERTIES = "parent", "properties"  # keys of `Track.notes`

_POINT = Mesh(1, geometry="points")
_WORST_CONDITION = 1e4  # of a parent's matrix; under a worse one, a child would lose precision
_FLOAT32_NOISE = 2e-7  # relative


def locator(
    name: str,
    fps: Fraction,
    frame_numbers: Array,
    matrices: Array | None,
    camera: Array | None = None,
    **facts: Any,
) -> Recording:
    """An empty, or with (F,) `camera` values a camera. The `facts` are other fields of `Track`."""
    track = Track(name, _POINT, fps, frame_numbers, matrices, **facts)
    values = None if camera is None else np.asarray(camera, CAMERA)
    track = replace(track, is_shape=True, is_locator=True, camera=values)
    origin = np.zeros((1, 1, 3), np.float32)
    return Recording(track, RepeatedPose(origin, (len(frame_numbers), 1, 3)))


def object_notes(parent: str | None, properties: Mapping[str, Any]) -> dict[str, str]:
    """`parent` names a track. Properties that are not `is_simple` are left out."""
    simple = {key: value for key, value in properties.items() if is_simple(value)}
    notes = {PARENT: parent, PROPERTIES: simple and json.dumps(simple, separators=(",", ":"))}
    return {key: str(text) for key, text in notes.items() if text}


def is_simple(value: Any) -> bool:
    """Whether it is a text, a truth value or a finite number, or a list of the last two."""
    if isinstance(value, str):
        return True
    return all(
        isinstance(one, int) or (isinstance(one, float) and np.isfinite(one))
        for one in (value if isinstance(value, list) else [value])
    )


def properties_of(notes: Mapping[str, str]) -> dict[str, Any]:
    try:
        stored = json.loads(notes.get(PROPERTIES, "{}"))
    except (ValueError, RecursionError):
        return {}
    items = stored.items() if isinstance(stored, dict) else ()
    return {key: value for key, value in items if is_simple(value)}


def parents_of(tracks: Sequence[Track]) -> dict[str, str]:
    """Each child's parent by name, parents first. Missing parents and circles are left out."""
    objects = {one.name: one for one in tracks if one.is_object}
    parents: dict[str, str] = {}
    settled: set[str] = set()
    for start in objects:
        line: dict[str, None] = {}
        name: str | None = start
        while name in objects and name not in settled and name not in line:
            line[name] = None
            name = objects[name].notes.get(PARENT)
        for child in reversed(line):
            if (parent := objects[child].notes.get(PARENT)) in settled:
                parents[child] = parent
            settled.add(child)
    return parents


def world_matrices(track: Track) -> Array:
    if track.matrices is None:
        return np.tile(np.eye(4), (len(track.frame_numbers), 1, 1))
    return np.array(track.matrices)


def can_carry(parent: Track, child: Track) -> bool:
    """Whether the parent's matrices can be undone on each of the child's frames."""
    if not np.array_equal(parent.frame_numbers, child.frame_numbers):
        return False
    sizes = np.linalg.svd(world_matrices(parent)[:, :3, :3], compute_uv=False)
    return bool((sizes[:, 0] < _WORST_CONDITION * sizes[:, 2]).all())


def relative_to(parent: Track, child: Track) -> Track:
    """The child with matrices that lead to the space of a parent that `can_carry` it.

    An entry that only wavers, because the world matrices were float32, is held still.
    """
    inverse, world = np.linalg.inv(world_matrices(parent)), world_matrices(child)
    local, noise = inverse @ world, _FLOAT32_NOISE * (np.abs(inverse) @ np.abs(world))
    noise[:, :3] = noise[:, :3].max(axis=1, keepdims=True)
    middle = np.median(local, axis=0)
    local = np.where((np.abs(local - middle) <= noise).all(axis=0), middle, local)
    local[:, 3] = 0, 0, 0, 1
    jumps = [one.jumps for one in (parent, child) if one.jumps is not None]
    return replace(child, matrices=local, jumps=np.any(jumps, axis=0) if jumps else None)
