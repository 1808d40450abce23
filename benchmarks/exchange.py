"""The time and the peak memory of the command's conversions, for a short and a long take.

    python -m meshreel.benchmarks.exchange [--side 150] [--frames 100 1000] [--formats abc usdc]

Each conversion is a run of the command in a process of its own. Its memory is the most that it or
the child that reads the file held at once. This needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meshreel.formats.views import View, frame_by_frame
from meshreel.geometry.arrays import Array
from meshreel.geometry.changing import AnyRecording
from meshreel.geometry.mesh import Mesh
from meshreel.geometry.track import Frame, Recording, Track
from meshreel.reel.planning.settings import Settings, Target
from meshreel.reel.writer import save_reel

FORMATS = ("abc", "usdc", "usda", "usdz", "glb", "npz", "ply")
_ENCODING = ["--max-error", "0.5mm", "--effort", "fast", "--segment-frames", "50"]


def sheet(side: int, frame: int) -> Array:
    x, y = np.mgrid[0 : 1 : side * 1j, 0 : 1 : side * 1j].reshape(2, -1)
    waves = np.sin(6 * x + 2 * y - frame / 4) + 0.3 * np.sin(15 * y - 9 * x - frame / 2.7)
    return np.stack([x, y, 0.1 * x * waves], axis=1).astype(np.float32)


def grid(side: int) -> Mesh:
    firsts = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    return Mesh.from_faces(side**2, firsts + np.array([0, side, side + 1, 1]))


def take(side: int, frames: int, changes: bool) -> AnyRecording:
    """A waving sheet. One that `changes` has another number of vertices on each frame."""
    track = Track("Sheet", grid(side), Fraction(24), np.arange(float(frames)))
    if changes:
        sides = side - np.arange(frames) % 7
        return frame_by_frame(track, lambda n: Frame(grid(sides[n]), sheet(sides[n], n)), sides**2)
    shape = frames, side**2, 3
    return Recording(
        track, View(shape, lambda a, b: np.stack([sheet(side, n) for n in range(a, b)]))
    )


def write_take(path: Path, side: int, frames: int, changes: bool) -> None:
    settings = Settings(target=Target("max_error", 5e-4), effort="fast", segment_frames=50)
    save_reel(path, [take(side, frames, changes)], settings)


class Cost(NamedTuple):
    megabytes: float
    seconds: float  # of processor time

    def __str__(self) -> str:
        return f"{self.megabytes:.0f} MB, {self.seconds:.1f} s"


def measured(*words: object) -> Cost:
    command = [sys.executable, "-P", "-m", "meshreel", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(megabytes, usage.ru_utime + usage.ru_stime)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=150, help="vertices along the sheet")
    parser.add_argument("--frames", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    parser.add_argument("--changing", action="store_true", help="a topology that changes")
    args = parser.parse_args()
    print("| format | frames | file | decode to it | times .npz | encode from it |")
    print("|---|---|---|---|---|---|")
    for frames in args.frames:
        with tempfile.TemporaryDirectory() as scratch:
            reel = Path(scratch, "take.mreel")
            # Apart, since a process starts with the peak of the one that made it.
            with ProcessPoolExecutor(1) as apart:
                apart.submit(write_take, reel, args.side, frames, args.changing).result()
            plain = measured("decode", reel, Path(scratch, "plain.npz"))
            for name in args.formats:
                with tempfile.TemporaryDirectory() as folder:
                    path = Path(folder, "f_####.ply" if name == "ply" else f"take.{name}")
                    written = measured("decode", reel, path)
                    size = sum(file.stat().st_size for file in Path(folder).iterdir()) / 1e6
                    again = Path(scratch, "again.mreel")
                    read = "" if name == "glb" else measured("encode", path, again, *_ENCODING)
                ratio = f"{written.seconds / plain.seconds:.1f}"
                cells = name, f"{frames:,}", f"{size:.3g} MB", written, ratio, read
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
