"""What the benchmarks share: sequences, measured round trips, the speed baseline and tables."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import numpy as np
import zstandard

import meshreel
from meshreel import Animation
from meshreel.geometry.arrays import Array, squared_lengths
from meshreel.geometry.metrics import diagonal, kg_percent, spread
from meshreel.reel.planning import plan
from meshreel.reel.reader import Reel

ResultT = TypeVar("ResultT")

CORPUS = ("chicken", "cow", "dance", "samba", "cloth_drop")

# Bits per vertex and frame, in the order of CORPUS. docs/benchmarks.md says how they were made.
FAMC_REFERENCE = {
    "kg 0.5": (1.07, 1.56, 0.43, 0.76, 2.21),
    "kg 0.1": (2.06, 5.56, 1.17, 2.29, 4.48),
    "kg 0.05": (2.65, 8.18, 1.83, 3.78, 5.86),
    "max 0.1": (1.82, 4.85, 1.22, 1.88, 3.00),
    "max 0.01": (4.45, 12.67, 4.05, 6.19, 7.23),
}
BEST_LOSSLESS_PEER = (41.5, 62.3, 58.9, 55.1, 48.2)


@dataclass(frozen=True)
class Run:
    """One round trip. Errors are percentages, and times CPU seconds."""

    file_bytes: int
    bpvf: float
    max_error: float
    kg_error: float
    encode_time: float
    decode_time: float


def load(folder: Path, name: str) -> Animation:
    with np.load(folder / f"{name}.npz") as arrays:
        return Animation(arrays["positions"], arrays.get("triangles"), name=name)


def percent_of_size(animation: Animation, percent: float) -> float:
    """A percentage of the first frame's diagonal, as a distance."""
    return percent / 100 * diagonal(animation.positions[:1])


def timed(work: Callable[[], ResultT], repeats: int = 1) -> tuple[ResultT, float]:
    """The result, and the least CPU time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def errors(original: Array, decoded: Array) -> tuple[float, float]:
    """Max error and KG error, in percent."""
    squares = squared_lengths(decoded.astype(np.float64) - original)
    largest = 100 * float(np.sqrt(squares.max())) / diagonal(original[:1])
    return largest, kg_percent(float(squares.sum()), spread(original))


def bpvf_of(data: bytes, animation: Animation) -> float:
    """Bits per vertex and frame of a `.mreel` file, without its mesh."""
    return 24 * (len(data) - Reel(data).mesh_bytes) / animation.positions.size


def round_trip(animation: Animation, codec: str, **settings: Any) -> Run:
    """Encode to a file's bytes, decode from those alone, and measure."""
    data, encode_time = timed(lambda: meshreel.encode(animation, codec, **settings))
    decoded, decode_time = timed(lambda: meshreel.decode(data), repeats=2)
    measured = errors(animation.positions, decoded.positions)
    return Run(len(data), bpvf_of(data, animation), *measured, encode_time, decode_time)


def linear_mode_only() -> AbstractContextManager[object]:
    """Inside this, `adaptive` does not try its cloth mode."""
    return mock.patch.object(plan, "may_use_cloth", return_value=False)


def speed_baseline(animation: Animation, max_error: float, decodes: int = 2) -> Run:
    """Quantise within `max_error` (a distance), subtract the frame before, and zstd level 19."""
    positions, step = animation.positions, np.float32(max_error * 2 / 3**0.5 * 0.999)

    def encode() -> tuple[bytes, Array]:
        quantised = np.rint(positions / step).astype(np.int32)
        changes = np.diff(quantised, axis=0, prepend=np.int32(0))
        folded = (changes << 1) ^ (changes >> 31)
        narrow = folded.astype("<u2" if folded.max() < 2**16 else "<u4")
        by_axis = np.ascontiguousarray(narrow.transpose(2, 0, 1)).reshape(-1, 1)
        planes = by_axis.view(np.uint8).T.tobytes()
        return zstandard.ZstdCompressor(level=19).compress(planes), narrow[:0]

    def decode() -> Array:
        planes = np.frombuffer(zstandard.ZstdDecompressor().decompress(data), np.uint8)
        by_axis = np.stack(list(planes.reshape(empty.itemsize, -1)), axis=1).view(empty.dtype)
        folded = by_axis.reshape(3, *positions.shape[:2]).transpose(1, 2, 0).astype(np.int32, "C")
        changes = (folded >> 1) ^ -(folded & 1)
        return np.cumsum(changes, axis=0, dtype=np.int32).astype(np.float32) * step

    (data, empty), encode_time = timed(encode)
    decoded, decode_time = timed(decode, repeats=decodes)
    bpvf = 24 * len(data) / positions.size
    return Run(len(data), bpvf, *errors(positions, decoded), encode_time, decode_time)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, with floats to three significant digits."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
    print()
