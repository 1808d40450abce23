"""Update from File: which object takes which track, and where and when it then plays."""

import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
from crafted import SQUARE, Frame, Mesh, column, frame_of, instances_of, recorded, save
from projects import reopen
from projects import save as save_blend
from stage import animate, census, go_to, grid, load, module, select_only
from takes import corner, every_mode, heights, liquid, named, prop, root, sheet, strands, update

records, keyframes = module("scene.importing.records"), module("scene.keyframes")
playing = module("scene.playback.playing")


def states():
    return [one.state for one in records.imports_among(bpy.context.scene.objects)]


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-3)


@every_mode
def test_objects_that_are_new_gone_or_renamed(mode, reel, capfd):
    save(reel, prop("A", 0, 1), prop("B", 10, 1), prop("C", 20, 1), sheet())
    load(reel, mode)
    a, b, c, cloth = named("A", "B", "C", "Sheet")
    b.name, c.name = "C of mine", "B"
    assert states() == ["CURRENT"]
    save(reel, sheet(rise=2), prop("D", 30, 3), prop("C", 20, 2), prop("B", 10, -1))
    assert states() == ["OUT_OF_DATE"]
    update(cloth)
    assert "'A' is gone from the file, and hidden; 'D' is new" in capfd.readouterr().out
    assert (a.hide_viewport, a.hide_render, states()) == (True, True, ["CURRENT"])
    close([corner(one, 3)[0, 0] for one in (b, c, *named("D"))], [8, 24, 36])
    assert heights(cloth, 2, 6) == [2, 10]
    assert not playing.problems()

    bpy.data.objects.remove(c)
    save(reel, prop("A", 5, 1), prop("C", 20, 2), prop("B", 10, -1), sheet())
    update(cloth)
    assert (a.hide_viewport, a.hide_render) == (False, False)
    close(corner(a, 3), [[7, 0, 0]])
    assert sorted(bpy.data.objects.keys()) == ["A", "C of mine", "D", "Sheet"]


@every_mode
def test_an_object_never_takes_the_one_track_that_is_left(mode, reel):
    save(reel, sheet("A"), sheet("B", rise=2))
    load(reel, mode)
    a, b = named("A", "B")
    save(reel, sheet("B", rise=3))
    select_only(a)
    with pytest.raises(RuntimeError, match="has no track 'A'"):
        load(reel, mode, target="SELECTED")
    update(a)
    assert a.hide_render
    assert heights(b, 2) == [3]


def test_of_two_equal_meshes_only_the_named_one_takes_a_track(reel):
    save(reel, sheet("B"))
    own = []
    for name in "AB":
        own.append(load(reel))
        own[-1].name = name
        own[-1].property_unset("meshreel")
    select_only(*own)
    with pytest.raises(RuntimeError, match="has the name and the mesh of 'A'"):
        load(reel, target="SELECTED")


@every_mode
def test_a_still_object_follows_the_file_and_keeps_its_offset(mode, reel):
    save(reel, prop("A", 1), prop("B", 1))
    load(reel, mode, scale=2)
    a, b = named("A", "B")
    a.location.y += 5
    b.rotation_mode = "XYZ"
    b.rotation_euler.z = np.pi / 2
    for start, speed in ((3, 0), (2, 1), (4, 0)):
        save(reel, prop("A", start, speed), prop("B", start, speed))
        update(a)
        close(corner(a, 3), [[2 * (start + 2 * speed), 5, 0]])
        close(corner(b, 3), [[2, 2 * (start + 2 * speed - 1), 0]])
    assert not keyframes.curves_of(a)


@every_mode
def test_parents_constraints_modifiers_and_collections_stay(mode, reel, scene):
    save(reel, sheet(matrices=prop("", 0, 1).track.matrices))
    obj, parent = load(reel, mode), grid("Parent", location=(0, 0, 7))
    obj.parent, obj.matrix_parent_inverse = parent, np.diag([1.0, 2, 1, 1])
    obj.constraints.new("LIMIT_LOCATION").min_y = 9
    obj.constraints[0].use_min_y = True
    obj.modifiers.new("Push", "DISPLACE").direction, obj.scale.z, obj.pass_index = "Z", 3, 4
    shot = bpy.data.collections.new("Shot")
    scene.collection.children.link(shot)
    shot.objects.link(obj)
    scene.collection.objects.unlink(obj)
    save(reel, sheet(rise=2, matrices=prop("", 0, -1).track.matrices), prop("New"))
    update(obj)
    close(corner(obj, 3), [[-2, 9, 7 + 3 * 4.5]])
    assert (obj.modifiers[-1].name, obj.pass_index, obj.matrix_parent_inverse[1][1]) == (
        "Push",
        4,
        2,
    )
    assert sorted(shot.objects.keys()) == ["New", "Sheet"]


def retime(obj, mode):
    """Ten frames later, and at half the speed, in the way of each mode."""
    if mode == "STREAM":
        obj.data.meshreel.frame_start, obj.data.meshreel.speed = 11, 0.5
    elif mode == "MESH_CACHE":
        obj.modifiers[0].frame_scale, obj.modifiers[0].frame_start = 0.5, 5.5
    else:
        for curve in keyframes.curves_of(obj.data.shape_keys):
            for point in curve.keyframe_points:
                point.co.x = 9 + 2 * point.co.x


@every_mode
def test_timing_stays_and_new_objects_join_it(mode, reel):
    save(reel, sheet())
    retime(obj := load(reel, mode), mode)
    for rise in (2, 3):
        save(reel, sheet(rise=rise, count=8), sheet("New"))
        update(obj)
        assert heights(obj, 11, 13, 25) == [0, rise, 7 * rise]
    assert heights(*named("New"), 13) == [1]


def test_keys_that_were_made_a_strip_are_replaced_there(reel):
    save(reel, prop("A", 0, 1))
    obj = load(reel)
    animation = obj.animation_data
    animation.nla_tracks.new().strips.new("Take", 21, animation.action)
    animation.action = None
    save(reel, prop("A", 0, 2))
    update(obj)
    close(corner(obj, 3, 23)[:, 0], [0, 4])


def test_the_users_own_keys_and_visibility_stay(reel, capfd):
    save(reel, prop("A"))
    obj = load(reel)
    animate(obj, "location", {1: (0, 0, 0), 3: (0, 8, 0)})
    obj.hide_render = True
    save(reel, prop("A", 0, 1))
    update(obj)
    assert "keeps its own transform" in capfd.readouterr().out
    close(corner(obj, 3), [[0, 8, 0]])
    assert obj.hide_render


@every_mode
def test_a_track_may_become_any_other_kind(mode, reel):
    save(reel, prop("Thing"))
    obj = load(reel, mode)
    before = census()
    for recording in (sheet("Thing", 2), liquid("Thing", 3), liquid("Thing", 4), sheet("Thing", 5)):
        save(reel, recording)
        update(obj)
        assert heights(obj, 2) == [recording.frame(1).positions[0, 2]]
    save(reel, strands("Thing", 6, "points"))
    update(obj)
    assert root(obj, 2) == [0, -1, 6]
    save(reel, prop("Thing"))
    update(obj)
    assert heights(obj, 2) == [0]
    assert not obj.modifiers
    assert census() | {"actions": []} == before


@every_mode
@pytest.mark.parametrize("onto", [False, True])
def test_hair_among_meshes(onto, mode, reel):
    save(reel, sheet(), strands())
    load(reel, mode)
    before = census()
    save(reel, sheet(rise=2), strands(rise=3))
    load(reel, mode, target="SELECTED") if onto else update()
    assert heights(*named("Sheet"), 2) == [2]
    assert root(*named("Hair"), 2) == [0, -1, 3]
    assert census() == before


@every_mode
def test_instances_get_new_shapes(mode, reel):
    def crowd(*shapes):
        mesh, picks = Mesh(2, geometry="instances"), [0, len(shapes) - 1]
        picked = column("instance_index", "point", "INT", picks)
        frames = [frame_of(mesh, SQUARE[:2] + n, picked) for n in range(3)]
        made = [recorded([Frame(Mesh(n), SQUARE[:n])] * 3, f"S{n}", is_shape=True) for n in shapes]
        return recorded(frames, "Crowd", shapes=tuple(f"S{n}" for n in shapes)), *made

    save(reel, *crowd(1, 2))
    obj = load(reel, mode)
    save(reel, *crowd(3, 2))
    update(obj)
    assert instances_of(obj, lambda one: len(one.object.data.vertices)) == [3, 2]
    assert len(bpy.data.collections) == 1


@every_mode
def test_another_take_and_one_step_back(mode, reel):
    second = reel.with_stem("second")
    save(reel, sheet(), prop("A"))
    save(second, sheet(rise=2, side=3), prop("B"))
    load(reel, mode)
    for path in (second, reel):  # beside the first take, and then over it
        bpy.ops.ed.undo_push(message="Import")
        if path == reel and mode != "STREAM":
            shutil.copy(second, reel)
        update(*named("Sheet"), filepath=str(second if mode == "STREAM" else path))
        bpy.ops.ed.undo_push(message="Update")
        assert heights(*named("Sheet"), 2) == [2]
        bpy.ops.ed.undo()
        assert sorted(bpy.data.objects.keys()) == ["A", "Sheet"]
        assert heights(*named("Sheet"), 2) == [1]
    bpy.ops.ed.redo()
    assert heights(*named("Sheet"), 2) == [2]


@every_mode
def test_a_damaged_take_changes_nothing(mode, reel):
    save(reel, sheet())
    obj, before = load(reel, mode), census()
    save(second := reel.with_stem("second"), sheet(rise=2), prop("New"))
    second.write_bytes(second.read_bytes()[:-30])
    with pytest.raises(RuntimeError, match=r"second\.mreel is damaged"):
        update(obj, filepath=str(second))
    assert (census(), heights(obj, 2)) == (before, [1])


def test_caches_are_replaced_unless_they_are_anothers(reel):
    def caches():
        return sorted(one.name for one in reel.parent.iterdir() if one != reel)

    save(reel, sheet(), liquid())
    load(reel, "MESH_CACHE")
    first = caches()
    for rise in (2, 3):
        save(reel, sheet(rise=rise), liquid(rise=rise))
        update()
        assert [heights(one, 2) for one in named("Sheet", "Liquid")] == [[rise], [rise]]
    assert caches() == first

    reel.with_suffix(".pc2").write_bytes(b"someone's own")
    update()
    assert reel.with_suffix(".pc2").read_bytes() == b"someone's own"
    assert heights(*named("Sheet"), 2) == [3]


def test_a_cache_that_another_import_plays_stays(reel):
    save(reel, sheet())
    first, second = load(reel, "MESH_CACHE"), load(reel, "MESH_CACHE")
    save(reel, sheet(rise=2))
    update(first)
    assert [heights(one, 2) for one in (first, second)] == [[2], [1]]
    assert sorted(states()) == ["CURRENT", "OUT_OF_DATE"]


@pytest.mark.parametrize("fault", ["missing", "of another take"])
def test_a_render_stops_at_a_cache_that_is_not_the_imports(fault, reel, scene, capfd):
    save(reel, sheet())
    load(reel, "MESH_CACHE")
    bpy.ops.object.camera_add()
    scene.camera, cache = bpy.context.object, reel.with_suffix(".pc2")
    cache.unlink() if fault == "missing" else cache.write_bytes(cache.read_bytes()[:-1] + b"\1")
    with pytest.raises(RuntimeError):
        bpy.ops.render.render()
    assert fault in capfd.readouterr().err


@every_mode
def test_the_record_moves_with_the_project_and_comes_along_when_appended(mode, tmp_path):
    reel = tmp_path / "first" / "assets" / "take.mreel"
    reel.parent.mkdir(parents=True)
    save(reel, sheet())
    load(reel, mode)
    save_blend(reel.with_suffix(".blend"))
    reel = (tmp_path / "first").rename(tmp_path / "moved") / "assets" / "take.mreel"
    reopen(reel.with_suffix(".blend"))
    assert states() == ["CURRENT"]
    bpy.ops.wm.read_homefile(use_empty=True)
    save_blend(tmp_path / "shot.blend")
    bpy.ops.wm.append(directory=f"{reel.with_suffix('.blend')}/Object/", filename="Sheet")
    save(reel, sheet(rise=2))
    update(*named("Sheet"))
    assert heights(*named("Sheet"), 2) == [2]
    reel.unlink()
    assert states() == ["MISSING"]


def test_a_packed_import_is_packed_again(reel):
    save(reel, sheet())
    obj = load(reel, "STREAM")
    bpy.ops.meshreel.pack()
    save(reel, sheet(rise=2))
    assert (states(), heights(obj, 2)) == (["OUT_OF_DATE"], [1])
    update(obj)
    reel.unlink()
    assert (states(), heights(obj, 2)) == (["PACKED"], [2])


def test_streams_of_the_first_release_are_updated_from_what_they_know(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "playback" / "released", tmp_path / "project")
    reopen(tmp_path / "project" / "streams.blend")
    plain, late = named("Bar", "Moved")
    save(tmp_path / "project" / "bar.mreel", sheet("Bar", 2), prop("New"))
    update(plain)
    assert [heights(plain, 2), heights(late, 22)] == [[2], [2]]
    assert "New" in bpy.context.scene.objects
    go_to(1)
    assert (states(), playing.problems()) == (["CURRENT"], [])


def test_without_an_import_it_says_what_to_select():
    grid()
    with pytest.raises(RuntimeError, match="Select an object of the import"):
        update()
