"""The method that takes any geometry: each frame as zstd tables of differences, in its order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Array
from ...geometry.track import Frame
from ..entropy.folding import fold
from ..entropy.packing import Packer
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


def _write(fields: Packer, keys: Array) -> None:
    differences = np.diff(keys.T.astype(np.int32), prepend=np.int32(0))
    fields.table(fold(differences.astype(np.int64)), np.uint32)
