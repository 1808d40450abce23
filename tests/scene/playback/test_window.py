"""Streams in a Blender with a window, where a user must not wait, and in one on a farm."""

import os
import subprocess
from pathlib import Path

import desktop
import numpy as np
import pytest
from changing import recorded
from projects import bar, climbing, coverage, point_camera, save, write
from stage import load


@pytest.mark.desktop
def test_a_user_never_waits_and_all_others_get_the_exact_frame(scene, reel, in_window):
    folder, frames = reel.parent, range(12)
    write(reel, climbing(12, rise=0), recorded([bar(n, 2 + n % 2) for n in frames], "Pool"))
    load(reel, "STREAM", set_frame_range=True)
    point_camera(scene, folder, 12)
    scene.cycles.samples, scene.frame_current = 2, 0
    save(folder / "shot.blend")
    assert in_window(Path(__file__).with_name("window_session.py"), "shot.blend") == {
        "scrubbing": [[0, 0], True, [4, 4]],
        "jumping": [[4, 4], True, [11, 11]],
        "opening": [[0, 0], True, [0, 0]],
        "undo": [[6, 6], True, [6, 6]],
        "playing": [[6, 6], True],
        "stopped": True,
        "script": [[10, 10], [9, 9], [3, 3], [1, 3]],
        "no file": ["cancelled", "Camera", 0],
    }
    for kind in ("render", "viewport"):
        columns = np.array([coverage(folder / kind / f"{n:04}.png") for n in frames])
        assert columns.argmax(axis=1).tolist() == list(frames), kind
        assert np.tril(columns, -2).max() == 0, kind
    for frame in frames:
        lines = (folder / f"bars{frame:04}.obj").read_text().splitlines()
        places = [float(line.split()[1]) for line in lines if line.startswith("v ")]
        np.testing.assert_allclose(places, frame, atol=0.51)


@pytest.mark.desktop
@pytest.mark.parametrize(
    "job", [["-a"], ["-f", "2"], ["--python-expr", "import bpy; bpy.ops.render.render()"]]
)
def test_a_background_blender_fails_without_its_file(job, scene, reel, profile):
    write(reel, climbing())
    load(reel, "STREAM")
    point_camera(scene, reel.parent, 10)
    scene.render.use_placeholder, scene.render.use_overwrite = True, False
    save(reel.with_suffix(".blend"))
    reel.unlink()
    command = [desktop.blender(), "-b", reel.with_suffix(".blend"), *job]
    ran = subprocess.run(command, env=os.environ | profile, capture_output=True, check=False)
    assert ran.returncode == 1
    assert b"take.mreel: no such file" in ran.stderr.partition(b"stopped the render")[2]
    assert not [*reel.parent.glob("*.png")]
