"""Predicts an attribute's nodes from each other, breadth first along the polygons they form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import mesh as compiled
from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from ..entropy.range_coding import EntropyWriter, IntegerModel, bit_lengths
from ..numerics.parallelogram import Parallelograms

_RULES = 4  # the node before, a neighbour, across an edge, within a quad
_LEVELS = 16  # contexts for the size of a node's residual in the component before
LARGEST = 2**32  # the greatest magnitude that can be predicted; larger values need a palette


@dataclass(frozen=True, eq=False)
class Prediction(Parallelograms):
    """`rules` is (nodes,): which of the `_RULES` predicts each place in the order."""

    rules: Array

    def write(self, writer: EntropyWriter, columns: Sequence[Array]) -> None:
        """Code (nodes,) integers for each component."""
        previous = None
        for column in columns:
            residuals = self._whole_residuals(column)
            writer.integers(_model(), residuals, self._contexts(previous))
            previous = residuals

    def bits(self, column: Array) -> float:
        """Estimate the bits that `write` needs: the residuals' own, and their lengths' entropy."""
        lengths = bit_lengths(np.abs(self._whole_residuals(column)))
        counts = np.unique(lengths, return_counts=True)[1]
        return float(lengths.sum() - (counts * np.log2(counts / len(lengths))).sum())

    def _whole_residuals(self, column: Array) -> Array:
        return self.residuals(column).astype(np.int64)

    def _contexts(self, previous: Array | None) -> Array:
        level = 0 if previous is None else (bit_lengths(np.abs(previous)) + 1) // 2
        return self.rules * _LEVELS + np.minimum(level, _LEVELS - 1)


def _model() -> IntegerModel:
    """Each component gets a new model, because one that has seen much adapts slowly."""
    return IntegerModel(_RULES * _LEVELS)


def plan_prediction(nodes: Array, domain: Domain, mesh: Mesh) -> Prediction:
    """`nodes` names the node of each element. A node is predicted as left + right - behind."""
    count = int(nodes.max()) + 1
    polygons = Mesh(count)
    if domain in ("point", "corner"):
        corners = nodes[mesh.corners] if domain == "point" else nodes
        polygons = Mesh(count, mesh.face_sizes, corners)
    return Prediction(*compiled.plan_nodes(polygons))
