"""Writing a new file from the stored segments of others, without decoding or encoding."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

import numpy as np

from ..._limits import MAX_FILE_FRAMES, MAX_FRAMES, within_limit
from ..._progress import Progress, silent
from ...core.container import Entry
from ...geometry.arrays import Array
from ...geometry.cameras import camera_values
from ...geometry.mesh import Mesh
from ...geometry.origin import origins_in, with_origins
from ..container import chunks
from ..container.mesh_chunk import pack_mesh
from ..container.segment_chunk import SegmentHeader, StoredSegment, write_segment
from ..container.track_chunk import TrackHeader, pack_track
from ..reader import Reel, StoredTrack


class Piece(NamedTuple):
    """One segment of an open file."""

    reel: Reel
    track: StoredTrack
    entry: Entry

    @property
    def frames(self) -> slice:
        _, start, count = self.entry.key
        return slice(start, start + count)

    @property
    def frame_numbers(self) -> Array:
        return self.track.header.frame_numbers[self.frames]

    def header(self) -> SegmentHeader:
        return self.reel.segment_header(self.track, self.entry)

    def whole(self) -> StoredSegment:
        return self.reel.segment(self.track, self.entry)


@dataclass(frozen=True, eq=False)
class TrackCopy:
    """A track to write. Its frames and matrices are its pieces', and its mesh the first one's.

    With a `template` for its mesh, it is a changing track, in which each piece keeps its own.
    """

    header: TrackHeader
    pieces: Sequence[Piece]
    template: Mesh | None = None


def pieces_of(reel: Reel, track: StoredTrack) -> list[Piece]:
    return [Piece(reel, track, entry) for entry in track.segments]


def write_copy(
    file: BinaryIO,
    tracks: Sequence[TrackCopy],
    read: Callable[[Piece], StoredSegment] = Piece.whole,
    progress: Progress = silent,
) -> int:
    """Write the segments that `read` returns, one at a time. Returns the file's size."""
    frames = sum(piece.entry.key[2] for track in tracks for piece in track.pieces)
    within_limit(frames, MAX_FILE_FRAMES, "frames in all tracks")
    output = chunks.ChunkWriter(file)

    def shared(tag: bytes, reel: Reel, number: int) -> int:
        return output.share(tag, reel.stored(tag, number))

    reels = dict.fromkeys(piece.reel for track in tracks for piece in track.pieces)
    sources = [one.header for reel in reels for one in reel.tracks]
    sources += [header for reel in reels for header in reel.lost_tracks]
    origins = origins_in(one.notes for one in sources)
    meshes, notes = [], with_origins([track.header.notes for track in tracks], origins)
    for number, track in enumerate(tracks):
        first = track.pieces[0]
        if track.template is None:
            meshes.append(shared(chunks.MESH, first.reel, first.track.header.mesh))
        else:
            meshes.append(output.share(chunks.MESH, pack_mesh(track.template)))
        described = replace(_header(track, meshes[-1]), notes=notes[number])
        output.write(chunks.TRACK, pack_track(described), (number,))

    done, total = 0, sum(len(track.pieces) for track in tracks)
    for number, track in enumerate(tracks):
        start = 0
        for piece in track.pieces:
            header, mesh, layout = piece.header(), meshes[number], 0
            if not header.frames_version:
                layout = shared(chunks.LAYOUT, piece.reel, header.layout)
            if track.template is not None or track.header.changes_topology:
                mesh = shared(chunks.MESH, piece.reel, header.mesh)
            write_segment(output, number, start, mesh, layout, read(piece))
            start += len(piece.frame_numbers)
            progress((done := done + 1) / total)
    output.finish()
    return output.size


def _header(track: TrackCopy, mesh: int) -> TrackHeader:
    pieces = track.pieces
    count = within_limit(sum(len(piece.frame_numbers) for piece in pieces), MAX_FRAMES, "frames")

    def gathered(name: str, default: Array) -> Array | None:
        """One of the header's arrays, with `default` on the frames of a piece that lacks it."""
        stored = [getattr(piece.track.header, name) for piece in pieces]
        if all(values is None for values in stored):
            return None
        return np.concatenate([
            np.broadcast_to(default, (len(piece.frame_numbers), *default.shape))
            if values is None
            else values[piece.frames]
            for piece, values in zip(pieces, stored, strict=True)
        ])  # fmt: skip

    counts = None
    if track.template is not None or track.header.changes_topology:
        counts = np.concatenate([one.reel.vertex_counts(one.track)[one.frames] for one in pieces])
    is_whole = all(piece.track is pieces[0].track for piece in pieces)
    is_whole = is_whole and count == len(pieces[0].track.header.frame_numbers)
    return replace(
        track.header,
        mesh=mesh,
        frame_numbers=np.concatenate([piece.frame_numbers for piece in pieces]),
        matrices=gathered("matrices", np.eye(4)),
        motion=track.header.motion if is_whole else b"",
        hidden=gathered("hidden", np.zeros(2, bool)),
        jumps=gathered("jumps", np.zeros((), bool)),
        camera=gathered("camera", camera_values(1).reshape(())),
        vertex_counts=counts,
    )
