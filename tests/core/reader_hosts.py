"""Builds and runs the C programs in host/, which use the core through its public header alone."""

import os
import re
import shutil
import struct
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import zstandard

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tools"))
import build_core  # noqa: E402

HOST = Path(__file__).with_name("host")
AT_ONCE, BY_RANGES, IN_ORDER = range(3)
OK, DAMAGED, UNSUPPORTED, OUT_OF_MEMORY = range(4)

# `tools/dev.py platforms` names a platform to emulate.
PLATFORM = os.environ.get("MESHREEL_PLATFORM")
_EMULATORS = {
    None: [],
    "windows-x64": ["wine"],
    "linux-arm64": ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"],
    "linux-x64": ["qemu-x86_64", "-cpu", "Nehalem"],
    build_core.WASM: ["node", "--no-warnings", HOST / "wasi.mjs"],
}
_SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def write_bundle(data, path):
    """The file, and then each zstd frame in it with its content; see host/host.h."""
    parts = [data]
    for found in re.finditer(re.escape(zstandard.FRAME_HEADER), data):
        unpacker, rest = zstandard.ZstdDecompressor().decompressobj(), data[found.start() :]
        try:
            table = unpacker.decompress(rest)
        except zstandard.ZstdError:
            continue
        parts += [rest[: len(rest) - len(unpacker.unused_data)], table]
    path.write_bytes(b"".join(struct.pack("<I", len(part)) + part for part in parts))
    return path


class Dump:
    """What the reader returned for one file. `dump[name]` lists the records with that name."""

    def __init__(self, data):
        self.records, at = defaultdict(list), 0
        while at < len(data):
            start = data.index(0, at) + 5
            end = start + int.from_bytes(data[start - 4 : start], "little")
            self.records[data[at : start - 5].decode()].append(data[start:end])
            at = end
        outcome = struct.unpack("<3Q", *self.records.pop("outcome"))
        self.status, self.first_waits, self.first_bytes = outcome
        self.messages = [text.decode() for text in self.records.pop("message", [])]

    def __getitem__(self, name):
        return self.records.get(name, [])

    def frames(self, track=0):
        """The indices of the frames that could be read."""
        found = (re.fullmatch(rf"{track}/(\d+)/positions", name) for name in self.records)
        return sorted(int(match[1]) for match in found if match)


def dump(data, folder, delivery=AT_ONCE, options=0, threads=1, vector_bits=0, memory_limit=0):
    bundle = write_bundle(data, folder / "bundle")
    words = map(str, (delivery, options, threads, vector_bits, memory_limit, bundle.name))
    wine = {"WINEPREFIX": str(build_core.BUILD / "wine"), "WINEDEBUG": "-all"}
    command = [*_EMULATORS[PLATFORM], _dump_program(), *words]
    subprocess.run(command, cwd=folder, env=os.environ | wine, check=True)
    return Dump((folder / "bundle.out").read_bytes())


@cache
def _dump_program():
    """It is linked to the very library that is shipped, or in WebAssembly to its objects."""
    library = build_core.build_library(PLATFORM)
    folder, compiler = build_core.BUILD / (PLATFORM or "native"), build_core.compiler_for(PLATFORM)
    sources = [HOST / name for name in ("bundle.c", "visit.c", "play.c", "dump.c")]
    if PLATFORM == build_core.WASM:
        sources += build_core.sources()
        return build_core.build(
            folder / "dump.wasm", sources, compiler, build_core.RELEASE, ["-O3"]
        )
    link_flags = [str(library)]
    if library.suffix != ".dll":
        link_flags.append(f"-Wl,-rpath,{library.parent}")
    elif library.parent != folder:
        # Windows looks beside the program, and cannot replace what another test is running.
        folder /= os.environ.get("PYTEST_XDIST_WORKER", "main")
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, folder)
    program = folder / ("dump.exe" if library.suffix == ".dll" else "dump")
    return build_core.build(program, sources, compiler, ["-O1"], link_flags)


def _sanitized(name, sources, sanitizers, flags):
    """None without a system compiler that has the sanitizers, which Zig's has not."""
    compiler, probe = shutil.which("cc"), b"int main(void) { return 0; }"
    command = [compiler, *sanitizers, "-xc", "-", "-o", os.devnull]
    if os.name == "nt" or not compiler or subprocess.run(command, input=probe).returncode:
        return None
    unused = {"encoder", "famc", "layers"}
    core = [path for path in build_core.sources() if path.parent.name not in unused]
    program = build_core.BUILD / "sanitized" / name
    flags, link_flags = [*sanitizers, "-g1", *flags], [*sanitizers, "-pthread"]
    return build_core.build(program, [*core, *sources], [compiler], flags, link_flags)


@cache
def fuzz_program():
    sources = sorted(set(HOST.glob("*.c")) - {HOST / "dump.c", HOST / "cursors.c"})
    return _sanitized("fuzz", sources, _SANITIZERS, ["-O1", "-fsanitize-coverage=trace-pc"])


@cache
def cursors_program():
    return _sanitized("cursors", [HOST / "cursors.c"], ["-fsanitize=thread"], ["-O0"])
