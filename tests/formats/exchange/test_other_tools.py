"""Scenes that other tools write mean what their formats' own rules say."""

import os
import sys
from pathlib import Path

import changing
import numpy as np
import pytest
import studio_files
from scene_files import STILL, TRIANGLE, through, tracks_of, usda, world

from meshreel.formats.files import load, save

pytest.importorskip("alembic3d")
pytest.importorskip("pxr")

import alembic_scenes
import imath
from alembic3d import Abc, AbcGeom
from pxr import Usd, UsdGeom, UsdShade

pytestmark = pytest.mark.usefixtures("in_empty_folder")

MESH = f'def Mesh "m" {{\n{STILL}}}\n'
BINDS = '(prepend apiSchemas = ["MaterialBindingAPI"])'
MATERIALS = 'def Material "Red" {\n}\ndef Material "Blue" {\n}\n'
SLIDES = 'uniform token[] xformOpOrder = ["xformOp:translateX"]\ndouble xformOp:translateX'


def values(recording, name, index=0):
    return recording.frame(index).mesh.attribute(name).values


def instancer(prototypes, more=""):
    return f"""def PointInstancer "crowd" {{
        rel prototypes = [</crowd/kept/a>, </crowd/kept/b>]
        int[] protoIndices = [0, 1]
        point3f[] positions = [(0, 0, 0), (5, 0, 0)]
        {more}
        over "kept" {{\n{prototypes}\n}}\n}}"""


@pytest.mark.parametrize(
    "body",
    [
        f'def Xform "a" {{\n{SLIDES}.spline = {{1: 0; post linear, 5: 4; post linear}}\n{MESH}}}',
        f'def Camera "a" {{\n{SLIDES}.timeSamples = {{1: 0, 5: 4}}\n{MESH}}}',
        f'def SphereLight "a" {{\n{SLIDES}.timeSamples = {{1: 0, 5: 4}}\n{MESH}}}',
        instancer(f'def Xform "a" {{\n{SLIDES}.timeSamples = {{1: 0, 5: 4}}\n{MESH}}}'),
        f'class Xform "c" {{\n{SLIDES}.timeSamples = {{11: 0, 15: 4}}\n{MESH}}}\n'
        'def Xform "a" (references = </c> (offset = -10)) {\n}',
    ],
    ids=["spline", "camera", "light", "prototype", "offset"],
)
def test_a_stage_without_a_range_lasts_as_long_as_anything_moves_an_object(body):
    (moving,) = (one for one in load([usda(body)]) if one.track.mesh.geometry == "mesh")
    assert moving.track.frame_numbers.tolist() == [1, 2, 3, 4, 5]
    assert [world(moving, index)[0, 0] for index in range(5)] == [0, 1, 2, 3, 4]


def test_samples_beyond_the_range_are_named():
    notes = []
    body = f'def Xform "a" {{\n{SLIDES}.timeSamples = {{1: 0, 5: 4}}\n{MESH}}}'
    load([usda(body, "startTimeCode = 1\nendTimeCode = 2")], notify=notes.append)
    assert "the samples outside the stage's range" in notes[-1]


@pytest.mark.parametrize("codes", [1, 1000 / 24])
def test_a_sample_is_read_at_its_own_time(codes):
    times = np.float32(np.array([1001, 1001.2, 1001.4, 1002]) * codes).tolist()
    samples = {time: [(0, 0, 0)] * count for count, time in enumerate(times, 1)}
    body = f'def Points "p" {{\npoint3f[] points.timeSamples = {samples}\n}}'
    (spray,) = load([usda(body, f"framesPerSecond = 24\ntimeCodesPerSecond = {24 * codes}")])
    assert spray.track.frame_numbers.tolist() == [1001, 1001.2, 1001.4, 1002]
    assert spray.vertex_counts.tolist() == [1, 2, 3, 4]


def test_velocities_carry_a_single_sample_on():
    body = """def Points "p" {
        point3f[] points.timeSamples = {1: [(0, 0, 0)]}
        vector3f[] velocities.timeSamples = {1: [(24, 0, 0)]}\n}"""
    (drop,) = load([usda(body, "startTimeCode = 1\nendTimeCode = 3")])
    assert np.allclose(drop.positions[:][:, 0, 0], [0, 1, 2])


def test_an_alembic_transform_turns_evenly_between_its_samples():
    def write():
        archive = Abc.CreateArchiveWithInfo("in.abc", 24.0, "", "")
        sparse, dense = (np.array(one) / 24 for one in ([1, 5], [1, 2, 3, 4, 5]))
        arm = AbcGeom.OXform(archive.getTop(), "arm", alembic_scenes.sampling(archive, sparse))
        tip = AbcGeom.OPoints(arm, "tip", alembic_scenes.sampling(archive, dense))
        for angle in (0, 160):
            sample = AbcGeom.XformSample()
            sample.setYRotation(angle)
            sample.setScale(imath.V3d(2, 1, -1))
            arm.getSchema().set(sample)
        for height in range(5):
            alembic_scenes.set_points(tip, [(1, height, 0)])

    write()
    (tip,) = load(["in.abc"])
    angles = np.radians(40 * np.arange(5))
    expected = np.stack([2 * np.cos(angles), 2 * np.sin(angles), np.arange(5)], axis=1)
    assert np.allclose([world(tip, index)[0] for index in range(5)], expected)


def test_geometry_for_renders_is_kept_under_a_proxy():
    own = f'def Mesh "fine" {{\nuniform token purpose = "render"\n{STILL}}}'
    body = f'def Xform "a" {{\nuniform token purpose = "proxy"\n{MESH}{own}\n}}'
    assert list(tracks_of(usda(body))) == ["fine", "a"]


@pytest.mark.parametrize(("scope", "count"), [("faceVarying", 3), ("vertex", 3), ("uniform", 1)])
@pytest.mark.parametrize("name", ["normals", "primvars:normals"])
def test_normals_follow_joints_and_blend_shapes(name, scope, count):
    identity = "((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))"
    path = usda(f"""def SkelRoot "rig" (prepend apiSchemas = ["SkelBindingAPI"]) {{
        rel skel:skeleton = </rig/bones>
        rel skel:animationSource = </rig/bow>
        def Skeleton "bones" {{
        uniform token[] joints = ["hip"]
        uniform matrix4d[] bindTransforms = [{identity}]
        uniform matrix4d[] restTransforms = [{identity}]
        }}
        def SkelAnimation "bow" {{
        uniform token[] joints = ["hip"]
        float3[] translations = [(0, 0, 0)]
        quatf[] rotations.timeSamples = {{1: [(1, 0, 0, 0)], 3: [(0.70710678, 0.70710678, 0, 0)]}}
        half3[] scales = [(1, 1, 1)]
        uniform token[] blendShapes = ["lean"]
        float[] blendShapeWeights.timeSamples = {{1: [0], 3: [1]}}
        }}
        def Mesh "skin" (prepend apiSchemas = ["SkelBindingAPI"]) {{\n{STILL}
        normal3f[] {name} = {[(0.6, 0, 0.8)] * count} (interpolation = "{scope}")
        int[] primvars:skel:jointIndices = [0, 0, 0] (interpolation = "vertex")
        float[] primvars:skel:jointWeights = [1, 1, 1] (interpolation = "vertex")
        uniform token[] skel:blendShapes = ["lean"]
        rel skel:blendShapeTargets = </rig/skin/lean>
        def BlendShape "lean" {{
        uniform vector3f[] offsets = [(0, 0, 0)]
        uniform vector3f[] normalOffsets = [(-1.2, 0, 0)]
        uniform int[] pointIndices = [1]
        }}\n}}\n}}""")
    (skin,) = load([path])
    assert np.allclose(values(skin, "custom_normal", 0), (0.6, 0, 0.8))
    expected = [(0.6, -0.8, 0), (-0.6, -0.8, 0), (0.6, -0.8, 0)]
    assert np.allclose(values(skin, "custom_normal", 2), expected, atol=1e-6)


@pytest.mark.parametrize(
    "binding",
    [
        "rel material:binding:full = </Red>\nrel material:binding:preview = </Blue>",
        "rel material:binding:preview = </Red>",
        "rel material:binding:collection:all = [</w.collection:all>, </Red>]",
        "rel material:binding:collection:full:all = [</w.collection:all>, </Red>]",
    ],
)
@pytest.mark.parametrize("target", ["/w/m", "/w/m/part"])
def test_every_way_to_bind_a_material_is_followed(binding, target):
    is_above = "collection" in binding
    part = f'def GeomSubset "part" {BINDS} {{\nint[] indices = [0]\n{binding * (not is_above)}\n}}'
    own = part if target.endswith("part") else binding * (not is_above)
    (mesh,) = load(
        [
            usda(f"""{MATERIALS}
        def Xform "w" (prepend apiSchemas = ["MaterialBindingAPI", "CollectionAPI:all"]) {{
        rel collection:all:includes = <{target}>
        {binding * is_above}
        def Mesh "m" {BINDS} {{\n{STILL}{own}\n}}\n}}""")
        ]
    )
    assert mesh.track.mesh.materials == ("Red",)


def test_copies_get_their_instances_colors_and_velocities():
    own = 'color3f[] primvars:displayColor = [(0, 1, 0)] (interpolation = "uniform")\n'
    own += "vector3f[] velocities = [(1, 0, 0), (1, 0, 0), (1, 0, 0)]"
    body = instancer(
        f'def Mesh "a" {{\n{STILL}}}\ndef Mesh "b" {{\n{STILL}{own}\n}}',
        "vector3f[] velocities = [(0, 0, 1), (0, 0, 2)]\n"
        'color3f[] primvars:displayColor = [(1, 0, 0), (0, 0, 1)] (interpolation = "vertex")',
    )
    (copies,) = through(".abc", *load([usda(body)])).values()
    assert values(copies, "displayColor")[:, :3].tolist() == [[1, 0, 0], [0, 1, 0]]
    assert values(copies, "velocity").tolist() == [[0, 0, 1]] * 3 + [[1, 0, 2]] * 3


def test_a_parameter_with_no_indices_is_not_indexed():
    def write():
        archive, scope = Abc.OArchive("in.abc"), AbcGeom.GeometryScope.kVertexScope
        shape, heats = AbcGeom.OPoints(archive.getTop(), "p"), imath.FloatArray(0.5, 3)
        alembic_scenes.set_points(shape, np.eye(3))
        own = AbcGeom.OFloatGeomParam(shape.getSchema().getArbGeomParams(), "heat", True, scope, 1)
        own.set(AbcGeom.OFloatGeomParamSample(heats, scope))

    write()
    assert values(*load(["in.abc"]), "heat").tolist() == [[0.5]] * 3


def test_indices_that_change_above_a_mesh_animate_it():
    body = f"""def Xform "a" {{
        float[] primvars:pair = [1, 2, 3, 4] (elementSize = 2)
        int[] primvars:pair:indices.timeSamples = {{1: [0], 2: [1]}}\n{MESH}}}"""
    mesh = tracks_of(usda(body))["m"]
    assert [values(mesh, "pair", index)[0].tolist() for index in range(2)] == [[1, 2], [3, 4]]


def strands(basis, points, more="", counts=None):
    kind = '"linear"' if basis == "linear" else f'"cubic"\nuniform token basis = "{basis}"'
    return usda(f"""def BasisCurves "c" {{
        uniform token type = {kind}
        int[] curveVertexCounts = {counts or [len(points)]}
        point3f[] points = {points}\n{more}\n}}""")


@pytest.mark.parametrize("suffix", [".usda", ".abc"])
def test_the_outer_points_of_a_catmull_rom_curve_only_steer_it(suffix):
    points = [(6, 0, -2), (0, 0, 0), (0, 0, 1), (0, 6, 3)]
    widths = 'float[] widths = [2, 4] (interpolation = "varying")'
    (strand,) = through(suffix, *load([strands("catmullRom", points, widths)])).values()
    assert strand.frame(0).positions.tolist() == [[0, 0, 0], [0, 0, 1]]
    assert values(strand, "handle_right")[0].tolist() == [-1, 0, 0.5]
    assert values(strand, "handle_left")[1].tolist() == [0, -1, 0.5]
    assert values(strand, "radius").tolist() == [[1], [2]]

    doubled = strands(
        "catmullRom", [points[1], *points[1:3], points[2]], 'uniform token wrap = "nonperiodic"'
    )
    (strand,) = through(suffix, *load([doubled])).values()
    assert strand.frame(0).positions.tolist() == [[0, 0, 0], [0, 0, 1]]
    assert values(strand, "curve_type").tolist() == [[0]]


@pytest.mark.parametrize("widths", [[1, 2, 3, 4], [1, 5, 5, 1]])
def test_the_widths_of_bezier_handles_come_back_or_are_named(widths):
    notes, points = [], [(0, 0, 0), (0, 0, 1), (1, 0, 2), (0, 0, 3)]
    path = strands("bezier", points, f"float[] widths = {widths}")
    save("out.usda", load([path], notify=notes.append))
    stage = Usd.Stage.Open("out.usda")
    is_kept = np.allclose(stage.GetAttributeAtPath("/c.widths").Get(), widths)
    assert is_kept == (widths[1] == 2)
    assert is_kept != any("handles of Bézier curves ('widths')" in note for note in notes)


def test_a_width_for_each_curve_goes_to_its_points():
    widths = 'float[] widths = [4, 1] (interpolation = "uniform")'
    (hair,) = load([strands("linear", [(0, 0, n) for n in range(5)], widths, [3, 2])])
    assert values(hair, "radius")[:, 0].tolist() == [2, 2, 2, 0.5, 0.5]


@pytest.mark.parametrize("deforms", [False, True])
def test_native_instances_stay_instances_with_their_materials(deforms):
    moving = {1: [(0, 0, 0), (1, 0, 0), (0, 1, 0)], 2: [(0, 0, 0), (1, 0, 0), (0, 1, 1)]}
    points = f"{TRIANGLE}point3f[] points.timeSamples = {moving}" if deforms else STILL
    body = f"""class Xform "Tree" {{\n{MATERIALS}
        def Mesh "leaf" {BINDS} {{\n{points}\nrel material:binding = </Tree/Red>\n}}\n}}\n"""
    for number in range(5):
        body += f'def Xform "t{number}" (instanceable = true\nreferences = </Tree>) {{\n'
        body += f"{SLIDES} = {number}\n}}\n"
    Path("in.mreel").write_bytes(changing.written(load([usda(body)]), 1e-4)[0])
    recordings = load(["in.mreel"])
    assert len({one.track.mesh for one in recordings if len(one.track.mesh.corners)}) == 1
    save("out.usdc", recordings)
    stage = Usd.Stage.Open("out.usdc")
    leaves = [one for one in stage.Traverse(Usd.TraverseInstanceProxies()) if one.IsA(UsdGeom.Mesh)]
    assert (len(stage.GetPrototypes()), [one.IsInstanceProxy() for one in leaves]) == (
        1,
        [True] * 5,
    )
    assert bound(leaves[4]) == "Red"
    corner = UsdGeom.Mesh(leaves[4]).GetPointsAttr().Get(2)[2]
    matrix = UsdGeom.Xformable(leaves[4]).ComputeLocalToWorldTransform(2)
    assert np.allclose(matrix.Transform(corner), (4, 1, deforms), atol=1e-4)


def bound(prim):
    material = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0]
    return material and material.GetPrim().GetName()


@pytest.mark.parametrize("source", ["archive", "object"])
def test_a_reference_to_a_written_stage_brings_all_objects_and_materials(source):
    lone = f'{MATERIALS}def Mesh "m" {BINDS} {{\n{STILL}rel material:binding = </Red>\n}}'
    save("out.usdc", load([studio_files.maya_alembic() if source == "archive" else usda(lone)]))
    shot, own = Usd.Stage.CreateInMemory(), Usd.Stage.Open("out.usdc")
    shot.DefinePrim("/asset").GetReferences().AddReference(str(Path("out.usdc").absolute()))
    expected, found = (
        [
            bound(one) or None
            for one in stage.Traverse()
            if one.GetTypeName() in ("Mesh", "GeomSubset")
        ]
        for stage in (own, shot)
    )
    assert found == expected
    assert {"tilesSG", "Red"} & set(found)


def test_a_package_has_y_up():
    piece = changing.piece(6)
    (copy,) = through(".usdz", piece).values()
    assert UsdGeom.GetStageUpAxis(stage := Usd.Stage.Open("out.usdz")) == "Y", stage
    assert np.allclose(world(copy, 5), world(piece, 5))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_layers_may_have_a_byte_order_mark(encoding):
    Path("inner.usda").write_text(f"#usda 1.0\n{MESH}", encoding)
    Path("middle.usd").write_text("#usda 1.0\n(subLayers = [@inner.usda@])", encoding)
    Path("in.usda").write_text(
        '#usda 1.0\ndef "é" (references = @./middle.usd@</m>) {\n}', encoding
    )
    notes = []
    assert (list(tracks_of("in.usda", notify=notes.append)), notes) == (["é"], [])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_paths_need_not_be_utf8():
    folder = Path(os.fsdecode(b"d\xe9cor"))
    folder.mkdir()
    for suffix in (".abc", ".usda", ".usdc", ".usdz"):
        save(folder / f"{folder}{suffix}", [changing.piece(2)])
        assert load([folder / f"{folder}{suffix}"])[0].vertex_counts[0] == 20
    (folder / "shot.usda").write_text(f"#usda 1.0\n(subLayers = [@../{usda(MESH)}@])")
    assert list(tracks_of(folder / "shot.usda")) == ["m"]
