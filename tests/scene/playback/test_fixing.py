"""What an artist does to mend a cache: a shape key on top of it, and a loop with no cut."""

import bpy
import numpy as np
import pytest
from changing import recorded
from projects import bar, climbing, coverage, point_camera, reopen, save, shown, write
from stage import LIMIT, animate, distance, export, go_to, load, module, poses, waving


def lift(obj, vertex, height):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Fix", from_mix=False)
    key.data[vertex].co.z += height
    key.value = 1
    return key


@pytest.mark.parametrize("mode", ["STREAM", "MESH_CACHE"])
def test_shape_keys_add_to_the_motion(mode, reel):
    truth = poses(waving())
    export(reel)
    obj = load(reel, mode)
    obj.name, modifiers = "Fixed", obj.modifiers.keys()
    go_to(4)
    lift(obj, 3, 0.5)
    go_to(8)
    animate(lift(obj, 5, -1), "value", {1: 0.25, 10: 0.25})
    fixed = truth.copy()
    fixed[:, [3, 5], 2] += [0.5, -0.25]
    assert distance(poses(obj), fixed) <= LIMIT
    save(reel.with_suffix(".blend"))
    reopen(reel.with_suffix(".blend"))
    obj = bpy.data.objects["Fixed"]
    assert distance(poses(obj), fixed) <= LIMIT
    obj.shape_key_clear()
    assert distance(poses(obj), truth) <= LIMIT
    assert obj.modifiers.keys() == modifiers


@pytest.mark.parametrize("mode", ["STREAM", "MESH_CACHE"])
def test_a_shape_key_renders_where_it_is_linked(mode, reel, tmp_path):
    write(reel, climbing(rise=0))
    key = lift(load(reel, mode), 0, 0)
    for point in key.data:
        point.co.x += 2
    go_to(2)
    save(tmp_path / "asset.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.link(directory=f"{tmp_path}/asset.blend/Object/", filename="Bar")
    point_camera(scene := bpy.context.scene, tmp_path, 10)
    scene.frame_start, scene.frame_end, scene.cycles.samples = 4, 5, 1
    bpy.ops.render.render(animation=True)
    assert [coverage(tmp_path / f"000{n}.png").argmax() for n in (4, 5)] == [6, 7]


def test_shape_keys_on_a_changing_mesh_are_refused_by_name(reel):
    write(reel, recorded([bar(n, 1 + n % 2) for n in range(10)], "Pool"))
    lift(obj := load(reel, "STREAM"), 0, 1)
    go_to(4)
    assert "shape keys of 'Pool'" in module("scene.playback.playing").problem_of(obj.data)


def test_a_loop_blends_its_end_into_its_start(reel):
    write(reel, climbing())
    settings = (obj := load(reel, "STREAM")).data.meshreel
    settings.repeat = "LOOP"
    assert np.abs(np.diff(shown(obj, range(20)), axis=0)).max() > 8.9
    settings.loop_blend = 4
    found = shown(obj, np.arange(0, 20, 0.25).tolist())
    np.testing.assert_allclose(found[:, 0], found[:, 1], atol=1e-2)  # the shape and the object
    np.testing.assert_allclose(found[24:], found[:-24], atol=1e-2)  # a lap has six frames
    assert 0.2 < np.abs(np.diff(found, axis=0)).max() < 0.6
