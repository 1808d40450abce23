"""Random-looking integers that are the same on every machine and in every NumPy version."""

import numpy as np

from ...geometry.arrays import Array


def scramble(values: Array, seed: int = 0) -> Array:
    """A uint64 hash of each integer, by SplitMix64's finaliser. Distinct values stay distinct."""
    state = values.astype(np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)


def shuffled(count: int) -> Array:
    """A permutation of range(count)."""
    return np.argsort(scramble(np.arange(count)))
