"""Finding out which frames of a file are sound, and saving those."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from ..._atomic import FilePath
from ..._errors import DamagedError, MeshReelError
from ..._progress import Progress, silent
from ..container import chunks
from ..container.track_chunk import TrackHeader
from ..playback.random_access import Segments
from ..reader import Reel
from .copying import Piece, TrackCopy, pieces_of, write_copy


class Loss(NamedTuple):
    """Frames that cannot be decoded, from the `first` frame number to the `last`."""

    track: str
    first: float
    last: float


@dataclass(frozen=True, eq=False)
class Inspection:
    """`faults` are messages. There may be some without `losses`, as when only the index is hit."""

    sound: list[TrackCopy]
    losses: list[Loss]
    faults: list[str]

    @property
    def sound_frames(self) -> int:
        return sum(len(piece.frame_numbers) for track in self.sound for piece in track.pieces)


@contextlib.contextmanager
def inspected(path: FilePath, progress: Progress = silent) -> Iterator[Inspection]:
    """Check every byte and decode every segment. The file stays open within the block."""
    faults = []
    try:
        reel = Reel(path)
    except DamagedError as fault:
        faults.append(str(fault))
        try:
            reel = Reel(path, partial=True)
        except DamagedError:
            raise DamagedError(f"{fault}; none of its frames can be recovered") from None
    with reel:
        reel.limit_cache(0)
        sound, losses = [], []
        done, total = 0, sum(len(track.segments) for track in reel.tracks)
        for track in reel.tracks:
            pieces, segments = [], None
            for number, piece in enumerate(pieces_of(reel, track)):
                try:
                    segments = segments or Segments(reel, track)
                    segments.check(number)
                    pieces.append(piece)
                except DamagedError as fault:
                    faults.append(str(fault))
                progress((done := done + 1) / total)
            losses += _losses(track.header, pieces)
            sound += [TrackCopy(track.header, pieces)] if pieces else []
        shapes = {one.header.name for one in sound if one.header.is_shape}
        for orphan in [one for one in sound if not shapes.issuperset(one.header.shapes)]:
            sound.remove(orphan)  # instances are nothing without their shapes
            losses = [loss for loss in losses if loss.track != orphan.header.name]
            losses += _losses(orphan.header, [])
            faults = faults or [f"{reel.name} lacks a shape of {orphan.header.name!r}"]
        if faults:
            losses += [loss for header in reel.lost_tracks for loss in _losses(header, [])]
        elif not _is_all_chunks(reel):
            faults.append(f"{reel.name} is damaged outside its frames")
        yield Inspection(sound, losses, list(dict.fromkeys(faults)))


def write_sound_part(file: BinaryIO, inspection: Inspection) -> int:
    """A valid file of the sound segments, whose frames keep their numbers. Returns its size."""
    if not inspection.sound:
        raise MeshReelError(f"{inspection.faults[0]}; none of its frames can be recovered")
    return write_copy(file, inspection.sound)


def _losses(header: TrackHeader, sound: list[Piece]) -> list[Loss]:
    lost = np.ones(len(header.frame_numbers), np.int8)
    for piece in sound:
        lost[piece.frames] = 0
    runs = np.flatnonzero(np.diff(lost, prepend=0, append=0)).reshape(-1, 2)
    numbers = header.frame_numbers
    return [Loss(header.name, numbers[start], numbers[stop - 1]) for start, stop in runs]


def _is_all_chunks(reel: Reel) -> bool:
    with reel.reading():
        return chunks.FIRST_CHUNK + sum(size for _, size in reel.chunks.scan()) == reel.chunks.size
