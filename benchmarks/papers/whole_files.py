"""The tables that the codecs share: whole files of the corpus, their speed, and drift."""

from __future__ import annotations

from functools import partial

import numpy as np

import meshreel
from meshreel import Animation
from meshreel.benchmarks.common import CORPUS, bpvf_of, errors, geometric_mean, print_table, timed
from meshreel.benchmarks.papers.study import Study
from meshreel.codecs.layers import hierarchy
from meshreel.geometry.arrays import Array

KG_ERROR = 0.1
ROUNDS = 3  # of decoding; the best time counts
DRIFT_FRAMES = 5000


def print_sizes(study: Study, codec: str) -> None:
    def row(name: str) -> list[float]:
        animation = study.animation(name)
        return [bpvf_of(_file(study, codec, name, one), animation) for one in (True, False)]

    _print_corpus(["as published", "ours"], [row(name) for name in CORPUS])


def print_speeds(study: Study, codec: str) -> None:
    def row(name: str) -> list[float]:
        data = _file(study, codec, name, False)
        seconds = min(_decoding(data) for _ in range(ROUNDS))
        # A clock may tick too coarsely to see a very short run.
        return [study.animation(name).positions.size / 3e6 / max(seconds, 1e-6)]

    _print_corpus(["decoding"], [row(name) for name in CORPUS])


def to_and_fro(animation: Animation) -> Animation:
    """Very long, at a pace that never meets a pose twice: a file would code that only once."""
    cycles, poses = np.arange(DRIFT_FRAMES) / 500.37, animation.positions
    times = (len(poses) - 1.001) * np.abs((cycles + 0.5) % 1 * 2 - 1)
    earlier, share = times.astype(int), (times % 1)[:, None, None].astype(np.float32)
    return Animation(poses[earlier] * (1 - share) + poses[earlier + 1] * share, animation.triangles)


def print_drift(original: Array, decoded: Array) -> None:
    """The KG error of each fifth of the frames."""
    fifths = zip(np.split(original, 5), np.split(decoded, 5), strict=True)
    header = [f"from frame {part * len(original) // 5:,}" for part in range(5)]
    print_table(header, [[f"{errors(*fifth)[1]:.4f}" for fifth in fifths]])


def _file(study: Study, codec: str, name: str, published: bool) -> bytes:
    encode = partial(meshreel.encode, codec=codec, kg_error=KG_ERROR, as_published=published)
    return study.stored([codec, name, published, KG_ERROR], lambda: encode(study.animation(name)))


def _decoding(data: bytes) -> float:
    """Every run splits the mesh into layers anew, as the first segment of a track does."""
    hierarchy.remembered.cache_clear()
    return timed(lambda: meshreel.decode(data))[1]


def _print_corpus(labels: list[str], rows: list[list[float]]) -> None:
    columns = zip(labels, zip(*rows, strict=True), strict=True)
    print_table(
        ["", *CORPUS, "geometric mean"],
        ([label, *map(float, values), geometric_mean(values)] for label, values in columns),
    )
