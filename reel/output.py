"""A file that is being written: what the encoder returns goes into chunks here."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import BinaryIO

from ..codecs.protocol import Effort
from ..geometry.arrays import digest
from ..geometry.mesh import Mesh
from .blocks.layout import Layout, encode_layout
from .container import chunks
from .container.mesh_chunk import pack_mesh
from .container.segment_chunk import write_segment
from .container.track_chunk import TrackHeader, pack_track
from .encoding.segments import EncodedSegment


class Output(chunks.ChunkWriter):
    """Codes each distinct mesh and layout once, however many tracks have it."""

    def __init__(self, file: BinaryIO, effort: Effort) -> None:
        super().__init__(file)
        self.effort = effort
        self._numbers: dict[tuple[object, ...], int] = {}

    @property
    def final_size(self) -> int:
        """If it were finished now."""
        return self.size + self.closing_size

    def header(self, track: int, header: TrackHeader, mesh: Mesh) -> None:
        self.write(chunks.TRACK, pack_track(replace(header, mesh=self.mesh(mesh))), (track,))

    def segments(self, track: int, segments: Iterable[EncodedSegment]) -> None:
        for one in segments:
            mesh = self.mesh(one.mesh)
            layout = self._layout(one.layout, mesh) if one.layout else 0
            write_segment(self, track, one.start, mesh, layout, one.stored)

    def mesh(self, mesh: Mesh) -> int:
        """The number of its chunk."""
        arrays = [mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes]
        types = [(one.name, one.domain, one.kind, one.values.dtype) for one in mesh.attributes]
        facts = mesh.vertex_count, mesh.geometry, mesh.materials, mesh.notes, mesh.looks, types
        key = repr(facts), digest([*arrays, *(one.values for one in mesh.attributes)])
        if key not in self._numbers:
            self._numbers[key] = self.share(chunks.MESH, pack_mesh(mesh, self.effort))
        return self._numbers[key]

    def _layout(self, layout: Layout, mesh: int) -> int:
        key = mesh, layout.grid, digest([layout.twins, layout.still, layout.blocks, layout.rest])
        if key not in self._numbers:
            self._numbers[key] = self.share(chunks.LAYOUT, encode_layout(layout))
        return self._numbers[key]
