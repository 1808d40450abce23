"""PC2 point caches: a header, then little-endian float32 positions, frame after frame."""

from __future__ import annotations

import struct

import numpy as np

from .._progress import Progress, silent
from ..geometry.track import Recording
from .atomic import FilePath, atomic_write
from .spool import write_frames

_MAGIC = b"POINTCACHE2\0"
# Magic, version, vertices, first frame, frames from one sample to the next, samples.
_HEADER = struct.Struct("<12siiffi")


def write_pc2(path: FilePath, recording: Recording, progress: Progress = silent) -> None:
    """Write the object-space positions, one sample for each frame, atomically.

    The format has one spacing for all samples; of uneven frame numbers it gets the mean.
    """
    numbers = recording.track.frame_numbers
    spacing = np.diff(numbers).mean() if len(numbers) > 1 else 1.0
    start, spacing = np.clip([numbers[0], spacing], -3e38, 3e38)
    vertices = recording.track.mesh.vertex_count
    with atomic_write(path) as file:
        file.write(_HEADER.pack(_MAGIC, 1, vertices, start, spacing, len(numbers)))
        write_frames(file, recording.positions, "<f4", progress)
