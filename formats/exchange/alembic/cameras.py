"""Alembic's cameras, whose apertures are in centimeters, and which know only perspective."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from alembic3d import Abc, AbcGeom

from ....geometry.arrays import Array
from ...protocol import Omissions
from ..lenses import Lens
from .properties import around, children_of

# User properties of ours, with what Alembic has no place for. The first is the picture's width in
# the scene's units, or zero in perspective.
_ORTHOGRAPHIC, _BLURS = OWN_PROPERTIES = "orthographicWidth", "depthOfField"
_ANY_F_STOP, _BLENDERS_F_STOP = 5.6, 2.8  # the defaults of Alembic and Maya, and of Blender
_FULL_FRAME = 3.6  # centimeters


def read_lenses(node: Any, times: Array, omissions: Omissions) -> list[Lens]:
    """One for each time, or only one if they are all the same."""
    schema = AbcGeom.ICamera(node, Abc.WrapExistingFlag.kWrapExisting).getSchema()
    users = children_of(node.getProperties().getProperty(".geom")).get(".userProperties")
    ours = [children_of(users).get(name) if users else None for name in OWN_PROPERTIES]

    author = node.getArchive().getTop().getMetaData().get("_ai_Application")
    is_blenders = author.startswith("Blender")

    def stored(index: int) -> Array:
        own = schema.getValue(index)
        if not np.allclose(np.array(own.getFilmBackMatrix()), np.eye(3)):
            omissions.add("the film back transforms of cameras", node.getName())
        across = 10 * own.getLensSqueezeRatio()
        aperture = across * own.getHorizontalAperture(), 10 * own.getVerticalAperture()
        offset = across * own.getHorizontalFilmOffset(), 10 * own.getVerticalFilmOffset()
        clipping = own.getNearClippingPlane(), own.getFarClippingPlane()
        focus = own.getFocusDistance(), own.getFStop()
        return np.array([own.getFocalLength(), *aperture, *offset, *clipping, *focus])

    def lens(time: float) -> Lens:
        before, after, weight = around(schema, time)
        values = stored(before)
        values += weight * (stored(after) - values) if weight else 0
        width, blurs = (one.getValue(around(one, time)[0]) if one else None for one in ours)
        if blurs is None:  # every camera has an f-stop, which means nothing until it is changed
            blurs = not np.isclose(values[-1], _BLENDERS_F_STOP if is_blenders else _ANY_F_STOP)
        values[1:5] *= width / values[1] if width and values[1] else 1
        *others, f_stop = values.tolist()
        return Lens(*others, f_stop if blurs else 0, bool(width))  # type: ignore[call-arg]

    is_still = schema.isConstant() and all(one.isConstant() for one in ours if one)
    return list(map(lens, times[:1] if is_still else times))


def write_camera(parent: Any, name: str, lenses: Sequence[Lens], unit: float, sampling: int) -> Any:
    """Its distances are multiplied by the `unit`."""
    camera = AbcGeom.OCamera(parent, name, sampling)
    schema, lenses = camera.getSchema(), lenses if len(set(lenses)) > 1 else lenses[:1]
    for lens in lenses:
        sample, scale = (
            AbcGeom.CameraSample(),
            _FULL_FRAME / lens.width if lens.is_orthographic else 0.1,
        )
        sample.setFocalLength(lens.focal_length)
        sample.setHorizontalAperture(scale * lens.width)
        sample.setVerticalAperture(scale * lens.height)
        sample.setHorizontalFilmOffset(scale * lens.offset_x)
        sample.setVerticalFilmOffset(scale * lens.offset_y)
        sample.setNearClippingPlane(unit * lens.near)
        sample.setFarClippingPlane(unit * lens.far)
        sample.setFocusDistance(unit * lens.focus_distance)
        sample.setFStop(lens.f_stop or _ANY_F_STOP)
        schema.set(sample)
    widths = [unit * lens.width * lens.is_orthographic for lens in lenses]
    blurs = [lens.f_stop > 0 for lens in lenses]
    for kind, key, values in (
        (Abc.ODoubleProperty, _ORTHOGRAPHIC, widths),
        (Abc.OBoolProperty, _BLURS, blurs),
    ):
        if any(values):
            own = kind(schema.getUserProperties(), key, sampling)
            for value in values:
                own.setValue(value)
    return camera
