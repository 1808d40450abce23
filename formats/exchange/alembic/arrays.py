"""Between NumPy's arrays and Imath's, and between Z up and Alembic's Y up."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import imath
import numpy as np

from ....geometry.arrays import Array
from ..sample import Primvar, Sample

# From Alembic's axes to Blender's. As in Blender, it turns the vertices and not just the objects.
Z_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)

# Imath's arrays without a buffer: those whose components are arrays, and the others' types.
_COMPONENTS = {"C3": "rgb", "C4": "rgba", "Qu": "rxyz", "V4": "xyzw"}
_SCALARS = {
    "BoolArray": np.bool_,
    "SignedCharArray": np.int8,
    "ShortArray": np.int16,
    "UnsignedShortArray": np.uint16,
    "UnsignedIntArray": np.uint32,
}


def to_numpy(array: Any) -> Array | None:
    """(elements, components), or None for a type such as strings or matrices."""
    name = type(array).__name__
    if name in _SCALARS:  # the bindings offer no faster way to these
        return np.fromiter(array, _SCALARS[name], len(array))[:, None]
    if components := _COMPONENTS.get(name[:2]):
        values = np.stack([np.array(memoryview(getattr(array, c)[:])) for c in components], axis=1)
        return values / np.float32(255) if values.dtype == np.uint8 else values
    try:
        values = np.array(memoryview(array))
    except TypeError:
        return None
    return values[:, None] if values.ndim == 1 else values


def to_imath(values: Array, name: str) -> Any:
    """(elements, components) as the array of a type such as "V3f" or "Int"."""
    if name in ("Bool", "UnsignedChar"):
        array, whole = getattr(imath, f"{name}Array")(len(values)), values[:, 0].astype(np.int32)
        for value in np.unique(whole).tolist():
            array[to_imath((whole == value)[:, None], "Int")] = value
        return array
    if name == "UnsignedInt":
        return imath.UnsignedIntArray(to_imath(values, "Double"))
    if components := _COMPONENTS.get(name[:2]):
        array = getattr(imath, f"{name}Array")(len(values))
        for component, own in zip(components, values.T, strict=True):
            getattr(array, component)[:] = to_imath(own[:, None], "Float")
        return array
    dtype = {"Double": "f8", "Int": "i4", "V2i": "i4"}.get(name, "f4")
    plain = values[:, 0] if values.shape[1] == 1 else values
    return getattr(imath, f"{name}ArrayFromBuffer")(np.array(plain, dtype, order="C"))


def turned(sample: Sample, to_z_up: bool) -> Sample:
    """With positions and directions in the other axes. Swapping and negating loses no bit."""
    signs = np.array([1, -1, 1] if to_z_up else [1, 1, -1], np.float32)

    def turn(vectors: Array) -> Array:
        other = np.empty(vectors.shape, np.result_type(vectors, signs))
        for axis, (source, sign) in enumerate(zip((0, 2, 1), signs, strict=True)):
            np.multiply(vectors[:, source], sign, out=other[:, axis])
        return other

    def turn_primvar(one: Primvar) -> Primvar:
        if one.role == "quaternion":
            return one._replace(values=np.hstack([one.values[:, :1], turn(one.values[:, 1:])]))
        is_spatial = one.role in ("point", "vector", "normal") and one.values.shape[1] == 3
        return one._replace(values=turn(one.values)) if is_spatial else one

    primvars = list(map(turn_primvar, sample.primvars))
    return replace(sample, positions=turn(sample.positions), primvars=primvars)
