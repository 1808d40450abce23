"""The decoder of the codecs that the core reads."""

from __future__ import annotations

from collections.abc import Sequence

from .._errors import require_intact
from ..core.blocks import StoredBlock, block_positions, block_shape
from .protocol import Decoded, Packet, Shape


def stored(codec: str, version: int, packets: Sequence[Packet], shape: Shape) -> StoredBlock:
    """A block without placement or fixes, as the core takes it."""
    require_intact(len(packets) == 1, "a block is not one packet")
    sizes = block_shape(shape.frames, shape.vertices, shape.triangles)
    return StoredBlock(version, packets[0].data, sizes, codec=codec)


def decode(codec: str, version: int, packets: Sequence[Packet], shape: Shape) -> Decoded:
    return Decoded(block_positions(stored(codec, version, packets, shape)))
