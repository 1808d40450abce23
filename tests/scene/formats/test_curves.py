"""Other tools' curves render in Blender with their own widths and ends, in every mode."""

from dataclasses import replace
from pathlib import Path

import bpy
import changing
import numpy as np
import pytest
from scene_files import usda
from stage import MODES, Nodes, load, module

pytest.importorskip("pxr")
pytestmark = pytest.mark.usefixtures("in_empty_folder")

PIXELS = 20  # in a unit


def coverage():
    """(rows, columns): the alpha of a render, from the front, of x and z from -1 to 3."""
    scene, camera = bpy.context.scene, bpy.data.cameras.new("Front")
    camera.type, camera.ortho_scale = "ORTHO", 4
    scene.camera = bpy.data.objects.new("Front", camera)
    scene.collection.objects.link(scene.camera)
    scene.camera.location, scene.camera.rotation_euler = (1, -9, 1), (np.pi / 2, 0, 0)
    scene.render.engine, scene.render.film_transparent = "CYCLES", True
    scene.cycles.samples, scene.cycles.use_denoising = 4, False
    scene.render.resolution_x = scene.render.resolution_y = 4 * PIXELS
    scene.render.filepath = str(Path("front.png").absolute())
    bpy.ops.render.render(write_still=True)
    pixels = bpy.data.images.load(scene.render.filepath).pixels[:]
    return np.reshape(pixels, (4 * PIXELS, 4 * PIXELS, 4))[..., 3]


def hair():
    points = [(x, 0, z) for x in (0, 2) for z in (0, 1, 2)]
    body = f"""def BasisCurves "Hair" {{
        uniform token type = "linear"
        int[] curveVertexCounts = [3, 3]
        point3f[] points.timeSamples = {{1: {points}, 2: {[(x, 1, z) for x, _, z in points]}}}
        float[] widths = [0.4, 0.1] (interpolation = "uniform")\n}}"""
    return module("formats.files").load([usda(body, "metersPerUnit = 1")])[0]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("domain", ["point", "curve"])
def test_a_width_for_each_curve_renders(domain, mode):
    """Version 2 stored such widths on the curves."""
    recording = hair()
    if domain == "curve":
        mesh = recording.track.mesh
        attributes = tuple(
            replace(one, domain="curve", values=one.values[::3]) if one.name == "radius" else one
            for one in mesh.attributes
        )
        recording = module("formats.views").with_mesh(
            recording, replace(mesh, attributes=attributes)
        )
    Path("in.mreel").write_bytes(changing.written([recording], codec="lossless")[0])
    load(Path("in.mreel").absolute(), mode)
    left, right = np.split(coverage()[PIXELS + 5 : 3 * PIXELS - 5].mean(axis=0), 2)
    assert [left.sum() / PIXELS, right.sum() / PIXELS] == pytest.approx([0.4, 0.1], abs=0.02)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("wrap", "ends"), [("pinned", (0, 3)), ("nonperiodic", (1, 2))])
def test_a_b_spline_keeps_its_ends(wrap, ends, mode):
    points = {y: [(0, y, z) for z in range(4)] for y in (1, 2)}
    body = f"""def BasisCurves "Wire" {{
        uniform token basis = "bspline"
        uniform token wrap = "{wrap}"
        int[] curveVertexCounts = [4]
        point3f[] points.timeSamples = {points}\n}}"""
    recordings = module("formats.files").load([usda(body, "metersPerUnit = 1")])
    Path("in.mreel").write_bytes(changing.written(recordings, codec="lossless")[0])
    load(Path("in.mreel").absolute(), mode)
    (wire,) = (one for one in bpy.context.scene.objects if one.type == "CURVES")
    graph = Nodes(wire)
    graph.output(graph.add("GeometryNodeCurveToMesh", {"Curve": graph.geometry}).outputs[0])
    instances = bpy.context.evaluated_depsgraph_get().object_instances
    heights = [v.co.z for one in instances if one.is_instance for v in one.object.data.vertices]
    assert (min(heights), max(heights)) == pytest.approx(ends, abs=1e-4)
