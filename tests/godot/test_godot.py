"""The plug-in in real Godot: its editor, both kinds of renderer, and an exported game."""

import sys
import zipfile
from dataclasses import replace

import build_core
import build_godot
import changing
import desktop
import numpy as np
import pytest
import scenes
import shots
from godot_cases import files_and_cases
from godot_project import Project, y_up
from goldens import golden_files

import meshreel

pytestmark = pytest.mark.desktop

GOLDEN = [
    path
    for kind in ("adaptive", "format", "frames", "lossless")
    for path in golden_files(f"{kind}-*")
]
COURSES = {
    "once": {"loop_mode": 0},
    "backwards": {"loop_mode": 0, "speed_scale": -2},
    "loop": {"speed_scale": 1.5},
    "ping-pong": {"loop_mode": 2},
    "blend": {"loop_blend": 0.25},
    "still": {"autoplay": False},
}
STEP = 1 / 60


def long_flag():
    cloth = scenes.flag(40, 240)
    drifting = cloth.positions + scenes.wander(1, 240)
    animation = meshreel.Animation(drifting, cloth.faces, name="Flag")
    return meshreel.encode(animation, max_error=1e-3, segment_frames=20, effort="fast")


def painted(side):
    flag = changing.painted(side)
    return changing.written([replace(flag, track=replace(flag.track, name="Flag"))])[0]


@pytest.fixture(scope="module")
def drawn():
    return files_and_cases()


@pytest.fixture(scope="module")
def files(drawn):
    long, sliding = long_flag(), np.tile(np.eye(4), (25, 1, 1))
    sliding[:, 0, 3] = np.arange(25) / 24
    scratched = bytearray(long)
    scratched[len(long) // 2] ^= 1
    return {
        **{path.stem: path.read_bytes() for path in GOLDEN},
        **drawn[0],
        "long": long,
        "slide": changing.written([changing.piece(25, name="Slide", matrices=sliding)], 1e-5)[0],
        "shot": changing.written(shots.shot())[0],
        "painted": painted(6),
        "take": painted(6),
        "cut": long[:-99],
        "empty": b"",
        "scratched": bytes(scratched),
        "cobra": golden_files("cobra-normal-v1")[0].read_bytes(),
    }


@pytest.fixture(scope="module")
def project(tmp_path_factory, files):
    return Project(tmp_path_factory.mktemp("godot") / "project", files)


@pytest.fixture(scope="module")
def played(project):
    found = project.probe("playing", "--headless", given={"courses": COURSES})
    assert project.errors == []  # Godot lists its leaks among these.
    return found


def test_positions_equal_pythons(project, files):
    questions, expected = {}, {}
    for stem in [*(path.stem for path in GOLDEN), "painted"]:
        tracks = [one for one in changing.played(files[stem]) if not one.track.is_shape]
        first = min(one.track.frame_numbers[0] / one.track.fps for one in tracks)
        for one in tracks:
            track, last = one.track, len(one.track.frame_numbers) - 1
            for index in (last, 0, last // 2):
                time = track.frame_numbers[index] / track.fps - first
                matrix = np.eye(4) if track.matrices is None else track.matrices[index]
                world = one.frame(index).positions @ matrix[:3, :3].T + matrix[:3, 3]
                questions.setdefault(stem, []).append([track.name, time])
                expected.setdefault(stem, []).append(y_up(world) * (track.metres_per_unit or 1))
    found = project.probe("positions", "--headless", given=questions)["vertices"]
    assert project.errors == []
    for stem, poses in expected.items():
        for pose, numbers in zip(poses, found[stem], strict=True):
            rounding = 2e-6 * np.abs(pose).max(initial=0)
            np.testing.assert_allclose(
                np.reshape(numbers, (-1, 3)), pose, 0, rounding, err_msg=stem
            )


@pytest.mark.parametrize(("title", "end"), [("once", 1), ("backwards", 0)])
def test_it_finishes_once_and_on_its_last_frame(played, title, end):
    course = played["course"][title]
    assert course["ends"] == [pytest.approx(end)]
    assert not course["playing"]
    assert course["shown"][-1] == pytest.approx(end, abs=1e-4)


def test_each_frame_shows_its_own_time_round_a_loop(played):
    course = played["course"]["loop"]
    times, shown = np.array(course["times"][2:]), np.array(course["shown"][2:])
    assert (course["ends"], course["playing"], course["length"]) == ([], True, 1)
    np.testing.assert_allclose(np.diff(times) % (25 / 24), 1.5 * STEP, atol=1e-6)
    np.testing.assert_allclose(shown[times <= 1], times[times <= 1], atol=1e-4)


def test_ping_pong_turns_back_and_a_blend_has_no_cut(played):
    course = played["course"]["ping-pong"]
    np.testing.assert_allclose(
        course["shown"][2:], 1 - abs(1 - np.array(course["times"][2:])), atol=1e-4
    )
    assert np.abs(np.diff(played["course"]["loop"]["shown"])).max() > 0.9
    assert np.ptp(played["course"]["blend"]["shown"]) > 0.5
    assert np.abs(np.diff(played["course"]["blend"]["shown"][2:])).max() < 0.1


def test_it_stays_when_paused_or_without_autoplay(played):
    assert set(played["course"]["still"]["times"]) == {0}
    np.testing.assert_allclose(played["pause"], played["pause"][0][0], atol=1e-4)
    assert played["pause"][0][0] > 0.1


def test_time_runs_for_a_player_that_has_never_been_visible(played):
    assert played["unseen"] > 5 * STEP


def test_an_animation_player_keys_the_time_without_a_lag(played):
    times, shown = np.transpose(played["keyed"])
    assert times[6] > 0.7
    np.testing.assert_allclose(shown[6:28], times[6:28], atol=1e-4)
    assert [times[-1], shown[-1]] == pytest.approx([0.2, 0.2], abs=1e-4)


def test_a_seek_that_does_not_wait_arrives_with_its_bounds(played, files):
    pose = y_up(meshreel.decode(files["long"]).positions[72])
    np.testing.assert_allclose(played["cold_seek"], [*pose.min(0), *pose.max(0)], atol=1e-5)


def test_a_shot_keeps_its_hierarchy_properties_and_cameras(played):
    shot, zoom = played["shot"], shots.shot()[1].track
    assert sorted(shot["children"]) == ["Piece 0", "Zoom"]
    assert shot["extras"] == shots.PROPERTIES
    assert shot["cameras"] == ["Zoom", "Zoom", "Flat"]
    edges = [
        (zoom.matrices[frame] @ [(side + 0.1) * 36 / (30 + 2 * frame), 0, -1, 1])[:3]
        for frame in (1, 4, 7)
        for side in (-0.5, 0.5)
    ]
    np.testing.assert_allclose(shot["corners"], y_up(np.array(edges)), atol=1e-4)


def test_visibility_is_the_renders_and_materials_are_overridden_by_name(played):
    assert played["dress"] == {
        "visible": [True, False, True],
        "names": [["Silk", "Mine"], ["Silk", "Gold"]],
        "roughness": 0.75,
    }


def test_a_file_plays_without_being_held_decoded(played):
    most, decoded = played["memory"]
    assert 0 < most < decoded / 2


def test_freeing_a_player_or_its_scene_while_it_decodes_leaves_no_thread(played):
    before, after = played["threads"]
    assert 0 < after <= before


def test_a_bad_file_gets_an_error_that_says_what_to_do(project):
    refusals = {one.split(":")[1]: one for one in project.import_errors if "MeshReel" in one}
    assert sorted(refusals) == [
        f"//{stem}.mreel" for stem in ("cobra", "cut", "empty", "scratched")
    ]
    assert len(project.import_errors) == 2 * len(refusals)  # Godot adds a line to each.
    assert refusals["//cobra.mreel"].endswith("Export it again with the default codec.")
    assert refusals["//scratched.mreel"].endswith("Copy or export the file again.")

    found = project.probe("failing", "--headless")
    missing, cut, cobra, empty, halfway, unknown, crowd = project.errors
    assert found["refused"] == [True] * 4
    assert "not found. Check the path" in missing
    assert [cut, cobra, empty] == [
        refusals[f"//{stem}.mreel"] for stem in ("cut", "cobra", "empty")
    ]
    assert found["halfway"] == {
        "message": halfway,
        "playing": False,
        "vertex_count": 1600,
        "unknown_count": 0,
    }
    assert unknown.endswith("no object 'Sail'. It has: Flag.")
    assert found["crowd"] == crowd
    assert crowd.endswith("changes its topology. Use a MeshReelPlayer for it.")


@pytest.mark.parametrize(
    ("driver", "method"), [("opengl3", "gl_compatibility"), ("vulkan", "forward_plus")]
)
def test_pictures_equal_those_of_plain_triangles(project, drawn, screen, driver, method):
    given = [case.given(title) for title, case in drawn[1].items()]
    choice = ["--rendering-driver", driver, "--rendering-method", method]
    assert project.probe("pictures", *choice, given=given, variables=screen) == {"pictures": driver}
    assert project.errors == []
    shares = {}
    for title in drawn[1]:
        empty, expected, found = (
            np.fromfile(project.folder.parent / f"{title} {kind}.rgb", np.uint8).astype(float)
            for kind in ("empty", "expected", "found")
        )
        assert np.abs(expected - empty).mean() > 2
        shares[title] = np.abs(found - expected).sum() / np.abs(expected - empty).sum()
    # Python weighs the coarse ring's normals by area, and its balls and tubes have other faces.
    limits = dict.fromkeys(["piece", "baked piece", "tubes"], 0.08) | {
        "instances": 0.15,
        "particles": 0.15,
    }
    assert {
        title: share for title, share in shares.items() if share > limits.get(title, 0.03)
    } == {}


def test_the_editor_plays_a_file_and_imports_it_again_with_overrides_kept(project):
    (project.folder.parent / "revised").write_bytes(painted(9))
    found = project.run("--headless", "--editor", "level.tscn", "--", "--probe")
    kept = {"materials": ["By name", "By surface"], "speed": 2}
    assert found["before"] == {**kept, "index_count": 6 * 5**2}
    assert found["after"] == found["saved"] == {**kept, "index_count": 6 * 8**2}
    saved = (project.folder / "level.tscn").read_text("utf-8")
    assert ("ArrayMesh" in saved, "PackedByteArray" in saved) == (False, False)
    assert all(key in saved for key in ("materials/Silk", "surface_material_override/1"))


@pytest.mark.skipif(sys.platform != "linux", reason="the preset is for Linux")
def test_an_exported_game_plays_from_its_pack(project, files, tmp_path):
    processor = {"x64": "x86_64"}.get(name := build_core.this_platform().split("-")[1], name)
    (project.folder / "export_presets.cfg").write_text(
        f"""[preset.0]
        name="Game"
        platform="Linux"
        export_filter="all_resources"
        include_filter=""
        exclude_filter=""
        [preset.0.options]
        custom_template/release="{desktop.godot_template()}"
        binary_format/architecture="{processor}"
        """,
        "utf-8",
    )
    project.run("--headless", "--export-release", "Game", tmp_path / "game")
    found = project.run("--headless", "--fixed-fps", "60", program=tmp_path / "game")
    assert project.errors == []
    assert found["is_exported"]
    last = y_up(meshreel.decode(files["long"]).positions[-1])
    np.testing.assert_allclose(np.reshape(found["vertices"], (-1, 3)), last, atol=1e-5)


def test_the_zip_holds_only_the_addon_with_all_that_it_names(tmp_path):
    with zipfile.ZipFile(build_godot.write_zip(tmp_path, [build_core.this_platform()])) as archive:
        names = {name for name in archive.namelist() if not name.endswith("/")}
        library = archive.read("addons/meshreel/meshreel.gdextension").decode().split('"')[-2]
    assert all(name.startswith("addons/meshreel/") for name in names)
    assert {f"addons/meshreel/{name}" for name in (library, "plugin.cfg", "LICENSE")} <= names
