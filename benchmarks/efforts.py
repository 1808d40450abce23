"""The `adaptive` codec's three efforts beside the FAMC reference and the speed baseline.

    python -m meshreel.benchmarks.efforts FOLDER [--parts sizes speeds limits]

FOLDER holds the corpus as NPZ files; `limits` takes every NPZ file in it.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
import timeit
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import meshreel
from meshreel import Animation
from meshreel.benchmarks import common
from meshreel.benchmarks.common import CORPUS, FAMC_REFERENCE, Run, geometric_mean, print_table
from meshreel.codecs.protocol import EFFORTS, Effort
from meshreel.codecs.registry import DEFAULT
from meshreel.core.threads import VARIABLE as THREADS
from meshreel.jobs.pools import one_blas_thread

_PERCENT = 0.1
_TARGETS = {"kg 0.1": "KG 0.1 %", "max 0.1": "max 0.1 %"}
_LIMITS = (1.0, 0.1, 0.01)  # percent
_DECODES = 9  # timed, of which the quickest counts


def checked_run(animation: Animation, codec: str, target: str, effort: Effort = "normal") -> Run:
    """A round trip at one of `_TARGETS`, which it must meet."""
    run = common.round_trip(animation, codec, effort=effort, **_goal(animation, target))
    error = run.kg_error if target.startswith("kg") else run.max_error
    if error > _PERCENT:
        sys.exit(f"{codec} at {effort} missed {target} on {animation.name}: {error} %")
    return run


def _goal(animation: Animation, target: str) -> dict[str, Any]:
    if target.startswith("kg"):
        return {"kg_error": _PERCENT}
    return {"max_error": common.percent_of_size(animation, _PERCENT)}


def decode_times(data: bytes) -> tuple[float, float]:
    """Seconds for a whole file: of CPU time on one thread, and on the clock with two."""

    def quickest(threads: int, clock: Callable[[], float]) -> float:
        with mock.patch.dict(os.environ, {THREADS: str(threads)}):
            return min(
                timeit.repeat(lambda: meshreel.decode(data), timer=clock, repeat=_DECODES, number=1)
            )

    return quickest(1, time.process_time), quickest(2, time.perf_counter)


def compare_sizes(corpus: list[Animation]) -> None:
    rows: list[list[object]] = []
    for target, label in _TARGETS.items():
        reference = FAMC_REFERENCE[target]
        rows.append([label, "FAMC reference", *reference, 1.0, 1.0])
        for effort in EFFORTS:
            ours = [checked_run(animation, DEFAULT, target, effort).bpvf for animation in corpus]
            gains = [theirs / bpvf for theirs, bpvf in zip(reference, ours, strict=True)]
            rows.append([label, effort, *ours, geometric_mean(gains), min(gains)])
    print("Size in bpvf, and how many times smaller than the reference\n")
    print_table(["target", "effort", *CORPUS, "mean", "worst"], rows)


def compare_speeds(corpus: list[Animation]) -> None:
    """At a max error. Each sequence meets the baseline and all efforts in turn, under one load."""
    common.round_trip(Animation(corpus[0].positions[:2]), DEFAULT)  # imports are not timed
    times: dict[str, list[tuple[float, ...]]] = {name: [] for name in (*EFFORTS, "speed baseline")}
    for animation in corpus:
        limit = common.percent_of_size(animation, _PERCENT)
        base = common.speed_baseline(animation, limit, _DECODES)
        times["speed baseline"].append((base.encode_time, base.decode_time, base.decode_time))
        for effort in EFFORTS:
            encode = partial(meshreel.encode, animation, max_error=limit, effort=effort)
            data, encode_time = common.timed(encode)
            times[effort].append((encode_time, *decode_times(data)))
    millions = geometric_mean(animation.positions.size / 3e6 for animation in corpus)
    rates = {
        name: [millions / geometric_mean(column) for column in zip(*rows, strict=True)]
        for name, rows in times.items()
    }
    print("Speed in million vertex-frames per second, and as multiples of the baseline\n")
    print_table(
        ["effort", "encode", "decode", "two threads", "encode ×", "decode ×", "two threads ×"],
        (
            [name, *ours, *(a / b for a, b in zip(ours, rates["speed baseline"], strict=True))]
            for name, ours in rates.items()
        ),
    )


def check_limits(animations: list[Animation]) -> None:
    def shares(animation: Animation) -> Iterator[str]:
        for percent in _LIMITS:
            limit = common.percent_of_size(animation, percent)
            runs = (
                common.round_trip(animation, DEFAULT, max_error=limit, effort=effort)
                for effort in EFFORTS
            )
            share = max(run.max_error for run in runs) / percent
            if share > 1:
                sys.exit(f"{animation.name} is {share} times its limit of {percent} % away")
            yield f"{share:.4f}"

    print("The largest error as a share of the limit, over all efforts\n")
    rows = ([animation.name, *shares(animation)] for animation in animations)
    print_table(["sequence", *(f"{percent:g} %" for percent in _LIMITS)], rows)


def main(argv: Sequence[str] | None = None) -> None:
    parts = ["sizes", "speeds", "limits"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args(argv)
    names = sorted(path.stem for path in arguments.folder.glob("*.npz"))
    needs_corpus = {"sizes", "speeds"} & set(arguments.parts)
    if needs_corpus and (missing := set(CORPUS) - set(names)):
        parser.error(f"{arguments.folder} has no {', '.join(sorted(missing))}")
    if not names:
        parser.error(f"{arguments.folder} has no NPZ files")
    runs = {
        "sizes": compare_sizes,
        "speeds": compare_speeds,
        "limits": check_limits,
    }
    with one_blas_thread(), mock.patch.dict(os.environ, {THREADS: "1"}):
        for part in arguments.parts:
            chosen = CORPUS if part in needs_corpus else names
            runs[part]([common.load(arguments.folder, name) for name in chosen])


if __name__ == "__main__":
    main()
