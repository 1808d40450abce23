"""Alembic for `blender --command`, through Blender's own importer and exporter.

Blender has no Python module for Alembic. Both functions replace the open scene with an empty one.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .._atomic import FilePath
from .._errors import MeshReelError
from .._progress import between
from ..formats.exchange import alembic, usd
from ..formats.exchange.libraries import atomic_path
from ..formats.protocol import Destination, Input
from ..formats.reading import DEFAULT_FPS, reading
from ..formats.views import indices_within
from ..geometry.changing import AnyRecording
from ..geometry.track import frame_rate
from ..jobs.steps import finish
from ..jobs.workspace import Workspace
from ..reel.array_store import ArrayStore
from .exporting.sampling import sample
from .exporting.shot import Shot, frame_range

_GEOMETRY = ("MESH", "POINTCLOUD", "CURVES", "CURVE")
_NOTED_RATE = re.compile(rb"(?:_ai_DCC_FPS|FramesPerTimeUnit)=(\d+\.?\d*)")
_TAIL = 1 << 20  # bytes at the end of an archive, among which are its notes


class _OneStore(Workspace):
    """Keeps the frames in a store that outlives it."""

    def __init__(self, store: ArrayStore) -> None:
        super().__init__(Path(bpy.app.tempdir), None)
        self._only = store

    def store(self) -> ArrayStore:
        return self._only


def _read(source: Input) -> list[AnyRecording]:
    with reading(source.path):
        alembic.check_signature(source.path)
        fps = source.fps or _noted_rate(source.path)
        scene = _empty_scene(fps or DEFAULT_FPS)
        scene.frame_start = scene.frame_end = 1
        _call("alembic_import", source.path, as_background_job=False, set_frame_range=True)
        objects = list(scene.objects)
        if not any(obj.type in _GEOMETRY for obj in objects):
            raise MeshReelError("it is damaged, or has no meshes, points or curves")
        if fps is None:
            source.notify(f"{source.path} does not name its frame rate; if it is not 24, add --fps")

        frames = frame_range(scene.frame_start, scene.frame_end)
        kept = indices_within(frames, source.frames, "the file")
        frames = frames[kept.start : kept.stop]
        shot = Shot(scene, scene.view_layers[0], objects, frames, records_origin=False)
        warnings: list[str] = []
        steps = sample(shot, _OneStore(source.store), warnings)
        recordings = finish(steps, lambda status: source.progress(status.done))
    for warning in warnings:
        source.notify(f"warning: {warning}")
    return recordings


def _write(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    """The tracks reach Blender as a USD file, which it reads a frame at a time."""
    numbers = np.concatenate([one.track.frame_numbers for one in recordings])
    if (numbers % 1).any():
        destination.omissions.add("the samples between frames")
    with atomic_path(destination.path) as path:
        stage, first_half = path.with_suffix(".usdc"), between(destination.progress, 0, 0.5)
        assert usd.FORMAT.write is not None
        usd.FORMAT.write(replace(destination, path=stage, progress=first_half), recordings)
        _empty_scene(recordings[0].track.fps)
        _call("usd_import", stage, import_visible_only=False, support_scene_instancing=False)
        start, end = int(np.floor(numbers.min())), int(np.ceil(numbers.max()))
        _call(
            "alembic_export",
            path,
            as_background_job=False,
            start=start,
            end=end,
            face_sets=True,
            vcolors=True,
        )
        _empty_scene(DEFAULT_FPS)  # which closes the stage, so that it can be deleted
    destination.notify("Blender's exporter wrote the file, with the attributes that it supports")


def _noted_rate(path: FilePath) -> Fraction | None:
    """Houdini and Blender note it as text, which Blender's importer does not pass on."""
    with Path(path).open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - _TAIL))
        noted = _NOTED_RATE.search(file.read())
    return frame_rate(float(noted[1])) if noted and float(noted[1]) else None


def _empty_scene(fps: Fraction) -> Any:
    bpy.ops.wm.read_homefile(use_empty=True, load_ui=False)
    scene: Any = bpy.context.scene
    scene.unit_settings.scale_length = 1
    scene.render.fps = max(1, round(fps))
    scene.render.fps_base = scene.render.fps / float(fps)
    return scene


def _call(operator: str, path: FilePath, **settings: Any) -> None:
    if operator not in dir(bpy.ops.wm):
        raise MeshReelError(
            f"This Blender was built without {'USD' if 'usd' in operator else 'Alembic'}; use the "
            'meshreel command that pip install ".[exchange]" gives'
        )
    try:
        getattr(bpy.ops.wm, operator)(filepath=os.fspath(Path(path).absolute()), **settings)
    except RuntimeError as error:
        raise MeshReelError(str(error).strip().removeprefix("Error: ")) from None


FORMAT = replace(alembic.FORMAT, read=_read, write=_write, extra=None, aborts=False)
