"""Cameras, empties, parents and custom properties, through an export, an import and its takes."""

import json

import bpy
import numpy as np
import pytest
from stage import animate, distance, evaluated, export, go_to, grid, load, pose, tolerance, waving
from takes import every_mode, update

from meshreel.cli.main import main

FRAMES = (1, 4, 7, 10)
CORNERS = np.array(list(np.ndindex(2, 2, 2))) * 2 - 1
PROPERTIES = {"take": 3, "gain": 0.25, "is_hero": True, "label": "é", "tint": [1.0, 0.5]}


def add(name, data=None, parent=None, **settings):
    obj = bpy.data.objects.new(name, data)
    bpy.context.collection.objects.link(obj)
    for path, value in (settings | {"parent": parent}).items():
        setattr(obj, path, value)
    return obj


def new_scene():
    scene = bpy.context.window.scene = bpy.data.scenes.new("Other")
    scene.frame_end = 10
    return scene


def stage_shot(turn=1.0, lens=70):
    """A turning, unevenly scaled rig with a sheared flag and a box, and a camera on a crane."""
    rig = add("Rig", scale=(1, 2, 1), empty_display_type="CUBE")
    animate(rig, "rotation_euler", {1: (0, 0, 0), 10: (0, 0.2, turn)})
    flag, box = waving("Flag", 3, rotation=(0, 0, 0.5)), grid("Box", 1, location=(1, 0, 1))
    flag.parent, box.parent = rig, flag
    for name, value in PROPERTIES.items():
        rig[name] = box[name] = value
    crane = add("Crane", location=(0, -8, 3))
    animate(crane, "location", {1: (0, -8, 3), 10: (turn, -9, 4)})
    data = bpy.data.cameras.new("Cam")
    data.shift_x, data.clip_end, data.sensor_fit = 0.1, 80, "VERTICAL"
    data.dof.use_dof, data.dof.focus_object = True, box
    animate(data, "lens", {1: 30, 10: lens})
    bpy.context.scene.camera = add("Cam", data, crane, rotation_euler=(1.2, 0, 0))


def look(frames=FRAMES):
    """Where the meshes are, and where the scene's camera sees a box of 2 m around the origin."""
    scene, world, seen = bpy.context.scene, [], []
    for frame in frames:
        go_to(frame)
        points = np.concatenate([pose(scene.objects[name]) for name in ("Flag", "Box")])
        camera = evaluated(scene.camera)
        lens = camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=16, y=9)
        matrix = np.array(lens @ camera.matrix_world.normalized().inverted())
        projected = CORNERS @ matrix[:, :3].T + matrix[:, 3]
        world.append(points)
        seen.append(projected[:, :3] / projected[:, 3:])
    return np.array(world), np.array(seen)


def take(reel, change=lambda objects: None, frames=FRAMES, **arguments):
    """Export the shot from a scene of its own, which then goes. Returns how it looked."""
    home, names = bpy.context.scene, {obj: obj.name for obj in bpy.data.objects}
    for obj in names:
        obj.name += " aside"
    scene = new_scene()
    stage_shot(**arguments)
    change(scene.objects)
    expected = look(frames)
    export(reel, source="COLLECTION")
    bpy.context.window.scene = home
    bpy.data.batch_remove([*scene.objects, scene])
    for obj, name in names.items():
        obj.name = name
    return expected


def assert_looks(expected, mode, frames=FRAMES):
    world, seen = look(frames)
    assert distance(world, expected[0]) <= tolerance(mode)
    assert distance(seen, expected[1]) < 1e-5  # a hundredth of a pixel in HD


def parents():
    return {obj.name: obj.parent.name for obj in bpy.context.scene.objects if obj.parent}


@every_mode
def test_the_shot_comes_back_and_follows_its_takes(mode, reel):
    expected, objects = take(reel), bpy.data.objects
    load(reel, mode)
    assert_looks(expected, mode)
    assert parents() == {"Flag": "Rig", "Box": "Flag", "Cam": "Crane"}
    assert objects["Rig"].empty_display_type == "CUBE"
    for obj in (objects["Rig"], objects["Box"]):
        found = {name: obj[name] for name in PROPERTIES} | {"tint": list(obj["tint"])}
        assert json.dumps(found) == json.dumps(PROPERTIES)
    camera, box = evaluated(objects["Cam"]), evaluated(objects["Box"])
    depth = -(camera.matrix_world.inverted() @ box.matrix_world.translation).z
    assert camera.data.dof.focus_distance == pytest.approx(depth, abs=0.01)
    assert not objects["Cam"].animation_data, "it rests on its crane"

    def revise(staged):
        staged["Box"].parent, staged["Rig"]["take"], staged["Rig"]["gain"] = staged["Crane"], 4, 1.0
        staged["Rig"].parent = add("World", location=(0, 0, 1))
        staged["Cam"].data.dof.aperture_fstop, staged["Cam"].data.shift_y = 8, 0.05
        del staged["Rig"]["label"]

    objects["Rig"]["gain"], objects["Cam"].data.dof.aperture_fstop = 0.75, 1.5
    expected = take(reel, revise, turn=-1, lens=24)
    update(objects["Cam"])
    assert_looks(expected, mode)
    assert parents() == {"Flag": "Rig", "Box": "Crane", "Cam": "Crane", "Rig": "World"}
    rig = objects["Rig"]
    assert (rig["take"], rig["gain"], rig.get("label")) == (4, 0.75, None)
    assert objects["Cam"].data.dof.aperture_fstop == 1.5


def test_the_users_parents_and_keys_stay_and_a_deleted_parent_is_not_needed(reel):
    take(reel)
    load(reel, "SHAPE_KEYS")
    objects = bpy.data.objects
    objects["Cam"].parent = add("Shake", parent=objects["Crane"])
    animate(objects["Cam"].data, "clip_start", {1: 0.1})
    objects.remove(objects["Rig"])
    expected = take(reel, turn=2)
    update(objects["Cam"])
    assert objects["Cam"].parent.name == "Shake"
    assert "Rig" not in objects
    assert_looks(expected, "SHAPE_KEYS")


@pytest.mark.parametrize("controls", [{"frame_offset": 3}, {"use_reverse": True}])
def test_cameras_keep_time_with_streams_and_through_a_bake(controls, reel):
    expected = take(reel)
    flag = load(reel, "STREAM")
    for name, value in controls.items():
        for obj in (bpy.data.objects["Flag"], bpy.data.objects["Box"]):
            setattr(obj.data.meshreel, name, value)
    frames = [n + 3 if "frame_offset" in controls else 11 - n for n in FRAMES]
    assert_looks(expected, "STREAM", frames)
    expected = take(reel, turn=0.3, lens=20)
    assert_looks(expected, "STREAM", frames)  # a Stream plays a new take at once
    flag.select_set(True)
    assert bpy.ops.meshreel.bake(mode="MESH_CACHE") == {"FINISHED"}
    assert not any(mesh.meshreel.filepath for mesh in bpy.data.meshes if mesh.users)
    assert_looks(expected, "MESH_CACHE", frames)


def test_cuts_between_cameras_come_back_as_markers(reel):
    def cut(staged):
        data = bpy.data.cameras.new("Top")
        data.type, data.ortho_scale = "ORTHO", 9
        for frame, obj in ((1, staged["Cam"]), (6, add("Top", data, location=(0, 0, 9)))):
            bpy.context.scene.timeline_markers.new("Cut", frame=frame).camera = obj

    expected = take(reel, cut)
    load(reel, "STREAM")
    assert_looks(expected, "STREAM")
    assert bpy.context.scene.camera.name == "Top"


def test_a_parent_that_shrinks_to_nothing_cannot_carry(reel, capfd):
    expected = take(reel, lambda staged: animate(staged["Rig"], "scale", {1: [0] * 3, 4: [1] * 3}))
    load(reel)
    assert "'Flag' is not under 'Rig'" in "".join(capfd.readouterr())
    assert_looks(expected, "SHAPE_KEYS")


def test_the_rest_is_named_and_the_origin_has_no_folder(reel, tmp_path, capfd):
    def info():
        capfd.readouterr()
        main(["info", str(reel), "--json"])
        return json.loads(capfd.readouterr().out)

    stage_shot()
    add("Sun", bpy.data.lights.new("Sun", "SUN"))
    add("Bones", bpy.data.armatures.new("Bones"))
    bpy.data.objects["Rig"]["nested"] = {"a": 1}
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "sh010.blend"))
    export(reel, source="COLLECTION")
    printed = "".join(capfd.readouterr())
    assert "losslessly" not in printed
    assert all(part in printed for part in ("light 'Sun'", "armature 'Bones'", "'nested'"))
    facts = info()
    (origin,) = facts["exported_from"]
    assert (origin["blend_file"], origin["scene"]) == ("sh010.blend", "Scene")
    assert tmp_path.name.encode() not in reel.read_bytes()
    assert facts["locators"][-1]["camera"]["focal_length"] == [30, 70]

    export(reel, source="COLLECTION", use_origin=False, use_cameras=False)
    facts = info()
    assert (facts["exported_from"], facts["locators"]) == ([], [])
    assert [one["parent"] for one in facts["tracks"]] == [None, "Flag"]
