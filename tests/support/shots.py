"""A small shot with all that is not geometry."""

from dataclasses import replace

import changing
import numpy as np
from scipy.spatial.transform import Rotation

from meshreel.geometry.cameras import camera_values
from meshreel.geometry.locators import locator, object_notes

PROPERTIES = {"take": 3, "weight": 0.5, "is_hero": True, "label": "é", "tint": [1.0, 0.5, 0.0]}


def shot(frames=8):
    """A piece and a zooming camera on a turning rig, and an orthographic camera to cut to."""
    piece, time = changing.piece(frames), np.arange(frames)
    timing = piece.track.fps, piece.track.frame_numbers
    turning = np.tile(np.eye(4), (frames, 1, 1))
    turning[:, :3, :3] = Rotation.from_rotvec(np.outer(time, [0.01, 0.02, 0.1])).as_matrix()
    arm = np.array([[1, 0, 0, 0], [0, 0, -1, -9], [0, 1, 0, 1], [0, 0, 0, 1.0]])
    is_early = time < frames - 2
    zoom = camera_values(frames, focal_length=30 + 2 * time, shift_x=0.1, is_active=is_early)
    flat = camera_values(frames, is_orthographic=1, aspect=2, is_active=~is_early)
    return [
        locator("Rig", *timing, turning, notes=object_notes(None, PROPERTIES)),
        locator("Zoom", *timing, turning @ arm, zoom, notes=object_notes("Rig", {})),
        locator("Flat", *timing, np.tile(arm, (frames, 1, 1)), flat),
        replace(piece, track=replace(piece.track, notes=object_notes("Rig", {"take": 3}))),
    ]
