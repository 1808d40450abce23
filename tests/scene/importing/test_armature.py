"""The Armature mode, and skinned files in Blender's own importers."""

import re
from dataclasses import replace

import bpy
import changing
import numpy as np
import pytest
from crafted import moved, save
from rigs import carried, distance, shards, world
from stage import animate, census, go_to, load, module, pose, poses, select_only
from takes import heights, liquid, named, prop, sheet, update

from meshreel.formats import files
from meshreel.formats.protocol import BoneOptions
from meshreel.skinning.fitting import Budget

FRAMES = range(1, 7)


def flag(mirror=-1):
    """It turns, and is mirrored."""
    one = carried(changing.tumbling(9)[3:] * (mirror, 1, 1, 1))
    return replace(one, track=replace(one.track, name="Flag", frame_numbers=np.arange(1.0, 7)))


def gap(found, expected):
    """Between poses whose vertices may have been reordered and split."""
    return max(distance(*pair) for pair in zip(found, expected, strict=True))


def skinned():
    return next(one for one in bpy.context.scene.objects if one.find_armature())


def test_the_armature_plays_the_file_with_the_error_that_is_reported(reel, capfd):
    save(reel, take := flag())
    obj = load(reel, "ARMATURE", bones=6, scale=2)
    bones = obj.parent.data.bones
    assert (len(bones), [one.name for one in bones if not one.parent]) == (
        6,
        ["MeshReel Root"],
    )  # it is pinned
    assert max(len(vertex.groups) for vertex in obj.data.vertices) == 4
    assert not obj.data.shape_keys
    error = np.linalg.norm(poses(obj, FRAMES) - 2 * world(take), axis=2).max()
    number, unit = re.search(
        r"6 bones that stray by up to ([\d.]+) (\w+)", capfd.readouterr().out
    ).groups()
    assert error == pytest.approx(float(number) * {"mm": 1e-3, "cm": 1e-2}[unit], rel=0.1)


@pytest.mark.parametrize("kind", ["fbx", "gltf"])
def test_it_survives_blenders_own_export_and_import(kind, reel):
    save(reel, flag(-1 if kind == "fbx" else 1))  # the glTF importer misreads a mirrored armature
    obj, path = (
        load(reel, "ARMATURE", bones=5),
        str(reel.with_suffix(".fbx" if kind == "fbx" else ".glb")),
    )
    before, bpy.context.scene.frame_end = poses(obj, FRAMES), 6
    settings = {"bake_anim_simplify_factor": 0} if kind == "fbx" else {}
    getattr(bpy.ops.export_scene, kind)(filepath=path, use_selection=True, **settings)
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    getattr(bpy.ops.import_scene, kind)(filepath=path)
    start = round(skinned().find_armature().animation_data.action.frame_range[0])
    assert gap(poses(skinned(), range(start, start + 6)), before) < 1e-3


@pytest.mark.parametrize("suffix", [".glb", ".usdc"])
def test_blenders_importers_play_the_commands_files(suffix, reel):
    take, path = flag(), reel.with_suffix(suffix)
    files.save(path, [take], limits={"Flag": 5e-3}, bones=BoneOptions(Budget(3)))
    (bpy.ops.import_scene.gltf if suffix == ".glb" else bpy.ops.wm.usd_import)(filepath=str(path))
    assert gap(poses(skinned(), FRAMES), world(take)) <= 5e-3


def test_an_update_keeps_the_armature_and_the_users_work(reel):
    save(reel, sheet())
    obj = load(reel, "ARMATURE", bones=2)
    armature, before = obj.parent, census()
    armature.location.z += 10
    obj.vertex_groups.new(name="Mine").add([0], 0.5, "REPLACE")
    save(reel, sheet(rise=2, side=3))
    update(armature)
    assert (obj.parent, census()) == (armature, before)
    assert heights(obj, 2, 6) == [12, 20]
    assert [one.name for one in obj.vertex_groups if "MeshReel" not in one.name] == ["Mine"]

    save(reel, liquid("Sheet"))
    obj.vertex_groups.remove(obj.vertex_groups["Mine"])
    update(obj)
    assert (obj.parent, len(bpy.data.armatures), heights(obj, 3)) == (None, 0, [12])


@pytest.mark.parametrize("is_keyed", [False, True])
def test_a_stream_is_baked_to_an_armature(is_keyed, reel):
    save(reel, sheet(matrices=moved(np.arange(6.0))))
    empty = load(reel, "STREAM", use_parent=True)
    (obj,) = empty.children
    if is_keyed:
        animate(obj, "scale", {1: (1, 1, 1), 6: (2, 2, 2)})
    before = poses(obj, FRAMES)
    select_only(obj)
    assert bpy.ops.meshreel.bake(mode="ARMATURE", bones=3) == {"FINISHED"}
    assert not module("scene.playback.stream").streams(obj.data)
    assert (obj if is_keyed else obj.find_armature()).parent == empty
    np.testing.assert_allclose(poses(obj, FRAMES), before, atol=0.05)


def test_it_goes_onto_the_users_own_mesh(reel):
    save(reel, take := flag())
    data = bpy.data.meshes.new("Flag")
    data.from_pydata(take.positions[:1][0] * 2, [], take.track.mesh.faces().tolist())
    bpy.context.scene.collection.objects.link(obj := bpy.data.objects.new("Flag", data))
    bpy.context.view_layer.update()
    select_only(obj)
    load(reel, "ARMATURE", bones=8, target="SELECTED")
    assert gap(poses(obj, FRAMES), world(take)) < 0.03


def test_debris_is_one_mesh_that_follows_the_next_take(reel):
    pieces = shards(4)
    save(reel, *pieces, sheet())
    load(reel, "ARMATURE", bones=2)
    (debris,) = named("Debris")
    assert (len(bpy.data.objects), debris.data.materials.keys()) == (4, ["Red", "Blue"])
    numbers = pieces[0].track.frame_numbers
    true = np.concatenate(list(map(world, pieces)), axis=1)
    np.testing.assert_allclose(poses(debris, numbers[3:]), true[3:], atol=3e-3)
    go_to(numbers[2] + 0.5)
    assert np.ptp(pose(debris).reshape(4, -1, 3)[2], axis=0).max() < 1e-5

    save(reel, sheet(), prop("A", 0, 1), prop("B", 10, 2), prop("C", 20, 3))
    update(debris)
    assert (len(bpy.data.objects), len(debris.parent.data.bones)) == (4, 4)
    np.testing.assert_allclose(poses(debris, [3])[0, ::4, 0], [2, 14, 26], atol=2e-3)


def test_compare_shows_the_error_of_bones_as_a_heat_map(reel, scene):
    save(reel, flag())
    obj, state = load(reel), scene.meshreel.comparison
    state.use_adaptive, state.use_bones, state.bones, scene.frame_end = False, True, 4, 6
    assert bpy.ops.meshreel.compare() == {"FINISHED"}
    (result,), state.layout = state.results, "OVER"
    errors = np.linalg.norm(poses(result.copy, FRAMES) - poses(obj, FRAMES), axis=2)
    assert (result.name, result.max_error) == ("4 Bones", pytest.approx(errors.max(), rel=1e-3))
    go_to(result.worst_frame)
    hottest = result.copy.data.color_attributes.active_color.data[result.worst_vertex].color
    assert list(hottest) == pytest.approx(
        module("scene.comparison.heat_map").colours_of(np.ones(1))[0]
    )

    bpy.ops.meshreel.export_result(filepath=str(reel.with_suffix(".glb")))
    bpy.ops.import_scene.gltf(filepath=str(reel.with_suffix(".glb")))
    assert gap(poses(skinned(), FRAMES), poses(result.copy, FRAMES)) < 1e-4
