"""The command's peak memory and CPU time on a cache far larger than that memory.

    python -m meshreel.benchmarks.command_memory SCRATCH_FOLDER [--side 316] [--frames 2000]

The defaults make 2.4 GB of positions, and need twice that on disk. For Linux and macOS.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from meshreel.formats.files import load, save
from meshreel.geometry.arrays import Array, frame_batches, squared_lengths
from meshreel.geometry.mesh import Mesh
from meshreel.geometry.track import Recording, Track

LIMIT = 0.001


@dataclass(frozen=True)
class Flag:
    """A grid in the wind, whose frames are made when they are asked for."""

    side: int
    frames: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.frames, self.side**2, 3

    def __getitem__(self, frames: slice) -> Array:
        x, y = np.indices((self.side, self.side), np.float32).reshape(2, 1, -1) / self.side
        time = np.arange(self.frames, dtype=np.float32)[frames, None] / 24
        wave = 0.15 * x * np.sin(7 * x - 9 * time + 2 * y) + 0.03 * np.sin(13 * x * y - 17 * time)
        return np.stack([x - wave**2, y + 0.05 * x * np.cos(5 * time + 3 * x), wave], axis=-1)

    def mesh(self) -> Mesh:
        side = self.side
        firsts = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
        return Mesh.from_faces(side**2, firsts + np.array([0, side, side + 1, 1]))


def measure(folder: Path, line: str) -> None:
    command = [sys.executable, "-P", "-m", "meshreel", *line.split()]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"meshreel {line} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"| `{line}` | {peak / 1e9:.2f} | {usage.ru_utime + usage.ru_stime:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--side", type=int, default=316)
    parser.add_argument("--frames", type=int, default=2000)
    args = parser.parse_args()
    flag = Flag(args.side, args.frames)
    with tempfile.TemporaryDirectory(dir=args.scratch) as name:
        folder = Path(name)
        track = Track("Flag", flag.mesh(), Fraction(24), np.arange(float(args.frames)))
        save(folder / "in.npz", Recording(track, flag))
        print("| command | peak memory, GB | CPU seconds |\n|---|---|---|")
        measure(folder, f"encode in.npz a.mreel --max-error {LIMIT} --effort fast")
        measure(folder, "decode a.mreel out.pc2")
        measure(folder, f"encode out.pc2 b.mreel --mesh a.mreel --frames 0:{args.frames // 5}")
        decoded = load([folder / "out.pc2"])[0].positions
        error = max(
            float(squared_lengths(batch - flag[start : start + len(batch)]).max()) ** 0.5
            for start, batch in frame_batches(decoded)
        )
        size = (folder / "a.mreel").stat().st_size
        print(f"\n{size:,} bytes, max error {error:.6f} (limit {LIMIT})")
        if error > LIMIT:
            raise SystemExit("the limit does not hold")


if __name__ == "__main__":
    main()
