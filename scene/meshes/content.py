"""What an import puts into a mesh or into curves, and the user's work that is on top of it."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ...formats.text import plain
from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.joining import with_attributes
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame
from ..given import recall, remember
from .attributes import fetch, set_positions
from .building import add_vertex_groups, fill_mesh
from .carriers import carried
from .frames import show_frame
from .materials import materials_for
from .reading import GeometryReader, point_count
from .texture_space import pin_generated, set_texture_space, unpin_generated
from .vertex_groups import GroupReader
from .writing import usable

OUR_KEYS = "MeshReel "  # the names of an import's shape keys and bones begin so


@dataclass(frozen=True, eq=False)
class Content:
    """`frame` has the first pose, and is empty where a modifier brings all of the geometry.

    `rest` is the pose that the data is left in, or None if a stream keeps changing that.
    `animated` names the attributes that something keeps writing, and if it `is_replaced`, all of
    the geometry is. `generated` is the pose for Generated coordinates, if not the data's own.
    """

    frame: Frame
    rest: Array | None = None
    animated: Collection[str] = ()
    is_replaced: bool = False
    generated: Array | None = None

    def facts(self) -> dict[str, Any]:
        """What the data is to remember of it."""
        mesh = self.frame.mesh
        indices = None if self.is_replaced else mesh.attribute(conventions.MATERIAL_INDEX)
        return {
            "topology": "replaced" if self.is_replaced else topology_digest(mesh),
            "rest": None if self.rest is None else digest(self.rest),
            "attributes": {
                usable(one.name): digest(one.values)
                for one in mesh.attributes
                if one.name not in self.animated and not self.is_replaced
            },
            "animated": sorted(map(usable, self.animated)),
            "materials": list(map(usable, mesh.materials)),
            "faces": _packed(indices.values) if indices else None,
        }


@dataclass(eq=False)
class Work:
    """What a user has done to an import's data, which is now `frame`.

    `attributes` are those that they have added or changed, and None if removed. `slots` has the
    material that they gave each face, or -1. `offsets` are their shape keys, less the basis.
    """

    frame: Frame
    attributes: dict[str, Attribute | None] = field(default_factory=dict)
    slots: Array | None = None
    offsets: dict[str, Array] = field(default_factory=dict)
    has_reshaped: bool = False

    def names(self) -> list[str]:
        """Of all that hangs on the vertices and faces."""
        names = [repr(name) for name, one in self.attributes.items() if one]
        names += [f"the shape key {name!r}" for name in self.offsets]
        return names + ["the faces' materials"] * (self.slots is not None)


def content_of(
    obj: Any, still: Mesh, first: Frame, animated: Collection[str], has_groups: bool = False
) -> Content:
    """That of a stream. `still` is the track's mesh, and `first` has what is `animated` too.

    A stream cannot set weights, so vertex groups that change are there only if it `has_groups`.
    """
    if not still.vertex_count:
        return Content(first, is_replaced=True)
    channels = {
        "normals": conventions.NORMALS,
        "colours": plain(still.notes.get(conventions.ANIMATED_COLOUR, "Color")),
    }
    names = {channels.get(name, name) for name in animated}
    # The others keep their first values where nothing plays them. One frame's velocity would then
    # blur all other frames the wrong way.
    kept = [
        one
        for one in first.mesh.attributes
        if one.name not in names
        or (
            one.name != conventions.VELOCITY
            and (has_groups or one.kind != conventions.VERTEX_GROUP)
        )
    ]
    mesh, generated = with_attributes(first.mesh, kept), None
    if obj.type == "MESH" and conventions.GENERATED not in mesh.notes:  # or they have no rest pose
        rest = mesh.attribute(conventions.REST_POSITION)
        if rest and rest.values.shape == first.positions.shape and rest.domain == "point":
            generated = rest.values
        elif mesh.geometry == "mesh":
            generated = first.positions
    shown = carried(mesh) if obj.type == "MESH" else mesh
    return Content(Frame(shown, first.positions), None, names, generated=generated)


def fill(obj: Any, content: Content, warnings: list[str]) -> None:
    """Give a new object's empty data its content."""
    for material in materials_for(content.frame.mesh):
        obj.data.materials.append(material)
    set_geometry(obj, content.frame, content.is_replaced, warnings)
    settle(obj.data, content)


def set_geometry(obj: Any, frame: Frame, is_replaced: bool, warnings: list[str]) -> None:
    if is_replaced or obj.type == "CURVES":
        refused = show_frame(obj.data, frame)
        warnings += [f"This Blender cannot hold the attribute {name!r}" for name in refused]
    else:
        fill_mesh(obj.data, frame.mesh, frame.positions, warnings)
        add_vertex_groups(obj, frame.mesh)


def settle(data: Any, content: Content) -> None:
    """The last step, for data that has the content's first pose."""
    if isinstance(data, bpy.types.Mesh):
        if content.rest is not None and content.rest is not content.frame.positions:
            set_positions(data, content.rest)  # custom normals follow
        set_texture_space(data, content.frame.mesh)
        if content.generated is None:
            unpin_generated(data)
        else:
            pin_generated(data, content.generated, content.frame.mesh)
    remember(data, **content.facts())


def work_on(obj: Any, mesh: Mesh, animated: Collection[str]) -> Work:
    """`mesh` and `animated` are a take's. They stand in for what MeshReel 2.0 did not remember."""
    data, given = obj.data, recall(obj.data)
    was_changing = data.is_property_set("meshreel") and data.meshreel.topology.endswith("changing")
    if given.get("topology") == "replaced" or was_changing or not point_count(data):
        return Work(Frame(Mesh(0), np.zeros((0, 3), np.float32)))
    work = Work(GeometryReader().read(data, (), {}))
    groups = GroupReader().read(obj, data) if obj.type == "MESH" else []
    groups = [one for one in groups if not one.name.startswith(OUR_KEYS)]
    own = {one.name: one for one in (*work.frame.mesh.attributes, *groups)}
    digests = {name: digest(one.values) for name, one in own.items()}
    assumed = {one.name for one in mesh.attributes} | {"sharp_face", "sharp_edge"}
    was = given.get("attributes", {name: digests[name] for name in assumed & own.keys()})
    apart = {*given.get("animated", animated), conventions.NORMALS, conventions.MATERIAL_INDEX}
    for name in dict.fromkeys([*own, *was]):
        if name not in apart and digests.get(name, 0) != was.get(name):
            work.attributes[name] = own.get(name)
    if conventions.MATERIAL_INDEX not in given.get("animated", animated):
        work.slots = _painted(own.get(conventions.MATERIAL_INDEX), given, mesh)

    keys, rest = getattr(data, "shape_keys", None), work.frame.positions
    if keys:
        rest = fetch(keys.reference_key.points, "co", 3, np.float32)
        theirs = (key for key in keys.key_blocks[1:] if not key.name.startswith(OUR_KEYS))
        work.offsets = {key.name: fetch(key.points, "co", 3, np.float32) - rest for key in theirs}
    if "rest" in given:
        shape = topology_digest(work.frame.mesh), digest(rest)
        work.has_reshaped = shape != (given["topology"], given["rest"])
    return work


def digest(values: Array) -> int:
    """Blender drops some attributes that are all zero, so these have the digest of none: 0."""
    plain = np.ascontiguousarray(values, np.float32 if values.dtype.kind == "f" else np.int32)
    return zlib.crc32(plain.data) if plain.any() else 0


def topology_digest(mesh: Mesh) -> int:
    parts = [mesh.vertex_count], mesh.face_sizes, mesh.corners, mesh.loose_edges, mesh.curve_sizes
    return digest(np.concatenate([np.ravel(one) for one in parts]))


def _painted(own: Attribute | None, given: Mapping[str, Any], mesh: Mesh) -> Array | None:
    if own is None:
        return None
    slots = own.values[:, 0]
    if not given:
        is_theirs = slots >= max(len(mesh.materials), 1)
    else:
        before = _unpacked(given["faces"]) if "faces" in given else np.zeros_like(slots)
        is_theirs = slots != before if len(before) == len(slots) else np.ones(len(slots), bool)
    return np.where(is_theirs, slots, -1) if is_theirs.any() else None


def _packed(slots: Array) -> str:
    return base64.b64encode(zlib.compress(slots.astype("<i2").tobytes(), 1)).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i2")
