"""Custom properties, which Blender keeps in USD as attributes in a namespace of their own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pxr import Sdf

from ....geometry.locators import is_simple
from ...protocol import Omissions
from ..collecting import unique_names
from .shapes import new_attribute, valid_name

_NAMESPACE = "userProperties:"
_NOT_THE_USERS = ("primvars:", "xformOp", f"{_NAMESPACE}blender:")


def read_properties(prim: Any, time: float, omissions: Omissions) -> dict[str, Any]:
    found = {}
    for own in prim.GetAuthoredAttributes():
        is_custom = own.IsCustom() or own.GetName().startswith(_NAMESPACE)
        if not is_custom or own.GetName().startswith(_NOT_THE_USERS):
            continue
        name, value = own.GetDisplayName() or own.GetName().removeprefix(_NAMESPACE), own.Get(time)
        if isinstance(value, Sdf.AssetPath):
            value = value.path
        elif hasattr(value, "__len__") and not isinstance(value, str):
            value = list(value)
        if is_simple(value):
            found[name] = value
        elif value is not None:
            omissions.add("properties that are not simple", name)
        if own.ValueMightBeTimeVarying():
            omissions.add("the animation of properties", name)
    return found


def write_properties(prim: Any, properties: Mapping[str, Any]) -> None:
    valid = (":".join(map(valid_name, name.split(":"))) for name in properties)
    for name, (shown, value) in zip(
        unique_names(list(valid), "{}_{:03}"), properties.items(), strict=True
    ):
        kind = _type_name(value) if not isinstance(value, list) else _type_name(*value) + "[]"
        attribute = new_attribute(prim, _NAMESPACE + name, kind, value)
        attribute.custom = True
        if shown != name:
            attribute.displayName = shown


def _type_name(*values: Any) -> str:
    if all(isinstance(one, bool) for one in values):
        return "bool"
    if all(isinstance(one, int) and abs(one) < 2**63 for one in values):
        return "int" if max(map(abs, values)) < 2**31 else "int64"
    return "string" if isinstance(values[0], str) else "double"
