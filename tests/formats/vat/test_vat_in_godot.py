"""Godot imports the files and plays them, and its pictures are those of the true triangles."""

import json
import os
import subprocess
from pathlib import Path

import changing
import desktop
import numpy as np
import pytest
from command import succeeds
from PIL import Image
from vat_files import changing_track, flag_and_shards, store, true_corners

from meshreel.formats.files import load

# As OpenVAT's shaders do, it samples with a filter, and so needs UVs at the very centres of texels.
FILTERING = """
shader_type spatial;
render_mode cull_disabled, diffuse_burley;
uniform sampler2D vertices : filter_linear;
uniform vec3 low;
uniform vec3 high;
uniform float frame;
uniform vec3 color : source_color = vec3(0.8);
void vertex() {
	vec2 place = UV2 + vec2(0.0, frame / float(textureSize(vertices, 0).y));
	VERTEX += mix(low, high, texture(vertices, place).rgb).xzy * vec3(1.0, 1.0, -1.0);
	NORMAL = (texture(vertices, place + vec2(0.0, 0.5)).xzy * 2.0 - 1.0) * vec3(1.0, 1.0, -1.0);
}
void fragment() {
	ALBEDO = color;
	ROUGHNESS = 0.5;
}
"""


@pytest.mark.desktop
@pytest.mark.usefixtures("in_empty_folder")
def test_godot_shows_the_true_triangles(screen):
    # It has more vertices than a half float can number.
    wave = changing_track(lambda frames: changing.spreading(frames, first=50), "Wave")
    store([wave, *flag_and_shards()])
    succeeds("vat", "in.mreel", "out", "--godot", "--texture-size", 256)
    wave, *lasting = load(["in.mreel"])
    cases = []
    for name, recordings, shader in (
        ("in", lasting, ""),
        ("in", lasting, "res://filtering.gdshader"),
        ("in_Wave", [wave], ""),
    ):
        for frame in (1, 6):
            corners = true_corners(recordings, frame)
            low, high = corners[:, :3].min(axis=0), corners[:, :3].max(axis=0)
            view = {"centre": ((low + high) / 2).tolist(), "size": 1.1 * float(max(high - low))}
            case = {"label": f"case{len(cases)}", "name": name, "frame": frame, "shader": shader}
            cases.append(case | view | {"corners": corners.tolist()})
    Path("cases.json").write_text(json.dumps(cases))
    Path("filtering.gdshader").write_text(FILTERING)
    Path("project.godot").write_text("config_version=5\n")
    script = Path(__file__).with_name("render.gd")
    drivers = "--rendering-driver", "opengl3", "--audio-driver", "Dummy"
    for arguments in (("--headless", "--import"), (*drivers, "--quit-after", "200", "-s", script)):
        command = [desktop.godot(), "--path", ".", *arguments]
        ran = subprocess.run(command, env={**os.environ, **screen}, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        assert "SCRIPT ERROR" not in ran.stderr, ran.stderr
        assert "SHADER ERROR" not in ran.stderr, ran.stderr

    for label in (case["label"] for case in cases):
        found, truth = (np.array(Image.open(f"{label}{n}.png"), int) for n in ("", "_truth"))
        covered = np.count_nonzero((truth != truth[0, 0]).any(axis=2))
        assert covered > 1000
        assert np.count_nonzero(np.abs(found - truth).max(axis=2) > 8) < 0.02 * covered, label
