"""In every mode, an imported object looks and moves like the original."""

import bmesh
import bpy
import numpy as np
import pytest
import scenes
from stage import (
    LIMIT,
    MODES,
    Nodes,
    animate,
    bent_key,
    census,
    check_round_trip,
    distance,
    evaluated,
    export,
    go_to,
    grid,
    load,
    poses,
    select_only,
    tolerance,
    values_of,
    waving,
)

import meshreel

every_mode = pytest.mark.parametrize("mode", MODES)


@every_mode
@pytest.mark.parametrize(
    "scale", [(1, 1, 1), (8, 0.5, 2), (-2, 1, 3)], ids=["even", "uneven", "mirrored"]
)
def test_transforms_are_applied_once(mode, scale, reel):
    bpy.ops.object.empty_add()
    parent = bpy.context.object
    parent.scale = scale
    animate(parent, "rotation_euler", {1: (0, 0, 0), 10: (1, 0, 7)})
    obj = waving(location=(1, 2, 0))
    animate(obj, "rotation_euler", {1: (0.5, 0, 0), 10: (0, 1, 0.5)})
    obj.parent = parent
    copy = check_round_trip(obj, reel, mode=mode, load_settings={"extra_error": 0.0002})
    assert copy.parent is None
    if mode != "COMPACT_KEYS":
        assert (copy.matrix_world.translation - obj.matrix_world.translation).length < 1e-5


def test_object_that_is_scaled_to_nothing(reel):
    obj = waving(rotation=(1, 2, 3))
    animate(obj, "scale", {1: (0, 0, 0), 4: (1, 0, 1), 10: (2, 1, 1)})
    check_round_trip(obj, reel)


def decorated_sphere():
    bpy.ops.mesh.primitive_uv_sphere_add(segments=8, ring_count=5)
    obj = bpy.context.object
    mesh, random = obj.data, np.random.default_rng(1)
    for name in ("Red", "Blue"):
        mesh.materials.append(bpy.data.materials.new(name))
    for face in mesh.polygons:
        face.use_smooth, face.material_index = face.index % 5 > 0, face.index % 2
    for edge in mesh.edges:
        edge.use_edge_sharp, edge.use_seam = edge.index % 7 == 0, edge.index % 3 == 0
    second = mesh.uv_layers.new(name="Lightmap")
    second.data.foreach_set("uv", random.random(2 * len(mesh.loops)))
    second.active_render = True
    for name, kind, domain in (("Dirt", "BYTE_COLOR", "CORNER"), ("Glow", "FLOAT_COLOR", "POINT")):
        colours = mesh.color_attributes.new(name, kind, domain).data
        colours.foreach_set("color", random.random(4 * len(colours)))
    mesh.color_attributes.active_color_name = "Glow"
    mesh.color_attributes.default_color_name = "Dirt"
    mesh.attributes.new("crease_edge", "FLOAT", "EDGE").data.foreach_set(
        "value", random.random(len(mesh.edges))
    )
    mesh.attributes.new("id", "INT", "POINT").data.foreach_set("value", range(len(mesh.vertices)))
    animate(bent_key(obj), "value", {1: 0, 10: 1})
    return obj


def look_of(obj):
    mesh = evaluated(obj).data
    creases = mesh.attributes["crease_edge"].data
    return {
        "faces": [
            (*f.vertices, f.use_smooth, mesh.materials[f.material_index].name)
            for f in mesh.polygons
        ],
        "edges": {
            e.key: (e.use_edge_sharp, e.use_seam, creases[e.index].value) for e in mesh.edges
        },
        "uvs": [
            (m.name, m.active, m.active_render, values_of(m.data, "uv", 2).tolist())
            for m in mesh.uv_layers
        ],
        "colours": {
            c.name: (c.data_type, values_of(c.data, "color", 4).tolist())
            for c in mesh.color_attributes
        },
        "chosen": (
            mesh.color_attributes.active_color_name,
            mesh.color_attributes.default_color_name,
        ),
        "ids": [one.value for one in mesh.attributes["id"].data],
    }


def shading_normals(obj):
    return values_of(evaluated(obj).data.corner_normals, "vector", 3)


@every_mode
def test_look_of_the_mesh_is_kept(mode, reel):
    obj = decorated_sphere()
    copy = check_round_trip(obj, reel, mode=mode)
    assert look_of(copy) == look_of(obj)
    assert copy.data.materials[:] == obj.data.materials[:]
    assert not copy.data.validate()


@every_mode
def test_custom_normals_follow_the_motion(mode, reel):
    obj = decorated_sphere()
    obj.data.shade_smooth()
    tilted = values_of(obj.data.vertices, "co", 3) + np.float32([0.4, 0, 0])
    obj.data.normals_split_custom_set_from_vertices(
        tilted / np.linalg.norm(tilted, axis=1)[:, None]
    )
    export(reel, quality="HIGH")
    copy = load(reel, mode)
    for frame in (1, 10):
        go_to(frame)
        turn = np.array(copy.matrix_world)[:3, :3]
        assert distance(shading_normals(copy) @ turn.T, shading_normals(obj)) < 0.02


def test_missing_materials_are_made_by_name(reel):
    decorated_sphere().data.materials.append(None)
    export(reel)
    bpy.ops.wm.read_homefile(use_empty=True)
    assert [one and one.name for one in load(reel).data.materials] == ["Red", "Blue", None]


def test_ngons_loose_edges_and_loose_points_are_kept(reel):
    obj = waving()
    shape = bmesh.new()
    corners = [shape.verts.new((np.cos(n), np.sin(n), 0)) for n in range(9)]
    shape.faces.new(corners[:6])
    shape.edges.new((corners[7], corners[6]))
    shape.to_mesh(obj.data)
    copy = check_round_trip(obj, reel)
    assert [face.vertices[:] for face in copy.data.polygons] == [(0, 1, 2, 3, 4, 5)]
    assert {edge.key for edge in copy.data.edges} == {edge.key for edge in obj.data.edges}


@every_mode
@pytest.mark.parametrize(
    "name", ["one sample", "point cloud", "non-manifold", "degenerate", "all at the origin"]
)
def test_odd_meshes_import(name, mode, reel):
    animation = scenes.odd_meshes()[name]
    reel.write_bytes(meshreel.encode(animation, max_error=LIMIT))
    copy = load(reel, mode)
    assert distance(poses(copy, animation.frame_numbers), animation.positions) <= tolerance(mode)


@every_mode
@pytest.mark.parametrize("step", [1, 3])
def test_between_frames_is_linear_and_the_ends_are_held(mode, step, reel):
    obj = waving()
    export(reel, frame_start=7, frame_end=13, frame_step=step, quality="LOSSLESS")
    first, before, after, last = poses(obj, [7, 10, 10 + step, 13])
    copy = load(reel, mode)
    expected = np.array([first, 0.75 * before + 0.25 * after, last])
    assert distance(poses(copy, [-5, 10 + step / 4, 99]), expected) < (
        1e-4 if mode == "COMPACT_KEYS" else 1e-6
    )


def test_one_relative_key_a_frame_with_weights_that_sum_to_one(reel):
    keys = check_round_trip(waving(), reel).data.shape_keys
    assert keys.use_relative
    assert len(keys.key_blocks) == 1 + 10
    for frame in (-2, 1, 4.25, 9.9, 30):
        go_to(frame)
        assert sum(key.value for key in keys.key_blocks[1:]) == pytest.approx(1, abs=1e-6)


@every_mode
@pytest.mark.parametrize("timing", ["FRAMES", "SECONDS"])
def test_other_frame_rate_keeps_frames_or_seconds(mode, timing, scene, reel):
    obj = waving()
    animate(obj, "location", {1: (0, 0, 0), 10: (1, 0, 0)})
    scene.render.fps, scene.render.fps_base = 30, 1.001
    export(reel)
    truth = poses(obj)
    scene.render.fps, scene.render.fps_base = 24, 1
    copy = load(reel, mode, timing=timing)
    frames = np.arange(1, 11) * (1 if timing == "FRAMES" else 24 * 1.001 / 30)
    assert distance(poses(copy, frames), truth) <= tolerance(mode)
    assert (scene.render.fps, scene.render.fps_base) == (24, 1)


def test_scene_range_changes_only_on_request(scene, reel):
    waving()
    export(reel, frame_start=1001, frame_end=1004)
    load(reel)
    assert (scene.frame_start, scene.frame_end) == (1, 10)
    load(reel, set_frame_range=True)
    assert (scene.frame_start, scene.frame_end) == (1001, 1004)


@every_mode
def test_thousands_of_frames_do_not_drift(mode, reel):
    positions = np.random.default_rng(0).random((5000, 3, 3))
    reel.write_bytes(meshreel.encode(meshreel.Animation(positions, [[0, 1, 2]]), "lossless"))
    frames = [2500, 4999]
    assert distance(poses(load(reel, mode), frames), positions[frames]) < 1e-4


def test_too_large_for_shape_keys_is_refused_with_an_estimate(reel):
    default = bpy.ops.import_scene.meshreel.get_rna_type().properties["memory_limit"].default
    assert default * 1e9 < 12 * 100_000 * 1000
    reel.write_bytes(meshreel.encode(scenes.flag(side=10, frames=100)))
    with pytest.raises(RuntimeError, match=r"would take 120 kB.*choose the Stream mode"):
        load(reel, memory_limit=1e-4)
    assert not bpy.data.objects
    load(reel, "STREAM", memory_limit=1e-4)
    load(reel, memory_limit=1e-4, frame_step="2")


@every_mode
def test_onto_a_matching_object(mode, reel):
    obj = waving()
    animate(obj, "location", {1: (0, 0, 0), 10: (1, 0, 0)})
    export(reel)
    truth, target = poses(obj), grid("Target")
    assert load(reel, mode, target="SELECTED") == target
    assert len(bpy.data.objects) == 2
    assert distance(poses(target), truth) <= tolerance(mode)


@every_mode
@pytest.mark.parametrize("earlier", MODES)
def test_importing_again_replaces_the_earlier_import(mode, earlier, reel):
    obj = waving(location=(1, 0, 0))
    animate(obj, "location", {1: (0, 0, 0), 10: (1, 0, 0)})
    export(reel)
    copy = load(reel, earlier)
    select_only(obj)
    obj.modifiers["Wave"].height = -1
    animate(obj, "location", {10: (0, 3, 0)})
    export(reel.with_stem("second"))
    select_only(copy)
    load(reel.with_stem("second"), mode, target="SELECTED")
    assert distance(poses(copy), poses(obj)) <= tolerance(mode)


@pytest.mark.parametrize("mode", ["SHAPE_KEYS", "COMPACT_KEYS"])
def test_onto_a_mesh_with_keys_keeps_them(mode, reel):
    truth = poses(waving())
    export(reel)
    target = grid("Target", location=(0, 0, 5))
    animate(bent_key(target, "Smile"), "value", {1: 0, 10: 1})
    own = poses(target)
    load(reel, mode, target="SELECTED")
    assert [key.name for key in target.data.shape_keys.key_blocks[:2]] == ["Basis", "Smile"]
    rest = values_of(target.data.vertices, "co", 3)
    assert distance(poses(target), truth + own - rest) <= tolerance(mode)


def test_onto_an_object_that_does_not_fit_is_refused(reel):
    bpy.ops.mesh.primitive_uv_sphere_add()
    export(reel)
    bpy.ops.mesh.primitive_cube_add()
    before = census()
    with pytest.raises(RuntimeError, match="'Cube' has 8 vertices, but the file has 482"):
        load(reel, target="SELECTED")
    assert census() == before

    select_only(bpy.data.objects["Sphere"])
    bpy.context.object.data.vertices[0].co.z += 1
    bent_key(bpy.context.object)
    bpy.context.object.data.shape_keys.use_relative = False
    with pytest.raises(RuntimeError, match="absolute shape keys"):
        load(reel, target="SELECTED")
    bpy.ops.mesh.primitive_uv_sphere_add(segments=16, ring_count=31)
    with pytest.raises(RuntimeError, match="as many vertices as the file, but other faces"):
        load(reel, target="SELECTED")


def test_onto_several_objects_goes_by_name(reel):
    originals = [waving("Left"), waving("Right")]
    originals[1].modifiers["Wave"].height = -1
    select_only(*originals)
    export(reel, source="SELECTED")
    targets = [grid("Right"), grid("Left")]
    select_only(*targets)
    load(reel, target="SELECTED")
    for original, target in zip(originals, reversed(targets), strict=True):
        assert distance(poses(target), poses(original)) <= LIMIT


@every_mode
@pytest.mark.parametrize("fault", ["missing", "truncated", "altered", "another kind"])
def test_bad_file_gives_one_message_and_changes_nothing(fault, mode, reel):
    data = bytearray(meshreel.encode(scenes.flag()))
    data[len(data) * 3 // 4] ^= 1
    contents = {"truncated": data[:-50], "altered": data, "another kind": b"solid cube" * 9}
    if fault in contents:
        reel.write_bytes(contents[fault])
    before = census()
    with pytest.raises(RuntimeError, match=r"^Error: [^\n]*take\.mreel[^\n]*\n$"):
        load(reel, mode)
    assert census() == before
    assert list(reel.parent.glob("*.pc2")) == []


@every_mode
def test_partial_file_plays_its_complete_segments(mode, reel, capfd):
    flag = scenes.flag(frames=32)
    data = meshreel.encode(flag, max_error=LIMIT, segment_frames=16)
    reel.write_bytes(data[: len(data) * 9 // 10])
    copy = load(reel, mode, partial=True)
    assert "Only 16 of the 32 frames" in capfd.readouterr().out
    assert distance(poses(copy, range(16)), flag.positions[:16]) <= tolerance(mode)


@every_mode
def test_lower_levels_are_what_the_api_decodes(mode, reel):
    data = meshreel.encode(scenes.torus(frames=17), "layered")
    reel.write_bytes(data)
    coarse = meshreel.decode(data, detail=2, quality=1, frame_step=4)
    copy = load(reel, mode, detail=2, quality=1, frame_step="4")
    assert len(copy.data.polygons) == len(coarse.triangles)
    assert distance(poses(copy, coarse.frame_numbers), coarse.positions) < 1e-4


@every_mode
def test_animated_normals_and_colours_reach_the_mesh(mode, reel):
    obj = waving()
    obj.data.shade_smooth()
    obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    bpy.ops.object.empty_add()
    animate(bpy.context.object, "location", {1: (0, 0, -2), 10: (3, 0, -2)})
    obj.modifiers.new("Normals", "NORMAL_EDIT").target = bpy.context.object
    nodes = Nodes(obj)
    inputs = {0: nodes.geometry, "Name": "Paint", "Value": nodes.seconds}
    nodes.output(
        nodes.add("GeometryNodeStoreNamedAttribute", inputs, data_type="FLOAT_COLOR").outputs[0]
    )
    select_only(obj)
    copy = check_round_trip(obj, reel, mode=mode, use_normals=True, use_colors=True)
    for frame in (1, 6, 10):
        go_to(frame)
        paint = values_of(evaluated(copy).data.color_attributes["Paint"].data, "color", 4)
        np.testing.assert_allclose(paint[:, :3], frame / 24, atol=0.01)
        assert distance(shading_normals(copy), shading_normals(obj)) < 0.03


def test_control_characters_in_a_name_become_plain_text(reel):
    reel.write_bytes(meshreel.encode(meshreel.Animation(scenes.wander(3, 2), name="A\0B\n")))
    assert load(reel, "STREAM").name == r"A\x00B\n"


def test_several_files_are_imported_together_or_not_at_all(tmp_path):
    for name in ("a", "b"):
        (tmp_path / f"{name}.mreel").write_bytes(meshreel.encode(scenes.flag(4, 3)))
    files = [{"name": f"{name}.mreel"} for name in "abc"]
    with pytest.raises(RuntimeError, match=r"c\.mreel"):
        bpy.ops.import_scene.meshreel(directory=str(tmp_path), files=files)
    assert not bpy.data.objects
    bpy.ops.import_scene.meshreel(directory=str(tmp_path), files=files[:2])
    assert len(bpy.context.selected_objects) == 2


def test_mesh_cache_never_replaces_another_pc2(reel):
    reel.with_suffix(".pc2").write_bytes(b"someone's original")
    check_round_trip(waving(), reel, mode="MESH_CACHE")
    load(reel, "MESH_CACHE")
    assert reel.with_suffix(".pc2").read_bytes() == b"someone's original"
    assert len(list(reel.parent.glob("*.pc2"))) == 2


@every_mode
def test_onto_a_sheared_child_of_the_users_the_shear_applies_once(mode, reel):
    parent, obj = grid("Parent"), waving(rotation=(0, 0, 0.6))
    parent.scale.x, obj.parent = 3, parent
    export(reel)
    truth = poses(obj)
    obj.modifiers.clear()
    load(reel, mode, target="SELECTED")
    assert distance(poses(obj), truth) <= tolerance(mode)
