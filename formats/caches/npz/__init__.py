"""NumPy's NPZ. docs/command.md lists the names of its arrays."""

from __future__ import annotations

from collections.abc import Sequence

from ...._atomic import FilePath
from ...._progress import Progress, silent
from ....geometry.changing import AnyRecording
from ....geometry.track import Recording
from ...protocol import Destination, Format, Holds, Input
from ...views import within
from . import changing, fixed
from .archive import opened, write_archive
from .members import track_arrays


def write_npz(path: FilePath, recording: AnyRecording, progress: Progress = silent) -> None:
    """Write an uncompressed NPZ, atomically. The same recording gives the same bytes."""
    if isinstance(recording, Recording):
        arrays = fixed.arrays(recording)
    else:
        arrays, progress = changing.arrays(recording, progress), silent
    write_archive(path, {**arrays, **track_arrays(recording.track)}, progress)


def _read(source: Input) -> list[AnyRecording]:
    with opened(source.path) as archive:
        is_changing = "vertex_counts" in archive.members and len(archive.shape("positions")) != 3
        recording = (changing.read if is_changing else fixed.read)(archive, source)
        for name in archive.unread:
            source.omissions.add("arrays", name)
    return [within(recording, source.frames)]


def _write(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    write_npz(destination.path, recordings[0], destination.progress)


FORMAT = Format(
    "NPZ",
    (".npz",),
    ~(Holds.SEVERAL_TRACKS | Holds.INSTANCES | Holds.MATERIALS | Holds.LOOKS),
    _read,
    _write,
    fixed.read_mesh,
)
