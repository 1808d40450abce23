"""The method for meshes: the core codes each frame's faces and positions together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core import frames as core
from ...geometry.arrays import Array
from ...geometry.mesh import Mesh
from ...geometry.track import Frame
from ..entropy.packing import Packer
from ..protocol import Effort
from .columns import POSITIONS, ColumnValues
from .header import SURFACES, Header, Outline
from .lattices import choose_lattice

# The vertices that the weights are fitted to. More make a segment a little smaller, and slower.
_TRAINED = {"fast": 4_000, "normal": 16_000, "best": 100_000}


def encode(
    frames: Sequence[Frame],
    sources: Sequence[ColumnValues],
    outlines: Sequence[Outline],
    keep_order: bool,
    effort: Effort,
) -> tuple[list[bytes], Iterator[Array]]:
    """The packets, and each frame's decoded positions in the given order."""
    is_exact = not sources[0].radius
    lattice = choose_lattice(frames, sources[0].radius, sources[0].column)
    columns = [lattice.column, *(one.column.within(one.radius) for one in sources[1:])]
    details = Packer().count(keep_order, is_exact, lattice.kind, *lattice.cells).finish()
    header = Header(SURFACES, columns, outlines, details)

    surfaces = []
    for index, (frame, outline) in enumerate(zip(frames, outlines, strict=True)):
        mesh, points = frame.mesh, lattice.nearest(frame.positions)
        keys = [POSITIONS.keys(frame.positions) if is_exact else points]
        keys += [columns[place].keys(sources[place].at(index)) for place in outline.columns]
        faces = mesh.face_sizes, mesh.corners, mesh.loose_edges
        surface = core.Surface(*faces, frame.positions, points, keys)
        surfaces.append(surface if keep_order else _with_edges_renumbered(surface, mesh, header))
    packets, _ = core.encode_surfaces(header.pack(), surfaces, _TRAINED[effort])
    decoded = (one.positions if is_exact else columns[0].values(one.points) for one in surfaces)
    return packets, decoded


def _with_edges_renumbered(surface: core.Surface, mesh: Mesh, header: Header) -> core.Surface:
    """Values on edges follow the order of the decoded mesh's edges, which takes a trial to find."""
    on_edges = [False, *(one.domain == "edge" for one in mesh.attributes)]
    columns = list(zip(surface.keys, on_edges, strict=True))
    if not any(is_on_edges and (keys != keys[:1]).any() for keys, is_on_edges in columns):
        return surface
    bare = replace(header, columns=header.columns[:1], outlines=[Outline.of(mesh, ())])
    _, (order,) = core.encode_surfaces(bare.pack(), [surface], trained=0)
    ends = np.sort(np.argsort(order)[mesh.edges], axis=1)
    edges = np.lexsort(ends.T[::-1])
    return surface._replace(keys=[keys[edges] if moves else keys for keys, moves in columns])
