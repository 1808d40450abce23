"""The default codec, in its first form: quantised trajectories, predicted from the frame before."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._errors import require_intact
from .options import NoOptions
from .protocol import Clip, Codec, Decoded, Effort, Encoded, Encoder, Packet, Shape
from .shared.entropy import EntropyReader, EntropyWriter, IntegerModel
from .shared.packing import Packer, Unpacker


def prepare(clip: Clip, options: NoOptions, effort: Effort) -> Encoder:
    def encode(step: float) -> Encoded:
        quantised = np.rint(clip.positions.astype(np.float64) / step)
        writer = EntropyWriter()
        writer.integers(IntegerModel(), np.diff(quantised, axis=0, prepend=0))
        data = Packer().float32(step).raw(writer.finish()).finish()
        return Encoded([Packet(data)], quantised * step)

    return encode


def decode(packets: Sequence[Packet], shape: Shape) -> Decoded:
    require_intact(len(packets) == 1, "an adaptive block is not one packet")
    fields = Unpacker(packets[0].data)
    step, contexts = fields.float32(), np.zeros((shape.frames, shape.vertices, 3), np.intp)
    return Decoded(EntropyReader(fields.rest()).integers(IntegerModel(), contexts).cumsum(0) * step)


CODEC = Codec(
    name="adaptive",
    version=1,
    label="Adaptive",
    advice="The smallest files for almost any motion. Use it unless you need another's features",
    options=NoOptions,
    prepare=prepare,
    decode=decode,
)
