"""The part of an import that needs no Blender: decoding tracks into temporary files."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from .._errors import MeshReelError
from .._progress import Progress, between
from ..codecs.protocol import Levels
from ..formats.caches.pc2 import write_pc2
from ..formats.exchange.collecting import unique_names
from ..formats.rigging.debris import grouped, joined, pieces_of
from ..formats.spool import spool_copy
from ..geometry.arrays import Array
from ..geometry.changing import AnyRecording
from ..geometry.mesh import Mesh
from ..geometry.metrics import measure, reference_size
from ..geometry.principal_shapes import principal_shapes
from ..geometry.track import AnimatedAttribute, Frame, Recording, Track
from ..geometry.transforms import has_shear
from ..reel.playback.files import Excerpt
from ..reel.reader import Reel
from ..skinning.fitting import Budget, fit_skin
from ..skinning.skin import Skin
from .attribute_tables import Column, is_stepped, packed, without_channels
from .retiming import Timing, timed

Mode = Literal["SHAPE_KEYS", "COMPACT_KEYS", "STREAM", "MESH_CACHE", "ARMATURE"]


class Debris(NamedTuple):
    """The rigid pieces that become one mesh, as places in their file."""

    name: str
    tracks: tuple[int, ...]


@dataclass(frozen=True)
class Order:
    """How to unpack one track, and where to. `extra_error` is in percent of its size.

    `mode` is for its positions, and `table_mode` for its animated attributes. None skips them.
    With `bakes_shear`, the vertices take the transform's shear. With `may_align`, the transform
    may take the rigid motion of compact keys. Neither changes anything in world space.
    """

    track: int
    output: Path
    mode: Mode | None
    table_mode: Mode | None
    extra_error: float
    bakes_shear: bool
    may_align: bool
    timing: Timing
    budget: Budget  # of an armature
    debris: Debris | None = None  # for all of which the track stands


@dataclass(frozen=True, eq=False)
class Unpacked:
    """A track that is ready for Blender, with its first frame and its (V, 3) rest pose.

    The order's output holds a PC2 cache, or the (keys, V, 3) positions of the shape keys.
    `weights` is (F, keys), unless there is one key for each frame. `animated` names the
    attributes and channels that change. Only a stream can play them, unless there are `tables`.
    An armature has no output but a `skin`, with its `error` in world space. Its (F, B) bones are
    all `shown` unless that says otherwise.
    """

    track: Track
    first: Frame
    rest: Array
    animated: tuple[str, ...] = ()
    weights: Array | None = None
    tables: tuple[Table, ...] = ()
    is_aligned: bool = False  # whether the transform has taken the vertices' rigid motion
    skin: Skin | None = None
    shown: Array | None = None
    error: float = 0.0

    @classmethod
    def of(cls, recording: AnyRecording) -> Unpacked:
        first, animated = recording.frame(0), []
        if isinstance(recording, Recording):
            animated = [*recording.channels, *(one.name for one in recording.attributes)]
        return cls(recording.track, first, first.positions, tuple(animated))


@dataclass(frozen=True, eq=False)
class Table:
    """Animated attributes as the positions of a track of their own, unpacked to `file`."""

    columns: list[Column]
    unpacked: Unpacked
    file: Path

    @property
    def is_stepped(self) -> bool:
        return is_stepped(self.columns[0].kind)


def debris_of(reel: Reel) -> list[Debris]:
    """Of the meshes in which nothing changes but a transform without shear, and the visibility."""
    places = [
        place
        for place, one in enumerate(reel.tracks)
        if one.header.is_object
        and len(reel.mesh(one.header.mesh).corners)
        and reel.is_rigid(one)
        and not (one.header.channels or reel.segment_header(one, one.segments[0]).attributes)
        and not has_shear(one.header.matrices)
    ]
    groups = grouped([reel.tracks[n].header.track(Mesh(0)) for n in places])
    taken = [one.header.name for one in reel.tracks]
    names = unique_names([*taken, *["Debris"] * len(groups)], "{}.{:03}")[len(taken) :]
    return [
        Debris(name, tuple(places[n] for n in own)) for name, own in zip(names, groups, strict=True)
    ]


def unpack(source: Excerpt, orders: Sequence[Order], progress: Progress) -> list[Unpacked]:
    results = []
    with Reel(source.path, source.partial) as reel:
        for done, order in enumerate(orders):
            if order.debris:
                results.append(_unpack_debris(reel, source.levels, order.debris, order.timing))
                continue
            recording = timed(reel, order.track, source.levels, order.bakes_shear, order.timing)
            assert isinstance(recording, Recording)
            if order.table_mode:
                recording = without_channels(recording)
            share = between(progress, done / len(orders), (done + 1) / len(orders))
            middle = 0.5 if order.table_mode else 1
            result = _unpack_track(recording, order, between(share, 0, middle))
            if order.table_mode:
                tables = _unpack_tables(recording, order, between(share, middle, 1))
                result = replace(result, tables=tuple(tables))
            results.append(result)
    return results


def _unpack_debris(reel: Reel, levels: Levels, debris: Debris, timing: Timing) -> Unpacked:
    recordings = [timed(reel, index, levels, False, timing) for index in debris.tracks]
    pieces = [piece for one in recordings for piece in pieces_of(one, {})]
    if len(pieces) < len(recordings):
        raise MeshReelError("Between its frames a piece is sheared, which no bone can play")
    (rig,) = joined(pieces, debris.name, ())
    jumps = [one.track.jumps for one in recordings if one.track.jumps is not None]
    track = replace(
        rig.recording.track, name=debris.name, jumps=np.any(jumps, 0) if jumps else None
    )
    return replace(Unpacked.of(rig.recording), track=track, skin=rig.skin, shown=rig.shown)


def _unpack_track(
    recording: Recording, order: Order, progress: Progress, size: float | None = None
) -> Unpacked:
    """`size` is what the extra error is a share of, if not the track's diagonal."""
    result = Unpacked.of(recording)
    if order.mode == "MESH_CACHE":
        write_pc2(order.output, recording, progress)
    elif order.mode == "SHAPE_KEYS":
        spool_copy(recording.positions, order.output, progress).close()
    if order.mode not in ("COMPACT_KEYS", "ARMATURE"):
        return result
    spool = spool_copy(recording.positions, order.output, between(progress, 0, 0.3))
    with contextlib.closing(spool):
        decoded = Recording(recording.track, spool)
        if order.mode == "ARMATURE":
            triangles = decoded.track.mesh.triangles
            skin = fit_skin(spool, triangles, order.budget, 0, between(progress, 0.3, 1))
            played = Recording(decoded.track, skin)
            return replace(
                result, rest=skin.rest, skin=skin, error=measure(decoded, played).max_error
            )
        limit = order.extra_error / 100 * (reference_size(decoded) if size is None else size)
        # Animated vectors, such as normals, are in the space of the file's own transform.
        rigid = order.may_align and not result.animated
        blend = principal_shapes(decoded, limit, rigid, between(progress, 0.3, 1))
    blend = blend.without_negative_weights()
    (blend.shapes + blend.base).astype("<f4", copy=False).tofile(order.output)
    result = replace(result, is_aligned=blend.track is not recording.track)
    return replace(result, track=blend.track, rest=blend.base, weights=blend.weights)


def _unpack_tables(recording: Recording, order: Order, progress: Progress) -> Iterator[Table]:
    """One for the attributes that blend between frames, and one for those that step."""
    groups: dict[bool, list[AnimatedAttribute]] = {}
    for one in recording.attributes:
        if one.frames.shape[1]:
            groups.setdefault(is_stepped(one.kind), []).append(one)
    for done, (steps, attributes) in enumerate(groups.items()):
        share = between(progress, done / len(groups), (done + 1) / len(groups))
        output = order.output.with_stem(f"{order.output.stem}-{done}")
        mode = "SHAPE_KEYS" if steps and order.table_mode == "COMPACT_KEYS" else order.table_mode
        with packed(attributes, output.with_suffix(".f32"), between(share, 0, 0.6)) as table:
            track = replace(recording.track, mesh=Mesh(table.frames.shape[1]), matrices=None)
            own = replace(order, output=output, mode=mode, may_align=False)
            rows = Recording(track, table.frames)
            unpacked = _unpack_track(rows, own, between(share, 0.6, 1), table.span)
        yield Table(table.columns, unpacked, output)
