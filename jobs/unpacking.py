"""The part of an import that needs no Blender: decoding tracks into temporary files."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from .._progress import Progress, between
from ..formats.caches.pc2 import write_pc2
from ..formats.spool import spool_copy
from ..geometry.arrays import Array
from ..geometry.changing import AnyRecording
from ..geometry.mesh import Mesh
from ..geometry.metrics import reference_size
from ..geometry.principal_shapes import principal_shapes
from ..geometry.track import AnimatedAttribute, Frame, Recording, Track
from ..reel.playback.files import Excerpt
from ..reel.reader import Reel
from .attribute_tables import Column, is_stepped, packed, without_channels
from .retiming import Timing, timed

Mode = Literal["SHAPE_KEYS", "COMPACT_KEYS", "STREAM", "MESH_CACHE"]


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


@dataclass(frozen=True, eq=False)
class Unpacked:
    """A track that is ready for Blender, with its first frame and its (V, 3) rest pose.

    The order's output holds a PC2 cache, or the (keys, V, 3) positions of the shape keys.
    `weights` is (F, keys), unless there is one key for each frame. `animated` names the
    attributes and channels that change. Only a stream can play them, unless there are `tables`.
    """

    track: Track
    first: Frame
    rest: Array
    animated: tuple[str, ...] = ()
    weights: Array | None = None
    tables: tuple[Table, ...] = ()
    is_aligned: bool = False  # whether the transform has taken the vertices' rigid motion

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


def unpack(source: Excerpt, orders: Sequence[Order], progress: Progress) -> list[Unpacked]:
    results = []
    with Reel(source.path, source.partial) as reel:
        for done, order in enumerate(orders):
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


def _unpack_track(
    recording: Recording, order: Order, progress: Progress, size: float | None = None
) -> Unpacked:
    """`size` is what the extra error is a share of, if not the track's diagonal."""
    result = Unpacked.of(recording)
    if order.mode == "MESH_CACHE":
        write_pc2(order.output, recording, progress)
    elif order.mode == "SHAPE_KEYS":
        spool_copy(recording.positions, order.output, progress).close()
    if order.mode != "COMPACT_KEYS":
        return result
    spool = spool_copy(recording.positions, order.output, between(progress, 0, 0.3))
    with contextlib.closing(spool):
        decoded = Recording(recording.track, spool)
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
