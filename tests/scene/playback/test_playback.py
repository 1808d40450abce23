"""Imported objects in a project's life: rendered, exported onward, moved, undone, duplicated."""

import json
import shutil
import tracemalloc

import bpy
import numpy as np
import pytest
import scenes
from projects import coverage, point_camera, reopen, save
from scipy.spatial.transform import Rotation
from stage import (
    LIMIT,
    MODES,
    animate,
    census,
    check_round_trip,
    distance,
    distance_in_any_order,
    export,
    go_to,
    load,
    module,
    pose,
    poses,
    run_script,
    select_only,
    tolerance,
    waving,
)

import meshreel

playing, decoding = module("scene.playback.playing"), module("scene.playback.decoding")


def sliding_square(path, frames):
    """Its vertices move a unit along X on each frame, and its transform does not."""
    square = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * [0.5, 9, 0]
    positions = square + np.arange(frames)[:, None, None] * [1, 0, 0]
    path.write_bytes(
        meshreel.encode(meshreel.Animation(positions, [[0, 1, 2, 3]]), segment_frames=8)
    )


@pytest.mark.parametrize("persistent", [False, True])
def test_streamed_object_renders_each_frame_in_its_own_pose(persistent, scene, reel):
    sliding_square(reel, 20)
    load(reel, "STREAM", set_frame_range=True)
    assert scene.render.use_lock_interface
    point_camera(scene, reel.parent, 20)
    scene.render.use_persistent_data = persistent
    bpy.ops.render.render(animation=True)
    assert [coverage(reel.parent / f"{n:04}.png").argmax() for n in range(20)] == list(range(20))


@pytest.mark.parametrize("mode", MODES)
def test_motion_blur_sees_the_sub_frames(mode, scene, reel):
    sliding_square(reel, 8)
    load(reel, mode)
    point_camera(scene, reel.parent / "blurred.png", 8)
    scene.render.filepath = str(reel.parent / "blurred.png")
    scene.render.use_motion_blur, scene.render.motion_blur_shutter = True, 1.0
    go_to(4)
    bpy.ops.render.render(write_still=True)
    np.testing.assert_allclose(
        coverage(scene.render.filepath)[2:7], [0, 0.125, 0.75, 0.125, 0], atol=0.08
    )


def test_stream_holds_a_bounded_amount_of_memory(reel, monkeypatch):
    monkeypatch.setattr(decoding, "DEFAULT_BUDGET", 1e-4)
    reel.write_bytes(meshreel.encode(scenes.flag(30, 200), segment_frames=8, effort="fast"))
    load(reel, "STREAM")
    tracemalloc.start()
    for frame in range(200):
        go_to(frame)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 12 * 900 * 200 / 4


def test_stream_keeps_the_blend_small(reel):
    reel.write_bytes(meshreel.encode(scenes.flag(40, 200), "lossless"))
    save(reel.with_name("empty.blend"), compress=False)
    load(reel, "STREAM")
    save(reel.with_name("stream.blend"), compress=False)
    growth = (
        reel.with_name("stream.blend").stat().st_size - reel.with_name("empty.blend").stat().st_size
    )
    assert growth < 12 * 1600 * 200 / 20


def test_stream_can_be_retimed_and_follows_a_new_export(reel):
    obj = waving()
    copy = check_round_trip(obj, reel, mode="STREAM")
    copy.data.meshreel.frame_offset, copy.data.meshreel.frame_scale = 100, 2
    obj.modifiers["Wave"].height = -1
    select_only(obj)
    export(reel)
    assert distance(poses(copy, range(102, 122, 2)), poses(obj)) <= LIMIT


def through(kind, path):
    """Export the selection with one of Blender's exporters, and import that into a new scene."""
    path = str(path.with_suffix(f".{kind}"))
    if kind == "abc":
        bpy.ops.wm.alembic_export(filepath=path, selected=True)
    elif kind == "usdc":
        bpy.ops.wm.usd_export(
            filepath=path, selected_objects_only=True, export_animation=True, export_shapekeys=False
        )
    elif kind == "glb":
        bpy.ops.export_scene.gltf(
            filepath=path, use_selection=True, export_animation_mode="ACTIVE_ACTIONS"
        )
    else:
        bpy.ops.export_scene.fbx(
            filepath=path,
            use_selection=True,
            bake_anim_simplify_factor=0,
            bake_anim_use_nla_strips=False,
            bake_anim_use_all_actions=False,
        )
    bpy.ops.wm.read_homefile(use_empty=True)
    if kind == "fbx":
        bpy.ops.import_scene.fbx(filepath=path, anim_offset=0)
    else:
        {
            "abc": bpy.ops.wm.alembic_import,
            "usdc": bpy.ops.wm.usd_import,
            "glb": bpy.ops.import_scene.gltf,
        }[kind](filepath=path)
    return next(obj for obj in bpy.data.objects if obj.type == "MESH")


@pytest.mark.parametrize(
    ("kind", "mode"),
    [(kind, mode) for kind in ("abc", "usdc") for mode in MODES]
    + [(kind, mode) for kind in ("glb", "fbx") for mode in ("SHAPE_KEYS", "COMPACT_KEYS")],
)
def test_motion_arrives_in_other_formats(kind, mode, reel):
    obj = waving()
    obj.data.shade_smooth()
    if mode != "STREAM":
        animate(obj, "rotation_euler", {1: (0, 0, 0), 10: (1, 0, 2)})
    export(reel)
    truth = poses(obj)
    load(reel, mode)
    assert distance_in_any_order(poses(through(kind, reel)), truth) <= 1.2 * LIMIT


def test_compact_keys_put_rigid_motion_on_the_object_and_survive_gltf(reel):
    ring = scenes.torus(frames=60)
    bend = np.sin(np.arange(60) / 5)[:, None, None] * (ring.positions[0] ** 2 * [0, 0, 0.5])
    turns = Rotation.from_rotvec(np.linspace([0, 0, 0], [2, 5, 1], 60)).as_matrix()
    truth = (ring.positions[0] + bend) @ turns + np.linspace([0, 0, 0], [9, 0, 3], 60)[:, None]
    reel.write_bytes(meshreel.encode(meshreel.Animation(truth, ring.faces), "lossless"))
    limit = 0.001 * np.linalg.norm(np.ptp(truth[0], axis=0))
    copy = load(reel, "COMPACT_KEYS", extra_error=0.1, set_frame_range=True)
    assert len(copy.data.shape_keys.key_blocks) - 1 <= 3
    assert distance(poses(copy, range(60)), truth) <= limit
    copy.data.shade_smooth()
    assert distance_in_any_order(poses(through("glb", reel), range(60)), truth) <= 1.01 * limit


@pytest.mark.parametrize("mode", ["STREAM", "MESH_CACHE"])
@pytest.mark.parametrize("saved_first", [False, True])
def test_moved_project_still_plays(mode, saved_first, tmp_path):
    project = tmp_path / "my project"
    (project / "caches").mkdir(parents=True)
    if saved_first:
        save(project / "shot.blend")
    obj = waving()
    truth = poses(obj)
    copy = check_round_trip(obj, project / "caches" / "Fähnchen 1.mreel", mode=mode)
    copy.name = copy.data.name = "Renamed"
    save(project / "shot.blend")
    save(project / "backup" / "copy.blend", copy=True)
    assert distance(poses(copy), truth) <= LIMIT
    save(project / "versions" / "shot 2.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    project.rename(tmp_path / "moved")
    for name in ("shot.blend", "backup/copy.blend", "versions/shot 2.blend"):
        reopen(tmp_path / "moved" / name)
        assert distance(poses(bpy.data.objects["Renamed"]), truth) <= LIMIT


def test_missing_file_is_shown_and_can_be_relinked(reel, capfd):
    obj = waving()
    copy = check_round_trip(obj, reel, mode="STREAM")
    shutil.move(reel, reel.with_stem("elsewhere"))
    assert np.ptp(poses(copy), axis=0).max() == 0
    assert "take.mreel: no such file" in playing.problem_of(copy.data).lower()
    assert bpy.types.MESHREEL_PT_stream.poll(bpy.context)
    assert capfd.readouterr().err.count("take.mreel") == 1
    copy.data.meshreel.filepath = str(reel.with_stem("elsewhere"))
    assert not playing.problems()
    assert distance(poses(copy), poses(obj)) <= LIMIT


def test_edited_stream_says_why_it_stopped(reel):
    copy = check_round_trip(waving(), reel, mode="STREAM")
    copy.data.vertices.add(1)
    go_to(2)
    assert "has 50 vertices, but its file has 49" in playing.problem_of(copy.data)


def test_scene_plays_without_the_add_on(reel):
    obj = waving()
    animate(obj, "location", {1: (0, 0, 0), 10: (1, 0, 0)})
    export(reel)
    modes = ("SHAPE_KEYS", "COMPACT_KEYS", "MESH_CACHE")
    for mode in modes:
        load(reel, mode).name = mode
    save(reel.with_suffix(".blend"))
    reel.unlink()
    printed = run_script(
        """
        import json, sys, bpy
        bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
        assert "meshreel" not in dir(bpy.ops.import_scene)
        bpy.context.scene.frame_set(7)
        graph = bpy.context.evaluated_depsgraph_get()
        shown = [bpy.data.objects[name].evaluated_get(graph) for name in sys.argv[2:]]
        points = [[(o.matrix_world @ v.co)[:] for v in o.data.vertices] for o in shown]
        print("POSES", json.dumps(points))
        """,
        bpy.data.filepath,
        *modes,
        BLENDER_USER_RESOURCES=str(reel.parent),
    )
    go_to(7)
    for mode, shown in zip(
        modes, json.loads(printed.partition("POSES")[2].splitlines()[0]), strict=True
    ):
        assert distance(np.array(shown), pose(obj)) <= tolerance(mode)


@pytest.mark.parametrize("mode", MODES)
def test_undo_redo_and_duplicate(mode, reel):
    truth = poses(waving("Flag"))
    export(reel)
    before = census()
    bpy.ops.ed.undo_push(message="Before")
    load(reel, mode)
    bpy.ops.ed.undo_push(message="Import")
    bpy.ops.ed.undo()
    go_to(3)
    assert census() == before
    assert not playing.has_files()
    bpy.ops.ed.redo()
    for linked in (False, True):
        bpy.ops.object.duplicate(linked=linked)
    assert len(bpy.data.objects) == 4
    for obj in bpy.data.objects:
        assert distance(poses(obj), truth) <= tolerance(mode)


def test_disabling_leaves_nothing_and_enabling_plays_again(reel):
    def traces():
        lists = [getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers)]
        handlers = [one for many in lists if isinstance(many, list) for one in many]
        found = [one for one in handlers if "meshreel" in one.__module__]
        found += [name for name in dir(bpy.types) if "meshreel" in name.lower()]
        return (
            len(found) + hasattr(bpy.types.Mesh, "meshreel") + hasattr(bpy.types.Scene, "meshreel")
        )

    obj = waving()
    copy, enabled = check_round_trip(obj, reel, mode="STREAM"), traces()
    meshreel.unregister()
    try:
        assert traces() == 0
        assert np.ptp(poses(copy), axis=0).max() == 0
    finally:
        meshreel.register()
    assert traces() == enabled
    assert distance(poses(copy), poses(obj)) <= LIMIT
