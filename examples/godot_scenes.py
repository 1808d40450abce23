"""Fill the Godot demo with cloth, a liquid, hair, particles, bricks and a dancer.

python tools/dev.py python examples/godot_scenes.py FOLDER
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.benchmarks import rigid_pieces, scenes, stage
from meshreel.benchmarks.changing import hair
from meshreel.benchmarks.changing import scenes as changing

FRAMES = 72


def tapering_hair() -> ChangingAnimation:
    strands, points = 700, 10
    radii = {"radius": np.tile(np.linspace(0.0025, 0.0005, points), strands)}
    return ChangingAnimation(
        [
            Geometry(pose.reshape(-1, 3), curve_sizes=[points] * strands, attributes=radii)
            for pose in hair.swinging_hair(strands, points, FRAMES)
        ]
    )


def spray() -> ChangingAnimation:
    frames = []
    for frame in changing.emitter():
        ids = frame.attributes["id"][1][:, 0]
        kept = ids % 6 == 0
        values = {"id": ids[kept], "radius": 0.05 + ids[kept] % 5 / 50}
        frames.append(Geometry(frame.positions[kept], attributes=values))
    return ChangingAnimation(frames)


def export_bricks(path: Path) -> None:
    operators: Any = bpy.ops
    with stage.quiet():
        rigid_pieces.build_collapse(75, FRAMES, distinct=True)
        for thing in bpy.data.objects:
            thing.select_set(thing.name.startswith("Piece"))
        meshreel.register()
        operators.export_scene.meshreel(filepath=str(path), source="SELECTED")


def main() -> None:
    folder = Path(sys.argv[1]).absolute()
    animations: dict[str, Animation | ChangingAnimation] = {
        "flag": scenes.build("flag", FRAMES, 0.6),
        "dancer": scenes.build("character", FRAMES, 0.25),
        "liquid": ChangingAnimation(changing.metaballs()),
        "hair": tapering_hair(),
        "spray": spray(),
    }
    for name, animation in animations.items():
        (folder / f"{name}.mreel").write_bytes(meshreel.encode(animation))
    export_bricks(folder / "bricks.mreel")


if __name__ == "__main__":
    main()
