"""What a user asks of an encoding, checked once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..._errors import MeshReelError
from ...codecs import options as codec_options
from ...codecs.protocol import EFFORTS, Codec, Effort
from ...codecs.registry import DEFAULT, codec_named, codecs

TargetKind = Literal["visual", "max_error", "max_error_percent", "kg_error", "bpvf", "file_bytes"]

_NOUNS = {"kg_error": "KG error", "bpvf": "bit rate", "file_bytes": "file size"}

# Presets, as multiples of the visually lossless limit.
QUALITIES = {"preview": 8.0, "visually_lossless": 1.0, "high": 0.2}


@dataclass(frozen=True)
class Target:
    """What rate control aims at, from below.

    "max_error" is a world-space distance; "max_error_percent" is of the object's diagonal;
    "visual" is a multiple of the visually lossless limit. "kg_error" (percent) holds for each
    track, and "bpvf" and "file_bytes" for the whole file.
    """

    kind: TargetKind = "visual"
    value: float = 1.0

    def __post_init__(self) -> None:
        value: Any = self.value
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            hint = "; for no error at all, use the lossless codec" if value == 0 else ""
            noun = _NOUNS.get(self.kind, "error limit")
            raise MeshReelError(
                f"The {noun} must be a positive number, not {value!r}"
                + ("" if self.is_size else hint)
            )

    @property
    def is_size(self) -> bool:
        return self.kind in ("bpvf", "file_bytes")

    @property
    def is_limit(self) -> bool:
        return not self.is_size and self.kind != "kg_error"

    def distance(self, size: float, visual_limit: Callable[[], float]) -> float:
        """The error limit for an object of this size, or the visual one if this sets none."""
        if self.kind == "max_error":
            return float(self.value)
        if self.kind == "max_error_percent":
            return self.value / 100 * size
        return visual_limit() * (self.value if self.kind == "visual" else 1)


@dataclass(frozen=True)
class Settings:
    """`options` are the codec's own. `segment_frames` 0 leaves the length to the memory budget.

    `keep_order` forbids renumbering the frames that have a mesh of their own. `as_published`
    turns off our departures from the codec's paper.
    """

    codec: str = DEFAULT
    target: Target = field(default_factory=Target)
    effort: Effort = "normal"
    options: Mapping[str, Any] = field(default_factory=dict)
    segment_frames: int = 0
    keep_order: bool = False
    as_published: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "codec", self.resolve()[0].name)  # not its synonym
        if self.effort not in EFFORTS:
            raise MeshReelError(f"Effort must be one of {', '.join(EFFORTS)}, not {self.effort!r}")
        frames: Any = self.segment_frames
        if not isinstance(frames, numbers.Integral) or int(frames) < 0:
            raise MeshReelError(f"A segment's length must be a number of frames, not {frames!r}")

    @property
    def is_exact(self) -> bool:
        return codec_named(self.codec).exact

    @property
    def remeshes(self) -> bool:
        codec, options = self.resolve()
        return codec.will_remesh(options)

    def exactly(self) -> Settings:
        """These settings, with a codec that keeps every bit."""
        if self.is_exact:
            return self
        return replace(self, codec="lossless", options={}, as_published=False)

    def resolve(self) -> tuple[Codec[Any], Any]:
        """The codec, and its options dataclass filled in."""
        codec = codec_named(self.codec)
        if self.as_published and not codec.has_paper:
            with_papers = ", ".join(name for name, other in codecs().items() if other.has_paper)
            raise MeshReelError(
                f"The {codec.name} codec does not come from a paper, so it cannot run as "
                f"published; choose from {with_papers}"
            )
        options = codec_options.build(codec.options, self.options, codec.name, self.as_published)
        return codec.writing(options), options
