"""A datablock shows whatever frame it is given, as the kind of geometry that the frame is."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from crafted import KINDS, Attribute, Frame, Mesh, column, instances_of, read
from stage import evaluated, module, values_of

frames, carriers = module("scene.meshes.frames"), module("scene.meshes.carriers")
random = np.random.default_rng(0)


def frame_of(mesh, *attributes):
    positions = random.random((mesh.vertex_count, 3), np.float32)
    return Frame(replace(mesh, attributes=attributes), positions)


def new_object(data):
    obj = bpy.data.objects.new(data.name, data)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def test_a_mesh_follows_frames_of_any_topology():
    obj = new_object(bpy.data.meshes.new("Liquid"))
    quads = Mesh.from_faces(6, [[0, 1, 2, 3], [3, 2, 4, 5]])
    sequence = [
        frame_of(quads, column("foam", "point", "FLOAT", range(6))),
        frame_of(quads, column("wet", "face", "BOOLEAN", [True, False])),
        frame_of(Mesh.from_faces(6, [[0, 1, 2, 3], [3, 2, 4, 5]], [[0, 5]])),
        frame_of(quads),
        frame_of(Mesh.from_faces(6, [[0, 1, 2], [3, 3, 2, 4, 5]])),
        frame_of(Mesh(0)),
        frame_of(quads, column("crease_edge", "edge", "FLOAT", np.linspace(0, 1, 7))),
    ]
    for number, frame in enumerate(sequence):
        assert frames.show_frame(obj.data, frame) == []
        shown = evaluated(obj).data
        assert not obj.data.copy().validate()
        np.testing.assert_array_equal(values_of(shown.vertices, "co", 3), frame.positions)
        if number == 4:  # its second face repeats a vertex
            assert len(shown.polygons) == 1
            continue
        assert [f.vertices[:] for f in shown.polygons] == list(map(tuple, frame.mesh.faces()))
        assert sorted(e.key for e in shown.edges) == list(map(tuple, frame.mesh.edges))
        own = {name for name in shown.attributes.keys() if not name.startswith(".")}  # noqa: SIM118
        assert own - {"position"} == {one.name for one in frame.mesh.attributes}
        for one in frame.mesh.attributes:
            np.testing.assert_array_equal(read(shown, one.name), one.values)


@pytest.mark.parametrize("linked", [False, True])
def test_every_type_of_attribute_is_written(linked, tmp_path):
    data = bpy.data.meshes.new("Mesh")
    if linked:
        bpy.data.libraries.write(str(tmp_path / "library.blend"), {data})
        with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
            wanted.meshes = ["Mesh"]
        data = wanted.meshes[0]
    known = bpy.types.Attribute.bl_rna.properties["data_type"].enum_items.keys()
    attributes = [
        column(name, "point", name, random.integers(0, 2, (4, kind.components)))
        for name, kind in KINDS.items()
        if name in known
    ]
    frame = frame_of(Mesh.from_faces(4, [[0, 1, 2], [2, 1, 3]]), *attributes)
    assert frames.show_frame(data, frame) == []
    assert [face.vertices[:] for face in data.polygons] == [(0, 1, 2), (2, 1, 3)]
    for one in attributes:
        np.testing.assert_array_equal(read(data, one.name), one.values, one.name)


def test_normals_by_corner_are_shown_and_zero_is_automatic():
    obj = new_object(bpy.data.meshes.new("Mesh"))
    positions = np.float32([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    for tilt in (0.6, -0.6):
        normals = column(
            "custom_normal", "corner", "FLOAT_VECTOR", [[tilt, 0, 0.8], [0, 0, 0], [0, tilt, 0.8]]
        )
        mesh = replace(Mesh.from_faces(3, [[0, 1, 2]]), attributes=(normals,))
        frames.show_frame(obj.data, Frame(mesh, positions))
        shown = values_of(evaluated(obj).data.corner_normals, "vector", 3)
        np.testing.assert_allclose(shown, [[tilt, 0, 0.8], [0, 0, 1], [0, tilt, 0.8]], atol=0.01)


def test_points_are_a_point_cloud_with_radius_and_material():
    obj = new_object(bpy.data.meshes.new("Sparks"))
    cloud = Mesh(3, geometry="points", materials=("Fire",))
    obj.data.materials.append(bpy.data.materials.new("Fire"))
    carriers.show_carried(obj, obj, cloud)
    frame = frame_of(cloud, column("radius", "point", "FLOAT", [1, 2, 3]))
    frames.show_frame(obj.data, frame)

    def look(instance):
        data = instance.object.data
        return (
            instance.object.type,
            data.materials[0].name,
            read(data, "position"),
            read(data, "radius"),
        )

    ((kind, material, positions, radii),) = instances_of(obj, look)
    assert (kind, material, radii.ravel().tolist()) == ("POINTCLOUD", "Fire", [1, 2, 3])
    np.testing.assert_array_equal(positions, frame.positions)


def test_instances_pick_their_shapes_in_order():
    shapes = [bpy.data.objects.new(name, bpy.data.meshes.new(name)) for name in "CAB"]
    for count, shape in enumerate(shapes, 1):
        shape.data.vertices.add(count)
    obj = new_object(bpy.data.meshes.new("Crowd"))
    crowd = Mesh(4, geometry="instances")
    carriers.show_carried(obj, obj, crowd, shapes)
    frame = frame_of(
        crowd,
        column("instance_index", "point", "INT", [2, 0, 1, 0]),
        column("instance_rotation", "point", "QUATERNION", [[0.7072, 0, 0, 0.7072]] * 4),
        column("instance_scale", "point", "FLOAT_VECTOR", [[-1, 2, 3]] * 4),
    )
    frames.show_frame(obj.data, frame)
    seen = instances_of(
        obj, lambda one: (len(one.object.data.vertices), np.array(one.matrix_world))
    )
    assert [count for count, _ in seen] == [3, 1, 2, 1]
    for (_, matrix), position in zip(seen, frame.positions, strict=True):
        expected = np.column_stack([[[0, -2, 0], [-1, 0, 0], [0, 0, 3]], position])
        np.testing.assert_allclose(matrix[:3], expected, atol=1e-3)


@pytest.mark.parametrize("by_carrier", [False, True])
def test_curves_change_in_number_size_and_type(by_carrier):
    if not by_carrier and not frames.CAN_FILL_CURVES:
        pytest.skip("This Blender cannot rebuild curves from Python")
    obj = new_object((bpy.data.meshes if by_carrier else bpy.data.hair_curves).new("Hair"))
    shown = obj
    if by_carrier:
        shown = new_object(bpy.data.hair_curves.new("Shown"))
        carriers.adopt_curves(obj, shown)
        carriers.show_carried(obj, shown, Mesh(0, geometry="curves"))

    def look(data):
        types = read(data, "curve_type").ravel().tolist() if "curve_type" in data.attributes else []
        names = {"position", "radius", "cyclic", "handle_left"} & set(data.attributes.keys())
        sizes = [curve.points_length for curve in data.curves]
        return sizes, types or [0] * len(sizes), {name: read(data, name) for name in names}

    for sizes, types in (
        ([4, 2], [0, 0]),
        ([4, 5, 3], [1, 2, 3]),
        ([4, 5, 3], [2, 1, 0]),
        ([], []),
        ([4], [1]),
    ):
        count = sum(sizes)
        hair = Mesh(count, geometry="curves", curve_sizes=np.int32(sizes))
        attributes = [
            Attribute("curve_type", "curve", "INT8", np.int32(types)[:, None]),
            Attribute("cyclic", "curve", "BOOLEAN", np.int32(sizes)[:, None] > 4),
            Attribute("radius", "point", "FLOAT", random.random((count, 1), np.float32)),
        ]
        frame = frame_of(hair, *attributes)
        assert frames.show_frame(obj.data, frame) == []
        seen = look(evaluated(shown).data)
        if not sizes:
            assert not seen[0]
            continue
        assert seen[:2] == (sizes, types)
        np.testing.assert_array_equal(seen[2]["position"], frame.positions)
        for one in attributes[1:]:
            np.testing.assert_array_equal(seen[2][one.name], one.values)
