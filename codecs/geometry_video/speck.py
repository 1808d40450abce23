"""3D-SPECK: bit planes of wavelet coefficients, located by set partitioning (section 3.3).

Every chart, axis and group of frames is a code block of its own, and all share each pass, so a
cut stream is equally good throughout. A set is (group × sets of its height + its number) × 3 +
axis; a coefficient is its index in the (groups, points, slices × 3) array.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.arrays import Array
from ..entropy.range_coding import SymbolModel, bit_lengths
from .embedded import UNKNOWN, Channel
from .set_tree import SetTree

MOST_PLANES = 40
# Where in its interval a magnitude is reconstructed, in every plane. Large ones are rarer.
_FIRST_BIAS, _REFINED_BIAS = 0.39, 0.46
_BIAS_UNITS = 256  # as published, each plane stores its own 0.5 + b, in a byte
_SIZE_CLASSES = 4  # heights from the last one up share their statistics
_HINTS = 5
_MEMORY = 1024


@dataclass(frozen=True, eq=False)
class Significant:
    """The coefficients that are not zero, in rising order of their indices."""

    indices: Array
    values: Array

    def dense(self, group: int, shape: tuple[int, int]) -> Array:
        """One group's coefficients."""
        size = shape[0] * shape[1]
        start, stop = np.searchsorted(self.indices, [group * size, (group + 1) * size])
        coefficients = np.zeros(size, np.float32)
        coefficients[self.indices[start:stop] - group * size] = self.values[start:stop]
        return coefficients.reshape(shape)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What only the encoder knows: the (groups, points, slices × 3) float32 coefficients."""

    tree: SetTree
    coefficients: Array
    published: bool = False

    @cached_property
    def _maxima(self) -> list[Array]:
        """The largest magnitude in every set, by height from 1."""
        tree, groups = self.tree, len(self.coefficients)
        maxima = [np.empty((groups, size, 3), np.float32) for size in tree.sizes[1:]]
        for group, coefficients in enumerate(self.coefficients):
            below = np.abs(coefficients.reshape(-1, 3).take(tree.leaves, axis=0))
            for level, firsts in zip(maxima, tree.first_offspring[1:], strict=True):
                below = level[group] = np.maximum.reduceat(below[: firsts[-1]], firsts[:-1])
        return maxima

    @cached_property
    def largest(self) -> float:
        return float(max(self.coefficients.max(initial=0), -self.coefficients.min(initial=0)))

    def planes(self, step: float) -> int:
        return int(self.largest / step).bit_length()

    def biases(self, step: float) -> Array | None:
        """As published, (planes,) uint8: each plane's bias, from the last plane up."""
        if not self.published:
            return None
        return _biases(self._significant(step)[1], step, self.planes(step))

    def reaches(self, height: int, sets: Array, threshold: float) -> Array:
        """The paper's Γ."""
        if height == 0:
            return np.abs(self.coefficients.take(_coefficients_of(self.tree, sets))) >= threshold
        return self._maxima[height - 1].take(sets) >= threshold

    def quantised(self, step: float) -> Significant:
        """What the decoder has after the last plane, without coding anything."""
        indices, values = self._significant(step)
        biases = _biases(values, step, 1) if self.published else None
        return Significant(
            indices, _reconstruct(_levels(values, step), values < 0, step, 0, biases)
        )

    def _significant(self, step: float) -> tuple[Array, Array]:
        found = [
            np.flatnonzero(np.abs(group) >= step) + number * group.size
            for number, group in enumerate(self.coefficients)
        ]
        indices = np.concatenate(found)
        return indices, self.coefficients.take(indices)


class Speck:
    """The two lists and the models, which the encoder and the decoder keep alike.

    The last plane's threshold is `step`, a float32. With a `source`, this is the encoder. With
    `biases` it is the published coder, whose models have neither contexts nor priors.
    """

    def __init__(
        self,
        tree: SetTree,
        groups: int,
        step: float,
        planes: int,
        source: Coefficients | None = None,
        biases: Array | None = None,
    ) -> None:
        self._tree, self._step, self._source, self._biases = tree, step, source, biases
        self.planes_left = planes
        # The list of insignificant sets, by size.
        self._waiting: list[list[Array]] = []
        for size, roots in zip(tree.sizes, tree.roots, strict=True):
            blocks = np.arange(groups)[:, None] * size * 3 + np.arange(3 * (size - roots), 3 * size)
            self._waiting.append([blocks.reshape(-1)])
        # Which sets are significant, with a blank group at the end for the first and last to see.
        self._marks = [np.zeros((groups + 1) * size * 3, np.uint8) for size in tree.sizes]
        # The list of significant pixels. Each has its known bits, and the plane of the last.
        self._found: list[tuple[Array, Array]] = []
        self._pixels, self._levels, self._planes = np.zeros((3, 0), np.int64)
        self._negative = np.zeros(0, bool)

        self._tests = SymbolModel(2, _SIZE_CLASSES * _HINTS, memory=_MEMORY)
        self._signs = SymbolModel(2)
        self._refinements = SymbolModel(2, 3)
        four, eight = (_pattern_prior(count) if biases is None else None for count in (4, 8))
        self._patterns = {
            2: SymbolModel(3, _SIZE_CLASSES * 3**2, memory=_MEMORY),
            4: SymbolModel(15, _SIZE_CLASSES * 3**4, prior=four, memory=_MEMORY),
            8: SymbolModel(255, _SIZE_CLASSES, prior=eight),
        }

    @property
    def threshold(self) -> float:
        """The threshold of the next bit plane."""
        return math.ldexp(self._step, self.planes_left - 1)

    def code_plane(self, channel: Channel) -> None:
        self._sorting_pass(channel)
        self._refinement_pass(channel)
        self.planes_left -= 1
        for pixels, negative in self._found:
            self._pixels = np.append(self._pixels, pixels)
            self._negative = np.append(self._negative, negative)
        added = len(self._pixels) - len(self._levels)
        self._levels = np.append(self._levels, np.ones(added, np.int64))
        self._planes = np.append(self._planes, np.full(added, self.planes_left))
        self._found = []

    def significant(self) -> Significant:
        values = _reconstruct(self._levels, self._negative, self._step, self._planes, self._biases)
        order = np.argsort(self._pixels)
        return Significant(self._pixels[order], values[order])

    def _sorting_pass(self, channel: Channel) -> None:
        """Smaller sets first: they find a coefficient for fewer bits."""
        for height in self._tree.heights:
            sets = np.sort(np.concatenate(self._waiting[height]))
            if len(sets) == 0:
                continue
            contexts = min(height, _SIZE_CLASSES - 1) * _HINTS + self._hints(height, sets)
            truth = self._reaches(height, sets)
            significant = self._code(channel, self._tests, contexts, truth) == 1
            self._waiting[height], sets = [sets[~significant]], sets[significant]
            if len(sets):
                for above in range(height, 0, -1):
                    sets = self._partition(channel, above, sets)
                self._code_signs(channel, sets)

    def _partition(self, channel: Channel, height: int, sets: Array) -> Array:
        """The paper's CodeS, one step down for many sets. Returns the significant offspring."""
        tree = self._tree
        self._marks[height][sets] = 1
        groups, numbers = np.divmod(sets // 3, tree.sizes[height])
        firsts = tree.first_offspring[height][numbers]
        counts = tree.first_offspring[height][numbers + 1] - firsts
        firsts = (groups * tree.sizes[height - 1] + firsts) * 3 + sets % 3
        kept = [firsts[counts == 1]]
        for count, model in self._patterns.items():
            offspring = firsts[counts == count, None] + 3 * np.arange(count)
            if len(offspring) == 0:
                continue
            # One symbol tells which siblings are significant. At least one is.
            bits = 1 << np.arange(count)
            contexts = np.full(len(offspring), min(height - 1, _SIZE_CLASSES - 1))
            if count < 8:
                hints = np.minimum(self._hints(height - 1, offspring), 2)
                contexts = contexts * 3**count + hints @ 3 ** np.arange(count)
            reached = self._reaches(height - 1, offspring)
            truth = None if reached is None else reached @ bits - 1
            significant = (self._code(channel, model, contexts, truth)[:, None] + 1 & bits) > 0
            self._waiting[height - 1].append(offspring[~significant])
            kept.append(offspring[significant])
        return np.concatenate(kept)

    def _code(
        self, channel: Channel, model: SymbolModel, contexts: Array, truth: Array | None
    ) -> Array:
        return channel.code(model, contexts if self._biases is None else 0 * contexts, truth)

    def _reaches(self, height: int, sets: Array) -> Array | None:
        return self._source.reaches(height, sets, self.threshold) if self._source else None

    def _hints(self, height: int, sets: Array) -> Array:
        """How often the same set is significant on the other axes and in the adjacent groups."""
        marks, group = self._marks[height], 3 * self._tree.sizes[height]
        x = sets - sets % 3
        others = marks[x] + marks[x + 1] + marks[x + 2] + marks[sets - group] + marks[sets + group]
        return others.astype(np.intp)

    def _code_signs(self, channel: Channel, sets: Array) -> None:
        self._marks[0][sets] = 1
        pixels = _coefficients_of(self._tree, sets)
        truth = self._source.coefficients.take(pixels) < 0 if self._source else None
        signs = channel.code(self._signs, np.zeros(len(sets), np.intp), truth)
        self._found.append((pixels[signs != UNKNOWN], signs[signs != UNKNOWN] == 1))

    def _refinement_pass(self, channel: Channel) -> None:
        truth = None
        if self._source:
            truth = _levels(self._source.coefficients.take(self._pixels), self.threshold) & 1
        contexts = np.minimum(bit_lengths(self._levels), 3).astype(np.intp) - 1
        bits = self._code(channel, self._refinements, contexts, truth)
        known = slice(np.count_nonzero(bits != UNKNOWN))
        self._levels[known] = 2 * self._levels[known] + bits[known]
        self._planes[known] -= 1


def _coefficients_of(tree: SetTree, sets: Array) -> Array:
    """From sets of height 0."""
    numbers = sets // 3 % tree.sizes[0]
    return sets + 3 * (tree.leaves[numbers] - numbers)


def _levels(values: Array, step: float) -> Array:
    return (np.abs(values).astype(np.float64) / step).astype(np.int64)


def _biases(values: Array, step: float, planes: int) -> Array:
    """For each plane, the mean place of the significant values within their intervals."""
    levels, biases = np.abs(values).astype(np.float64) / step, np.zeros(planes, np.uint8)
    for plane in range(planes):
        if len(levels):
            biases[plane] = min(round((levels % 1).mean() * _BIAS_UNITS), _BIAS_UNITS - 1)
        levels = levels[levels >= 2] / 2
    return biases


def _reconstruct(
    levels: Array, negative: Array, step: float, planes: Array | int, biases: Array | None
) -> Array:
    """Equations 2 and 3. `planes` holds the plane of each level's last known bit."""
    if biases is None:
        places = np.where(levels == 1, _FIRST_BIAS, _REFINED_BIAS)
    else:
        places = biases[planes] / _BIAS_UNITS
    magnitudes = (levels + places) * (step * (1 << planes))
    return np.where(negative, -magnitudes, magnitudes).astype(np.float32)


def _pattern_prior(count: int) -> Array:
    """Few siblings are likelier than many."""
    return np.array([max(1, 192 >> 2 * pattern.bit_count()) for pattern in range(1, 1 << count)])
