"""What a codec is. It turns a clip into packets at a given quantiser step, and back.

Everything else is the job of `reel/`: targets, the error guarantee, welding, held poses,
segments and checksums.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, NamedTuple, Protocol, TypeVar

from ..geometry.arrays import Array, Frames
from .options import PaperOptions

Effort = Literal["fast", "normal", "best"]
EFFORTS: tuple[Effort, ...] = ("fast", "normal", "best")

OptionsT = TypeVar("OptionsT")


class Levels(NamedTuple):
    """A place on the three axes along which a stream may be scalable, counted from 0.

    `quality` counts refinements of precision and `detail` layers of the mesh. `rate` 0 is
    every 8th frame, 1 every 4th, 2 every 2nd and 3 every frame. A packet carries the lowest
    levels that need it, so a stream that does not scale leaves them all at 0.
    """

    quality: int = 0
    detail: int = 0
    rate: int = 0

    def covers(self, other: Levels) -> bool:
        return all(mine >= theirs for mine, theirs in zip(self, other, strict=True))


BASE = Levels()
FULL = Levels(quality=255, detail=255, rate=3)


class Packet(NamedTuple):
    """Bytes that are stored, checked and read as a unit."""

    data: bytes
    levels: Levels = BASE


@dataclass(frozen=True, eq=False)
class Shape:
    """What a decoder knows before it reads a packet.

    `triangles` is (T, 3) int64, each with three different vertices. They may be non-manifold,
    repeated, wound either way or absent, and need not use every vertex.
    """

    frames: int
    vertices: int
    triangles: Array


@dataclass(frozen=True, eq=False)
class Clip:
    """An encoder's input: (F, V, 3) float32 positions, and triangles as in `Shape`.

    Unless the codec is `exact`, the positions are centred and scaled to lie within ±1.
    """

    positions: Array
    triangles: Array

    @property
    def shape(self) -> Shape:
        return Shape(self.positions.shape[0], self.positions.shape[1], self.triangles)


@dataclass(frozen=True, eq=False)
class Surface:
    """A mesh that a decoder returns in place of the original: a coarser or a remeshed one.

    `vertices` names the clip's vertex behind each of its own, if they correspond; `uvs` is
    (vertices, 2), if it has a parametrisation.
    """

    triangles: Array
    vertices: Array | None = None
    uvs: Array | None = None


@dataclass(frozen=True, eq=False)
class Decoded:
    """(F, V, 3) float32 or float64 positions, of the clip's vertices unless there is a `surface`.

    All F frames are there: at a lower `rate` the decoder interpolates those it did not read.
    """

    positions: Array
    surface: Surface | None = None


class Trial(Protocol):
    """One encoding of a clip.

    Rate control often needs only one of the two, so either may be computed on first use.

    A trial may have two more members. `version` is that of its stream, if not the codec's own.
    `placed(centre, scale)` returns centre + scale × `positions` as a new float32 array.
    """

    @property
    def packets(self) -> Sequence[Packet]: ...

    @property
    def positions(self) -> Array:
        """(F, V, 3): what decoding the packets gives for the clip's vertices."""


class EmbeddedTrial(Trial, Protocol):
    """What the encoder of a codec with `trim` returns."""

    def cut(self, size: int) -> Trial:
        """The trial whose packets are these, trimmed to `size`."""


class Encoded(NamedTuple):
    """The plain `Trial`, for an encoder that has both at hand."""

    packets: Sequence[Packet]
    positions: Array


# Encodes with a quantiser step in the clip's units, to which the error is roughly proportional.
# The step is exact as a float32, and lies between these two.
Encoder = Callable[[float], Trial]
FINEST_STEP, COARSEST_STEP = 2.0**-24, 2.0**8


@dataclass(frozen=True, eq=False)
class ChannelContext:
    """What a codec's own channel coder may predict from.

    `packets` are the clip's `BASE` packets. A channel has values for the N vertices from before
    welding; `owners` is (N,), the clip's vertex for each.
    """

    name: str
    packets: Sequence[Packet]
    shape: Shape
    owners: Array


class ChannelCoder(NamedTuple):
    """Codes (F, N, components) normals or colours, each within a Euclidean distance."""

    encode: Callable[[Array, float, ChannelContext], bytes]
    decode: Callable[[bytes, ChannelContext], Array]


class ClothTrial(Trial, Protocol):
    """It has no `packets` if the encoder gave up."""

    @property
    def estimated_bytes(self) -> float: ...

    @property
    def shimmer(self) -> float:
        """As a multiple of the rival's."""


class ClothMode(NamedTuple):
    """A second method of a codec, which goes pose by pose and suits restless surfaces.

    `reel/` tries it against the first method's result, its *rival*, and gives it short segments.
    A *unit* is the distance within which it keeps nearly every vertex.
    """

    # Whether it may code a track of so many vertices × frames a second.
    suits: Callable[[Effort, float], bool]
    # From positions, triangles and a unit: a quick, low guess at its bits for a vertex in a pose.
    least_bits: Callable[[Frames, Array, float], float]
    # Takes the rival's decoded positions, a unit, and the bytes beyond which it may give up.
    encode: Callable[[Clip, Array, float, Effort, float], ClothTrial]
    finest_unit: float  # in a clip


Decoder = Callable[[Sequence[Packet], Shape], Decoded]


@dataclass(frozen=True)
class Codec(Generic[OptionsT]):
    """A method of compression, as the registry lists it."""

    name: str
    version: int  # of the stream that it writes
    label: str
    advice: str  # when to choose it, in a sentence or two that suit a tooltip
    options: type[OptionsT]  # a frozen dataclass whose fields come from `options.option`

    # Does the work that is the same for every step, and returns the function that does the rest.
    prepare: Callable[[Clip, OptionsT, Effort], Encoder]
    # Takes, in their order, the packets that some `Levels` cover. Raises `DamagedError`.
    decode: Decoder

    # Where rate control starts: the usual step per unit of RMS error, and the step per unit
    # of error limit that gives the smallest file once the correction layer is paid for.
    step_per_rms: float = 2.0
    step_per_limit: float = 1.2

    # The step is ignored, and every bit comes back.
    exact: bool = False
    # The codec builds on the surface, so the pipeline must not cut it into vertex blocks or
    # take still vertices out.
    whole_mesh: bool = False
    # Whether these options make the decoder return a surface of its own. The track is then one
    # segment, without corrections and without an error guarantee.
    remeshes: Callable[[OptionsT], bool] | None = None
    # For an embedded stream: shortens packets to at most this many bytes of data in all.
    trim: Callable[[Sequence[Packet], int], Sequence[Packet]] | None = None
    # Takes the place of the shared path for animated normals and colours.
    channels: ChannelCoder | None = None
    cloth: ClothMode | None = None
    # The decoder of each released stream before `version`. They stay for good.
    earlier_decoders: Mapping[int, Decoder] = field(default_factory=dict)
    # The decoder of each stream after `version`, which only some trials write.
    later_decoders: Mapping[int, Decoder] = field(default_factory=dict)
    # What `as_published` selects: a codec of the same name, with a stream version of its own.
    published: Codec[OptionsT] | None = None

    @property
    def has_paper(self) -> bool:
        return issubclass(self.options, PaperOptions)

    def writing(self, options: OptionsT) -> Codec[OptionsT]:
        """This codec as it encodes with these options."""
        as_published = isinstance(options, PaperOptions) and options.as_published
        return self.published if as_published and self.published else self

    def reading(self, version: int) -> Codec[OptionsT] | None:
        """This codec as it reads a stream of that version, or None if it has no such decoder."""
        if version == self.version:
            return self
        if self.published and version == self.published.version:
            return self.published
        decode = self.earlier_decoders.get(version) or self.later_decoders.get(version)
        return replace(self, version=version, decode=decode) if decode else None

    def will_remesh(self, options: OptionsT) -> bool:
        return self.remeshes is not None and self.remeshes(options)
