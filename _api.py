"""The public functions, which `__init__.py` re-exports."""

from __future__ import annotations

import copy
import io
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np

from ._atomic import FilePath
from ._errors import MeshReelError
from ._limits import require_memory
from ._progress import Progress, silent
from .codecs.protocol import Effort
from .codecs.registry import DEFAULT
from .geometry.animation import Animation, Timed, animation_of, recording_of
from .geometry.arrays import Array
from .geometry.changing import AnyRecording, ChangingRecording
from .geometry.changing_animation import (
    ChangingAnimation,
    Geometry,
    changing_animation_of,
    changing_recording_of,
    geometry_of,
)
from .reel.planning.settings import Settings, Target, TargetKind
from .reel.playback.random_access import levels_for, play_any
from .reel.reader import Reel
from .reel.writer import Workers, write_reel

AnyAnimation = Animation | ChangingAnimation


def encode(
    animation: AnyAnimation | Sequence[AnyAnimation],
    codec: str = DEFAULT,
    *,
    max_error: float | None = None,
    kg_error: float | None = None,
    bpvf: float | None = None,
    effort: Effort = "normal",
    options: Mapping[str, Any] | None = None,
    segment_frames: int | None = None,
    keep_order: bool = False,
    as_published: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> bytes:
    """Compress one animation, or several as tracks, into the bytes of a `.mreel` file.

    Give at most one target; with none, the result is visually lossless. A `UserWarning` names the
    tracks that had to be stored losslessly to meet it.

    Args:
        max_error: no decoded vertex is farther than this from its original, in world space.
        kg_error: the KG error, in percent, is at most this.
        bpvf: the motion takes at most this many bits per vertex and frame.
        effort: "fast", "normal" or "best": encoding time against size.
        options: the codec's own, by name.
        segment_frames: poses in a segment. Short ones seek faster and compress worse.
        keep_order: do not renumber the vertices and faces of a `ChangingAnimation`.
        as_published: run a paper's codec without our improvements, as a baseline.
        executor: encodes segments side by side. The bytes are the same without it.
        progress: called with the share of the work done; it may raise to cancel.
    """
    targets: dict[TargetKind, float | None] = {
        "max_error": max_error,
        "kg_error": kg_error,
        "bpvf": bpvf,
    }
    given = [Target(kind, value) for kind, value in targets.items() if value is not None]
    if len(given) > 1:
        raise MeshReelError(f"Give one target, not {' and '.join(one.kind for one in given)}")
    target = given[0] if given else Target()
    switches = bool(keep_order), bool(as_published)
    settings = Settings(codec, target, effort, options or {}, segment_frames or 0, *switches)
    animations = animation if isinstance(animation, Sequence) else [animation]
    workers = Workers(executor, 2 * (os.cpu_count() or 1)) if executor else None
    file = io.BytesIO()
    recordings = list(map(_recording_of, animations))
    report = write_reel(file, recordings, settings, progress or silent, workers)
    if report.fallback_warning:
        warnings.warn(report.fallback_warning, stacklevel=2)
    return file.getvalue()


def decode(
    data: bytes,
    *,
    track: int | str = 0,
    quality: int | None = None,
    detail: int | None = None,
    frame_step: int = 1,
    partial: bool = False,
) -> Any:
    """Decode a track from the bytes of a `.mreel` file. The arguments are those of `open`.

    Returns an `Animation`, or a `ChangingAnimation` if the track's topology changes.
    """
    if not isinstance(data, bytes | bytearray | memoryview):
        raise MeshReelError(
            f"decode takes a file's bytes, not {type(data).__name__}; for a path, use open"
        )
    with Reel(bytes(data), partial) as reel:
        levels = levels_for(quality, detail, frame_step)
        return _loaded(reel, play_any(reel, reel.track(track), levels, cache_bytes=0), slice(None))


def open(
    path: FilePath,
    *,
    track: int | str = 0,
    quality: int | None = None,
    detail: int | None = None,
    frame_step: int = 1,
    partial: bool = False,
) -> Reader:
    """Open a track of a `.mreel` file for random access. Use it in a `with` block.

    Args:
        track: its place in the file, or its name.
        quality: read only this many refinements, if the codec has them.
        detail: read only this many layers of the mesh, if the codec has them.
        frame_step: 1, 2, 4 or 8, to play only every so many frames.
        partial: accept a file that is cut short or damaged, and play its whole segments.
    """
    if not isinstance(path, str | os.PathLike):
        raise MeshReelError(f"open takes a path, not {type(path).__name__}; for bytes, use decode")
    levels = levels_for(quality, detail, frame_step)
    reel = Reel(path, partial)
    try:
        stored = reel.track(track)
        is_whole = quality is None and detail is None and frame_step == 1
        limit = stored.header.limit if is_whole else None
        return Reader(reel, play_any(reel, stored, levels), limit)
    except BaseException:
        reel.close()
        raise


class Reader(Timed):
    """A sequence of frames, made by `open`: `reader[10]` is (vertices, 3) float32 positions.

    Indices count stored frames from 0, and slices work too. Only the segments that hold the
    frames are read. Where the topology changes, a slice is a list, as its frames differ in size.
    """

    def __init__(self, reel: Reel, recording: AnyRecording, error_limit: float | None) -> None:
        self._reel, self._recording, self._error_limit = reel, recording, error_limit

    def __len__(self) -> int:
        return len(self._recording.track.frame_numbers)

    def __getitem__(self, frames: int | slice) -> Any:
        self._check_open()
        recording = self._recording
        if not isinstance(frames, slice):
            frame = self._index(frames)
            return self[frame : frame + 1][0]
        with self._reel.reading():
            _require_memory(recording, frames, positions_only=True)
            if isinstance(recording, ChangingRecording):
                return [frame.positions for frame in recording.frames[frames]]
            return recording.positions[frames]

    def geometry(self, frame: int) -> Geometry:
        """One frame's positions, with its faces or curves and its attributes."""
        self._check_open()
        return geometry_of(copy.deepcopy(self._recording.frame(self._index(frame))))

    def read(self, start: int | None = None, stop: int | None = None) -> Any:
        """The frames from index `start` up to `stop`, as `decode` returns them."""
        self._check_open()
        return _loaded(self._reel, self._recording, slice(start, stop))

    @property
    def changes_topology(self) -> bool:
        return isinstance(self._recording, ChangingRecording)

    @property
    def tracks(self) -> list[str]:
        """The names of all tracks in the file that have geometry."""
        return [one.header.name for one in self._reel.tracks if not one.header.is_locator]

    @property
    def locators(self) -> list[str]:
        """The names of the cameras and empties. Each opens as a track of one point."""
        return [one.header.name for one in self._reel.tracks if one.header.is_locator]

    @property
    def camera(self) -> Array | None:
        """If the track is a camera, (frames,) records with fields such as `focal_length`."""
        values = self._recording.track.camera
        return None if values is None else np.array(values)

    @property
    def error_limit(self) -> float | None:
        """The track's guarantee in world space: 0 if it is lossless, and None if it has none."""
        return self._error_limit

    @property
    def triangles(self) -> Array:
        if self.changes_topology:
            raise MeshReelError(
                f"Each frame of {self.name!r} has its own faces; use geometry(frame)"
            )
        return self._recording.track.mesh.triangles

    def close(self) -> None:
        self._reel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if self._reel.file.is_closed:
            raise MeshReelError(f"{self._reel.name} has been closed")

    def _index(self, frame: int) -> int:
        if not -len(self) <= frame < len(self):
            raise IndexError(f"There is no frame {frame} among {len(self)}")
        return frame % len(self)


def _recording_of(animation: AnyAnimation) -> AnyRecording:
    if isinstance(animation, ChangingAnimation):
        return changing_recording_of(animation)
    return recording_of(animation)


def _loaded(reel: Reel, recording: AnyRecording, frames: slice) -> AnyAnimation:
    with reel.reading():
        _require_memory(recording, frames, positions_only=False)
        if isinstance(recording, ChangingRecording):
            return changing_animation_of(recording.at(frames))
        return animation_of(recording, frames)


def _require_memory(recording: AnyRecording, frames: slice, positions_only: bool) -> None:
    """Of changing frames, only the positions have a size that is known beforehand."""
    count = len(recording.track.frame_numbers[frames])
    if isinstance(recording, ChangingRecording):
        require_memory(12 * int(recording.vertex_counts[frames].sum()), count)
        return
    others = *recording.channels.values(), *(one.frames for one in recording.attributes)
    arrays = recording.positions, *(() if positions_only else others)
    sizes = (
        getattr(one, "dtype", np.dtype("f4")).itemsize * math.prod(one.shape[1:]) for one in arrays
    )
    require_memory(count * sum(sizes), count)
