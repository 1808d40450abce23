"""The rest of a shot in glTF: the hierarchy, and cameras."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from ....geometry.arrays import Array
from ....geometry.cameras import view_of
from ....geometry.locators import can_carry, parents_of, relative_to
from ....geometry.track import Track
from ....geometry.transforms import has_shear
from ...protocol import Omissions
from .document import Document

_LEAST = 1e-6  # glTF allows no distance, size or angle of zero


def nested(
    tracks: Sequence[Track], apart: Container[str], omissions: Omissions
) -> dict[Track, tuple[Track, Track]]:
    """Each child's parent, and its track relative to that. A node cannot hold shear.

    The tracks that stand `apart` are neither parents nor children.
    """
    named, found = {one.name: one for one in tracks if one.is_object}, {}
    for child, parent in parents_of(tracks).items():
        is_exact = named[parent] in found or not has_shear(named[parent].matrices)
        is_free = child not in apart and parent not in apart
        if is_exact and is_free and can_carry(named[parent], named[child]):
            local = relative_to(named[parent], named[child])
            if not has_shear(local.matrices):
                found[named[child]] = named[parent], local
                continue
        omissions.add("the parents that a node cannot follow", parent)
    return found


def add_camera(
    document: Document, track: Track, times: Callable[[], int], omissions: Omissions
) -> int:
    """Its index. `times` gives the accessor of the track's frames."""
    assert track.camera is not None
    camera, unit = track.camera, track.metres_per_unit or 1.0
    kind = "orthographic" if camera["is_orthographic"][0] else "perspective"
    for what, is_lost in {
        "lens shift": camera["shift_x"].any() or camera["shift_y"].any(),
        "depth of field": camera["f_stop"].any(),
        "changes of projection": np.ptp(camera["is_orthographic"]),
        "cuts between cameras": np.ptp(camera["is_active"]),
    }.items():
        if is_lost:
            omissions.add(what, track.name)
    entry: dict[str, Any] = {"name": track.name, "type": kind, kind: {}}
    number = document.add("cameras", entry)
    for name, values in _projection(camera, unit).items():
        entry[kind][name] = float(values[0])
        if np.ptp(values):
            document.animate_property(f"/cameras/{number}/{kind}/{name}", times(), values)
    return number


def _projection(camera: Array, unit: float) -> dict[str, Array]:
    """(F,) of each property, in the first frame's kind of projection. Lengths are in metres."""
    camera = np.array(camera)
    camera["is_orthographic"] = camera["is_orthographic"][0]
    with np.errstate(all="ignore"):
        width, height = (np.fmax(side, _LEAST) for side in view_of(camera)[:2])
    near = np.fmax(camera["clip_start"] * unit, _LEAST)
    depths = {"znear": near, "zfar": np.fmax(camera["clip_end"] * unit, 2 * near)}
    if camera["is_orthographic"][0]:
        return {"xmag": width * unit / 2, "ymag": height * unit / 2, **depths}
    angle = 2 * np.arctan2(height / 2, np.fmax(camera["focal_length"], _LEAST))
    return {"yfov": angle, "aspectRatio": width / height, **depths}
