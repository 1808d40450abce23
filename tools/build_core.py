"""Compile the core with Zig's C compiler, which is the `ziglang` package on PyPI.

    python tools/build_core.py [TARGET ...]

With no target it builds this machine's library into core/lib/, where Python looks for it. The
others go to build/core/TARGET/. Only what has changed is compiled again. Without Zig, this
machine's library is built by GCC or Clang: the program that CC names, or else `cc`.
"""

from __future__ import annotations

import argparse
import hashlib
import importlib.util
import os
import platform
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORE = ROOT / "core"
BUILD = ROOT / "build" / "core"
_PLACES = runpy.run_path(str(CORE / "sources.py"))  # The package itself may not be installed yet.
_NAMES: dict[str, str] = _PLACES["LIBRARY_NAMES"]

# A fused multiply-add would round differently from the format's float32 arithmetic.
LANGUAGE = ["-std=c11", "-ffp-contract=off", "-fno-math-errno", "-Icore/include", "-Icore/src"]
WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wvla", "-Wstrict-prototypes"]
RELEASE = ["-O3", "-g0", "-DNDEBUG", "-DMESHREEL_SHARED", "-fvisibility=hidden"]
_FOR_PYTHON = ["-fPIC", "-ffunction-sections", "-DMESHREEL_BINDING"]
WASM = "wasm32-wasi"


@dataclass(frozen=True)
class Target:
    triple: str  # It names no processor, so Zig keeps to the architecture's baseline.
    library: str
    features: tuple[str, ...] = ()


TARGETS = {
    "linux-x64": Target("x86_64-linux-gnu.2.17", _NAMES["linux"]),
    "linux-arm64": Target("aarch64-linux-gnu.2.17", _NAMES["linux"]),
    "windows-x64": Target("x86_64-windows-gnu", _NAMES["win32"]),
    "windows-arm64": Target("aarch64-windows-gnu", _NAMES["win32"]),
    "macos-x64": Target("x86_64-macos.11.0", _NAMES["darwin"]),
    "macos-arm64": Target("aarch64-macos.11.0", _NAMES["darwin"]),
    WASM: Target("wasm32-wasi", "meshreel.wasm", ("-msimd128",)),
}


def this_platform() -> str:
    """Blender's name for this machine's platform, which need not be among `TARGETS`."""
    system = {"Darwin": "macos"}.get(platform.system(), platform.system().lower())
    machine = platform.machine().lower()
    processor = {"x86_64": "x64", "amd64": "x64", "aarch64": "arm64"}.get(machine, machine)
    return f"{system}-{processor}"


def sources() -> list[Path]:
    return sorted((CORE / "src").rglob("*.c"))


def source_digest() -> str:
    return _PLACES["source_digest"]()


def build_library(name: str | None = None) -> Path:
    """The shared library for one of `TARGETS`, or with no name the one that Python loads here."""
    output: Path = BUILD / name / TARGETS[name].library if name else _PLACES["LIBRARY"]
    if name == WASM:
        return build_wasm(output, [CORE / "wasm" / "host.c"])
    return build_shared(output, name)


def build_shared(output: Path, name: str | None, host_sources: Sequence[Path] = ()) -> Path:
    """A shared library of the core, with `host_sources` linked in."""
    link_flags = ["-shared", "-O3", "-g0"]
    if output.suffix == ".so":
        link_flags += [f"-Wl,-soname,{output.name}", "-Wl,-z,defs"]
    elif output.suffix == ".dylib":
        link_flags.append(f"-Wl,-install_name,@rpath/{output.name}")
    files = [*sources(), *host_sources]
    return build(output, files, compiler_for(name), [*RELEASE, *_FOR_PYTHON], link_flags)


def build_wasm(output: Path, host_sources: Sequence[Path] = ()) -> Path:
    """A WebAssembly module with no `main`, which exports the public functions and the allocator.

    `host_sources` are linked in, and their functions that are marked MESHREEL_API are exported too.
    """
    exports = ["-rdynamic", "-Wl,--export=malloc", "-Wl,--export=free", "-Wl,--export-table"]
    link_flags = ["-mexec-model=reactor", "-O3", "-s", *exports]
    files = [*sources(), *host_sources]
    # Every byte is downloaded. The loops that matter are unrolled by hand, and keep their speed.
    return build(output, files, compiler_for(WASM), [*RELEASE, "-Os"], link_flags)


def compiler_for(name: str | None) -> list[str]:
    if not (name or importlib.util.find_spec("ziglang")):
        return _system_cc()
    target = TARGETS.get(name or this_platform())
    if not name and sys.platform == "linux" and platform.libc_ver()[0] != "glibc":
        target = None
    choice = ["-target", target.triple, *target.features] if target else ["-mcpu=baseline"]
    return [*zig_cc(), *choice]


def build(
    output: Path,
    files: Sequence[Path],
    compiler: Sequence[str],
    flags: Sequence[str],
    link_flags: Sequence[str],
) -> Path:
    """Compile `files` and link them into `output`, unless it already is what they would give."""
    command = [*compiler, *LANGUAGE, *WARNINGS, *flags]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(lambda source: _compile(source, command), files))
    link = [*compiler, *(str(path) for path in objects), *link_flags, "-lm"]
    recipe = BUILD / "objects" / f"{digest([str(output)])}.txt"
    if not (output.is_file() and recipe.is_file() and recipe.read_text("utf-8") == digest(link)):
        # A running program may have the old file mapped, so the new one is moved into place.
        fresh = BUILD / "objects" / f"link-{os.getpid()}" / output.name
        fresh.parent.mkdir(exist_ok=True)
        _run([*link, "-o", str(fresh)])
        output.parent.mkdir(parents=True, exist_ok=True)
        fresh.replace(output)
        for leftover in fresh.parent.iterdir():
            leftover.unlink()
        fresh.parent.rmdir()
        recipe.write_text(digest(link), "utf-8")
    return output


def zig_cc() -> list[str]:
    spec = importlib.util.find_spec("ziglang")
    if not (spec and spec.origin):
        sys.exit("Building MeshReel's core needs Zig's C compiler: pip install ziglang")
    return [str(Path(spec.origin).with_name("zig.exe" if os.name == "nt" else "zig")), "cc"]


def _system_cc() -> list[str]:
    program, *flags = shlex.split(os.environ.get("CC") or "cc", posix=os.name != "nt")
    if not (path := shutil.which(program)):
        sys.exit(
            f"Building MeshReel's core needs a C compiler, and there is no {program!r}. Install "
            "GCC or Clang, name one in the variable CC, or try: pip install ziglang"
        )
    return [path, *flags, "-pthread"]


def _compile(source: Path, command: Sequence[str]) -> Path:
    """An object file, named after all that went into it."""
    texts = [path.read_text("utf-8") for path in with_headers(source)]
    if any("MESHREEL_SOURCE_DIGEST" in text for text in texts):
        command = [*command, f'-DMESHREEL_SOURCE_DIGEST="{source_digest()}"']
    # pip unpacks Zig into a new folder for each build, so the size stands for the program.
    compiler = str(Path(command[0]).stat().st_size)
    output = BUILD / "objects" / f"{source.stem}-{digest([compiler, *command[1:], *texts])}.o"
    if not output.is_file():
        output.parent.mkdir(parents=True, exist_ok=True)
        fresh = output.with_suffix(f".{os.getpid()}.o")
        _run([*command, "-c", os.path.relpath(source, ROOT), "-o", str(fresh)])
        fresh.replace(output)
    return output


def with_headers(source: Path) -> list[Path]:
    """A file, and all of the project's that it includes, directly or not."""
    found, waiting = {source}, [source]
    while waiting:
        path = waiting.pop()
        for name in re.findall(r'^#\s*include "(.+?)"', path.read_text("utf-8"), re.MULTILINE):
            places = [folder / name for folder in (path.parent, CORE / "src", CORE / "include")]
            new = {place.resolve() for place in places if place.is_file()} - found
            found |= new
            waiting += new
    return sorted(found)


def digest(parts: Sequence[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _run(command: Sequence[str]) -> None:
    if subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit("MeshReel's core did not compile; the compiler's messages are above")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    names = parser.parse_args().targets
    if unknown := set(names) - set(TARGETS):
        parser.error(f"choose among {', '.join(TARGETS)}, not {', '.join(sorted(unknown))}")
    for name in names:
        print(build_library(name))
    if not names:
        build_library()


if __name__ == "__main__":
    main()
