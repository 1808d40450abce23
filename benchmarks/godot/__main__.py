"""Plays an ocean of 51,076 vertices in Godot, at 60 frames a second and round its loop.

    python -m meshreel.benchmarks.godot [--driver opengl3|vulkan] [--folder FOLDER]

It compares the player with uploading ready-made vertex buffers, with glTF morph targets, and with
the same poses baked into a texture. A folder keeps the files for the next run.
"""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import meshreel
from meshreel.benchmarks.common import print_table

_TOOLS = Path(__file__).parents[2] / "tools"
_METHODS = {"opengl3": "gl_compatibility", "vulkan": "forward_plus"}
_PROJECT = """config_version=5
[editor_plugins]
enabled=PackedStringArray("res://addons/meshreel/plugin.cfg")
"""


def prepare(folder: Path, frames: int, detail: float) -> None:
    from meshreel.benchmarks import scenes  # It needs Blender, which a second run does not.

    ocean, reel = scenes.build("ocean", frames, detail), folder / "ocean.mreel"
    reel.write_bytes(meshreel.encode(ocean, segment_frames=max(frames // 4, 2)))
    command = [sys.executable, "-P", "-m", "meshreel", "decode"]
    # Without its suffix, Godot leaves it to the script.
    subprocess.run([*command, reel, folder / "ocean.glb"], check=True, stdout=subprocess.DEVNULL)
    (folder / "ocean.glb").replace(folder / "morphs")


def measure(folder: Path, driver: str) -> dict[str, Any]:
    only_the_zip = ["--this-platform", "--no-demo", "--output", str(folder)]
    subprocess.run([sys.executable, _TOOLS / "build_godot.py", *only_the_zip], check=True)
    shutil.unpack_archive(folder / "meshreel-godot.zip", folder)
    shutil.copy(Path(__file__).with_name("measure.gd"), folder)
    (folder / "project.godot").write_text(_PROJECT, "utf-8")
    godot = [sys.executable, str(_TOOLS / "desktop.py"), "godot", "--path", str(folder)]
    godot += ["--quiet", "--audio-driver", "Dummy"]
    if not (folder / ".godot").exists():
        subprocess.run([*godot, "--headless", "--import"], check=True)
    window = ["--resolution", "64x64", "--disable-vsync", "--max-fps", "60"]
    window += ["--rendering-driver", driver, "--rendering-method", _METHODS[driver]]
    subprocess.run([*godot, *window, "--script", "measure.gd"], check=True)
    return json.loads((folder / "found.json").read_text("utf-8"))


def report(found: dict[str, Any]) -> None:
    # A frame without a new picture uploads nothing, and would flatter the median.
    is_new, every = np.array(found["is_new"]), np.array(found["ways"]["player"]["main"])
    found["ways"]["player"]["main"] = every[is_new | (every == every.max())]
    rows = [
        [
            title,
            *(one[size] / 1e6 if size in one else "" for size in ("download", "memory")),
            *(np.percentile(one["main"], [50, 99, 100]) / 1000).tolist(),
            one["drawn"] / 1000 if "drawn" in one else "",
        ]
        for title, one in found["ways"].items()
    ]
    header = ["", "download, MB", "memory, MB", "main thread, median ms", "99 %", "worst"]
    print_table([*header, "whole frame in view, ms"], rows)
    player, upload = (
        np.array(found["ways"][way]["main"]) for way in ("player", "ready-made buffers")
    )
    print(
        f"\nThe player takes {np.median(player) / np.median(upload):.2f} times the upload's time "
        f"in the median. Its worst frame is {player.max() / np.median(upload):.2f} times that "
        f"median, and {player.max() / upload.max():.2f} times the upload's worst. "
        f"{np.sum(~is_new)} of its {len(every)} frames brought no new picture, at "
        f"{found['fps']:.0f} frames a second."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--driver", choices=_METHODS, default="opengl3")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--frames", type=int, default=96)
    parser.add_argument("--detail", type=float, default=2.25, help="1 gives 10,201 vertices")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (args.folder or Path(temporary)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / "morphs").exists():
            prepare(folder, args.frames, args.detail)
        report(measure(folder, args.driver))


if __name__ == "__main__":
    main()
