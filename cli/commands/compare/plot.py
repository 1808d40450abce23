"""The rate-distortion plot of `meshreel compare`."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, BinaryIO

from ...._errors import MeshReelError
from ...._units import size_text
from ....formats.text import plain
from ....jobs.trials import Result

SUFFIXES = (".png", ".svg", ".pdf")
_MARKERS = "osD^vPX*"  # so that curves differ by more than colour
_PANELS = {"max_error_percent": "Max error, % of the diagonal", "kg_error": "KG error, %"}


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise MeshReelError("--plot needs matplotlib: pip install 'meshreel[plot]'")


def write_plot(file: BinaryIO, suffix: str, title: str, results: Sequence[Result]) -> None:
    """Each codec's error against its file's size, on logarithmic axes."""
    # Not pyplot, which would look for a screen.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), dpi=130, layout="constrained")
    figure.suptitle(plain(title), parse_math=False)
    names = list(dict.fromkeys(result.codec for result in results))
    exact = [result for result in results if result.max_error == 0]
    entries = {}
    for axes, (key, label) in zip(figure.subplots(1, 2), _PANELS.items(), strict=True):
        for number, name in enumerate(names):
            points = [(one.file_bytes, getattr(one, key)) for one in results if one.codec == name]
            if points := sorted(point for point in points if point[1]):
                style = f"C{number}{_MARKERS[number % len(_MARKERS)]}-"
                # Hollow, so that points which coincide all show.
                (entries[name],) = axes.plot(*zip(*points, strict=True), style, fillstyle="none")
        if exact:  # an error of zero cannot be drawn on a logarithmic axis
            best = min(exact, key=lambda result: result.file_bytes or 0)
            line = axes.axvline(best.file_bytes or 0, color="0.3", linestyle="--")
            entries[f"{best.codec}, no error"] = line
        _style(axes, label)
    figure.legend(list(entries.values()), list(entries), loc="outside right center", frameon=False)
    figure.savefig(file, format=suffix[1:])


def _style(axes: Any, label: str) -> None:
    from matplotlib import ticker

    axes.set(xscale="log", yscale="log", xlabel="File size", ylabel=label)
    axes.grid(alpha=0.3)
    for axis, text in ((axes.xaxis, size_text), (axes.yaxis, "{:g}".format)):
        low, high = axis.get_view_interval()
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(lambda value, _, text=text: text(value))
        axis.set_minor_formatter(ticker.NullFormatter())
