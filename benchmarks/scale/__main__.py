"""Peak memory and time on caches of production size.

    python -m meshreel.benchmarks.scale [--cases long blender dense tenfold] [--shrink N]

It needs 5 GB in the temporary folder, and about a quarter of an hour.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import sleep

import psutil  # type: ignore[import-untyped, import-not-found, unused-ignore]

from meshreel.benchmarks.common import print_table
from meshreel.benchmarks.scale.steps import LIMIT, Figures

_POLL = 0.02  # seconds between two looks at the memory
_POLLS_PER_SEARCH = 25  # looking for new child processes costs more


@dataclass(frozen=True)
class Cost:
    """CPU seconds, and peak resident bytes beyond Blender's own, of a process and its children."""

    time: float
    memory: float
    file_bytes: int
    figures: Figures = field(default_factory=dict)


def watch(*arguments: str) -> tuple[float, int]:
    """Run a Python module on one thread. Returns its CPU time and its peak memory."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["MESHREEL_THREADS"] = "1"
    command = [sys.executable, "-P", "-m", *arguments]
    before, peak, polls = sum(os.times()[2:4]), 0, 0
    times: dict[int, float] = {}
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen(command, stdout=log, stderr=log, env=environment) as process:
            root = psutil.Process(process.pid)
            family = [root]
            while process.poll() is None:
                memory = 0
                for member in family:
                    with contextlib.suppress(psutil.Error):
                        memory += member.memory_info().rss
                        times[member.pid] = sum(member.cpu_times()[:2])
                peak, polls = max(peak, memory), polls + 1
                with contextlib.suppress(psutil.Error):
                    if polls % _POLLS_PER_SEARCH == 0:
                        family = [root, *root.children(recursive=True)]
                sleep(_POLL)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(arguments)} failed:\n{log.read()}")
    # Windows does not account for finished children.
    return max(sum(os.times()[2:4]) - before, sum(times.values())), peak


def run_steps(vertices: int, frames: int, steps: Sequence[str]) -> Iterator[tuple[str, Cost]]:
    """`steps` begin with "convert" or "export", which write the file that the others read."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        reel = folder / "sheet.mreel"

        def step(step: str) -> tuple[float, int]:
            return watch("meshreel.benchmarks.scale.steps", step, name, str(vertices), str(frames))

        step("write_source" if steps[0] == "convert" else "write_cache")
        for what in steps:
            figures: Figures = {}
            if what == "convert":
                paths = str(folder / "sheet.npz"), str(reel)
                time, peak = watch("meshreel", "encode", *paths, "--max-error", f"{LIMIT:f}")
            else:
                time, peak = step(what)
                figures = json.loads((folder / "figures.json").read_text())
            yield what, Cost(time, peak - figures.get("own", 0), reel.stat().st_size, figures)


def _note(step: str, cost: Cost) -> str:
    figures = cost.figures
    if step.startswith("seek"):
        return (
            f"read {figures['bytes_read']:,} bytes in {figures['wait']:.2g} s; its segment, one of "
            f"{figures['segments']}, has {figures['segment_bytes']:,}"
        )
    own = f"; Blender's own {figures['own'] / 1e6:,.0f} MB not counted" if "own" in figures else ""
    if "wait" in figures:
        return f"longest wait for a frame {figures['wait']:.2g} s{own}"
    return f"file of {cost.file_bytes / 1e6:.3g} MB{own}"


# By name: vertices, frames and steps. 512 frames fill a segment of a small mesh.
_CASES: dict[str, list[tuple[int, int, tuple[str, ...]]]] = {
    "long": [(100_000, 2_000, ("convert", "read", "seek"))],
    "blender": [(100_000, 2_000, ("export", "stream"))],
    "dense": [(100_000, 100, ("convert", "read")), (1_000_000, 100, ("convert", "read"))],
    "tenfold": [(10_000, 512, ("convert", "read")), (10_000, 5_120, ("convert", "read"))],
}
_GROWING = {"dense": "vertices", "tenfold": "frames"}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=_CASES, default=list(_CASES))
    parser.add_argument("--shrink", type=int, default=1, help="divide vertices and frames by this")
    arguments = parser.parse_args(argv)
    if not 1 <= arguments.shrink <= 100:
        parser.error("--shrink must be from 1 to 100")
    costs: dict[tuple[str, str], list[Cost]] = {}

    def rows() -> Iterator[list[object]]:
        for case in arguments.cases:
            for vertices, frames, steps in _CASES[case]:
                size = vertices // arguments.shrink, frames // arguments.shrink
                for step, cost in run_steps(*size, steps):
                    costs.setdefault((case, step), []).append(cost)
                    yield [*size, step, cost.time, cost.memory / 1e6, _note(step, cost)]

    print_table(["vertices", "frames", "step", "CPU seconds", "peak MB", "notes"], rows())
    if ratios := [
        [_GROWING[case], step, pair[1].time / pair[0].time, pair[1].memory / pair[0].memory]
        for (case, step), pair in costs.items()
        if case in _GROWING
    ]:
        print_table(["ten times the", "step", "time ×", "memory ×"], ratios)


if __name__ == "__main__":
    main()
