"""Everything that is stored bit for bit, beside its peers.

    python -m meshreel.benchmarks.exact FOLDER [--part mesh|blender|lossless] [--effort EFFORT]

FOLDER holds the corpus as NPZ files. The `blender` part needs bpy, and builds its own meshes.
"""

from __future__ import annotations

import argparse
import importlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import meshreel
from meshreel import Animation
from meshreel.benchmarks import common
from meshreel.codecs.entropy.packing import Packer
from meshreel.codecs.protocol import EFFORTS, Effort
from meshreel.core.container import unpack_mesh
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.reel.container.mesh_chunk import pack_mesh
from meshreel.reel.reader import Reel


def delta_zstd(mesh: Mesh) -> int:
    return len(Packer().table(np.diff(mesh.corners, prepend=0), np.int32).finish())


def mesh_row(animation: Animation, effort: Effort) -> list[object]:
    mesh = Mesh.from_faces(animation.positions.shape[1], animation.triangles)
    peer = delta_zstd(mesh)
    pose = Animation(animation.positions[:1], animation.triangles)
    size = Reel(meshreel.encode(pose, "lossless", effort=effort)).mesh_bytes
    data, encode_time = common.timed(partial(pack_mesh, mesh, effort), repeats=3)
    decoded, decode_time = common.timed(lambda: unpack_mesh(data), repeats=3)
    if not decoded.same_topology(mesh):
        raise SystemExit(f"{animation.name}: the faces changed")
    return [animation.name, peer, size, 100 * size / peer, 1e3 * encode_time, 1e3 * decode_time]


def blender_rows(effort: Effort) -> Iterator[list[object]]:
    """Faces and UV maps of Blender's primitives, beside plain zstd tables."""
    blender: Any = importlib.import_module("bpy")
    add = blender.ops.mesh
    for name, create, levels in [
        ("grid", partial(add.primitive_grid_add, x_subdivisions=100, y_subdivisions=100), 0),
        ("grid", partial(add.primitive_grid_add, x_subdivisions=30, y_subdivisions=30), 2),
        ("icosphere", partial(add.primitive_ico_sphere_add, subdivisions=5), 0),
        ("Suzanne", add.primitive_monkey_add, 2),
    ]:
        create()
        if levels:
            blender.context.object.modifiers.new("Subdivision", "SUBSURF").levels = levels
        graph = blender.context.evaluated_depsgraph_get()
        data = blender.context.object.evaluated_get(graph).to_mesh()
        mesh = Mesh.from_faces(len(data.vertices), [list(face.vertices) for face in data.polygons])
        uvs = np.empty((len(mesh.corners), 2), np.float32)
        data.uv_layers[0].uv.foreach_get("vector", uvs.reshape(-1))
        mapped = replace(mesh, attributes=(Attribute("UVMap", "corner", "FLOAT2", uvs),))
        bare, whole = pack_mesh(mesh, effort), pack_mesh(mapped, effort)
        decoded = unpack_mesh(whole)
        if (
            not decoded.same_topology(mesh)
            or decoded.attributes[0].values.tobytes() != uvs.tobytes()
        ):
            raise SystemExit(f"{name}: the mesh changed")
        table = len(Packer().table(uvs.T, np.float32).finish())
        label = f"{name}, subdivided {levels} times" if levels else name
        yield [label, mesh.vertex_count, delta_zstd(mesh), len(bare), table, len(whole) - len(bare)]


def lossless_row(animation: Animation, effort: Effort, peer: float) -> list[object]:
    data, encode_time = common.timed(lambda: meshreel.encode(animation, "lossless", effort=effort))
    decoded, decode_time = common.timed(lambda: meshreel.decode(data))
    if decoded.positions.tobytes() != animation.positions.tobytes():
        raise SystemExit(f"{animation.name}: the positions changed")
    baseline = common.speed_baseline(animation, common.percent_of_size(animation, 0.1))
    samples = animation.positions.size / 3
    bpvf = 8 * (len(data) - Reel(data).mesh_bytes) / samples
    speeds = [samples / time / 1e6 for time in (encode_time, baseline.encode_time, decode_time)]
    return [animation.name, bpvf, peer, *speeds]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure connectivity and the lossless codec.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", choices=["mesh", "blender", "lossless"], help="default: all")
    parser.add_argument("--effort", choices=EFFORTS, default="normal")
    arguments = parser.parse_args()
    corpus = [common.load(arguments.folder, name) for name in common.CORPUS]
    if arguments.part in (None, "mesh"):
        common.print_table(
            ["mesh", "delta + zstd", "mesh_bytes", "%", "encode ms", "decode ms"],
            (mesh_row(animation, arguments.effort) for animation in corpus),
        )
    if arguments.part in (None, "blender"):
        common.print_table(
            ["mesh", "vertices", "delta + zstd", "faces", "UV map by zstd", "UV map"],
            blender_rows(arguments.effort),
        )
    if arguments.part in (None, "lossless"):
        peers = zip(corpus, common.BEST_LOSSLESS_PEER, strict=True)
        common.print_table(
            ["sequence", "bpvf", "best peer", "encode M/s", "baseline M/s", "decode M/s"],
            (lossless_row(animation, arguments.effort, peer) for animation, peer in peers),
        )


if __name__ == "__main__":
    main()
