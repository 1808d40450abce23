"""The default error limit: as large as it can be while a smooth-shaded render looks the same.

An error tilts the normals by its share of an edge, and a glossy surface shows that long before
the outline moves. benchmarks/renders.py is the test of these constants.
"""

import numpy as np

from ...geometry.arrays import Array, places_in_runs, squared_lengths
from ...geometry.mesh import Mesh
from ...geometry.metrics import edge_lengths, vertex_normals
from ...geometry.track import Recording

_OF_DIAGONAL = 5e-4  # half a pixel when the object spans 1,000
# Of an edge. Folds hide a tilt that looks like orange peel where the surface stays smooth.
_OF_SMOOTH_EDGE, _OF_BENT_EDGE = 0.01, 0.03
_OF_BEND = 0.5  # between those two: of the angle between an edge's normals, in radians
_EDGE_PERCENTILE = 10  # dense regions set the limit, but not a few slivers
_EDGE_FLOOR = 1e-5  # of the diagonal, however short the edges are
_OF_TRAVEL = 0.02  # keeps a faint ripple on a large surface
_SAMPLED_FRAMES = 5


def visual_limit(recording: Recording, travel: float, size: float) -> float:
    """In world space, as the usual `size` is. `travel` is how far vertices move in object space."""
    limit = _OF_DIAGONAL * size or np.inf
    tolerances = _edge_tolerances(recording, _SAMPLED_FRAMES if travel else 1)
    if tolerances.any():
        tolerance = float(np.percentile(tolerances[tolerances > 0], _EDGE_PERCENTILE))
        limit = min(limit, max(tolerance, _EDGE_FLOOR * size))
    if travel:
        limit = min(limit, _OF_TRAVEL * travel * recording.track.largest_scale())
    return float(limit) if np.isfinite(limit) else 0.0


def _edge_tolerances(recording: Recording, samples: int) -> Array:
    """(E,): the error that each edge's shading hides, from its greatest length and bend."""
    track, positions = recording.track, recording.positions
    edges = _curve_edges(track.mesh) if track.mesh.geometry == "curves" else track.mesh.edges
    lengths, bends = np.zeros((2, len(edges)))
    shaded = np.zeros(positions.shape[1], bool)
    frames = np.unique(np.linspace(0, positions.shape[0] - 1, samples).astype(int))
    if samples == 1 and track.matrices is not None:  # a rigid piece may grow from nothing
        frames = np.square(track.matrices[:, :3, :3]).sum(axis=(1, 2)).argmax(keepdims=True)
    for frame in frames:
        pose = track.to_world(positions[frame : frame + 1], frame)
        normals = vertex_normals(pose, track.mesh.triangles)
        lengths = np.maximum(lengths, edge_lengths(pose, edges)[0])
        bends = np.maximum(bends, edge_lengths(normals, edges)[0])
        shaded |= squared_lengths(normals[0]) > 0
    shares = np.clip(_OF_BEND * bends, _OF_SMOOTH_EDGE, _OF_BENT_EDGE)
    return lengths * np.where(shaded[edges].any(axis=1), shares, _OF_BENT_EDGE)


def _curve_edges(mesh: Mesh) -> Array:
    """(E, 2): hair is shaded by the direction from each point to the next."""
    later = np.flatnonzero(places_in_runs(mesh.curve_sizes))
    return np.stack([later - 1, later], axis=1)
