"""A Godot project with the plug-in and the scripts of project/, and ways to run Godot on it."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import build_core
import build_godot
import desktop

_TROUBLE = re.compile(r"^(?:SCRIPT |SHADER )?ERROR: (.*)|^WARNING: (.*(?:leak|MeshReel).*)", re.M)


class Project:
    """`files` has the bytes of each .mreel file by its stem. `errors` are those of the last run."""

    def __init__(self, folder, files):
        self.folder = folder
        shutil.copytree(Path(__file__).with_name("project"), folder, dirs_exist_ok=True)
        build_godot.install(folder, [build_core.this_platform()])
        for name, data in files.items():
            (folder / f"{name}.mreel").write_bytes(data)
        self.run("--headless", "--import")
        self.import_errors = self.errors

    def run(self, *arguments, program=None, variables=None):
        """Returns what the script found, if it wrote that down."""
        found = self.folder.parent / "found.json"
        found.unlink(missing_ok=True)
        command = [program] if program else [desktop.godot(), "--path", self.folder]
        settings = {
            f"XDG_{kind}_HOME": str(self.folder.parent / kind)
            for kind in ("CONFIG", "DATA", "CACHE")
        }
        ran = subprocess.run(
            [*command, "--audio-driver", "Dummy", *arguments],
            cwd=self.folder.parent,
            env={**os.environ, **settings, **(variables or {}), "FOLDER": str(self.folder.parent)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert ran.returncode == 0, ran.stdout
        assert "SCRIPT ERROR" not in ran.stdout, ran.stdout
        self.errors = ["".join(match) for match in _TROUBLE.findall(ran.stdout)]
        return json.loads(found.read_text("utf-8")) if found.exists() else None

    def probe(self, script, *arguments, given=None, **settings):
        """Run a script that extends probe.gd, with `given` as its input."""
        (self.folder.parent / "given.json").write_text(json.dumps(given), "utf-8")
        return self.run("--fixed-fps", "60", *arguments, "--script", f"{script}.gd", **settings)


def y_up(points):
    return points[..., [0, 2, 1]] * [1, 1, -1]
