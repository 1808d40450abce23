"""Rate-distortion plots of the runs that `peers` measures."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL import Image  # type: ignore[import-not-found, unused-ignore]

from meshreel.benchmarks.common import Run
from meshreel.benchmarks.peers.methods import Method
from meshreel.codecs.registry import DEFAULT

_MEASURES = {"max_error": "max error, % of the diagonal", "kg_error": "KG error, %"}
# Okabe and Ito's colours, which stay apart for the colour-blind. Peers are grey.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_PEER_MARKERS = "s^vDx"
_COLUMNS = 3


def plot_curves(
    runs: Mapping[tuple[str, str, float], Run],
    sequences: Sequence[str],
    methods: Sequence[Method],
    folder: Path,
) -> None:
    """For each measure of error, one picture with a panel for each sequence."""
    columns, rows = min(_COLUMNS, len(sequences)), math.ceil(len(sequences) / _COLUMNS)
    styles = _styles([method for method in methods if method.takes_limit])
    for measure, label in _MEASURES.items():
        figure = Figure((3.2 * columns + 2.2, 3.1 * rows + 0.4), layout="constrained")
        lines = {}
        for place, sequence in enumerate(sequences, start=1):
            axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
            for name, style in styles.items():
                curve = [run for key, run in runs.items() if key[:2] == (sequence, name)]
                points = [(getattr(run, measure), run.bpvf) for run in curve]
                if points := sorted(point for point in points if 0 < point[0] < math.inf):
                    (lines[name],) = axes.plot(*zip(*points, strict=True), **style)
            _label(axes, sequence)
        figure.supxlabel(label, fontsize="medium")
        figure.supylabel("bits per vertex and frame", fontsize="medium")
        figure.legend(lines.values(), lines.keys(), loc="outside right center", frameon=False)
        save_small(figure, folder / f"{measure}.png")


def save_small(figure: Any, path: Path) -> None:
    """As a PNG with a palette, which is a third of the size."""
    picture = io.BytesIO()
    figure.savefig(picture, dpi=90)
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def _styles(methods: Sequence[Method]) -> dict[str, dict[str, Any]]:
    styles: dict[str, dict[str, Any]] = {}
    for number, method in enumerate(method for method in methods if method.family == "peer"):
        marker = _PEER_MARKERS[number % len(_PEER_MARKERS)]
        styles[method.name] = {"c": "0.5", "ls": "--", "lw": 0.9, "marker": marker, "mfc": "white"}
    for number, method in enumerate(method for method in methods if method.family == "ours"):
        width = 2.6 if method.name == DEFAULT else 1.2
        styles[method.name] = {"c": _COLOURS[number % len(_COLOURS)], "lw": width, "marker": "o"}
    return {name: {**style, "ms": 4} for name, style in styles.items()}


def _label(axes: Any, title: str) -> None:
    axes.set_title(title, fontsize="medium")
    axes.grid(color="0.92")
    for axis, ticks in ((axes.xaxis, (1, 2, 5)), (axes.yaxis, (1, 2, 3, 5))):
        axis.set_major_locator(LogLocator(subs=ticks))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
