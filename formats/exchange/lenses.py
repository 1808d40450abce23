"""A camera at one time, in the terms that Alembic and USD share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Array
from ...geometry.cameras import FIT_HORIZONTAL, camera_values, view_of

_FULL_FRAME = 36  # millimeters; the width of the sensor that an orthographic camera is given


class Lens(NamedTuple):
    """The focal length, the aperture and its offset are in millimeters.

    An orthographic camera's aperture and offset are in the scene's units, as the distances are.
    """

    focal_length: float
    width: float
    height: float
    offset_x: float
    offset_y: float
    near: float
    far: float
    focus_distance: float
    f_stop: float  # zero for no depth of field
    is_orthographic: bool


def camera_of(lenses: Sequence[Lens], frames: int, is_active: bool) -> Array:
    """A track's camera values, from one lens or one for each frame."""
    own = Lens(*np.array(lenses, float).T)
    width, height = np.where(own.width > 0, [own.width, own.height], _FULL_FRAME)
    sensor = np.where(own.is_orthographic, _FULL_FRAME, width)
    camera = camera_values(
        frames,
        focal_length=own.focal_length,
        sensor_width=sensor,
        sensor_height=sensor * np.where(height > 0, height / width, 1),
        sensor_fit=FIT_HORIZONTAL,
        shift_x=own.offset_x / width,
        shift_y=own.offset_y / width,
        clip_start=own.near,
        clip_end=np.minimum(own.far, np.finfo(np.float32).max),
        focus_distance=own.focus_distance,
        f_stop=own.f_stop,
        is_orthographic=own.is_orthographic,
        is_active=is_active,
    )
    camera["ortho_scale"] = np.where(own.is_orthographic, width, camera["ortho_scale"])
    return camera


def lenses_of(camera: Array) -> list[Lens]:
    """One for each frame. The aperture is the part of the sensor that the picture covers."""
    others = ("clip_start", "clip_end", "focus_distance", "f_stop", "is_orthographic")
    columns = camera["focal_length"], *view_of(camera), *(camera[name] for name in others)
    return list(map(Lens._make, np.stack(columns, axis=1).tolist()))
