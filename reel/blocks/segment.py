"""A segment as stored, and its decoding where the core lacks its codec."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._errors import require_intact
from ...codecs.protocol import Shape, Surface
from ...geometry.arrays import Array
from ...geometry.track import CHANNELS
from .block import Block, decode_block
from .channels import decode_channel
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Segment:
    """`poses` is (frames,): which of the `pose_count` coded poses each frame shows.

    There is one block for each patch of the layout, and one stream in each channel likewise.
    """

    poses: Array
    pose_count: int
    blocks: Sequence[Block]
    channels: Mapping[str, Sequence[bytes]] = field(default_factory=dict)


class Poses(NamedTuple):
    """A decoded segment: (P, V, components) float32 "positions" and channels.

    With a `surface`, V counts that one's vertices, and its `vertices` are the mesh's.
    """

    arrays: Mapping[str, Array]
    surface: Surface | None


def decode_segment(segment: Segment, layout: Layout) -> Poses:
    patches, count = layout.patches, segment.pose_count
    require_intact(len(segment.blocks) == len(patches), "a segment does not fit its layout")
    shapes = [Shape(count, len(patch.vertices), patch.triangles) for patch in patches]
    vertex_count = layout.mesh.vertex_count

    arrays = {}
    for name in CHANNELS.keys() & segment.channels.keys():  # a later version may add others
        streams = segment.channels[name]
        require_intact(layout.blocks.all(), "a channel leaves vertices out")
        arrays[name] = np.empty((count, vertex_count, CHANNELS[name]), np.float32)
        for data, block, shape, patch in zip(streams, segment.blocks, shapes, patches, strict=True):
            arrays[name][:, patch.members] = decode_channel(name, data, block, shape, patch.owners)

    positions = np.empty((count, vertex_count, 3), np.float32)
    for block, shape, patch in zip(segment.blocks, shapes, patches, strict=True):
        decoded = decode_block(block, shape)
        if decoded.surface is not None:
            require_intact(len(patches) == 1, "a split mesh cannot have a surface of its own")
            return _on_surface(decoded.positions, decoded.surface, arrays, layout)
        if len(patch.vertices) == vertex_count:
            positions = decoded.positions
        elif len(patch.members) == vertex_count:
            positions = decoded.positions.take(patch.owners, axis=1)
        else:
            _as_points(positions)[:, patch.members] = _as_points(decoded.positions)[:, patch.owners]
    _place_still_vertices(positions, layout)
    return Poses({"positions": positions, **arrays}, None)


def _place_still_vertices(positions: Array, layout: Layout) -> None:
    if len(layout.rest):
        _as_points(positions)[:, layout.still_patch.members] = _as_points(layout.still_positions)


def _on_surface(
    positions: Array, surface: Surface, channels: Mapping[str, Array], layout: Layout
) -> Poses:
    if surface.vertices is None:
        require_intact(not channels, "a remeshed surface cannot have channels")
        return Poses({"positions": positions}, surface)
    vertices = layout.patches[0].vertices[surface.vertices]
    still = layout.still[vertices]
    places = np.searchsorted(layout.still_patch.members, vertices[still])
    positions[:, still] = layout.still_positions[places]
    channels = {name: values.take(vertices, axis=1) for name, values in channels.items()}
    return Poses({"positions": positions, **channels}, replace(surface, vertices=vertices))


def _as_points(positions: Array) -> Array:
    """A view with one item per point, which NumPy copies several times faster than triples."""
    return positions.view("V12")[..., 0]
