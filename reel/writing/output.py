"""A file that is being written, and what has gone into it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import BinaryIO

from ...codecs.protocol import Effort
from ...geometry.arrays import digest
from ...geometry.mesh import Mesh
from ..blocks.layout import Layout, encode_layout
from ..container import chunks
from ..container.mesh_chunk import pack_mesh
from ..encoding.workers import Workers


class Output(chunks.ChunkWriter):
    """Codes each distinct mesh and layout once, however many tracks have it."""

    def __init__(self, file: BinaryIO, effort: Effort, workers: Workers | None) -> None:
        super().__init__(file)
        self.effort, self.workers = effort, workers
        self._numbers: dict[tuple[object, ...], int] = {}

    def mesh(self, mesh: Mesh) -> int:
        """The number of its chunk."""
        arrays = [mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes]
        types = [(one.name, one.domain, one.kind, one.values.dtype) for one in mesh.attributes]
        facts = mesh.vertex_count, mesh.geometry, mesh.materials, mesh.notes, mesh.looks, types
        key = repr(facts), digest([*arrays, *(one.values for one in mesh.attributes)])
        if key not in self._numbers:
            self._numbers[key] = self.share(chunks.MESH, pack_mesh(mesh, self.effort))
        return self._numbers[key]

    def layout(self, layout: Layout, mesh: int) -> int:
        key = mesh, layout.grid, digest([layout.twins, layout.still, layout.blocks, layout.rest])
        if key not in self._numbers:
            self._numbers[key] = self.share(chunks.LAYOUT, encode_layout(layout))
        return self._numbers[key]


@dataclass
class Tally:
    """A track's segments so far, and the object-space errors of what they decode to."""

    segments: int = 0
    max_error: float = 0.0
    squared_error: float = 0.0
    renumbered: bool = False

    def add_errors(self, max_error: float, squared_error: float) -> None:
        self.max_error = max(self.max_error, max_error)
        self.squared_error += squared_error
