"""What an export records, and on which frames."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import bpy
import numpy as np

from ..._errors import MeshReelError
from ..._limits import MAX_FRAMES, within_limit
from ...geometry.arrays import Array
from ...geometry.track import frame_rate
from .selection import has_geometry, is_locator

Instancing = Literal["AUTO", "KEEP", "REALIZE"]


@dataclass(frozen=True, eq=False)
class Shot:
    """`channels` are among `geometry.track.CHANNELS`.

    Without `animated_attributes`, an attribute that changes keeps its first frame's values.
    Without `locators`, the cameras and empties among the `objects` are left out.
    """

    scene: bpy.types.Scene
    view_layer: bpy.types.ViewLayer
    objects: Sequence[bpy.types.Object]
    frames: Array
    as_rendered: bool = False
    channels: tuple[str, ...] = ()
    animated_attributes: bool = True
    vertex_groups: bool = True
    instances: Instancing = "AUTO"
    locators: bool = True
    records_origin: bool = True

    def stores(self, obj: bpy.types.Object) -> bool:
        return has_geometry(obj) or (self.locators and is_locator(obj))


def frame_range(start: float, end: float, step: float = 1.0) -> Array:
    """Frame numbers from `start`, up to `end` if the step meets it."""
    if end < start:
        raise MeshReelError(f"The frame range ends at {end:g}, before its start at {start:g}")
    if not step > 0:
        raise MeshReelError(f"The frame step must be positive, not {step:g}")
    count = within_limit(math.floor((end - start) / step + 1e-4) + 1, MAX_FRAMES, "frames")
    frames = start + step * np.arange(count, dtype=np.float64)
    return np.where(np.abs(frames - np.rint(frames)) < 1e-4, np.rint(frames), frames)


def scene_rate(scene: bpy.types.Scene) -> Fraction:
    return frame_rate(scene.render.fps / round(scene.render.fps_base, 6))


def time_stretch(scene: bpy.types.Scene) -> float:
    """The frames of the scene that one frame of keys or of a cache lasts."""
    return scene.render.frame_map_new / scene.render.frame_map_old


def go_to(scene: bpy.types.Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)
