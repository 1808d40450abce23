"""One machine's part in tools/cross_check.py: write files, or read those of all machines."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import scenes
import scipy.linalg
from goldens import LAST_BITS, contents, drift, golden_files, write_missing
from samples import Specimen, level_grid, samples
from threadpoolctl import threadpool_info

import meshreel
from meshreel.codecs.registry import codecs
from meshreel.reel.planning.settings import Target
from meshreel.reel.reader import Reel


def larger_samples():
    """Large enough for BLAS to use threads, with pins, and down to the tightest lossy limit."""
    cloth, grid = scenes.flag(30, 64), level_grid(17, 32)
    for name in codecs():
        yield Specimen(name, "large", [cloth], target=Target("max_error", 4e-4), segment_frames=32)
        yield Specimen(name, "tight", [grid], target=Target("max_error", 2e-6), segment_frames=16)


def wide_samples():
    """So many vertices, in so little order, that a pair of them overflows a 32-bit key."""
    cloth = scenes.flag(230, 3)
    numbers = np.argsort(np.arange(230**2) + np.random.default_rng(0).normal(0, 200, 230**2))
    scan = meshreel.Animation(cloth.positions[:, np.argsort(numbers)], numbers[cloth.faces])
    for name in codecs():
        yield Specimen(name, "wide", [scan], target=Target("max_error", 1e-3), effort="fast")


def write(folder):
    libraries = {f"{one.get('architecture')} x {one['num_threads']}" for one in threadpool_info()}
    print(f"{folder.name}: NumPy {np.__version__}, SciPy {scipy.__version__}, BLAS", *libraries)
    # Pins make a decoder round what it decoded, so every mode gets one.
    small = [
        replace(one, segment_frames=one.segment_frames or 6)
        for one in samples()
        if one.mode != "long"
    ]
    wide = wide_samples() if hasattr(meshreel, "NARROWED") else []  # see narrow_integers.py
    for sample in [*small, *larger_samples(), *wide]:
        (path,) = write_missing([sample], folder)
        np.save(path.with_suffix(".npy"), sample.tracks[0].positions)


def read(folders):
    """The number of failures."""
    failures, most_drift, most_error = 0, 0.0, 0.0
    paths = [path for folder in folders for path in sorted(folder.glob("*.mreel"))]
    for path in [*golden_files(), *paths]:
        try:
            apart, error = drift(path), _share_of_limit(path)
            assert apart <= LAST_BITS, f"it drifts by {apart:.2g}"
            assert error <= 1, f"its error is {error:.4f} of the limit"
            most_drift, most_error = max(most_drift, apart), max(most_error, error)
        except (AssertionError, meshreel.MeshReelError) as failure:
            print(f"  FAILED {path.parent.name}/{path.name}: {failure}")
            failures += 1
    print(
        f"  {len(paths)} files and the golden ones; of those that pass, the largest error is "
        f"{most_error:.4f} of its limit, and the largest drift {most_drift:.2g}"
    )
    return failures


def _share_of_limit(path):
    data, original = path.read_bytes(), path.with_suffix(".npy")
    limit = Reel(data).track().header.limit
    if not (limit and original.exists()):
        return 0.0
    errors = contents(data)["0 positions"] - np.load(original).astype(float)
    return np.linalg.norm(errors, axis=2).max() / limit


if __name__ == "__main__":
    action, *folders = sys.argv[1], *map(Path, sys.argv[2:])
    sys.exit(write(*folders) if action == "write" else min(read(folders), 1))
