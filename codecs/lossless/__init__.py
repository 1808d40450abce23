"""Bit-exact float32 positions.

Vertices go in layers. A vertex's trajectory is predicted as a weighted sum of trajectories from
earlier layers, and what is left is interpolated in time, from coarse frames to fine ones. Each
coordinate is then coded as a number of steps from its prediction, on the coarsest lattice that
holds all the values. The encoder fits every weight and stores it; the decoder, in
core/src/lossless/, only multiplies and adds, in a fixed order.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geometry.arrays import Array
from .. import in_core
from ..entropy.folding import fold
from ..entropy.packing import Packer
from ..entropy.range_coding import EntropyWriter
from ..options import NoOptions
from ..protocol import Clip, Codec, Effort, Encoded, Encoder, Packet
from .fitting import NeighbourSearch
from .lattices import choose_lattice
from .log_sizes import log_size
from .neighbours import layers_of, write_neighbours
from .samples import SampleWriter
from .trajectories import Trajectories

_TABLE, _PREDICTED = range(2)
_GROWTH = {"fast": 16, "normal": 8, "best": 4}  # of a layer over all before it, in sixteenths
_SAMPLE = 1 << 15  # vertex-frames on which the table's size is estimated


def prepare(clip: Clip, options: NoOptions, effort: Effort) -> Encoder:
    positions = np.ascontiguousarray(clip.positions)
    data = encode_predicted(positions, effort)
    # The table wins on a handful of samples, and where whole stretches repeat.
    sample = positions[:, : 1 + _SAMPLE // len(positions)]
    if len(encode_table(sample, quickly=True)) * positions.size < 1.4 * len(data) * sample.size:
        data = min(data, encode_table(positions), key=len)
    encoded = Encoded([Packet(data)], positions)
    return lambda step: encoded


def encode_predicted(positions: Array, effort: Effort) -> bytes:
    frames, vertices, _ = positions.shape
    lattices, indices = zip(*(choose_lattice(positions[..., a]) for a in range(3)), strict=True)
    values = np.empty((vertices, 3, frames))
    for axis, lattice in enumerate(lattices):
        values[:, axis] = lattice.values(indices[axis]).T
    extent = int(log_size(np.array(max(values.max(), -values.min(), 2.0**-127))))
    header = Packer().count(_GROWTH[effort], extent)
    for lattice in lattices:
        lattice.pack(header)

    writer, known = EntropyWriter(), Trajectories(values, lattices, extent)
    samples, search = SampleWriter(writer, header), NeighbourSearch(values, effort)
    for layer in layers_of(frames, vertices, _GROWTH[effort]):
        neighbours = search.choose(layer)
        write_neighbours(writer, header, neighbours, layer)
        samples.truth = [axis.take(layer.members, axis=1) for axis in indices]
        known.code_layer(layer, neighbours, samples)
    stream = writer.finish().ljust(_fewest_bytes(frames, vertices), b"\0")
    return Packer().count(_PREDICTED).blob(stream).raw(header.finish()).finish()


def _fewest_bytes(frames: int, vertices: int) -> int:
    """Bounds the work that a few bytes can ask of a reader."""
    return 4 * (frames * vertices >> 14)


def encode_table(positions: Array, quickly: bool = False) -> bytes:
    changes = np.diff(positions.view(np.int32), axis=0, prepend=np.int32(0))
    folded = fold(changes.astype(np.int64)).transpose(2, 0, 1)
    return Packer().count(_TABLE).table(folded, np.uint32, quickly).finish()


CODEC = Codec(
    name="lossless",
    version=1,
    label="Lossless",
    advice="Every bit comes back. For archives, and for caches that feed another simulation",
    options=NoOptions,
    prepare=prepare,
    decode=partial(in_core.decode, "lossless", 1),
    exact=True,
)
