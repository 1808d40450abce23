"""Reading the values of flags: numbers with units, frame ranges and wildcards."""

from __future__ import annotations

import glob
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Container
from fractions import Fraction
from pathlib import Path

from ..._errors import MeshReelError
from ...geometry.track import frame_rate
from ..console import METRES

_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9}
_BYTES |= {"k": 10**3, "m": 10**6, "g": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}


def distance(text: str) -> tuple[float, str]:
    """A number and its unit: "%", one of `METRES`, or "" for scene units."""
    return _quantity(text, ("", "%", *METRES), "0.1%, 0.5mm or 0.0005")


def percentage(text: str) -> float:
    return _quantity(text, ("", "%"), "0.1")[0]


def positive(text: str) -> float:
    return _quantity(text, ("",), "2")[0]


def byte_count(text: str) -> int:
    number, unit = _quantity(text, _BYTES, "500kB or 2MB")
    return max(1, int(min(number * _BYTES[unit], 2.0**62)))


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def level(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def rate(text: str) -> Fraction:
    try:
        return frame_rate(text if "/" in text else float(text))
    except (MeshReelError, ValueError):
        raise ArgumentTypeError(f"expected a rate like 24 or 30000/1001, not {text!r}") from None


def frame_range(text: str) -> tuple[float, float]:
    """The first and the last frame number, from "A:B", "A:", ":B" or "A"."""
    start, colon, stop = text.partition(":")
    try:
        first = float(start) if start or not colon else -math.inf
        last = float(stop) if stop else math.inf if colon else first
    except ValueError:
        raise ArgumentTypeError(f"expected frames like 10:50, 10: or 10, not {text!r}") from None
    if not first <= last:
        raise ArgumentTypeError(f"{text!r} ends before it begins")
    return first, last


def expanded(path: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    if "*" not in path or Path(path).exists():
        return [path]
    return sorted(glob.glob(path)) or [path]  # noqa: PTH207 (Path.glob takes no absolute pattern)


def _quantity(text: str, units: Container[str], examples: str) -> tuple[float, str]:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\D*)", text.strip().lower())
    if not match or match[2] not in units or not 0 < float(match[1]) < math.inf:
        raise ArgumentTypeError(f"expected a positive value like {examples}, not {text!r}")
    return float(match[1]), match[2]
