"""Putting decoded tracks into the scene, and taking them out again after a failure."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...formats.text import plain
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.conventions import GENERATED, IN_FITTED_BOX
from ...geometry.track import Track
from ...geometry.transforms import has_shear
from ...jobs.steps import Status, Steps
from ...jobs.unpacking import Unpacked
from ...jobs.workspace import Workspace
from .. import motion
from ..delivery import deliver
from ..exporting.shot import scene_rate
from ..keyframes import Animator, remove_curves, takeover_times
from ..meshes import carriers
from ..meshes.attributes import positions_of
from ..meshes.texture_space import pin_generated
from ..object_settings import apply_settings
from ..playback import stream
from ..wording import names_text
from . import attribute_nodes, frame_meshes, mesh_cache, sequence_cache, shape_keys
from .objects import REST_MODIFIER, Objects, key_texture_space
from .planning import SEQUENCES, Step
from .request import Imported, Request, key_time_per_frame

_SLOW_KEYS = 1500  # Blender's time for a frame grows with the square of the number of keys
_DATA = ("objects", "meshes", "hair_curves", "materials", "node_groups", "cache_files", "actions")


@dataclass(eq=False)
class Piece:
    """A decoded track. `file` holds its keys or its cache; `columns` are a sequence cache's.

    `recording` is there for the methods that read frames while they build.
    """

    step: Step
    unpacked: Unpacked
    file: Path | None = None
    columns: Sequence[sequence_cache.Column] = ()
    recording: AnyRecording | None = None
    obj: Any = None


class Builder:
    """Makes and animates the objects of one file. `first_seconds` is when that file begins."""

    def __init__(
        self, request: Request, first_seconds: float, workspace: Workspace, result: Imported
    ) -> None:
        self._request, self._workspace, self._result = request, workspace, result
        self._first_seconds, self._name = first_seconds, plain(request.source.path.stem)
        self.warnings = result.warnings
        self._animator, self._objects = Animator(self._name), Objects(self.warnings)
        self._parent: Any = None
        self._shapes: Any = None  # the collection of the objects that instances show
        self._made: list[Any] = []  # objects and collections
        self._data_before: set[Any] | None = None
        self._new_files: list[Path] = []

    def key_times(self, track: Track) -> Array:
        offset, scale = self._request.timing(track, self._first_seconds)
        return offset + scale * track.frame_numbers

    def speed(self, track: Track) -> float:
        """The file's seconds in one of the scene's."""
        scene, scale = self._request.scene, self._request.timing(track, self._first_seconds).scale
        return float(scene_rate(scene) / track.fps) * key_time_per_frame(scene) / scale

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
            for path in self._new_files:
                path.unlink(missing_ok=True)
            raise

    def build(self, pieces: Sequence[Piece]) -> Steps[None]:
        for piece in pieces if self._request.mode == "MESH_CACHE" else ():
            yield from self._deliver_caches(piece)
        self._data_before = _all_data()
        for number, piece in enumerate(pieces):
            target, label = piece.step.target, f"Building {piece.unpacked.track.name}"
            piece.obj = target or self._new_object(piece)
            for done in self._animate(piece):
                if not target:  # the user's objects are never left half done
                    yield Status(label, (number + done) / len(pieces))
        tracks = [(piece.unpacked.track, piece.obj) for piece in pieces]
        shapes = {track.name: obj for track, obj in tracks if track.is_shape}
        for piece in pieces:
            self._finish(piece, shapes)
        streamed = [p.unpacked.track.name for p in pieces if _streams_attributes(p)]
        if streamed and self._request.mode != "STREAM":
            self.warnings.append(
                f"The animated attributes of {names_text(streamed)} play from the file, and "
                "need MeshReel"
            )

    def _deliver_caches(self, piece: Piece) -> Steps[None]:
        """Move a piece's caches from the temporary folder to where they stay."""
        stem, tables = self._request.source.path.stem, []
        if piece.file and piece.step.method.endswith("_CACHE"):
            piece.file = yield from self._deliver(piece.file, stem)
        for table in piece.unpacked.tables:
            file = yield from self._deliver(table.file, f"{stem}_attributes")
            tables.append(replace(table, file=file))
        piece.unpacked = replace(piece.unpacked, tables=tuple(tables))

    def _deliver(self, written: Path, stem: str) -> Steps[Path]:
        folder = self._request.cache_folder or self._request.source.path.parent
        path = mesh_cache.cache_path(written, folder, stem)
        if not path.exists():
            self._new_files.append(path)
            yield from deliver(written, path)
        return path

    def _new_object(self, piece: Piece) -> Any:
        track, obj = piece.unpacked.track, self._objects.new(piece.unpacked, piece.step.method)
        self._link(obj, track.is_shape)
        if not track.is_shape and (self._request.use_parent or has_shear(track.matrices)):
            if not self._parent:
                self._parent = motion.new_parent(self._name)
                self._link(self._parent, is_shape=False)
                self._result.parents.append(self._parent)
            obj.parent = self._parent
        return obj

    def _link(self, obj: Any, is_shape: bool) -> None:
        if is_shape and not self._shapes:
            self._shapes = bpy.data.collections.new(f"{self._name} Shapes")
            self._shapes.hide_viewport = self._shapes.hide_render = True
            self._request.collection.children.link(self._shapes)
            self._made.append(self._shapes)
        (self._shapes if is_shape else self._request.collection).objects.link(obj)
        self._made.append(obj)

    def _animate(self, piece: Piece) -> Iterator[float]:
        obj, one, method = piece.obj, piece.unpacked, piece.step.method
        frames = self.key_times(one.track)
        if piece.step.target:
            self._clear(piece, frames)
        elif not one.track.is_shape:
            motion.key_transforms(obj, one.track, frames, self._placement(piece), self._animator)
            motion.key_visibility(obj, one.track, frames, self._animator)

        if piece.file and method == "MESH_CACHE":
            mesh_cache.add_modifier(obj, piece.file, frames, one.track.jumps, self._animator)
        elif piece.file and method == "SEQUENCE_CACHE":
            sequence_cache.add_modifier(obj, piece.file, one.track.mesh, piece.columns)
        elif piece.recording and method == "FRAME_MESHES":
            yield from self._add_frame_meshes(obj, piece.recording, frames)
        elif piece.file:
            self._result.keys += len(frames) if one.weights is None else one.weights.shape[1]
            for done in self._add_keys(obj, one, piece.file, frames, one.track.jumps):
                yield done / 2 if one.tables else done
        if piece.recording and one.track.mesh.notes.get(GENERATED) == IN_FITTED_BOX:
            key_texture_space(obj.data, piece.recording, frames, self._animator)
        for done in self._add_tables(piece, frames) if one.tables or piece.step.slides else ():
            yield (1 + done) / 2
        # In the Stream mode, a stream's controls retime a rigid piece too.
        is_retimed = self._request.mode == "STREAM" and motion.is_animated(one.track)
        if method == "STREAM" or is_retimed or _streams_attributes(piece):
            self._attach_stream(piece)

        first, last = frames[[0, -1]] / key_time_per_frame(self._request.scene)
        self._result.first_frame = min(self._result.first_frame, round(first, 6))
        self._result.last_frame = max(self._result.last_frame, round(last, 6))
        yield 1.0

    def _placement(self, piece: Piece) -> Array:
        return self._request.placement(piece.unpacked.track)

    def _add_keys(
        self, obj: Any, one: Unpacked, file: Path, frames: Array, jumps: Array | None
    ) -> Iterator[float]:
        count = len(frames) if one.weights is None else one.weights.shape[1]
        with contextlib.closing(self._workspace.frames(file, (count, *one.rest.shape))) as poses:
            if one.weights is None:
                yield from shape_keys.add_frame_keys(obj, poses, frames, self._animator, jumps)
            else:
                yield from shape_keys.add_weighted_keys(
                    obj, poses, frames, one.weights, one.rest, self._animator, jumps
                )
        if count > _SLOW_KEYS:
            self.warnings.append(f"Blender plays {count:,} shape keys slowly; Stream is faster")

    def _add_frame_meshes(
        self, obj: Any, recording: AnyRecording, frames: Array
    ) -> Iterator[float]:
        track, collection = recording.track, bpy.data.collections.new(f"{obj.name} Frames")
        self._made.append(collection)
        yield from frame_meshes.add_meshes(
            obj, recording, self.speed(track), collection, self.warnings
        )
        frame_meshes.add_modifier(obj, collection, frames, track.jumps, self._animator)

    def _add_tables(self, piece: Piece, frames: Array) -> Iterator[float]:
        track, tables = piece.unpacked.track, []
        for table in piece.unpacked.tables:
            holder = attribute_nodes.new_table(piece.obj.name, table)
            self._made.append(holder)
            times, jumps = frames, track.jumps
            if table.is_stepped:
                times, jumps = takeover_times(frames, jumps), np.ones(len(frames), bool)
            if self._request.mode == "MESH_CACHE":
                mesh_cache.add_modifier(holder, table.file, times, jumps, self._animator)
            else:
                yield from self._add_keys(holder, table.unpacked, table.file, times, jumps)
            tables.append((holder, table))
        twin = attribute_nodes.new_twin(piece.obj) if piece.step.slides else None
        if twin:
            self._made.append(twin)
        if twin and piece.file and piece.step.method == "MESH_CACHE":
            mesh_cache.add_modifier(twin, piece.file, frames, track.jumps, self._animator)
        attribute_nodes.add_modifier(piece.obj, tables, twin, self.speed(track))

    def _attach_stream(self, piece: Piece) -> None:
        step, track = piece.step, piece.unpacked.track
        offset, scale = self._request.timing(track, self._first_seconds)
        stream.attach(
            piece.obj,
            self._request.source,
            step.index,
            track,
            use_positions=step.method == "STREAM",
            frame_offset=offset,
            frame_scale=scale,
            bake_shear=step.bakes_shear,
            placement=self._placement(piece),
        )
        self._result.has_streams = True

    def _finish(self, piece: Piece, shapes: dict[str, Any]) -> None:
        """Make a carrier show its geometry, now that the shapes of all instances exist."""
        obj, track = piece.obj, piece.unpacked.track
        if not piece.step.target and track.mesh.geometry != "mesh" and obj.type == "MESH":
            if missing := [name for name in track.shapes if name not in shapes]:
                self.warnings.append(f"The file lacks the instanced {names_text(missing)}")
            obj = carriers.show_carried(obj, track.mesh, [shapes.get(n) for n in track.shapes])
            if obj != piece.obj:
                self._link(obj, track.is_shape)
        if not piece.step.target:
            apply_settings(obj, track.notes)
        if not track.is_shape or piece.step.target:
            self._result.objects.append(obj)

    def _clear(self, piece: Piece, frames: Array) -> None:
        """Take off what an earlier import left on an existing object, and place it.

        It stays where its user put it, unless the file moves it or an earlier import did.
        """
        obj, track, method = piece.obj, piece.unpacked.track, piece.step.method
        stream.detach(obj)
        removed = remove_curves(obj)
        if motion.moves(track) or any(p.startswith(motion.TRANSFORM_PATHS) for p in removed):
            if motion.has_own_motion(obj):
                self.warnings.append(f"{obj.name!r} keeps its own transform, not the file's")
            else:
                motion.key_transforms(obj, track, frames, self._placement(piece), self._animator)
        for path in set(removed) & set(motion.VISIBILITY_PATHS):
            setattr(obj, path, False)
        motion.key_visibility(obj, track, frames, self._animator)

        shape_keys.remove_keys(obj)
        mesh_cache.remove_modifier(obj)
        attribute_nodes.remove_modifier(obj)
        obj.show_only_shape_key = False
        if method == "STREAM" and obj.data.shape_keys:
            obj.shape_key_clear()  # only the basis is left
        if method == "STREAM" and not obj.data.texco_mesh:
            pin_generated(obj.data, positions_of(obj.data), track.mesh)
        if method == "MESH_CACHE" and shape_keys.own_keys(obj):
            self.warnings.append(f"The cache hides the shape keys of {obj.name!r}")
        ours = carriers.MODIFIER, REST_MODIFIER
        others = [m.name for m in obj.modifiers if m.show_viewport and m.name not in ours]
        if others:
            names = ", ".join(map(repr, others))
            self.warnings.append(f"On {obj.name!r}, {names} will act on top of the animation")


def _streams_attributes(piece: Piece) -> bool:
    """Whether it has animated attributes that nothing else plays."""
    is_played = piece.step.has_tables or piece.step.method in ("STREAM", *SEQUENCES)
    return bool(piece.unpacked.animated) and not is_played


def _all_data() -> set[Any]:
    return {one for kind in _DATA for one in getattr(bpy.data, kind)}
