"""Layered predictive coding: each frame from coarse to fine, predicted in space and time.

N. Stefanoski, P. Klie, X. Liu and J. Ostermann, "Layered predictive coding of time-consistent
dynamic 3D meshes using a non-linear predictor", ICIP 2007.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._errors import require_intact
from ...geometry.arrays import Array
from ..entropy.packing import Packer, Unpacker
from ..entropy.range_coding import EntropyReader, EntropyWriter, SymbolModel
from ..layers.closed_loop import CodedLayer, Loop, decode_layers, encode_layers
from ..layers.hierarchy import MAX_LAYERS, Hierarchy, decompose
from ..layers.predictors import BOTH, NON_LINEAR
from ..layers.schedule import PREDICTOR_ADVICE, PREDICTORS, hierarchical
from ..options import PaperOptions, option
from ..protocol import FULL, Clip, Codec, Decoded, Effort, Encoded, Encoder, Levels, Packet, Shape
from .residuals import read_plainly, read_residuals, write_plainly, write_residuals

_PERIODS = {"lopc": 1, "lbpc": 2}  # frames from one P frame to the next


@dataclass(frozen=True)
class LayeredOptions(PaperOptions):
    layers: int = option(
        0,
        "Layers",
        "Detail levels, each with about a third more vertices. 0 goes down to a small mesh, and 1 "
        "codes at a single resolution",
        low=0,
        high=MAX_LAYERS,
    )
    order: str = option(
        "lbpc",
        "Frame Order",
        "Which frames a frame is predicted from",
        choices={
            "lbpc": "Every other frame from both neighbors: smaller, and can play at half rate",
            "lopc": "Every frame from the one before it",
        },
    )
    predictor: str = option(
        "auto", "Predictor", "How a vertex follows its neighbors", choices=PREDICTOR_ADVICE
    )


def prepare(clip: Clip, options: LayeredOptions, effort: Effort) -> Encoder:
    published = options.as_published
    hierarchy = decompose(clip.triangles, clip.shape.vertices, options.layers, published)
    positions = hierarchy.arrange(clip.positions)

    def encode(step: float) -> Encoded:
        header = _Header(
            step, options.layers, _PERIODS[options.order], options.predictor, published
        )
        loop = header.loop(hierarchy, len(positions))
        base_modes = _base_modes(positions, hierarchy, header) if published else None
        layers, decoded = encode_layers(positions, loop, base_modes=base_modes)
        packets = [
            Packet(_write_frames(layer, frames, published), Levels(detail=detail, rate=rate))
            for detail, layer in enumerate(layers)
            for rate, frames in header.rates(len(positions)).items()
        ]
        packets[0] = Packet(header.pack() + packets[0].data)
        return Encoded(packets, hierarchy.restore(decoded).positions)

    return encode


def _base_modes(positions: Array, hierarchy: Hierarchy, header: _Header) -> Array | None:
    """(F,): the paper chooses one predictor for a frame's whole base layer, so try both."""
    if header.predictor != "auto":
        return None
    base, costs, modes = replace(hierarchy, layers=hierarchy.layers[:1]), [], []
    for predictor in ("linear", "non_linear"):
        loop = replace(header, predictor=predictor).loop(base, len(positions))
        (coded,), _ = encode_layers(positions, loop)
        costs.append(np.log1p(np.abs(coded.residuals)).sum(axis=(1, 2)))
        modes.append(coded.modes[:, 0])
    return np.where(costs[0] <= costs[1], *modes)


def decode(packets: Sequence[Packet], shape: Shape, published: bool = False) -> Decoded:
    require_intact(packets, "a layered block has no packets")
    fields = Unpacker(packets[0].data)
    header = _Header.unpack(fields, published)
    streams = {levels: data for data, levels in packets} | {packets[0].levels: fields.rest()}
    hierarchy = decompose(shape.triangles, shape.vertices, header.layers, published)
    loop = header.loop(hierarchy, shape.frames)

    layers = []
    for detail, layer in enumerate(hierarchy.layers):
        if Levels(detail=detail) not in streams:
            break
        layers.append(CodedLayer.unread(layer, loop.schedule))
        for rate, frames in header.rates(shape.frames).items():
            if (data := streams.get(Levels(detail=detail, rate=rate))) is not None:
                _read_frames(data, layers[-1], frames, published)
    require_intact(layers, "a layered block has no base layer")
    return hierarchy.restore(decode_layers(layers, loop))


@dataclass(frozen=True)
class _Header:
    step: float
    layers: int
    period: int
    predictor: str
    published: bool  # the stream's version says so

    def pack(self) -> bytes:
        predictor = list(PREDICTORS).index(self.predictor)
        return Packer().float32(self.step).count(self.layers, self.period - 1, predictor).finish()

    @classmethod
    def unpack(cls, fields: Unpacker, published: bool) -> _Header:
        step, layers, period = fields.float32(), fields.count(MAX_LAYERS), fields.count(1) + 1
        predictor = list(PREDICTORS)[fields.count(len(PREDICTORS) - 1)]
        return cls(step, layers, period, predictor, published)

    def loop(self, hierarchy: Hierarchy, frame_count: int) -> Loop:
        schedule = hierarchical(frame_count, self.period, PREDICTORS[self.predictor])
        steps = np.full((len(hierarchy.layers), frame_count), self.step, np.float32)
        return Loop(hierarchy.layers, schedule, steps)

    def rates(self, frame_count: int) -> dict[int, Array]:
        """The frames in a layer's packets. B frames have their own, as no frame depends on them.

        As published, a layer has one coder for all frames.
        """
        frames = np.arange(frame_count)
        if self.period == 1 or frame_count == 1 or self.published:
            return {0: frames}
        return {0: frames[::2], FULL.rate: frames[1::2]}


def _write_frames(layer: CodedLayer, frames: Array, published: bool) -> bytes:
    writer = EntropyWriter()
    if published:
        writer.bits(layer.modes[:, 0] >= NON_LINEAR, 1)
        write_plainly(writer, layer.residuals)
    else:
        writer.symbols(SymbolModel(2), layer.modes[frames] >= NON_LINEAR)
        for alike in _by_kind(frames):
            write_residuals(writer, layer.residuals[alike])
    return writer.finish()


def _read_frames(data: bytes, layer: CodedLayer, frames: Array, published: bool) -> None:
    reader, shape = EntropyReader(data), layer.residuals.shape
    if published:
        turned = reader.bits(np.ones((len(frames), 1), np.intp))
        layer.residuals[:] = read_plainly(reader, shape)
    else:
        turned = reader.symbols(SymbolModel(2), np.zeros_like(layer.modes[frames]))
        for alike in _by_kind(frames):
            layer.residuals[alike] = read_residuals(reader, (len(alike), *shape[1:]))
    layer.modes[frames] = (layer.modes[frames] & BOTH) + NON_LINEAR * turned


def _by_kind(frames: Array) -> list[Array]:
    """The I frame's errors are far larger than the others', and would mislead their model."""
    return [frames[:1], frames[1:]] if frames[0] == 0 else [frames]


_OURS = Codec(
    name="layered",
    version=1,
    label="Layered",
    advice="Imports at a lower mesh detail from fewer bytes, for proxies and previews",
    options=LayeredOptions,
    prepare=prepare,
    decode=decode,
    step_per_rms=2.0,
    step_per_limit=1.35,
    whole_mesh=True,
)
CODEC = replace(_OURS, published=replace(_OURS, version=2, decode=partial(decode, published=True)))
