"""What the formats that need a compiled library share."""

from __future__ import annotations

import contextlib
import importlib.util
import os
from collections.abc import Iterator
from pathlib import Path

from ..._atomic import FilePath, all_or_none
from ..._errors import MeshReelError

EXTRA = "exchange"
_PROBE_BYTES = 1 << 20
IN_BLENDER = (__package__ or "").startswith("bl_ext.")  # a name that only Blender can import


def require(module: str, format_name: str) -> None:
    if importlib.util.find_spec(module) is not None:
        return
    if IN_BLENDER:
        raise MeshReelError(f"This Blender was built without {format_name}")
    raise MeshReelError(
        f"{format_name} needs the extra '{EXTRA}'; in MeshReel's folder, run "
        f'pip install ".[{EXTRA}]"'
    )


@contextlib.contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """`atomic_write` for a library that opens the file itself. It may put others beside it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise MeshReelError(f"Cannot write {path}: the folder {target.parent} does not exist")
    with all_or_none(target, [target]) as staging:
        hidden = staging / Path(path).name  # a link's target may have another extension
        yield hidden
        with hidden.open("r+b") as file:
            os.fsync(file.fileno())
        hidden.replace(staging / target.name)


def check_room(folder: Path) -> None:
    """Raise the system's reason, if the unfinished files in a hidden folder cannot grow.

    The libraries report only that a write failed.
    """
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("ab") as file:
            file.write(bytes(_PROBE_BYTES))
