"""Blender's own importers judge the Alembic, USD and glTF files that the command writes."""

import sys
from pathlib import Path

import bpy
import changing
import judge
import numpy as np
import pytest
import scenes
import studio_files
from command import succeeds
from stage import animate, module

from meshreel.geometry.changing_animation import changing_recording_of

pytest.importorskip("alembic3d")
pytest.importorskip("pxr")
pytestmark = pytest.mark.usefixtures("in_empty_folder")

SURFACE = ["name", "type", "positions", "corners", "normals", "materials"]


def encoded(path, **settings):
    """In this process: a child would load the libraries again for every file."""
    recordings = module("formats.files").load([path])
    Path("in.mreel").write_bytes(
        changing.written(recordings, **settings or {"codec": "lossless"})[0]
    )
    return "in.mreel"


def converted(path, output):
    succeeds("decode", encoded(path), output)
    return Path(output).absolute()


def blender_export(path):
    """A deforming cloth with flat and smooth faces, a sharp edge, two materials and colours; a
    mesh that is being built, on a moving parent; and curves of each type."""
    scene = bpy.context.scene
    scene.frame_end = 4
    bpy.ops.mesh.primitive_uv_sphere_add(segments=8, ring_count=5, location=(1, 2, 3))
    ball = bpy.context.object
    ball.modifiers.new("Wave", "WAVE")
    for name in ("Silk", "Gold"):
        ball.data.materials.append(bpy.data.materials.new(name))
    for face in ball.data.polygons:
        face.use_smooth, face.material_index = face.center.z > 0, face.center.x > 0
    for edge in list(ball.data.edges)[::7]:
        edge.use_edge_sharp = True
    paint = ball.data.color_attributes.new("paint", "BYTE_COLOR", "CORNER")
    paint.data.foreach_set("color", np.linspace(0, 1, 4 * len(paint.data)))
    for frame, angle in ((1, 0), (4, 1)):
        ball.rotation_euler.x = angle
        ball.keyframe_insert("rotation_euler", frame=frame)
    bpy.ops.mesh.primitive_cube_add(location=(3, 0, 0))
    bpy.context.object.parent = ball
    bpy.context.object.data.materials.append(bpy.data.materials["Gold"])
    build = bpy.context.object.modifiers.new("Build", "BUILD")
    build.frame_start, build.frame_duration = 0, 4
    for place, kind in enumerate(["CATMULL_ROM", "POLY", "BEZIER", "NURBS"]):
        hair = bpy.data.hair_curves.new(kind)
        hair.add_curves([5, 6])
        hair.attributes["position"].data.foreach_set(
            "vector", (scenes.wander(11, 1) + place).ravel()
        )
        hair.set_types(type=kind)
        for name in ("handle_left", "handle_right") if kind == "BEZIER" else ():
            handles = hair.attributes.get(name) or hair.attributes.new(
                name, "FLOAT_VECTOR", "POINT"
            )
            handles.data.foreach_set("vector", (scenes.wander(11, 1) + len(name) / 5).ravel())
        if kind == "NURBS":  # Blender's Alembic exporter crashes without weights
            hair.attributes.new("nurbs_weight", "FLOAT", "POINT").data.foreach_set(
                "value", [1] * 11
            )
        scene.collection.objects.link(bpy.data.objects.new(kind, hair))
    if path.endswith(".abc"):
        bpy.ops.wm.alembic_export(
            filepath=path, as_background_job=False, face_sets=True, vcolors=True
        )
    else:
        bpy.ops.wm.usd_export(filepath=path, export_animation=True)
    return path


# How to make each file, its frame rate, and the frames on which to look.
FILES = {
    "maya.abc": (studio_files.maya_alembic, 25, [1001, 1003, 1004]),
    "houdini.abc": (studio_files.houdini_alembic, 30, [1, 2, 4]),
    "blender.abc": (blender_export, 24, [1, 2, 4]),
    "studio.usda": (studio_files.studio_usd, 24, [1, 2, 4]),
    "blender.usdc": (blender_export, 24, [1, 2, 4]),
}
PUBLIC = {
    "Bone_Anim.abc": 24,
    "sample_ogawa.abc": 30,
    "points.abc": 30,
    "curves.abc": 24,
    "nestedInstancing.abc": 24,
    "testusdtimecode.abc": 30,
    "DeformingCube.usda": 24,
    "framerate.usda": 60,
}


def made(name):
    make, fps, frames = FILES[name]
    return make(str(Path(name).absolute())), fps, frames


def meshes(frames):
    """Blender makes a tube of a NURBS curve from USD, and of none from Alembic."""
    return [
        [one for one in pieces if "corners" in one and one["name"] != "NURBS"] for pieces in frames
    ]


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_went_in_and_out_imports_as_the_original_does(name):
    path, fps, frames = made(name)
    expected = judge.imported(path, frames, fps)
    assert len(expected[-1]) >= 3
    for suffix in [".abc"] if name.endswith(".abc") else [".usda", ".usdz"]:
        judge.assert_alike(expected, judge.imported(converted(path, f"copy{suffix}"), frames, fps))


@pytest.mark.parametrize("name", ["maya.abc", "houdini.abc", "blender.abc", "blender.usdc"])
def test_meshes_keep_their_look_in_the_other_format(name):
    path, fps, frames = made(name)
    other = converted(path, "copy.usd" if name.endswith(".abc") else "copy.abc")
    expected, found = (meshes(judge.imported(one, frames, fps, False)) for one in (path, other))
    judge.assert_alike(expected, found, only=SURFACE)


@pytest.mark.parametrize("name", FILES)
def test_the_reel_imports_as_the_original_does(name):
    path, fps, frames = made(name)
    expected, reel = meshes(judge.imported(path, frames, fps, False)), encoded(path)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps
    bpy.ops.import_scene.meshreel(filepath=str(Path(reel).absolute()), mode="STREAM")
    # Blender gives the faces outside a USD subset that subset's material, and not the mesh's.
    compared = SURFACE[2 : -1 if name == "studio.usda" else None]
    judge.assert_alike(expected, meshes(map(judge.shown, frames)), only=compared)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_go_in_and_out(name):
    path, frames = scenes.outside_data(f"files/{name}"), [1, 9, 24]
    copy = converted(path, f"copy{Path(name).suffix}")
    expected, found = (judge.imported(one, frames, PUBLIC[name]) for one in (path, copy))
    # Blender takes these polylines for Bézier curves, and reads past their ends.
    expected, found = (
        [[p for p in one if p["name"] not in ("Tracer", "linearLine")] for one in each]
        for each in (expected, found)
    )
    assert expected[-1]
    judge.assert_alike(expected, found, 1e-4)


def test_a_glb_plays_within_twice_the_limit(monkeypatch):
    monkeypatch.setattr(module("formats.exchange.gltf.morphs"), "_MOST_FRAMES", 5)
    cloth = changing.painted(10, 12)
    recordings = [cloth, changing.piece(12), changing_recording_of(changing.tearing())]
    Path("in.mreel").write_bytes(changing.written(recordings, 1e-3)[0])
    succeeds("decode", "in.mreel", "out.glb")
    for frame, pieces in enumerate(judge.imported(Path("out.glb").absolute(), range(12))):
        shown = recordings if frame < 11 else recordings[1:]
        assert len(pieces) == len(shown)
        for recording in shown:
            own = recording.frame(frame)
            world = recording.track.to_world(own.positions[None], frame)[0]
            world = world[np.unique(own.mesh.corners)] * cloth.track.metres_per_unit
            apart = (np.linalg.norm(world[:, None] - one["positions"], axis=2) for one in pieces)
            assert min(max(one.min(axis=0).max(), one.min(axis=1).max()) for one in apart) <= 2e-5


def test_the_command_in_blender_uses_blenders_own_alembic(monkeypatch):
    path, fps, frames = made("houdini.abc")
    expected = meshes(judge.imported(path, frames, fps))
    monkeypatch.setitem(sys.modules, "alembic3d", None)
    main = module("cli.blender_command").main
    assert main(["encode", path, "in.mreel", "--codec", "lossless"]) == 0
    assert main(["decode", "in.mreel", "copy.abc"]) == 0
    found = meshes(judge.imported(Path("copy.abc").absolute(), frames, fps))
    judge.assert_alike(expected, found, only=["positions", "corners", "normals"])


def cameras(frame):
    """The corners of each camera's picture, in the world at a distance of one, and its parent."""
    scene = bpy.context.scene
    scene.frame_set(frame)
    seen = {}
    for obj in (one for one in scene.objects if one.type == "CAMERA"):
        own = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        corners = [own.matrix_world @ (one / -one.z) for one in own.data.view_frame(scene=scene)]
        seen[obj.name] = np.array(corners), obj.parent.name
    return seen


@pytest.mark.parametrize("source", [".abc", ".usdc"])
def test_blender_sees_the_same_through_a_camera_that_went_in_and_out(source):
    scene, path = bpy.context.scene, str(Path(f"shot{source}").absolute())
    scene.frame_end = 3
    bpy.ops.object.empty_add(location=(1, 2, 3), rotation=(0.1, 0.2, 0.3))
    rig = bpy.context.object
    bpy.ops.object.camera_add(location=(0, -5, 1), rotation=(1.4, 0, 0.2))
    camera = bpy.context.object
    camera.parent, camera.data.shift_x, camera.data.shift_y, rig["take"] = rig, 0.1, -0.2, 3
    bpy.ops.mesh.primitive_cube_add()
    animate(camera.data, "lens", {1: 30, 3: 60})
    animate(rig, "location", {1: (0, 0, 0), 3: (1, 2, 3)})
    # Blender's Alembic importer reads only the first lens.
    frames = {".abc": 1, ".usdc": 3}
    expected = {suffix: cameras(frame)["Camera"] for suffix, frame in frames.items()}
    if source == ".abc":
        bpy.ops.wm.alembic_export(filepath=path, as_background_job=False)
    else:
        bpy.ops.wm.usd_export(filepath=path, export_animation=True)
    for suffix, (corners, parent) in expected.items():
        judge.import_file(converted(path, f"copy{suffix}"))
        ((found, own_parent),) = cameras(frames[suffix]).values()
        assert own_parent == parent
        np.testing.assert_allclose(found, corners, atol=1e-4)
    assert bpy.data.objects[parent]["take"] == 3
