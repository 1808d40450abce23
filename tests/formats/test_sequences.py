"""OBJ and PLY sequences, as people have them."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scenes
from command import decoded, fails, files_here, save, succeeds
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mesh_files import FACES, FORMS, OBJ, PLY, PLY_HEAD, POINTS, VERTICES, binary_ply, each_vertex

from meshreel import Animation, MeshReelError
from meshreel.formats.attributes import colours_of, uv_map, uvs_of, vertex_colours, with_attributes
from meshreel.formats.files import load
from meshreel.geometry.animation import recording_of


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, data):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return name


def read(name, data):
    return load([write(name, data)])[0]


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_a_file_gives_the_same_mesh(name):
    recording = read(name, FORMS[name])
    assert recording.positions[:].tolist() == [POINTS]
    assert recording.track.mesh.face_sizes.tolist() == [4, 3]
    assert recording.track.mesh.corners.tolist() == FACES[0] + FACES[1]


def test_an_obj_keeps_its_uvs_lines_materials_and_shading():
    look = "vt 0 0\nvt 1 0.5\nusemtl Material #2\ns 1\nf 1/1 2/2 3/1 4/-1\n"
    look += "usemtl unused\nusemtl Soie é\ns off\nf 2/2 5/2 3/1\nl 1 3 5\n"
    first = read("a.obj", VERTICES + look)
    save("b.obj", first)
    for mesh in (first.track.mesh, load(["b.obj"])[0].track.mesh):
        assert uvs_of(mesh)[:, 1].tolist() == [0, 0.5, 0, 0.5, 0.5, 0.5, 0]
        assert mesh.materials == ("Material #2", "Soie é")
        assert mesh.loose_edges.tolist() == [[0, 2], [2, 4]]
        on_faces = {one.name: one.values.ravel().tolist() for one in mesh.attributes[1:]}
        assert on_faces == {"material_index": [0, 1], "sharp_face": [False, True]}


def test_smooth_normals_overrule_s_off():
    look = "vn 0 0 1\nvn 0 0 1\nvn 0 1 0\ns off\nf 1//1 2//2 3//1 4//2\nf 2//1 5//3 3//1\n"
    (flat,) = read("a.obj", VERTICES + look).track.mesh.attributes
    assert flat.values.tolist() == [[True], [False]]


def marked(mesh, name):
    return next(
        (np.flatnonzero(one.values).tolist() for one in mesh.attributes if one.name == name), []
    )


@pytest.mark.parametrize(
    ("faces", "flat"),
    [
        ("f 1 2 3 4\nf 2 5 3", [0, 1]),
        ("f 1 2 3 4\ns 1\nf 2 5 3", [0]),
        ("f 1//1 2//1 3//1 4//1\nf 2//2 5//2 3//2", [0, 1]),
        ("f 1//1 2//1 3//2 4//1\nf 2//1 5//2 3//2", []),
    ],
)
def test_without_an_s_line_faces_are_flat_unless_their_normals_say_otherwise(faces, flat):
    mesh = read("a.obj", VERTICES + "vn 0 0 1\nvn 0 1 1\n" + faces).track.mesh
    assert (marked(mesh, "sharp_face"), marked(mesh, "sharp_edge")) == (flat, [])


def test_an_edge_at_which_the_normals_jump_is_sharp():
    faces = "vn 0 0 1\nvn 0 1 1\ns 1\nf 1//1 2//1 3//2 4//1\nf 2//2 5//1 3//2"
    mesh = read("a.obj", VERTICES + faces).track.mesh
    assert mesh.edges[marked(mesh, "sharp_edge")].tolist() == [[1, 2]]


def test_a_face_around_a_hole_is_cut_into_triangles_that_leave_the_hole_open():
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    points = "".join(f"v {x} {y} 0\n" for x, y in [*(2 * square), *square])
    recording = read("a.obj", points + "f 1 2 3 4 1 5 8 7 6 5")
    a, b, c = recording.positions[:][0][recording.track.mesh.triangles].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)[:, 2] / 2
    assert (areas.min() > 0, areas.sum()) == (True, 16 - 4)


def with_vertex_properties(declared, values):
    head = PLY_HEAD.replace(
        "element face", "".join(f"property {d}\n" for d in declared) + "element face"
    )
    return head + each_vertex(VERTICES, f" {values}").replace("v ", "") + "4 0 1 2 3\n3 1 4 2\n"


@pytest.mark.parametrize(
    "word",
    ["nan", "-nan(ind)", "NaN", "1.#QNAN0", "-1.#IND00e+000", "1.#INF", "inf", "NaNQ", "1.#R"],
)
def test_a_bad_normal_or_colour_gives_one_warning_for_a_whole_sequence(word):
    bad, rgb = f"0 {word} 0", ["float red", "float green", "float blue"]
    normals = ["float nx", "float ny", "float nz"]
    for name, text, what in [
        ("a#.obj", each_vertex(OBJ, f" {bad}"), "colours"),
        ("b#.obj", VERTICES + f"vn {bad}\nf 1//1 2//1 3//1", "normals"),
        ("c#.ply", with_vertex_properties(rgb, bad), "colours"),
        ("d#.ply", with_vertex_properties(normals, bad), "normals"),
    ]:
        notes, first, _ = [], *(write(name.replace("#", number), text) for number in "12")
        (recording,) = load([name], notify=notes.append)
        assert notes == [f"warning: in {first}, some {what} are not numbers, so they get a default"]
        assert recording.positions[:].tolist() == [POINTS] * 2
        assert what == "normals" or (colours_of(recording.track.mesh) == 1).all()


def test_each_channel_of_a_ply_is_scaled_by_its_own_type():
    declared = ["float red", "ushort green", "uchar blue", "uchar alpha"]
    mesh = read("a.ply", with_vertex_properties(declared, "1 65535 0 255")).track.mesh
    assert colours_of(mesh).tolist() == [[1, 1, 0, 1]] * 5


@pytest.mark.parametrize("suffix", [".obj", ".ply"])
@pytest.mark.parametrize("name", ["mixed faces", "point cloud", "tiny", "huge", "one sample"])
def test_a_written_sequence_comes_back_bit_for_bit(name, suffix):
    original = recording_of(scenes.odd_meshes()[name])
    save(f"new folder/кадр %03d{suffix}", original)
    (copy,) = load(["new folder"])
    assert copy.positions[:].tobytes() == original.positions.tobytes()
    assert copy.track.mesh.same_topology(original.track.mesh)
    assert (copy.track.name, files_here()[1]) == ("кадр", f"new folder/кадр 000{suffix}")


def test_a_ply_keeps_a_face_of_300_corners_its_uvs_and_a_point_clouds_normals():
    positions = scenes.wander(300, 2).astype(np.float32)
    disc = recording_of(Animation(positions, [range(300), [0, 1, 2]]))
    mesh = replace(disc.track.mesh, attributes=(uv_map(positions[0, disc.track.mesh.corners, :2]),))
    save("disc#.ply", replace(disc, track=replace(disc.track, mesh=mesh)))
    copy = load(["disc#.ply"])[0].track.mesh
    assert copy.same_topology(mesh)
    assert np.array_equal(uvs_of(copy), uvs_of(mesh))
    save("cloud#.ply", recording_of(Animation(positions, normals=-positions)))
    assert np.array_equal(load(["cloud#.ply"])[0].channels["normals"][:], -positions)


@pytest.mark.parametrize("suffix", [".obj", ".ply"])
def test_colours_are_stored_once_unless_they_change(suffix):
    colours = np.ones((3, 5, 4), np.float32)
    colours[..., :3] = np.random.default_rng(0).random((3, 5, 3))
    changing = recording_of(Animation([POINTS] * 3, FACES, colours=colours))
    track = replace(
        changing.track, mesh=with_attributes(changing.track.mesh, vertex_colours(colours[0]))
    )
    save(f"changing#{suffix}", changing)
    save(f"still#{suffix}", replace(changing, track=track, channels={}))
    assert np.allclose(load([f"changing#{suffix}"])[0].channels["colours"][:], colours, atol=0.005)
    (still,) = load([f"still#{suffix}"])
    assert not still.channels
    assert np.allclose(colours_of(still.track.mesh), colours[0], atol=0.005)


@pytest.mark.parametrize("colour", [" 255 188 0", " 1 0.737 0"])
def test_colours_in_a_file_are_srgb(colour):
    mesh = read("a.obj", each_vertex(OBJ, colour)).track.mesh
    assert np.allclose(colours_of(mesh), [1, 0.5, 0, 1], atol=0.005)


@pytest.mark.parametrize(
    "given",
    [
        "shot 2",
        "shot 2/v3_####.obj",
        "shot 2/v3_%04d.obj",
        "shot 2/v3_*.obj",
        "shot 2/v3_2.OBJ",
        None,
    ],
)
def test_files_are_ordered_by_number_and_a_gap_is_reported(given):
    names = {"v3_1.obj": 1, "v3_2.OBJ": 2, "v3_10.obj": 10, "v3_0011.obj": 11}
    paths = [write(f"shot 2/{name}", OBJ.replace("0.5", str(n))) for name, n in names.items()]
    for stray in ("._v3_1.obj", "v3_1.mtl", "rest.obj"):
        write(f"shot 2/{stray}", "")
    printed = succeeds(
        "encode", *([given] if given else sorted(paths)), "a.mreel", "--codec", "lossless"
    )
    assert "no frame 3 to 9" in printed.err
    assert ("so 4 files are read" in printed.err) == (given in paths)
    copy = decoded("a.mreel")
    assert copy.positions[:, 2, 2].tolist() == copy.frame_numbers.tolist() == [1, 2, 10, 11]


@pytest.mark.parametrize(
    ("pattern", "numbers"),
    [("f_####.obj", [-2, -1, 0, 1]), ("f-#.obj", [1, 2]), ("#.ply", [-1, 3])],
)
def test_frame_numbers_come_back_from_the_names(pattern, numbers):
    save(pattern, recording_of(Animation([POINTS] * len(numbers), frame_numbers=numbers)))
    assert load(["."])[0].track.frame_numbers.tolist() == numbers


@pytest.mark.parametrize("given", [".", "m####.obj", "m*.obj", "m-0001.obj", "m0001.obj"])
def test_frames_before_zero_are_found_as_blender_names_them(given):
    for name in ("m-0002", "m-0001", "m0000", "m0001"):
        write(f"{name}.obj", OBJ)
    assert load([given])[0].track.frame_numbers.tolist() == [-2, -1, 0, 1]


def test_two_sequences_that_differ_by_a_hyphen_stay_apart():
    for name in ("m-1", "m-2", "m1", "m2"):
        write(f"{name}.obj", OBJ)
    assert load(["m-1.obj"])[0].track.frame_numbers.tolist() == [1, 2]


@pytest.mark.parametrize("given", ["CAFÉ_1.obj", "Cafe\u0301_1.obj", "Café_#.OBJ"])
def test_a_sequence_may_be_typed_in_another_letter_case(given, monkeypatch):
    listing = [Path(write(f"café_{number}.obj", OBJ)) for number in (1, 2, 3)]
    if "#" not in given:  # as on Windows and macOS: the name opens, but is not listed
        write(given, OBJ)
    monkeypatch.setattr(Path, "iterdir", lambda folder: iter(listing))
    assert load([given])[0].track.frame_numbers.tolist() == [1, 2, 3]


def test_frames_are_not_written_in_an_owner_only_folder(monkeypatch):
    """On Windows they would keep its rights after they are moved out."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(
        os, "mkdir", lambda path, mode=0o777: (modes.append(mode), mkdir(path, mode))
    )
    save("f#.obj", recording_of(Animation([POINTS] * 2)))
    assert modes == [0o777]


def test_samples_between_frames_are_numbered_from_0():
    notes, halves = [], recording_of(Animation([POINTS] * 2, frame_numbers=[7, 7.5]))
    save("f##.obj", halves, notify=notes.append)
    assert (files_here(), len(notes)) == (["f00.obj", "f01.obj"], 1)
    with pytest.raises(MeshReelError, match=r"as in f_####\.obj"):
        save("f.obj", halves)


def test_files_outside_the_chosen_frames_are_not_read():
    for number, text in enumerate(["broken", OBJ, VERTICES, "broken"]):  # faces may be left out
        write(f"f{number}.obj", text)
    assert load(["f#.obj"], (1, 2))[0].positions.shape == (2, 5, 3)


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        (
            {"f_7.obj": OBJ.replace("0.5", "nan")},
            "f_7.obj: 'f' has a NaN position at frame 7, vertex 2",
        ),
        ({"f_7.obj": OBJ.replace("0.5", "-1.#IND00")}, "NaN position at frame 7, vertex 2"),
        ({"f_7.obj": OBJ.replace("0.5", "1e99")}, "infinite position at frame 7, vertex 2"),
        ({"f_01.obj": OBJ}, "both f_01.obj and f_1.obj are frame 1"),
        ({"g_1.obj": OBJ}, "several sequences (f_####.obj, g_####.obj)"),
    ],
)
def test_a_sequence_that_does_not_fit_together_is_refused(others, cause):
    for name, text in {"f_1.obj": OBJ, **others}.items():
        write(name, text)
    assert cause in fails("encode", ".", "a.mreel")


FAULTS = {
    "it is empty": ("a.obj", ""),
    "it has no vertices": ("a.obj", b"\x64\x86\x00\x01"),
    "line 3, 'v 1 1 0,5', does not hold 3 numbers; write": ("a.obj", OBJ.replace(".", ",")),
    "line 3, 'v 1 1', does not": ("a.obj", OBJ.replace(" 0.5", "")),
    "line 8, 'v', does not": ("a.obj", OBJ + "v"),
    "line 7, 'f 2 6 3', uses vertex 6": ("a.obj", OBJ.replace("2 5", "2 6")),
    "uses vertex 0, but they go from 1 to 5": ("a.obj", OBJ.replace("2 5", "2 0")),
    "uses vertex -6": ("a.obj", OBJ.replace("2 5", "2 -6")),
    "uses UV 2": ("a.obj", OBJ.replace("2 5", "2/2 5") + "vt 0 0"),
    "line 7, 'f 2 5', has fewer than 3 corners": ("a.obj", OBJ[:-3]),
    "line 7, 'f 2 5.0 3', does not hold indices": ("a.obj", OBJ.replace("2 5", "2 5.0")),
    "not a PLY file": ("a.ply", OBJ),
    "header never ends": ("a.ply", PLY[:60]),
    "line 4 of its header": ("a.ply", PLY.replace("float x", "quad x")),
    "no x, y and z": ("a.ply", PLY.replace("float x", "float w")),
    "promises 2 of 'face'": ("a.ply", binary_ply("<")[:-1]),
    "promises 5,000,000,000,000 of": ("a.ply", PLY.replace("vertex 5", "vertex 5000000000000")),
    "more numbers than its header": ("a.ply", PLY.replace("face 2", "face 1")),
    "'0,5' is not a number": ("a.ply", PLY.replace("0.5", "0,5")),
    "uses vertex 5": ("a.ply", PLY.replace("1 4 2", "1 5 2")),
    "triangle strips": ("a.ply", PLY.replace("element face", "element tristrips")),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_named_with_the_cause(cause):
    name, data = FAULTS[cause]
    with pytest.raises(MeshReelError, match=f"^Cannot read {name}: ") as refusal:
        read(name, data)
    assert cause in str(refusal.value)


@settings(
    max_examples=400,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    st.sampled_from(list(FORMS)),
    st.integers(0, 400),
    st.integers(0, 6),
    st.binary(max_size=3) | st.text("-/ \n#e.019vfl", max_size=4).map(str.encode),
)
def test_an_altered_file_gives_a_mesh_or_a_message(name, place, length, replacement):
    data = Path(write(name, FORMS[name])).read_bytes()
    place %= len(data)
    try:
        recording = read(name, data[:place] + replacement + data[place + length :])
    except MeshReelError as error:
        outcome = str(error).startswith(f"Cannot read {name}")
    else:
        outcome = np.isfinite(recording.positions[:]).all()
    assert outcome


@pytest.mark.parametrize("pattern", ["f_####.obj", "f_%d.ply"])
def test_frames_that_remain_of_a_longer_take_are_named(pattern):
    notes = []
    write(f"other_0007{Path(pattern).suffix}", "")
    save(pattern, recording_of(scenes.flag(3, 10)), notify=notes.append)
    assert not any("stale" in note for note in notes)
    save(pattern, recording_of(scenes.flag(3, 5)), notify=notes.append)
    (warning,) = (note for note in notes if "stale" in note)
    assert warning.endswith("and 2 more")
    assert len(files_here()) == 11
