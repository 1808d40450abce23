"""Animation through Blender's own Mesh Cache modifier, which plays without the add-on."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...geometry.arrays import Array
from ..keyframes import Animator
from ..meshes import modifiers
from ..paths import stored_path

FRAME_PATH = f'modifiers["{modifiers.CACHE}"].eval_frame'


def add_modifier(
    obj: Any, path: Path, frames: Array, jumps: Array | None, animator: Animator
) -> None:
    modifier = modifiers.ensure(obj, modifiers.CACHE, "MESH_CACHE")
    modifier.cache_format, modifier.filepath = "PC2", stored_path(path)
    modifier.time_mode, modifier.interpolation = "FRAME", "LINEAR"
    # The scale is 1 unless the user has set it. Another could not span gaps, and would drift.
    if jumps is None and np.allclose(np.diff(frames) * modifier.frame_scale, 1, 0, 1e-6):
        modifier.play_mode, modifier.frame_start = "SCENE", frames[0] * modifier.frame_scale
    else:
        modifier.play_mode = "CUSTOM"
        animator.key(obj, FRAME_PATH, frames, np.arange(len(frames)), jumps)


def span_of(obj: Any, count: int) -> tuple[float, float] | None:
    """When the modifier's own start and scale show the first and the last of `count` frames."""
    modifier = obj.modifiers.get(modifiers.CACHE)
    if getattr(modifier, "play_mode", None) != "SCENE" or not modifier.frame_scale:
        return None
    start, scale = modifier.frame_start, modifier.frame_scale
    return start / scale, (start + count - 1) / scale
