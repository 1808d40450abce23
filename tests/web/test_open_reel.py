"""`openReel` gives what Python reads, from URLs, bytes and files."""

import json
import shutil
import subprocess
from pathlib import Path

import changing
import numpy as np
import pytest
from goldens import FOLDER, golden_files

import meshreel
from meshreel.benchmarks.web.browser import WEB, why_no_browser
from meshreel.cli.main import main

HELPERS = Path(__file__).with_name("reading.js")
READABLE = [
    path
    for name in ("adaptive", "format", "frames", "lossless")
    for path in golden_files(f"{name}-*")
]


@pytest.fixture
def run(page, site):
    """Runs the body of an async function that has `openReel`, the helpers and `given`."""
    site.files["reading.js"] = HELPERS.read_bytes()

    def evaluate(body, given=None):
        return page.evaluate(
            f"""async (given) => {{
                const {{ openReel }} = await import("meshreel");
                const {{ describe, failureOf }} = await import("/reading.js");
                {body}
            }}""",
            given,
        )

    return evaluate


def assert_close(found, expected):
    expected = np.asarray(expected, float).reshape(-1)
    assert np.allclose(found, expected, rtol=0, atol=2e-6 * np.abs(expected).max(initial=0))


def assert_as_in_python(described, data):
    for ours, theirs in zip(json.loads(described), changing.played(data), strict=True):
        track = theirs.track
        assert (ours["name"], ours["fps"]) == (track.name, float(track.fps))
        assert ours["frameNumbers"] == track.frame_numbers.tolist()
        assert (ours.get("metresPerUnit"), ours["notes"]) == (track.metres_per_unit, track.notes)
        assert (tuple(ours["shapes"]), ours["isShape"]) == (track.shapes, track.is_shape)
        for index, found in enumerate(ours["frames"]):
            frame = theirs.frame(index)
            assert_close(found["positions"], frame.positions)
            assert found["triangles"] == frame.mesh.triangles.ravel().tolist()
            assert found["mesh"]["curveSizes"] == frame.mesh.curve_sizes.tolist()
            assert found["mesh"]["geometry"] == frame.mesh.geometry
            assert [one["name"] for one in found["mesh"]["materials"]] == [*frame.mesh.materials]
            assert found["attributes"].keys() == {one.name for one in frame.mesh.attributes}
            for one in frame.mesh.attributes:
                assert found["attributes"][one.name]["domain"] == one.domain
                assert_close(found["attributes"][one.name]["values"], one.values)
            for name, values in getattr(theirs, "channels", {}).items():
                assert_close(found[name], values[index : index + 1])
            matrix = np.eye(4) if track.matrices is None else track.matrices[index]
            assert found["matrix"] == matrix.T.ravel().tolist()
            hidden = [False, False] if track.hidden is None else track.hidden[index].tolist()
            assert [found["hiddenInViewport"], found["hiddenInRender"]] == hidden
            assert found["isJump"] == (track.jumps is not None and track.jumps[index])


def test_golden_files_read_as_in_python(run, site):
    for path in READABLE:
        site.files[path.name] = data = path.read_bytes()
        assert_as_in_python(run("return describe(await openReel(given))", path.name), data)


def test_cloth_has_the_same_bits_as_natively(run, site):
    site.files["cloth"] = data = (FOLDER / "adaptive-cloth-v2.mreel").read_bytes()
    (track,) = json.loads(run("return describe(await openReel('cloth'))"))
    positions = np.float32([frame["positions"] for frame in track["frames"]])
    assert positions.tobytes() == meshreel.decode(data).positions.tobytes()


@pytest.mark.parametrize(
    "opening",
    [
        "openReel(bytes)",
        "openReel(new Uint8Array([9, ...new Uint8Array(bytes)]).subarray(1), {worker: false})",
        "openReel(new File([bytes], 'dropped.mreel'))",
    ],
    ids=["buffer", "view on this thread", "file"],
)
def test_bytes_and_files(opening, run, site):
    takes = [changing.fountain(), changing.sprouting(), changing.spreading()]
    site.files["take"] = data = meshreel.encode(takes, max_error=1e-3)
    fetching = "const bytes = await (await fetch('take')).arrayBuffer();"
    assert_as_in_python(run(f"{fetching} return describe(await {opening})"), data)


def test_the_packed_package_runs_in_node_without_three(tmp_path):
    if why_no_browser() or not shutil.which("npm"):
        pytest.skip("this needs npm and the built package")
    packing = ["pack", "--ignore-scripts", "--pack-destination", tmp_path]
    subprocess.run([shutil.which("npm"), *packing], cwd=WEB, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.tgz")), tmp_path / "node_modules", "gztar")
    (tmp_path / "node_modules" / "package").rename(tmp_path / "node_modules" / "meshreel")
    shutil.copy(HELPERS, tmp_path / "reading.mjs")
    script = """import { openReel } from "meshreel";
        import { readFileSync } from "node:fs";
        import { describe } from "./reading.mjs";
        console.log(await describe(await openReel(readFileSync(process.argv[1]))));"""
    path = FOLDER / "format-attributes-v2.mreel"
    command = ["node", "--input-type=module", "--eval", script, path]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    assert_as_in_python(printed, path.read_bytes())


def test_another_codec_is_named_with_the_command_that_converts_it(run, site, tmp_path):
    site.files["old"] = (path := FOLDER / "cobra-normal-v1.mreel").read_bytes()
    failure = run("return openReel('old').catch(({code, message}) => ({code, message}))")
    assert failure["code"] == "unsupported"
    assert "'cobra'" in failure["message"]
    assert failure["message"].endswith("meshreel encode IN.mreel OUT.mreel")
    assert main(["encode", str(path), str(tmp_path / "new.mreel")]) == 0
    site.files["new"] = (tmp_path / "new.mreel").read_bytes()
    assert run("return failureOf(openReel('new'))") is None


@pytest.mark.parametrize("takes_ranges", [True, False], ids=["ranges", "no ranges"])
def test_bad_files_are_rejected_clearly(takes_ranges, run, site):
    data, site.takes_ranges = (FOLDER / "adaptive-long-v1.mreel").read_bytes(), takes_ranges
    altered = bytearray(data)
    altered[len(data) // 2] ^= 1
    site.files |= {"altered": bytes(altered), "short": data[:-500], "empty": b""}
    site.files["page"] = b"<!doctype html><title>Not found</title>"
    for name, code, words in [
        ("altered", "damaged", "checksum"),
        ("short", "damaged", "cut short"),
        ("empty", "damaged", "is empty"),
        ("page", "unsupported", "not a MeshReel file"),
        ("absent", "network", "404"),
    ]:
        failure = run("return failureOf(openReel(given))", name)
        assert (failure["name"], failure["code"]) == ("MeshReelError", code), failure
        assert words in failure["message"]


def test_a_limit_on_memory_and_a_wrong_index_are_errors(run, site, long_file):
    site.files["long"] = long_file
    assert run("return failureOf(openReel('long', {memoryLimit: 1e5}))")["code"] == "memory"
    asking = "return (await openReel('long')).tracks[0].frame(given).catch((error) => error.name)"
    assert [run(asking, index) for index in (-1, 240, 1.5)] == ["RangeError"] * 3
