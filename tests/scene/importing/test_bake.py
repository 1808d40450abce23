"""Bake, and a change of mode by Onto Selected: the picture stays, and needs no add-on."""

import bpy
import numpy as np
import pytest
from crafted import save
from stage import animate, go_to, load, module, select_only
from takes import corner, heights, liquid, named, prop, root, sheet, strands, update

stream = module("scene.playback.stream")
FRAMES = range(1, 21)


def bake(mode="MESH_CACHE"):
    assert bpy.ops.meshreel.bake(mode=mode) == {"FINISHED"}


def keyed(data):
    data.meshreel.use_time = True
    animate(data.meshreel, "time", {1: 6, 8: 2.5, 20: 5})


def driven(data):
    data.meshreel.use_time = True
    data.driver_add("meshreel.time").driver.expression = "1 + frame / 4"


TIMINGS = {
    "later and slower": {"frame_start": 5, "speed": 0.4},
    "loop": {"repeat": "LOOP", "speed": 0.7},
    "blended loop": {"repeat": "LOOP", "loop_blend": 2},
    "reversed ping-pong": {"repeat": "PING_PONG", "use_reverse": True, "frame_start": 3},
    "keyed": keyed,
    "driven": driven,
}


def retime(objects, timing):
    for obj in objects:
        if callable(timing):
            timing(obj.data)
        else:
            for name, value in timing.items():
                setattr(obj.data.meshreel, name, value)


@pytest.mark.parametrize("way", ["bake", "onto"])
@pytest.mark.parametrize("timing", TIMINGS)
def test_streams_keep_their_timing_in_a_cache(timing, way, reel, scene):
    scene.frame_end = 20
    save(reel, sheet(), prop("Rock", 0, 1), liquid(), strands(), prop("Still"))
    load(reel, "STREAM")
    *meshes, hair = objects = named("Sheet", "Rock", "Liquid", "Hair")
    retime(objects, TIMINGS[timing])
    hair.location.x, hair.name = 3, "Fur"
    before, roots = [corner(one, *FRAMES) for one in meshes], [root(hair, n) for n in FRAMES]
    bake() if way == "bake" else load(reel, "MESH_CACHE", target="SELECTED")
    assert not stream.all_streams()
    reel.unlink()
    np.testing.assert_allclose([corner(one, *FRAMES) for one in meshes], before, atol=2e-3)
    assert [root(hair, n).expected for n in FRAMES] == roots
    assert len(bpy.data.texts) == 1


@pytest.mark.parametrize("mode", ["SHAPE_KEYS", "COMPACT_KEYS"])
def test_what_keys_cannot_hold_is_named_and_plays_on(mode, reel, scene, capfd):
    scene.frame_end = 20
    save(reel, sheet(), strands())
    load(reel, "STREAM")
    cloth, hair = named("Sheet", "Hair")
    retime([cloth, hair], TIMINGS["loop"])
    before, height = corner(cloth, *FRAMES), root(hair, 15)
    bake(mode)
    assert "a Stream plays 'Hair'" in capfd.readouterr().out
    assert stream.all_streams() == [hair.data]
    np.testing.assert_allclose(corner(cloth, *FRAMES), before, atol=2e-3)
    assert root(hair, 15).expected == height


def test_a_baked_loop_loops_the_next_take_and_the_rest_streams_on(reel, scene):
    scene.frame_end = 20
    save(reel, sheet(), sheet("Other"))
    load(reel, "STREAM")
    cloth, other = named("Sheet", "Other")
    retime([cloth], {"repeat": "LOOP"})
    select_only(cloth)
    bake()
    save(reel, sheet(rise=2, count=4), sheet("Other", 3), prop("New"))
    update(cloth, other)
    assert (heights(cloth, 4, 5, 6), heights(other, 2)) == ([6, 0, 2], [3])
    assert stream.all_streams() == [other.data]
    assert sorted(bpy.data.objects.keys()) == ["New", "Other", "Sheet"]


def test_a_packed_stream_is_baked_and_a_missing_one_is_named(reel, capfd):
    save(reel, sheet())
    save(lost := reel.with_stem("lost"), sheet("Lost"))
    cloth = load(reel, "STREAM")
    bpy.ops.meshreel.pack()
    select_only(cloth, load(lost, "STREAM"))
    for path in (reel, lost):
        path.unlink()
    bake()
    assert "Cannot bake 'Lost'" in capfd.readouterr().out
    assert [one.name for one in stream.all_streams()] == ["Lost"]
    assert heights(cloth, 3) == [2]
    assert [one.name for one in reel.parent.iterdir()] == ["take.pc2"]


def test_a_corrective_key_and_hidden_pieces_are_baked_too(reel):
    hidden = np.repeat(np.arange(6) < 2, 2).reshape(-1, 2)
    save(reel, sheet(), sheet("Late", hidden=hidden))
    load(reel, "STREAM")
    cloth, late = named("Sheet", "Late")
    go_to(4)
    cloth.shape_key_add(name="Basis")
    key = cloth.shape_key_add(name="Fix")
    key.data[0].co.z, key.value = key.data[0].co.z + 0.5, 1
    go_to(1)
    select_only(cloth)
    bake()
    assert not stream.all_streams()
    assert (heights(cloth, 2), heights(late, 5)) == ([1.5], [4])
