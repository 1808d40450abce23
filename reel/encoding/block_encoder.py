"""Encoding one block to a goal, and proving the result by decoding it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..._errors import MeshReelError
from ..._progress import Progress, silent
from ...codecs.entropy.packing import Packer
from ...codecs.entropy.range_coding import EntropyWriter
from ...codecs.protocol import Clip, Codec, Effort, EmbeddedTrial, Packet, Shape, Trial
from ...codecs.registry import codec_named
from ...core.blocks import squared_distances
from ...geometry.arrays import Array
from ..blocks import correction, pins
from ..blocks.block import Block, Placement, codec_of, core_reads, decode_block, pack_fixes
from ..planning.precision import Goal
from . import rate_control

_CHUNK_HEAD, _LEVEL_BYTES = 12, 3  # what the container spends on a packet, beside its length
LIMIT_MARGIN = 0.002  # of the limit: for another machine's last bits, and for Blender's matrices
_ROUNDING_MARGIN = 5  # float32 spacings: for the same, and for evaluating shape keys
_UNNOTICED = 0.98
_SQUARED_ERROR_MARGIN = 4e-4
_LOOSEST_LIMIT = 1e36  # keeps a correction's step within float32


@dataclass(frozen=True, eq=False)
class BlockTask:
    """All that it takes to encode a block, on this machine or another.

    `positions` is (P, V, 3) in object space. `repeats` (P,) and `copies` (V,) count the frames
    and vertices that each pose and vertex stands for; where that is none, errors do not matter.
    """

    codec: str
    options: Any
    effort: Effort
    goal: Goal
    positions: Array
    triangles: Array
    repeats: Array
    copies: Array
    pinned_ends: tuple[bool, bool] = (False, False)
    pin_grid: float = 0.0

    @property
    def shape(self) -> Shape:
        return Shape(len(self.repeats), len(self.copies), self.triangles)

    @property
    def samples(self) -> float:
        """How many of the track's vertices × frames it stands for, and at least 1."""
        return max(1.0, float(self.repeats.sum()) * float(self.copies.sum()))


@dataclass(frozen=True, eq=False)
class EncodedBlock:
    """A block, and the object-space errors of what its decoder returned."""

    block: Block
    max_error: float
    squared_error: float


def stored_size(block: Block) -> int:
    packets = sum(_LEVEL_BYTES + stored_length(packet.data) for packet in block.packets)
    return packets + stored_length(block.fixes)


def stored_length(data: bytes) -> int:
    """What bytes cost in a file: their length in a header, and a chunk unless they are empty."""
    return len(Packer().count(len(data)).finish()) + (_CHUNK_HEAD + len(data) if data else 0)


def encode_block(task: BlockTask, progress: Progress = silent) -> EncodedBlock:
    codec = codec_named(task.codec).writing(task.options)
    if codec.exact:
        return _encode_exactly(task, codec)
    placement = Placement.around(task.positions)
    clip = Clip(placement.to_clip(task.positions), task.triangles)
    encoder = codec.prepare(clip, task.options, task.effort)
    trials = itertools.count(1)

    def attempt(step: float) -> _Attempt:
        progress(1 - 0.75 ** next(trials))  # the number of trials is not known in advance
        return _Attempt(task, codec, placement, encoder(step))

    found = _search(task, codec, placement, attempt)
    if codec.will_remesh(task.options):
        if task.goal.kind == "squared_error" and found.squared_error > task.goal.value:
            raise MeshReelError(
                "The remeshed surface cannot reach this KG error; allow more, or use a finer grid"
            )
        return found.result()
    return _finished(found)


def kept_limit(task: BlockTask, placement: Placement) -> float:
    """What corrections keep: the goal less a margin for rounding, which takes at most half."""
    reach = np.float32(max(map(abs, placement.centre)) + placement.scale)
    spacing = float(np.spacing(np.nextafter(reach, np.float32(0))))
    limit = min(task.goal.value, _LOOSEST_LIMIT)
    return max(limit * (1 - LIMIT_MARGIN) - _ROUNDING_MARGIN * spacing, limit / 2)


def aimed_limit(task: BlockTask, placement: Placement) -> float:
    """What a codec starts from: the goal, unless the margin takes a noticeable part of it."""
    kept = kept_limit(task, placement)
    return task.goal.value if kept > _UNNOTICED * task.goal.value else kept


def finish_trial(task: BlockTask, placement: Placement, trial: Trial) -> EncodedBlock:
    """Pin and correct a trial of the task's codec, and measure the block from its bytes."""
    return _finished(_Attempt(task, codec_named(task.codec), placement, trial))


def _finished(found: _Attempt) -> EncodedBlock:
    task, block = found.task, found.block
    if task.goal.kind != "limit":
        return _verified(task, block)
    if core_reads(block):  # its encoder works out positions with the decoder's own code
        result = _measured(task, block, decode_block(block, task.shape).positions)
        return _within_limit(task, result)
    # Corrections must be made for the decoder's positions, not for the encoder's idea of them.
    codec = codec_of(block)
    decoding = _Decoding(codec, block.packets, task.shape)
    return _Attempt(task, codec, found.placement, decoding).result()


def _search(
    task: BlockTask, codec: Codec[Any], placement: Placement, attempt: Callable[[float], _Attempt]
) -> _Attempt:
    goal, effort = task.goal, task.effort
    if goal.kind == "limit":
        step = codec.step_per_limit * aimed_limit(task, placement) / placement.scale
        if codec.will_remesh(task.options):
            return attempt(rate_control.usable_step(step))  # no corrections to balance
        return rate_control.cheapest_under_limit(attempt, step, effort)

    if goal.kind == "squared_error":
        allowed = goal.value * (1 - _SQUARED_ERROR_MARGIN) or math.inf
        return rate_control.approach(
            attempt,
            lambda trial: math.sqrt(trial.squared_error / allowed),
            codec.step_per_rms * math.sqrt(allowed / task.samples) / placement.scale,
            rate_control.ERROR_EXPONENT,
            effort,
        )

    budget = max(goal.value, 1.0)
    step = 2e-3 * (8 * budget / task.samples) ** -1.5  # typical of smooth motion
    if codec.trim is None:
        return rate_control.approach(
            attempt, lambda trial: trial.size / budget, step, rate_control.SIZE_EXPONENT, effort
        )
    # An embedded stream is encoded too finely, once, and cut to size.
    trial = attempt(step := rate_control.usable_step(step / 4))
    while trial.size < budget and step > rate_control.usable_step(0):
        trial = attempt(step := rate_control.usable_step(step / 8))
    return trial if trial.size <= budget else _cut_to_size(trial, int(budget))


def _cut_to_size(whole: _Attempt, budget: int) -> _Attempt:
    """Overheads and pins change with the cut, so it takes a few to land on the budget."""
    cuts, size = [], sum(len(packet.data) for packet in whole.trial.packets) + budget - whole.size
    for slack in (0, 0, 0, 8, 64):
        cut = replace(whole, trial=cast(EmbeddedTrial, whole.trial).cut(max(0, size - slack)))
        cuts.append(cut)
        if cut.size == budget or (slack and cut.size < budget):
            break
        size += budget - cut.size
    return min(cuts, key=lambda cut: (cut.size > budget, abs(cut.size - budget)))


def _encode_exactly(task: BlockTask, codec: Codec[Any]) -> EncodedBlock:
    trial = codec.prepare(Clip(task.positions, task.triangles), task.options, task.effort)(1.0)
    block = Block(codec.name, codec.version, Placement(), trial.packets)
    decoded = decode_block(block, task.shape).positions
    if not np.array_equal(decoded.view(np.int32), task.positions.view(np.int32)):
        raise RuntimeError(f"the {codec.name} codec did not return every bit")
    return EncodedBlock(block, 0.0, 0.0)


def _verified(task: BlockTask, block: Block) -> EncodedBlock:
    """Measure a block from its bytes. A codec that misses the goal gives way to exact coding."""
    result = _measured(task, block, decode_block(block, task.shape).positions)
    if task.goal.kind != "squared_error" or result.squared_error <= task.goal.value:
        return result
    automatic = replace(task, options=type(task.options)())
    if task.options != automatic.options and encode_block(automatic).block.codec == task.codec:
        raise MeshReelError(
            f"With these options the {task.codec} codec cannot reach this KG error; allow more, "
            "or leave the options automatic"
        )
    exact = codec_named("lossless")
    return _encode_exactly(replace(task, options=exact.options()), exact)


def _within_limit(task: BlockTask, result: EncodedBlock) -> EncodedBlock:
    if not result.max_error <= task.goal.value:
        raise RuntimeError(f"the {result.block.codec} codec's error escaped its corrections")
    return result


def _measured(task: BlockTask, block: Block, positions: Array) -> EncodedBlock:
    unit = _unit(task, block.placement)
    squares = _squared_errors(task, positions, unit)
    largest = math.sqrt(squares.max(axis=1)[task.repeats > 0].max()) * unit
    return EncodedBlock(block, largest, _weighted_sum(task, squares) * unit**2)


def _unit(task: BlockTask, placement: Placement) -> float:
    """A unit in which squared errors cannot overflow, even where a pin moves a very small block."""
    return max(placement.scale, task.pin_grid)


def _squared_errors(task: BlockTask, positions: Array, unit: float) -> Array:
    """(P, V) float32, in a unit that keeps the squares in range."""
    squares = squared_distances(positions, task.positions, 1 / unit)
    squares[:, task.copies == 0] = 0
    return squares


def _weighted_sum(task: BlockTask, squares: Array) -> float:
    return float(np.einsum("pv,v->p", squares, task.copies, dtype=np.float64) @ task.repeats)


@dataclass(frozen=True, eq=False)
class _Decoding:
    """A trial whose positions come from the real decoder."""

    codec: Codec[Any]
    packets: Sequence[Packet]
    shape: Shape

    @cached_property
    def positions(self) -> Array:
        return self.codec.decode(self.packets, self.shape).positions


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A trial with its pins and corrections. Each figure is worked out when first asked for."""

    task: BlockTask
    codec: Codec[Any]
    placement: Placement
    trial: Trial

    @cached_property
    def _pinned(self) -> tuple[Array, bytes]:
        """Object-space positions with their ends pinned, and the stream of the pins."""
        task, placement = self.task, self.placement
        if placed := getattr(self.trial, "placed", None):
            positions = placed(placement.centre, placement.scale)
        else:
            positions = placement.to_object(self.trial.positions)
        writer = EntropyWriter()
        for wanted, end in zip(task.pinned_ends, (1, -1), strict=True):
            if wanted:
                pin = pins.pin(task.positions[::end][0], positions[::end][0], task.pin_grid)
                pins.apply_pin(positions[::end], pin, task.pin_grid)
                pins.write_pin(writer, pin)
        return positions, writer.finish()

    @cached_property
    def _limit(self) -> float:
        return kept_limit(self.task, self.placement)

    @cached_property
    def excess(self) -> Array:
        excess = _squared_errors(self.task, self._pinned[0], self._limit)
        excess[self.task.repeats == 0] = 0
        return excess

    @cached_property
    def _corrections(self) -> correction.Corrections:
        original, decoded = self.task.positions, self._pinned[0]
        return correction.find_corrections(original, decoded, self.excess > 1, self._limit)

    @cached_property
    def _correction_stream(self) -> bytes:
        return correction.encode_corrections(self._corrections) if self._corrects else b""

    @property
    def _corrects(self) -> bool:
        return self.task.goal.kind == "limit" and not self.codec.will_remesh(self.task.options)

    @property
    def correction_size(self) -> int:
        return len(self._correction_stream)

    @cached_property
    def block(self) -> Block:
        task = self.task
        pins = self._pinned[1] if any(task.pinned_ends) else b""
        fixes = pack_fixes(task.pinned_ends, task.pin_grid, pins, self._correction_stream)
        version = getattr(self.trial, "version", self.codec.version)
        return Block(self.codec.name, version, self.placement, self.trial.packets, fixes)

    @property
    def size(self) -> int:
        return stored_size(self.block)

    @property
    def squared_error(self) -> float:
        unit = _unit(self.task, self.placement)
        return _weighted_sum(self.task, _squared_errors(self.task, self._pinned[0], unit)) * unit**2

    def result(self) -> EncodedBlock:
        positions = self._pinned[0].copy()
        samples = positions.shape[0] * positions.shape[1]
        stored = correction.decode_corrections(self._correction_stream, samples)
        correction.apply_corrections(positions, stored)
        result = _measured(self.task, self.block, positions)
        return _within_limit(self.task, result) if self._corrects else result
