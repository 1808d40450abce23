"""One mesh, point cloud or set of curves that an object shows, followed from frame to frame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import bpy

from ...geometry.joining import COLOURS_CHANNEL, NORMALS_CHANNEL, with_attributes
from ...geometry.mesh import Attribute
from ...geometry.track import Frame
from ..meshes import reading
from ..meshes.vertex_groups import GroupReader
from .evaluation import DEFORMERS, scripts_run
from .materials import Materials
from .shot import Shot

_NORMAL_WRITERS = {"NORMAL_EDIT", "WEIGHTED_NORMAL", "DATA_TRANSFER", "MESH_SEQUENCE_CACHE"}


class Piece:
    """`source` is the object whose own data this is, or None for what Geometry Nodes made."""

    def __init__(self, name: str, source: Any, shot: Shot, materials: Materials) -> None:
        self.name, self.source = name, source
        self._shot, self._materials = shot, materials
        self.reader = reading.GeometryReader("normals" in shot.channels)
        self._groups = GroupReader() if source and shot.vertex_groups else None
        self._only_moves = bool(source) and not shot.channels and _only_moves(source)
        self._last: Frame | None = None
        self.colour_name = ""  # of the attribute that the "colours" channel follows

    def read(self, data: Any, evaluated: Any = None) -> Frame:
        """`data` has points. It is the data of the `evaluated` object, if it is of any."""
        last = self._last
        if last and self._only_moves and last.mesh.vertex_count == reading.point_count(data):
            return Frame(last.mesh, reading.read_positions(data))
        slots = [slot.material for slot in evaluated.material_slots] if evaluated else []
        frame = self.reader.read(data, *self._materials.describe(slots or data.materials))
        if frame.mesh.geometry == "mesh":
            if last and self._groups and not last.mesh.same_topology(frame.mesh):
                self._groups = None  # a changing track cannot hold them
            groups = self._groups.read(evaluated, data) if self._groups else []
            attributes = (*frame.mesh.attributes, *groups, *self._channels(data))
            frame = Frame(with_attributes(frame.mesh, attributes), frame.positions)
        self._last = frame
        return frame

    @property
    def normals_follow(self) -> bool:
        """Whether the first frame's custom normals, turned with the faces, serve for all."""
        if bpy.app.version < (4, 4) and self.source:  # which does not show how it stores them
            return not any(one.type in _NORMAL_WRITERS for one in self.source.modifiers)
        return self.reader.normals_follow

    def left_out(self) -> Iterator[str]:
        for name in sorted(self.reader.unread):
            yield f"the text attribute {name!r}"
        if self._groups and self._groups.is_too_large:
            yield "the vertex groups, which are too many for so large a mesh"

    def _channels(self, mesh: Any) -> Iterator[Attribute]:
        if "normals" in self._shot.channels:
            yield Attribute(NORMALS_CHANNEL, "point", "FLOAT_VECTOR", reading.read_normals(mesh))
        if "colours" in self._shot.channels and (colours := mesh.color_attributes):
            self.colour_name = self.colour_name or (colours.active_color or colours[0]).name
            values = reading.read_colours(mesh, self.colour_name)
            yield Attribute(COLOURS_CHANNEL, "point", "FLOAT_COLOR", values)


def is_scripted(obj: Any) -> bool:
    """Whether Python may rewrite the object's data on any frame, as a Stream does."""
    stream = getattr(obj.data, "meshreel", None)
    return scripts_run() or bool(stream and stream.filepath)


def _only_moves(obj: Any) -> bool:
    """Whether nothing can do more to this object's mesh than move its vertices."""
    return (
        obj.type == "MESH"
        and not obj.data.animation_data
        and all(one.type in DEFORMERS for one in obj.modifiers)
        and not is_scripted(obj)
    )
