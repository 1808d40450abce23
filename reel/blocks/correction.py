"""The layer that turns any codec's error into a guaranteed limit.

The few samples that a decoder leaves too far out are pulled back, on a lattice, to just inside
the limit. Pulling no further than needed is cheap, and keeps the motion smooth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._errors import require_intact
from ...codecs.entropy.packing import Packer, Unpacker
from ...codecs.entropy.range_coding import EntropyReader, EntropyWriter, IntegerModel, SymbolModel
from ...geometry.arrays import Array, squared_lengths

_STEP = 0.5  # of the limit; coarser saves few bits, and makes corrections flicker
_PULLS = (0.95, 0.85, 0.75, 0.65, 0.5, 0)  # radii to aim at, in turn; the last always succeeds
_DIRECTIONS = 27  # each axis down, none or up
_TRITS = np.array([9, 3, 1])


@dataclass(frozen=True, eq=False)
class Corrections:
    """`samples` is (N,) and rising: vertex × poses + pose. `moves` is (N, 3), in `step`s."""

    step: float
    samples: Array
    moves: Array


def find_corrections(original: Array, decoded: Array, outside: Array, limit: float) -> Corrections:
    """Bring the samples that (P, V) `outside` marks within `limit` of the (P, V, 3) original."""
    step = float(np.float32(_STEP * limit))
    poses, vertices = np.divmod(np.flatnonzero(outside), outside.shape[1])
    samples = np.sort(vertices * len(original) + poses)
    vertices, poses = np.divmod(samples, len(original))
    wanted, found = original[poses, vertices].astype(np.float64), decoded[poses, vertices]
    errors = wanted - found
    distances = np.sqrt(squared_lengths(errors))[:, None]
    moves = np.zeros(errors.shape, np.int64)

    # One step along the worst axis is the cheapest move, and usually enough.
    rows, axes = np.arange(len(errors)), np.abs(errors).argmax(axis=1)
    moves[rows, axes] = np.sign(errors[rows, axes])
    for radius in _PULLS:
        # As a decoder rounds them, which far from the origin can double an error.
        moved = (found[rows] + moves[rows] * step).astype(np.float32)
        rows = rows[squared_lengths(wanted[rows] - moved) > limit**2]
        moves[rows] = np.rint(errors[rows] * (1 - radius * limit / distances[rows]) / step)
    return Corrections(step, samples, moves)


def apply_corrections(positions: Array, corrections: Corrections) -> None:
    vertices, poses = np.divmod(corrections.samples, len(positions))
    positions[poses, vertices] += corrections.moves * corrections.step


def encode_corrections(corrections: Corrections) -> bytes:
    """Outliers come in runs along a trajectory, and a run tends to keep its direction."""
    if len(corrections.samples) == 0:
        return b""
    gaps = np.diff(corrections.samples, prepend=-1) - 1
    directions = (np.sign(corrections.moves) + 1) @ _TRITS
    follows = _follows(gaps)
    repeats = follows & (directions == np.roll(directions, 1))
    moves = corrections.moves

    writer = EntropyWriter()
    writer.naturals(IntegerModel(), gaps)
    writer.symbols(SymbolModel(2), repeats[follows])
    writer.symbols(SymbolModel(_DIRECTIONS), directions[~repeats])
    writer.naturals(IntegerModel(), np.abs(moves[moves != 0]) - 1)
    return Packer().count(len(gaps)).float32(corrections.step).raw(writer.finish()).finish()


def decode_corrections(data: bytes, sample_count: int) -> Corrections:
    if not data:
        return Corrections(0.0, np.zeros(0, np.int64), np.zeros((0, 3), np.int64))
    fields = Unpacker(data)
    contexts, step = np.zeros(fields.count(sample_count), np.intp), fields.float32()
    reader = EntropyReader(fields.rest())
    gaps = reader.naturals(IntegerModel(), contexts)
    require_intact((gaps + 1.0).sum() <= sample_count, "a correction lies past the last sample")
    follows = _follows(gaps)
    repeats = follows.copy()
    repeats[follows] = reader.symbols(SymbolModel(2), contexts[follows])
    directions = reader.symbols(SymbolModel(_DIRECTIONS), contexts[~repeats])
    moves = directions[np.cumsum(~repeats) - 1, None] // _TRITS % 3 - 1
    moving = moves != 0
    moves[moving] *= reader.naturals(IntegerModel(), np.zeros(moving.sum(), np.intp)) + 1
    return Corrections(step, np.cumsum(gaps + 1) - 1, moves)


def _follows(gaps: Array) -> Array:
    """Whether each correction comes right after the one before it."""
    return (gaps == 0) & (np.arange(len(gaps)) > 0)
