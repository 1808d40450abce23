"""Build the extension's zips, and the index that makes their folder a repository for Blender.

    python tools/build_extension.py [--this-platform] [--python VERSION] [--blender VERSION]
                                    [--output FOLDER]

It needs pip for the wheels, `ziglang` for the core, and the `bpy` package or a `blender` program
for the validator and the index. It builds the web viewer if that is missing.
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
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .build_core import ROOT, source_digest, this_platform
    from .core_wheel import build_wheel
    from .environments import CACHE
else:  # run as a script, before anything is installed
    from build_core import ROOT, source_digest, this_platform
    from core_wheel import build_wheel
    from environments import CACHE

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
WHEEL_CACHE = Path(os.environ.get("MESHREEL_WHEEL_CACHE", CACHE / "wheels"))
VIEWER = ROOT / "web" / "dist" / "viewer.html"
PACKAGES = (
    "cli",
    "codecs",
    "core",
    "formats",
    "geometry",
    "skinning",
    "jobs",
    "operators",
    "reel",
    "scene",
    "ui",
)

# Blender's name for each platform, and pip's tags for the oldest systems that Blender runs on.
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "linux-arm64": ("manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64"),
    "windows-x64": ("win_amd64",),
    "windows-arm64": ("win_arm64",),
    "macos-arm64": ("macosx_12_0_arm64",),
    "macos-x64": ("macosx_11_0_x86_64",),
}


class Series(NamedTuple):
    """The versions of Blender that one zip serves on each of some platforms."""

    label: str
    python: str
    first: str
    first_unsupported: str
    platforms: tuple[str, ...]
    requirements: tuple[str, ...]

    def covers(self, blender: str) -> bool:
        return _numbers(self.first) <= _numbers(blender) < _numbers(self.first_unsupported)


_LINUX = ("linux-x64", "linux-arm64")
_USUAL = (*_LINUX, "windows-x64", "macos-arm64")
# A running Blender cannot replace a SciPy that it has loaded, so changing one of these versions
# costs that series a restart on its next update. Blender 4.2's NumPy is too old for the newer one.
_OLDER_SCIPY, _SCIPY = ("scipy==1.15.3",), ("scipy==1.17.1",)
# blender.org's builds bring zstandard and OpenImageIO, but a distribution's may depend on neither.
_DISTRIBUTION = (*_SCIPY, "zstandard==0.25.0", "OpenEXR==3.5.5")
# Blender 4.2.0 ignores a wheel's Python tag, so each Python needs a zip of its own, and only one
# zip in a repository may offer itself to Blender 4.2.
SERIES = (
    Series("4.2-to-5.0", "3.11", "4.2", "5.1", (*_USUAL, "macos-x64"), _OLDER_SCIPY),
    Series("4.5-to-5.0", "3.11", "4.5", "5.1", ("windows-arm64",), _SCIPY),
    Series("5.1-to-5.x", "3.13", "5.1", "6.0", (*_USUAL, "windows-arm64"), _SCIPY),
    Series("4.3-to-5.x-python-3.12", "3.12", "4.3", "6.0", _LINUX, _DISTRIBUTION),
    Series("4.3-to-5.0-python-3.13", "3.13", "4.3", "5.1", _LINUX, _DISTRIBUTION),
    Series("4.3-to-5.x-python-3.14", "3.14", "4.3", "6.0", _LINUX, _DISTRIBUTION),
)


def build(target: str, series: Series, folder: Path) -> Path:
    """Write and validate the zip of a series for one of its platforms."""
    wheels = [_download(one, target, series.python) for one in series.requirements]
    wheels.append(build_wheel(target, VERSION, folder / "wheels"))
    sources = [*(set(ROOT.glob("*.py")) - {ROOT / "setup.py"}), ROOT / "LICENSE"]
    sources += [ROOT / "core" / "LICENSE", _viewer()]
    sources += [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    path = folder / f"meshreel-{VERSION}-blender-{series.label}-{target}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("blender_manifest.toml", _manifest(target, series, wheels))
        archive.writestr("core/digest.txt", source_digest())
        for source in sorted(sources):
            archive.write(source, source.relative_to(ROOT).as_posix())
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    if not _extension_command("validate", path):
        path.unlink()
        sys.exit(f"Blender's validator refused {path.name}")
    return path


def write_index(folder: Path) -> Path:
    """List this version's zips. Blender would also list older ones, and offer any of them."""
    with tempfile.TemporaryDirectory() as listed:
        for path in folder.glob(f"meshreel-{VERSION}-blender-*.zip"):
            shutil.copy(path, listed)
        if not _extension_command("server-generate", f"--repo-dir={listed}"):
            sys.exit("Blender could not write the repository's index")
        return Path(shutil.copy(Path(listed, "index.json"), folder))


def _viewer() -> Path:
    task = [sys.executable, str(ROOT / "tools" / "dev.py"), "web"]
    if not VIEWER.is_file() and subprocess.run(task, check=False).returncode:
        sys.exit("Cannot build the web viewer, which every zip carries")
    return VIEWER


def _manifest(target: str, series: Series, wheels: list[Path]) -> str:
    """blender_manifest.toml, with the lines that differ from zip to zip."""
    settings = {
        "blender_version_min": f"{series.first}.0",
        "blender_version_max": f"{series.first_unsupported}.0",
        "platforms": [target],
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
    }
    lines = "".join(f"{key} = {json.dumps(value, indent=2)}\n" for key, value in settings.items())
    template = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    return re.sub(r"# tools/build_extension.py.*\nblender_version_min.*\n", lines, template)


def _download(requirement: str, target: str, python: str) -> Path:
    """A wheel, which is downloaded once and kept."""
    folder = WHEEL_CACHE / target / python / requirement.replace("==", "-")
    if not any(folder.glob("*.whl")):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as download:
            command = [sys.executable, "-m", "pip", "download", "--quiet", requirement]
            command += ["--no-deps", "--only-binary=:all:", f"--python-version={python}"]
            command += [f"--dest={download}", *(f"--platform={t}" for t in PLATFORMS[target])]
            if subprocess.run(command, check=False).returncode:
                sys.exit(f"Cannot download {requirement} for Python {python} on {target}")
            (wheel,) = Path(download).iterdir()
            wheel.replace(folder / wheel.name)  # in one step, since other clones share the folder
    return next(folder.glob("*.whl"))


def _extension_command(*arguments: str | Path) -> bool:
    """Run `blender --command extension`, and say whether that went well."""
    spec = importlib.util.find_spec("bpy")
    pattern = "*/scripts/*/bl_pkg/cli/blender_ext.py"
    if spec and spec.origin and (script := next(Path(spec.origin).parent.glob(pattern), None)):
        command = [sys.executable, str(script)]
    elif blender := shutil.which("blender"):
        command = [blender, "--command", "extension"]
    else:
        sys.exit("This needs Blender: install the bpy package, or put blender on the PATH")
    return subprocess.run([*command, *arguments], check=False).returncode == 0


def _numbers(version: str) -> list[int]:
    return [int(part) for part in version.split(".")[:2]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--this-platform", action="store_true", help="build only this one's zips")
    parser.add_argument("--python", metavar="VERSION", help="build only for this, such as 3.11")
    parser.add_argument("--blender", metavar="VERSION", help="build only for this, such as 4.5")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", metavar="FOLDER")
    args = parser.parse_args()
    if args.blender and not re.fullmatch(r"\d+\.\d+(\.\d+)?", args.blender):
        parser.error(f"--blender takes a version such as 4.5, not {args.blender}")
    chosen = [
        (target, series)
        for series in SERIES
        if args.python in (None, series.python)
        if not args.blender or series.covers(args.blender)
        for target in series.platforms
        if not args.this_platform or target == this_platform()
    ]
    if not chosen:
        offered = (f"blender-{series.label}: {', '.join(series.platforms)}" for series in SERIES)
        sys.exit("\n  ".join(["There is no such zip. These can be built:", *offered]))
    for target, series in chosen:
        path = build(target, series, args.output)
        print(f"{path} ({path.stat().st_size / 1e6:.0f} MB)", flush=True)
    print(write_index(args.output))


if __name__ == "__main__":
    main()
