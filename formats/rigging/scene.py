"""Which of a file's tracks become which skinned meshes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._progress import shares_of
from ...geometry.changing import AnyRecording
from ...geometry.conventions import NORMALS
from ...geometry.metrics import diagonal
from ...geometry.track import Recording
from ...reel.array_store import ArrayStore
from ..protocol import BoneOptions, Destination
from ..spool import spooled
from ..text import listed
from .debris import Piece, joined, pieces_of
from .fitted import fitted
from .rig import Rig

_DEFAULT_LIMIT = 1e-3  # of the diagonal, for a track that has no error limit of its own


def rigged(
    recordings: Sequence[AnyRecording], name: str, options: BoneOptions, destination: Destination
) -> tuple[list[Rig], list[AnyRecording]]:
    """The rigs, and the tracks that bones cannot play. `name` is for the mesh of all pieces."""
    shapes = {one.track.name: one for one in recordings if one.track.is_shape}
    pieces: list[Piece] = []
    deforming, others = [], []
    for one in recordings:
        if one.track.is_shape:
            continue
        if found := pieces_of(one, shapes):
            pieces += found
        elif isinstance(one, Recording) and one.track.mesh.geometry == "mesh":
            deforming.append(one)
        else:
            others.append(one)
            continue
        for attribute in one.attributes if isinstance(one, Recording) else ():
            if attribute.name != NORMALS and not attribute.name.startswith("instance_"):
                destination.omissions.add("the changes of attributes", attribute.name)
    if others:
        names = listed([repr(one.track.name) for one in others], most=8)
        destination.notify(f"{names} cannot have bones, which need a mesh whose vertices last")

    rigs = list(joined(pieces, name, [one.track.name for one in recordings]))
    steps = shares_of(destination.progress, [int(one.vertex_counts.sum()) for one in deforming])
    for one, step in zip(deforming, steps, strict=True):
        (stored,) = spooled([one], ArrayStore())  # its frames are read out of order
        assert isinstance(stored, Recording)
        limit = destination.limits.get(one.track.name) if options.applies_limits else None
        if not options.budget.bones and not limit:
            ends = [stored.track.to_world(stored.frame(n).positions[None], n) for n in _ends(one)]
            limit = _DEFAULT_LIMIT * (diagonal(np.concatenate(ends, axis=1)) or 1)
        rigs.append(fitted(stored, options.budget, limit, options.most_targets, step))
    needed = {name for one in others for name in one.track.shapes}
    kept = [one for name, one in shapes.items() if name in needed or one.track.is_locator]
    return rigs, [*others, *kept]


def _ends(recording: Recording) -> tuple[int, int]:
    return 0, recording.positions.shape[0] - 1
