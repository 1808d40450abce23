"""USD's cameras, whose lenses and apertures are measured in tenths of the stage's unit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from pxr import Gf, UsdGeom

from ..lenses import Lens

_LENGTHS = (
    "focalLength",
    "horizontalAperture",
    "verticalAperture",
    "horizontalApertureOffset",
    "verticalApertureOffset",
)
_OTHERS = ("clippingRange", "focusDistance", "fStop", "projection")


def lens_attributes(prim: Any) -> Iterator[Any]:
    return map(prim.GetAttribute, (*_LENGTHS, *_OTHERS))


def lens_at(prim: Any, time: float) -> Lens:
    own = UsdGeom.Camera(prim).GetCamera(time)
    is_orthographic = own.projection == Gf.Camera.Orthographic
    millimeters = 100 * UsdGeom.GetStageMetersPerUnit(prim.GetStage())
    width, height, offset_x, offset_y = (
        getattr(own, name) * (0.1 if is_orthographic else millimeters) for name in _LENGTHS[1:]
    )
    near, far = own.clippingRange.min, own.clippingRange.max
    picture = own.focalLength * millimeters, width, height, offset_x, offset_y
    return Lens(*picture, near, far, own.focusDistance, own.fStop, is_orthographic)


def lens_values(
    lenses: Sequence[Lens], metres_per_unit: float
) -> Iterator[tuple[str, str, list[Any]]]:
    """The name and the type of each of a camera's attributes, and its value for each lens."""
    millimeters = 100 * metres_per_unit
    for place, name in enumerate(_LENGTHS):
        units = (0.1 if place and one.is_orthographic else millimeters for one in lenses)
        yield name, "float", [one[place] / unit for one, unit in zip(lenses, units, strict=True)]
    yield "clippingRange", "float2", [Gf.Vec2f(one.near, one.far) for one in lenses]
    yield "focusDistance", "float", [one.focus_distance for one in lenses]
    yield "fStop", "float", [one.f_stop for one in lenses]
    kinds = ["orthographic" if one.is_orthographic else "perspective" for one in lenses]
    yield "projection", "token", kinds
