"""A Blender camera's settings, from it to a track and back."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import numpy as np

from ..geometry.arrays import Array
from ..geometry.cameras import camera_values
from ..geometry.track import Track
from .given import recall, remember
from .keyframes import Animator, keyed_by_user, own_curves
from .motion import checksum

# Each field of `CAMERA` that Blender has as a plain number, and its path in the camera's data.
_NUMBERS = {
    "focal_length": "lens",
    "sensor_width": "sensor_width",
    "sensor_height": "sensor_height",
    "shift_x": "shift_x",
    "shift_y": "shift_y",
    "clip_start": "clip_start",
    "clip_end": "clip_end",
    "ortho_scale": "ortho_scale",
    "focus_distance": "dof.focus_distance",
    "f_stop": "dof.aperture_fstop",
}
_LENGTHS = ("clip_start", "clip_end", "ortho_scale", "focus_distance")
# The settings that step, with their values in the order of the numbers that key them.
_CHOICES: dict[str, tuple[Any, ...]] = {
    "type": ("PERSP", "ORTHO", "PANO", "CUSTOM"),
    "sensor_fit": ("AUTO", "HORIZONTAL", "VERTICAL"),
    "dof.use_dof": (False, True),
}
PATHS = {*_NUMBERS.values(), *_CHOICES}
_USUAL_F_STOP = 2.8


def read_camera(evaluated: Any, scene: Any) -> Array:
    """(1,) of `CAMERA`, for an evaluated object."""
    data, render = evaluated.data, scene.render
    values = {name: setting(data, path) for name, path in _NUMBERS.items()}
    values["f_stop"] *= data.dof.use_dof
    if target := data.dof.focus_object:
        place, matrix = target.matrix_world, evaluated.matrix_world
        if bone := target.pose and target.pose.bones.get(data.dof.focus_subtarget):
            place = place @ bone.matrix
        axis = matrix.col[2].xyz.normalized()
        values["focus_distance"] = abs(axis.dot(place.translation - matrix.translation))
    return camera_values(
        1,
        **values,
        aspect=render.resolution_x * render.pixel_aspect_x
        / (render.resolution_y * render.pixel_aspect_y),
        sensor_fit=setting(data, "sensor_fit"),
        is_orthographic=data.type == "ORTHO",
        is_active=scene.camera == evaluated.original,
    )  # fmt: skip


def follow(obj: Any, track: Track, times: Array, placement: Array, animator: Animator) -> bool:
    """Give a camera its track's settings, but for those that the user has changed, keyed or driven.

    Returns whether the file's are others than before.
    """
    assert track.camera is not None
    data, given, scale = obj.data, recall(obj), float(np.linalg.norm(placement[:3, 0]))
    columns = _columns(track.camera, scale)
    is_animated = any(np.ptp(values) for values in columns.values())
    digest = checksum(*(one if is_animated else one[:1] for one in columns.values()))
    digest ^= checksum(times, track.jumps) if is_animated else 0
    if given.get("lens_motion") == digest:
        return False
    before, firsts = given.get("lens", {}), {}
    ours, theirs = {one.data_path for one in own_curves(data)}, keyed_by_user(data)
    for path, values in columns.items():
        own = setting(data, path)
        if path in theirs or (path not in ours and own != before.get(path, own)):
            firsts[path] = before.get(path)
            continue
        change(data, path, values[0])
        firsts[path] = setting(data, path)  # as Blender has rounded and clamped it
        if np.ptp(values):
            held = np.ones(len(times), bool) if path in _CHOICES else track.jumps
            animator.key(data, path, times, values, held)
    animator.prune(data)
    remember(obj, lens=firsts, lens_motion=digest)
    return True


def setting(data: Any, path: str) -> float:
    """One of the `PATHS`, as the number that would key it."""
    value = attrgetter(path)(data)
    return float(_CHOICES[path].index(value) if path in _CHOICES else value)


def change(data: Any, path: str, number: float) -> None:
    group, _, name = path.rpartition(".")
    value = _CHOICES[path][round(number)] if path in _CHOICES else float(number)
    setattr(getattr(data, group) if group else data, name, value)


def _columns(camera: Array, scale: float) -> dict[str, Array]:
    """(F,) numbers for each of the `PATHS`."""
    columns = {
        path: camera[name] * (scale if name in _LENGTHS else 1) for name, path in _NUMBERS.items()
    }
    stops = camera["f_stop"]
    is_focused = stops > 0
    # Without depth of field the aperture stays as it was, so that it does not open on the way.
    latest = np.maximum.accumulate(np.where(is_focused, np.arange(len(stops)), is_focused.argmax()))
    return columns | {
        "dof.aperture_fstop": np.where(is_focused.any(), stops[latest], _USUAL_F_STOP),
        "dof.use_dof": is_focused.astype(np.float32),
        "type": (camera["is_orthographic"] != 0).astype(np.float32),
        "sensor_fit": np.rint(camera["sensor_fit"]).clip(0, 2),
    }
