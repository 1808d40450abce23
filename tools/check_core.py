"""Run clang-format and clang-tidy on all C. A file that has passed unchanged is not run again.

python tools/check_core.py [--fix] [FILE ...]
"""

from __future__ import annotations

import argparse
import importlib.metadata
import os
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .build_core import BUILD, LANGUAGE, ROOT, WARNINGS, digest, with_headers, zig_cc
else:  # run as a script, before anything is installed
    from build_core import BUILD, LANGUAGE, ROOT, WARNINGS, digest, with_headers, zig_cc

_FOLDERS = ("core", "godot", "tests/core")
_DEFINES = ["-DMESHREEL_SHARED", "-DMESHREEL_BINDING", '-DMESHREEL_SOURCE_DIGEST=""']


def _tidy(source: Path) -> bool:
    # Zig's C headers make the result the same on every system, even one with no compiler.
    headers = Path(zig_cc()[0]).parent / "lib" / "libc" / "include"
    flags = [*LANGUAGE, *WARNINGS, *_DEFINES, "--target=x86_64-linux-musl", "-nostdlibinc"]
    flags += [f"-isystem{headers / name}" for name in ("x86_64-linux-musl", "generic-musl")]
    texts = [path.read_text("utf-8") for path in (ROOT / ".clang-tidy", *with_headers(source))]
    passed = BUILD / "tidy" / digest([importlib.metadata.version("clang-tidy"), *flags, *texts])
    if passed.exists():
        return True
    command = [_program("clang-tidy"), "--quiet", os.path.relpath(source, ROOT), "--", *flags]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode:
        print(result.stdout or result.stderr, flush=True)
        return False
    passed.parent.mkdir(parents=True, exist_ok=True)
    passed.touch()
    return True


def _program(name: str) -> str:
    return str(Path(sysconfig.get_path("scripts"), name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--fix", action="store_true", help="reformat the files first")
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    args = parser.parse_args()
    files = [path.resolve() for path in args.files] or sorted(
        path for folder in _FOLDERS for path in (ROOT / folder).rglob("*.[ch]")
    )
    mode = ["-i"] if args.fix else ["--dry-run", "--Werror"]
    formatted = subprocess.call([_program("clang-format"), *mode, *map(str, files)]) == 0
    sources = [path for path in files if path.suffix == ".c"]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(_tidy, sources))
    sys.exit(0 if formatted and all(results) else 1)


if __name__ == "__main__":
    main()
