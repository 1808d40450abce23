"""Coddyac, with COBRA's coding of the basis.

L. Váša and V. Skala, "COBRA: Compression of the Basis for PCA Represented Animations", Computer
Graphics Forum 28(6). Every trajectory is the mean plus a mix of a few basis trajectories.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._errors import require_intact
from ...geometry.arrays import Array
from ..entropy.packing import Packer, Unpacker
from ..numerics.parallelogram import Parallelograms
from ..options import PaperOptions, option
from ..protocol import Clip, Codec, Decoded, Effort, Encoder, Packet, Shape
from .analysis import Analysis
from .basis import Basis, decode_basis, decode_direct, encode_basis, encode_direct, quantise_basis
from .coefficients import decode_coefficients, encode_coefficients
from .steps import BasisSteps
from .traversal import traverse


@dataclass(frozen=True)
class Options(PaperOptions):
    vectors: int = option(
        0,
        "Basis Vectors",
        "How many basis trajectories describe the motion. Too few for the target make the file "
        "much larger. 0 takes as many as the target needs",
        low=0,
        high=65_536,
    )
    predictor: str = option(
        "auto",
        "Basis Predictor",
        "How each frame of the basis is predicted from the frames before",
        choices={
            "auto": "The best fixed predictor for each vector; the smallest files",
            "linear": "Constant speed",
            "accelerated": "Constant acceleration",
            "lpc2": "A least-squares fit to two frames, for comparison",
            "lpc3": "A least-squares fit to three frames, for comparison",
        },
        published="linear",
    )
    quantisation: str = option(
        "non_uniform",
        "Basis Quantization",
        "How precision is shared among the basis vectors",
        choices={
            "non_uniform": "Coarser for the vectors that matter less; the smallest files",
            "uniform": "The same for all, for comparison",
            "none": "Plain Coddyac as published, with an uncompressed basis, for comparison",
        },
    )
    basis_step: float = option(
        1.0,
        "Basis Step",
        "Multiplies the basis's quantizer step. 1 balances its error against the coefficients'",
        low=0.001,
        high=1000,
    )

    def __post_init__(self) -> None:
        if self.quantisation == "none":  # only the published stream can hold such a basis
            object.__setattr__(self, "as_published", True)


def prepare(clip: Clip, options: Options, effort: Effort) -> Encoder:
    analysis = Analysis.of(clip.positions)
    traversal = traverse(clip.triangles, clip.shape.vertices)

    published = options.as_published

    def encode(step: float) -> _Trial:
        count, coefficient_step = analysis.allocate(step, options.vectors)
        vectors, basis = analysis.vectors[:count], None
        if options.quantisation != "none":
            error = analysis.term_error(coefficient_step) * options.basis_step
            uniform = options.quantisation == "uniform"
            steps = BasisSteps.fit(analysis.magnitudes(count), error, uniform, published)
            basis = quantise_basis(analysis.mean, vectors, steps, options.predictor, published)
        values = basis.values if basis else np.vstack([analysis.mean, vectors])
        if published:
            coefficients = analysis.coefficients(count, coefficient_step)
        else:
            coefficients = analysis.project(values, coefficient_step)
        return _Trial(basis, values, coefficients, coefficient_step, traversal, published)

    return encode


def decode(packets: Sequence[Packet], shape: Shape, published: bool = False) -> Decoded:
    require_intact(len(packets) == 1, "a cobra block is not one packet")
    fields = Unpacker(packets[0].data)
    count, step = fields.count(min(shape.vertices, 3 * shape.frames)), fields.float32()
    if published and fields.count(1):
        basis = decode_direct(fields.blob(), count, shape.frames)
    else:
        basis = decode_basis(fields.blob(), count, shape.frames, published).values
    traversal = traverse(shape.triangles, shape.vertices)
    coefficients = decode_coefficients(fields.rest(), count, traversal, published)
    return Decoded(_combine(basis, coefficients, step))


def _combine(basis: Array, coefficients: Array, step: float) -> Array:
    """Equation 3: (F, V, 3) positions from the mean, K vectors and (V, K) coefficients in steps."""
    rows = (coefficients * step) @ basis[1:]
    rows += basis[0]
    return rows.astype(np.float32).reshape(len(rows), 3, -1).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class _Trial:
    """`values` is the (1 + K, 3F) mean and vectors: those of the quantised `basis`, if any."""

    basis: Basis | None
    values: Array
    coefficients: Array
    step: float
    traversal: Parallelograms
    published: bool

    @cached_property
    def packets(self) -> list[Packet]:
        fields = Packer().count(self.coefficients.shape[1]).float32(self.step)
        if self.published:
            fields.count(self.basis is None)
        fields.blob(encode_basis(self.basis) if self.basis else encode_direct(self.values))
        fields.raw(encode_coefficients(self.coefficients, self.traversal, self.published))
        return [Packet(fields.finish())]

    @cached_property
    def positions(self) -> Array:
        return _combine(self.values, self.coefficients, self.step)


_OURS = Codec(
    name="cobra",
    version=1,
    label="COBRA",
    advice="Describes all motion by a few basis trajectories. Small and quick to decode, above "
    "all for dense meshes with smooth or repeating motion",
    options=Options,
    prepare=prepare,
    decode=decode,
    step_per_rms=2.0,
    step_per_limit=0.9,
)
CODEC = replace(_OURS, published=replace(_OURS, version=2, decode=partial(decode, published=True)))
