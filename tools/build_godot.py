"""Build the Godot plug-in as dist/meshreel-godot.zip, and the demo project beside it.

python tools/build_godot.py [--this-platform] [--no-demo] [--output FOLDER]
"""

from __future__ import annotations

import argparse
import runpy
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .build_core import BUILD, ROOT, TARGETS, WASM, build_shared, this_platform
else:  # run as a script
    from build_core import BUILD, ROOT, TARGETS, WASM, build_shared, this_platform

GODOT = ROOT / "godot"
PLATFORMS = [name for name in TARGETS if name != WASM]
_ADDON = Path("addons", "meshreel")
_PROCESSORS = {"x64": "x86_64", "arm64": "arm64"}
_MAC_ALIGNMENT = 14  # A slice of a universal library begins at a multiple of 2 ** 14 bytes.
_EXTENSION = """[configuration]

entry_symbol = "meshreel_godot_init"
compatibility_minimum = "4.6"

[libraries]

"""


def install(project: Path, platforms: Sequence[str]) -> None:
    """Put addons/meshreel/ into a folder, with the libraries for those platforms."""
    addon = project / _ADDON
    shutil.copytree(GODOT / _ADDON, addon, dirs_exist_ok=True)
    shutil.copy(GODOT / "LICENSE", addon)
    version = runpy.run_path(str(ROOT / "_version.py"))["VERSION"]
    with (addon / "plugin.cfg").open("a", encoding="utf-8") as settings:
        settings.write(f'version="{version}"\n')
    (addon / "bin").mkdir(exist_ok=True)
    lines = []
    for (tags, name), contents in _libraries(platforms).items():
        (addon / "bin" / name).write_bytes(contents)
        lines.append(f'{tags}.single = "bin/{name}"\n')
    (addon / "meshreel.gdextension").write_text(_EXTENSION + "".join(lines), "utf-8")


def _libraries(platforms: Sequence[str]) -> dict[tuple[str, str], bytes]:
    """Each library, by Godot's feature tags for it and its file's name."""
    libraries, slices = {}, []
    for platform in platforms:
        system, processor = platform.split("-")
        suffix = Path(TARGETS[platform].library).suffix
        output = BUILD / "godot" / platform / f"meshreel_godot{suffix}"
        contents = build_shared(output, platform, sorted(GODOT.glob("src/*.c"))).read_bytes()
        if system == "macos":
            slices.append(contents)
        else:
            tags = f"{system}.{_PROCESSORS[processor]}"
            libraries[tags, f"meshreel.{tags}{suffix}"] = contents
    if slices:
        libraries["macos", "meshreel.macos.dylib"] = _universal(slices)
    return libraries


def _universal(slices: Sequence[bytes]) -> bytes:
    """Mach-O libraries as one, since Godot exports one game for all Macs."""
    step = 1 << _MAC_ALIGNMENT
    header, body = struct.pack(">II", 0xCAFEBABE, len(slices)), b""
    for one in slices:
        body += bytes(-len(body) % step)
        processor = struct.unpack_from("<II", one, 4)
        header += struct.pack(">5I", *processor, step + len(body), len(one), _MAC_ALIGNMENT)
        body += one
    return header.ljust(step, b"\0") + body


def write_zip(folder: Path, platforms: Sequence[str]) -> Path:
    with tempfile.TemporaryDirectory() as root:
        install(Path(root), platforms)
        return Path(shutil.make_archive(str(folder.absolute() / "meshreel-godot"), "zip", root))


def write_demo(project: Path, platforms: Sequence[str]) -> Path:
    shutil.copytree(GODOT / "demo", project, dirs_exist_ok=True)
    install(project, platforms)
    subprocess.run(
        [sys.executable, "-P", ROOT / "examples" / "godot_scenes.py", project], check=True
    )
    return project


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--this-platform", action="store_true", help="build only its library")
    parser.add_argument("--no-demo", action="store_true", help="build only the zip")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", metavar="FOLDER")
    args = parser.parse_args()
    platforms = [this_platform()] if args.this_platform else PLATFORMS
    print(write_zip(args.output, platforms))
    if not args.no_demo:
        print(write_demo(args.output / "meshreel-godot-demo", platforms))


if __name__ == "__main__":
    main()
