"""What a format's module provides: a `Format` named `FORMAT`, which registry.py lists."""

from __future__ import annotations

import enum
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from .._atomic import FilePath
from .._progress import Progress, silent
from ..geometry.changing import AnyRecording
from ..geometry.mesh import Mesh
from ..reel.array_store import ArrayStore
from ..skinning.fitting import Budget
from .text import Notify, ignore, listed
from .views import ALL_FRAMES, FrameRange

if TYPE_CHECKING:
    from .rigging.rig import Rig


class Holds(enum.Flag):
    """What a format can store besides positions."""

    NOTHING = 0
    FACES = enum.auto()
    MATRICES = enum.auto()
    CHANGING_TOPOLOGY = enum.auto()
    SEVERAL_TRACKS = enum.auto()
    INSTANCES = enum.auto()
    VISIBILITY = enum.auto()
    JUMPS = enum.auto()
    UNIT = enum.auto()
    MATERIALS = enum.auto()
    LOOKS = enum.auto()


class Omissions:
    """What a conversion leaves out, to be reported in one sentence at its end."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: str = "") -> None:
        """With a `name`, `what` is a plural such as "cameras"."""
        self._names.setdefault(what, {}).update({repr(name): None} if name else {})

    def add_attributes(self, mesh: Mesh, written: Container[str]) -> None:
        """Add the mesh's other attributes, except those that say nothing."""
        for one in mesh.attributes:
            if one.name not in written and one.values.any():
                self.add("attributes", one.name)

    def __str__(self) -> str:
        return "; ".join(
            f"{what} ({listed(list(names), most=8)})" if names else what
            for what, names in self._names.items()
        )


@dataclass(frozen=True)
class Input:
    """What to read. Only a format with `numbered_files` is given several `paths`."""

    paths: Sequence[FilePath]
    frames: FrameRange = ALL_FRAMES
    fps: Fraction | None = None  # for a format that stores times in seconds, not frames
    progress: Progress = silent
    notify: Notify = ignore
    store: ArrayStore = field(default_factory=ArrayStore)  # for the frames that are read
    omissions: Omissions = field(default_factory=Omissions)

    @property
    def path(self) -> FilePath:
        return self.paths[0]


@dataclass(frozen=True)
class GltfOptions:
    """By default a file needs no extension, and suits the players that allow only 256 targets."""

    most_targets: int = 256  # of one mesh; at least 2
    quantize: bool = False  # KHR_mesh_quantization
    meshopt: bool = False  # EXT_meshopt_compression, which brings the other with it


@dataclass(frozen=True)
class BoneOptions:
    """Morph targets take what the bones leave beyond a track's limit, if it `applies_limits`."""

    budget: Budget = field(default_factory=Budget)
    most_targets: int = GltfOptions.most_targets  # 0, or at least 2
    applies_limits: bool = True


@dataclass(frozen=True)
class Destination:
    """Where to write. A writer replaces what is there only once it has succeeded."""

    path: FilePath
    progress: Progress = silent
    notify: Notify = ignore
    omissions: Omissions = field(default_factory=Omissions)
    # By track, the error that a lossy format may add.
    limits: Mapping[str, float] = field(default_factory=dict)
    gltf: GltfOptions = field(default_factory=GltfOptions)
    rigs: Mapping[str, Rig] = field(default_factory=dict)  # by the track that is their rest pose


@dataclass(frozen=True)
class Format:
    """A file format. A function is None if the format cannot be used in that way.

    `read` returns a recording for each track, with its frames on disk. `read_mesh` returns only
    a mesh; its second argument is the number of vertices that the mesh should have. `write` is
    given only what the format `holds`, and adds what else it cannot store to the omissions.
    """

    name: str
    suffixes: tuple[str, ...]
    holds: Holds
    read: Callable[[Input], list[AnyRecording]] | None = None
    write: Callable[[Destination, Sequence[AnyRecording]], None] | None = None
    read_mesh: Callable[[FilePath, int], Mesh] | None = None
    numbered_files: bool = False  # one file for each frame
    extra: str | None = None  # the optional dependencies with the compiled library that reads it
    aborts: bool = False  # that library ends the process when a write fails
    scale_type: type[np.floating[Any]] | None = None  # of its bones, if it has any
