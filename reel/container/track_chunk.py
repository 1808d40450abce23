"""The TRAK chunk: an object's name, timing and transforms, and what was promised of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ..._errors import require_intact
from ...codecs.entropy.packing import Packer
from ...codecs.protocol import FULL
from ...core.calls import copied, copied_bytes
from ...core.container import CTrack, TrackFacts
from ...core.copies import notes_of, text_of, texts_of
from ...geometry.arrays import Array
from ...geometry.cameras import CAMERA, as_table
from ...geometry.mesh import Mesh
from ...geometry.track import Track
from .chunks import pack_extensions

_NO_LIMIT = -1.0
_NO_MATRIX, _ONE_MATRIX, _MANY_MATRICES = range(3)
_VERTEX_COUNTS, _UNIT, _MOTION, _NOTES, _FLAGS, _LOCATOR, _SHAPES = range(1, 8)  # extensions
_TRACK_FIELDS = [one.name for one in dataclasses.fields(Track) if one.name != "mesh"]


@dataclass(frozen=True, eq=False)
class TrackHeader:
    """`geometry.track.Track` with the mesh by its number, and how the track was encoded.

    `limit` is the guaranteed world-space error, if any. `rate` is the highest frame-rate level
    left in the file, as in `Levels`. A track whose topology changes has (F,) `vertex_counts`, and
    its own mesh is empty. `motion` is the coded form of the `matrices`, if they have one.
    """

    name: str
    mesh: int
    fps: Fraction
    frame_numbers: Array
    matrices: Array | None
    codec: str
    limit: float | None
    channels: tuple[str, ...] = ()
    rate: int = FULL.rate
    vertex_counts: Array | None = None
    motion: bytes = b""
    hidden: Array | None = None
    jumps: Array | None = None
    metres_per_unit: float | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    shapes: tuple[str, ...] = ()
    is_shape: bool = False
    is_locator: bool = False
    camera: Array | None = None

    @classmethod
    def of(cls, track: Track, mesh: int, codec: str, limit: float | None) -> TrackHeader:
        shared = {name: getattr(track, name) for name in _TRACK_FIELDS}
        return cls(mesh=mesh, codec=codec, limit=limit, **shared)

    def track(self, mesh: Mesh) -> Track:
        return Track(mesh=mesh, **{name: getattr(self, name) for name in _TRACK_FIELDS})

    @property
    def is_object(self) -> bool:
        return self.is_locator or not self.is_shape

    @property
    def changes_topology(self) -> bool:
        return self.vertex_counts is not None


def pack_track(header: TrackHeader) -> bytes:
    numbers, matrices = header.frame_numbers, header.matrices
    fields = Packer().text(header.name).count(header.mesh, *header.fps.as_integer_ratio())
    fields.text(header.codec).float64(_NO_LIMIT if header.limit is None else header.limit)
    fields.count(header.rate, len(header.channels))
    for channel in header.channels:
        fields.text(channel)

    step = numbers[1] - numbers[0] if len(numbers) > 1 else 1.0
    regular = np.array_equal(numbers, numbers[0] + step * np.arange(len(numbers)))
    fields.count(len(numbers), regular)
    if regular:
        fields.float64(numbers[0], step)
    else:
        fields.table(numbers, np.float64)

    if matrices is None or header.motion:
        fields.count(_NO_MATRIX)
    else:
        constant = (matrices == matrices[0]).all()
        entries = (matrices[:1] if constant else matrices).reshape(-1, 16).T
        fields.count(_ONE_MATRIX if constant else _MANY_MATRICES).table(entries, "f8")
    return pack_extensions(fields, _extensions(header))


def _extensions(header: TrackHeader) -> dict[int, Packer]:
    extensions = {}
    if header.vertex_counts is not None:
        extensions[_VERTEX_COUNTS] = Packer().table(header.vertex_counts, np.uint32)
    if header.metres_per_unit is not None:
        extensions[_UNIT] = Packer().float64(header.metres_per_unit)
    if header.motion:
        extensions[_MOTION] = Packer().raw(header.motion)
    if header.notes:
        extensions[_NOTES] = Packer().count(len(header.notes))
        for key, value in sorted(header.notes.items()):
            extensions[_NOTES].text(key).text(value)
    flags = np.zeros((len(header.frame_numbers), 3), bool)
    flags[:, :2] = False if header.hidden is None else header.hidden
    flags[:, 2] = False if header.jumps is None else header.jumps
    if flags.any():
        extensions[_FLAGS] = Packer().table(np.packbits(flags, 1, "little"), np.uint8)
    if header.camera is not None:
        values = as_table(header.camera)
        values = values[:1] if (values == values[0]).all() else values
        extensions[_LOCATOR] = Packer().count(len(values)).table(values.T, np.float32)
    elif header.is_locator:
        extensions[_LOCATOR] = Packer().count(0)
    if header.shapes or header.is_shape:
        extensions[_SHAPES] = Packer().count(header.is_shape, len(header.shapes))
        for name in header.shapes:
            extensions[_SHAPES].text(name)
    return extensions


def copied_track(found: CTrack, facts: TrackFacts) -> TrackHeader:
    """The header that the core has read."""
    frames, channels = found.frame_count, texts_of(facts.channels, facts.channel_count)
    require_intact(len(set(channels) - {"positions"}) == len(channels), "a channel is repeated")
    matrices = counts = camera = None
    if found.matrix_count:
        matrices = copied(found.matrices, (found.matrix_count, 4, 4), np.float64)
        matrices = (
            matrices if len(matrices) == frames else np.broadcast_to(matrices, (frames, 4, 4))
        )
    if found.vertex_counts:
        counts = copied(found.vertex_counts, frames, np.uint32).astype(np.int64)
        require_intact(counts.any(), "a track has no vertices")
    if found.camera_count:
        camera = np.broadcast_to(copied(found.cameras, found.camera_count, CAMERA), frames)
    flags = copied(found.flags, (frames if found.flags else 0, 1), np.uint8)
    hidden, jumps = (flags & (1, 2)) != 0, (flags[:, 0] & 4) != 0
    return TrackHeader(
        name=text_of(found.name),
        mesh=facts.mesh,
        fps=Fraction(found.fps_numerator, found.fps_denominator),
        frame_numbers=copied(found.frame_numbers, frames, np.float64),
        matrices=matrices,
        codec=text_of(found.codec),
        limit=None if found.error_limit < 0 else found.error_limit,
        channels=channels,
        rate=FULL.rate + 1 - found.frame_step.bit_length(),
        vertex_counts=counts,
        motion=copied_bytes(facts.motion),
        hidden=hidden if hidden.any() else None,
        jumps=jumps if jumps.any() else None,
        metres_per_unit=found.metres_per_unit or None,
        notes=notes_of(found),
        shapes=texts_of(found.shapes, found.shape_count),
        is_shape=bool(found.is_shape),
        is_locator=bool(found.is_locator),
        camera=camera,
    )
