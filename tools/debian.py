"""Unpacks programs from Debian's unstable suite into the user's cache, with all that they link to.

Debian's releases have no Godot 4 and only an old Blender. Nothing here needs root, and nothing
outside the cache changes. Delete a program's folder to get a newer build.
"""

from __future__ import annotations

import getpass
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .environments import CACHE
else:  # run as a script, before anything is installed
    from environments import CACHE

# OpenGL and Vulkan in software, since the machine's own drivers link to its own C library.
_GRAPHICS = ("libgl1", "libegl1", "libgl1-mesa-dri", "mesa-vulkan-drivers")


def mirror() -> str | None:
    """Where this machine gets Debian's packages, or None if it does not."""
    if not shutil.which("apt-get"):
        return None
    listing = _output("apt-get", "indextargets", "--no-release-info", "--format", "$(REPO_URI)")
    return next((uri for uri in listing.split() if uri.endswith("/debian/")), None)


def unpacked(name: str, packages: Sequence[str], variables: Mapping[str, str] = {}) -> Path:
    """The command that starts the program `name`, which lies in usr/bin/ beside that command.

    `variables` are set for the program, with {root} standing for the folder that it is in.
    """
    import fcntl  # Windows has none, and imports this module too.

    root = CACHE / name
    command = root / name
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Several clones may ask at once.
        if not command.exists():
            print(f"Setting up {name} in {root} ...", file=sys.stderr, flush=True)
            shutil.rmtree(root, ignore_errors=True)
            for archive in _download([*packages, *_GRAPHICS, "patchelf"], root / "apt"):
                _output("dpkg-deb", "--extract", archive, root)
            shutil.rmtree(root / "apt")
            _relink(root)
            _write_command(command, variables)
    return command


def _download(packages: Sequence[str], state: Path) -> list[Path]:
    """The packages and all that they depend on, as apt would get them for an empty system."""
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True)
    (state / "sources.list").write_text(f"deb {mirror()} unstable main\n", "utf-8")
    (state / "status").touch()
    settings = {
        "Dir::Etc::SourceList": state / "sources.list",
        "Dir::Etc::SourceParts": "-",
        "Dir::State::Lists": state / "lists",
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "APT::Sandbox::User": getpass.getuser(),
        "Acquire::Retries": 3,
    }
    apt = ["apt-get", "--yes", *(f"--option={key}={value}" for key, value in settings.items())]
    _output(*apt, "update")
    _output(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    return sorted(state.glob("archives/*.deb"))


def _relink(root: Path) -> None:
    """Point the programs, and the libraries that search for themselves, at the unpacked files."""
    libraries = _libraries(root)
    loader = next(libraries.glob("ld-linux*"))
    # Debian's installer would link to BLAS and LAPACK from the main folder.
    search = f"{libraries}:{libraries}/blas:{libraries}/lapack:{libraries.parent}"
    through_loader: list[str | Path] = [loader, "--library-path", search]
    patchelf = [*through_loader, root / "usr/bin/patchelf"]
    for program in _binaries(root / "usr/bin", f"{root.name}*"):
        _output(*patchelf, "--set-interpreter", loader, program)
        _output(*patchelf, "--force-rpath", "--set-rpath", search, program)
    # Blender starts Python for its own jobs. That program does not survive patchelf.
    for python in _binaries(root / "usr/bin", "python3.*"):
        real = python.rename(python.with_name(f"real-{python.name}"))
        _write_script(python, [*through_loader, "--argv0", python, real])
    # A library's RUNPATH hides the program's RPATH, whereas an RPATH of its own adds to it.
    for library in _binaries(root / "usr/lib", "**/*.so*"):
        if library != loader and (own := _output(*patchelf, "--print-rpath", library).strip()):
            moved = ":".join(f"{root}{one}" if one[:1] == "/" else one for one in own.split(":"))
            _output(*patchelf, "--force-rpath", "--set-rpath", moved, library)


def _binaries(folder: Path, pattern: str) -> list[Path]:
    def is_binary(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(4) == b"\x7fELF"

    found = folder.glob(pattern)
    return [path for path in found if path.is_file() and not path.is_symlink() and is_binary(path)]


def _write_command(command: Path, variables: Mapping[str, str]) -> None:
    root = command.parent
    settings = {
        "LIBGL_DRIVERS_PATH": _libraries(root) / "dri",
        "__EGL_VENDOR_LIBRARY_DIRS": root / "usr/share/glvnd/egl_vendor.d",
        "VK_DRIVER_FILES": next(root.glob("usr/share/vulkan/icd.d/lvp_icd*.json")),
        # The machine's own Mesa would resize a shared cache's index, which this one has mapped.
        "MESA_SHADER_CACHE_DIR": root / "shaders",
        **{key: value.format(root=root) for key, value in variables.items()},
    }
    words = [f"{key}={value}" for key, value in settings.items()]
    _write_script(command, ["env", *words, root / "usr/bin" / command.name])


def _write_script(path: Path, command: Sequence[str | Path]) -> None:
    fresh = path.with_name(f"{path.name}.part")
    fresh.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n', "utf-8")
    fresh.chmod(0o755)
    fresh.replace(path)


def _libraries(root: Path) -> Path:
    return root / "usr/lib" / f"{platform.machine()}-linux-gnu"


def _output(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout
