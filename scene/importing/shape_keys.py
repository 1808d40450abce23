"""Animation as relative shape keys, which play without the add-on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...geometry.arrays import Array, Frames
from ..keyframes import Animator
from ..meshes.attributes import fetch, positions_of, store
from ..meshes.content import OUR_KEYS


def add_frame_keys(
    obj: Any, poses: Frames, frames: Array, animator: Animator, jumps: Array | None = None
) -> Iterator[float]:
    """One key for each frame, whose weight falls linearly to its neighbours. Yields progress."""
    last = len(frames) - 1
    for index, frame in enumerate(frames.tolist()):
        key = _add_key(obj, f"{frame:.8g}", poses[index : index + 1][0])
        near = np.arange(max(index - 1, 0), min(index + 1, last) + 1)
        held = None if jumps is None else jumps[near]
        animator.key(key.id_data, _path(key), frames[near], near == index, held)
        yield (index + 1) / len(frames)


def add_weighted_keys(
    obj: Any,
    poses: Frames,
    frames: Array,
    weights: Array,
    rest: Array,
    animator: Animator,
    jumps: Array | None = None,
) -> Iterator[float]:
    """Keys that blend by (F, keys) `weights`, around the pose `rest`. Yields progress."""
    shift = reshape(obj, rest)
    for index, values in enumerate(weights.T):
        key = _add_key(obj, f"Shape {index + 1}", poses[index : index + 1][0] + shift)
        animator.key(key.id_data, _path(key), frames, values, jumps)
        yield (index + 1) / weights.shape[1]


def reshape(obj: Any, rest: Array) -> Array:
    """The user's own mesh keeps its shape, and gets another by a key. Returns the (V, 3) gap."""
    shift = _basis_of(obj) - rest
    if shift.any():
        _add_key(obj, "Mean", rest).value = 1.0
    return shift


def remove_keys(obj: Any) -> None:
    """Remove the keys of an earlier take, and no others. Their curves wait for the next take's."""
    keys = getattr(obj.data, "shape_keys", None)
    for key in reversed(keys.key_blocks[1:] if keys else ()):
        if key.name.startswith(OUR_KEYS):
            obj.shape_key_remove(key)


def _add_key(obj: Any, name: str, positions: Array) -> Any:
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis", from_mix=False)
    key = obj.shape_key_add(name=OUR_KEYS + name, from_mix=False)
    key.value = 0.0  # from Blender 5.0, a new key starts at 1
    store(key.points, "co", positions, np.float32)
    return key


def _basis_of(obj: Any) -> Array:
    keys = obj.data.shape_keys
    return fetch(keys.reference_key.points, "co", 3, np.float32) if keys else positions_of(obj.data)


def _path(key: Any) -> str:
    return f'key_blocks["{key.name}"].value'
