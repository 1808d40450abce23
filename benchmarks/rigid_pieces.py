"""A destruction shot of many rigid pieces, beside Alembic, both with default settings.

    python -m meshreel.benchmarks.rigid_pieces [--pieces 300] [--frames 80] [--distinct]

It needs the `bpy` package. The simulation is baked first, so that neither side pays for it. Times
are the least wall-clock seconds of several runs, with both sides taking turns.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import meshreel
from meshreel.benchmarks import stage
from meshreel.benchmarks.common import print_table
from meshreel.geometry.arrays import Array
from meshreel.reel.reader import Reel

MODES = ("SHAPE_KEYS", "COMPACT_KEYS", "STREAM", "MESH_CACHE")
_ROUNDING = 2e-5  # what float32 transforms may add to the limit, in a scene of some ten metres
_operators: Any = bpy.ops
_context: Any = bpy.context


def build_collapse(pieces: int, frames: int, distinct: bool) -> None:
    """A loose stack of bricks that tumbles onto a floor, each with a mesh of its own."""
    scene, random = stage.new_scene(frames), np.random.default_rng(0)
    _operators.mesh.primitive_plane_add(size=30)
    _operators.rigidbody.object_add(type="PASSIVE")
    _operators.mesh.primitive_cube_add(size=0.5)
    _operators.rigidbody.object_add()
    model = _context.object
    for number in range(pieces):
        piece = model.copy()
        piece.name, piece.data = f"Piece {number:03}", model.data.copy()
        for vertex in piece.data.vertices if distinct else ():
            vertex.co = np.array(vertex.co) * random.uniform(0.6, 1.1, 3)
        layer, place = divmod(number, 25)
        piece.location = 0.9 * (place % 5 - 2), 0.9 * (place // 5 - 2), 0.6 + 0.9 * layer
        piece.rotation_euler = random.uniform(-0.6, 0.6, 3)
        scene.collection.objects.link(piece)
    bpy.data.objects.remove(model)
    scene.rigidbody_world.point_cache.frame_end = frames
    _operators.ptcache.bake_all(bake=True)


def world_points(frames: range) -> Array:
    """(F, V, 3): the vertices of all meshes, in the order of their objects' names."""
    scene = _context.scene
    objects = sorted((obj for obj in scene.objects if obj.type == "MESH"), key=lambda o: o.name)
    poses = []
    for frame in frames:
        scene.frame_set(frame)
        poses.append(np.concatenate([stage.world_points(obj) for obj in objects]))
    return np.stack(poses)


def seconds_for(work: Callable[[], object]) -> float:
    """With the update that Blender would put off until it next draws."""
    start = time.perf_counter()
    work()
    _context.view_layer.update()
    return time.perf_counter() - start


def play(frames: int) -> None:
    for frame in range(1, frames + 1):
        _context.scene.frame_set(frame)


def measure(args: argparse.Namespace, folder: Path) -> list[list[object]]:
    abc, reel = folder / "pieces.abc", folder / "pieces.mreel"
    exports = {
        "Alembic": partial(_operators.wm.alembic_export, filepath=str(abc)),
        "MeshReel": partial(
            _operators.export_scene.meshreel, filepath=str(reel), source="COLLECTION"
        ),
    }
    imports = {"Alembic": partial(_operators.wm.alembic_import, filepath=str(abc))} | {
        mode: partial(_operators.import_scene.meshreel, filepath=str(reel), mode=mode)
        for mode in args.modes
    }
    times: dict[tuple[str, str], list[float]] = defaultdict(list)
    checked = range(1, args.frames + 1, 7)

    build_collapse(args.pieces, args.frames, args.distinct)
    truth = world_points(checked)
    for _ in range(args.repeats):
        for name, export in exports.items():
            times["export", name].append(seconds_for(export))
    with Reel(reel) as opened:
        limit = max(track.header.limit or 0.0 for track in opened.tracks)
    revised = folder / "revised.mreel"  # a tighter limit changes every key and every shape a little
    exports["MeshReel"](filepath=str(revised), max_error=limit / 20)
    update = partial(_operators.meshreel.update_from_file, filepath=str(revised))
    for repeat in range(args.repeats):
        for name, load in imports.items():
            stage.new_scene(args.frames)
            times["import", name].append(seconds_for(load))
            times["frame", name].append(seconds_for(partial(play, args.frames)) / args.frames)
            if not repeat:
                error = np.linalg.norm(world_points(checked) - truth, axis=2).max()
                if error > limit + _ROUNDING:
                    raise SystemExit(f"{name}: a vertex is {error:g} away, past {limit:g}")
            if name in args.modes:
                times["update", name].append(seconds_for(update))
    stage.new_scene(1)  # lets go of the files

    def row(work: str, name: str) -> list[object]:
        peer = "import" if work == "update" else work
        ours, theirs = 1000 * min(times[work, name]), 1000 * min(times[peer, "Alembic"])
        label = work if name == "MeshReel" else f"{work}, {name.replace('_', ' ').title()}"
        return [f"{label} (ms)", ours, theirs, ours / theirs]

    sizes = reel.stat().st_size, abc.stat().st_size
    rows = [["file (bytes)", *sizes, f"1 / {sizes[1] / sizes[0]:.1f}"], row("export", "MeshReel")]
    return rows + [row(work, mode) for work in ("import", "update", "frame") for mode in args.modes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pieces", type=int, default=300)
    parser.add_argument("--frames", type=int, default=80)
    parser.add_argument("--distinct", action="store_true", help="give each piece its own shape")
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    meshreel.register()
    with tempfile.TemporaryDirectory() as folder, stage.quiet():
        rows = measure(args, Path(folder))
    print(f"{args.pieces} pieces, {args.frames} frames, Blender {bpy.app.version_string}\n")
    print_table(["", "MeshReel", "Alembic", "ratio"], rows)


if __name__ == "__main__":
    main()
