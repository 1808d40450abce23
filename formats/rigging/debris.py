"""Rigid pieces and instances as one mesh, in which each has a bone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Array, first_occurrences
from ...geometry.changing import AnyRecording
from ...geometry.conventions import ID, INSTANCE_INDEX, UNPAINTED
from ...geometry.joining import join_frames, moved, realize
from ...geometry.locators import world_matrices
from ...geometry.track import Frame, Recording, Track
from ...geometry.transforms import has_shear
from ...skinning.skin import MOST_BONES, Skin
from ..attributes import colour_layers, column
from ..exchange.collecting import unique_names
from ..exchange.hierarchy import hidden_in_renders
from ..exchange.rotations import nearest_rotations
from ..instances import instance_matrices, instance_values
from ..merging import with_usual_names
from .rig import ROOT, Rig, at_rest, fullest_frame

_MOST_KEYS = 5_000_000  # instances times frames


@dataclass(frozen=True, eq=False)
class Piece:
    """A shape under (F, 4, 4) world matrices, on the frames of `track` that it is `shown` on."""

    name: str
    track: Track
    shape: Frame
    matrices: Array
    shown: Array


def pieces_of(recording: AnyRecording, shapes: Mapping[str, AnyRecording]) -> list[Piece]:
    """Empty unless a bone for each can play the whole track."""
    track, hidden = recording.track, hidden_in_renders(recording.track)
    shown = np.ones(len(track.frame_numbers), bool) if hidden is None else ~hidden
    if track.mesh.geometry == "instances":
        pieces = list(_instances(recording, [shapes.get(name) for name in track.shapes], shown))
    elif _is_piece(recording):
        pieces = [Piece(track.name, track, recording.frame(0), world_matrices(track), shown)]
    else:
        return []
    return [] if any(has_shear(one.matrices[one.shown]) for one in pieces) else pieces


def grouped(tracks: Sequence[Track]) -> list[list[int]]:
    """As few meshes as the limit on bones allows. The pieces of one have the same frames."""
    timelines: dict[object, list[int]] = {}
    for place, track in enumerate(tracks):
        timelines.setdefault((track.fps, track.frame_numbers.tobytes()), []).append(place)
    most = MOST_BONES - 1
    return [own[n : n + most] for own in timelines.values() for n in range(0, len(own), most)]


def joined(pieces: Sequence[Piece], name: str, taken: Sequence[str]) -> Iterator[Rig]:
    """Their meshes are called `name`, with a number if that is `taken`."""
    groups = [[pieces[n] for n in own] for own in grouped([one.track for one in pieces])]
    names = unique_names([*taken, *[name] * len(groups)], "{}.{:03}")[len(taken) :]
    return map(_rig, groups, [pieces[0].name] if len(pieces) == 1 else names)


def _is_piece(one: AnyRecording | None) -> bool:
    return isinstance(one, Recording) and one.is_rigid and bool(len(one.track.mesh.corners))


def _instances(
    recording: AnyRecording, shapes: Sequence[AnyRecording | None], shown: Array
) -> Iterator[Piece]:
    """An instance lasts for as long as its id does, or else its place in the list."""
    track, counts = recording.track, recording.vertex_counts
    if not all(map(_is_piece, shapes)) or counts.sum() > _MOST_KEYS:
        return
    identities, placings = [], []
    for index, outer in enumerate(world_matrices(track)):
        frame = recording.frame(index)
        ids = column(frame.mesh, ID, "point")
        if ids is None or len(np.unique(ids)) < len(ids):
            if counts[index] not in (0, counts.max()):
                return
            ids = np.arange(counts[index])
        identities.append(np.column_stack([ids, instance_values(frame.mesh, INSTANCE_INDEX)]))
        placings.append(outer @ instance_matrices(frame))
    keys, frames = np.concatenate(identities).astype(int), np.repeat(range(len(counts)), counts)
    firsts, owners = first_occurrences(keys)
    if len(firsts) * len(counts) > _MOST_KEYS:
        return
    matrices = np.tile(np.eye(4), (len(firsts), len(counts), 1, 1))
    exists = np.zeros(matrices.shape[:2], bool)
    matrices[owners, frames], exists[owners, frames] = np.concatenate(placings), True
    forms, starts = [one.frame(0) for one in shapes if one], np.cumsum(counts) - counts
    for birth in np.unique(frames[firsts]).tolist():
        colours = colour_layers(recording.frame(birth).mesh)[:1]
        for own in np.flatnonzero(frames[firsts] == birth).tolist():
            (number, index), row = keys[firsts[own]], firsts[own] - starts[birth]
            if 0 <= index < len(forms):
                passed = [replace(one, values=one.values[row, None]) for one in colours]
                form = realize(forms, np.array([index]), np.eye(4)[None], passed)
                yield Piece(
                    f"{track.name} {number}", track, form, matrices[own], exists[own] & shown
                )


def _rig(pieces: Sequence[Piece], name: str) -> Rig:
    count = len(pieces[0].shown)
    rests, binds, poses = zip(*map(_bound, pieces), strict=True)
    rest, identity = _one_mesh(rests), np.tile(np.eye(4), (count, 1, 1))
    owners = np.repeat(np.arange(len(pieces)), [len(one.positions) for one in rests])
    weights = np.ones((len(owners), 1), np.float32)
    all_binds, all_poses = np.stack([np.eye(4), *binds]), np.stack([identity, *poses], axis=1)
    skin = Skin(rest.positions, owners[:, None] + 1, weights, all_binds, all_poses)
    points = np.concatenate([one.shape.positions for one in pieces])
    matrices = np.stack([one.matrices[:, :3] for one in pieces], axis=1)

    def wanted(frame: int) -> Array:
        own = matrices[frame, owners]
        return np.einsum("vij,vj->vi", own[:, :, :3], points) + own[:, :, 3]

    names = unique_names([ROOT, *(one.name for one in pieces)], "{}.{:03}")
    shown = np.column_stack([np.ones(count, bool), *(one.shown for one in pieces)])
    return Rig(at_rest(name, pieces[0].track, rest), skin, names, identity, shown, wanted)


def _bound(piece: Piece) -> tuple[Frame, Array, Array]:
    """Its rest pose, which takes its size and its mirroring, with its bone's bind and poses.

    While it is hidden the bone waits where it was or will be, so that nothing streaks.
    """
    shown = np.flatnonzero(piece.shown) if piece.shown.any() else np.zeros(1, int)
    nearest = np.rint(np.interp(range(len(piece.shown)), shown, range(len(shown)))).astype(int)
    matrices = piece.matrices[shown[nearest]]
    placed = matrices[fullest_frame(matrices, piece.shown)].copy()
    turn = nearest_rotations(placed[None, :3, :3] * np.sign(np.linalg.det(placed) or 1))[0]
    scales = np.einsum("ij,ij->j", turn, placed[:3, :3])
    placed[:3, :3] = turn * np.where(np.abs(scales) > 1e-9, scales, 1)
    rest, bind = moved(piece.shape, placed), np.eye(4)
    bind[:3, :3], bind[:3, 3] = turn, rest.positions.mean(axis=0, dtype=np.float64)
    return rest, bind, matrices @ np.linalg.solve(placed, bind)


def _one_mesh(frames: Sequence[Frame]) -> Frame:
    """A material shows the color attribute only if it did so on one of the pieces."""
    meshes = [frame.mesh for frame in frames if colour_layers(frame.mesh)]
    whole = join_frames([with_usual_names(frame, bool(meshes)) for frame in frames])
    painted = {
        name
        for mesh in meshes
        for name in {*(mesh.materials or [""])} - {*mesh.notes.get(UNPAINTED, "").splitlines()}
    }
    unpainted = "\n".join(name for name in whole.mesh.materials if name not in painted)
    return Frame(replace(whole.mesh, notes={UNPAINTED: unpainted}), whole.positions)
