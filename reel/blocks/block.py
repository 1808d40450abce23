"""A block: one patch of the mesh over one segment's poses, as stored, and its decoding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import MeshReelError, require_intact
from ...codecs import in_core
from ...codecs.entropy.packing import Packer, Unpacker
from ...codecs.entropy.range_coding import EntropyReader
from ...codecs.protocol import Codec, Decoded, Packet, Shape
from ...codecs.registry import codecs
from ...core.blocks import CODECS, block_positions
from ...geometry.arrays import Array
from . import correction, pins


@dataclass(frozen=True)
class Placement:
    """Maps a codec's coordinates p, within ±1, to the object's: centre + 2**exponent × p."""

    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    exponent: int = 0

    @classmethod
    def around(cls, positions: Array) -> Placement:
        low = positions.min(axis=0).min(axis=0).astype(np.float64)
        high = positions.max(axis=0).max(axis=0).astype(np.float64)
        centre = ((low + high) / 2).astype(np.float32)
        radius = float(np.maximum(high - centre, centre - low).max())
        return cls(tuple(centre.tolist()), min(max(math.frexp(radius)[1], -126), 127))

    @property
    def scale(self) -> float:
        return 2.0**self.exponent

    def to_clip(self, positions: Array) -> Array:
        clip = positions - self._centres(positions)
        clip *= np.float32(1 / self.scale)
        return clip

    def to_object(self, positions: Array) -> Array:
        """A new, C-ordered float32 array."""
        placed = np.empty(positions.shape, np.float32)
        # An axis at a time, because NumPy is slow to interleave positions stored in planes.
        for axis in range(3):
            placed[..., axis] = positions[..., axis]
        placed *= np.float32(self.scale)
        placed += self._centres(positions)
        return placed

    def _centres(self, positions: Array) -> Array:
        # Broadcasting whole poses is many times faster than broadcasting three numbers.
        return np.tile(np.array(self.centre, np.float32), (positions.shape[1], 1))

    def pack(self, fields: Packer) -> None:
        fields.float32(*self.centre).signed(self.exponent)

    @classmethod
    def unpack(cls, fields: Unpacker) -> Placement:
        centre, exponent = tuple(fields.float32() for _ in range(3)), fields.signed()
        require_intact(-126 <= exponent <= 127, "a block's scale is out of range")
        return cls(centre, exponent)


@dataclass(frozen=True, eq=False)
class Block:
    """`fixes` holds pins and corrections. It is empty if any of the codec's packets is missing."""

    codec: str
    version: int
    placement: Placement
    packets: Sequence[Packet]
    fixes: bytes = b""


def codec_of(block: Block) -> Codec[object]:
    """The block's codec, with the decoder for the block's stream version."""
    named = codecs().get(block.codec)
    codec = named.reading(block.version) if named else None
    if codec is None:
        what = f"the codec {block.codec!r}" + (f" in version {block.version}" if named else "")
        raise MeshReelError(f"The file uses {what}, which this MeshReel does not know; update it")
    return codec


def core_reads(block: Block) -> bool:
    """Whether the compiled core has a decoder for the block."""
    return codec_of(block).name in CODECS


def decode_block(block: Block, shape: Shape) -> Decoded:
    """Float32 positions in object space."""
    if core_reads(block):
        stored = in_core.stored(block.codec, block.version, block.packets, shape)
        centre, exponent = block.placement.centre, block.placement.exponent
        placed = stored._replace(fixes=block.fixes, centre=centre, exponent=exponent)
        return Decoded(block_positions(placed))
    codec = codec_of(block)
    with np.errstate(all="ignore"):  # damage may overflow; the check below catches it
        decoded = codec.decode(block.packets, shape)
        positions = decoded.positions
        if not codec.exact:
            positions = block.placement.to_object(positions)
        if block.fixes and decoded.surface is None:
            _apply_fixes(positions, block.fixes)
    require_intact(np.isfinite(positions).all(), "a decoded position is not finite")
    return Decoded(positions, decoded.surface)


def pack_fixes(pinned: tuple[bool, bool], grid: float, pins: bytes, corrections: bytes) -> bytes:
    if not any(pinned):
        return b"\0" + corrections if corrections else b""
    return (
        Packer().count(pinned[0] + 2 * pinned[1]).float64(grid).blob(pins).raw(corrections).finish()
    )


def _apply_fixes(positions: Array, fixes: bytes) -> None:
    poses, vertices, _ = positions.shape
    fields = Unpacker(fixes)
    pinned = fields.count(3)
    if pinned:
        grid, reader = fields.float64(), EntropyReader(fields.blob())
        for bit, view in ((1, positions), (2, positions[::-1])):
            if pinned & bit:
                pins.apply_pin(view, pins.read_pin(reader, vertices), grid)
    corrections = correction.decode_corrections(fields.rest(), poses * vertices)
    correction.apply_corrections(positions, corrections)
