"""The core as a wheel of its own, which is how Blender takes compiled code.

The wheel is named after the digest of its sources. A running Blender cannot unload a library, and
the system would answer a request for the same path with the one that it has already.
"""

from __future__ import annotations

import base64
import hashlib
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .build_core import CORE, build_library, source_digest
else:  # run as a script, before anything is installed
    from build_core import CORE, build_library, source_digest

_PLATFORM_TAGS = {
    "linux-x64": "manylinux_2_17_x86_64",
    "linux-arm64": "manylinux_2_17_aarch64",
    "windows-x64": "win_amd64",
    "windows-arm64": "win_arm64",
    "macos-arm64": "macosx_11_0_arm64",
    "macos-x64": "macosx_11_0_x86_64",
}
_METADATA = """\
Metadata-Version: 2.4
Name: {name}
Version: {version}
Summary: The compiled core of MeshReel, a codec for mesh animation
License-Expression: MIT
License-File: LICENSE
"""
_WHEEL = "Wheel-Version: 1.0\nGenerator: meshreel\nRoot-Is-Purelib: false\nTag: {tag}\n"


def build_wheel(platform: str, version: str, folder: Path) -> Path:
    """Compile the library for `platform`, and write its wheel into `folder`."""
    library, tag = build_library(platform), f"py3-none-{_PLATFORM_TAGS[platform]}"
    package = f"meshreel_core_{source_digest()}"  # as core/library.py looks for it
    info = f"{package}-{version}.dist-info"
    files = {
        f"{package}/__init__.py": b'"""Holds the library that MeshReel loads with ctypes."""\n',
        f"{package}/{library.name}": library.read_bytes(),
        f"{info}/licenses/LICENSE": (CORE / "LICENSE").read_bytes(),
        f"{info}/METADATA": _METADATA.format(name=package, version=version).encode(),
        f"{info}/WHEEL": _WHEEL.format(tag=tag).encode(),
    }
    record = [f"{name},sha256={_hash(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{package}-{version}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)  # Its date is fixed, so equal sources give equal wheels.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


def _hash(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
