"""The method that needs no core: each frame as zstd tables of differences, in its own order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._errors import require_intact
from ...core.frames import FrameArrays
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute
from ...geometry.track import Frame
from ..entropy.folding import fold, unfold
from ..entropy.packing import Packer, Unpacker
from .columns import ColumnValues
from .header import PLAIN, Header, Outline


def encode(
    frames: Sequence[Frame], sources: Sequence[ColumnValues], outlines: Sequence[Outline]
) -> list[bytes]:
    columns = [source.column.within(source.radius) for source in sources]
    packets = [Header(PLAIN, columns, outlines).pack()]
    for index, (frame, outline) in enumerate(zip(frames, outlines, strict=True)):
        mesh, fields = frame.mesh, Packer()
        for indices in (mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes):
            _write(fields, indices.reshape(-1, 1))
        for place in (0, *outline.columns):
            _write(fields, columns[place].keys(sources[place].at(index)))
        packets.append(fields.finish())
    return packets


def decode(header: Header, packets: Sequence[bytes], index: int) -> FrameArrays:
    outline, fields = header.outlines[index], Unpacker(packets[1 + index])
    counts = (outline.faces, outline.corners, 2 * outline.loose_edges, outline.curves)
    face_sizes, corners, ends, curve_sizes = (_read(fields, count, 1)[:, 0] for count in counts)
    columns = [header.columns[place] for place in (0, *outline.columns)]
    positions, *values = (
        one.values(_read(fields, outline.size(one.domain), one.lanes)) for one in columns
    )
    require_intact(bool(np.isfinite(positions).all()), "a position is NaN or infinite")
    attributes = tuple(
        Attribute(column.name, column.domain, column.kind, own)
        for column, own in zip(columns[1:], values, strict=True)
    )
    return FrameArrays(positions, face_sizes, corners, ends.reshape(-1, 2), curve_sizes, attributes)


def _write(fields: Packer, keys: Array) -> None:
    differences = np.diff(keys.T.astype(np.int32), prepend=np.int32(0))
    fields.table(fold(differences.astype(np.int64)), np.uint32)


def _read(fields: Unpacker, count: int, lanes: int) -> Array:
    differences = unfold(fields.table((lanes, count), np.uint32).astype(np.int64))
    return np.ascontiguousarray(differences.cumsum(axis=1).T, np.int32)
