"""From a sampled surface to coefficients, and from those to a stream at any step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...geometry.arrays import Array
from ..protocol import FINEST_STEP, Clip, Packet
from . import stream, wavelets
from .atlas import some_frames
from .decoder import gain, pixel_bands, vertex_frames
from .sampling import Sampling, to_vertices
from .speck import Coefficients
from .stream import CoefficientLayer, SideInformation

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FITTING_ROUNDS = 2  # more would sharpen the video into noise where vertices crowd
_PROBED_GROUPS = 2  # on which the encoder chooses where the video ends
_BITS_TO_LOCATE = 4.0
# A remeshed video stops at this share of its resampling error: finer planes change nothing
# that can be measured, and a target below that error would have them all coded.
_FINEST_REMESHED = 1 / 32


class VideoEncoder:
    """Holds the transformed video. Calling it with a step gives a `Trial`."""

    def __init__(
        self, clip: Clip, sampling: Sampling, side: SideInformation, published: bool = False
    ) -> None:
        self.published = published
        self.clip, self.atlas, self.remeshed = clip, side.atlas, side.parameters is None
        self.header = stream.pack_side_information(side, clip.shape)
        self.reading = to_vertices(self.atlas, sampling.parameters, clip.triangles)
        self.loose = np.bincount(clip.triangles.reshape(-1), minlength=clip.shape.vertices) == 0

        slices = wavelets.slices_for(clip.shape.frames)
        groups = wavelets.groups_of(clip.shape.frames)
        self._bands = np.stack(
            [wavelets.forward_in_time(clip.positions[g], slices) for g in groups]
        )
        self._probed = some_frames(len(groups), _PROBED_GROUPS).tolist()
        round_trip = self.reading @ sampling.to_pixels
        self._video = Coefficients(
            stream.video_tree(self.atlas, clip.shape.frames),
            self._transform(sampling.to_pixels, round_trip),
            published,
        )
        bands = self._bands[self._probed]
        misses = np.stack([group - round_trip @ group for group in bands])[:, ~self.loose]
        self._resampling_error = math.sqrt(np.square(misses, dtype=float).sum() / bands.size)
        self._finest = self._remeshed_floor() if self.remeshed else self._switching_step()
        self._residuals: CoefficientLayer | None = None  # the last ones, with the video's step
        self._last: VideoTrial | None = None

    def __call__(self, step: float) -> VideoTrial:
        video = CoefficientLayer(self._video, max(step, self._finest))
        if self.remeshed:
            if self._last is None or self._last.layers != [video]:
                self._last = VideoTrial(self, [video])
            return self._last
        if self._residuals is None or self._residuals.step != video.step:
            left = self._residual_subbands(self._video, self._bands, video.step)
            self._residuals = CoefficientLayer(
                Coefficients(stream.residual_tree(self.clip.shape), left, self.published),
                video.step,
            )
        return VideoTrial(self, [video, CoefficientLayer(self._residuals.source, step)])

    def _transform(self, to_pixels: csr_array, round_trip: csr_array) -> Array:
        """(groups, pixels, slices × 3) coefficients."""
        groups, _, values = self._bands.shape
        coefficients = np.empty((groups, self.atlas.pixels, values), np.float32)
        for bands, group in zip(self._bands, coefficients, strict=True):
            # Sampling blurs the vertices. If they are the output, sharpen the video to compensate.
            fitted = bands
            for _ in range(0 if self.remeshed else _FITTING_ROUNDS):
                fitted = fitted + (bands - round_trip @ fitted)
            group[:] = to_pixels @ (fitted / gain(self.atlas, self.clip.shape))
            wavelets.forward_in_space(self.atlas, group)
        return coefficients

    def _residual_subbands(self, video: Coefficients, bands: Array, step: float) -> Array:
        """What the video at this step leaves of the vertices' temporal subbands."""
        quantised, left = video.quantised(step), bands.copy()
        for number, group in enumerate(left):
            group -= self.reading @ pixel_bands(self.atlas, quantised, number, self.clip.shape)
        return left

    def _switching_step(self) -> float:
        """The step below which the residual layer removes error for fewer bits than the video.

        That is where the two layers together would take the fewest bits to be nearly exact.
        """
        probe = replace(self._video, coefficients=self._video.coefficients[self._probed])
        bands = self._bands[self._probed]
        error = max(self._resampling_error, FINEST_STEP)
        steps = [float(np.float32(error * 2.0**power)) for power in range(3, -8, -1)]
        sizes = [
            _estimated_bits(probe.coefficients, step)
            + _estimated_bits(self._residual_subbands(probe, bands, step), steps[-1] / 4)
            for step in steps
        ]
        return max(steps[int(np.argmin(sizes))], FINEST_STEP)

    def _remeshed_floor(self) -> float:
        return float(np.float32(max(self._resampling_error * _FINEST_REMESHED, FINEST_STEP)))


def _estimated_bits(coefficients: Array, step: float) -> float:
    """A significant coefficient takes its magnitude's bits, and some for its sign and place."""
    magnitudes = np.abs(coefficients[np.abs(coefficients) >= step]) / step
    return float((np.log2(magnitudes, dtype=float) + _BITS_TO_LOCATE).sum())


@dataclass(frozen=True, eq=False)
class VideoTrial:
    """The positions need no entropy coding, unless the stream is cut to `size` bytes."""

    encoder: VideoEncoder
    layers: list[CoefficientLayer]
    shortened: Sequence[Packet] | None = None

    @cached_property
    def packets(self) -> Sequence[Packet]:
        return self.shortened or stream.write_packets(self.encoder.header, self.layers)

    @cached_property
    def positions(self) -> Array:
        encoder, shape = self.encoder, self.encoder.clip.shape
        if self.shortened:
            _, layers = stream.read_packets(self.shortened, shape, encoder.published)
        else:
            layers = [source.quantised(step) for source, step in self.layers]
        positions = vertex_frames(encoder.atlas, encoder.reading, layers, shape)
        if encoder.remeshed:  # these are no part of the surface
            positions[:, encoder.loose] = encoder.clip.positions[:, encoder.loose]
        return positions

    def cut(self, size: int) -> VideoTrial:
        return replace(self, shortened=stream.trim(self.packets, size))
