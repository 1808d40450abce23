"""From positions to the DCT of each cluster's local coordinates, and back (sections 4.4 to 4.7).

A frame's spectra are one row: cluster by cluster, frequency by frequency, then x, y and z.
They are taken of the offsets from the I-frame, so the first row is zero.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.arrays import Array, inverse_permutation
from .partition import Partition
from .seeds import LocalFrames

# From this step up, float32's rounding is under a thousandth of it, and its FFT twice as fast.
_SINGLE_PRECISION_FROM = 2.0**-10


def to_local(points: Array, frames: LocalFrames, number: int) -> Array:
    """(F, n, 3) coordinates in one cluster's frames, for the first F of them."""
    origins, axes = frames.origins[: len(points), number], frames.axes[: len(points), number]
    return (points - origins[:, None]) @ np.ascontiguousarray(axes.transpose(0, 2, 1))


def analyse(positions: Array, i_frame: Array, frames: LocalFrames, partition: Partition) -> Array:
    """(F, 3 × members) coefficients from (F, V, 3) positions and the decoded (V, 3) I-frame."""
    from scipy.fft import dct

    spectra = np.empty((len(positions), 3 * len(partition.order)))
    for number, members, columns in partition.clusters():
        offsets = to_local(positions.take(members, axis=1), frames, number)
        offsets -= to_local(i_frame[None, members], frames, number)
        spectrum = dct(offsets, axis=1, norm="ortho", overwrite_x=True)
        spectra[:, columns] = spectrum.reshape(len(positions), -1)
    spectra[0] = 0
    return spectra


def synthesise(
    spectra: Array, step: float, i_frame: Array, frames: LocalFrames, partition: Partition
) -> Array:
    """(F, V, 3) float32 positions from spectra in steps. The seeds' are left at zero."""
    from scipy.fft import idct

    ordered = np.zeros((len(spectra), i_frame.size), np.float32)
    precision: type[np.floating[Any]] = np.float32 if step >= _SINGLE_PRECISION_FROM else np.float64
    origins, axes = frames.origins.astype(precision), frames.axes.astype(precision)
    for number, members, columns in partition.clusters():
        spectrum = np.multiply(spectra[:, columns], step, dtype=precision)
        local = idct(spectrum.reshape(len(spectra), -1, 3), axis=1, norm="ortho", overwrite_x=True)
        local += to_local(i_frame[None, members], frames, number).astype(precision)
        points = local @ axes[:, number]
        points += origins[:, number, None].repeat(len(members), axis=1)  # faster than broadcasting
        ordered[:, columns] = points.reshape(len(spectra), -1)
    places = inverse_permutation(np.append(partition.order, np.unique(partition.seeds)))
    return ordered.reshape(len(spectra), -1, 3).take(places, axis=1)
