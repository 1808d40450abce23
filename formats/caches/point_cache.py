"""What PC2 and MDD share: positions only, at evenly spaced times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

from ..._atomic import FilePath
from ..._errors import MeshReelError
from ..._progress import Progress
from ...geometry.arrays import Array, Frames
from ...geometry.changing import AnyRecording
from ...geometry.mesh import Mesh
from ...geometry.track import Recording, Track
from ..protocol import Destination, Format, Holds, Input
from ..reading import check_counts
from ..text import Notify
from ..views import evenly_spaced, is_evenly_spaced, within


def point_cache_format(
    name: str,
    read_cache: Callable[[FilePath, Notify], Recording],
    write_cache: Callable[[FilePath, Recording, Progress], None],
) -> Format:
    def read(source: Input) -> list[AnyRecording]:
        return [within(read_cache(source.path, source.notify), source.frames)]

    def write(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
        (recording,) = recordings
        assert isinstance(recording, Recording)
        # MDD has a time for each sample, but most players count samples and ignore it.
        if not is_evenly_spaced(recording.track.frame_numbers):
            recording = evenly_spaced(recording)
            destination.notify(
                "the frames are unevenly spaced, so those between them are interpolated"
            )
        write_cache(destination.path, recording, destination.progress)

    return Format(name, (f".{name.lower()}",), Holds.NOTHING, read, write)


def check_length(size: int, header: int, frames: int, vertices: int) -> None:
    """Refuse a point cache that is not as long as its header says."""
    check_counts(frames, vertices)
    expected = header + 12 * frames * vertices
    # Less than a frame too much is padding. More means that the counts are wrong.
    if not expected <= size < expected + 12 * vertices:
        fault = "is cut short" if size < expected else "is longer than its header says"
        raise MeshReelError(
            f"it {fault}: {frames:,} frames of {vertices:,} vertices take {expected:,} bytes, "
            f"and it has {size:,}"
        )


def point_cloud(path: FilePath, positions: Frames, fps: Fraction, numbers: Array) -> Recording:
    """A cache that has no mesh, named after its file."""
    return Recording(Track(Path(path).stem, Mesh(positions.shape[1]), fps, numbers), positions)
