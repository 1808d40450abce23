"""MeshReel's own codec: trajectory PCA, coarse-to-fine layers, and learned prediction.

docs/codecs/adaptive.md explains the method. F counts frames, V vertices and K components.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.adaptive import Header
from .. import in_core
from ..entropy.range_coding import Traversal
from ..options import NoOptions
from ..protocol import Clip, Codec, Effort, Encoder, Trial
from . import cloth, refined
from .analysis import Analysis
from .linear import LinearTrial


class _Tools(NamedTuple):
    """What an effort chooses in stream version 1. Each trades size for speed."""

    neighbours: int
    layer_growth: int  # percent
    band_growth: int  # percent; 0 for no learning
    contexts: bool  # whether tokens are range coded; if not, zstd decodes them ten times faster


_TOOLS: dict[Effort, _Tools] = {
    "fast": _Tools(neighbours=4, layer_growth=100, band_growth=0, contexts=False),
    "normal": _Tools(neighbours=12, layer_growth=35, band_growth=50, contexts=True),
}
_LARGEST_COEFFICIENT = 2.0**27  # in steps; the format fixes it
# A component is kept if its variance, in squared steps, is above this. A weaker one would cost
# more in its basis vector and in time than it saves.
_LEAST_VARIANCE: dict[Effort, float] = {"fast": 0.25, "normal": 0.05, "best": 0.08}
_BASIS_STEP = 0.18  # × step × V ** 0.24: finer wastes bits, coarser leaks motion out of the basis


def prepare(clip: Clip, options: NoOptions, effort: Effort) -> Encoder:
    frames, vertices, _ = clip.positions.shape
    analysis = Analysis(clip.positions, clip.triangles)
    traversal, refine = Traversal(clip.triangles, vertices), refined.encoder(analysis)
    finest = 4 * np.sqrt(3 * frames) / _LARGEST_COEFFICIENT

    def encode(step: float) -> Trial:
        step = float(np.float32(max(step, finest)))
        basis_step = float(np.float32(_BASIS_STEP * step * vertices ** (0.24 - 0.5)))
        rows = analysis.basis(_LEAST_VARIANCE[effort] * step**2) / basis_step
        if effort == "best":
            return refine(step, basis_step, rows)
        header = Header(step, basis_step, len(rows) - 1, *_TOOLS[effort])
        return LinearTrial(header, analysis.quantise(header, rows), traversal)

    return encode


CODEC = Codec(
    name="adaptive",
    version=1,
    label="Adaptive",
    advice="The smallest files for almost any motion. Use it unless you need another's features",
    options=NoOptions,
    prepare=prepare,
    decode=partial(in_core.decode, "adaptive", 1),
    later_decoders={2: partial(in_core.decode, "adaptive", 2)},
    cloth=cloth.MODE,
    step_per_rms=5.0,
    step_per_limit=1.6,
)
