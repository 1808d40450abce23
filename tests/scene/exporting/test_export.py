"""Whatever moves a mesh, the file shows what Blender showed, or a message says why not."""

import re
from fractions import Fraction
from pathlib import Path

import bpy
import numpy as np
import pytest
from stage import (
    LIMIT,
    Nodes,
    animate,
    bent_key,
    check_round_trip,
    cloth,
    distance,
    evaluated,
    export,
    go_to,
    grid,
    load,
    poses,
    select_only,
    tracks_of,
    waving,
)

import meshreel


def test_shape_keys_under_generating_modifiers(reel):
    obj = grid(side=3)
    animate(bent_key(obj), "value", {1: 0, 10: 1})
    obj.modifiers.new("Mirror", "MIRROR")
    obj.modifiers.new("Subdivision", "SUBSURF")
    copy = check_round_trip(obj, reel)
    faces = [tuple(face.vertices) for face in evaluated(obj).data.polygons]
    assert [tuple(face.vertices) for face in copy.data.polygons] == faces


def driven_key(obj, folder):
    bent_key(obj).driver_add("value").driver.expression = "frame / 10"


def nla_strip(obj, folder):
    animate(bent_key(obj), "value", {1: 0, 10: 1})
    animation = obj.data.shape_keys.animation_data
    animation.nla_tracks.new().strips.new("Bend", 1, animation.action)
    animation.action = None


def absolute_keys(obj, folder):
    bent_key(obj)
    obj.data.shape_keys.use_relative = False
    animate(obj.data.shape_keys, "eval_time", {1: 0, 10: 10})


def alembic_cache(obj, folder):
    waving("Source")
    bpy.ops.wm.alembic_export(filepath=str(folder / "wave.abc"), selected=True)
    bpy.ops.wm.alembic_import(filepath=str(folder / "wave.abc"))
    return next(one for one in bpy.data.objects if "MeshSequenceCache" in one.modifiers)


def mesh_cache(obj, folder):
    frames = poses(waving("Source")).astype("<f4")
    header = np.array([1, frames.shape[1], 0, 0x3F800000, len(frames)], "<i4").tobytes()
    (folder / "wave.pc2").write_bytes(b"POINTCACHE2\0" + header + frames.tobytes())
    modifier = obj.modifiers.new("Cache", "MESH_CACHE")
    modifier.cache_format, modifier.filepath = "PC2", str(folder / "wave.pc2")


def geometry_nodes(obj, folder):
    nodes = Nodes(obj)
    moved = nodes.add("GeometryNodeSetPosition", {0: nodes.geometry, "Offset": nodes.seconds})
    nodes.output(moved.outputs[0])


def simulation_zone(obj, folder):
    nodes = Nodes(obj)
    first, last = (nodes.add(f"GeometryNodeSimulation{end}") for end in ("Input", "Output"))
    first.pair_with_output(last)
    nodes.tree.links.new(nodes.geometry, first.inputs["Geometry"])
    inputs = {0: first.outputs["Geometry"], "Offset": (0, 0, 0.1)}
    nodes.tree.links.new(
        nodes.add("GeometryNodeSetPosition", inputs).outputs[0], last.inputs["Geometry"]
    )
    nodes.output(last.outputs["Geometry"])


def armature(obj, folder):
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    animate(rig.pose.bones[0], "scale", {1: (1, 1, 1), 10: (2, 1, 0.5)})
    obj.vertex_groups.new(name=rig.data.bones[0].name).add(range(20), 1.0, "REPLACE")
    obj.modifiers.new("Armature", "ARMATURE").object = rig


@pytest.mark.parametrize(
    "mover",
    [
        driven_key,
        nla_strip,
        absolute_keys,
        alembic_cache,
        mesh_cache,
        geometry_nodes,
        simulation_zone,
        armature,
    ],
)
def test_motion_that_is_easy_to_miss(mover, reel):
    obj = grid()
    obj = mover(obj, reel.parent) or obj
    select_only(obj)
    check_round_trip(obj, reel)


@pytest.mark.parametrize(("start", "end", "step"), [(30, 60, 1), (1, 21, 2), (5, 8, 0.5)])
def test_unbaked_cloth_is_simulated_from_its_start(start, end, step, reel):
    twin = cloth("Twin")
    poses(twin, range(1, end + 1))
    frames = np.arange(start, end + 0.1, step)
    truth = poses(twin, frames)
    bpy.data.objects.remove(twin)
    cloth()
    export(reel, frame_start=start, frame_end=end, frame_step=step)
    assert np.ptp(truth, axis=0).max() > 0.05
    assert distance(poses(load(reel), frames), truth) <= LIMIT


def test_simulation_zone_is_played_from_its_start(reel):
    simulation_zone(grid(), None)
    export(reel, frame_start=7, frame_end=9, frame_step=2)
    heights = meshreel.decode(reel.read_bytes()).positions[:, 0, 2]
    np.testing.assert_allclose(heights, [0.7, 0.9], atol=LIMIT)


def test_short_cache_gives_a_warning(reel, capfd):
    cloth().modifiers["Cloth"].point_cache.frame_end = 5
    export(reel)
    assert "The cache of 'Cloth' on 'Cloth' ends at frame 5" in capfd.readouterr().out


def test_outdated_bake_gives_a_warning(reel, capfd):
    modifier = cloth().modifiers["Cloth"]
    modifier.point_cache.frame_end = 10
    bpy.ops.ptcache.bake_all()
    export(reel)
    assert "outdated" not in capfd.readouterr().out
    go_to(5)  # on its first frame, Blender does not mark a cache
    bpy.context.object.location.z = 1
    export(reel)
    assert "is outdated" in capfd.readouterr().out


def test_changing_vertex_count_names_the_object_and_the_frame(reel, capfd):
    build = grid("Wall").modifiers.new("Build", "BUILD")
    build.frame_start, build.frame_duration, build.use_reverse = 4, 5, True
    export(reel)
    assert re.search("'Wall' changes its topology from frame 5.*'Build'", capfd.readouterr().out)


def test_faces_that_a_script_changes_are_noticed(reel, capfd):
    mesh = waving().data
    bpy.app.handlers.frame_change_pre.append(lambda *_: mesh.flip_normals())
    export(reel)
    assert "other faces from frame 2" in capfd.readouterr().out


def test_handler_without_a_module_does_no_harm(reel):
    def handler(*_):
        pass

    handler.__module__ = None
    bpy.app.handlers.frame_change_post.append(handler)
    check_round_trip(waving(), reel)


def test_changing_faces_give_a_hint(reel, capfd):
    waving().modifiers.new("Triangulate", "TRIANGULATE").quad_method = "BEAUTY"
    export(reel)
    hint = r"Warning: 'Grid' .*other faces from frame \d+.*'Triangulate'.*Fixed"
    assert re.search(hint, capfd.readouterr().out)


@pytest.mark.parametrize(
    "how", ["disabled", "keyed off", "hidden", "collection disabled", "excluded"]
)
def test_object_that_is_not_evaluated_is_exported_and_restored(how, scene, reel):
    obj, collection = waving(), bpy.data.collections.new("Props")
    scene.collection.children.link(collection)
    scene.collection.objects.unlink(obj)
    collection.objects.link(obj)
    truth = poses(obj)
    layer = bpy.context.view_layer.layer_collection.children["Props"]
    if how == "keyed off":
        animate(obj, "hide_viewport", {1: False, 4: True})
    obj.hide_set(how == "hidden")
    obj.hide_viewport = how in ("disabled", "keyed off")
    collection.hide_viewport = how == "collection disabled"
    layer.exclude = how == "excluded"

    def state():
        return obj.hide_viewport, obj.visible_get(), obj.users_collection, layer.exclude

    before = state()
    export(reel, collection="Props")
    assert state() == before
    assert distance(meshreel.decode(reel.read_bytes()).positions, truth) <= LIMIT
    go_to(1)
    assert load(reel).visible_get()


def test_viewport_or_render_settings(reel, capfd):
    obj = waving(side=2)
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels, subdivision.render_levels = 1, 3
    solidify = obj.modifiers.new("Solidify", "SOLIDIFY")
    solidify.show_viewport = False
    check_round_trip(obj, reel)
    assert "Viewport settings were used" in capfd.readouterr().out

    select_only(obj)
    export(reel, evaluation="RENDER")
    assert "render settings" in capfd.readouterr().out
    assert (subdivision.levels, solidify.show_viewport) == (1, False)
    subdivision.levels, solidify.show_viewport = 3, True
    assert distance(poses(load(reel)), poses(obj)) <= LIMIT


def test_instances_are_realized(reel):
    obj = waving(side=2, location=(1, 2, 3), rotation=(0.3, 0, 1))
    nodes = Nodes(obj)
    cube = nodes.add("GeometryNodeMeshCube", {"Size": (0.1, 0.2, 0.3)}).outputs[0]
    red = nodes.add("GeometryNodeSetMaterial", {0: cube, "Material": bpy.data.materials.new("Red")})
    inputs = {0: nodes.geometry, "Instance": red.outputs[0], "Scale": nodes.seconds}
    instances = nodes.add("GeometryNodeInstanceOnPoints", inputs).outputs[0]
    nodes.output(instances)
    export(reel)
    copy = load(reel)

    nodes.tree.nodes.remove(nodes.tree.nodes["Group Output"])
    nodes.output(nodes.add("GeometryNodeRealizeInstances", {0: instances}).outputs[0])
    assert len(copy.data.polygons) == 9 * 6
    assert {copy.data.materials[face.material_index].name for face in copy.data.polygons} == {"Red"}
    assert distance(poses(copy), poses(obj)) <= LIMIT


def test_collection_instance_is_realized(scene, reel):
    obj, collection = waving(), bpy.data.collections.new("Prop")
    truth = poses(obj) + np.array([5, 0, 0])
    scene.collection.objects.unlink(obj)
    collection.objects.link(obj)
    bpy.ops.object.collection_instance_add(collection="Prop", location=(5, 0, 0))
    export(reel)
    assert distance(poses(load(reel)), truth) <= LIMIT


def test_no_vertices_is_never_an_empty_file(reel):
    nodes = Nodes(grid())
    nodes.output(nodes.add("GeometryNodeVolumeCube").outputs[0])
    with pytest.raises(RuntimeError, match=r"no mesh, points or hair in 'Grid'.*a volume"):
        export(reel)
    assert not reel.exists()


@pytest.mark.parametrize(
    ("start", "end", "step"), [(0, 10, 1), (1001, 1010, 1), (7, 7, 1), (-3, 2, 1), (1, 3, 0.25)]
)
def test_frame_numbers_and_the_playhead_are_kept(start, end, step, scene, reel):
    obj, frames = waving(), np.arange(start, end + 0.01, step)
    go_to(4.5)
    export(reel, frame_start=start, frame_end=end, frame_step=step)
    assert (scene.frame_current, scene.frame_subframe) == (4, 0.5)
    np.testing.assert_array_equal(meshreel.decode(reel.read_bytes()).frame_numbers, frames)
    assert distance(poses(load(reel), frames), poses(obj, frames)) <= LIMIT


def test_backward_range_is_refused(reel):
    waving()
    with pytest.raises(RuntimeError, match="ends at 3, before its start at 8"):
        export(reel, frame_start=8, frame_end=3)


def test_ntsc_rate_is_exact(scene, reel):
    waving()
    scene.render.fps, scene.render.fps_base = 30, 1.001
    export(reel)
    assert meshreel.decode(reel.read_bytes()).fps == Fraction(30000, 1001)


def test_ripple_far_from_the_origin_has_no_jitter(reel):
    obj = waving(location=(1000, 1000, 0))
    obj.modifiers["Wave"].height = 0.001
    export(reel, quality="VISUALLY_LOSSLESS")
    assert distance(poses(load(reel)), poses(obj)) <= 0.001 / 40


def test_edit_mode_exports_the_edits_and_stays(reel):
    obj = waving()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide()
    export(reel)
    assert obj.mode == "EDIT"
    copy = load(reel)
    assert len(copy.data.vertices) == 13 * 13
    assert distance(poses(copy), poses(obj)) <= LIMIT


@pytest.mark.parametrize("kind", ["curve", "wire curve", "text", "metaball"])
def test_curve_and_text_objects(kind, reel):
    if kind == "text":
        bpy.ops.object.text_add()
        animate(bpy.context.object.data, "extrude", {1: 0.1, 10: 0.5})
    elif kind == "metaball":
        bpy.ops.object.metaball_add()
        animate(bpy.context.object, "location", {1: (0, 0, 0), 10: (0, 0, 1)})
    else:
        bpy.ops.curve.primitive_bezier_curve_add()
        curve = bpy.context.object.data
        curve.bevel_depth = 0.1 * (kind == "curve")
        animate(curve.splines[0].bezier_points[0], "co", {1: (-1, 0, 0), 10: (-1, 0, 1)})
    check_round_trip(bpy.context.object, reel)


def test_an_armature_stands_for_what_it_moves_and_what_is_under_it(reel):
    grid("Bystander")
    prop = grid("Prop")
    armature(grid("Body"), None)
    prop.parent = bpy.context.object
    export(reel)
    assert set(tracks_of(reel)) == {"Body", "Prop"}


def test_nothing_to_export_says_what_to_select(reel):
    with pytest.raises(RuntimeError, match="No object is active; select a mesh"):
        export(reel)
    bpy.ops.object.armature_add()
    with pytest.raises(RuntimeError, match="'Armature' has no geometry, and nothing under it has"):
        export(reel)
    with pytest.raises(RuntimeError, match="The selection has no mesh"):
        export(reel, source="SELECTED")
    with pytest.raises(RuntimeError, match="There is no collection 'Cast'"):
        export(reel, collection="Cast")


@pytest.mark.parametrize("how", ["selection", "active collection", "collection exporter"])
def test_several_objects_go_into_one_file(how, scene, reel):
    collection = bpy.data.collections.new("Cast")
    scene.collection.children.link(collection)
    grid("Bystander")
    view_layer = bpy.context.view_layer
    view_layer.active_layer_collection = view_layer.layer_collection.children["Cast"]
    objects = [waving("Fähnchen"), waving("旗", 4, location=(3, 0, 0))]
    bpy.ops.object.camera_add()
    select_only(*objects, bpy.context.object)
    truth = {obj.name: poses(obj) for obj in objects}
    if how == "collection exporter":
        bpy.ops.collection.exporter_add(name="MESHREEL_FH_reel")
        settings = collection.exporters[0].export_properties
        settings.filepath, settings.quality, settings.max_error = str(reel), "MAX_ERROR", LIMIT
        bpy.ops.collection.export_all()
    else:
        export(reel, source="SELECTED" if how == "selection" else "COLLECTION")

    bpy.ops.wm.read_homefile(use_empty=True)
    load(reel)
    assert set(bpy.data.objects.keys()) == {*truth, "Camera"}
    for name, frames in truth.items():
        assert distance(poses(bpy.data.objects[name]), frames) <= LIMIT


def test_nan_names_its_frame_and_vertex(reel):
    obj = grid()
    key = bent_key(obj)
    key.data[5].co.x = float("nan")
    animate(key, "value", {3: 0, 10: 1})
    with pytest.raises(RuntimeError, match="'Grid' has a NaN position at frame 4, vertex 5"):
        export(reel)


@pytest.mark.parametrize("fault", ["bad position", "full disk"])
def test_failure_leaves_a_good_file_and_nothing_else(fault, scene, reel):
    obj = waving(side=30)
    export(reel)
    good, temporary = reel.read_bytes(), set(Path(bpy.app.tempdir).iterdir())
    go_to(3)
    if fault == "bad position":
        obj.data.vertices[3].co.z = float("nan")
        with pytest.raises(RuntimeError, match="NaN"):
            export(reel)
    else:
        resource = pytest.importorskip("resource")
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
        try:
            with pytest.raises(RuntimeError, match=r"Cannot hold the frames.*file too large"):
                export(reel)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert reel.read_bytes() == good
    assert list(reel.parent.iterdir()) == [reel]
    assert set(Path(bpy.app.tempdir).iterdir()) == temporary
    assert scene.frame_current == 3


def test_unwritable_path_fails_before_any_frame_is_played(tmp_path):
    waving()
    played = []
    bpy.app.handlers.frame_change_post.append(lambda *_: played.append(1))
    with pytest.raises(RuntimeError, match=r"Cannot write .*does not exist"):
        export(tmp_path / "missing" / "take.mreel")
    assert not played
