"""One exported object: what it shows on each frame, and the tracks that this comes to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.joining import join_frames
from ...geometry.mesh import GeometryType, Mesh
from ...geometry.track import Frame, Track
from ...jobs.steps import Status, Steps
from ...reel.array_store import ArrayStore
from ..cameras import read_camera
from ..custom_properties import read_properties
from ..meshes.reading import numbers_of
from .gathering import Gatherer, Group, Shown
from .instances import InstanceLog, as_points, realized
from .jumps import Trail
from .materials import Materials
from .pieces import Piece
from .shot import Shot
from .timelines import Timeline, empty_frame

_KINDS: tuple[GeometryType, ...] = ("mesh", "curves", "points")


@dataclass(eq=False)
class Draft:
    """A track before it has its final name and attributes, with the pieces that it is made of."""

    group: Group
    recording: AnyRecording
    first_change: int | None
    pieces: Sequence[Piece]
    shapes: Sequence[Draft] = ()
    is_realized: bool = False
    name: str = ""


@dataclass(eq=False)
class _Collected:
    """A group's geometry so far."""

    instances: InstanceLog
    own: dict[GeometryType, tuple[Piece, Timeline]] = field(default_factory=dict)


class Subject:
    def __init__(self, gatherer: Gatherer, shot: Shot, store: ArrayStore) -> None:
        self.source, self.gatherer = gatherer.source, gatherer
        self._shot, self._store = shot, store
        self.matrices = np.empty((len(shot.frames), 4, 4))
        self.trail = Trail(gatherer, self.matrices)
        self.properties: dict[str, Any] = {}  # on the first frame
        self.camera: list[Array] = []
        self._groups: dict[Group, _Collected] = {}

    def record(self, index: int, evaluated: Any, shown: Sequence[Shown] | None) -> int:
        """None stands for the geometry of the frame before. Returns how many points are new."""
        self.matrices.reshape(-1, 16)[index] = numbers_of(evaluated.matrix_world)
        if not index:
            self.properties = read_properties(self.source)
        if evaluated.type == "CAMERA":
            self.camera.append(read_camera(evaluated, self._shot.scene))
        self.trail.add(shown)
        if shown is None:
            return 0
        for one in shown:
            if one.group not in self._groups:
                self._groups[one.group] = _Collected(InstanceLog(self._store))
        for group, collected in self._groups.items():
            members = [one for one in shown if one.group == group]
            self._record_own(index, collected, [one for one in members if one.matrices is None])
            instanced = [one for one in members if one.matrices is not None]
            collected.instances.add(index, instanced, self._reach(index, group) if instanced else 0)
        return sum(
            one.frame.mesh.vertex_count + (0 if one.matrices is None else len(one.matrices))
            for one in shown
        )

    def drafts(self, blank: Track, materials: Materials) -> Steps[list[Draft]]:
        """`blank` has what all tracks of the shot share."""
        drafts = []
        for group, collected in self._groups.items():
            drafts += yield from self._drafts_of(group, collected, blank, materials)
        return drafts

    def _record_own(self, index: int, collected: _Collected, shown: Sequence[Shown]) -> None:
        present = {one.frame.mesh.geometry: one for one in shown}
        for kind, one in present.items():
            if kind not in collected.own:
                collected.own[kind] = one.piece, Timeline(self._store, empty_frame(kind))
            collected.own[kind][1].set(index, one.frame)
        for kind in collected.own.keys() - present.keys():
            collected.own[kind][1].clear(index)

    def _reach(self, index: int, group: Group) -> float:
        """0 unless the object's transform had to be taken out of its instances'."""
        if group.in_world or not self.gatherer.is_listing:
            return 0.0
        matrix = self.matrices[index]
        return 1e-30 + np.abs(matrix[:3, 3]).max() / max(np.abs(matrix[:3, :3]).max(), 1e-30)

    def _drafts_of(
        self, group: Group, collected: _Collected, blank: Track, materials: Materials
    ) -> Steps[list[Draft]]:
        def draft(timeline: Timeline, pieces: Sequence[Piece], **more: Any) -> Draft:
            return Draft(group, timeline.recording(blank), timeline.first_change, pieces, **more)

        own = {kind: draft(line, [piece]) for kind, (piece, line) in collected.own.items()}
        log = collected.instances
        if not log.shapes:
            return [own[kind] for kind in _KINDS if kind in own]
        shapes = [draft(line, [piece]) for piece, line in zip(log.pieces, log.shapes, strict=True)]
        meshes: list[Mesh] = [one.recording.track.mesh for one in shapes]
        kept = log.kept(
            self._shot.instances, lambda n: materials.tell_instances_apart(meshes[n].materials)
        )
        places, drafts = log.places(blank), []
        for kind in _KINDS:
            numbers = [
                n for n, mesh in enumerate(meshes) if mesh.geometry == kind and n not in kept
            ]
            parts = [own[kind]] if kind in own else []
            if not numbers:
                drafts += parts
                continue
            sources = {number: shapes[number].recording for number in numbers}
            merge = _merger(kind, [one.recording for one in parts], places, sources)
            timeline = yield from self._replay(kind, merge)
            pieces = [one.pieces[0] for one in (*parts, *(shapes[n] for n in numbers))]
            drafts.append(draft(timeline, pieces, is_realized=True))
        if kept:
            timeline = yield from self._replay(
                "instances", lambda index, before: as_points(places.frame(index), kept, before)
            )
            drafts.append(draft(timeline, [], shapes=[shapes[number] for number in kept]))
        return drafts

    def _replay(
        self, kind: GeometryType, make: Callable[[int, Frame | None], Frame]
    ) -> Steps[Timeline]:
        timeline, frame = Timeline(self._store, empty_frame(kind)), None
        count = len(self._shot.frames)
        for index in range(count):
            frame = make(index, frame)
            timeline.set(index, frame)
            yield Status(f"Collecting the instances of {self.source.name}", (index + 1) / count)
        return timeline


def _merger(
    kind: GeometryType,
    own: Sequence[AnyRecording],
    places: AnyRecording,
    shapes: dict[int, AnyRecording],
) -> Callable[[int, Frame | None], Frame]:
    """Makes each frame of an object's own geometry together with its realized instances."""

    def parts(index: int) -> Iterator[Frame]:
        yield empty_frame(kind)
        yield from (one.frame(index) for one in own)
        poses = {number: shape.frame(index) for number, shape in shapes.items()}
        yield from realized(places.frame(index), poses)

    return lambda index, _before: join_frames(list(parts(index)))
