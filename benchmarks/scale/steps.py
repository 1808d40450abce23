"""The steps whose memory and time `scale` measures, each in a process of its own.

    python -m meshreel.benchmarks.scale.steps STEP FOLDER VERTICES FRAMES

A step that reads the `.mreel` file checks it against the original. Each leaves what only it can
know in FOLDER/figures.json.
"""

from __future__ import annotations

import atexit
import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil  # type: ignore[import-untyped, import-not-found, unused-ignore]

import meshreel
from meshreel.formats.caches.npz import write_npz
from meshreel.formats.caches.pc2 import write_pc2
from meshreel.geometry.arrays import Array, squared_lengths
from meshreel.geometry.mesh import Mesh
from meshreel.geometry.track import Recording, Track, frame_rate
from meshreel.reel.playback.random_access import play
from meshreel.reel.reader import Reel

# In metres, on a sheet of one metre: about the visually lossless limit at 100,000 vertices.
LIMIT = 5e-5
_WAVES = 48
_CHECKED_EVERY = 7  # frames

Figures = dict[str, float]


@dataclass(frozen=True)
class Sheet:
    """`Frames` of a square sheet under waves that never repeat, made when they are asked for."""

    vertices: int  # rounded up to fill the last row
    frames: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.frames, math.prod(self._sides), 3

    def __getitem__(self, frames: slice) -> Array:
        poses = [self.pose(frame) for frame in range(self.frames)[frames]]
        return np.array(poses, np.float32).reshape(-1, *self.shape[1:])

    def pose(self, frame: int) -> Array:
        rest, rows, columns, swings, rates = self._waves
        phased = (swings * np.exp(1j * rates * frame)).astype(np.complex64)
        return rest + ((rows * phased[:, None]) @ columns).real.reshape(3, -1).T

    def recording(self) -> Recording:
        rows, columns = self._sides
        first = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
        mesh = Mesh.from_faces(rows * columns, first + np.array([0, 1, columns + 1, columns]))
        numbers = np.arange(1.0, self.frames + 1)
        return Recording(Track("Sheet", mesh, frame_rate(24), numbers, None), self, {})

    @property
    def _sides(self) -> tuple[int, int]:
        columns = math.isqrt(self.vertices)
        return math.ceil(self.vertices / columns), columns

    @cached_property
    def _waves(self) -> tuple[Array, Array, Array, Array, Array]:
        """Each wave is a row factor times a column factor, so a pose is one matrix product."""
        random = np.random.default_rng(0)
        y, x = (np.linspace(0, 1, side) for side in self._sides)
        rest = np.stack(np.broadcast_arrays(x, y[:, None], 0), axis=-1).reshape(-1, 3)
        numbers, angles = np.geomspace(3, 80, _WAVES), random.uniform(0, 2 * np.pi, _WAVES)
        along_x, along_y = np.cos(angles), np.sin(angles)
        orbits = np.stack([0.5j * along_x, 0.5j * along_y, np.ones(_WAVES)])
        return (
            rest.astype(np.float32),
            np.exp(1j * np.outer(y, numbers * along_y)).astype(np.complex64),
            np.exp(1j * np.outer(numbers * along_x, x)).astype(np.complex64),
            orbits * 0.08 * numbers**-1.3 * np.exp(2j * np.pi * random.random(_WAVES)),
            0.04 * np.sqrt(numbers),
        )

    def check(self, frame: int, pose: Array) -> None:
        error = math.sqrt(squared_lengths(pose - self.pose(frame)).max())
        if not error <= LIMIT:
            sys.exit(f"Frame {frame} is {error} away from the original; the limit is {LIMIT}")


def write_source(folder: Path, sheet: Sheet) -> Figures:
    write_npz(folder / "sheet.npz", sheet.recording())
    return {}


def write_cache(folder: Path, sheet: Sheet) -> Figures:
    write_pc2(folder / "sheet.pc2", sheet.recording())
    return {}


def read(folder: Path, sheet: Sheet) -> Figures:
    with meshreel.open(folder / "sheet.mreel") as reader:
        return _played(sheet, reader.__getitem__)


def seek(folder: Path, sheet: Sheet) -> Figures:
    """What it takes to show one frame from the middle, once the file is open."""
    with Reel(folder / "sheet.mreel") as reel:
        track, frame = reel.tracks[0], sheet.frames // 2
        positions = play(reel, track).positions
        before, start = reel.chunks.bytes_read, time.process_time()
        pose = positions[frame : frame + 1][0]
        spent, bytes_read = time.process_time() - start, reel.chunks.bytes_read - before
        sheet.check(frame, pose)
        entry = [entry for entry in track.segments if entry.key[1] <= frame][-1]
        return {
            "segments": len(track.segments),
            "segment_bytes": reel.segment_header(track, entry).size,
            "bytes_read": bytes_read,
            "wait": spent,
        }


def export(folder: Path, sheet: Sheet) -> Figures:
    """From an object that a Mesh Cache modifier moves."""
    scene, operators, obj = _blender_with(sheet)
    cache = obj.modifiers.new("Cache", "MESH_CACHE")
    cache.cache_format, cache.filepath, cache.frame_start = "PC2", str(folder / "sheet.pc2"), 1
    scene.frame_set(1)
    own = psutil.Process().memory_info().rss
    operators.export_scene.meshreel(
        filepath=str(folder / "sheet.mreel"), frame_start=1, frame_end=sheet.frames, max_error=LIMIT
    )
    return {"own": own}


def stream(folder: Path, sheet: Sheet) -> Figures:
    from meshreel.benchmarks import stage

    scene, operators, _ = _blender_with(None)
    own = psutil.Process().memory_info().rss
    operators.import_scene.meshreel(filepath=str(folder / "sheet.mreel"), mode="STREAM")
    (obj,) = scene.objects

    def show(frame: int) -> Array:
        scene.frame_set(frame + 1)
        return stage.points_of(stage.evaluated(obj).data)

    return {"own": own, **_played(sheet, show)}


def _blender_with(sheet: Sheet | None) -> tuple[Any, Any, Any]:
    """The scene, the operators and the sheet's object, in Blender with the add-on."""
    import bpy

    from meshreel.benchmarks import stage

    scene, obj = stage.new_scene(1), None
    meshreel.register()
    atexit.register(meshreel.unregister)  # the bpy module crashes at exit on classes left behind
    if sheet:
        quads = sheet.recording().track.mesh.corners.reshape(-1, 4)
        obj = stage.add_mesh("Sheet", sheet.pose(0), quads)
    return scene, bpy.ops, obj


def _played(sheet: Sheet, show: Callable[[int], Array]) -> Figures:
    waits = []
    for frame in range(sheet.frames):
        start = time.process_time()
        pose = show(frame)
        waits.append(time.process_time() - start)
        if frame % _CHECKED_EVERY == 0:
            sheet.check(frame, pose)
    return {"wait": max(waits)}


_STEPS = {step.__name__: step for step in (write_source, write_cache, read, seek, export, stream)}

if __name__ == "__main__":
    _name, _folder, *_size = sys.argv[1:]
    _figures = _STEPS[_name](Path(_folder), Sheet(*map(int, _size)))
    Path(_folder, "figures.json").write_text(json.dumps(_figures))
