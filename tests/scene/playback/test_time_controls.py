"""A stream's start, speed, repeat, reverse, keyed time and switch."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from changing import recorded
from projects import bar, climbing, coverage, point_camera, rendered, reopen, save, shown, write
from stage import animate, go_to, load, module, select_only


def check(obj, expected):
    """`expected` is {frame of the scene: frame of the file}, for the shape as for the place."""
    wanted = np.repeat([list(expected.values())], 2, axis=0).T
    np.testing.assert_allclose(shown(obj, expected), wanted, atol=5e-3)


def key_time(data, keys):
    data.meshreel.use_time = True
    animate(data.meshreel, "time", keys)
    for point in module("scene.keyframes").curves_of(data)[0].keyframe_points:
        point.interpolation = "LINEAR"


@pytest.fixture
def obj(reel):
    write(reel, climbing())
    return load(reel, "STREAM")


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        ({}, {-3: 0, 4: 4, 4.25: 4.25, 30: 9}),
        ({"frame_offset": 50}, {4: 0, 53: 3}),
        ({"frame_scale": 2}, {5: 2.5, 18: 9}),
        ({"frame_start": 20, "speed": 2}, {20: 0, 22: 4, 40: 9}),
        ({"speed": 0.5, "frame_start": 20}, {20: 0, 23: 1.5}),
        ({"repeat": "LOOP"}, {9: 9, 10: 0, 23: 3, -1: 9}),
        ({"repeat": "PING_PONG"}, {9: 9, 10: 8, 18: 0, 19.5: 1.5}),
        ({"use_reverse": True}, {0: 9, 2: 7, 12: 0}),
        ({"use_reverse": True, "repeat": "LOOP", "frame_start": 5}, {5: 9, 14: 0, 15: 9}),
        ({"use_time": True, "time": 6.5}, {1: 6.5, 8: 6.5}),
    ],
)
def test_controls_move_the_shape_and_the_object_alike(controls, expected, obj, reel):
    for name, value in controls.items():
        setattr(obj.data.meshreel, name, value)
    check(obj, expected)
    save(reel.with_suffix(".blend"))
    reopen(reel.with_suffix(".blend"))
    check(bpy.data.objects["Bar"], expected)


def test_blender_plays_the_keys_again_once_the_timing_is_back(obj):
    curves = module("scene.keyframes").curves_of(obj)
    curves[0].mute = True
    for name, away, back in (("frame_start", 3, 0), ("filepath", obj.data.meshreel.filepath, "")):
        obj.data.meshreel.frame_start = 3
        setattr(obj.data.meshreel, name, away)
        assert all(curve.mute for curve in curves)
        setattr(obj.data.meshreel, name, back)
        assert [curve.mute for curve in curves] == [True, False, False]
        assert shown(obj, [7])[0, 1] == pytest.approx(7, abs=1e-2)


def test_time_can_be_keyed_set_by_hand_and_driven(obj):
    key_time(obj.data, {1: 8, 5: 0, 9: 2})
    check(obj, {1: 8, 2.5: 5, 7: 1})
    obj.data.meshreel.time = 4
    assert obj.data.vertices[0].co.x == pytest.approx(3.5, abs=5e-3)
    check(obj, {2: 6})
    obj.data.animation_data_clear()
    obj.data.driver_add("meshreel.time").driver.expression = "frame / 2"
    check(obj, {2: 1, 9: 4.5, 4: 2})


@pytest.mark.parametrize("way", ["keys", "driver"])
def test_a_mesh_that_is_rebuilt_on_each_frame_keeps_its_animated_time(way, reel):
    write(reel, recorded([bar(n, 1 + n % 3) for n in range(10)]))
    obj = load(reel, "STREAM")
    if way == "keys":
        key_time(obj.data, {1: 9, 10: 0})
    else:
        obj.data.meshreel.use_time = True
        obj.data.driver_add("meshreel.time").driver.expression = "10 - frame"
    np.testing.assert_allclose(shown(obj, [2, 3, 7, 5])[:, 0], [8, 7, 3, 5], atol=5e-3)


@pytest.mark.parametrize("way", ["start", "keys", "driver"])
def test_visibility_follows_the_timing(way, reel, scene):
    hidden = np.zeros((10, 2), bool)
    hidden[:3] = hidden[7:] = True
    write(reel, climbing(hidden=hidden))
    go_to(4)
    obj = load(reel, "STREAM")
    if way == "start":
        obj.data.meshreel.frame_start = 20
    elif way == "keys":
        key_time(obj.data, {20: 0, 29: 9})
    else:
        obj.data.meshreel.use_time = True
        obj.data.driver_add("meshreel.time").driver.expression = "frame - 20"
    seen = [go_to(frame) or [obj.hide_viewport, obj.hide_render] for frame in range(20, 30)]
    assert seen == hidden.tolist()
    point_camera(scene, reel.parent, 10)
    assert [round(rendered(scene, reel.parent, frame).sum()) for frame in (21, 25)] == [0, 1]


def test_copies_and_rigid_pieces_are_retimed_one_by_one_or_together(reel):
    hidden = np.repeat(np.arange(10) < 2, 2).reshape(10, 2)
    rigid = recorded([bar(0)] * 10, "Rock", matrices=climbing().track.matrices, hidden=hidden)
    write(reel, climbing(), climbing(name="Other"), rigid)
    load(reel, "STREAM")
    first, other, rock = (bpy.data.objects[name] for name in ("Bar", "Other", "Rock"))
    first.data.meshreel.frame_start = 3
    check(first, {7: 4})
    check(other, {7: 7})
    go_to(0)  # where the rock cannot be selected
    select_only(first)
    bpy.ops.meshreel.select_streams()
    bpy.ops.meshreel.copy_timing()
    check(other, {7: 4})
    assert shown(rock, [7])[0, 1] == pytest.approx(4, abs=1e-2)
    key_time(first.data, {0: 9, 9: 0})
    bpy.ops.meshreel.select_streams()
    bpy.ops.meshreel.copy_timing()
    check(other, {2: 7, 6: 3})


def test_the_modifier_switches_the_stream_for_viewport_and_render(obj, scene, reel):
    switch = obj.modifiers["MeshReel Stream"]
    go_to(2)
    switch.show_viewport = False
    assert shown(obj, [5])[0, 0] == pytest.approx(2, abs=5e-3)
    point_camera(scene, reel.parent, 10)
    assert rendered(scene, reel.parent, 6).argmax() == 6
    switch.show_viewport, switch.show_render = True, False
    check(obj, {3: 3})
    scene.frame_start, scene.frame_end, scene.render.filepath = 3, 5, f"{reel.parent}/"
    bpy.ops.render.render(animation=True)
    assert coverage(reel.parent / "0005.png").argmax() == 3


def test_time_stretching_applies_once(obj, scene):
    scene.render.frame_map_new = 200
    check(obj, {6: 3})
    obj.data.meshreel.use_reverse = True
    check(obj, {6: 6, 7: 5.5})


def test_neither_a_jump_nor_the_end_of_a_loop_smears(reel, scene):
    jumping = recorded([bar(1), bar(1), bar(6), bar(6)], jumps=np.arange(4) == 2)
    write(reel, jumping)
    settings = load(reel, "STREAM").data.meshreel
    point_camera(scene, reel.parent, 8)
    assert rendered(scene, reel.parent, 1, shutter=1.0)[1] > 0.97
    settings.repeat, settings.speed = "LOOP", 0.5
    for frame in (6, 7, 8):
        assert rendered(scene, reel.parent, frame, shutter=0.5).max() > 0.97


def test_retimed_object_motion_blurs_and_reaches_alembic(reel, scene):
    matrices = np.tile(np.eye(4), (8, 1, 1))
    matrices[:, 0, 3] = np.arange(8)
    still = recorded([bar(0)] * 8)
    write(reel, replace(still, track=replace(still.track, matrices=matrices)))
    obj = load(reel, "STREAM")
    obj.data.meshreel.frame_start = 2
    bpy.ops.wm.alembic_export(filepath=str(reel.with_suffix(".abc")), selected=True)
    point_camera(scene, reel.parent, 8)
    blurred = rendered(scene, reel.parent, 6, shutter=1.0)
    np.testing.assert_allclose(blurred[3:6], [0.125, 0.75, 0.125], atol=0.08)
    bpy.ops.wm.alembic_import(filepath=str(reel.with_suffix(".abc")))
    np.testing.assert_allclose(shown(bpy.context.object, [3, 7])[:, 0], [1, 5], atol=1e-2)
