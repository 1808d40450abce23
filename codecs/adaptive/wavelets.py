"""An orthonormal transform along time, with smooth wavelets in the manner of Meyer's.

A DCT alone spreads a brief event, such as an impact, over all its coefficients. So the DCT's
spectrum is cut into overlapping bands, and each band is taken back towards time. Slow motion
stays as compact as under the DCT, and a brief event stays brief.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...geometry.arrays import Array

_NARROWEST = 4  # coefficients in a band; the others are half as wide as all below them


def band_edges(frames: int) -> list[int]:
    edges = [0]
    while edges[-1] < frames:
        width = max(_NARROWEST, edges[-1] // 2)
        # A remnant of less than half a band joins the band before it.
        edges.append(edges[-1] + width if frames - edges[-1] >= width + width // 2 else frames)
    return edges


def analyse(signals: Array) -> Array:
    """(frames, ...) float64 to as many coefficients: bands from low to high, each in time order."""
    from scipy.fft import dct

    spectrum = dct(signals, 2, axis=0, norm="ortho")
    _fold(spectrum)
    for start, stop in pairwise(band_edges(len(spectrum))):
        spectrum[start:stop] = dct(spectrum[start:stop], 4, axis=0, norm="ortho")
    return spectrum


def _fold(spectrum: Array) -> None:
    """Rotate mirrored pairs about each band edge, as a lapped transform's sine window does."""
    edges = band_edges(len(spectrum))
    for before, edge, after in zip(edges, edges[1:], edges[2:], strict=False):
        reach = min(edge - before, after - edge) // 2
        angles = np.pi / 4 * (1 + (np.arange(reach) + 0.5) / reach)
        angles = angles.reshape(-1, *[1] * (spectrum.ndim - 1))
        kept, crossed = np.sin(angles), np.cos(angles)
        above, below = spectrum[edge : edge + reach], spectrum[edge - reach : edge][::-1]
        above[:], below[:] = kept * above + crossed * below, kept * below - crossed * above
