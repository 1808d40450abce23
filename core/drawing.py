"""Binds the drawing of core/src/draw/, for frames that Python has. See docs/format/drawing.md."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_bool, c_float, c_size_t, c_uint32, c_void_p
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from ..geometry.mesh import Mesh
from ..geometry.track import Frame
from .calls import Arena, Function, array, bound, contiguous, copied, fields, given
from .structures import CFrame, Packer

MOST_UV_MAPS = 8  # that split vertices
PRIMITIVES = "triangles", "lines", "points", "instances"
# The floats of each array, in the order of `meshreel_buffers` and of a layout's bits.
WIDTHS = {
    "positions": 3,
    "normals": 3,
    "tangents": 4,
    "uvs": 2,
    "second_uvs": 2,
    "colours": 4,
    "radii": 1,
    "matrices": 12,
}
Y_UP, CLOCKWISE, V_DOWN, WITH_TANGENTS = 1, 2, 4, 16  # those of a style's options that suit Python


class Style(ctypes.Structure):
    """`meshreel_style`. Its size is filled in where it is used."""

    _fields_ = fields(
        (c_size_t, "size"),
        (c_uint32, "options"),
        (c_float, "scale"),
        (c_uint32, "strand_sides strand_steps"),
    )


class _Layout(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "id primitive vertex_count index_count group_count edge_count arrays changing"),
        (c_void_p, "indices groups edges points corners"),
    )


class _Buffers(ctypes.Structure):
    """`meshreel_buffers`, up to its last array. Each is an address and a stride."""

    _fields_ = fields((c_size_t, "size"), (c_size_t * 2, " ".join(WIDTHS)))


class Layout(NamedTuple):
    """`meshreel_layout`. `groups` has rows of first, count and slot.

    `corner_vertices` has each corner's drawn vertex. Without faces it is empty, like `corners`.
    """

    id: int
    primitive: str
    arrays: list[str]
    indices: Array
    groups: Array
    points: Array
    corners: Array
    corner_vertices: Array


_NEW = Function("mr_drawing_new", POINTER(Style), c_uint32, c_bool, POINTER(c_void_p))
_POSE = Function("mr_drawing_pose", c_void_p, POINTER(CFrame), POINTER(POINTER(_Layout)))
_INDICES = given(np.int32)
_CUT = Function("mr_cut_faces", _INDICES, c_uint32, _INDICES, given(np.float32), array(np.int32))


class Drawing:
    """Draws one track's frames. `lasting` is their mesh, or None if the topology may change.

    The first frame is the pose to which the custom normals of that mesh belong.
    """

    def __init__(self, lasting: Mesh | None, style: Style | None = None, shapes: int = 0) -> None:
        self._arena, self._address, self._lasting = Arena(), c_void_p(), lasting
        self._mesh, self._mesh_id = lasting or Mesh(0), 0
        self._posed: Mesh | None = None
        self._layout: Layout | None = None
        if style:
            style.size = ctypes.sizeof(style)
        _NEW(self._arena, style, shapes, lasting is None, self._address)

    def pose(self, frame: Frame) -> Layout:
        """Take the frame to draw. A new layout of one mesh keeps all splits of the one before."""
        if frame.mesh is not self._posed:
            self._pack(frame.mesh)
        found, self._positions = POINTER(_Layout)(), contiguous(frame.positions, np.float32)
        self._frame.positions = self._positions.ctypes.data
        layout, self._layout = self._layout, None
        _POSE(self._arena, self._address, self._frame, found)
        self._layout = layout if layout and layout.id == found[0].id else self._copy(found[0])
        return self._layout

    def draw(self, *names: str) -> dict[str, Array]:
        """(vertices, floats) for those of the named arrays that the layout has, or for all."""
        assert self._layout, "there is no pose to draw"
        count, buffers = len(self._layout.points), _Buffers(ctypes.sizeof(_Buffers))
        names = tuple(name for name in self._layout.arrays if name in names or not names)
        arrays = {name: np.empty((count, WIDTHS[name]), np.float32) for name in names}
        for name, values in arrays.items():
            getattr(buffers, name)[0] = values.ctypes.data
        bound("mr_drawing_fill", None, c_void_p, POINTER(_Buffers))(self._address, buffers)
        return arrays

    def _pack(self, mesh: Mesh) -> None:
        if not mesh.same_topology(self._mesh):
            self._mesh, self._mesh_id = mesh, self._mesh_id + 1
        lasting, packer = self._lasting.attributes if self._lasting else (), Packer()
        edges = self._mesh.edges if mesh.attribute("sharp_edge") else None  # which it keeps
        still = packer.mesh(mesh, [one for one in mesh.attributes if one in lasting], edges)
        animated = [one for one in mesh.attributes if one not in lasting]
        self._frame = packer.frame(still, np.zeros(0), animated, {})
        self._frame.mesh_id, self._posed, self._packer = self._mesh_id, mesh, packer

    def _copy(self, layout: _Layout) -> Layout:
        of_corners = bound("mr_drawing_corner_vertices", c_void_p, c_void_p)(self._address)
        return Layout(
            layout.id,
            PRIMITIVES[layout.primitive],
            [name for bit, name in enumerate(WIDTHS) if layout.arrays >> bit & 1],
            copied(layout.indices, layout.index_count, np.int32),
            copied(layout.groups, (layout.group_count, 3), np.int32),
            copied(layout.points, layout.vertex_count, np.int32),
            copied(layout.corners, layout.vertex_count if layout.corners else 0, np.int32),
            copied(of_corners, len(self._mesh.corners), np.int32),
        )


def cut_faces(sizes: Array, corners: Array, positions: Array) -> Array:
    """(T, 3) corners: each face as triangles that stay inside it, even if it touches itself."""
    triangles = np.empty((len(corners) - 2 * len(sizes), 3), np.int32)
    _CUT.alone(sizes, len(sizes), corners, positions, triangles)
    return triangles
