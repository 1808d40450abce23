"""Python's copies of the meshes, attributes and texts that the core returns."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_char_p, c_float, c_uint32
from typing import Any

import numpy as np

from ..geometry.mesh import Attribute, Look, Mesh
from .calls import copied, fields
from .structures import DOMAINS, GEOMETRIES, TYPES, CFrame, CMesh


class _Material(ctypes.Structure):
    _fields_ = fields((c_char_p, "name"), (c_uint32, "has_look"), (c_float * 6, "look"))


def text_of(text: bytes) -> str:
    return text.replace(b"\xc0\x80", b"\0").decode("utf-8", "replace")


def texts_of(pointer: Any, count: int) -> tuple[str, ...]:
    return tuple(map(text_of, pointer[:count]))


def notes_of(owner: Any) -> dict[str, str]:
    texts = texts_of(owner.notes, 2 * owner.note_count)
    return dict(zip(texts[::2], texts[1::2], strict=True))


def attributes_of(owner: CMesh | CFrame) -> tuple[Attribute, ...]:
    return tuple(
        Attribute(
            text_of(one.name),
            DOMAINS[one.domain],
            text_of(one.kind),
            copied(one.values, (one.count, one.components), TYPES[one.type]),
        )
        for one in owner.attributes[: owner.attribute_count]
    )


def mesh_of(found: CMesh) -> Mesh:
    """The core has made `Mesh`'s checks, which would take a tenth as long as decoding a frame."""
    materials = ctypes.cast(found.materials, POINTER(_Material))[: found.material_count]
    mesh = object.__new__(Mesh)
    vars(mesh).update(
        vertex_count=found.vertex_count,
        face_sizes=copied(found.face_sizes, found.face_count, np.int32),
        corners=copied(found.corners, found.corner_count, np.int32),
        loose_edges=copied(found.loose_edges, (found.loose_edge_count, 2), np.int32),
        attributes=attributes_of(found),
        materials=tuple(text_of(one.name) for one in materials),
        notes=notes_of(found),
        geometry=GEOMETRIES[found.geometry],
        curve_sizes=copied(found.curve_sizes, found.curve_count, np.int32),
        looks={
            text_of(one.name): Look(tuple(one.look[:4]), *one.look[4:])
            for one in materials
            if one.has_look
        },
    )
    return mesh
