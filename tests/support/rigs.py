"""Animations for bones to follow."""

from dataclasses import replace

import changing
import numpy as np
import scenes
from scipy.spatial import KDTree

from meshreel.geometry.animation import recording_of
from meshreel.geometry.mesh import Look

Y_UP = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0.0]])


def world(recording):
    return recording.track.to_world(recording.positions[:])


def distance(points, others):
    """The largest from any point to the nearest of the others, both ways."""
    return max(KDTree(a).query(b)[0].max() for a, b in ((points, others), (others, points)))


def carried(matrices, animation=None):
    """A flag under these matrices."""
    recording = recording_of(animation or scenes.flag(8, len(matrices)))
    return replace(recording, track=replace(recording.track, matrices=np.array(matrices)))


def shards(count, frames=8):
    """Pieces of two materials. The second is mirrored, and the third hidden at first."""
    pieces = []
    for number in range(count):
        piece, colour = changing.piece(frames, number), ("Red", "Blue")[number % 2]
        looks = {colour: Look((1 - number % 2, 0, number % 2, 1), 0.5, 0)}
        track = replace(
            piece.track,
            name=f"Shard {number}",
            mesh=replace(piece.track.mesh, materials=(colour,), looks=looks),
            matrices=piece.track.matrices * ((-2, 1, 1, 1) if number == 1 else 1),
            hidden=np.tile(np.arange(frames)[:, None] < 3, 2) if number == 2 else None,
        )
        pieces.append(replace(piece, track=track))
    return pieces
