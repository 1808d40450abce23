"""A segment's first packet: its method, its columns, and the sizes of each frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._limits import within_limit
from ...core.structures import DOMAINS, TYPE_CODES
from ...geometry.mesh import Domain, Mesh
from ..entropy.packing import Packer
from .columns import Column

PLAIN, SURFACES, TRAJECTORIES = range(3)
MOST_COLUMNS = 4096


class Outline(NamedTuple):
    """The size of each domain of a frame, and its attributes as places among the columns.

    `edges` is 0 unless the frame has an attribute on them.
    """

    points: int
    edges: int
    faces: int
    corners: int
    curves: int
    loose_edges: int
    columns: tuple[int, ...]

    @classmethod
    def of(cls, mesh: Mesh, columns: tuple[int, ...]) -> Outline:
        edges = len(mesh.edges) if any(one.domain == "edge" for one in mesh.attributes) else 0
        sizes = (mesh.face_sizes, mesh.corners, mesh.curve_sizes, mesh.loose_edges)
        faces, corners, curves, loose_edges = map(len, sizes)
        return cls(mesh.vertex_count, edges, faces, corners, curves, loose_edges, columns)

    def size(self, domain: Domain) -> int:
        return self[:5][DOMAINS.index(domain)]


@dataclass(frozen=True)
class Header:
    """`columns[0]` is the positions, and `details` holds the method's own fields."""

    method: int
    columns: Sequence[Column]
    outlines: Sequence[Outline]
    details: bytes = b""

    def pack(self) -> bytes:
        within_limit(len(self.columns) - 1, MOST_COLUMNS, "attributes")
        fields = Packer().count(self.method, len(self.columns) - 1)
        for place, column in enumerate(self.columns):
            if place:
                fields.text(column.name).text(column.kind).count(DOMAINS.index(column.domain))
                fields.count(TYPE_CODES.index(column.dtype), column.components)
            fields.count(bool(column.steps)).float32(*column.origins, *column.steps)
        for outline in self.outlines:
            fields.count(*outline[:6], len(outline.columns), *outline.columns)
        return fields.raw(self.details).finish()
