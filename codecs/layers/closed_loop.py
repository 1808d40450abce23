"""The DPCM loop: predict from what is decoded, quantise the error, and add it back.

A layer needs only the layers below it and its own other frames. So the loop takes one stage at a
time through all frames, which gives what the papers' frame-by-frame order gives, in far fewer
array operations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core import layers as compiled
from ...geometry.arrays import Array
from ..numerics.quantising import round_with_dead_zone
from .hierarchy import Layer, Stage
from .predictors import NON_LINEAR, History, surroundings
from .schedule import Batch, usual_modes


@dataclass(frozen=True, eq=False)
class Loop:
    """What encoder and decoder agree on. `steps` is (layers, F) float32.

    If the values are not positions, `motion` (F, 3, V) is what makes them so when added.
    """

    layers: Sequence[Layer]
    schedule: Sequence[Batch]
    steps: Array
    motion: Array | None = None


@dataclass(frozen=True, eq=False)
class CodedLayer:
    """Quantised errors (F, 3, N), whole numbers in float32, and modes (F, stages) uint8."""

    residuals: Array
    modes: Array

    @classmethod
    def unread(cls, layer: Layer, schedule: Sequence[Batch], components: int = 3) -> CodedLayer:
        """A layer with zero residuals, which a reader fills in from the packets that it has."""
        modes = np.repeat(usual_modes(schedule)[:, None], len(layer.stages), axis=1)
        return cls(np.zeros((len(modes), components, layer.size), np.float32), modes)


def encode_layers(
    values: Array, loop: Loop, rounding: float = 0.5, base_modes: Array | None = None
) -> tuple[list[CodedLayer], Array]:
    """Code (F, 3, V) values. Also returns what `decode_layers` will, to the bit.

    Each stage chooses its mode in each frame, unless (F,) `base_modes` sets those of the base.
    """
    coded = [CodedLayer.unread(layer, loop.schedule, values.shape[1]) for layer in loop.layers]
    turning = any(mode & NON_LINEAR for batch in loop.schedule for mode in batch.modes)

    def encode_stage(
        stage: Stage, anchor: Array, history: History, steps: Array, residuals: Array, modes: Array
    ) -> None:
        wanted = values[:, :, stage.vertices] - anchor
        for batch in loop.schedule:
            frames = batch.frames
            offsets, step = wanted.take(frames, 0), steps.take(frames, 0)
            if base_modes is None or stage.vertices.start >= loop.layers[0].size:
                modes[frames], predicted = _best_prediction(offsets, history, batch)
            else:
                modes[frames] = base_modes[frames]
                predicted = _prediction(history, batch, base_modes[frames])
            errors = round_with_dead_zone((offsets - predicted) / step, np.float32(rounding))
            residuals[frames] = errors
            history.record(frames, predicted + errors * step, batch.referenced)

    return coded, _run(loop, coded, encode_stage, lambda _: turning)


def decode_layers(coded: Sequence[CodedLayer], loop: Loop) -> Array:
    """(F, 3, vertices of the layers in `coded`), which may be only the first few."""
    if loop.layers[0].stages[0].plane == "polygon":
        return _decode_in_core(coded, loop)

    def decode_stage(
        stage: Stage, anchor: Array, history: History, steps: Array, residuals: Array, modes: Array
    ) -> None:
        errors = residuals * steps
        for batch in loop.schedule:
            offsets = errors.take(batch.frames, 0)
            offsets += _prediction(history, batch, modes.take(batch.frames))
            history.record(batch.frames, offsets, batch.referenced)

    return _run(loop, coded, decode_stage, lambda modes: bool((modes & NON_LINEAR).any()))


def _decode_in_core(coded: Sequence[CodedLayer], loop: Loop) -> Array:
    """The core has our predictors, and not the published ones."""
    shape = *coded[0].residuals.shape[:2], loop.layers[len(coded) - 1].vertices.stop
    batches = loop.schedule
    turns = [
        np.concatenate([getattr(one, name) for one in batches])
        for name in ("frames", "earlier", "later")
    ]
    referenced = np.repeat(
        [one.referenced for one in batches], [len(one.frames) for one in batches]
    )
    decoder = compiled.LayerDecoder(shape, np.column_stack([*turns, referenced]), loop.motion)
    for stage, steps, residuals, modes in _stages(loop, coded):
        weights = stage.anchor, stage.tangents if (modes & NON_LINEAR).any() else None
        decoder.decode_stage(stage.vertices.start, stage.sources, weights, steps, modes, residuals)
    return decoder.decoded


def _stages(loop: Loop, coded: Sequence[CodedLayer]) -> Iterator[tuple[Stage, Array, Array, Array]]:
    """From coarse to fine: each stage, its steps, and views of its residuals and modes."""
    for layer, data, steps in zip(loop.layers, coded, loop.steps, strict=False):
        for stage, modes in zip(layer.stages, data.modes.T, strict=True):
            own, first = stage.vertices, layer.vertices.start
            yield stage, steps, data.residuals[:, :, own.start - first : own.stop - first], modes


def _run(
    loop: Loop,
    coded: Sequence[CodedLayer],
    code_stage: Callable[[Stage, Array, History, Array, Array, Array], None],
    needs_axes: Callable[[Array], bool],
) -> Array:
    """Go from coarse to fine, letting `code_stage` fill in each stage's history."""
    shape = *coded[0].residuals.shape[:2], loop.layers[len(coded) - 1].vertices.stop
    decoded = np.zeros(shape, np.float32)
    positions = decoded if loop.motion is None else np.zeros(shape, np.float32)
    for stage, steps, residuals, modes in _stages(loop, coded):
        anchor, history = surroundings(stage, decoded, positions if needs_axes(modes) else None)
        code_stage(stage, anchor, history, steps[:, None, None], residuals, modes)
        own = stage.vertices
        np.add(anchor, history.offsets, decoded[:, :, own])
        if loop.motion is not None:
            np.add(decoded[:, :, own], loop.motion[:, :, own], positions[:, :, own])
    return decoded


def _prediction(history: History, batch: Batch, modes: Array) -> Array:
    """With one mode for each of the batch's frames."""
    frames, earlier, later = batch.frames, batch.earlier, batch.later
    if len(used := set(modes.tolist())) == 1:
        return history.predict(used.pop(), frames, earlier, later)
    predicted = np.empty((len(frames), *history.offsets.shape[1:]), np.float32)
    for mode in used:
        own = modes == mode
        predicted[own] = history.predict(mode, frames[own], earlier[own], later[own])
    return predicted


def _best_prediction(offsets: Array, history: History, batch: Batch) -> tuple[Array | int, Array]:
    """For each frame, the mode with the least prediction error, and its prediction."""
    references = batch.frames, batch.earlier, batch.later
    if len(batch.modes) == 1:
        return batch.modes[0], history.predict(batch.modes[0], *references)
    predictions = np.array([history.predict(mode, *references) for mode in batch.modes])
    errors = predictions - offsets
    best = np.abs(errors, errors).sum(axis=(2, 3)).argmin(axis=0)
    return np.take(batch.modes, best), predictions[best, np.arange(len(best))]
