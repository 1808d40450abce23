"""Binds core/src/mesh/: corners, the nodes of attributes, and layouts."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_double, c_int, c_uint32, c_void_p

import numpy as np

from ..geometry.arrays import Array
from ..geometry.mesh import Domain, Mesh
from .calls import (
    Arena,
    Bytes,
    Function,
    array,
    bytes_of,
    contiguous,
    copied,
    copied_bytes,
    fields,
    given,
    pointing,
)
from .structures import DOMAINS


class _Polygons(ctypes.Structure):
    _fields_ = fields((c_void_p, "sizes"), (c_uint32, "count corner_count vertex_count"))


def _polygons(sizes: Array, vertex_count: int) -> _Polygons:
    corner_count = int(sizes.sum(dtype=np.int64))
    return pointing(_Polygons, contiguous(sizes, np.int32), len(sizes), corner_count, vertex_count)


class _Elements(ctypes.Structure):
    _fields_ = (("domain", c_int), ("count", c_uint32), ("faces", _Polygons), ("corners", c_void_p))


class _Surface(ctypes.Structure):
    _fields_ = fields((c_uint32, "vertex_count triangle_count"), (c_void_p, "triangles"))


def _surface(mesh: Mesh) -> _Surface:
    triangles = contiguous(mesh.triangles, np.int32)
    return pointing(_Surface, mesh.vertex_count, len(triangles), triangles)


class _Patch(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "vertex_count triangle_count member_count"),
        (c_void_p, "vertices triangles members owners"),
    )


class _Layout(ctypes.Structure):
    _fields_ = fields(
        (c_void_p, "twins still blocks"),
        (c_uint32, "block_count"),
        (_Patch, "still_patch"),
        (c_double, "grid"),
        (c_void_p, "rest"),
    )


_INDICES, _FOUND = given(np.int32), array(np.int32)
_BYTES, _POLYGONS = POINTER(Bytes), POINTER(_Polygons)
_FIND_COPIES = Function("mr_find_copies", _INDICES, c_uint32, c_uint32, array(np.uint32))
_DECODE_LANES = Function("mr_decode_lanes", _BYTES, _POLYGONS, c_uint32, _FOUND)
_ENCODE_LANES = Function("mr_encode_lanes", _INDICES, _POLYGONS, c_uint32, c_uint32, _BYTES)
_PLAN_NODES = Function("mr_plan_nodes", _POLYGONS, _INDICES, _FOUND)
_DECODE_NODES = Function(
    "mr_decode_nodes",
    *(_BYTES, POINTER(_Elements), c_uint32, _FOUND, POINTER(c_uint32), POINTER(c_void_p)),
)
_DECODE_LAYOUT = Function("mr_decode_layout", _BYTES, POINTER(_Surface), POINTER(_Layout))
_FIND_PATCHES = Function(
    "mr_find_patches", POINTER(_Surface), _INDICES, _INDICES, c_uint32, POINTER(_Patch)
)


def find_copies(corners: Array) -> Array:
    """Each corner's token for its nearest copy, or 2**32 - 1 if it has none."""
    tokens = np.empty(len(corners), np.uint32)
    _FIND_COPIES.alone(corners, len(corners), int(corners.max()) + 1, tokens)
    return tokens


def decode_lanes(stream: bytes, sizes: Array, vertex_count: int, length: int) -> Array:
    polygons = _polygons(sizes, vertex_count)
    corners = np.empty(polygons.corner_count, np.int32)
    _DECODE_LANES.alone(bytes_of(stream), polygons, length, corners)
    return corners


def encode_lanes(corners: Array, sizes: Array, vertex_count: int, length: int, reach: int) -> bytes:
    polygons, stream = _polygons(sizes, vertex_count), Bytes()
    with Arena() as arena:
        _ENCODE_LANES(arena, corners, polygons, length, reach, stream)
        return copied_bytes(stream)


def plan_nodes(nodes: Mesh) -> tuple[Array, Array, Array]:
    """The order of a mesh of nodes, and each place's (left, right, behind) and rule."""
    faces = _polygons(nodes.face_sizes, nodes.vertex_count)
    steps = np.empty((nodes.vertex_count, 5), np.int32)
    _PLAN_NODES.alone(faces, nodes.corners, steps)
    wide = steps.astype(np.int64)
    return wide[:, 0], wide[:, 2:], wide[:, 1]


def decode_nodes(stream: bytes, components: int, domain: Domain, mesh: Mesh) -> tuple[Array, Array]:
    """Each element's node, and the (nodes, components) int64 numbers."""
    faces, corners = (
        _polygons(mesh.face_sizes, mesh.vertex_count),
        contiguous(mesh.corners, np.int32),
    )
    nodes = np.empty(mesh.domain_size(domain), np.int32)
    elements = pointing(_Elements, DOMAINS.index(domain), len(nodes), faces, corners)
    count, numbers = c_uint32(), c_void_p()
    with Arena() as arena:
        _DECODE_NODES(arena, bytes_of(stream), elements, components, nodes, count, numbers)
        return nodes, copied(numbers, (count.value, components), np.int64)


def decode_layout(body: bytes, mesh: Mesh) -> tuple[Array, Array, Array, float, Array]:
    """The twins, the still vertices, the block numbers, the grid and the still places."""
    layout = _Layout()
    with Arena() as arena:
        _DECODE_LAYOUT(arena, bytes_of(body), _surface(mesh), layout)
        twins, still, blocks = (
            _wide(one, mesh.vertex_count) for one in (layout.twins, layout.still, layout.blocks)
        )
        rest = copied(layout.rest, (layout.still_patch.vertex_count, 3), np.int64)
    return twins, still.astype(bool), blocks, layout.grid, rest


def find_patches(
    mesh: Mesh, twins: Array, labels: Array, count: int
) -> list[tuple[Array, Array, Array, Array]]:
    """The vertices, triangles, members and owners for each label from 1 to `count`, the highest."""
    patches = (_Patch * count)()
    with Arena() as arena:
        _FIND_PATCHES(arena, _surface(mesh), twins, labels, count, patches)
        return [
            (
                _wide(patch.vertices, patch.vertex_count),
                _wide(patch.triangles, (patch.triangle_count, 3)),
                _wide(patch.members, patch.member_count),
                _wide(patch.owners, patch.member_count),
            )
            for patch in patches
        ]


def _wide(pointer: int, shape: int | tuple[int, ...]) -> Array:
    return copied(pointer, shape, np.int32).astype(np.int64)
