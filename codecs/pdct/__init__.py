"""Predictive DCT coding.

R. Amjoun and W. Straßer, "Predictive-DCT Coding for 3D Mesh Sequences Compression", Journal of
Virtual Reality and Broadcasting 5(6), 2008. Each segment of a file is one of the paper's clips,
with its own I-frame and clusters.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._errors import MeshReelError, require_intact
from ...geometry.arrays import Array
from ..entropy import rows
from ..entropy.packing import Packer, Unpacker
from ..entropy.range_coding import EntropyReader, EntropyWriter, IntegerModel, Traversal
from ..options import PaperOptions, option
from ..protocol import FINEST_STEP, Clip, Codec, Decoded, Effort, Encoder, Packet, Shape, Trial
from . import deltas, plain, seeds, spectra
from .clustering import cluster, usual_count
from .partition import (
    MAX_CLUSTERS,
    Partition,
    decode_labels,
    decode_partition,
    encode_labels,
    encode_partition,
)
from .quantiser import Quantiser

# Of the step. The I-frame's rounding is white noise in every later spectrum, so it must be small.
_I_FRAME_GRID = 0.25
_PUBLISHED_I_FRAME_BITS = 12
# The cluster counts that an effort tries, as multiples of the usual one.
_CLUSTER_FACTORS: dict[Effort, tuple[float, ...]] = {
    "fast": (1,),
    "normal": (1,),
    "best": (1 / 64, 1 / 8, 1 / 2, 1, 2),
}
_SIZE_PER_ERROR = 0.5  # halving the error multiplies the size by about 2 to this power


@dataclass(frozen=True)
class Options(PaperOptions):
    clusters: int = option(
        0,
        "Clusters",
        "Groups of vertices that move together. More follow the motion better, but each costs a "
        "coordinate frame. 0 chooses for you",
        low=0,
        high=MAX_CLUSTERS,
    )
    kept: float = option(
        0.0,
        "Coefficients Kept",
        "The percentage of each cluster's DCT coefficients that may change in a frame. 0 keeps "
        "those that the target needs, which gives smaller files",
        low=0,
        high=100,
    )
    seed_bits: int = option(
        0,
        "Seed Precision",
        "Bits for the triangles that carry the clusters' coordinate frames. 0 gives each as many "
        "as the target needs",
        low=0,
        high=24,
        published=16,
    )
    coefficient_bits: int = option(
        0,
        "Coefficient Precision",
        "With As Published, the bits for a DCT coefficient; the paper uses 8 to 12. 0 gives as "
        "many as the target needs",
        low=0,
        high=24,
    )

    def __post_init__(self) -> None:
        if self.coefficient_bits and not self.as_published:
            raise MeshReelError(
                "The pdct codec's option 'coefficient_bits' belongs to the paper's quantizer, so "
                "it needs the codec to run as published"
            )


def prepare(clip: Clip, options: Options, effort: Effort) -> Encoder:
    usual = usual_count(clip.shape.vertices)
    counts = {math.ceil(usual * factor) for factor in _CLUSTER_FACTORS[effort]}
    encoders = [
        _encoder(clip, cluster(clip, count, effort, options.as_published), options)
        for count in ([options.clusters] if options.clusters else sorted(counts))
    ]

    def encode(step: float) -> Trial:
        if len(encoders) > 1:  # the first step is near enough to the last to choose for all
            encoders[:] = [min(encoders, key=lambda encoder: _cost(encoder(step), clip))]
        return encoders[0](step)

    return encode


def _cost(trial: Trial, clip: Clip) -> float:
    """The size, adjusted to a common error."""
    error = float(np.linalg.norm(trial.positions - clip.positions))
    return len(trial.packets[0].data) * (error + FINEST_STEP) ** _SIZE_PER_ERROR


def _encoder(clip: Clip, partition: Partition, options: Options) -> Encoder:
    published = options.as_published
    partition_data = (encode_labels if published else encode_partition)(partition, clip.shape)
    traversal = Traversal(clip.triangles, clip.shape.vertices)
    leverage = seeds.leverage(clip.positions, partition)
    first = clip.positions[0].astype(np.float64)

    def encode(step: float) -> _Trial:
        """The paper's figure 1: I-frame, seeds, local frames, DCT, quantiser, closed loop."""
        grid = _published_grid(first) if published else _I_FRAME_GRID * step
        # As published, the seeds' grid is a power of two, whatever the step.
        unit = 1.0 if published else step
        shifts = seeds.choose_shifts(leverage, unit, options.seed_bits)
        anchors = _Anchors(partition, np.rint(first / grid), grid, shifts, unit)
        tracks = seeds.quantise(clip.positions[:, partition.seeds], anchors.grids)
        local_frames = seeds.local_frames(tracks, anchors.grids)
        wanted = spectra.analyse(clip.positions, anchors.i_frame, local_frames, partition)
        share = options.kept / 100
        if published:
            quantiser = Quantiser(wanted, partition)
            bits = options.coefficient_bits or quantiser.bits_for(step)
            step, share = quantiser.step(bits), share or quantiser.share_for(step, bits)
        residuals, states = deltas.encode(
            np.hstack([(tracks - anchors.seeds).reshape(len(tracks), -1), wanted / step]),
            deltas.Selection(partition, share),
            published,
        )
        return _Trial(anchors, step, residuals, states, partition_data, traversal, published)

    return encode


def _published_grid(pose: Array) -> float:
    grid = np.ptp(pose, axis=0).max() / (2**_PUBLISHED_I_FRAME_BITS - 1)
    return float(np.float32(max(grid, FINEST_STEP)))


def decode(packets: Sequence[Packet], shape: Shape, published: bool = False) -> Decoded:
    require_intact(len(packets) == 1, "a pdct block is not one packet")
    fields = Unpacker(packets[0].data)
    step = fields.float32()
    require_intact(step >= FINEST_STEP, "a quantizer step is out of range")
    grid, unit = (fields.float32(), 1.0) if published else (_I_FRAME_GRID * step, step)
    partition = (decode_labels if published else decode_partition)(fields.blob(), shape)

    reader = EntropyReader(fields.rest())
    pose = reader.pose(Traversal(shape.triangles, shape.vertices))
    shifts = reader.integers(IntegerModel(), np.zeros((len(partition.seeds), 2), np.intp))
    require_intact(np.abs(shifts).max() <= seeds.MAX_SHIFT, "a seed's precision is out of range")
    table = shape.frames, 3 * (partition.seeds.size + len(partition.order))
    if published:
        residuals = plain.read_deltas(reader, table, len(partition.seeds))
    else:
        residuals = rows.read_rows(reader, table, rows.nearby_columns)
    anchors = _Anchors(partition, pose, grid, shifts, unit)
    return Decoded(_reconstruct(anchors, step, deltas.decode(residuals, published)))


@dataclass(frozen=True, eq=False)
class _Anchors:
    """What a clip's frames are measured from.

    `pose` is the I-frame as (V, 3) multiples of `pose_grid`. The seeds' grids are `seed_unit`
    over 2 to the power of their (N, 2) `shifts`.
    """

    partition: Partition
    pose: Array
    pose_grid: float
    shifts: Array
    seed_unit: float

    @cached_property
    def i_frame(self) -> Array:
        return self.pose * self.pose_grid

    @cached_property
    def grids(self) -> Array:
        return seeds.grids(self.shifts, self.seed_unit)

    @cached_property
    def seeds(self) -> Array:
        return seeds.quantise(self.i_frame[self.partition.seeds], self.grids)


def _reconstruct(anchors: _Anchors, step: float, states: Array) -> Array:
    """(F, V, 3) positions from each frame's integer offsets of the seeds and the spectra."""
    moves, coefficients = np.split(states, [anchors.seeds.size], axis=1)
    tracks = anchors.seeds + moves.reshape(len(states), -1, 3, 3)
    local_frames = seeds.local_frames(tracks, anchors.grids)
    positions = spectra.synthesise(
        coefficients, step, anchors.i_frame, local_frames, anchors.partition
    )
    # Seed triangles may share a vertex; the first then places it.
    vertices, firsts = np.unique(anchors.partition.seeds, return_index=True)
    corners = seeds.corners(tracks, anchors.grids).reshape(len(states), -1, 3)
    positions[:, vertices] = corners[:, firsts]
    return positions


@dataclass(frozen=True, eq=False)
class _Trial:
    anchors: _Anchors
    step: float
    residuals: Array
    states: Array
    partition_data: bytes
    traversal: Traversal
    published: bool

    @cached_property
    def packets(self) -> list[Packet]:
        writer = EntropyWriter()
        writer.pose(self.anchors.pose, self.traversal)
        writer.integers(IntegerModel(), self.anchors.shifts)
        fields = Packer().float32(self.step)
        if self.published:
            fields.float32(self.anchors.pose_grid)
            plain.write_deltas(writer, self.residuals, len(self.anchors.shifts))
        else:
            rows.write_rows(writer, self.residuals, rows.nearby_columns)
        return [Packet(fields.blob(self.partition_data).raw(writer.finish()).finish())]

    @cached_property
    def positions(self) -> Array:
        return _reconstruct(self.anchors, self.step, self.states)


_OURS = Codec(
    name="pdct",
    version=1,
    label="Predictive DCT",
    advice="Codes frame by frame, following clusters of vertices that move together. For "
    "studying the method; Adaptive gives smaller files",
    options=Options,
    prepare=prepare,
    decode=decode,
    step_per_rms=2.4,
    step_per_limit=1.1,
)
CODEC = replace(
    _OURS,
    published=replace(_OURS, version=2, decode=partial(decode, published=True), step_per_rms=2.0),
)
