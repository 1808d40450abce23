"""An animation as numbered OBJ or PLY files, one for each frame."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from ..._atomic import FilePath, all_or_none
from ..._errors import MeshReelError
from ...geometry.changing import AnyRecording, ChangingRecording
from ...geometry.conventions import ID, RADIUS
from ...geometry.mesh import Mesh
from ...geometry.track import Frame, Track, check_finite
from ...reel.recorder import Recorder
from ..attributes import with_attributes
from ..merging import as_mesh
from ..protocol import Destination, Format, Holds, Input
from ..reading import DEFAULT_FPS, reading
from ..shading import with_steady_shading
from ..text import Notify, ignore
from ..views import frame_by_frame, indices_within, with_channels, with_mesh
from .mesh_file import MeshFile
from .numbering import (
    find_sequence,
    missing_frames,
    note_stale_files,
    numbered_paths,
    sequence_name,
    sequence_of,
)

Parser = Callable[[bytes, Notify], MeshFile]


class Writer(Protocol):
    def write(self, file: BinaryIO, frame: Frame) -> set[str]:
        """Write a frame of a mesh. Returns the names of the attributes that the file has."""


def sequence_format(
    name: str, holds: Holds, parse: Parser, writer: Callable[[AnyRecording], Writer]
) -> Format:
    """A format with a file for each frame, from the code that reads and writes one file."""
    suffix, holds = f".{name.lower()}", holds | Holds.FACES | Holds.CHANGING_TOPOLOGY

    def read_mesh(path: FilePath, vertices: int) -> Mesh:
        with reading(path):
            content = parse(Path(path).read_bytes(), ignore)
            return with_attributes(content.mesh(), *content.attributes)

    def read(source: Input) -> list[AnyRecording]:
        return [_read(parse, _chosen_files(source, suffix), source)]

    return Format(name, (suffix,), holds, read, partial(_write, writer), read_mesh, True)


def _chosen_files(source: Input, suffix: str) -> dict[int, Path]:
    paths = source.paths
    files = sequence_of(paths) if len(paths) > 1 else find_sequence(source.path, [suffix])
    numbers = list(files)
    kept = indices_within(np.array(numbers), source.frames, sequence_name(files[numbers[0]]))
    if len(paths) == 1 < len(kept) and Path(source.path).is_file():
        source.notify(f"{source.path} is one of a sequence, so {len(kept)} files are read")
    return {numbers[index]: files[numbers[index]] for index in kept}


def _read(parse: Parser, files: Mapping[int, Path], source: Input) -> AnyRecording:
    """The files are given by rising frame number."""
    first, numbers = next(iter(files.values())), np.array(list(files))
    recorder, has_elements, empty = Recorder(source.store), False, []
    for frame, file in zip(_frames(parse, files, source.notify), files.values(), strict=True):
        recorder.add(frame)
        has_elements |= _has_elements(frame.mesh)
        empty += [] if frame.mesh.vertex_count else [file]
        source.progress(len(recorder) / len(files))
    if len(empty) == len(files):
        with reading(first):
            raise MeshReelError("it has no vertices" if first.stat().st_size else "it is empty")
    if empty:
        others = f", like {len(empty) - 1:,} more" if len(empty) > 1 else ""
        source.notify(f"{empty[0]} has no vertices{others}, so nothing is shown on that frame")
    if gaps := missing_frames(numbers):
        source.notify(f"the sequence has no frame {gaps}; the others keep their numbers")

    track = Track(sequence_name(first), Mesh(0), DEFAULT_FPS, numbers.astype(np.float64))
    recording = with_steady_shading(recorder.recording(track))
    if isinstance(recording, ChangingRecording):
        return recording if has_elements else _as_points(recording)
    mesh = recording.track.mesh
    if not has_elements and {ID, RADIUS} & {a.name for a in mesh.attributes + recording.attributes}:
        recording = with_mesh(recording, replace(mesh, geometry="points"))
    return with_channels(recording, even_if_still=["normals"])


def _frames(parse: Parser, files: Mapping[int, Path], notify: Notify) -> Iterator[Frame]:
    name, warned = sequence_name(next(iter(files.values()))), set()

    def warn(file: Path, message: str) -> None:
        if message not in warned:
            warned.add(message)
            notify(f"warning: in {file}, {message}")

    mesh, fingerprint, keeps_faces = Mesh(0), None, True
    for index, (number, file) in enumerate(files.items()):
        with reading(file):
            content = parse(file.read_bytes(), partial(warn, file))
            positions = content.positions
            check_finite(positions[None], np.array([number]), name)
            # A cloth that starts level looks flat shaded, so a few later files are asked again.
            is_due = index & (index - 1) == 0
            if is_due or (content.fingerprint, len(positions)) != fingerprint:
                own, fingerprint = content.mesh(), (content.fingerprint, len(positions))
                # Some exporters write the faces only into the first file.
                is_bare = not _has_elements(own) and own.vertex_count == mesh.vertex_count
                keeps_faces &= is_bare or not index
                mesh = mesh if index and keeps_faces else own
        yield Frame(with_attributes(mesh, *content.attributes), positions)


def _has_elements(mesh: Mesh) -> bool:
    return bool(len(mesh.corners) or len(mesh.loose_edges))


def _as_points(recording: ChangingRecording) -> ChangingRecording:
    def make(index: int) -> Frame:
        frame = recording.frame(index)
        return Frame(replace(frame.mesh, geometry="points"), frame.positions)

    track = replace(recording.track, mesh=replace(recording.track.mesh, geometry="points"))
    return frame_by_frame(track, make, recording.vertex_counts)


def _write(
    kind: Callable[[AnyRecording], Writer],
    destination: Destination,
    recordings: Sequence[AnyRecording],
) -> None:
    """Write a file for each frame. None takes its name until all are written."""
    (recording,) = recordings
    numbers = recording.track.frame_numbers
    if (numbers % 1).any():
        if len(numbers) > 1:
            destination.notify("some samples lie between frames, so the files are numbered from 0")
        numbers = np.arange(len(numbers))
    if recording.track.mesh.geometry == "curves":
        destination.notify("the curves become edges between their control points")
    paths, writer = numbered_paths(destination.path, numbers), kind(recording)
    with all_or_none(destination.path, paths) as staging:
        for index, path in enumerate(paths):
            frame = as_mesh(recording.frame(index))
            with (staging / path.name).open("xb") as file:
                written = writer.write(file, frame)
                file.flush()
                os.fsync(file.fileno())
            destination.omissions.add_attributes(frame.mesh, written)
            destination.progress((index + 1) / len(paths))
    note_stale_files(destination.path, paths, destination.notify)
