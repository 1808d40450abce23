"""The core's layouts, and what it draws besides what is compared with Blender in tests/scene."""

from dataclasses import replace

import numpy as np
import pytest

from meshreel.core.drawing import CLOCKWISE, V_DOWN, WITH_TANGENTS, Y_UP, Drawing, Style, cut_faces
from meshreel.formats.instances import instance_matrices
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.geometry.track import Frame

ROOF = np.array([[0, 0, 0], [0, 1, 0], [1, 0, 1], [1, 1, 1], [2, 0, 0], [2, 1, 0]], np.float32)
TWO_QUADS = Mesh.from_faces(6, [[0, 2, 3, 1], [2, 4, 5, 3]])
UVS = Attribute("UVMap", "corner", "FLOAT2", ROOF[TWO_QUADS.corners, :2] / 4)


def roof(*attributes, **settings):
    return Frame(replace(TWO_QUADS, attributes=attributes, **settings), ROOF)


def drawn(frame, shapes=0, **style):
    drawing = Drawing(frame.mesh, Style(**style), shapes)
    return drawing.pose(frame), drawing.draw()


def column(name, domain, values, dtype=np.int32):
    return Attribute(name, domain, "INT", np.array(values, dtype)[:, None])


def test_vertices_keep_their_order_and_are_split_only_where_corners_differ():
    bytes_ = np.repeat(np.array([[255, 0, 0, 255], [0, 128, 0, 51]], np.uint8), 4, axis=0)
    assert drawn(roof(UVS))[0].points.tolist() == [0, 1, 2, 3, 4, 5]
    layout, arrays = drawn(roof(UVS, Attribute("Paint", "corner", "BYTE_COLOR", bytes_)))
    assert layout.points.tolist() == [0, 1, 2, 2, 3, 3, 4, 5]
    assert (arrays["uvs"][layout.corner_vertices] == UVS.values).all()
    np.testing.assert_allclose(
        arrays["colours"][[0, -1]], [[1, 0, 0, 1], [0, 0.21586, 0, 0.2]], 1e-5
    )


def test_the_maps_and_colors_that_renders_use_are_drawn():
    other = replace(UVS, name="Lightmap", values=UVS.values + 1)
    paints = [
        Attribute(name, "point", "FLOAT_COLOR", np.full((6, 4), value, np.float16))
        for name, value in (("A", 0.25), ("B", 0.5))
    ]
    notes = {"render_uv": "Lightmap", "render_colour": "B"}
    _, arrays = drawn(roof(UVS, other, *paints, notes=notes))
    assert (arrays["uvs"] == arrays["second_uvs"] + 1).all()
    assert (arrays["colours"] == 0.5).all()


def test_triangles_are_grouped_by_material():
    layout, _ = drawn(roof(column("material_index", "face", [99, -4]), materials=("A", "B", "C")))
    assert layout.groups.tolist() == [[0, 6, 0], [6, 6, 2]]
    assert layout.indices.tolist() == [2, 4, 5, 2, 5, 3, 0, 2, 3, 0, 3, 1]


def test_a_style_sets_axes_scale_winding_and_the_way_of_v():
    plain_layout, plain = drawn(roof(UVS), options=WITH_TANGENTS)
    layout, styled = drawn(roof(UVS), options=WITH_TANGENTS | Y_UP | CLOCKWISE | V_DOWN, scale=2)
    for name, scale in (("positions", 2), ("normals", 1), ("tangents", 1)):
        assert (styled[name][:, :3] == plain[name][:, [0, 2, 1]] * (1, 1, -1) * scale).all()
    assert (styled["uvs"] == plain["uvs"] * (1, -1) + (0, 1)).all()
    assert (
        layout.indices.reshape(-1, 3) == plain_layout.indices.reshape(-1, 3)[:, [0, 2, 1]]
    ).all()


def test_a_layout_lasts_until_animated_values_part_and_then_keeps_its_splits():
    drawing, torn = Drawing(TWO_QUADS), UVS.values + np.repeat([[0], [1]], 4, axis=0)
    maps = [UVS.values, UVS.values + 1, torn, UVS.values, torn]
    layouts = [drawing.pose(roof(replace(UVS, values=uvs))) for uvs in maps]
    assert [(one.id, len(one.points)) for one in layouts] == [(1, 6), (1, 6), *[(2, 8)] * 3]
    assert (drawing.draw()["uvs"][layouts[-1].corner_vertices] == torn).all()


def test_an_animated_sharp_flag_is_followed():
    drawing, heights = Drawing(TWO_QUADS), []
    for flat in (0, 1, 0):
        drawing.pose(roof(column("sharp_face", "face", [flat, 0], bool)))
        heights.append(drawing.draw()["normals"][2, 2])
    np.testing.assert_allclose(heights, [1, 0.5**0.5, 1], 1e-6)


def test_animated_custom_normals_are_taken_as_they_are_and_zero_leaves_them_to_the_faces():
    given = np.array([[0, 3, 0]] * 2 + [[0.01, 0, 0], [np.nan, 0, 0]] + [[1, 0, 0]] * 2)
    drawing = Drawing(TWO_QUADS)
    drawing.pose(roof(Attribute("custom_normal", "point", "FLOAT_VECTOR", given)))
    expected = np.repeat([[0, 1, 0], [0, 0, 1], [1, 0, 0]], 2, axis=0)
    np.testing.assert_allclose(drawing.draw()["normals"], expected, atol=1e-6)


@pytest.mark.parametrize("size", [0, 1e-30, 1e30])
@pytest.mark.parametrize("uv", [0, np.nan])
def test_a_collapsed_or_huge_mesh_still_has_unit_normals_and_tangents(size, uv):
    frame = Frame(roof(replace(UVS, values=UVS.values * uv)).mesh, ROOF * np.float32(size))
    _, arrays = drawn(frame, options=WITH_TANGENTS)
    normals, tangents = arrays["normals"], arrays["tangents"][:, :3]
    np.testing.assert_allclose(np.linalg.norm([normals, tangents], axis=2), 1, 1e-6)
    np.testing.assert_allclose((normals * tangents).sum(axis=1), 0, atol=1e-6)


def test_a_face_around_a_hole_and_with_straight_corners_is_covered_once():
    outline = [(0, 0), (2, 0), (4, 0), (4, 4), (0, 4), (1, 1), (1, 3), (3, 3), (3, 1)]
    points = np.array([(x, y, 0) for x, y in outline], np.float32)
    ring = np.array([0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 5])
    for corners in (np.roll(ring, by) for by in range(len(ring))):
        a, b, c = points[corners[cut_faces(np.array([len(ring)]), corners, points).T]]
        areas = np.cross(b - a, c - a)[:, 2] / 2
        assert (areas.min() >= 0, areas.sum()) == (True, 12)


def test_instances_are_grouped_by_shape_and_those_without_one_are_left_out():
    random = np.random.default_rng(0)
    attributes = (
        column("instance_index", "point", [1, 0, 5, 1, -1, 0]),
        Attribute("instance_rotation", "point", "QUATERNION", random.normal(size=(6, 4))),
        Attribute("instance_scale", "point", "FLOAT_VECTOR", random.normal(size=(6, 3))),
    )
    frame = Frame(Mesh(6, attributes=attributes, geometry="instances"), ROOF)
    layout, arrays = drawn(frame, shapes=2, options=Y_UP)
    assert layout.points.tolist() == [1, 5, 0, 3]
    assert layout.groups.tolist() == [[0, 2, 0], [2, 2, 1]]
    turn = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
    expected = turn @ instance_matrices(frame)[layout.points] @ turn.T
    np.testing.assert_allclose(arrays["matrices"], expected[:, :3].reshape(4, 12), atol=1e-6)


def hair():
    """A curl, a single point and a straight hair."""
    angles = np.linspace(0, 5, 12)
    curl = np.stack([np.cos(angles), np.sin(angles), angles / 3], axis=1)
    positions = np.concatenate([curl, [[5, 5, 5], [9, 0, 0], [9, 0, 1]]]).astype(np.float32)
    radii = column("radius", "point", np.linspace(0.1, 0.02, 15), np.float32)
    attributes = radii, column("material_index", "curve", [1, 0, 0])
    sizes = np.array([12, 1, 2], np.int32)
    mesh = Mesh(
        15, attributes=attributes, materials=("A", "B"), geometry="curves", curve_sizes=sizes
    )
    return Frame(mesh, positions), radii.values


def test_curves_are_lines_unless_the_style_gives_them_sides():
    frame, radii = hair()
    layout, arrays = drawn(frame)
    assert (layout.primitive, layout.groups.tolist()) == ("lines", [[0, 2, 0], [2, 22, 1]])
    assert layout.indices[:6].tolist() == [13, 14, 0, 1, 1, 2]
    assert (arrays["positions"] == frame.positions).all()
    assert (arrays["radii"] == radii).all()


@pytest.mark.parametrize("sides", [2, 3, 8])
def test_ribbons_and_tubes_are_as_wide_as_the_radius_and_face_outwards(sides):
    frame, radii = hair()
    layout, arrays = drawn(frame, strand_sides=sides)
    places, normals = arrays["positions"], arrays["normals"]
    widths = np.linalg.norm(places - frame.positions[layout.points], axis=1)
    np.testing.assert_allclose(widths, radii[layout.points, 0], 1e-4)
    triangles = layout.indices.reshape(-1, 3)
    assert len(triangles) == 12 * (2 if sides == 2 else 2 * sides)
    a, b, c = places[triangles.T]
    facing = np.cross(b - a, c - a)
    facing /= np.linalg.norm(facing, axis=1, keepdims=True)
    assert (facing * normals[triangles].mean(axis=1)).sum(axis=1).min() > 0.4


def test_a_style_out_of_range_is_refused():
    with pytest.raises(ValueError, match="out of range"):
        drawn(hair()[0], strand_sides=33)
