"""Putting decoded tracks into the scene, and taking them out again after a failure."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import bpy

from ...formats.text import plain
from ...geometry.transforms import has_shear
from ...jobs.steps import Status, Steps
from ...jobs.workspace import Workspace
from ...reel.reader import Reel
from .. import motion
from ..custom_properties import apply_properties
from ..given import recall
from ..meshes import carriers, modifiers
from ..object_settings import apply_settings
from ..playback import clock, stream
from ..wording import names_text
from . import armatures, records, targets
from .animating import Animating, Piece
from .caches import Caches
from .hierarchy import Hierarchy, choose_leaders, look_through
from .matching import Matches, is_ours
from .objects import Objects, keep_rest_pose
from .request import Imported, Request

_DATA = (
    "objects",
    "meshes",
    "hair_curves",
    "cameras",
    "armatures",
    "materials",
    "node_groups",
    "cache_files",
    "actions",
)


class Builder:
    """Makes and animates the objects of one file. Only the last step changes what was there."""

    def __init__(
        self, request: Request, reel: Reel, matches: Matches, workspace: Workspace, result: Imported
    ) -> None:
        self._request, self._matches, self._result = request, matches, result
        self._name, self._objects = plain(request.path.stem), Objects(result.warnings)
        self._made: list[Any] = []  # objects and collections
        self._armatures: list[Any] = []
        self._animating = Animating(request, workspace, result, self._made)
        self._hierarchy = Hierarchy(request, reel, result.warnings)
        folder = request.cache_folder or request.path.parent
        self._caches = Caches(folder, request.path.stem, matches.tracks)
        self._fingerprint = records.fingerprint(request.source.path)
        self._names = [plain(track.header.name) for track in reel.tracks]
        self._data_before: set[Any] | None = None
        shapes = [obj for obj, n in matches.tracks.items() if not reel.tracks[n].header.is_object]
        movers = (armatures.mover_of(obj) for obj in matches.tracks if obj not in shapes)
        others = [obj for obj in movers if "space" not in recall(obj)]
        # The collection of the objects that instances show.
        self._shapes: Any = next((home for obj in shapes for home in obj.users_collection), None)
        self._parent = next((obj.parent for obj in others if motion.has_our_parent(obj)), None)
        # What an update adds goes under a parent that the user has given all the others.
        is_shared = len(others) > 1 and len({obj.parent for obj in others}) == 1
        self._sibling = others[0] if is_shared and others[0].parent else None

    @contextlib.contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            if self._data_before is not None:
                bpy.data.batch_remove(self._made)
                # What they used goes too, but not what the user made meanwhile in another window.
                while unused := [one for one in _all_data() - self._data_before if not one.users]:
                    bpy.data.batch_remove(unused)
            self._caches.undo()
            raise

    def build_new(self, pieces: Sequence[Piece]) -> Steps[None]:
        for piece in pieces if self._request.mode == "MESH_CACHE" else ():
            yield from self._deliver_caches(piece)
        self._data_before = _all_data()
        new = [piece for piece in pieces if not piece.step.target]
        for number, piece in enumerate(new):
            piece.obj = self._objects.new(piece.unpacked, piece.step.method)
            piece.obj.meshreel.track = plain(piece.unpacked.track.name)
            self._link(piece.obj, not piece.unpacked.track.is_object)
            self._give_armature(piece)
            yield Status(f"Building {piece.unpacked.track.name}", (number + 1) / len(new) / 2)
        self._hierarchy.arrange(new, list(self._matches.tracks))
        for number, piece in enumerate(new, len(new)):
            self._give_parent(piece)
            label = f"Building {piece.unpacked.track.name}"
            for done in self._animating.animate(piece):
                yield Status(label, (number + done) / len(new) / 2)

    def finish(self, pieces: Sequence[Piece]) -> None:
        """In one go, so that the user's objects are never left half done."""
        old, streams = [one for one in pieces if one.step.target], _streams(self._matches.tracks)
        record = self._record()
        with stream.paused():
            targets.prepare(old, self._request, self._result)
            for piece in old:
                self._give_armature(piece)
            self._hierarchy.arrange(old, [one.obj for one in pieces if not one.step.target])
            for piece in old:
                self._give_parent(piece)
                for _ in self._animating.animate(piece):
                    pass
            for obj in self._matches.gone:
                targets.hide(obj, self._request, self._result)
            if len(set(map(clock.timing_of, streams))) == 1 and self._request.purpose == "UPDATE":
                for data in set(_streams(piece.obj for piece in pieces)) - set(streams):
                    clock.copy_timing(streams[0], data)
        shapes = {one.unpacked.track.name: one.obj for one in pieces if one.unpacked.track.is_shape}
        for piece in pieces:
            self._show(piece, shapes)
        objects = [*(piece.obj for piece in pieces), *self._matches.gone]
        choose_leaders(pieces, self._request.mode)
        look_through(pieces, objects, self._request.scene)
        self._join(record, [*objects, *self._armatures])

    def _deliver_caches(self, piece: Piece) -> Steps[None]:
        if piece.file and piece.step.method.endswith("_CACHE"):
            piece.file = yield from self._caches.deliver(piece.file)
        tables = []
        for table in piece.unpacked.tables:
            file = yield from self._caches.deliver(table.file, "_attributes")
            tables.append(replace(table, file=file))
        piece.unpacked = replace(piece.unpacked, tables=tuple(tables))

    def _link(self, obj: Any, is_shape: bool) -> None:
        if is_shape and not self._shapes:
            self._shapes = bpy.data.collections.new(f"{self._name} Shapes")
            self._shapes.hide_viewport = self._shapes.hide_render = True
            self._request.collection.children.link(self._shapes)
            self._made.append(self._shapes)
        (self._shapes if is_shape else self._request.collection).objects.link(obj)
        self._made.append(obj)

    def _give_armature(self, piece: Piece) -> None:
        """Or take away that of an earlier take."""
        armature = armatures.armature_of(piece.obj)
        if piece.unpacked.skin:
            if not armature:
                self._made.append(armature := armatures.add(piece.obj))
            self._armatures.append(armature)
            self._result.armatures.append(armature)
        elif armature:
            armatures.remove(piece.obj, armature)

    def _give_parent(self, piece: Piece) -> None:
        obj, track, is_new = piece.mover, piece.unpacked.track, not piece.step.target
        if not track.is_object or motion.has_given_parent(obj):
            return
        track, _ = motion.in_space(track, piece.step.placement, piece.space)
        if is_new and (sibling := self._sibling) and not motion.has_our_parent(sibling):
            for path in ("parent", "parent_type", "parent_bone", "matrix_parent_inverse"):
                setattr(obj, path, getattr(sibling, path))
        is_sheared = has_shear(track.matrices)
        if obj.parent and is_sheared:
            self._result.warnings.append(f"Under your parent, {obj.name!r} lacks the file's shear")
        elif not obj.parent and (is_sheared or (is_new and self._request.use_parent)):
            if not self._parent:
                self._parent = motion.new_parent(self._name)
                self._link(self._parent, is_shape=False)
                self._result.parents.append(self._parent)
            obj.parent = self._parent

    def _show(self, piece: Piece, shapes: dict[str, Any]) -> None:
        """Make a carrier show its geometry, now that the shapes of all instances exist."""
        obj, track, target = piece.obj, piece.unpacked.track, piece.step.target
        shown = target if target and target != obj else carriers.shown_by(obj) if target else obj
        if not track.is_locator and (not target or is_ours(obj)):
            keep_rest_pose(obj, piece.unpacked, piece.step.method)
            if track.mesh.geometry == "curves" and shown.type == "MESH":
                shown = self._curves_for(obj, track.is_shape)
            if missing := [name for name in track.shapes if name not in shapes]:
                self._result.warnings.append(f"The file lacks the instanced {names_text(missing)}")
            if track.mesh.geometry != "mesh" and obj.type == "MESH":
                carriers.show_carried(obj, shown, track.mesh, [shapes.get(n) for n in track.shapes])
            else:
                modifiers.remove(obj, modifiers.GEOMETRY)
        if not target or is_ours(obj):
            apply_settings(shown, track.notes)
            apply_properties(shown, track.notes)
        if track.is_object:
            self._result.objects.append(shown)
        if not target and self._request.targets:
            self._result.note(shown, "new")

    def _curves_for(self, carrier: Any, is_shape: bool) -> Any:
        """It takes the carrier's name."""
        name = carrier.name
        carrier.name = f"{name} Points"
        curves: Any = bpy.data.objects.new(name, bpy.data.hair_curves.new(name))
        for material in carrier.data.materials:
            curves.data.materials.append(material)
        carriers.adopt_curves(carrier, curves)
        self._link(curves, is_shape)
        return curves

    def _record(self) -> Any:
        """Objects that leave the rest of their import behind become an import of their own."""
        request, matches, names = self._request, self._matches, self._names
        taken = {
            *matches.tracks,
            *matches.gone,
            *(matches.left if request.purpose == "UPDATE" else ()),
        }
        before = {records.record_of(obj) for obj in taken}
        record: Any = next(iter(before)) if len(before) == 1 else None
        members: Any = (one for one in bpy.data.objects if records.record_of(one) == record)
        if not record or any(
            one not in taken and one.meshreel.track and not one.meshreel.is_gone for one in members
        ):
            record = records.new_record(request.path)
            is_all = len({*matches.new, *matches.tracks.values(), *matches.pieces}) == len(names)
            record.meshreel.is_whole = is_all or (
                request.purpose == "UPDATE" and not request.record
            )
        is_behind = request.record and (matches.left or request.purpose == "BAKE")
        if is_behind:  # some of the import has not taken this file, so it stays out of date
            noted = request.record.meshreel
            known = json.loads(noted.tracks) if request.purpose == "BAKE" else names
            records.note_file(record, request.path, noted.fingerprint, known)
        else:
            records.note_file(record, request.path, self._fingerprint, names)
        record.meshreel.options = json.dumps(request.options())
        return record

    def _join(self, record: Any, objects: Sequence[Any]) -> None:
        before = set(map(records.record_of, objects)) - {None}
        parents: list[Any] = [one for one in self._made if one is self._parent]
        for obj in (*objects, *parents):
            obj.meshreel.record = record
        self._caches.note_in(record)
        bpy.data.batch_remove([one for one in before if not one.users])


def _streams(objects: Iterable[Any]) -> list[Any]:
    return [obj.data for obj in objects if stream.streams(obj.data)]


def _all_data() -> set[Any]:
    return {one for kind in _DATA for one in getattr(bpy.data, kind)}
