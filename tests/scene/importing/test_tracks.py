"""All that a track holds beside its positions reaches the object, in every mode."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from crafted import QUAD, SQUARE, Frame, Look, Mesh, bending, column, moved, recorded, save
from stage import (
    MODES,
    census,
    distance,
    evaluated,
    go_to,
    grid,
    load,
    module,
    pose,
    poses,
    values_of,
)

every_mode = pytest.mark.parametrize("mode", MODES)
MIRROR, SHEAR = np.diag([1, -2, 1]), np.array([[1, 0.5, 0], [0, 1, 0], [0.2, 0, 2]])


def matrix_of(obj):
    return np.array(evaluated(obj).matrix_world)


def material_showing(output):
    material = bpy.data.materials.new("Marble")
    material.use_nodes = True
    nodes = material.node_tree.nodes
    source = nodes.new("ShaderNodeTexCoord").outputs[output]
    material.node_tree.links.new(source, nodes["Material Output"].inputs[0])
    return material


@every_mode
@pytest.mark.parametrize("linear", [MIRROR, SHEAR], ids=["mirrored", "sheared"])
def test_the_object_keeps_its_space(mode, linear, reel):
    material_showing("Object")
    frames, matrices = bending(replace(QUAD, materials=("Marble",))), moved(range(4), linear)
    matrices[2:, 0, 1] *= 2
    save(reel, recorded(frames, matrices=matrices))
    copy = load(reel, mode)
    for number, (frame, matrix) in enumerate(zip(frames, matrices, strict=True), 1):
        go_to(number)
        np.testing.assert_allclose(matrix_of(copy), matrix, atol=1e-5)
        assert distance(values_of(evaluated(copy).data.vertices, "co", 3), frame.positions) < 1e-4


@every_mode
def test_nothing_is_blended_into_a_jump(mode, reel):
    frames, jumps = bending(), np.array([False, False, True, False])
    save(reel, recorded(frames, matrices=moved([0, 1, 9, 10]), jumps=jumps))
    copy = load(reel, mode)
    first, second, third, fourth = poses(copy, range(1, 5))
    expected = np.array([(first + second) / 2, second, second, (3 * third + fourth) / 4])
    assert distance(poses(copy, [1.5, 2.25, 2.75, 3.25]), expected) < 1e-5
    assert third[0].tolist() == pytest.approx([9, 0, 0.5], abs=1e-4)


@every_mode
def test_visibility_is_keyed_for_viewport_and_render(mode, reel):
    hidden = np.array([[1, 0], [1, 1], [0, 1], [0, 0]], bool)
    collider = recorded(bending(), "Collider", hidden=np.tile([False, True], (4, 1)))
    save(reel, recorded(bending(), hidden=hidden), collider)
    load(reel, mode)
    copy, collider = bpy.data.objects["Thing"], bpy.data.objects["Collider"]
    for time, expected in zip([-3, 2, 3.9, 4, 1.9], hidden[[0, 1, 2, 3, 0]].tolist(), strict=True):
        go_to(time)
        assert [copy.hide_viewport, copy.hide_render] == expected
    assert (collider.hide_viewport, collider.hide_render) == (False, True)


@every_mode
def test_vertex_groups_keep_their_members_and_weights(mode, reel):
    weights = column("Pin", "point", "VERTEX_GROUP", [0.25, -1, 0, 0.25])
    save(reel, recorded(bending(replace(QUAD, attributes=(weights,)))))
    copy = load(reel, mode)
    assert copy.vertex_groups.keys() == ["Pin"]
    found = [[one.weight for one in vertex.groups] for vertex in evaluated(copy).data.vertices]
    assert found == [[0.25], [], [0], [0.25]]


def test_a_look_is_used_only_where_the_material_is_missing(reel):
    look = Look((0.5, 0.25, 0.125, 1.0), 0.75, 1.0)
    mesh = replace(QUAD, materials=("Own", "Missing"), looks={"Own": look, "Missing": look})
    save(reel, recorded(bending(mesh)))
    own = bpy.data.materials.new("Own")
    before = own.diffuse_color[:], own.roughness
    first, second = load(reel).data.materials
    assert (first, (first.diffuse_color[:], first.roughness)) == (own, before)
    inputs = second.node_tree.nodes["Principled BSDF"].inputs
    shown = [inputs[name].default_value for name in ("Roughness", "Metallic")]
    assert (inputs["Base Color"].default_value[:], *shown) == look
    assert (second.diffuse_color[:], second.roughness, second.metallic) == look


def debris(count):
    """Pieces of two shapes, which slide."""
    return [
        recorded(
            [Frame(QUAD, SQUARE * (1 + n % 2))] * 4, f"Piece {n}", matrices=moved(n * np.arange(4))
        )
        for n in range(count)
    ]


@every_mode
def test_rigid_pieces_share_meshes_and_need_no_keys_or_cache(mode, reel):
    save(reel, *debris(6))
    load(reel, mode, memory_limit=0)
    assert (len(bpy.data.objects), len(bpy.data.meshes), len(bpy.data.shape_keys)) == (6, 2, 0)
    assert list(reel.parent.iterdir()) == [reel]
    go_to(3.5)
    for n in range(6):
        piece = bpy.data.objects[f"Piece {n}"]
        assert not piece.modifiers
        assert distance(pose(piece), SQUARE * (1 + n % 2) + [2.5 * n, 0, 0]) < 1e-6


def test_pieces_that_share_a_mesh_each_take_their_own_motion_again(reel):
    save(reel, *debris(4))
    load(reel)
    load(reel, target="SELECTED", scale=2)
    go_to(2)
    assert [bpy.data.objects[f"Piece {n}"].location.x for n in range(4)] == [0, 2, 4, 6]

    save(reel, *debris(2), recorded([Frame(QUAD, 5 * SQUARE)] * 4, "Piece 2"), debris(4)[3])
    load(reel, target="SELECTED")
    assert [np.ptp(pose(bpy.data.objects[f"Piece {n}"])[:, 1]) for n in (0, 2)] == [2, 10]

    own = [bpy.data.objects[f"Piece {n}"] for n in (0, 2)]
    own[0].data = own[1].data = bpy.data.meshes.new("Own")
    own[0].data.from_pydata(SQUARE.tolist(), [], QUAD.faces().tolist())
    with pytest.raises(RuntimeError, match="'Piece 2' shares its mesh"):
        load(reel, target="SELECTED")


def test_a_sheared_rigid_piece_needs_no_keys_either(reel):
    save(reel, recorded([Frame(QUAD, SQUARE)] * 2, matrices=moved([0, 1], [SHEAR, SHEAR.T])))
    copy = load(reel)
    assert not copy.data.shape_keys
    assert (
        distance(poses(copy, [1, 2]), np.array([SQUARE @ SHEAR.T, SQUARE @ SHEAR + [1, 0, 0]]))
        < 1e-5
    )


@every_mode
def test_a_rigid_piece_goes_onto_a_mesh_of_its_own_or_another_shape(mode, reel):
    save(reel, debris(2)[1])
    target = load(reel)
    load(reel, mode, target="SELECTED")
    assert not target.data.shape_keys
    assert not target.modifiers
    target.data.vertices[0].co.z = 1
    load(reel, mode, target="SELECTED")
    assert distance(poses(target, [3])[0], 2 * SQUARE + [2, 0, 0]) < 1e-5


def test_an_import_that_is_cancelled_half_way_leaves_nothing(reel, scene, monkeypatch):
    monkeypatch.setattr(module("scene.importing.sequence_cache"), "is_available", lambda: False)
    wet = [replace(QUAD, attributes=(column("wet", "face", "FLOAT", [n]),)) for n in range(4)]
    frames = [
        Frame(replace(a, materials=("New",)), b.positions)
        for a, b in zip(wet, bending(), strict=True)
    ]
    drop = recorded([Frame(Mesh(n + 1), SQUARE[: n + 1]) for n in range(4)], "Drop")
    save(reel, recorded(frames, matrices=moved(range(4))), drop, *debris(3))
    own, before = grid(), census()
    source = module("reel.playback.files").Excerpt(reel)
    request = module("scene.importing.request").Request(
        source, scene, scene.collection, "MESH_CACHE", use_parent=True
    )
    steps = module("scene.importing.importer").import_reels([request], lambda status: None)
    next(status for status in steps if status.label == "Building Piece 1")
    assert census() != before
    steps.close()
    assert census() == before
    assert list(scene.objects) == [own]
    assert list(reel.parent.iterdir()) == [reel]


@pytest.mark.parametrize("output", ["Generated", "Object"])
def test_compact_keys_turn_the_object_unless_a_material_would_show_it(output, reel):
    material_showing(output)
    mesh = replace(QUAD, materials=("Marble",))
    turns = [[[np.cos(n), np.sin(n), 0], [-np.sin(n), np.cos(n), 0], [0, 0, 1]] for n in range(6)]
    tumbling, mirror = np.float32(SQUARE @ turns + 5), np.diag([-2, 2, 2])
    save(reel, recorded([Frame(mesh, one) for one in tumbling], matrices=moved([0] * 6, mirror)))
    copy = load(reel, "COMPACT_KEYS")
    assert distance(poses(copy, range(1, 7)), tumbling @ mirror) < 1e-4
    assert copy.matrix_world.is_negative
    assert bool(copy.data.shape_keys) == (output == "Object")


def test_the_rest_pose_outlives_saving_twice(reel):
    save(reel, recorded(bending()))
    load(reel, "COMPACT_KEYS")
    for _ in range(2):
        bpy.ops.wm.save_as_mainfile(filepath=str(reel.with_suffix(".blend")))
        bpy.ops.wm.open_mainfile(filepath=str(reel.with_suffix(".blend")))
    assert distance(values_of(bpy.data.meshes["Thing"].texco_mesh.vertices, "co", 3), SQUARE) == 0
