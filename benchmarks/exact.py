"""Everything that is stored bit for bit, beside its peers.

    python -m meshreel.benchmarks.exact FOLDER [--part mesh|lossless] [--effort EFFORT]

FOLDER holds the corpus as NPZ files.
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import meshreel
from meshreel import Animation
from meshreel.benchmarks import common
from meshreel.codecs.protocol import EFFORTS, Effort
from meshreel.codecs.shared.packing import Packer, Unpacker
from meshreel.formats.mreel.mesh_chunk import pack_mesh, unpack_mesh
from meshreel.formats.mreel.reader import Reel
from meshreel.geometry.mesh import Mesh


def mesh_row(animation: Animation, effort: Effort) -> list[object]:
    mesh = Mesh.from_faces(animation.positions.shape[1], animation.triangles)
    peer = len(Packer().table(np.diff(mesh.corners, prepend=0), np.int32).finish())
    pose = Animation(animation.positions[:1], animation.triangles)
    size = Reel(meshreel.encode(pose, "lossless", effort=effort)).mesh_bytes
    data, encode_time = common.timed(partial(pack_mesh, mesh, effort), repeats=3)
    decoded, decode_time = common.timed(lambda: unpack_mesh(Unpacker(data)), repeats=3)
    if not decoded.same_topology(mesh):
        raise SystemExit(f"{animation.name}: the faces changed")
    return [animation.name, peer, size, 100 * size / peer, 1e3 * encode_time, 1e3 * decode_time]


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
    parser.add_argument("--part", choices=["mesh", "lossless"], help="the default is both")
    parser.add_argument("--effort", choices=EFFORTS, default="normal")
    arguments = parser.parse_args()
    corpus = [common.load(arguments.folder, name) for name in common.CORPUS]
    if arguments.part != "lossless":
        common.print_table(
            ["mesh", "delta + zstd", "mesh_bytes", "%", "encode ms", "decode ms"],
            (mesh_row(animation, arguments.effort) for animation in corpus),
        )
    if arguments.part != "mesh":
        peers = zip(corpus, common.BEST_LOSSLESS_PEER, strict=True)
        common.print_table(
            ["sequence", "bpvf", "best peer", "encode M/s", "baseline M/s", "decode M/s"],
            (lossless_row(animation, arguments.effort, peer) for animation, peer in peers),
        )


if __name__ == "__main__":
    main()
