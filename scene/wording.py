"""Lengths, ratios and counts as an artist reads them."""

from __future__ import annotations

import bpy

from .._units import in_units

_METRIC = ((1000.0, "km"), (1.0, "m"), (1e-3, "mm"), (1e-6, "µm"))
_IMPERIAL = ((0.3048, "ft"), (0.0254, "in"), (0.0254e-3, "thou"))


def length_text(length: float, scene: bpy.types.Scene) -> str:
    """A distance in Blender units, in the scene's own units."""
    settings = scene.unit_settings
    if length == 0 or settings.system == "NONE":
        return f"{length:.2g}"
    units = _METRIC if settings.system == "METRIC" else _IMPERIAL
    metres = length * settings.scale_length
    if units is _METRIC and 1e-5 <= metres < 1e-3:  # 0.4 mm reads better than 400 µm
        return f"{metres * 1000:.2g} mm"
    return in_units(metres, units, digits=2)


def ratio_text(raw_bytes: int, file_bytes: int) -> str:
    ratio = raw_bytes / file_bytes
    if ratio < 1.05:
        return "no smaller than raw"
    return f"{ratio:,.{0 if ratio >= 10 else 1}f} times smaller than raw"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
