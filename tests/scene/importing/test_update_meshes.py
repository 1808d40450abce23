"""Update from File: what arrives in a mesh, and what stays of the user's work on it."""

import bpy
import numpy as np
import pytest
from crafted import read, save
from projects import point_camera
from stage import evaluated, go_to, load, pose, values_of
from takes import every_mode, heights, liquid, named, prop, sheet, strands, update


def materials_by_face(obj):
    """With each face's X."""
    slots = [one.material and one.material.name for one in obj.material_slots]
    return {(round(f.center.x, 2), slots[f.material_index]) for f in obj.data.polygons}


def work_on(obj):
    """Each kind of work, on the half where X is over 0.5, or growing with X."""
    mesh, xs = obj.data, values_of(obj.data.vertices, "co", 3)[:, 0]
    mesh.materials.append(bpy.data.materials.new("Gold"))
    for face in mesh.polygons:
        face.material_index = int(face.center.x > 0.5)
    group = obj.vertex_groups.new(name="Wet")
    for index, x in enumerate(xs.tolist()):
        group.add([index], x, "REPLACE")
    mesh.attributes.new("dirt", "FLOAT", "POINT").data.foreach_set("value", 2 * xs)
    for edge in mesh.edges:
        edge.use_seam = bool((xs[list(edge.vertices)] == 0.5).all())
    if not mesh.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Fix", from_mix=False)
    for point, x in zip(key.data, xs, strict=True):
        point.co.z += x
    key.value = 0.5


@every_mode
@pytest.mark.parametrize("side", [2, 4])
def test_work_stays_and_is_transferred_to_new_topology(side, mode, reel, capfd):
    save(reel, sheet(materials=("Red",)))
    work_on(obj := load(reel, mode))
    for rise in (2, 3):
        save(reel, sheet(rise=rise, side=side, uv=rise, materials=("Red",)))
        update(obj)
    go_to(2)
    mesh, (xs, _, zs) = obj.data, pose(obj).T
    np.testing.assert_allclose(zs, 3 + xs / 2, atol=2e-3)
    assert len(mesh.polygons) == side**2
    assert {(x > 0.5, name) for x, name in materials_by_face(obj)} == {
        (False, "Red"),
        (True, "Gold"),
    }
    np.testing.assert_allclose(read(mesh, "dirt")[:, 0], 2 * xs, atol=1e-3)
    weights = [sum(one.weight for one in vertex.groups) for vertex in mesh.vertices]
    np.testing.assert_allclose(weights, xs, atol=1e-3)
    seams = [xs[list(edge.vertices)].tolist() for edge in mesh.edges if edge.use_seam]
    np.testing.assert_allclose(seams, np.full((side, 2), 0.5), atol=1e-3)
    assert read(evaluated(obj).data, "UVMap").max() == 3
    printed = "".join(capfd.readouterr())
    assert ("has new topology" in printed) == (side != 2)
    assert "decrement" not in printed


@every_mode
def test_work_that_cannot_stay_is_named_first(mode, reel):
    save(reel, sheet(materials=("Red",)))
    work_on(obj := load(reel, mode))
    save(second := reel.with_stem("second"), liquid("Sheet", 2))
    with pytest.raises(RuntimeError, match=r"would lose .*'Wet'.*shape key 'Fix'.*materials"):
        update(obj, filepath=str(second))
    assert heights(obj, 2) == [1]


@every_mode
def test_the_users_version_of_an_attribute_wins_and_is_named(mode, reel, capfd):
    save(reel, sheet())
    obj = load(reel, mode)
    obj.data.uv_layers[0].data[0].uv = 7, 7
    save(reel, sheet(uv=2))
    update(obj)
    assert read(obj.data, "UVMap").max() == 7
    assert "keeps your 'UVMap'" in capfd.readouterr().out


def test_slots_follow_the_file_and_keep_the_users_materials(reel):
    save(reel, sheet(materials=("Red", "Blue"), slots=[0, 1, 0, 1]))
    obj = load(reel)
    obj.data.materials[1] = bpy.data.materials.new("Mine")
    obj.data.materials.append(bpy.data.materials.new("Gold"))
    obj.data.polygons[0].material_index = 2
    save(reel, sheet(materials=("Blue", "Green", "Red"), slots=[1, 1, 0, 2]))
    update(obj)
    names = [obj.data.materials[face.material_index].name for face in obj.data.polygons]
    assert names == ["Gold", "Green", "Mine", "Red"]


@every_mode
def test_pieces_that_shared_a_mesh_part_and_an_edited_one_stays(mode, reel, capfd):
    save(reel, prop("A", 0, 1), prop("B", 0, 1), prop("C", 0, 1, size=3))
    load(reel, mode)
    a, b, c = named(*"ABC")
    c.data.vertices[0].co.z = 9
    save(reel, prop("A", 0, 1), prop("B", 0, 1, size=2), prop("C", 0, 1, size=4))
    update(a)
    go_to(1)
    assert [pose(one).max() for one in (a, b, c)] == [1, 2, 9]
    assert "'C' keeps the mesh that you edited" in capfd.readouterr().out


@every_mode
def test_copies_are_updated_too(mode, reel):
    save(reel, sheet())
    copies = [load(reel, mode)]
    for linked in (True, False):
        bpy.ops.object.duplicate(linked=linked)
        copies.append(bpy.context.object)
    save(reel, sheet(rise=2, side=3))
    update()
    assert [heights(one, 2) for one in copies] == [[2]] * 3
    assert copies[0].data == copies[1].data != copies[2].data


@pytest.mark.parametrize("mode", ["STREAM", "MESH_CACHE"])
@pytest.mark.parametrize("geometry", ["points", "curves"])
def test_the_users_material_renders_on_points_and_hair(geometry, mode, reel, scene, tmp_path):
    save(reel, strands(geometry=geometry, materials=("Grey",)))
    obj, glow = load(reel, mode), bpy.data.materials.new("Glow")
    glow.use_nodes = True
    shader = glow.node_tree.nodes["Principled BSDF"].inputs
    shader["Emission Color"].default_value, shader["Emission Strength"].default_value = (
        (0, 1, 0, 1),
        9,
    )
    obj.material_slots[0].material = glow
    point_camera(scene, tmp_path, 8)
    scene.render.filepath = str(tmp_path / "still.png")
    for _ in range(2):
        bpy.ops.render.render(write_still=True)
        assert max(bpy.data.images.load(scene.render.filepath).pixels[:][1::4]) > 0.5
        save(reel, strands(rise=2, geometry=geometry, materials=("Grey",)))
        update(obj)
