"""Which vertices a codec sees. Decided once for a track, so that all its segments agree.

Twins are welded, so seams cannot crack. Still vertices are stored once, so they cannot move.
The rest go to the codec, in blocks small enough for memory.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...codecs.entropy.packing import Packer
from ...codecs.entropy.range_coding import EntropyWriter, IntegerModel, Traversal
from ...core import mesh as compiled
from ...geometry.arrays import Array
from ...geometry.mesh import Mesh

_MAX_BLOCKS = 4096


@dataclass(frozen=True, eq=False)
class Patch:
    """A welded piece of the mesh: what one block codes."""

    vertices: Array  # (V,): the mesh's vertex behind each of the patch's
    triangles: Array  # (T, 3), into `vertices`
    members: Array  # (N,): the mesh's vertices that the patch stands for, twins included
    owners: Array  # (N,): the patch's vertex for each member


@dataclass(frozen=True, eq=False)
class Layout:
    """`twins`, `still` and `blocks` are (V,), and twins agree in all three.

    `blocks` counts from 1; 0 leaves a still vertex out of all blocks. `rest` is the (S, 3)
    place of each welded still vertex, in steps of `grid`.
    """

    mesh: Mesh
    twins: Array
    still: Array
    blocks: Array
    grid: float
    rest: Array

    @cached_property
    def patches(self) -> list[Patch]:
        return patches_of(self.mesh, self.twins, self.blocks, int(self.blocks.max()))

    @cached_property
    def still_patch(self) -> Patch:
        return patches_of(self.mesh, self.twins, self.still, 1)[0]

    @cached_property
    def still_positions(self) -> Array:
        """(N, 3) float32, for the members of `still_patch`."""
        return (self.rest * self.grid).astype(np.float32)[self.still_patch.owners]


def patches_of(mesh: Mesh, twins: Array, labels: Array, count: int) -> list[Patch]:
    """The patch of the vertices with each of the (V,) labels from 1 to `count`."""
    return [Patch(*parts) for parts in compiled.find_patches(mesh, twins, labels, count)]


def lay_out(
    mesh: Mesh, twins: Array, still: Array, blocks: Array, pose: Array, error: float
) -> Layout:
    """Put the still vertices of a (V, 3) pose on a grid that moves none by more than `error`."""
    # A power of two keeps round coordinates exact, and is the same for separately encoded parts.
    grid = 2.0 ** math.floor(math.log2(error)) if still.any() else 1.0
    leaders = still & (twins == np.arange(len(twins)))
    rest = np.rint(pose[leaders].astype(np.float64) / grid).astype(np.int64)
    return Layout(mesh, twins, still, blocks, grid, rest)


def split_into_blocks(pose: Array, twins: Array, coded: Array, most: int) -> Array:
    """(V,) block numbers for the `coded` vertices: equal, compact groups of at most `most`."""
    blocks = np.zeros(len(twins), np.int64)
    leaders = np.flatnonzero(coded & (twins == np.arange(len(twins))))
    pending = [(leaders, 1, min(math.ceil(len(leaders) / most), _MAX_BLOCKS))]
    while pending:
        vertices, first, count = pending.pop()
        if count <= 1:
            blocks[vertices] = first
            continue
        axis = np.ptp(pose[vertices].astype(np.float64), axis=0).argmax()
        vertices = vertices[np.argsort(pose[vertices, axis], kind="stable")]
        half, cut = count // 2, len(vertices) * (count // 2) // count
        pending += [(vertices[:cut], first, half), (vertices[cut:], first + half, count - half)]
    return blocks[twins]


def encode_layout(layout: Layout) -> bytes:
    welded = layout.twins != np.arange(len(layout.twins))
    roles = np.where(welded, 0, 2 * layout.blocks + layout.still)
    writer = EntropyWriter()
    leaders_so_far = np.cumsum(~welded)
    writer.naturals(IntegerModel(), (leaders_so_far - leaders_so_far[layout.twins])[welded])
    if len(layout.rest):
        traversal = Traversal(layout.still_patch.triangles, len(layout.rest))
        writer.pose(layout.rest, traversal)
    return Packer().float64(layout.grid).table(roles, np.uint16).raw(writer.finish()).finish()


def decode_layout(data: bytes, mesh: Mesh) -> Layout:
    return Layout(mesh, *compiled.decode_layout(data, mesh))
