"""The `adaptive` codec's three efforts beside the FAMC reference and the speed baseline.

    python -m meshreel.benchmarks.efforts FOLDER [--parts efforts limits auto]

FOLDER holds the corpus as NPZ files; `limits` and `auto` take every NPZ file in it.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from meshreel import Animation, MeshReelError
from meshreel.benchmarks import common
from meshreel.benchmarks.common import CORPUS, FAMC_REFERENCE, Run, geometric_mean, print_table
from meshreel.codecs.protocol import EFFORTS
from meshreel.codecs.registry import DEFAULT, codecs
from meshreel.geometry.metrics import spread

_PERCENT = 0.1
_TARGETS = {"kg 0.1": "KG 0.1 %", "max 0.1": "max 0.1 %"}
_LIMITS = (1.0, 0.1, 0.01)  # percent
# Times smaller than the reference: in the mean, and at least. Then speeds, in baselines.
_GOALS = {"fast": (1.0, 0, 4, 1), "normal": (2.8, 0, 1, 0.25), "best": (3.3, 1.7, 0.1, 0.1)}
_GOAL_NAMES = ("size", "worst size", "encode", "decode")
_AUTO_SLACK = 1.02


def checked_run(animation: Animation, codec: str, target: str, effort: str = "normal") -> Run:
    """A round trip at one of `_TARGETS`, which it must meet."""
    if target.startswith("kg"):
        run = common.round_trip(animation, codec, kg_error=_PERCENT, effort=effort)
    else:
        limit = common.percent_of_size(animation, _PERCENT)
        run = common.round_trip(animation, codec, max_error=limit, effort=effort)
    error = run.kg_error if target.startswith("kg") else run.max_error
    if error > _PERCENT:
        sys.exit(f"{codec} at {effort} missed {target} on {animation.name}: {error} %")
    return run


def compare_efforts(folder: Path) -> None:
    corpus = [common.load(folder, name) for name in CORPUS]
    common.round_trip(Animation(corpus[0].positions[:2]), DEFAULT)  # imports are not timed
    sizes: list[list[object]] = []
    speeds: list[list[object]] = []
    for target, label in _TARGETS.items():
        reference = FAMC_REFERENCE[target]
        sizes.append([label, "FAMC reference", *reference, 1.0, 1.0])
        baselines, runs = [], []
        for animation in corpus:  # in turn, so that both meet the same load on the machine
            runs.append([checked_run(animation, DEFAULT, target, effort) for effort in EFFORTS])
            baselines.append(_baseline(animation, target))
        for effort, ours in zip(EFFORTS, zip(*runs, strict=True), strict=True):
            gains = [theirs / run.bpvf for theirs, run in zip(reference, ours, strict=True)]
            pairs = list(zip(baselines, ours, strict=True))
            figures = (
                geometric_mean(gains),
                min(gains),
                geometric_mean(base.encode_time / run.encode_time for base, run in pairs),
                geometric_mean(base.decode_time / run.decode_time for base, run in pairs),
            )
            goals = zip(_GOAL_NAMES, figures, _GOALS[effort], strict=True)
            missed = [f"{name} ({goal:g} ×)" for name, figure, goal in goals if figure < goal]
            sizes.append([label, effort, *(run.bpvf for run in ours), *figures[:2]])
            speeds.append(
                [label, effort, *_rates(corpus, ours), *figures[2:], ", ".join(missed) or "none"]
            )
        speeds.append([label, "speed baseline", *_rates(corpus, tuple(baselines)), 1.0, 1.0, ""])

    print("Size in bpvf, and how many times smaller than the reference\n")
    print_table(["target", "effort", *CORPUS, "mean", "worst"], sizes)
    print("Speed in million vertex-frames per CPU second, and in baselines\n")
    columns = ["encode", "decode", "encode ×", "decode ×", "goals missed"]
    print_table(["target", "effort", *columns], speeds)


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


def compare_auto(animations: list[Animation]) -> None:
    singles = [name for name in codecs() if name != "auto"]

    def row(animation: Animation, target: str) -> list[object]:
        runs = {}
        for codec in singles:
            try:
                runs[codec] = checked_run(animation, codec, target)
            except MeshReelError as error:
                print(f"{codec} refuses {animation.name}: {error}", file=sys.stderr)
        best = min(runs, key=lambda codec: runs[codec].bpvf)
        auto = checked_run(animation, "auto", target)
        ratio = auto.bpvf / runs[best].bpvf
        excess = f"{100 * (ratio - 1):+.1f} %" + " (missed)" * (ratio > _AUTO_SLACK)
        time = auto.encode_time / runs[DEFAULT].encode_time
        return [animation.name, _TARGETS[target], best, runs[best].bpvf, auto.bpvf, excess, time]

    print("`auto` beside the best single codec\n")
    print_table(
        ["sequence", "target", "best codec", "its bpvf", "auto", "excess", f"time in {DEFAULT}s"],
        (row(animation, target) for animation in animations for target in _TARGETS),
    )


def _baseline(animation: Animation, target: str) -> Run:
    """At the same error. Its KG error is proportional to its limit, so it needs no search."""
    limit = common.percent_of_size(animation, _PERCENT)
    if target.startswith("kg"):
        samples = animation.positions.size / 3
        rms = _PERCENT / 100 * (spread(animation.positions) / samples) ** 0.5
        limit = 3**0.5 * rms
    return common.speed_baseline(animation, limit)


def _rates(animations: list[Animation], runs: tuple[Run, ...]) -> tuple[float, float]:
    millions = geometric_mean(animation.positions.size / 3e6 for animation in animations)
    return (
        millions / geometric_mean(run.encode_time for run in runs),
        millions / geometric_mean(run.decode_time for run in runs),
    )


def main(argv: Sequence[str] | None = None) -> None:
    parts = ["efforts", "limits", "auto"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args(argv)
    names = sorted(path.stem for path in arguments.folder.glob("*.npz"))
    if missing := set(CORPUS) - set(names) if "efforts" in arguments.parts else set():
        parser.error(f"{arguments.folder} has no {', '.join(sorted(missing))}")
    if not names:
        parser.error(f"{arguments.folder} has no NPZ files")
    animations = [common.load(arguments.folder, name) for name in names]
    if "efforts" in arguments.parts:
        compare_efforts(arguments.folder)
    if "limits" in arguments.parts:
        check_limits(animations)
    if "auto" in arguments.parts:
        compare_auto(animations)


if __name__ == "__main__":
    main()
