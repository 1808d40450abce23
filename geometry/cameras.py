"""A camera's values on each frame. docs/format/shot.md gives their meanings."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Array

FIT_AUTO, FIT_HORIZONTAL, FIT_VERTICAL = range(3)

# In the order of the file, and of the core's `meshreel_camera`.
_DEFAULTS = {
    "focal_length": 50,
    "sensor_width": 36,
    "sensor_height": 24,
    "shift_x": 0,
    "shift_y": 0,
    "clip_start": 0.1,
    "clip_end": 1000,
    "focus_distance": 10,
    "f_stop": 0,
    "ortho_scale": 6,
    "aspect": 0,
    "sensor_fit": FIT_AUTO,
    "is_orthographic": 0,
    "is_active": 0,
}
CAMERA = np.dtype([(name, np.float32) for name in _DEFAULTS])


def camera_values(frames: int, **values: Any) -> Array:
    """(F,) of `CAMERA`, from a number or (F,) numbers for each field that is not the default."""
    camera = np.empty(frames, CAMERA)
    for name, value in (_DEFAULTS | values).items():
        camera[name] = value
    return camera


def as_table(camera: Array) -> Array:
    """(F, 14) float32."""
    return np.ascontiguousarray(camera).view(np.float32).reshape(-1, len(_DEFAULTS))


def view_of(camera: Array) -> tuple[Array, Array, Array, Array]:
    """The picture's (F,) width and height, and its centre's x and y, at the camera's own aspect.

    They are millimetres on the sensor, or for an orthographic camera lengths in the world.
    """
    width, height, fit = camera["sensor_width"], camera["sensor_height"], camera["sensor_fit"]
    aspect = np.where(camera["aspect"] > 0, camera["aspect"], width / height).astype(np.float64)
    span = np.where(fit == FIT_VERTICAL, height, width)
    span = np.where(camera["is_orthographic"], camera["ortho_scale"], span).astype(np.float64)
    is_upright = np.where(fit == FIT_AUTO, aspect < 1, fit == FIT_VERTICAL)
    across = np.where(is_upright, span * aspect, span)
    return across, across / aspect, span * camera["shift_x"], span * camera["shift_y"]
