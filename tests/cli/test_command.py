"""encode, decode, info and compare, and how the command ends."""

import csv
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scenes
from command import (
    damage_segment,
    decoded,
    fails,
    files_here,
    info,
    npz_of,
    reel_of,
    run,
    start,
    succeeds,
)

from meshreel import Animation
from meshreel.cli.flags.encoding import add_encoding_flags, settings_from
from meshreel.cli.main import COMMANDS, Parser, main
from meshreel.codecs.options import option
from meshreel.codecs.registry import codecs
from meshreel.formats.files import load
from meshreel.reel.planning.settings import Target

FLAG = scenes.flag(8, 12)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals or terminals")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings(line, **scene):
    parser = Parser(prog="test")
    parser.add_argument("--frames")
    add_encoding_flags(parser)
    return settings_from(parser.parse_args(line.split()), **scene)


def moving(animation, name="Mesh", shift=1.0):
    matrices = np.tile(np.diag([2.0, 1, 1, 1]), (len(animation.positions), 1, 1))
    matrices[:, 2, 3] = shift * np.arange(len(matrices))
    return Animation(animation.positions, animation.faces, name=name, matrices=matrices)


def in_world(animation):
    matrices = animation.matrices
    return animation.positions @ matrices[:, :3, :3].transpose(0, 2, 1) + matrices[:, None, :3, 3]


@pytest.mark.parametrize(
    ("line", "target"),
    [
        ("", Target("visual", 1)),
        ("--max-error 0.1%", Target("max_error_percent", 0.1)),
        ("--max-error 0.5mm", Target("max_error", 0.0005)),
        ("--max-error 5e-4", Target("max_error", 0.0005)),
        ("--max-error 2M", Target("max_error", 2)),
        ("--kg-error 0.1%", Target("kg_error", 0.1)),
        ("--bpvf 2", Target("bpvf", 2)),
        ("--size 1.5MB", Target("file_bytes", 1_500_000)),
        ("--size 2KiB", Target("file_bytes", 2048)),
        ("--preset Visually-Lossless", Target("visual", 1)),
    ],
)
def test_targets_are_read_with_their_units(line, target):
    assert settings(line).target == target


def test_millimetres_follow_the_scene_scale_and_bare_numbers_do_not():
    assert settings("--max-error 5mm", metres_per_unit=0.01).target.value == 0.5
    assert settings("--max-error 5", metres_per_unit=0.01).target.value == 5


def test_codecs_may_share_an_option_name_even_with_a_command(monkeypatch):
    @dataclass(frozen=True)
    class First:
        twist: int = option(1, "Twist", "100 % of it", low=0, high=9)
        frames: bool = option(True, "Frames", "Named like a flag of the command")

    @dataclass(frozen=True)
    class Second:
        twist: str = option("left", "Twist", "Which way", choices={"left": "", "far_right": ""})

    for name, options in {"first": First, "second": Second}.items():
        monkeypatch.setitem(
            codecs(), name, replace(codecs()["lossless"], name=name, options=options)
        )
    chosen = settings("--codec first --twist 3 --no-codec-frames")
    assert chosen.options == {"twist": 3, "frames": False}
    assert settings("--codec SECOND --twist far-right").options == {"twist": "far_right"}
    assert "[first] 100 % of it" in " ".join(succeeds("encode", "--help").out.split())
    encode = "encode", "in.npz", "out.mreel", "--twist"
    assert "--codec first and second, not of adaptive" in fails(*encode, "3", code=2)
    assert "from 0 to 9, not 'left'" in fails(*encode, "left", "--codec", "first", code=2)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda module: module.__name__)
def test_every_command_has_help(command):
    name = command.__name__.rpartition(".")[2]
    assert name in succeeds("--help").out
    assert succeeds(name, "--help").out.startswith(f"usage: meshreel {name}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("encode in.npz", "OUT"),
        ("encode in.npz o.mreel --max-error 0,5", "0.1%, 0.5mm or 0.0005"),
        ("encode in.npz o.mreel --max-error nan", "positive value"),
        ("encode in.npz o.mreel --max-error 0", "positive value"),
        ("encode in.npz o.mreel --max-error 1 --bpvf 2", "not allowed with"),
        ("encode in.npz o.mreel --codec zip", "adaptive"),
        ("encode in.npz o.mreel --frames 9:3", "ends before it begins"),
        ("encode in.npz o.mreel --fps 0", "30000/1001"),
        ("encode f1.obj f2.obj f3.obj", "must be a .mreel file, not f3.obj"),
        ("encode in.mreel ./in.mreel", "also an input"),
        ("decode in.mreel out.fbx", ".npz, .pc2, .mdd, .obj, .ply"),
        ("cut in.mreel out.mreel", "Say what to keep"),
        ("compare in.npz --codecs zip", "no codec 'zip'"),
        ("compare in.npz --csv in.npz", "must end in .csv"),
    ],
)
def test_wrong_usage_exits_with_2_and_one_line(line, words):
    reel_of(FLAG)
    assert words in fails(*line.split(), code=2)
    assert files_here() == ["in.mreel"]


def test_the_limit_holds_through_encode_and_decode():
    printed = succeeds("encode", npz_of(FLAG), "out.mreel", "--max-error", "0.5mm")
    assert "64 vertices, 12 frames, adaptive" in printed.out
    assert not printed.err
    succeeds("decode", "out.mreel", "out.npz")
    with np.load("out.npz") as arrays:
        assert np.array_equal(arrays["triangles"], FLAG.triangles)
        assert 0.0002 < scenes.max_error(FLAG, Animation(arrays["positions"])) <= 0.0005


@pytest.mark.parametrize(
    ("typed", "echoed"),
    [
        ("0.5mm", r"mm \(limit 0.5 mm\)"),
        ("2cm", r"cm \(limit 2 cm\)"),
        ("0.002", r"units \(limit 0.002 units\)"),
        ("0.1%", r"mm \(limit 0.1 % = [\d.]+ mm\)"),
    ],
)
def test_a_limit_is_echoed_with_its_unit(typed, echoed):
    printed = succeeds("encode", npz_of(FLAG), "a.mreel", "--max-error", typed, "--effort", "fast")
    assert re.search(rf"max error [\d.]+ {echoed}", printed.out)
    assert re.search(r"max error +[\d.]+ mm", succeeds("info", "a.mreel").out)


def test_info_adds_up():
    succeeds("encode", npz_of(FLAG), "a.mreel", "--fps", "29.97", "--max-error", "0.01")
    facts = info("a.mreel")
    assert (facts["codec"], facts["vertices"], facts["frames"]) == ("adaptive", 64, 12)
    size = Path("a.mreel").stat().st_size
    assert facts["file_bytes"] == facts["mesh_bytes"] + facts["motion_bytes"] == size
    assert facts["bpvf"] == 8 * facts["motion_bytes"] / (64 * 12)
    assert facts["tracks"][0]["error_limit"] == 0.01
    assert decoded("a.mreel").fps == Fraction(30000, 1001)
    assert "12 (0 to 11 at 29.97 fps) in 1 segment" in succeeds("info", "a.mreel").out


def test_frames_are_chosen_by_number_with_both_ends():
    reel_of(Animation(FLAG.positions, frame_numbers=np.arange(1001, 1013)), segment_frames=4)
    for frames, kept in {"1003:1009": slice(2, 9), "1010:": slice(9, 12), "1001": slice(1)}.items():
        succeeds("decode", "in.mreel", "out.npz", "--frames", frames)
        assert np.array_equal(np.load("out.npz")["positions"], FLAG.positions[kept])
    assert "go from 1001 to 1012" in fails("decode", "in.mreel", "out.npz", "--frames", "0:10")


def test_a_reel_is_encoded_again_with_all_its_tracks():
    tracks = [moving(FLAG, "Flag"), moving(scenes.torus(5, 4, 6), "Ring")]
    succeeds("encode", reel_of(tracks), "out.mreel", "--max-error", "0.01")
    for original in tracks:
        copy = decoded("out.mreel", track=original.name)
        assert np.array_equal(copy.matrices, original.matrices)
        assert np.linalg.norm(in_world(copy) - in_world(original), axis=2).max() <= 0.01


@pytest.mark.parametrize(
    ("output", "flags", "is_world"),
    [
        ("out.npz", [], False),
        ("out.npz", ["--space", "world"], True),
        ("out.pc2", [], True),
        ("out.pc2", ["--space", "object"], False),
        ("out_#.ply", [], True),
    ],
)
def test_a_transform_is_kept_or_applied_once(output, flags, is_world):
    original = moving(FLAG)
    printed = succeeds("decode", reel_of(original), output, *flags)
    assert ("--space" in printed.err) == (not flags)
    (copy,) = load([output])
    assert np.allclose(copy.positions[:], in_world(original) if is_world else FLAG.positions)
    assert (copy.track.matrices is not None) == (output == "out.npz" and not is_world)


def test_normals_turn_with_the_object():
    normals = np.broadcast_to([0.6, 0, 0.8], FLAG.positions.shape)
    reel_of(Animation(FLAG.positions, matrices=moving(FLAG).matrices, normals=normals))
    succeeds("decode", "in.mreel", "out.npz", "--space", "world")
    assert np.allclose(np.load("out.npz")["normals"], np.divide([0.3, 0, 0.8], 0.73**0.5))


def test_several_tracks_become_one_mesh_unless_one_is_chosen():
    flag, ring = moving(FLAG, "Flag"), moving(scenes.torus(5, 4, 12), "0", -1)
    assert "become one mesh" in succeeds("decode", reel_of([flag, ring]), "all.npz").err
    whole = np.load("all.npz")
    assert np.allclose(whole["positions"], np.hstack([in_world(flag), in_world(ring)]), atol=1e-6)
    assert np.array_equal(whole["triangles"], np.vstack([flag.triangles, ring.triangles + 64]))
    for choice, track in {"Flag": flag, "1": ring, "0": ring}.items():  # a name beats a place
        succeeds("decode", "in.mreel", "one.npz", "--track", choice)
        assert np.array_equal(np.load("one.npz")["positions"], track.positions)
    assert "it has 'Flag', '0'" in fails("decode", "in.mreel", "one.npz", "--track", "Cape")
    reel_of([flag, scenes.torus(5, 4, 3)])
    assert "different frames" in fails("decode", "in.mreel", "all.npz")


def test_only_a_geometry_video_is_decoded_to_images():
    assert "geometry_video" in fails("decode", reel_of(FLAG), "f#.exr")
    reel_of(FLAG, codec="geometry_video", effort="fast")
    succeeds("decode", "in.mreel", "f#.exr", "--frames", "3:4")
    assert files_here() == ["f3.exr", "f4.exr", "in.mreel"]


@pytest.mark.parametrize("output", ["out.npz", "out.pc2", "out.mdd", "out_#.obj", "a/b/#.ply"])
def test_a_failed_decode_leaves_everything_as_it_was(output):
    damage_segment(reel_of(scenes.flag(8, 12), segment_frames=4), 2)
    if "/" not in output:
        Path(output.replace("#", "0")).write_text("precious")
    before = {name: Path(name).read_bytes() for name in files_here()}
    assert "in.mreel is damaged in frames 8 to 11" in fails("decode", "in.mreel", output)
    assert {name: Path(name).read_bytes() for name in files_here()} == before


def test_a_failed_encode_names_the_cause_and_keeps_the_old_file():
    positions = FLAG.positions.copy()
    positions[7, 33, 1] = np.nan
    Path("out.mreel").write_text("precious")
    assert "frame 7, vertex 33" in fails("encode", npz_of(Animation(positions)), "out.mreel")
    assert "Cannot read gone.pc2: no such file" in fails("encode", "gone.pc2", "out.mreel")
    assert "does not exist" in fails("encode", "in.npz", "nowhere/out.mreel")
    assert "not a MeshReel file" in fails("info", "in.npz")
    assert Path("out.mreel").read_text() == "precious"
    assert files_here() == ["in.npz", "out.mreel"]


def test_names_from_a_file_stay_plain_text_and_never_become_paths():
    name = "../../\x1b[2J\nv 9 9 9\u202e\\"
    damaged = reel_of(Animation(FLAG.positions, FLAG.faces, name=name), segment_frames=6)
    printed = [run("info", damaged), run("info", damaged, "--json")]
    printed += [run("encode", damaged, "b.mreel"), run("decode", damaged, "f#.obj", "--frames", 0)]
    damage_segment(damaged, 0)
    printed.append(run("verify", damaged))
    text = "".join(out + err for _, out, err in printed)
    assert "\\x1b[2J\\nv" in text
    assert text.replace("\n", "").isprintable()
    assert files_here() == ["b.mreel", "f0.obj", "in.mreel"]
    assert np.array_equal(load(["f0.obj"])[0].positions[:], FLAG.positions[:1])


def test_compare_reports_what_encode_gives():
    flags = npz_of(FLAG), "--max-error", "0.1%"
    printed = succeeds(
        "compare", *flags, "--codecs", "lossless,adaptive", "--json", "--csv", "a.csv"
    )
    lossy, exact = json.loads(printed.out)["results"]
    succeeds("encode", *flags[1:], flags[0], "out.mreel")
    assert lossy["file_bytes"] == Path("out.mreel").stat().st_size < exact["file_bytes"]
    assert lossy["max_error"] == pytest.approx(scenes.max_error(FLAG, decoded("out.mreel")))
    assert lossy["kg_error"] == pytest.approx(scenes.kg_error(FLAG, decoded("out.mreel")))
    assert (exact["codec"], exact["max_error"]) == ("lossless", 0)
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert list(rows[0]) == list(lossy)
    assert float(rows[0]["bpvf"]) == lossy["bpvf"]


def test_compare_lists_every_codec_even_one_that_cannot_do_the_job():
    points = npz_of(Animation(scenes.wander(20, 6)))
    lines = succeeds("compare", points, "--effort", "fast").out.splitlines()
    assert {line.split()[0] for line in lines[2:]} == set(codecs())
    assert "cannot make" in fails("compare", points, "--size", "10", "--codecs", "adaptive")


def test_compare_draws_a_curve_through_four_targets():
    pytest.importorskip("matplotlib")
    flags = "--codecs", "adaptive,lossless", "--effort", "fast", "--plot", "plot.png", "--json"
    results = json.loads(succeeds("compare", npz_of(FLAG, "$^$.npz"), *flags).out)["results"]
    curve = sorted((one["target_scale"], one["file_bytes"]) for one in results if one["max_error"])
    assert [size for _, size in curve] == sorted({size for _, size in curve}, reverse=True)
    assert len(curve) == 4
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_examples_in_the_manual_run():
    pytest.importorskip("matplotlib")
    page = (Path(__file__).parents[2] / "docs" / "command.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    lines = re.findall(r"^meshreel (.*)", page, re.M)
    for line in lines:
        if "--scheduler" not in line and "--jobs" not in line:  # test_workers.py has those
            succeeds(*shlex.split(line))
    shown = {line.split()[0] for line in lines} | {"share", "vat"}  # which have pages of their own
    assert shown == {command.__name__.split(".")[-1] for command in COMMANDS}


@posix_only
def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with start("info", reel_of(FLAG), stdout=writing) as process:
        os.close(writing)
        assert (process.stderr.read(), process.wait()) == (b"", 141)


# The command, which waits before its last step, so that it cannot finish ahead of a signal.
NEVER_FINISHING = """
import signal, sys
from meshreel.cli.main import main
sys.addaudithook(lambda act, paths: act == "os.rename" and ".part" in str(paths) and signal.pause())
sys.exit(main(sys.argv[1:]))
"""


@posix_only
@pytest.mark.parametrize(("name", "jobs", "code"), [("SIGINT", 2, 130), ("SIGHUP", 2, 129)])
def test_a_stopped_encode_leaves_the_old_file_and_no_other(name, jobs, code):
    npz_of(scenes.flag(24, 8000))
    Path("out.mreel").write_text("precious")
    words = "encode", "in.npz", "out.mreel", "--jobs", jobs, "--segment-frames", 8
    command = [sys.executable, "-P", "-c", NEVER_FINISHING, *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while process.poll() is None and not any(
            one.stat().st_size for one in Path().glob(".*.part")
        ):
            time.sleep(0.02)
        os.killpg(process.pid, getattr(signal, name))
        _, complaint = process.communicate()  # returns once the workers are gone too
    assert process.returncode == code
    assert b"Traceback" not in complaint
    assert Path("out.mreel").read_text() == "precious"
    assert files_here() == ["in.npz", "out.mreel"]


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_a_terminal_gets_progress_with_or_without_tqdm(has_tqdm, monkeypatch, capsys):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["encode", npz_of(FLAG), "out.mreel"]) == 0
    drawn = capsys.readouterr().err
    assert "\rEncoding" in drawn
    assert ("|" in drawn) == has_tqdm
    assert drawn.endswith("\r")


@posix_only
def test_a_real_terminal_gets_a_bar_even_if_it_has_no_size():
    screen, terminal = os.openpty()
    with start("decode", reel_of(FLAG), "out.pc2", stderr=terminal) as process:
        assert process.wait() == 0
    os.set_blocking(screen, False)
    assert b"Decoding" in os.read(screen, 10_000)
    os.close(terminal)
    os.close(screen)


def test_the_command_works_without_stdout_and_stderr(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["decode", reel_of(FLAG), "out.pc2"]) == 0
    assert main(["info", "out.pc2"]) == 1
