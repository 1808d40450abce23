"""The structs of meshreel.h that hold geometry, and Python's frames in that form."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from ctypes import POINTER, c_char_p, c_int, c_uint32, c_void_p
from typing import Any, get_args

import numpy as np
import numpy.typing as npt

from .._errors import MeshReelError
from ..geometry.arrays import Array
from ..geometry.mesh import Attribute, Domain, GeometryType, Mesh
from .calls import contiguous, fields

# In the order of the header's enums.
DOMAINS, GEOMETRIES = get_args(Domain), get_args(GeometryType)
TYPE_CODES = ("b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")
TYPES = [np.dtype(code) for code in TYPE_CODES]
_MOST_COMPONENTS = 65535


def type_code(name: str, dtype: np.dtype[Any], components: int) -> str:
    """An attribute's, among `TYPE_CODES`. Refuses one that no file can hold."""
    if dtype.str[1:] not in TYPE_CODES or components > _MOST_COMPONENTS:
        raise MeshReelError(
            f"Attribute {name!r} has {components:,} components of type {dtype}; MeshReel stores "
            f"up to {_MOST_COMPONENTS:,} booleans, integers or floats of up to 64 bits"
        )
    return dtype.str[1:]


class CAttribute(ctypes.Structure):
    _fields_ = fields(
        (c_char_p, "name kind"),
        (c_int, "domain type"),
        (c_uint32, "count components"),
        (c_void_p, "values"),
    )


class CMesh(ctypes.Structure):
    _fields_ = fields(
        (c_int, "geometry"),
        (c_uint32, "vertex_count face_count corner_count triangle_count loose_edge_count"),
        (c_uint32, "edge_count curve_count attribute_count material_count note_count"),
        (c_void_p, "face_sizes corners triangles loose_edges edges curve_sizes"),
        (POINTER(CAttribute), "attributes"),
        (c_void_p, "materials"),
        (POINTER(c_char_p), "notes"),
    )


class CFrame(ctypes.Structure):
    _fields_ = fields(
        (POINTER(CMesh), "mesh"),
        (c_uint32, "mesh_id attribute_count"),
        (c_void_p, "positions normals colours"),
        (POINTER(CAttribute), "attributes"),
        (c_uint32, "repeats"),
    )


class Packer:
    """Makes structs that point at NumPy's arrays, and keeps those alive for as long as it lives."""

    def __init__(self) -> None:
        self._arrays: list[Array] = []

    def mesh(
        self, mesh: Mesh, attributes: Sequence[Attribute], edges: Array | None = None
    ) -> CMesh:
        """With these attributes in place of its own, and with the count of its materials alone."""
        notes = [_text(text) for note in mesh.notes.items() for text in note]
        packed = CMesh(
            GEOMETRIES.index(mesh.geometry),
            mesh.vertex_count,
            attribute_count=len(attributes),
            attributes=self._attributes(attributes),
            material_count=len(mesh.materials),
            note_count=len(mesh.notes),
            notes=(c_char_p * len(notes))(*notes),
        )
        for name, count, values in (
            ("face_sizes", "face_count", mesh.face_sizes),
            ("corners", "corner_count", mesh.corners),
            ("loose_edges", "loose_edge_count", mesh.loose_edges),
            ("curve_sizes", "curve_count", mesh.curve_sizes),
            ("edges", "edge_count", mesh.loose_edges[:0] if edges is None else edges),
        ):
            setattr(packed, name, self.address(values, np.int32))
            setattr(packed, count, len(values))
        return packed

    def frame(
        self,
        mesh: CMesh,
        positions: Array,
        attributes: Sequence[Attribute],
        channels: Mapping[str, Array],
    ) -> CFrame:
        arrays = {"positions": positions, **channels}
        return CFrame(
            ctypes.pointer(mesh),
            attribute_count=len(attributes),
            attributes=self._attributes(attributes),
            **{name: self.address(values, np.float32) for name, values in arrays.items()},
        )

    def _attributes(self, attributes: Sequence[Attribute]) -> Any:
        packed = (CAttribute * len(attributes))()
        for entry, one in zip(packed, attributes, strict=True):
            dtype = one.values.dtype.newbyteorder("=")
            entry.name, entry.kind = _text(one.name), _text(one.kind)
            entry.domain, entry.type = DOMAINS.index(one.domain), TYPES.index(dtype)
            entry.count, entry.components = one.values.shape
            entry.values = self.address(one.values, dtype)
        return packed

    def address(self, values: npt.ArrayLike, dtype: npt.DTypeLike = np.int32) -> int:
        self._arrays.append(contiguous(values, dtype))
        return self._arrays[-1].ctypes.data

    def addresses(self, arrays: Sequence[Array], dtype: npt.DTypeLike = np.int32) -> int:
        """That of a list of their addresses."""
        return self.address([self.address(one, dtype) for one in arrays], np.uintp)


def _text(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")
