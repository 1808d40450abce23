"""Opens Blender's window with this checkout's zip installed, in a profile under build/.

python tools/dev.py window [BLENDER'S ARGUMENT ...]
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import desktop
    from .environments import ROOT, run
else:  # run as a script
    import desktop
    from environments import ROOT, run

_SET_UP = """
import bpy, sys
view = bpy.context.preferences.view
view.show_splash = view.use_save_prompt = False
bpy.context.preferences.system.viewport_aa = "OFF"  # slow where OpenGL runs in software
bpy.ops.wm.save_userpref()
print("Versions: %d.%d %d.%d" % (*bpy.app.version[:2], *sys.version_info[:2]))
"""


def new_profile(folder: Path) -> tuple[dict[str, str], Path]:
    """The variables that give Blender an empty profile in `folder`, and the zip that fits it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    variables = {"BLENDER_USER_RESOURCES": str(folder)}
    printed = subprocess.check_output(
        [desktop.blender(), "--background", "--python-exit-code", "1", "--python-expr", _SET_UP],
        env={**os.environ, **variables},
        text=True,
    )
    ((blender, python),) = re.findall(r"^Versions: (\S+) (\S+)", printed, re.MULTILINE)
    choice = ["--this-platform", "--blender", blender, "--python", python]
    run(sys.executable, ROOT / "tools/build_extension.py", *choice, "--output", folder / "dist")
    return variables, next(folder.glob("dist/*.zip"))


def install(extension: Path, profile: dict[str, str]) -> None:
    command = ["extension", "install-file", "--repo", "user_default", "--enable"]
    run(desktop.blender(), "--command", *command, extension, variables=profile)


def main() -> None:
    profile, extension = new_profile(ROOT / "build" / "profile")
    install(extension, profile)
    with desktop.screen() as screen:
        run(desktop.blender(), *sys.argv[1:], cwd=Path.cwd(), variables=profile | screen)


if __name__ == "__main__":
    main()
