"""What an encoding wrote."""

from __future__ import annotations

from dataclasses import dataclass

_MOST_NAMED = 4  # tracks in a warning


@dataclass(frozen=True)
class TrackReport:
    """What was written, with the world-space errors of what the decoder returned.

    Under a transform that scales unevenly or over time, and for rigid pieces, the errors are upper
    bounds. `codec` is "lossless" if the target was too tight for any other. Where the topology
    changes, `vertices` counts the largest frame, and `own_frames` the frames that are in no run
    and so were coded by `codecs/frames`, which may have `renumbered` them. `fallback_segments`
    counts the segments that hold lossless positions although a lossy codec was chosen.
    """

    name: str
    codec: str
    vertices: int
    frames: int
    samples: int  # vertices in all frames together
    segments: int
    limit: float | None
    max_error: float
    kg_error: float
    changes_topology: bool = False
    own_frames: int = 0
    renumbered: bool = False
    fallback_segments: int = 0


@dataclass(frozen=True)
class Report:
    file_bytes: int
    mesh_bytes: int
    tracks: tuple[TrackReport, ...]

    @property
    def raw_bytes(self) -> int:
        """The positions as float32, which is what PC2, MDD and Alembic store."""
        return 12 * sum(track.samples for track in self.tracks)

    @property
    def bpvf(self) -> float:
        return 96 * (self.file_bytes - self.mesh_bytes) / self.raw_bytes

    @property
    def max_error(self) -> float:
        return max(track.max_error for track in self.tracks)

    @property
    def fallback_warning(self) -> str:
        """A sentence for the user if a lossy codec had to give way, and otherwise nothing."""
        names = [
            ("part of " if one.fallback_segments < one.segments else "") + repr(one.name)
            for one in self.tracks
            if one.fallback_segments
        ]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED:,} more"]
        if not names:
            return ""
        return (
            f"Stored losslessly, which takes far more space: {', '.join(names)}. The error allowed "
            "is too fine for coordinates this large. Allow more, move the geometry nearer to its "
            "origin, or look for vertices that fly off"
        )
