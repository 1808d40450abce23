"""The default error limit: as large as it can be while a smooth-shaded render looks the same."""

import numpy as np

from ...geometry.metrics import edge_lengths, reference_size
from ...geometry.track import Recording

_OF_DIAGONAL = 5e-4  # half a pixel when the object spans 1,000
_OF_EDGE = 0.03  # an error tilts the normals by its share of an edge
_SHORT_EDGES = 10  # percentile; dense regions set the limit, but not a few slivers
_EDGE_FLOOR = 1e-5  # of the diagonal, however short the edges are
_OF_TRAVEL = 0.02  # keeps a faint ripple on a large surface
_SAMPLED_FRAMES = 5


def visual_limit(recording: Recording, travel: float) -> float:
    """In world space. `travel` is how far vertices move in object space."""
    track, positions = recording.track, recording.positions
    size = reference_size(recording)
    limit = _OF_DIAGONAL * size or np.inf

    sampled = np.unique(np.linspace(0, positions.shape[0] - 1, _SAMPLED_FRAMES).astype(int))
    longest = np.zeros(len(track.mesh.edges))
    for frame in sampled:
        pose = track.to_world(positions[frame : frame + 1], frame)
        longest = np.maximum(longest, edge_lengths(pose, track.mesh.edges)[0])
    if longest.any():
        short = float(np.percentile(longest[longest > 0], _SHORT_EDGES))
        limit = min(limit, max(_OF_EDGE * short, _EDGE_FLOOR * size))
    if travel:
        limit = min(limit, _OF_TRAVEL * travel * track.largest_scale())
    return float(limit) if np.isfinite(limit) else 0.0
