"""Making an object play its track, by keys, a cache or a stream, in place of any earlier take."""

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
from ...jobs.unpacking import Unpacked
from ...jobs.workspace import Workspace
from ...skinning.skin import Skin
from .. import cameras, motion
from ..exporting.shot import scene_rate
from ..given import remember
from ..keyframes import Animator, takeover_times
from ..meshes import modifiers
from ..playback import stream
from . import (
    armatures,
    attribute_nodes,
    frame_meshes,
    mesh_cache,
    sequence_cache,
    shape_keys,
    timing,
)
from .matching import is_ours
from .objects import key_texture_space
from .planning import SEQUENCES, Step
from .request import Imported, Request, key_time_per_frame

_SLOW_KEYS = 1500  # Blender's time for a frame grows with the square of the number of keys


@dataclass(eq=False)
class Piece:
    """A decoded track. `file` holds its keys or its cache; `columns` are a sequence cache's.

    `recording` is there for the methods that read frames while they build. `has_stream` says
    that a stream plays it, or its attributes, or sets its time. A child is keyed in the `space`
    of its parent's track.
    """

    step: Step
    unpacked: Unpacked
    file: Path | None = None
    columns: Sequence[sequence_cache.Column] = ()
    recording: AnyRecording | None = None
    has_stream: bool = False
    obj: Any = None
    space: Track | None = None

    @property
    def times(self) -> Array:
        return self.step.timing.key_times(self.unpacked.track)

    @property
    def mover(self) -> Any:
        return armatures.mover_of(self.obj)

    def speed(self, scene: Any) -> float:
        """The file's seconds in one of the scene's."""
        scale = 1 if self.step.timing.samples else self.step.timing.scale
        return (
            float(scene_rate(scene) / self.unpacked.track.fps) * key_time_per_frame(scene) / scale
        )


class Animating:
    """For the pieces of one file. `made` gets the hidden objects and collections that they need."""

    def __init__(
        self, request: Request, workspace: Workspace, result: Imported, made: list[Any]
    ) -> None:
        self._request, self._workspace, self._result, self._made = request, workspace, result, made
        self._animator = Animator(plain(request.path.stem))
        self._keyed: set[Any] = set()  # data, which linked copies of an object share

    def animate(self, piece: Piece) -> Iterator[float]:
        """Yields its progress."""
        obj, track, times = piece.obj, piece.unpacked.track, piece.times
        if piece.step.target:  # first, so that the new tables get the names of the old ones
            modifiers.remove(obj, modifiers.ATTRIBUTES)
        if track.is_object:
            self._move(piece, times)
        if piece.unpacked.skin:
            yield from self._bind(piece, piece.unpacked.skin, times)
        if piece.file or piece.recording or piece.step.slides or piece.unpacked.tables:
            yield from self._deform(piece, times)
        if piece.step.target and not track.is_locator:
            self._remove_the_rest(piece)
        if piece.has_stream:
            self._attach_stream(piece)
        noted = obj.meshreel
        noted.track, noted.track_index, noted.checksum = plain(track.name), piece.step.index, ""
        noted.placement = piece.step.placement.reshape(-1).tolist()
        facts = timing.facts_of(piece.step.timing, times)
        facts["is_aligned"] = piece.unpacked.is_aligned or None
        facts["is_debris"] = bool(piece.step.debris) or None
        remember(obj, fps=float(track.fps), unit=track.metres_per_unit, **facts)

        first, last = times[[0, -1]] / key_time_per_frame(self._request.scene)
        self._result.first_frame = min(self._result.first_frame, round(first, 6))
        self._result.last_frame = max(self._result.last_frame, round(last, 6))
        yield 1.0

    def _move(self, piece: Piece, times: Array) -> None:
        obj, world, placement = piece.obj, piece.unpacked.track, piece.step.placement
        is_other = world.camera is not None and cameras.follow(
            obj, world, times, placement, self._animator
        )
        if is_other and piece.step.target:
            self._result.note(obj, "camera settings")
        track, placement = motion.in_space(world, placement, piece.space)
        if piece.mover != obj:  # an armature takes the transform, and leaves the visibility
            still = replace(track, matrices=None)
            motion.follow(obj, still, times, placement, self._animator, self._result.warnings)
            obj, track = piece.mover, replace(track, hidden=None)
        arguments = obj, track, times, placement, self._animator
        if not piece.step.target:
            motion.place(*arguments)
        elif motion.follow(*arguments, self._result.warnings):
            self._result.note(piece.obj, "transform or visibility")

    def _bind(self, piece: Piece, skin: Skin, times: Array) -> Iterator[float]:
        one, result = piece.unpacked, self._result
        if not is_ours(piece.obj):
            shape_keys.reshape(piece.obj, one.rest)
        yield from armatures.bind(
            piece.obj, skin, one.shown, times, one.track.jumps, self._animator
        )
        result.bones += len(np.unique(skin.bones[skin.weights > 0]))
        scale = float(np.linalg.norm(piece.step.placement[:3, :3], 2))
        result.bone_error = max(result.bone_error, scale * one.error)

    def _deform(self, piece: Piece, times: Array) -> Iterator[float]:
        obj, one, method = piece.obj, piece.unpacked, piece.step.method
        if piece.file and method == "MESH_CACHE":
            mesh_cache.add_modifier(obj, piece.file, times, one.track.jumps, self._animator)
        elif piece.file and method == "SEQUENCE_CACHE":
            sequence_cache.add_modifier(obj, piece.file, one.track.mesh, piece.columns)
        elif piece.recording and method == "FRAME_MESHES":
            yield from self._add_frame_meshes(piece, piece.recording, times)
        elif piece.file and obj.data not in self._keyed:
            self._keyed.add(obj.data)
            self._result.keys += len(times) if one.weights is None else one.weights.shape[1]
            for done in self._add_keys(obj, one, piece.file, times, one.track.jumps):
                yield done / 2 if one.tables else done
        if piece.recording and one.track.mesh.notes.get(GENERATED) == IN_FITTED_BOX:
            key_texture_space(obj.data, piece.recording, times, self._animator)
        for done in self._add_tables(piece, times) if one.tables or piece.step.slides else ():
            yield (1 + done) / 2

    def _remove_the_rest(self, piece: Piece) -> None:
        """What an earlier take needed, and this one does not."""
        obj, method = piece.obj, piece.step.method
        if method not in ("MESH_CACHE", *SEQUENCES):
            modifiers.remove(obj, modifiers.CACHE)
        if method != "STREAM":
            modifiers.remove(obj, modifiers.STREAM)
        self._animator.prune(obj, (mesh_cache.FRAME_PATH,))
        self._animator.prune(obj.data)
        if keys := getattr(obj.data, "shape_keys", None):
            self._animator.prune(keys)
            obj.show_only_shape_key = False
            if len(keys.key_blocks) == 1:
                obj.shape_key_clear()

    def _add_keys(
        self, obj: Any, one: Unpacked, file: Path, times: Array, jumps: Array | None
    ) -> Iterator[float]:
        count = len(times) if one.weights is None else one.weights.shape[1]
        with contextlib.closing(self._workspace.frames(file, (count, *one.rest.shape))) as poses:
            if one.weights is None:
                yield from shape_keys.add_frame_keys(obj, poses, times, self._animator, jumps)
            else:
                yield from shape_keys.add_weighted_keys(
                    obj, poses, times, one.weights, one.rest, self._animator, jumps
                )
        if count > _SLOW_KEYS:
            self._result.warnings.append(
                f"Blender plays {count:,} shape keys slowly; Stream is faster"
            )

    def _add_frame_meshes(
        self, piece: Piece, recording: AnyRecording, times: Array
    ) -> Iterator[float]:
        obj, speed = piece.obj, piece.speed(self._request.scene)
        modifiers.remove(obj, modifiers.CACHE)
        collection = bpy.data.collections.new(f"{obj.name} Frames")
        self._made.append(collection)
        yield from frame_meshes.add_meshes(obj, recording, speed, collection, self._result.warnings)
        frame_meshes.add_modifier(obj, collection, times, recording.track.jumps, self._animator)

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
        attribute_nodes.add_modifier(piece.obj, tables, twin, piece.speed(self._request.scene))

    def _attach_stream(self, piece: Piece) -> None:
        """One that the object has already keeps its controls, unless the request sets the time."""
        step, request, data = piece.step, self._request, piece.obj.data
        is_new = not stream.streams(data)
        with stream.paused():
            if is_new or request.purpose == "IMPORT":
                stream.set_source(data, request.source)
            elif request.purpose == "UPDATE":
                stream.set_source(data, request.source, keeps_levels=True)
            if is_new or request.sets_time:
                stream.set_timing(data, piece.unpacked.track, step.timing)
            stream.attach(
                piece.obj,
                step.index,
                piece.unpacked.track,
                step.method == "STREAM",
                step.bakes_shear,
            )
        self._result.has_streams = True
