"""Opening a `.mreel` file: its tracks, and their segments as stored."""

from __future__ import annotations

import contextlib
import os
import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._atomic import FilePath
from .._errors import DamagedError, MeshReelError, require_intact
from .._limits import MAX_VERTICES, check_segment
from ..codecs.entropy.packing import Unpacker
from ..codecs.protocol import FULL, Levels
from ..core.container import ChunkReader, Entry, unpack_mesh
from ..core.playing import Pose
from ..core.reader import Cursor, File
from ..geometry.arrays import Array
from ..geometry.mesh import Mesh
from ..geometry.track import Frame
from .blocks.layout import Layout, decode_layout
from .container import chunks
from .container.segment_chunk import SegmentHeader, StoredSegment, copied_header, read_segment
from .container.track_chunk import TrackHeader, copied_track
from .decoded import DecodedRun, decode_run

CACHE_BYTES = 150_000_000


@dataclass(frozen=True, eq=False)
class StoredTrack:
    """A track's header, and the index entries of its readable segments, in frame order.

    `place` is its number in the core's reader.
    """

    header: TrackHeader
    segments: list[Entry]
    place: int


class Reel:
    """An open file, or its bytes. Opening reads the index and the track headers, and no more.

    With `partial`, a file that is cut short or damaged opens too: it is scanned from end to
    end, and each track has the segments that are whole. The `lost_tracks` have none. Every failure
    is a `MeshReelError` that names the file.

    What has been decoded is kept within `limit_cache`. The `workers` read ahead for its cursors. A
    reel that `reopens` its file for each read does not keep Windows from replacing that.
    """

    def __init__(
        self,
        source: FilePath | bytes,
        partial: bool = False,
        *,
        name: str = "the data",
        workers: int = 0,
        reopens: bool = False,
    ) -> None:
        self.name = name if isinstance(source, bytes) else os.fsdecode(source)
        self._meshes: dict[int, Mesh] = {}
        self._layouts: dict[tuple[int, int], Layout] = {}
        # A changing track may have any number of runs, so only the latest one's mesh is kept.
        self._latest_run: tuple[tuple[int, int], Layout] | None = None
        self._headers: dict[Entry, SegmentHeader] = {}
        self._decoded: OrderedDict[tuple[Entry, Levels], DecodedRun] = OrderedDict()
        self._decoding = threading.RLock()
        with self.reading():
            self.file = File(source, workers, reopens)
            try:
                self.chunks = ChunkReader(self.file, scans=partial)
                found = self._salvage() if partial else self._listed_tracks()
                self.tracks = [track for track in found if track.segments]
                self.lost_tracks = [track.header for track in found if not track.segments]
                require_intact(self.tracks, "not one segment of it is complete")
            except BaseException:
                self.close()
                raise
        self._mesh_owners = {track.header.mesh: track.place for track in self.tracks}
        self.limit_cache(CACHE_BYTES)

    def close(self) -> None:
        self.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @contextlib.contextmanager
    def reading(self, where: str = "") -> Iterator[None]:
        """Put the file's name, and `where` in it, on any failure inside the block."""
        try:
            yield
        except _NamedError:
            raise
        except DamagedError as error:
            subject = "The data" if self.name == "the data" else self.name
            raise _NamedDamageError(f"{subject} is damaged{where}: {error}") from None
        except MeshReelError as error:
            cause = str(error)
            raise _NamedError(f"Cannot read {self.name}: {cause[:1].lower()}{cause[1:]}") from None
        except MemoryError:
            raise _NamedError(f"Cannot read {self.name}: there is not enough memory") from None

    def track(self, choice: int | str = 0) -> StoredTrack:
        """A track by its place or its name."""
        names = [track.header.name for track in self.tracks]
        if isinstance(choice, str) and choice in names:
            return self.tracks[names.index(choice)]
        if isinstance(choice, int) and -len(names) <= choice < len(names):
            return self.tracks[choice]
        raise MeshReelError(
            f"There is no track {choice!r} in {self.name}; it has {', '.join(map(repr, names))}"
        )

    @property
    def mesh_bytes(self) -> int:
        with self.reading():
            return self.chunks.mesh_bytes()

    @property
    def nbytes(self) -> int:
        """The memory that what has been decoded takes."""
        return self.file.nbytes + sum(run.nbytes for run in list(self._decoded.values()))

    def limit_cache(self, size: int) -> None:
        """Keep what is not in use only while all that has been decoded takes at most this."""
        with self._decoding:
            self._cache_bytes = size
            self.file.limit_cache(size)
            while self._decoded and self.nbytes > size:
                self._decoded.popitem(last=False)

    def stored(self, tag: bytes, number: int) -> bytes:
        """A MESH or LAYT chunk's body after its number, for copying."""
        with self.reading():
            return self.chunks.body(tag, number)

    def mesh(self, number: int) -> Mesh:
        if number not in self._meshes:
            self._meshes.setdefault(number, self._read_mesh(number))
        return self._meshes[number]

    def vertex_counts(self, track: StoredTrack) -> Array:
        """(F,): the vertices of each frame, without decoding anything."""
        header = track.header
        if header.vertex_counts is not None:
            return header.vertex_counts
        with self.reading(" in its mesh"):
            count = Unpacker(self.chunks.body(chunks.MESH, header.mesh)).count(MAX_VERTICES)
        return np.broadcast_to(np.int64(count), len(header.frame_numbers))

    def is_rigid(self, track: StoredTrack) -> bool:
        """Whether the headers show that a track's mesh never deforms."""
        if track.header.changes_topology:
            return False
        first = self.segment_header(track, track.segments[0])
        if len(track.segments) == 1 and first.pose_count == 1:
            return True
        headers = (self.segment_header(track, entry) for entry in track.segments)
        return all(not one.blocks and one.layout == first.layout for one in headers)

    def layout(self, header: SegmentHeader, is_run: bool = False) -> Layout:
        key, latest = (header.layout, header.mesh), self._latest_run
        if key in self._layouts:
            return self._layouts[key]
        if latest and latest[0] == key:
            return latest[1]
        with self.reading():
            mesh = self._read_mesh(header.mesh) if is_run else self.mesh(header.mesh)
            require_intact(mesh.vertex_count, "a mesh has no vertices")
            check_segment(header.pose_count, mesh.vertex_count)
            layout = decode_layout(self.stored(chunks.LAYOUT, header.layout), mesh)
        if is_run:
            self._latest_run = key, layout
        else:
            self._layouts[key] = layout
        return layout

    def segment_header(self, track: StoredTrack, entry: Entry) -> SegmentHeader:
        if header := self._headers.get(entry):
            return header
        with (
            self.reading(frames_of(track, entry)),
            self.chunks.segment(track.place, entry.key[1]) as found,
        ):
            header = copied_header(found, entry, len(track.header.channels))
        self._headers[entry] = header
        return header

    def segment(self, track: StoredTrack, entry: Entry, levels: Levels = FULL) -> StoredSegment:
        """A segment as stored, with only the packets that `levels` covers."""
        header = self.segment_header(track, entry)
        with self.reading(frames_of(track, entry)):
            return read_segment(self.chunks, header, track.header.channels, levels)

    def cursor(self, track: StoredTrack) -> Cursor:
        """For the frames that the core decodes, by their index in the track's header."""
        header = track.header
        with self.reading():
            mesh = None if header.changes_topology else self.mesh(header.mesh)
            return Cursor(self.file, track.place, mesh)

    def whole_frame(self, track: StoredTrack, index: int, pose: Pose) -> Frame:
        """A decoded frame of a changing track, with all its attributes and the track's slots."""
        mesh, counts = pose.mesh, track.header.vertex_counts
        is_listed = counts is None or counts[index] == mesh.vertex_count
        require_intact(is_listed, "a frame has other vertices than its track lists")
        if pose.attributes:
            mesh = replace(mesh, attributes=(*mesh.attributes, *pose.attributes))
        # The parts of a joined track each have their own material slots.
        slots = self.mesh(track.header.mesh).materials
        require_intact(set(mesh.materials) <= set(slots), "a material has no slot")
        return Frame(mesh.on_slots(slots), pose.positions)

    def decode(self, track: StoredTrack, entry: Entry, levels: Levels) -> DecodedRun:
        """A run in a codec that the core lacks."""
        with self._decoding, self.reading(frames_of(track, entry)):
            if (run := self._decoded.pop((entry, levels), None)) is None:
                is_run = track.header.changes_topology
                layout = self.layout(self.segment_header(track, entry), is_run)
                run = decode_run(self.segment(track, entry, levels), layout, is_run)
            self._decoded[entry, levels] = run
            self.limit_cache(self._cache_bytes)
        return run

    def _read_mesh(self, number: int) -> Mesh:
        with self.reading(" in its mesh"):
            if number in self._mesh_owners:  # the core keeps it for the track's frames
                return self.file.mesh(self._mesh_owners[number])
            return unpack_mesh(self.chunks.body(chunks.MESH, number))

    def _salvage(self) -> list[StoredTrack]:
        found = self.chunks.found
        intact, keys = {entry.offset for entry in found}, {entry[:2] for entry in found}

        def is_whole(track: StoredTrack, entry: Entry) -> bool:
            header = self.segment_header(track, entry)
            needs = [(chunks.MESH, (number,)) for number in (header.mesh, track.header.mesh)]
            needs += [] if header.frames_version else [(chunks.LAYOUT, (header.layout,))]
            return keys.issuperset(needs) and all(one.offset in intact for one in header.extents)

        return [
            replace(track, segments=[entry for entry in track.segments if is_whole(track, entry)])
            for track in self._listed_tracks()
        ]

    def _listed_tracks(self) -> list[StoredTrack]:
        tracks = []
        for place, (found, facts) in enumerate(self.chunks.tracks()):
            segments = [
                Entry(chunks.SEGMENT, (facts.number, one.first_frame, one.frame_count), one.offset)
                for one in found.segments[: found.segment_count]
            ]
            tracks.append(StoredTrack(copied_track(found, facts), segments, place))
        return tracks


def frames_of(track: StoredTrack, entry: Entry) -> str:
    """Where a segment is, in words that follow "damaged"."""
    _, start, frames = entry.key
    first, last = track.header.frame_numbers[[start, start + frames - 1]]
    return f" in frames {first:.10g} to {last:.10g} of {track.header.name!r}"


class _NamedError(MeshReelError):
    """A failure whose message already names the file."""


class _NamedDamageError(_NamedError, DamagedError):
    pass
