"""Animated normals and colours.

On the shared path, three components at a time are treated as positions and given to the
default codec, under an error limit. A codec may bring a coder of its own instead.
"""

from __future__ import annotations

import numpy as np

from ..._errors import require_intact
from ...codecs.entropy.packing import Unpacker
from ...codecs.protocol import BASE, ChannelContext, Packet, Shape
from ...geometry.arrays import Array
from ...geometry.track import CHANNELS
from .block import Block, Placement, codec_of, decode_block

SHARED, OWN = 0, 1


def decode_channel(name: str, data: bytes, block: Block, shape: Shape, owners: Array) -> Array:
    """(P, N, components) float32."""
    if Unpacker(data).count(OWN) == SHARED:
        members = Shape(shape.frames, len(owners), member_triangles(shape, owners))
        return decode_groups(data[1:], members, CHANNELS[name])
    coder = codec_of(block).channels
    require_intact(coder, "a channel names a coder that its codec does not have")
    assert coder is not None
    with np.errstate(all="ignore"):
        values = coder.decode(data[1:], context_of(name, block, shape, owners)).astype(np.float32)
    require_intact(np.isfinite(values).all(), "a channel's value is not finite")
    return values


def decode_groups(data: bytes, shape: Shape, components: int) -> Array:
    fields = Unpacker(data)
    codec, version = fields.text(), fields.count()
    values = np.empty((shape.frames, shape.vertices, -(-components // 3) * 3), np.float32)
    for first in range(0, values.shape[2], 3):
        varies, count, fixes = fields.count(1), fields.count(), fields.blob()
        placement = Placement.unpack(fields)
        block = Block(
            codec, version, placement, [Packet(fields.blob()) for _ in range(count)], fixes
        )
        coded = Shape(shape.frames if varies else 1, shape.vertices, shape.triangles)
        # Without packets every value is the same, as alpha usually is.
        group = decode_block(block, coded).positions if count else placement.centre
        values[..., first : first + 3] = group
    return values[..., :components]


def member_triangles(shape: Shape, owners: Array) -> Array:
    return np.unique(owners, return_index=True)[1][shape.triangles]


def context_of(name: str, block: Block, shape: Shape, owners: Array) -> ChannelContext:
    base = [packet for packet in block.packets if packet.levels == BASE]
    return ChannelContext(name, base, shape, owners)
