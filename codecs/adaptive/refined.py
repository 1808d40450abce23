"""The refined mode of stream version 2, which `best` writes: docs/format/refined.md."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import adaptive as compiled
from ...geometry.arrays import Array
from ..entropy.packing import Packer
from ..protocol import Packet
from .analysis import Analysis, Quantised

_MODE = 0
_NEIGHBOURS, _BAND_GROWTH = 20, 15  # more neighbours or narrower bands gain little, and are slower
_LAYER_GROWTH, _COARSEST_PIVOT = 10, 63  # the format fixes these
# How strongly learning assumes that the surface is smooth: for separate parts, and for one skin.
_CURVATURES = (0.001, 0.015)
# How much of each weaker direction a direction may take on, to land on a coarse grid. These shares
# compound, so the sum of their squares is bounded too.
_SLACK, _MOST_SLACK = 0.11, 1.3


def encoder(analysis: Analysis) -> Callable[[float, float, Array], _Trial]:
    """A function of the step, the basis step, and the (1 + K, D) basis in basis steps."""
    curvatures: Sequence[float] = _CURVATURES

    def encode(step: float, basis_step: float, rows: Array) -> _Trial:
        nonlocal curvatures
        pivots = _pivots(rows[1:])

        def trial(curvature: float) -> _Trial:
            tools = _NEIGHBOURS, _LAYER_GROWTH, _BAND_GROWTH
            header = compiled.Header(step, basis_step, len(rows) - 1, *tools)
            header.is_refined, header.curvature = True, curvature
            return _Trial(header, analysis.quantise(header, rows, pivots))

        best = min(map(trial, curvatures), key=lambda one: len(one.packets[0].data))
        curvatures = [best.header.curvature]  # the first step settles it for all later ones
        return best

    return encode


def _pivots(directions: Array) -> compiled.Pivots:
    """The numbers at which (K, D) directions are most independent, by QR with column pivoting."""
    from scipy.linalg import qr

    count = len(directions)
    slack = min(_SLACK, _MOST_SLACK / count**0.5)
    echelon, order = qr(directions * slack, mode="r", pivoting=True, check_finite=False)
    half_octaves = np.rint(2 * np.log2(np.hypot(1, echelon.diagonal())) - 0.1)
    coarseness = half_octaves.clip(0, _COARSEST_PIVOT)
    return compiled.Pivots(order[:count], coarseness, echelon[:, np.argsort(order)])


@dataclass(frozen=True, eq=False)
class _Trial(Quantised):
    version: int = 2

    @cached_property
    def packets(self) -> Sequence[Packet]:
        header = self.header
        fields = Packer().count(_MODE).float32(header.step, header.basis_step, header.curvature)
        fields.count(header.components, header.neighbours, header.band_growth)
        return [Packet(fields.raw(self.quantisation.parts(None)[-1]).finish())]
