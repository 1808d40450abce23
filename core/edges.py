"""Binds core/src/edges/."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_uint32, c_void_p
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..geometry.arrays import Array
from ..geometry.mesh import Mesh
from .calls import Arena, Function, copied, fields
from .structures import CMesh, Packer


class CFaces(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "edge_count repeats_a_vertex"), (c_void_p, "edges edge_of_corner starts")
    )


class Faces(NamedTuple):
    """`mr_faces`. The (E, 2) `edges` are not in the order of `Mesh.edges`."""

    edges: Array
    edge_of_corner: Array
    starts: Array
    repeats_a_vertex: bool


_DESCRIBE = Function("mr_describe_faces", POINTER(CMesh), POINTER(CFaces))
_known: WeakKeyDictionary[Mesh, Faces] = WeakKeyDictionary()


def faces_of(mesh: Mesh) -> Faces:
    if mesh in _known:
        return _known[mesh]
    packer, found = Packer(), CFaces()
    with Arena() as arena:
        _DESCRIBE(arena, packer.mesh(mesh, ()), found)
        return _copied(mesh, found)


def remember(mesh: Mesh, found: CFaces) -> None:
    """For a mesh whose faces a reader has described already."""
    _known[mesh] = _copied(mesh, found)


def _copied(mesh: Mesh, found: CFaces) -> Faces:
    return Faces(
        copied(found.edges, (found.edge_count, 2), np.int32),
        copied(found.edge_of_corner, len(mesh.corners), np.int32),
        copied(found.starts, len(mesh.face_sizes), np.int32),
        bool(found.repeats_a_vertex),
    )
