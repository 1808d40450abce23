"""Skinned .glb files in Godot's own importer."""

import json
import subprocess
from pathlib import Path

import changing
import desktop
import numpy as np
import pytest
from godot_project import y_up
from rigs import carried, distance, shards, world

from meshreel.formats.files import save
from meshreel.formats.protocol import BoneOptions
from meshreel.skinning.fitting import Budget

pytestmark = pytest.mark.desktop


def test_godot_plays_bones_and_debris(tmp_path):
    takes = {"flag": [carried(changing.tumbling(9)[3:] * (-2, 1, 1, 1))], "debris": shards(4)}
    times = {}
    for name, recordings in takes.items():
        save(path := tmp_path / f"{name}.glb", recordings, bones=BoneOptions(Budget(12)))
        track = recordings[0].track
        times[str(path)] = (track.frame_numbers[3:] / float(track.fps)).tolist()
    script = Path(__file__).with_name("skinned.gd")
    command = [
        desktop.godot(),
        "--headless",
        "--quit-after",
        "9",
        "-s",
        script,
        "--",
        json.dumps(times),
    ]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "ERROR" not in ran.stderr
    found = json.loads(ran.stdout.splitlines()[-1])
    for recordings, path, limit in zip(takes.values(), times, (0.02, 1e-3), strict=True):
        true = y_up(np.concatenate(list(map(world, recordings)), axis=1))[3:]
        for shown, expected in zip(found[path], true, strict=True):
            assert distance(np.reshape(shown, (-1, 3)), expected) < limit
