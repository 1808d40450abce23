"""Alembic archives, through `alembic3d`: the Python bindings of the Alembic library itself."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...._atomic import FilePath
from ...._errors import MeshReelError
from ....geometry.changing import AnyRecording
from ...protocol import Destination, Format, Holds, Input
from ...reading import reading
from ..libraries import EXTRA, require

_OGAWA, _HDF5 = b"Ogawa", b"\x89HDF\r\n\x1a\n"
_FINISHED = 0xFF  # the byte after the signature, which a writer sets last


def check_signature(path: FilePath) -> None:
    with Path(path).open("rb") as file:
        head = file.read(8)
    if head == _HDF5:
        raise MeshReelError(
            "it is an Alembic file of the old HDF5 kind; export it again as Ogawa, or run "
            "Alembic's `abcconvert -toOgawa` on it"
        )
    if not head.startswith(_OGAWA) or len(head) < 8:
        raise MeshReelError("it is not an Alembic file" if head else "it is empty")
    if head[len(_OGAWA)] != _FINISHED:
        raise MeshReelError("it is unfinished; the export that wrote it failed or is still running")


def _read(source: Input) -> list[AnyRecording]:
    with reading(source.path):
        check_signature(source.path)
        require("alembic3d", "Alembic")
        from .reader import read_archive

        return read_archive(source)


def _write(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    require("alembic3d", "Alembic")
    from .writer import write_archive

    write_archive(destination, recordings)


FORMAT = Format(
    "Alembic",
    (".abc",),
    ~(Holds.INSTANCES | Holds.JUMPS | Holds.LOOKS),
    _read,
    _write,
    extra=EXTRA,
    aborts=True,
)
