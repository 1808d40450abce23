"""Alembic and USD, in and out. tests/scene/formats has Blender's importers judge the files."""

import sys
import zipfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
import studio_files
from command import fails, files_here, info, reel_of, start, succeeds
from scene_files import STILL, through, tracks_of, usda, world, z_up
from studio_files import ROOF, roof

from meshreel import Animation, MeshReelError
from meshreel.formats.files import load, save
from meshreel.formats.instances import realized
from meshreel.geometry.animation import recording_of
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.mesh import Attribute

pytest.importorskip("alembic3d")
pytest.importorskip("pxr")
pytestmark = pytest.mark.usefixtures("in_empty_folder")

SUFFIXES = [".abc", ".usda", ".usdc"]


def test_a_maya_file_keeps_its_timing_its_look_and_its_instances(monkeypatch):
    monkeypatch.setattr("meshreel.formats.exchange.alembic.reader._MAPPED_BYTES", 1000)
    notes = []
    tracks = tracks_of(studio_files.maya_alembic(), notify=notes.append)
    assert list(tracks) == ["set:roof", "awning", "copy", "set:village", "shotCam"]
    assert "--drop normals" in notes[0]
    house, awning = tracks["set:roof"], tracks["awning"]
    assert (house.track.fps, house.track.frame_numbers[0]) == (25, 1001)
    assert np.array_equal(house.frame(2).positions, z_up(roof(2)))
    assert np.array_equal(world(tracks["copy"], 0), z_up(ROOF) * (-1, 1, 1) + (-4, 0, 0))
    mesh = house.frame(0).mesh
    assert mesh.materials == ("tilesSG", "glassSG")
    assert mesh.attribute("material_index").values.ravel().tolist() == [0, 1, 0]
    assert np.allclose(mesh.attribute("map1").values, ROOF[mesh.corners][:, [0, 2]] / 3)
    creases = awning.track.mesh.attribute("crease_edge").values[:, 0]
    assert awning.track.mesh.edges[creases == 0.5].tolist() == [[2, 3]]
    assert awning.is_rigid


def test_a_houdini_file_keeps_what_changes():
    notes = []
    tracks = tracks_of(studio_files.houdini_alembic(), notify=notes.append, frames=(2, 4))
    assert notes == ["left out of houdini.abc: attributes that fit no type or no elements ('path')"]
    assert tracks["fluid"].vertex_counts.tolist() == [6, 7, 7]
    fluid, spray = (
        {a.name: a.values for a in tracks[n].frame(1).mesh.attributes} for n in ("fluid", "spray")
    )
    assert np.array_equal(fluid["velocity"], z_up(roof(2)[:, ::-1]))
    assert np.array_equal(fluid["Cd"][:, :3], roof(2) / 4)
    assert spray["id"].ravel().tolist() == list(range(2, 9))
    assert np.allclose(spray["radius"][:, 0], roof(2)[:, 0] / 20 + 0.05)
    assert tracks["hair"].track.hidden[:, 1].tolist() == [False, False, True]


def test_a_stage_keeps_its_unit_its_materials_and_its_instancers():
    notes = []
    tracks = tracks_of(studio_files.studio_usd(), notify=notes.append)
    assert all(
        word in notes[-1] for word in ("proxy geometry ('stand_in')", "lights ('key')", "asset")
    )
    house = tracks["roof"].track
    assert house.metres_per_unit == 0.01
    slots = np.take(house.mesh.materials, house.mesh.attribute("material_index").values[:, 0])
    assert slots.tolist() == ["tiles", "glass", "tiles"]
    assert house.mesh.looks["tiles"] == ((0.5, 0.125, 0, 1), 0.25, 0)
    assert tracks["shed"].track.mesh is tracks["shed.001"].track.mesh
    assert (tracks["debris"].track.shapes, tracks["slab"].track.is_shape) == (("slab",), True)
    assert tracks["wire"].track.mesh.curve_sizes.tolist() == [3]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("take", ["spreading", "tearing", "fountain", "sprouting"])
def test_changing_topology_comes_back_bit_for_bit(take, suffix):
    original = changing_recording_of(getattr(changing, take)())
    (copy,) = through(suffix, original).values()
    assert copy.track.mesh.geometry == original.track.mesh.geometry
    for index, frame in enumerate(original.frames):
        own = copy.frame(index)
        assert np.array_equal(own.positions, frame.positions)
        assert own.mesh.same_topology(frame.mesh)
        for one in frame.mesh.attributes:
            assert np.allclose(own.mesh.attribute(one.name).values, one.values)


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".usd", ".USDZ"])
def test_attributes_materials_and_visibility_come_back(suffix):
    original, notes = changing.painted(), []
    original = replace(original, track=replace(original.track, name="Fahne ü.001", notes={}))
    save(f"кадр 1{suffix}", [original], notify=notes.append)
    assert "the marks on frames that jump" in notes[-1]
    (copy,) = load([f"кадр 1{suffix}"])
    assert files_here() == [f"кадр 1{suffix}"]
    assert copy.track.name == "Fahne ü.001"
    assert np.array_equal(copy.track.hidden[:, 1], original.track.hidden[:, 1])
    assert np.allclose(world(copy, 5) * (copy.track.metres_per_unit or 1), world(original, 5) / 100)
    assert copy.track.mesh.materials == ("Silk", "Gold")
    assert copy.track.mesh.looks == ({} if suffix == ".abc" else original.track.mesh.looks)
    ours, theirs = original.frame(5).mesh, copy.frame(5).mesh
    for name in ("wetness", "tint", "material_index", "UVMap"):
        other = theirs.attribute(name) or theirs.attribute("st")
        assert np.array_equal(other.values, ours.attribute(name).values)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("numbers", [[-2, -1, 0], [1001, 1001.25, 1001.5], [3, 4, 4.5]])
def test_frame_numbers_and_rate_come_back(numbers, suffix):
    rate = Fraction(30000, 1001)
    take = Animation(scenes.wander(3, 3), [[0, 1, 2]], rate, frame_numbers=numbers)
    (copy,) = through(suffix, recording_of(take)).values()
    assert (copy.track.fps, copy.track.frame_numbers.tolist()) == (rate, numbers)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_child_stays_in_place_even_under_a_parent_of_no_size(suffix):
    paths = {"Hull": "/Ship/Hull", "Mast": "/Ship/Hull/Mast", "Dot": "/Dot", "Flag": "/Dot/Flag"}
    pieces = [
        changing.piece(6, seed, float(name != "Dot"), name=name, notes={"path": path})
        for seed, (name, path) in enumerate(paths.items())
    ]
    tracks = through(suffix, *pieces)
    for piece in pieces:
        assert np.allclose(world(tracks[piece.track.name], 5), world(piece, 5), atol=1e-9)
    assert tracks["Mast"].track.notes["path"] == "/Ship/Hull/Mast"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_equal_pieces_share_their_geometry(suffix):
    ring = recording_of(scenes.torus(40, 40, 1)).frame(0)
    still = changing.recorded([ring] * 6)
    pieces = [
        replace(still, track=replace(still.track, name=f"{n}", matrices=changing.tumbling(6, n)))
        for n in range(9)
    ]
    save(f"one{suffix}", pieces[:1])
    tracks = through(suffix, *pieces)
    assert Path(f"out{suffix}").stat().st_size < 1.5 * Path(f"one{suffix}").stat().st_size
    assert np.allclose(world(tracks["8"], 5), world(pieces[8], 5))


@pytest.mark.parametrize("counts", [(4, 4, 4), (0, 2, 5)])
def test_instances_stay_instances_in_usd_and_become_copies_in_alembic(counts):
    swarm, ring = changing.scattered(counts)
    expected, tracks = (
        changing.realized(swarm.frame(2), ring.frame(2)),
        through(".usdc", swarm, ring),
    )
    found = realized(tracks["Swarm"].frame(2), [tracks["Ring"].frame(2)])
    assert np.allclose(found.positions, expected, atol=1e-4)
    assert np.allclose(world(through(".abc", swarm, ring)["Swarm"], 2), expected, atol=1e-4)


def test_an_instancer_finds_prototypes_under_an_over_and_obeys_its_mask():
    path = usda(f"""def PointInstancer "crowd" {{
        rel prototypes = [</crowd/kept/nothing>, </crowd/kept/pair>]
        int[] protoIndices = [1, 0, 1]
        int64[] invisibleIds = [0]
        point3f[] positions = [(1, 0, 0), (2, 0, 0), (3, 0, 0)]
        over "kept" {{
        def Xform "nothing" {{\n}}
        def Xform "pair" {{
        double3 xformOp:translate = (0, 0, 7)
        uniform token[] xformOpOrder = ["xformOp:translate"]
        def Mesh "a" {{\n{STILL}}}
        def Mesh "b" {{\n{STILL}}}
        }}\n}}\n}}""")
    tracks = tracks_of(path)
    found = realized(tracks["crowd"].frame(0), [tracks["pair"].frame(0)])
    assert found.positions.tolist() == [[3, 0, 7], [4, 0, 7], [3, 1, 7]] * 2


def test_time_codes_become_frames_and_go_back():
    body = (
        'def Points "p" {\npoint3f[] points.timeSamples = {100: [(0, 0, 0)], 300: [(2, 0, 0)]}\n}'
    )
    (original,) = load([usda(body, "framesPerSecond = 25\ntimeCodesPerSecond = 2500")])
    assert (original.track.fps, original.track.frame_numbers.tolist()) == (25, [1, 2, 3])
    assert original.positions[:][:, 0, 0].tolist() == [0, 1, 2]
    save("out.usda", [original])
    assert "endTimeCode = 300" in Path("out.usda").read_text()


def test_skinning_becomes_motion():
    identity = "((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))"
    path = usda(f"""def SkelRoot "rig" {{
        def Skeleton "bones" (prepend apiSchemas = ["SkelBindingAPI"]) {{
        uniform token[] joints = ["hip"]
        uniform matrix4d[] bindTransforms = [{identity}]
        uniform matrix4d[] restTransforms = [{identity}]
        rel skel:animationSource = </rig/walk>
        }}
        def SkelAnimation "walk" {{
        uniform token[] joints = ["hip"]
        float3[] translations.timeSamples = {{1: [(0, 0, 0)], 3: [(0, 0, 4)]}}
        quatf[] rotations = [(1, 0, 0, 0)]
        half3[] scales = [(1, 1, 1)]
        }}
        def Mesh "skin" (prepend apiSchemas = ["SkelBindingAPI"]) {{\n{STILL}
        int[] primvars:skel:jointIndices = [0, 0, 0] (interpolation = "vertex")
        float[] primvars:skel:jointWeights = [1, 1, 1] (interpolation = "vertex")
        rel skel:skeleton = </rig/bones>
        }}\n}}""")
    before = Path(path).read_bytes()
    (skin,) = load([path])
    assert [world(skin, index)[0, 2] for index in range(3)] == [0, 2, 4]
    assert Path(path).read_bytes() == before


def test_normals_that_the_faces_give_are_not_stored():
    (copy,) = through(".abc", recording_of(scenes.flag(6, 4))).values()
    assert (copy.attributes, copy.track.mesh.attributes) == ((), ())


@pytest.mark.parametrize("role", ["", "vector"])
def test_only_vectors_that_are_said_to_be_directions_turn_with_the_axes(role):
    piece, values = (
        changing.piece(2, notes={"role:pull": role}),
        np.tile(np.float32([1, 2, 3]), (20, 1)),
    )
    mesh = replace(
        piece.track.mesh, attributes=(Attribute("pull", "point", "FLOAT_VECTOR", values),)
    )
    (copy,) = through(".abc", replace(piece, track=replace(piece.track, mesh=mesh))).values()
    assert np.array_equal(copy.track.mesh.attribute("pull").values, values)
    assert (np.float32([1, 3, -2]).tobytes() in Path("out.abc").read_bytes()) == bool(role)


def test_frames_come_from_value_clips():
    for number in (1, 2):
        points = [(number, 0, 0)] * number
        Path(f"f.{number}.usda").write_text(
            f'#usda 1.0\ndef "p" {{\npoint3f[] points.timeSamples = {{{number}: {points}}}\n}}'
        )
    clips = "asset[] assetPaths = [@f.1.usda@, @f.2.usda@]\n"
    clips += 'string primPath = "/p"\ndouble2[] active = [(1, 0), (2, 1)]'
    (cloud,) = load(
        [usda(f'def Points "p" (clips = {{dictionary default = {{\n{clips}\n}}}}) {{\n}}')]
    )
    assert cloud.vertex_counts.tolist() == [1, 2]


def test_a_package_is_uncompressed_and_aligned():
    save("out.usdz", [changing.piece(2)])
    with zipfile.ZipFile("out.usdz") as package:
        (member,) = package.infolist()
    assert member.compress_type == zipfile.ZIP_STORED
    assert Path("out.usdz").read_bytes().index(b"PXR-USDC") % 64 == 0


def test_a_binary_layer_is_whole_after_many_saves(monkeypatch):
    monkeypatch.setattr("meshreel.formats.exchange.usd.layer._UNSAVED_BYTES", 1000)
    cloth = recording_of(scenes.flag(6, 20))
    assert np.array_equal(through(".usdc", cloth)[cloth.track.name].positions[:], cloth.positions)


def test_a_missing_reference_is_named():
    notes = []
    load(
        [usda(f'def "set" (references = @gone.usd@) {{\n}}\ndef Mesh "m" {{\n{STILL}}}')],
        notify=notes.append,
    )
    assert "gone.usd" in notes[0]


FAULTS = {
    "old HDF5 kind; export it again as Ogawa": ("a.abc", b"\x89HDF\r\n\x1a\n" + bytes(99)),
    "it is unfinished": ("a.abc", b"Ogawa\x00\x00\x01" + bytes(99)),
    "it is not an Alembic file": ("a.abc", b"X:1\nT:A tune in ABC notation"),
    "it is cut short or damaged": ("a.abc", b"Ogawa\xff\x00\x01" + b"\x77" * 99),
    "it is empty": ("a.usdc", b""),
    "not a USD file": ("a.usdz", b"PK\x03\x04 and no more"),
    "it is damaged": ("a.usda", b'#usda 1.0\ndef Mesh "m" {'),
    "it has only cameras ('c')": ("a.usda", b'#usda 1.0\ndef Camera "c" {\n}'),
    "in frame 0 of 'm', a face uses vertex 7": (
        "a.usda",
        f'#usda 1.0\ndef Mesh "m" {{\n{STILL.replace("2]", "7]")}}}'.encode(),
    ),
    "'m' has a NaN position at frame 0, vertex 1": (
        "a.usda",
        f'#usda 1.0\ndef Mesh "m" {{\n{STILL.replace("(1,", "(nan,")}}}'.encode(),
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_named_with_the_cause(cause):
    name, data = FAULTS[cause]
    Path(name).write_bytes(data)
    with pytest.raises(MeshReelError, match=f"^Cannot read {name}: ") as refusal:
        load([name])
    assert cause in str(refusal.value)


@pytest.mark.parametrize(("module", "name"), [("alembic3d", "a.abc"), ("pxr", "a.usdc")])
def test_a_missing_extra_names_the_command_that_installs_it(module, name, monkeypatch):
    save(name, [changing.piece(2)])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MeshReelError, match=r'pip install "\.\[exchange\]"'):
        save(name, [changing.piece(2)])
    with pytest.raises(MeshReelError, match="pip install"):
        load([name])


def test_the_command_reads_in_a_child_and_passes_on_its_notes():
    printed = succeeds("encode", studio_files.studio_usd(), "a.mreel", "--max-error", "0.1mm")
    assert "lights ('key')" in printed.err
    limits = {track["error_limit"] for track in info("a.mreel")["tracks"] if not track["is_shape"]}
    assert max(limits) == pytest.approx(0.01)


def test_a_library_that_crashes_costs_only_a_message(monkeypatch, tmp_path):
    Path("alembic3d.py").write_text("import os\nos._exit(139)")
    monkeypatch.syspath_prepend(tmp_path)
    Path("a.abc").write_bytes(b"Ogawa\xff\x00\x01")
    assert "the library that reads it crashed" in fails("encode", "a.abc", "a.mreel")
    assert not Path("a.mreel").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
@pytest.mark.parametrize(("name", "share"), [("a.abc", 0.5), ("a.abc", 0.999), ("a.usdc", 0.5)])
def test_a_write_that_fails_is_an_error_and_leaves_the_old_file(name, share):
    import resource

    save(name, load([reel_of(scenes.flag(12, 12))]))
    before = Path(name).read_bytes()
    limit = (int(share * len(before)),) * 2
    process = start(
        "decode",
        "in.mreel",
        name,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    (message,) = process.communicate()[1].decode().splitlines()
    assert process.returncode == 1
    assert message.startswith("meshreel: error: Cannot write ")
    assert message.endswith(f"{name}: file too large")
    assert (files_here(), Path(name).read_bytes()) == ([name, "in.mreel"], before)
