"""Virtual environments under .venvs/, made on first use. Needs only Python 3.9 and a network."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = ROOT / ".venvs"
# Large downloads, which all of a user's clones share.
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "meshreel"

# What Blender links against on Linux, as Debian and Ubuntu name it.
_SYSTEM_LIBRARIES = (
    "libegl1 libgl1 libice6 libsm6 libx11-6 libxext6 libxfixes3 libxi6 libxkbcommon0 "
    "libxrender1 libxxf86vm1"
)


def run(*command: str | Path, cwd: Path = ROOT, variables: Mapping[str, str] = {}) -> None:
    """Run a command, and leave with its exit code if it fails."""
    code = subprocess.call(
        [str(part) for part in command], cwd=cwd, env={**os.environ, **variables}
    )
    if code:
        raise SystemExit(code)


def environment(name: str, python: str, requirements: Sequence[str]) -> Path:
    """The interpreter of an environment with these arguments to `pip install`."""
    folder, recipe = HOME / name, HOME / name / "recipe.txt"
    wanted = "\n".join(
        [str(ROOT), python, *requirements, (ROOT / "pyproject.toml").read_text("utf-8")]
    )
    if not (recipe.is_file() and recipe.read_text("utf-8") == wanted):
        print(f"Setting up {folder.relative_to(ROOT)} with Python {python} ...", flush=True)
        run(_uv(), "venv", "--quiet", "--clear", "--python", _find_python(python), folder)
        run(
            _uv(),
            "pip",
            "install",
            "--quiet",
            "--python",
            _program(folder, "python"),
            *requirements,
        )
        recipe.write_text(wanted, "utf-8")
    return _program(folder, "python")


def require_blender(python: Path) -> None:
    """See that `import bpy` works. On Linux it may first need some system libraries."""
    check = [str(python), "-P", "-c", "import bpy"]
    failure = subprocess.run(check, capture_output=True, text=True, check=False).stderr
    if "cannot open shared object file" in failure:
        why = f"Blender lacks a system library: {failure.splitlines()[-1]}"
        install_system_packages(why, _SYSTEM_LIBRARIES)


def can_install_system_packages() -> bool:
    return bool(shutil.which("apt-get")) and hasattr(os, "geteuid") and os.geteuid() == 0


def install_system_packages(why: str, packages: str) -> None:
    """As root on Debian or Ubuntu, install them. Elsewhere, leave and say what to do."""
    if not can_install_system_packages():
        raise SystemExit(f"{why}\nOn Debian or Ubuntu, run: sudo apt-get install {packages}")
    run("apt-get", "update", "--quiet")
    run("apt-get", "install", "--yes", "--quiet", "--no-install-recommends", *packages.split())


def _uv() -> Path:
    """uv installs quickly, and fetches the Python that Blender needs if the machine has none."""
    folder = HOME / "uv"
    if not _program(folder, "uv").exists():
        if installed := shutil.which("uv"):
            return Path(installed)
        run(sys.executable, "-m", "venv", "--clear", folder, cwd=ROOT / "tools")
        run(_program(folder, "python"), "-m", "pip", "install", "--quiet", "uv", cwd=folder)
    return _program(folder, "uv")


def _find_python(version: str) -> str:
    """This interpreter if it fits, else one of pyenv's, else whatever uv finds or fetches."""
    if version == f"{sys.version_info.major}.{sys.version_info.minor}":
        return sys.executable
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    return str(next(pyenv.glob(f"versions/{version}.*/bin/python"), version))


def _program(folder: Path, name: str) -> Path:
    return folder / "Scripts" / f"{name}.exe" if os.name == "nt" else folder / "bin" / name
