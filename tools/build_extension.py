"""Build the extension's zips, one for each platform and Python, with the wheels that Blender lacks.

    python tools/build_extension.py [--this-platform] [--python VERSION] [--output FOLDER]

It needs pip for the wheels, `ziglang` for the core, and the `bpy` package or a `blender` program
for the validator. It builds the web viewer if that is missing. The core's wheels are also left in
FOLDER/wheels/.
"""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .build_core import ROOT, source_digest, this_platform
    from .core_wheel import build_wheel
else:  # run as a script, before anything is installed
    from build_core import ROOT, source_digest, this_platform
    from core_wheel import build_wheel

WHEEL_CACHE = Path(os.environ.get("MESHREEL_WHEEL_CACHE", ROOT / "build" / "wheels"))
VIEWER = ROOT / "web" / "dist" / "viewer.html"
PACKAGES = (
    "cli",
    "codecs",
    "core",
    "formats",
    "geometry",
    "jobs",
    "operators",
    "reel",
    "scene",
    "ui",
)

# Blender's name for each platform, and pip's tags for the oldest systems that Blender runs on.
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_12_0_arm64",),
    "macos-x64": ("macosx_11_0_x86_64",),
}


class Series(NamedTuple):
    """The versions of Blender that share one Python."""

    label: str
    first: str
    first_unsupported: str
    scipy: str


# Blender 4.2.0 ignores a wheel's Python tag, so each Python needs a zip of its own.
SERIES = {
    "3.11": Series("blender-4.2-to-5.0", "4.2.0", "5.1.0", "scipy==1.15.3"),
    "3.13": Series("blender-5.1-to-5.x", "5.1.0", "6.0.0", "scipy==1.17.1"),
}


def build(target: str, python: str, folder: Path) -> Path:
    """Write and validate the zip for one of `PLATFORMS` and one of `SERIES`."""
    version = _project()["version"]
    wheels = [*_wheels(target, python), build_wheel(target, version, folder / "wheels")]
    manifest = _manifest(target, SERIES[python], wheels)
    sources = [*(set(ROOT.glob("*.py")) - {ROOT / "setup.py"}), ROOT / "LICENSE"]
    sources += [ROOT / "core" / "LICENSE", _viewer()]
    sources += [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    path = folder / f"meshreel-{version}-{SERIES[python].label}-{target}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("blender_manifest.toml", manifest)
        archive.writestr("core/digest.txt", source_digest())
        for source in sorted(sources):
            archive.write(source, source.relative_to(ROOT).as_posix())
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    if subprocess.run([*_validator(), "validate", path], check=False).returncode:
        path.unlink()
        sys.exit(f"Blender's validator refused {path.name}")
    return path


def _viewer() -> Path:
    task = [sys.executable, str(ROOT / "tools" / "dev.py"), "web"]
    if not VIEWER.is_file() and subprocess.run(task, check=False).returncode:
        sys.exit("Cannot build the web viewer, which every zip carries")
    return VIEWER


def _manifest(target: str, series: Series, wheels: list[Path]) -> str:
    """blender_manifest.toml, with the lines that differ from zip to zip."""
    settings = {
        "blender_version_min": series.first,
        "blender_version_max": series.first_unsupported,
        "platforms": [target],
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
    }
    lines = "".join(f"{key} = {json.dumps(value, indent=2)}\n" for key, value in settings.items())
    template = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    return re.sub(r"# tools/build_extension.py.*\nblender_version_min.*\n", lines, template)


def _project() -> dict[str, Any]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def _wheels(target: str, python: str) -> list[Path]:
    """Downloaded once, and kept."""
    requirement = SERIES[python].scipy
    folder = WHEEL_CACHE / target / python / requirement.replace("==", "-")
    if not any(folder.glob("*.whl")):
        with tempfile.TemporaryDirectory() as download:
            command = [sys.executable, "-m", "pip", "download", "--quiet", requirement]
            command += ["--no-deps", "--only-binary=:all:", f"--python-version={python}"]
            command += [f"--dest={download}", *(f"--platform={t}" for t in PLATFORMS[target])]
            if subprocess.run(command, check=False).returncode:
                sys.exit(f"Cannot download {requirement} for Python {python} on {target}")
            shutil.copytree(download, folder, dirs_exist_ok=True)
    return list(folder.glob("*.whl"))


def _validator() -> list[str]:
    spec = importlib.util.find_spec("bpy")
    for script in (
        Path(spec.origin).parent.glob("*/scripts/*/bl_pkg/cli/blender_ext.py")
        if spec and spec.origin
        else ()
    ):
        return [sys.executable, str(script)]
    if blender := shutil.which("blender"):
        return [blender, "--command", "extension"]
    sys.exit("Blender's validator is needed: install the bpy package, or put blender on the PATH")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--this-platform", action="store_true", help="build only this one's zips")
    parser.add_argument("--python", choices=SERIES, help="build only this Python's zips")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", metavar="FOLDER")
    args = parser.parse_args()
    if args.this_platform and this_platform() not in PLATFORMS:
        sys.exit(f"There is no zip for {this_platform()}; there are {', '.join(PLATFORMS)}")
    for target in [this_platform()] if args.this_platform else PLATFORMS:
        for python in [args.python] if args.python else SERIES:
            path = build(target, python, args.output)
            print(f"{path} ({path.stat().st_size / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()
