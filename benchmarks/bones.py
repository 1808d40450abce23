"""Fitted bones beside Dem Bones, and the sizes and errors of the routes to a game engine.

    python -m meshreel.benchmarks.bones FOLDER [--part peer|routes|scale] [--names NAME ...]

FOLDER holds the corpus as NPZ files. The `peer` part needs the package py-dem-bones.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from meshreel import Animation, encode
from meshreel._progress import silent
from meshreel.benchmarks import common
from meshreel.formats.files import save
from meshreel.formats.protocol import BoneOptions, GltfOptions
from meshreel.formats.shading import unit_vectors
from meshreel.formats.vat.writer import VatOptions, write_vat
from meshreel.geometry.animation import recording_of
from meshreel.geometry.arrays import Array, squared_lengths
from meshreel.skinning.fitting import Budget, fit_skin

_COMPARED = ("cow", "dance", "samba")  # Dem Bones fails on the other two

Blends = Callable[[int], Array]  # a frame's (V, 3, 4) matrices


class Figures(NamedTuple):
    """Distances in percent of the first frame's diagonal, degrees, and CPU seconds."""

    rms: float
    worst: float
    normals: float
    seconds: float


def dem_bones(animation: Animation, bones: int) -> tuple[Array, Blends]:
    """With its defaults, and the first frame as the rest pose."""
    frames, solve = animation.positions, importlib.import_module("py_dem_bones").solve_skinning
    found = solve(frames[0], frames, bones, faces=animation.triangles.tolist())
    return frames[0], lambda n: np.tensordot(found.weights.T, found.transforms[n, :, :3], axes=1)


def ours(animation: Animation, budget: Budget) -> tuple[Array, Blends]:
    skin = fit_skin(animation.positions, animation.triangles, budget)
    return skin.rest, skin.blends


def measured(animation: Animation, fit: Callable[[], tuple[Array, Blends]]) -> Figures:
    """Both get the rest normals that suit them best, and skin those as engines do."""
    (rest, blends), seconds = common.timed(fit)
    frames, size = animation.positions, common.percent_of_size(animation, 1)
    points = np.column_stack([rest, np.ones(len(rest))])
    played = (np.einsum("vij,vj->vi", blends(n), points) for n in range(len(frames)))
    squares = squared_lengths(np.array(list(played)) - frames)
    some = range(0, len(frames), 8)
    linear = np.array([blends(n)[:, :, :3] for n in some])
    true = np.array([_normals(frames[n], animation.triangles) for n in some])
    turned = np.einsum("fvij,vj->fvi", linear, np.einsum("fvji,fvj->vi", linear, true))
    angles = np.degrees(np.arccos((unit_vectors(turned) * true).sum(axis=2).clip(-1, 1)))
    return Figures(
        squares.mean() ** 0.5 / size, squares.max() ** 0.5 / size, angles.mean(), seconds
    )


def _normals(points: Array, triangles: Array) -> Array:
    first, second, third = points[triangles.T]
    sums = np.zeros(points.shape)
    np.add.at(sums, triangles, np.cross(second - first, third - first)[:, None])
    return unit_vectors(sums)


def peer_rows(corpus: Sequence[Animation], counts: Sequence[int]) -> Iterator[list[object]]:
    ratios: dict[str, list[Array]] = {"MeshReel": [], "rigid bones": []}
    for animation in corpus:
        for count in counts:
            is_compared = animation.name in _COMPARED
            if is_compared:
                peer = measured(animation, partial(dem_bones, animation, count))
                yield [animation.name, count, "Dem Bones", *peer]
            budgets = Budget(count), Budget(count, scale_type=None)
            for name, budget in zip(ratios, budgets[: 1 + is_compared], strict=False):
                own = measured(animation, partial(ours, animation, budget))
                ratios[name] += [np.divide(peer, own)] if is_compared else []
                yield [animation.name, count, name, *own]
    for name, rows in ratios.items():
        if rows:
            yield ["times lower", "", name, *map(common.geometric_mean, np.transpose(rows))]


def written(animation: Animation, **settings: Any) -> list[object]:
    """The kilobytes of its .glb, the CPU seconds, and what the writer says of the error."""
    said: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        path, recordings = Path(folder, "take.glb"), [recording_of(animation)]
        _, seconds = common.timed(partial(save, path, recordings, notify=said.append, **settings))
        return [path.stat().st_size // 1000, seconds, "; ".join(said)]


def textures(animation: Animation, limit: float) -> list[object]:
    """The same, of its vertex animation textures with their mesh."""
    with tempfile.TemporaryDirectory() as folder:
        source, finished = Path(folder, "take.mreel"), Path(folder, "take")
        source.write_bytes(encode(animation, "lossless"))
        finished.mkdir()
        write = partial(write_vat, source, finished, "take", VatOptions((limit, "")), silent)
        (summaries, _), seconds = common.timed(write)
        size = sum(path.stat().st_size for path in finished.iterdir())
        return [size // 1000, seconds, "; ".join(summaries)]


def route_rows(animation: Animation) -> Iterator[list[object]]:
    limits = {animation.name: common.percent_of_size(animation, 0.5)}
    routes: dict[str, dict[str, object]] = {
        "32 bones": {"bones": BoneOptions(Budget(32))},
        "32 bones, within 0.5 %": {"bones": BoneOptions(Budget(32)), "limits": limits},
        "morph targets, within 0.5 %": {"limits": limits},
        "the same with meshopt": {"limits": limits, "gltf": GltfOptions(meshopt=True)},
    }
    for route, settings in routes.items():
        yield [animation.name, route, *written(animation, **settings)]
    yield [animation.name, "textures, within 0.5 %", *textures(animation, limits[animation.name])]


def large_flag(side: int = 317, frames: int = 250) -> Animation:
    x, y = np.mgrid[: 1 : side * 1j, : 1 : side * 1j].reshape(2, -1).astype(np.float32)
    positions = np.empty((frames, side**2, 3), np.float32)
    for frame, pose in enumerate(positions):
        waves = np.sin(9 * x - frame / 5 + 2 * y) + np.sin(17 * x - 7 * y - frame / 3.3) / 3
        pose[:] = np.column_stack([x - x * waves**2 / 50, y, x * waves / 10])
    at = np.arange(side**2).reshape(side, side)
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], axis=2)
    return Animation(positions, quads.reshape(-1, 4), name="flag")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the fitting of bones.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", choices=["peer", "routes", "scale"], default="peer")
    parser.add_argument("--names", nargs="+", default=common.CORPUS)
    parser.add_argument("--bones", nargs="+", type=int, default=[16, 64])
    arguments = parser.parse_args()
    if arguments.part == "scale":
        row = written(large_flag(), bones=BoneOptions(Budget(arguments.bones[-1])))
        resource = importlib.import_module("resource")  # which Windows lacks
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak // (10**6 if sys.platform == "darwin" else 1000)
        common.print_table(["peak MB", "kB", "CPU s", "report"], [[megabytes, *row]])
        return
    corpus = [common.load(arguments.folder, name) for name in arguments.names]
    if arguments.part == "routes":
        rows = (row for animation in corpus for row in route_rows(animation))
        common.print_table(["sequence", "route", "kB", "CPU s", "report"], rows)
        return
    importlib.import_module("py_dem_bones")  # first, so that its threads are limited too
    with threadpool_limits(1):
        header = ["sequence", "bones", "method", "RMS %", "worst %", "normals °", "CPU s"]
        common.print_table(header, peer_rows(corpus, arguments.bones))


if __name__ == "__main__":
    main()
