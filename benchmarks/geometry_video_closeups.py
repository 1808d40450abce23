"""Close-up renders of what each post-process of the geometry video codec does.

Run as `python -m meshreel.benchmarks.geometry_video_closeups OUT.jpg`, with the `bpy` package.
The scene is Blender's monkey, subdivided and nodding. Each column adds one post-process.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import bpy
import matplotlib.pyplot as plt
import numpy as np

import meshreel
from meshreel import Animation
from meshreel.benchmarks import stage
from meshreel.benchmarks.stage import configure
from meshreel.geometry.arrays import Array

GRID, BPVF, PIXELS = 256, 2.5, 360
SWITCHES = ("stitch", "smooth", "triangulate")
TITLES = ("original", "decoded", "+ stitching", "+ smoothing", "+ triangulation")
# Where the camera looks, from which direction, and how wide its view is.
VIEWS = (((0, 0, 0), (0.5, -1, 0.3), 2.6), ((0.25, 0, 0.6), (0.5, -0.2, 1), 1.0))


def nodding_monkey() -> Animation:
    stage.new_scene(16)
    bpy.ops.mesh.primitive_monkey_add()
    monkey: Any = bpy.context.object
    monkey.modifiers.new("Subdivision", "SUBSURF").levels = 2
    bend = monkey.modifiers.new("Nod", "SIMPLE_DEFORM")
    for frame, angle in ((1, 0.0), (16, 0.15)):
        bend.angle = angle
        bend.keyframe_insert("angle", frame=frame)
    return stage.record(monkey)


def render(animation: Animation, folder: Path) -> list[Array]:
    """The first frame from each of the `VIEWS`, flat-shaded, with its inside in red."""
    from mathutils import Vector

    scene = stage.new_scene(1)
    configure(scene.render, engine="CYCLES", resolution_x=PIXELS, resolution_y=PIXELS)
    configure(scene.cycles, samples=12, use_denoising=False, max_bounces=0)
    scene.view_settings.view_transform = "Standard"
    mesh = stage.add_mesh("Surface", animation.positions[0], animation.triangles).data
    mesh.shade_flat()
    mesh.materials.append(_red_inside())
    scene.camera = stage.add_object("Camera", bpy.data.cameras.new("Camera"))
    lamp = stage.add_object("Sun", bpy.data.lights.new("Sun", "SUN"))
    configure(lamp.data, energy=3, use_shadow=False)

    images = []
    for target, direction, width in VIEWS:
        turn = Vector(direction).to_track_quat("Z", "Y").to_euler()
        configure(
            scene.camera, location=Vector(target) + 5 * Vector(direction), rotation_euler=turn
        )
        configure(scene.camera.data, type="ORTHO", ortho_scale=width)
        lamp.rotation_euler = turn.x - 0.3, turn.y + 0.6, turn.z
        scene.render.filepath = str(folder / "view.png")
        with stage.quiet():
            bpy.ops.render.render(write_still=True)
        images.append(np.array(plt.imread(scene.render.filepath)))
    return images


def _red_inside() -> Any:
    material: Any = bpy.data.materials.new("Clay")
    material.use_nodes = True
    nodes, links = material.node_tree.nodes, material.node_tree.links
    shader = nodes["Principled BSDF"].inputs
    shader["Base Color"].default_value = 0.5, 0.55, 0.6, 1
    shader["Emission Color"].default_value = 1, 0, 0, 1
    links.new(nodes.new("ShaderNodeNewGeometry").outputs["Backfacing"], shader["Emission Strength"])
    return material


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    surfaces = [original := nodding_monkey()]
    for count in range(4):
        switches = {name: place < count for place, name in enumerate(SWITCHES)}
        options = {"remesh": True, "grid": GRID, **switches}
        data = meshreel.encode(original, "geometry_video", bpvf=BPVF, options=options)
        surfaces.append(meshreel.decode(data))

    figure, axes = plt.subplots(len(VIEWS), 5, figsize=(15, 3 * len(VIEWS) + 0.3), layout="tight")
    with tempfile.TemporaryDirectory() as folder:
        for column, title, surface in zip(axes.T, TITLES, surfaces, strict=True):
            column[0].set_title(title, fontsize=14)
            for cell, image in zip(column, render(surface, Path(folder)), strict=True):
                cell.imshow(image)
                cell.axis("off")
    figure.savefig(output, dpi=100)


if __name__ == "__main__":
    main()
