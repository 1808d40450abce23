"""Scenes for vertex animation textures, and the triangles that a player must show of them."""

from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import scenes
from rigs import shards

from meshreel.core.drawing import Drawing
from meshreel.geometry.animation import recording_of
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.joining import moved
from meshreel.geometry.mesh import Attribute


def store(recordings):
    Path("in.mreel").write_bytes(changing.written(recordings)[0])


def changing_track(make, name, frames=8):
    """One of the animations in `changing`, which also tumbles."""
    made = changing_recording_of(make(frames))
    return changing.recorded(made.frames, name, matrices=changing.tumbling(frames))


def flag_and_shards(frames=8):
    """A smooth flag that tumbles, and flat-shaded pieces: one mirrored, and one hidden at first."""
    pieces = []
    for one in shards(3, frames):
        mesh = one.track.mesh
        flat = Attribute("sharp_face", "face", "BOOLEAN", np.ones((len(mesh.face_sizes), 1), bool))
        mesh = replace(mesh, attributes=(*mesh.attributes, flat))
        pieces.append(replace(one, track=replace(one.track, mesh=mesh)))
    flag = recording_of(scenes.flag(8, frames))
    track = replace(pieces[0].track, name="Flag", mesh=flag.track.mesh)
    return [replace(flag, track=replace(track, matrices=changing.tumbling(frames, 9, 3))), *pieces]


def true_corners(recordings, index):
    """(corners, 6): the position and the normal at each corner of a face that is shown, Z up."""
    found = [np.zeros((0, 6))]
    for one in recordings:
        track, frame = one.track, one.frame(index)
        if (track.hidden is None or not track.hidden[index, 1]) and len(frame.mesh.corners):
            drawing = Drawing(None)
            layout, drawn = drawing.pose(frame), drawing.draw("positions", "normals")
            matrix = np.eye(4) if track.matrices is None else track.matrices[index]
            normals = drawn["normals"] @ np.linalg.inv(matrix[:3, :3])
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            order = layout.indices.reshape(-1, 3)[:, :: int(np.sign(np.linalg.det(matrix)))]
            positions = moved(frame, matrix).positions[layout.points]
            found.append(np.hstack([positions, normals])[order.ravel()])
    return np.concatenate(found)
