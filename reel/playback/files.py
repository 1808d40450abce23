"""A file that is read over a long time, while other programs may replace it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..._atomic import reason
from ..._errors import MeshReelError
from ...codecs.protocol import FULL, Levels


@dataclass(frozen=True)
class Excerpt:
    """A file, and how much of it to read."""

    path: Path
    levels: Levels = FULL
    partial: bool = False


class Stamp(NamedTuple):
    """Tells one version of a file from the next."""

    inode: int
    size: int
    modified: int
    changed: int


def stamp_of(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError as error:
        raise MeshReelError(f"Cannot read {path}: {reason(error)}") from None
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
