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
