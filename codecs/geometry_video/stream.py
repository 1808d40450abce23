"""The packets: a header with the side information, then bit planes from the most significant.

There are two layers of coefficients. The video's are the paper's. The residual layer holds what
sampling the decoded video leaves of each original vertex, and is absent from a remeshed stream.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._errors import require_intact
from ..._limits import MAX_SEGMENT_SAMPLES
from ...geometry.arrays import Array
from ..entropy.packing import Packer, Unpacker
from ..entropy.range_coding import EntropyReader, EntropyWriter, Traversal
from ..protocol import Levels, Packet, Shape
from . import smoothing, stitching
from .atlas import LARGEST_GRID, MOST_LEVELS, SMALLEST_SIDE, Atlas
from .embedded import Reader, Writer
from .sampling import SUBPIXELS
from .set_tree import SetTree, build_tree
from .speck import MOST_PLANES, Coefficients, Significant, Speck
from .wavelets import groups_of, slices_for

MOST_PIXELS = 4 * LARGEST_GRID**2  # room for the small charts that must exceed their share
_REMESHED, _STITCHED, _SMOOTHED, _GROWN = 1, 2, 4, 8
# A bit plane ends a packet, and so a quality level, once the packet is large enough.
_FIRST_QUALITY = 2.0**-4
_SMALLEST_PACKET = 1024  # bytes


@dataclass(frozen=True, eq=False)
class SideInformation:
    """With `parameters`, the output is the original vertices. The rest is for a remeshed one."""

    atlas: Atlas
    parameters: Array | None = None
    cut_runs: Array | None = None
    featureless: Array | None = None
    grown: bool = False


class CoefficientLayer(NamedTuple):
    """Coefficients, and the threshold of their last plane."""

    source: Coefficients
    step: float


def video_tree(atlas: Atlas, frames: int) -> SetTree:
    return build_tree(atlas.sides, atlas.sides, slices_for(frames))


def residual_tree(shape: Shape) -> SetTree:
    return build_tree(np.array([1]), np.array([shape.vertices]), slices_for(shape.frames))


def pack_side_information(side: SideInformation, shape: Shape) -> bytes:
    flags, writer, atlas = _GROWN * side.grown, EntropyWriter(), side.atlas
    if side.parameters is None:
        flags |= _REMESHED
    elif atlas.pixels:
        traversal = Traversal(shape.triangles, shape.vertices)
        writer.pose(side.parameters, traversal)
    if side.cut_runs is not None:
        flags |= _STITCHED
        stitching.write_cut_runs(writer, atlas, side.cut_runs)
    if side.featureless is not None:
        flags |= _SMOOTHED
        smoothing.write_flags(writer, atlas, side.featureless)
    sides, counts = np.unique(atlas.sides, return_counts=True)
    fields = Packer().count(flags, atlas.levels, atlas.pixels, len(sides))
    return fields.count(*sides[::-1], *counts[::-1]).raw(writer.finish()).finish()


def _unpack_side_information(data: bytes, shape: Shape) -> SideInformation:
    fields = Unpacker(data)
    flags, levels = fields.count(15), fields.count(MOST_LEVELS)
    pixels = fields.count(min(MOST_PIXELS, MAX_SEGMENT_SAMPLES // shape.frames))
    sides = np.array([fields.count(MOST_PIXELS) for _ in range(fields.count(4096))], np.int64)
    counts = np.array([fields.count(len(shape.triangles)) for _ in sides], np.int64)
    ordered = (np.diff(sides, append=SMALLEST_SIDE - 1) < 0).all()
    require_intact(ordered and (sides**2.0 * counts).sum() == pixels, "the charts do not add up")
    require_intact(bool(pixels) == bool(len(shape.triangles)), "the charts do not fit the mesh")
    atlas, reader = Atlas(sides.repeat(counts), levels), EntropyReader(fields.rest())
    if flags & _REMESHED:
        require_intact(pixels, "a remeshed surface is empty")
        cut_runs = stitching.read_cut_runs(reader, atlas) if flags & _STITCHED else None
        featureless = smoothing.read_flags(reader, atlas) if flags & _SMOOTHED else None
        return SideInformation(atlas, None, cut_runs, featureless, bool(flags & _GROWN))

    parameters = np.zeros((shape.vertices, 3), np.int64)
    if pixels:
        traversal = Traversal(shape.triangles, shape.vertices)
        parameters = reader.pose(traversal)
        charts, places = parameters[:, :1], parameters[:, 1:]
        require_intact(parameters.min() >= 0 and charts.max() < len(atlas.sides), "no such chart")
        inside = places <= (atlas.sides[charts] - 1) * SUBPIXELS
        require_intact(inside.all(), "a vertex lies outside its chart")
    return SideInformation(atlas, parameters)


def write_packets(side_information: bytes, layers: Sequence[CoefficientLayer]) -> list[Packet]:
    header, coders = Packer(), []
    for source, step in layers:
        planes, biases = source.planes(step), source.biases(step)
        header.float32(step).count(planes).raw(b"" if biases is None else biases.tobytes())
        coders.append(Speck(source.tree, len(source.coefficients), step, planes, source, biases))
    opening = Packer().blob(Packer().blob(side_information).raw(header.finish()).finish())

    packets: list[Packet] = []
    writer, planes = Writer(), 0
    while coder := _next_layer(coders):
        if writer.size >= _SMALLEST_PACKET and coder.threshold < _FIRST_QUALITY:
            data = opening.count(planes).raw(writer.finish()).finish()
            packets.append(Packet(data, Levels(quality=len(packets))))
            opening, writer, planes = Packer(), Writer(), 0
        coder.code_plane(writer)
        planes += 1
    data = opening.count(planes).raw(writer.finish()).finish()
    return [*packets, Packet(data, Levels(quality=len(packets)))]


def read_packets(
    packets: Sequence[Packet], shape: Shape, published: bool = False
) -> tuple[SideInformation, list[Significant]]:
    """The side information and each layer's coefficients, as far as the packets go."""
    require_intact(packets, "a geometry video has no header")
    first = Unpacker(packets[0].data)
    header = Unpacker(first.blob())
    side = _unpack_side_information(header.blob(), shape)
    trees = [video_tree(side.atlas, shape.frames)]
    trees += [] if side.parameters is None else [residual_tree(shape)]
    coders = []
    for tree in trees:
        step, planes = header.float32(), header.count(MOST_PLANES)
        require_intact(0 < math.ldexp(step, planes) <= 2**16, "a threshold is out of range")
        biases = np.frombuffer(header.raw(planes), np.uint8) if published else None
        coders.append(Speck(tree, len(groups_of(shape.frames)), step, planes, biases=biases))

    for data in [first.rest(), *(packet.data for packet in packets[1:])]:
        reader, planes = Reader(data[1:]), data[0] if data else 0
        while planes and not reader.exhausted and (coder := _next_layer(coders)):
            coder.code_plane(reader)
            planes -= 1
        if reader.exhausted or not data:
            break
    return side, [coder.significant() for coder in coders]


def _next_layer(coders: Sequence[Speck]) -> Speck | None:
    """The layer with the highest threshold to come; the video on a tie."""
    unfinished = (coder for coder in coders if coder.planes_left)
    return max(unfinished, key=lambda coder: coder.threshold, default=None)


def trim(packets: Sequence[Packet], size: int) -> list[Packet]:
    """The first `size` bytes of the stream, or its header if that is longer."""
    require_intact(packets, "a geometry video has no header")
    first = Unpacker(packets[0].data)
    first.blob()
    size, kept = max(size, len(packets[0].data) - first.remaining), []
    for data, levels in packets:
        if size > 0:
            kept.append(Packet(data[:size], levels))
        size -= len(data)
    return kept
