"""One file from parts that hold neighbouring frame ranges, without encoding again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, permutations
from typing import BinaryIO, NamedTuple

import numpy as np

from ..._errors import MeshReelError
from ..._progress import Progress, silent
from ...geometry.arrays import Array
from ...geometry.changing import same_ids
from ...geometry.mesh import Mesh
from ..container.chunks import MESH
from ..container.mesh_chunk import pack_mesh
from ..playback.random_access import play
from ..reader import Reel, StoredTrack
from .copying import Piece, TrackCopy, pieces_of, write_copy

_SLACK = 1e-3  # of the step between frames
_IF_INTENDED = "; if it changes there, add --changing"


class _Part(NamedTuple):
    reel: Reel
    track: StoredTrack

    @property
    def numbers(self) -> Array:
        return self.track.header.frame_numbers


def join_reels(
    file: BinaryIO, reels: Sequence[Reel], progress: Progress = silent, changing: bool = False
) -> int:
    """Write the parts, given in any order, as one. Returns the size.

    Names, UVs and other static attributes are the earliest part's. The error limit is the
    loosest of the parts', and there is none if one of them has none. The result is a changing
    track, in which each part keeps its own mesh, if one of the parts is, if they differ in which
    attributes are animated or in their particles, or if their meshes differ and it may be
    `changing`.

    Parts must not overlap, unless one has frames that another lacks within its own range, as
    after `recover`. Segments whose frames are there anyway are then left out.
    """
    reels = sorted(reels, key=lambda reel: min(t.header.frame_numbers[0] for t in reel.tracks))
    matched = zip(*(_matching_tracks(reel, reels[0]) for reel in reels), strict=True)
    tracks = [list(map(_Part, reels, stored)) for stored in matched]
    fillers = _fillers(tracks)
    return write_copy(file, [_joined(one, fillers, changing) for one in tracks], progress=progress)


def with_other_attributes(reels: Sequence[Reel]) -> list[str]:
    """The tracks of one topology whose static attributes or materials differ between parts."""
    matched = zip(*(_matching_tracks(reel, reels[0]) for reel in reels), strict=True)
    tracks = (list(map(_Part, reels, stored)) for stored in matched)
    return [
        parts[0].track.header.name
        for parts in tracks
        if _animated_alike(parts)
        and not _is_changing(parts, may_change=False)
        and _is_changing(parts, may_change=True)
    ]


def _matching_tracks(reel: Reel, first: Reel) -> list[StoredTrack]:
    """A part's tracks in the first part's order. A lone track may be named after its file."""
    if len(reel.tracks) == len(first.tracks) == 1:
        return reel.tracks
    names, wanted = ([track.header.name for track in one.tracks] for one in (reel, first))
    if names == wanted:
        return reel.tracks
    if sorted(names) == sorted(set(wanted)) == sorted(wanted):
        return [reel.track(name) for name in wanted]
    raise _refusal(
        first, reel, f"one has the tracks {', '.join(wanted)} and the other {', '.join(names)}"
    )


def _fillers(tracks: Sequence[Sequence[_Part]]) -> set[Reel]:
    """The files that have frames of a track which another file lacks within its own range."""
    files = list(zip(*tracks, strict=True))
    spans = [(min(p.numbers[0] for p in one), max(p.numbers[-1] for p in one)) for one in files]
    fillers = set()
    for (ours, (start, end)), (theirs, span) in permutations(zip(files, spans, strict=True), 2):
        if span[0] <= end and span[1] >= start:
            for own, other in zip(ours, theirs, strict=True):
                inside = other.numbers[(other.numbers >= start) & (other.numbers <= end)]
                if not np.isin(inside, own.numbers).all():
                    fillers.add(other.reel)
    return fillers


def _chosen_pieces(parts: Sequence[_Part], fillers: set[Reel]) -> list[Piece]:
    """In frame order. Of two that have the same frames, that of the shorter filler goes."""
    parts = sorted(parts, key=lambda part: (part.reel not in fillers, len(part.numbers)))
    numbers, copies = np.unique(np.concatenate([one.numbers for one in parts]), return_counts=True)
    chosen = []
    for piece in (piece for part in parts for piece in pieces_of(*part)):
        places = np.searchsorted(numbers, piece.frame_numbers)
        if fillers and (copies[places] > 1).all():
            copies[places] -= 1
        else:
            chosen.append(piece)
    return sorted(chosen, key=lambda piece: piece.frame_numbers[0])


def _joined(parts: list[_Part], fillers: set[Reel], may_change: bool) -> TrackCopy:
    pieces = _chosen_pieces(parts, fillers)
    parts = list(dict.fromkeys(_Part(piece.reel, piece.track) for piece in pieces))
    is_changing = _is_changing(parts, may_change)
    for part in parts[1:]:
        _check_alike(parts[0], part, is_changing)
    _check_frames(parts, pieces)
    headers = [part.track.header for part in parts]
    limits = [header.limit for header in headers if header.limit is not None]
    codecs = {header.codec for header in headers}
    header = replace(
        headers[0],
        codec=codecs.pop() if len(codecs) == 1 else "mixed",
        limit=max(limits) if len(limits) == len(parts) else None,
        rate=min(header.rate for header in headers),
    )
    if not is_changing and _animated_alike(parts):
        return TrackCopy(header, pieces)
    if header.channels:
        cause = "a changing track cannot have the animated normals or colors that they have"
        raise _refusal(parts[0].reel, parts[-1].reel, cause)
    return TrackCopy(header, pieces, _template(parts))


def _template(parts: Sequence[_Part]) -> Mesh:
    """An empty mesh with the materials of all parts."""
    meshes = [part.reel.mesh(part.track.header.mesh) for part in parts]
    materials = tuple(dict.fromkeys(name for mesh in meshes for name in mesh.materials))
    looks = {name: look for mesh in reversed(meshes) for name, look in mesh.looks.items()}
    return replace(meshes[0].emptied(), materials=materials, looks=looks)


def _meshes(first: _Part, other: _Part) -> tuple[Mesh, Mesh]:
    """Parts nearly always store the same bytes, and a hundred decoded meshes would fill memory."""
    ours, theirs = first.track.header.mesh, other.track.header.mesh
    is_copy = first.reel.stored(MESH, ours) == other.reel.stored(MESH, theirs)
    mesh = first.reel.mesh(ours)
    if is_copy:
        return mesh, mesh
    # Another effort, or another version of MeshReel, packs the same mesh into other bytes.
    own = other.reel.mesh(theirs)
    return mesh, mesh if pack_mesh(own, "fast") == pack_mesh(mesh, "fast") else own


def _is_changing(parts: Sequence[_Part], may_change: bool) -> bool:
    """Other ids tell that particles were born or died. Other faces may be a mistake instead."""
    if any(part.track.header.changes_topology for part in parts):
        return True
    pairs = (_meshes(parts[0], part) for part in parts[1:])
    return any(
        one is not other and (may_change or not same_ids(one, other)) for one, other in pairs
    )


def _animated_alike(parts: Sequence[_Part]) -> bool:
    return len({frozenset(pieces_of(*part)[0].header().attributes) for part in parts}) == 1


def _check_alike(first: _Part, other: _Part, is_changing: bool) -> None:
    ours, theirs, meshes = first.track.header, other.track.header, _meshes(first, other)
    counts = [one.vertex_count for one in meshes]
    if meshes[0].geometry != meshes[1].geometry or ours.shapes != theirs.shapes:
        cause = f"{ours.name!r} is another type of geometry in each, or has other shapes"
    elif (ours.is_locator, ours.camera is None) != (theirs.is_locator, theirs.camera is None):
        cause = f"{ours.name!r} is another type of object in each"
    elif counts[0] != counts[1] and not is_changing:
        cause = f"their meshes differ: {ours.name!r} has {counts[0]:,} and {counts[1]:,} vertices"
        cause += _IF_INTENDED
    elif not meshes[0].same_topology(meshes[1]) and not is_changing:
        cause = f"their meshes differ: {ours.name!r} has other faces or edges{_IF_INTENDED}"
    elif ours.fps != theirs.fps:
        cause = f"their frame rates differ: {float(ours.fps):g} and {float(theirs.fps):g}"
    elif len({ours.metres_per_unit, theirs.metres_per_unit} - {None}) > 1:
        cause = "their units differ"
    elif ours.channels != theirs.channels:
        cause = "they do not have the same animated normals and colors"
    elif _own_surface(first) != _own_surface(other):
        cause = "their meshes differ once decoded: each was remeshed or reduced on its own"
    else:
        return
    raise _refusal(first.reel, other.reel, cause)


def _own_surface(part: _Part) -> bytes | None:
    """The mesh that the decoder returns in place of the stored one, if it does."""
    if part.track.header.limit is not None or part.track.header.changes_topology:
        return None
    played = play(part.reel, part.track, cache_bytes=0).track.mesh
    return None if played is part.reel.mesh(part.track.header.mesh) else pack_mesh(played)


def _check_frames(parts: Sequence[_Part], pieces: Sequence[Piece]) -> None:
    """Parts must be as far apart as the frames inside them, or one frame if there are none."""
    steps = np.concatenate([np.diff(part.numbers) for part in parts])
    step = float(np.median(steps)) if len(steps) else 1.0
    for earlier, later in pairwise(pieces):
        end, start = earlier.frame_numbers[-1], later.frame_numbers[0]
        if earlier.track is later.track:
            continue
        if start <= end + _SLACK * step:
            ours, theirs = earlier.track.header, later.track.header
            both = np.intersect1d(ours.frame_numbers, theirs.frame_numbers)
            cause = f"they overlap: both have {_span(start, both[-1] if len(both) else end)}"
        elif start > end + (1 + _SLACK) * step:
            cause = f"there is a gap: no part has {_span(end + step, start - step)}"
        else:
            continue
        raise _refusal(earlier.reel, later.reel, cause)


def _span(first: float, last: float) -> str:
    return f"frame {first:.10g}" if last <= first else f"frames {first:.10g} to {last:.10g}"


def _refusal(one: Reel, other: Reel, cause: str) -> MeshReelError:
    return MeshReelError(f"Cannot join {one.name} and {other.name}: {cause}")
