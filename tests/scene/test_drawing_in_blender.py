"""The core's normals, tangents and triangles, against Blender's own on awkward meshes."""

import bpy
import numpy as np
import pytest

from meshreel.core.drawing import WITH_TANGENTS, Drawing, Style, cut_faces
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.geometry.track import Frame


def sheet(random, side=7):
    """Bumpy quads and triangles, with a hole, a flipped face, a fin and one that only touches."""
    places = [(x, y, 0) for y in range(side) for x in range(side)]
    faces = []
    for number, at in enumerate(y * side + x for y in range(side - 1) for x in range(side - 1)):
        quad = [at, at + 1, at + side + 1, at + side]
        quad = quad[number % 4 :] + quad[: number % 4]
        faces += [quad[:3], [quad[0], *quad[2:]]] if number % 5 == 0 else [quad]
    del faces[16]
    faces[-9].reverse()
    places += [(2, 1.5, 1), (5, 2, 1), (5, 3, 1)]
    faces += [[side + 1, 2 * side + 1, side**2], [2 * side + 4, side**2 + 1, side**2 + 2]]
    return np.array(places) + random.uniform(-0.2, 0.2, (len(places), 3)), faces


def polygons(random, sizes):
    """Stars that are mostly concave and not quite flat, each turned some other way."""
    places, faces = [], []
    for size in sizes:
        angles = (np.arange(size) + random.uniform(-0.4, 0.4, size)) * 2 * np.pi / size
        star = np.stack([np.cos(angles), np.sin(angles), random.uniform(-0.03, 0.03, size)], axis=1)
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        faces.append(list(range(len(places), len(places) + size)))
        places += list(star * random.uniform(0.1, 1, (size, 1)) @ turn)
    return np.array(places), faces


def in_blender(positions, faces, *attributes):
    """The same mesh twice: Blender's, and a frame of ours."""
    theirs = bpy.data.meshes.new("Awkward")
    theirs.from_pydata(positions.tolist(), [], faces, shade_flat=False)
    bare = Mesh.from_faces(len(positions), faces)
    places = {tuple(edge): place for place, edge in enumerate(bare.edges.tolist())}
    for one in attributes:
        values = one.values
        if one.domain == "edge":
            values = values[[places[edge.key] for edge in theirs.edges]]
        if one.name == "custom_normal":
            theirs.normals_split_custom_set(values.tolist())
        else:
            layer = theirs.attributes.new(one.name, one.kind, one.domain.upper())
            layer.data.foreach_set("vector" if one.kind == "FLOAT2" else "value", values.ravel())
    theirs.update()
    if theirs.has_custom_normals:  # it marks edges where they part, and an export keeps those
        sharp = np.zeros((len(places), 1), bool)
        sharp[[places[edge.key] for edge in theirs.edges if edge.use_edge_sharp]] = True
        attributes = (Attribute("sharp_edge", "edge", "BOOLEAN", sharp), *attributes)
    ours = Mesh(len(positions), bare.face_sizes, bare.corners, attributes=attributes)
    return theirs, Frame(ours, positions.astype(np.float32))


def creases(random, positions, faces, domains):
    mesh = Mesh.from_faces(len(positions), faces)
    return [
        Attribute(f"sharp_{on}", on, "BOOLEAN", random.random((mesh.domain_size(on), 1)) < share)
        for on, share in domains.items()
    ]


def by_corner(drawing, frame, name):
    layout = drawing.pose(frame)
    return drawing.draw(name)[name][layout.corner_vertices]


def normals_of(mesh):
    return np.array([one.vector for one in mesh.corner_normals])


SHARPNESS = [{}, {"face": 0.2}, {"edge": 0.3}, {"face": 0.1, "edge": 0.2}, {"face": 1}]


@pytest.mark.parametrize("sharpness", SHARPNESS, ids=str)
def test_normals(sharpness):
    random = np.random.default_rng(1)
    for positions, faces in (sheet(random), polygons(random, range(3, 12))):
        theirs, frame = in_blender(positions, faces, *creases(random, positions, faces, sharpness))
        normals = by_corner(Drawing(frame.mesh), frame, "normals")
        np.testing.assert_allclose(normals, normals_of(theirs), atol=5e-4)


@pytest.mark.parametrize("on_points", [True, False])
@pytest.mark.parametrize("sharpness", SHARPNESS[:4], ids=str)
def test_custom_normals_that_are_stored_once_turn_with_the_surface(sharpness, on_points):
    random = np.random.default_rng(2)
    positions, faces = sheet(random)
    corners = np.concatenate(faces)
    custom = (random.normal(size=positions.shape) * 0.4 + (0, 0, 1))[corners]
    if not on_points:
        custom[::7] = random.normal(size=custom[::7].shape)
    custom = (custom / np.linalg.norm(custom, axis=1, keepdims=True)).astype(np.float32)
    theirs, frame = in_blender(
        positions,
        faces,
        *creases(random, positions, faces, sharpness),
        Attribute("custom_normal", "corner", "FLOAT_VECTOR", custom),
    )
    drawing = Drawing(frame.mesh)
    np.testing.assert_allclose(by_corner(drawing, frame, "normals"), custom, atol=1e-5)

    x, y, z = (positions + random.uniform(-0.1, 0.1, positions.shape)).T
    rolled = np.stack([(3 - z) * np.sin(x / 2), 1.5 * y, (z - 3) * np.cos(x / 2)], axis=1)
    theirs.vertices.foreach_set("co", rolled.ravel())
    theirs.update()
    normals = by_corner(drawing, Frame(frame.mesh, rolled.astype(np.float32)), "normals")
    assert np.abs(normals - custom).max() > 1
    np.testing.assert_allclose(normals, normals_of(theirs), atol=3e-3)


def test_triangles():
    random = np.random.default_rng(3)
    theirs, frame = in_blender(*polygons(random, [*[4] * 60, *range(3, 40), *range(5, 9), 300]))
    triangles = cut_faces(frame.mesh.face_sizes, frame.mesh.corners, frame.positions)
    expected = [sorted(one.loops) for one in theirs.loop_triangles]
    assert np.sort(triangles).tolist() == expected


@pytest.mark.parametrize("sharpness", SHARPNESS, ids=str)
@pytest.mark.parametrize("mapping", ["even", "warped", "mirrored", "seam"])
def test_tangents(mapping, sharpness):
    random = np.random.default_rng(4)
    positions, faces = sheet(random)
    corners, sizes = np.concatenate(faces), list(map(len, faces))
    uvs = (
        np.rint(positions[:, :2] * 2)
        if mapping == "even"
        else positions[:, :2] ** 2 + positions[:, :2]
    )
    if mapping == "mirrored":
        uvs[:, 0] = np.abs(positions[:, 0] - 3)
    uvs = uvs[corners]
    if mapping == "seam":
        uvs[np.repeat(np.arange(len(faces)) % 3 == 0, sizes)] @= np.array([[0, 1], [-1, 0]])
    theirs, frame = in_blender(
        positions,
        faces,
        *creases(random, positions, faces, sharpness),
        Attribute("UVMap", "corner", "FLOAT2", uvs.astype(np.float32)),
    )
    theirs.calc_tangents()
    expected = [(*one.tangent, one.bitangent_sign) for one in theirs.loops]
    drawing = Drawing(frame.mesh, Style(options=WITH_TANGENTS))
    np.testing.assert_allclose(by_corner(drawing, frame, "tangents"), expected, atol=2e-3)


def as_mesh(curves):
    """The points that Blender evaluates for some curves."""
    tree = bpy.data.node_groups.new("To Mesh", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    names = "GeometryNodeObjectInfo", "GeometryNodeCurveToMesh", "NodeGroupOutput"
    info, convert, output = map(tree.nodes.new, names)
    info.inputs["Object"].default_value = bpy.data.objects.new("Curves", curves)
    tree.links.new(info.outputs["Geometry"], convert.inputs[0])
    tree.links.new(convert.outputs[0], output.inputs[0])
    shown = bpy.data.objects.new("Holder", bpy.data.meshes.new("Holder"))
    shown.modifiers.new("To Mesh", "NODES").node_group = tree
    bpy.context.scene.collection.objects.link(shown)
    vertices = shown.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
    return np.array([one.co for one in vertices])


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("kind", "order", "reaches_ends"),
    [("CATMULL_ROM", 4, 0), ("BEZIER", 4, 0), ("NURBS", 4, 0), ("NURBS", 3, 0), ("NURBS", 4, 1)],
)
def test_smooth_curves(kind, order, reaches_ends, closed):
    random, reaches_ends = np.random.default_rng(5), reaches_ends and not closed
    positions, left, right = random.normal(size=(3, 6, 3)).astype(np.float32)
    weights = random.uniform(0.5, 2, (6, 1))
    if kind == "CATMULL_ROM":
        curves = bpy.data.hair_curves.new("Hair")
        curves.attributes.new("cyclic", "BOOLEAN", "CURVE")
        curves.add_curves([6])
        curves.attributes["cyclic"].data[0].value = closed
        curves.attributes["position"].data.foreach_set("vector", positions.ravel())
    else:
        curves = bpy.data.curves.new("Curve", "CURVE")
        curves.dimensions, spline = "3D", curves.splines.new(kind)
        if kind == "BEZIER":
            spline.bezier_points.add(5)
            for name, values in (("co", positions), ("handle_left", left), ("handle_right", right)):
                spline.bezier_points.foreach_set(name, values.ravel())
        else:
            spline.points.add(5)
            spline.points.foreach_set("co", np.hstack([positions, weights]).ravel())
            spline.order_u, spline.use_endpoint_u = order, bool(reaches_ends)
        spline.use_cyclic_u = closed

    number = ("CATMULL_ROM", "POLY", "BEZIER", "NURBS").index(kind)
    settings = {
        "curve_type": number,
        "cyclic": closed,
        "nurbs_order": order,
        "knots_mode": reaches_ends,
    }
    attributes = (
        *(Attribute(name, "curve", "INT", np.array([[value]])) for name, value in settings.items()),
        Attribute("nurbs_weight", "point", "FLOAT", weights),
        Attribute("handle_left", "point", "FLOAT_VECTOR", left),
        Attribute("handle_right", "point", "FLOAT_VECTOR", right),
    )
    mesh = Mesh(6, attributes=attributes, geometry="curves", curve_sizes=np.array([6]))
    drawing = Drawing(mesh, Style(strand_steps=32))
    lines = drawing.pose(Frame(mesh, positions)).indices.reshape(-1, 2)
    starts, ends = drawing.draw()["positions"][lines.T]
    along, offsets = ends - starts, as_mesh(curves)[:, None] - starts
    shares = ((offsets * along).sum(axis=2) / (along**2).sum(axis=1)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[..., None] * along, axis=2).min(axis=1)
    assert len(distances) > 30
    assert distances.max() < 5e-3
