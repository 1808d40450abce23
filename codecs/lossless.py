"""Bit-exact float32 positions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._errors import require_intact
from .options import NoOptions
from .protocol import Clip, Codec, Decoded, Effort, Encoded, Encoder, Packet, Shape
from .shared.packing import Packer, Unpacker


def prepare(clip: Clip, options: NoOptions, effort: Effort) -> Encoder:
    changes = np.diff(clip.positions.view(np.int32), axis=0, prepend=np.int32(0))
    encoded = Encoded([Packet(Packer().table(changes, np.int32).finish())], clip.positions)
    return lambda step: encoded


def decode(packets: Sequence[Packet], shape: Shape) -> Decoded:
    require_intact(len(packets) == 1, "a lossless block is not one packet")
    changes = Unpacker(packets[0].data).table((shape.frames, shape.vertices, 3), np.int32)
    return Decoded(np.cumsum(changes, axis=0, dtype=np.int32).view(np.float32))


CODEC = Codec(
    name="lossless",
    version=1,
    label="Lossless",
    advice="Every bit comes back. For archives, and for caches that feed another simulation",
    options=NoOptions,
    prepare=prepare,
    decode=decode,
    exact=True,
)
