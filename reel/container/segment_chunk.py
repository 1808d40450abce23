"""The SEGM chunk, and the PACK chunks that follow it.

Each packet is a chunk of its own, so a reader can take, and check, only the levels it wants.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._errors import require_intact
from ...codecs.entropy.packing import Packer
from ...codecs.protocol import FULL, Levels, Packet
from ...core.calls import copied
from ...core.container import ChunkReader, CSegmentHeader, Entry
from ...core.copies import text_of
from ...core.structures import DOMAINS, TYPES
from ...geometry.arrays import Array
from ..blocks.attributes import AttributeType
from ..blocks.block import Block, Placement
from ..blocks.poses import pack_poses
from ..blocks.segment import Segment
from .chunks import PACKET, SEGMENT, ChunkWriter, pack_extensions

_ATTRIBUTES, _FRAMES = 1, 3  # extensions


class Extent(NamedTuple):
    """A PACK chunk's place, and its body's size. One of size 0 is not stored."""

    offset: int
    size: int


@dataclass(frozen=True, eq=False)
class BlockHeader:
    block: Block  # without its packets and fixes
    packets: Sequence[tuple[Levels, Extent]]
    fixes: Extent
    channels: Sequence[Extent]


@dataclass(frozen=True, eq=False)
class SegmentHeader:
    """`start` is the index of the first frame; the segment's chunks span `size` bytes."""

    start: int
    mesh: int
    layout: int
    poses: Array
    pose_count: int
    blocks: Sequence[BlockHeader]
    size: int
    attributes: Mapping[AttributeType, Extent]
    frames_version: int  # of the stream in `frames`, or 0 where the frames share the mesh
    frames: Sequence[Extent]

    @property
    def extents(self) -> list[Extent]:
        """All stored packets, in file order."""
        of_blocks = (
            extent
            for block in self.blocks
            for extent in (*(extent for _, extent in block.packets), block.fixes, *block.channels)
        )
        return [one for one in (*of_blocks, *self.attributes.values(), *self.frames) if one.size]


@dataclass(frozen=True, eq=False)
class StoredSegment(Segment):
    """A segment's packets: those of a run of one topology, or `frames` that each have their own.

    With such frames there are no blocks, and they take the place of the poses.
    """

    attributes: Mapping[AttributeType, bytes] = field(default_factory=dict)
    frames_version: int = 0
    frames: Sequence[bytes] = ()


def write_segment(
    chunks: ChunkWriter, track: int, start: int, mesh: int, layout: int, segment: StoredSegment
) -> None:
    """The channels must be in the order of the track's."""
    fields = Packer().count(mesh, layout, segment.pose_count, len(segment.blocks))
    fields.raw(pack_poses(segment.poses))
    bodies = []
    for number, block in enumerate(segment.blocks):
        fields.text(block.codec).count(block.version)
        block.placement.pack(fields)
        fields.count(len(block.packets))
        for packet in block.packets:
            fields.count(*packet.levels, len(packet.data))
        others = [block.fixes, *(streams[number] for streams in segment.channels.values())]
        fields.count(*map(len, others))
        bodies += [*(packet.data for packet in block.packets), *others]
    extensions = {}
    if segment.attributes:
        extensions[_ATTRIBUTES] = Packer().count(len(segment.attributes))
        for attribute, data in segment.attributes.items():
            attribute.pack(extensions[_ATTRIBUTES])
            extensions[_ATTRIBUTES].count(len(data))
    if segment.frames_version:
        sizes = map(len, segment.frames)
        extensions[_FRAMES] = Packer().count(segment.frames_version, len(segment.frames), *sizes)
    chunks.write(SEGMENT, pack_extensions(fields, extensions), (track, start, len(segment.poses)))
    for body in filter(None, (*bodies, *segment.attributes.values(), *segment.frames)):
        chunks.write(PACKET, body)


def copied_header(found: CSegmentHeader, entry: Entry, channel_count: int) -> SegmentHeader:
    """The header that the core has read."""
    (_, start, frames), packets = entry.key, found.packets[: found.packet_count]
    listed = ((Levels(*one.levels), Extent(one.offset, one.size)) for one in packets)

    def extents(count: int | None = None) -> list[Extent]:
        return [extent for _, extent in islice(listed, count)]

    blocks = []
    for one in found.blocks[: found.block_count]:
        block = Block(text_of(one.codec), one.version, Placement((*one.centre,), one.exponent), ())
        own = list(islice(listed, one.packet_count))
        require_intact(all(FULL.covers(levels) for levels, _ in own), "a level is out of range")
        blocks.append(BlockHeader(block, own, extents(1)[0], extents(channel_count)))
    types = [
        AttributeType(
            text_of(one.name), text_of(one.kind), DOMAINS[one.domain], TYPES[one.type],
            one.components,
        )
        for one in found.attributes[: found.attribute_count]
    ]  # fmt: skip
    require_intact(len({one.name for one in types}) == len(types), "an attribute is repeated")
    poses = copied(found.shown, frames, np.uint32) if found.shown else np.arange(frames)
    return SegmentHeader(
        start, found.mesh, found.layout, poses.astype(np.int64), found.pose_count, blocks,
        found.end - entry.offset, dict(zip(types, extents(len(types)), strict=True)),
        found.frames_version, extents(),
    )  # fmt: skip


def read_segment(
    chunks: ChunkReader, header: SegmentHeader, channels: Sequence[str], levels: Levels
) -> StoredSegment:
    """Read the packets that `levels` covers, and no others."""

    def read(extent: Extent) -> bytes:
        return chunks.packet(*extent) if extent.size else b""

    blocks = []
    for stored in header.blocks:
        packets = [
            Packet(read(at), needed) for needed, at in stored.packets if levels.covers(needed)
        ]
        fixes = read(stored.fixes) if len(packets) == len(stored.packets) else b""
        blocks.append(replace(stored.block, packets=packets, fixes=fixes))
    streams = {
        name: [read(stored.channels[number]) for stored in header.blocks]
        for number, name in enumerate(channels)
    }
    return StoredSegment(
        header.poses,
        header.pose_count,
        blocks,
        streams,
        {attribute: read(at) for attribute, at in header.attributes.items()},
        header.frames_version,
        list(map(read, header.frames)),
    )
