"""Finding all the geometry that an object shows on one frame: its own, instances and particles."""

from __future__ import annotations

import array
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...geometry import conventions as names
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute
from ...geometry.track import Frame
from ..meshes import reading
from ..meshes.attributes import values_of
from . import particles
from .materials import Materials
from .pieces import Piece, is_scripted
from .shot import Shot

# From Blender 4.5, the instances of Geometry Nodes can be read all at once, with their attributes.
HAS_GEOMETRY_SETS = hasattr(bpy.types, "GeometrySet")

_DATA_TYPES = {"MESH", "CURVES", "POINTCLOUD"}
_CONVERTED_TYPES = {"CURVE", "SURFACE", "FONT", "META"}  # Blender makes meshes of these
_UNSUPPORTED = {
    "VOLUME": "a volume",
    "GREASEPENCIL": "Grease Pencil strokes",
    "GPENCIL": "Grease Pencil strokes",
    "LIGHT": "instanced lights",
}
_NEEDS_LATER_BLENDER = "" if HAS_GEOMETRY_SETS else " (this needs Blender 4.5 or later)"
_UNLISTED_CURVES = f"curves that Geometry Nodes make outside a Curves object{_NEEDS_LATER_BLENDER}"


class Group(NamedTuple):
    """What can share a track: geometry that is hidden at the same times, and is in one space.

    `label` tells it from the object's other groups. `hidden` holds in the viewport and in renders
    throughout, and `part` is the object in an instanced collection whose own flags apply.
    """

    label: str = ""
    in_world: bool = False
    hidden: tuple[bool, bool] = (False, False)
    part: Any = None


@dataclass(frozen=True, eq=False)
class Shown:
    """A piece on one frame. With (N, 4, 4) `matrices`, it is instanced N times.

    `ranks` is (N,), and sorts all instances of a group into Blender's order.
    """

    group: Group
    piece: Piece
    frame: Frame
    matrices: Array | None = None
    ranks: Array | None = None
    attributes: Sequence[Attribute] = ()


@dataclass(eq=False)
class _Listed:
    """The instances of one piece that the dependency graph has listed so far."""

    piece: Piece
    frame: Frame
    matrices: array.array[float] = field(default_factory=lambda: array.array("f"))
    ranks: list[int] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)


class _NeedsListingError(Exception):
    """Only the dependency graph knows what these instances show."""


class Gatherer:
    """Of one object. A frame takes `begin`, then `add_instance` if `is_listing`, then `end`."""

    def __init__(self, source: Any, shot: Shot, materials: Materials, parts: set[Any]) -> None:
        self.source, self._shot, self._materials, self._parts = source, shot, materials, parts
        self._has_nodes = any(modifier.type == "NODES" for modifier in source.modifiers)
        is_instancer = source.instance_type != "NONE" or bool(source.particle_systems)
        self.is_listing = is_instancer or (self._has_nodes and not HAS_GEOMETRY_SETS)
        # Whether Blender's word that its geometry has not been evaluated anew can be trusted.
        self.is_simple = not (is_instancer or self._has_nodes or is_scripted(source))
        self.is_simple &= source.type != "META"
        own_hidden = not source.show_instancer_for_viewport, not source.show_instancer_for_render
        self._own = (
            Group("Emitter", hidden=own_hidden) if is_instancer and any(own_hidden) else Group()
        )
        self.pieces: dict[Hashable, Piece] = {}
        self._hair: dict[str, particles.HairReader] = {}
        self.left_out: set[str] = set()
        self._shown: list[Shown] = []

    def begin(self, evaluated: Any, depsgraph: Any) -> None:
        self._evaluated, self._depsgraph = evaluated, depsgraph
        self._listed: dict[tuple[Group, Any, int], _Listed | None] = {}
        self._listed_count = 0
        self._occurrences: dict[tuple[Any, str], int] = {}
        self._shown = list(self._own_geometry(evaluated))
        if self._has_nodes and not self.is_listing:
            try:
                self._shown += list(self._made_by_nodes(evaluated))
            except _NeedsListingError:
                self.is_listing = True
        for modifier in evaluated.modifiers if self.source.particle_systems else ():
            if modifier.type == "PARTICLE_SYSTEM" and modifier.show_viewport:
                self._shown += self._particles(evaluated, modifier)

    def add_instance(self, instance: Any) -> None:
        """An instance is valid only until the next one, so it is read at once."""
        obj, system = instance.object, instance.particle_system
        original, data, group = obj.original, obj.data, Group()
        if system and system.settings.type != "HAIR" and self.source.particle_systems:
            group = Group(system.name, in_world=True)  # they do not follow their emitter
        elif original in self._parts:
            group = Group(original.name, part=original)
        key = group, original, data.as_pointer() if data else 0
        if key not in self._listed:
            self._listed[key] = self._first_listed(obj, group)
        if listed := self._listed[key]:
            listed.matrices.extend(reading.numbers_of(instance.matrix_world))
            listed.ranks.append(self._listed_count)
            if group.in_world:
                listed.ids.append(instance.persistent_id[0])
            self._listed_count += 1

    def end(self) -> list[Shown]:
        if not self._listed:
            return self._shown
        # Under a transform that flattens the object, its instances are flat too.
        inverse = np.linalg.pinv(np.array(self._evaluated.matrix_world, np.float64))
        for (group, _, _), one in self._listed.items():
            if one:
                world = np.array(one.matrices, np.float64).reshape(-1, 4, 4)
                ids = np.array(one.ids, np.int32)[:, None]
                attributes = [Attribute(names.ID, "point", "INT", ids)] if one.ids else []
                matrices, ranks = world if group.in_world else inverse @ world, np.array(one.ranks)
                self._shown.append(Shown(group, one.piece, one.frame, matrices, ranks, attributes))
        with_mesh = {original for (_, original, _), one in self._listed.items() if one}
        for original, kind in self._occurrences:
            if kind == original.type and kind in _CONVERTED_TYPES and original not in with_mesh:
                self.left_out.add(f"the curves of {original.name!r}, which have no surface")
        return self._shown

    def _piece(self, key: Hashable, name: str, source: Any = None) -> Piece:
        if key not in self.pieces:
            self.pieces[key] = Piece(name, source, self._shot, self._materials)
        return self.pieces[key]

    def _own_geometry(self, evaluated: Any) -> Iterator[Shown]:
        kind, piece = evaluated.type, self._piece("own", self.source.name, self.source)
        is_alone = not self._has_nodes and not self.is_listing
        if kind in _DATA_TYPES:
            if reading.point_count(evaluated.data):
                yield Shown(self._own, piece, piece.read(evaluated.data, evaluated))
        # With nodes or instances, the mesh of a curve or a text comes along with those.
        elif kind == "META" or (kind in _CONVERTED_TYPES and is_alone):
            try:
                if (mesh := evaluated.to_mesh()) and len(mesh.vertices):
                    yield Shown(self._own, piece, piece.read(mesh, evaluated))
            finally:
                evaluated.to_mesh_clear()
        elif kind in _UNSUPPORTED and not self._has_nodes:
            self.left_out.add(_UNSUPPORTED[kind])

    def _first_listed(self, obj: Any, group: Group) -> _Listed | None:
        original, kind = obj.original, obj.type
        number = self._occurrences[original, kind] = self._occurrences.get((original, kind), -1) + 1
        if kind in _UNSUPPORTED:
            self.left_out.add(_UNSUPPORTED[kind])
        if kind == "CURVE" and original.type not in _CONVERTED_TYPES:
            self.left_out.add(_UNLISTED_CURVES)
        if kind not in _DATA_TYPES or not reading.point_count(obj.data):
            return None
        evaluated = original.evaluated_get(self._depsgraph)
        is_own = evaluated.data == obj.data and original != self.source
        key = group, original, kind, is_own or (number,)
        piece = self._piece(key, original.name, original if is_own else None)
        frame = piece.read(obj.data, obj)
        for name in self._materials.instancer_attributes(frame.mesh.materials):
            self.left_out.add(f"the instances' attribute {name!r}{_NEEDS_LATER_BLENDER}")
        return _Listed(piece, frame)

    def _made_by_nodes(self, evaluated: Any) -> Iterator[Shown]:
        geometry = evaluated.evaluated_geometry()
        for kind, data in self._components(geometry):
            if kind != evaluated.type:  # which `_own_geometry` has read
                piece = self._piece(kind, self.source.name)
                yield Shown(self._group_of(kind, ()), piece, piece.read(data))
        yield from self._instances(geometry, ())

    def _group_of(self, kind: str, path: tuple[Hashable, ...]) -> Group:
        """Blender renders curves only if they come from a Curves object."""
        owner = [self.source, *(one for one in path if isinstance(one, bpy.types.Object))][-1]
        is_wire = kind == "CURVES" and owner.type != "CURVES"
        return Group("Curves", hidden=(False, True)) if is_wire else Group()

    def _components(self, geometry: Any) -> Iterator[tuple[str, Any]]:
        for data, kind in ((geometry.volume, "VOLUME"), (geometry.grease_pencil, "GREASEPENCIL")):
            if data:
                self.left_out.add(_UNSUPPORTED[kind])
        parts = {
            "MESH": geometry.mesh,
            "POINTCLOUD": geometry.pointcloud,
            "CURVES": geometry.curves,
        }
        return ((kind, data) for kind, data in parts.items() if data and reading.point_count(data))

    def _instances(self, geometry: Any, path: tuple[Hashable, ...]) -> Iterator[Shown]:
        """`path` leads through nested instances to this geometry set."""
        points = geometry.instances_pointcloud()
        if not points or not len(points.points):
            return
        choices = values_of(points.attributes[".reference_index"])[:, 0]
        columns = values_of(points.attributes["instance_transform"])
        matrices = columns.reshape(-1, 4, 4).transpose(0, 2, 1).astype(np.float64)
        unread = self.pieces["own"].reader.unread
        attributes = list(reading.read_attributes(points, "instances", unread))
        references, order = geometry.instance_references(), np.argsort(choices, kind="stable")
        used, starts = np.unique(choices[order], return_index=True)
        for choice, rows in zip(used.tolist(), np.split(order, starts[1:]), strict=True):
            chosen = [replace(one, values=one.values[rows]) for one in attributes]
            for inner in self._referenced(references[choice], (*path, choice)):
                yield _nested(inner, matrices[rows], rows, chosen)

    def _referenced(self, reference: Any, path: tuple[Hashable, ...]) -> Iterator[Shown]:
        """What one instance shows, in its own space."""
        obj: Any = reference if isinstance(reference, bpy.types.Object) else None
        if isinstance(reference, bpy.types.Collection) or (obj and obj.is_instancer):
            raise _NeedsListingError
        if obj:
            if obj.type in _UNSUPPORTED:
                self.left_out.add(_UNSUPPORTED[obj.type])
            if obj.type not in _DATA_TYPES | _CONVERTED_TYPES:
                return
            obj = obj.original.evaluated_get(self._depsgraph)
            reference, path = obj.evaluated_geometry(), (*path[:-1], obj.original)
        if reference is None:
            return
        for kind, data in self._components(reference):
            if obj and kind == "CURVES" and obj.type != kind and reference.mesh:
                continue  # the outlines from which a text or a bevelled curve is made
            is_own = obj and obj.type == kind
            name = obj.name if obj else reference.name or "Shape"
            piece = self._piece((*path, kind), name, obj.original if is_own else None)
            yield Shown(
                self._group_of(kind, path), piece, piece.read(data, obj if is_own else None)
            )
        yield from self._instances(reference, path)

    def _particles(self, evaluated: Any, modifier: Any) -> Iterator[Shown]:
        system = modifier.particle_system
        settings, name = system.settings, system.name
        if particles.shows_hair(settings):
            frame = self._hair.setdefault(name, particles.HairReader()).read(evaluated, modifier)
            group = Group(name, hidden=(False, not modifier.show_render))
        elif particles.shows_points(settings):
            frame, group = particles.read_points(system), Group(name, True, (False, True))
            if system.child_particles:
                self.left_out.add(f"the child particles of {name!r}")
        else:
            return
        slots = evaluated.material_slots[settings.material - 1 : settings.material]
        materials, looks = self._materials.describe(slot.material for slot in slots)
        mesh = replace(frame.mesh, materials=materials, looks=looks)
        if mesh.vertex_count:
            yield Shown(group, self._piece((name, "particles"), name), Frame(mesh, frame.positions))


def gather(gatherers: Sequence[Gatherer], depsgraph: Any) -> list[list[Shown]]:
    """What each one's object shows now."""
    for one in gatherers:
        one.begin(one.source.evaluated_get(depsgraph), depsgraph)
    if listing := {one.source: one for one in gatherers if one.is_listing}:
        for instance in depsgraph.object_instances:
            if instance.is_instance and (owner := listing.get(instance.parent.original)):
                owner.add_instance(instance)
    return [one.end() for one in gatherers]


def _nested(inner: Shown, matrices: Array, ranks: Array, attributes: list[Attribute]) -> Shown:
    """`inner` under each of the matrices. Its own attributes come before theirs."""
    if inner.matrices is None:
        return replace(inner, matrices=matrices, ranks=ranks, attributes=attributes)
    outer, count = len(matrices), len(inner.matrices)
    table = {one.name: replace(one, values=one.values.repeat(count, axis=0)) for one in attributes}
    for one in inner.attributes:
        table[one.name] = replace(one, values=np.tile(one.values, (outer, 1)))
    product = (matrices[:, None] @ inner.matrices).reshape(-1, 4, 4)
    return Shown(
        inner.group, inner.piece, inner.frame, product, ranks.repeat(count), [*table.values()]
    )
