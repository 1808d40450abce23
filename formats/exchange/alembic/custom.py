"""Custom properties, which Alembic calls user properties."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from alembic3d import Abc

from ....geometry.locators import is_simple
from ...protocol import Omissions
from .arrays import to_imath
from .cameras import OWN_PROPERTIES
from .properties import RESOLUTION, children_of
from .shapes import valid_name

# What Blender and MeshReel note of their own accord.
_NOT_THE_USERS = {RESOLUTION, "meshtype", "stereoDistance", "eyeSeparation", "resx", "resy"}
_NOT_THE_USERS |= set(OWN_PROPERTIES)
_MOST_VALUES = 1024  # in a list


def read_properties(node: Any, omissions: Omissions) -> dict[str, Any]:
    """Of a transform or a shape. Maya and Houdini keep a transform's as geometry parameters."""
    schemas, found = children_of(node.getProperties()), {}
    places = (
        (".xform", ".userProperties"),
        (".xform", ".arbGeomParams"),
        (".geom", ".userProperties"),
    )
    for schema, place in places:
        compound = children_of(schemas[schema]).get(place) if schema in schemas else None
        for name, own in children_of(compound).items() if compound else ():
            if name in _NOT_THE_USERS or not (own.isCompound() or own.getNumSamples()):
                continue
            if (value := _value(own)) is None:
                omissions.add("properties that are not simple", name)
                continue
            found[name] = value
            if not own.isConstant():
                omissions.add("the animation of properties", name)
    return found


def _value(own: Any) -> Any:
    """The first sample if it is simple, or else None. Blender writes a number as a list of one."""
    try:
        value: Any = None if own.isCompound() else own.getValue(0)
    except (TypeError, RuntimeError):  # the bindings lack its type
        return None
    if own.isArray() and len(value) == 1:
        value = value[0]
    if hasattr(value, "__len__") and not isinstance(value, str) and len(value) <= _MOST_VALUES:
        value = [value[place] for place in range(len(value))]
    return value if is_simple(value) else None


def write_properties(compound: Any, properties: Mapping[str, Any]) -> None:
    for name, value in {valid_name(key): one for key, one in properties.items()}.items():
        numbers = np.array(0 if isinstance(value, str) else value)
        is_whole = numbers.dtype.kind == "i"
        if isinstance(value, list):
            fits = is_whole and np.abs(numbers).max() < 2**31
            kind = "Bool" if numbers.dtype == bool else "Int" if fits else "Double"
            made = getattr(Abc, f"O{kind.replace('Int', 'Int32')}ArrayProperty")(compound, name)
            made.setValue(to_imath(numbers[:, None], kind))
        elif isinstance(value, str | bool):
            kind = "String" if isinstance(value, str) else "Bool"
            getattr(Abc, f"O{kind}Property")(compound, name).setValue(value)
        elif is_whole and abs(value) < 2**31:
            Abc.OInt32Property(compound, name).setValue(value)
        else:
            Abc.ODoubleProperty(compound, name).setValue(float(value))
