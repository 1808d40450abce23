"""A `.mreel` file as the input of another encoding."""

from __future__ import annotations

import os
from collections.abc import Sequence

from .._atomic import FilePath
from .._errors import MeshReelError
from .._progress import Progress, between
from ..codecs.protocol import FULL, Levels
from ..geometry.changing import AnyRecording
from ..geometry.mesh import Mesh
from ..reel.array_store import ArrayStore
from ..reel.playback.random_access import play_any
from ..reel.reader import Reel, StoredTrack
from .protocol import Format, Holds, Input
from .spool import spooled
from .views import FrameRange, within


def played(reel: Reel, track: StoredTrack, frames: FrameRange, levels: Levels) -> AnyRecording:
    """Some frames of a track, decoded a segment at a time while the reel is open."""
    return within(play_any(reel, track, levels, cache_bytes=0), frames)


def unpacked(
    reel: Reel,
    tracks: Sequence[StoredTrack],
    frames: FrameRange,
    levels: Levels,
    store: ArrayStore,
    progress: Progress,
) -> list[AnyRecording]:
    """The tracks are decoded into the store in turn, so that only one segment is in memory."""
    recordings, share = [], 1 / len(tracks)
    for number, track in enumerate(tracks):
        step = between(progress, number * share, (number + 1) * share)
        recordings += spooled([played(reel, track, frames, levels)], store, step)
    return recordings


def _read(source: Input) -> list[AnyRecording]:
    with Reel(source.path) as reel:
        return unpacked(reel, reel.tracks, source.frames, FULL, source.store, source.progress)


def _read_mesh(path: FilePath, vertices: int) -> Mesh:
    with Reel(path) as reel:
        meshes = [reel.mesh(stored.header.mesh) for stored in reel.tracks]
    fitting = [mesh for mesh in meshes if mesh.vertex_count == vertices]
    if len(set(map(id, fitting))) > 1:
        raise MeshReelError(f"{os.fspath(path)} has several meshes with {vertices:,} vertices")
    return (fitting or meshes)[0]


FORMAT = Format("MeshReel", (".mreel",), ~Holds.NOTHING, _read, read_mesh=_read_mesh)
