"""The core's zstd decoder, beside the `zstandard` package."""

import os
from ctypes import c_size_t

import numpy as np
import pytest
import zstandard

from meshreel._errors import DamagedError
from meshreel.core.calls import Arena, Bytes, Function, array, bytes_of

SEEDS = range(40 * int(os.environ.get("MESHREEL_SEARCH", 1)))
UNPACK = Function("mr_zstd_unpack", Bytes, array(np.uint8), c_size_t)


def unpacked(frame, size):
    with Arena() as arena:
        UNPACK(arena, bytes_of(frame), out := np.empty(size, np.uint8), size)
    return out.tobytes()


def made_up(random, longest):
    """Stretches of noise, of few symbols, of one byte, of counting, and of what came before."""
    data = bytearray(random.bytes(1))
    for kind in random.choice(random.integers(6, size=3), random.integers(1, 6)):
        size = int(longest ** random.uniform(0.3, 1))
        words = random.integers(256, size=(random.integers(1, 300), random.integers(3, 9)))
        data += [
            random.integers(256, size=size),
            random.geometric(random.uniform(0.02, 0.9), size),
            np.full(size, 7),
            np.arange(size) // random.integers(1, 40) + (random.random(size) < 0.02),
            words[random.integers(len(words), size=size // 4 + 1)],
            np.resize(data[random.integers(len(data)) :], size),
        ][kind].astype(np.uint8).tobytes()  # fmt: skip
    level, checksum = int(random.choice([-5, 1, 3, 9, 16])), bool(random.integers(2))
    return bytes(data), zstandard.ZstdCompressor(level, write_checksum=checksum).compress(data)


@pytest.mark.parametrize("seed", SEEDS)
def test_what_zstd_packs_is_unpacked(seed):
    random = np.random.default_rng(seed)
    for longest in (30, 300, 3000, 3000, 300_000):
        data, frame = made_up(random, longest)
        assert unpacked(frame, len(data)) == data


def test_a_changed_frame_is_refused_or_unpacked_as_zstd_does_it():
    agreed = refused = 0
    for seed in SEEDS:
        data, _ = made_up(random := np.random.default_rng(seed), 2000)
        frame = zstandard.compress(data, 9)
        for place in random.integers(len(frame), size=60):
            changed = bytearray(frame)
            changed[place] ^= 1 << random.integers(8)
            try:
                found = unpacked(changed, len(data))
            except DamagedError:
                refused += 1
                continue
            assert found == zstandard.decompress(changed), (seed, place)
            agreed += 1
        with pytest.raises(DamagedError):
            unpacked(frame[:-1], len(data))
    assert min(agreed, refused) > 5 * len(SEEDS)
