"""Runs a real Blender or Godot 4, on a virtual screen where the machine has no screen.

    python tools/desktop.py blender|godot [ARGUMENT ...]
    python tools/desktop.py paths

MESHREEL_BLENDER, MESHREEL_GODOT and MESHREEL_GODOT_TEMPLATE name your own programs. Otherwise
they come from the PATH, or on Debian from its unstable suite. A script in such a program takes a
screenshot with ImageMagick's `import -window root FILE`, since Blender's own are black there.
"""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import debian
    from .environments import install_system_packages
else:  # run as a script, before anything is installed
    import debian
    from environments import install_system_packages

_SCREEN_TOOLS = {"Xvfb": "xvfb", "import": "imagemagick"}


def blender() -> Path:
    """Debian's build runs on Debian's Python, and has neither Alembic nor USD."""
    packages = [
        "blender",
        "python3-numpy",
        "python3-cattr",
        "python3-requests",
        "python3-zstandard",
    ]
    folders = {
        "BLENDER_SYSTEM_RESOURCES": "{root}/usr/share/blender",
        "BLENDER_SYSTEM_PYTHON": "{root}/usr",
    }
    return _installed("blender", (4, 2)) or debian.unpacked("blender", packages, folders)


def godot() -> Path:
    return _installed("godot", (4, 0)) or debian.unpacked(
        "godot", ["godot", "godot-template-release"]
    )


def godot_template() -> Path:
    """The program that a game is exported with. It must have the editor's version."""
    if named := os.environ.get("MESHREEL_GODOT_TEMPLATE"):
        return Path(named)
    folder = godot().parent
    if found := shutil.which(
        "godot-template-release", path=f"{folder}{os.pathsep}{folder}/usr/bin"
    ):
        return Path(found)
    raise SystemExit(f"Set MESHREEL_GODOT_TEMPLATE to the release template of {godot()}")


@contextlib.contextmanager
def screen() -> Iterator[dict[str, str]]:
    """The environment variables under which a program can open a window."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        yield {}
        return
    if missing := [package for tool, package in _SCREEN_TOOLS.items() if not shutil.which(tool)]:
        install_system_packages("A window needs a virtual screen here", " ".join(missing))
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            if not (number := server.stdout.readline().strip()):  # It prints that once it is ready.
                raise SystemExit("The virtual screen did not start")
            # Without the second, Blender prints a stack trace as it looks for Wayland.
            yield {"DISPLAY": f":{number}", "XDG_RUNTIME_DIR": tempfile.gettempdir()}
        finally:
            server.terminate()


def _installed(name: str, oldest: tuple[int, int]) -> Path | None:
    """The user's own program. None means that Debian's can be fetched in its place."""
    variable = f"MESHREEL_{name.upper()}"
    if named := os.environ.get(variable):
        if not (found := shutil.which(named)):
            raise SystemExit(f"{variable} is {named}, which is not a program")
        return Path(found).absolute()
    if (found := shutil.which(name)) and _version(found) >= oldest:
        return Path(found)
    if not debian.mirror():
        wanted = f"{name.title()} {oldest[0]}.{oldest[1]} or later"
        raise SystemExit(f"This needs {wanted}. Put it on the PATH, or name it in {variable}")
    return None


def _version(program: str) -> tuple[int, ...]:
    printed = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
    numbers = re.search(r"(\d+)\.(\d+)", printed.stdout)
    return tuple(map(int, numbers.groups())) if numbers else ()


def main() -> None:
    name, *arguments = sys.argv[1:] or [""]
    if name == "paths":
        print(blender(), godot(), godot_template(), sep="\n")
    elif name in ("blender", "godot"):
        program = blender() if name == "blender" else godot()
        with screen() as variables:
            sys.exit(subprocess.call([program, *arguments], env={**os.environ, **variables}))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
