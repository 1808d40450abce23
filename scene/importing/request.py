"""What an import is asked for, and where and when that puts a track in the scene."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...geometry.arrays import Array
from ...geometry.conventions import TIME_STRETCH
from ...geometry.track import Track
from ...jobs.retiming import Timing
from ...jobs.unpacking import Mode
from ...reel.playback.files import Excerpt
from ..exporting.shot import scene_rate

# The turns that bring each axis of a file to Blender's Z.
_UPRIGHT = {
    "X": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "Y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "Z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
}


@dataclass(frozen=True, eq=False)
class Request:
    """With no `targets`, each track becomes a new object in `collection`.

    `extra_error` is for compact keys, in percent; `memory_limit` for shape keys, in bytes.
    `start` is the scene's frame for the file's first, or None to keep the file's numbers.
    An update or a bake has the `record` of the import that its targets are from. `origin` is
    where the file belongs, if the source is a copy of a packed one.
    """

    source: Excerpt
    scene: Any
    collection: Any
    mode: Mode = "SHAPE_KEYS"
    targets: Sequence[Any] = ()
    keep_seconds: bool = False
    extra_error: float = 0.1
    memory_limit: float = math.inf
    bones: int = 32
    rigid_bones: bool = False
    cache_folder: Path | None = None
    scale: float = 1.0
    up_axis: str = "Z"
    start: float | None = None
    use_parent: bool = False
    purpose: Literal["IMPORT", "UPDATE", "BAKE"] = "IMPORT"
    record: Any = None
    origin: Path | None = None

    @property
    def path(self) -> Path:
        return self.origin or self.source.path

    @property
    def sets_time(self) -> bool:
        """Whether it overrules the timing that its targets have."""
        return self.purpose == "IMPORT" and (self.start is not None or self.keep_seconds)

    def options(self) -> dict[str, Any]:
        """What an import remembers for the objects that later takes add, as JSON holds it."""
        names = (
            "mode",
            "keep_seconds",
            "extra_error",
            "memory_limit",
            "bones",
            "rigid_bones",
            "scale",
            "up_axis",
            "use_parent",
        )
        return {name: getattr(self, name) for name in names} | {
            "levels": self.source.levels,
            "partial": self.source.partial,
            "cache_folder": self.cache_folder and str(self.cache_folder),
        }

    def placement(self, track: Track) -> Array:
        """(4, 4), from the file's world to the scene's. A metre stays a metre."""
        units, matrix = self.scene.unit_settings, np.eye(4)
        scale = self.scale
        if track.metres_per_unit and units.system != "NONE":
            # Both are float32 in Blender, so equal units must not differ by their rounding.
            scale *= float(np.float32(track.metres_per_unit)) / units.scale_length
        matrix[:3, :3] = scale * np.array(_UPRIGHT[self.up_axis])
        return matrix

    def timing(self, track: Track, first_seconds: float) -> Timing:
        """`first_seconds` is when the file's earliest track begins.

        The scene's Time Stretching slows keys like any others. A track that was recorded with
        Time Stretching has it in its frames already, so its keys are moved to undo the scene's.
        """
        scale = float(scene_rate(self.scene) / track.fps) if self.keep_seconds else 1.0
        if TIME_STRETCH in track.notes:
            scale *= key_time_per_frame(self.scene)
        if self.start is None:
            return Timing(0.0, scale)
        first = round(first_seconds * track.fps, 9)
        return Timing(self.start * key_time_per_frame(self.scene) - scale * first, scale)


@dataclass(eq=False)
class Imported:
    """`objects` are those to select. The frames are the scene's.

    `news` has the names of objects under what is new about them, such as "topology" or "gone".
    """

    objects: list[Any] = field(default_factory=list)
    parents: list[Any] = field(default_factory=list)
    first_frame: float = math.inf
    last_frame: float = -math.inf
    keys: int = 0
    bones: int = 0
    bone_error: float = 0.0  # in the scene's units
    armatures: list[Any] = field(default_factory=list)
    has_streams: bool = False
    warnings: list[str] = field(default_factory=list)
    news: dict[str, list[str]] = field(default_factory=dict)

    def note(self, obj: Any, *news: str) -> None:
        for what in news:
            self.news.setdefault(what, []).append(obj.name)


def key_time_per_frame(scene: Any) -> float:
    """Under Time Stretching, a frame of the scene is more or less than a frame of its keys."""
    return scene.render.frame_map_old / scene.render.frame_map_new
