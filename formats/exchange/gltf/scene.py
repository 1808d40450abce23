"""Tracks as the nodes of a glTF scene, with one animation for all."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...._atomic import atomic_write
from ...._progress import Progress, between, shares_of
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording, RunWatcher
from ....geometry.locators import properties_of, world_matrices
from ....geometry.metrics import diagonal
from ....geometry.track import Recording, Track
from ....geometry.transforms import decompose, has_shear
from ....reel.array_store import ArrayStore
from ....reel.recorder import Recorder
from ...protocol import Destination
from ...rigging.rig import Rig, length_text
from ...spool import spooled
from ...views import in_world_space
from ..hierarchy import hidden_in_renders, shared_key
from .document import Document
from .meshes import MeshWriter, WrittenMesh
from .shot import add_camera, nested
from .skins import add_skin, player

_TO_Y_UP = [-(0.5**0.5), 0, 0, 0.5**0.5]  # XYZW
_DEFAULT_LIMIT = 1e-4  # of the diagonal, for a track that has no error limit of its own


def write_scene(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    with atomic_write(destination.path) as file:
        scene = _Scene(destination, [one.track for one in recordings])
        steps = shares_of(
            destination.progress, [int(one.vertex_counts.sum()) for one in recordings]
        )
        nodes = {one.track: scene.add(one, n) for one, n in zip(recordings, steps, strict=True)}
        children = scene.nest(nodes)
        unit, document = recordings[0].track.metres_per_unit or 1.0, scene.document
        root = {"name": "Root", "rotation": _TO_Y_UP, "scale": [unit] * 3, "children": children}
        tops = [document.add("nodes", root), *scene.skinned]
        document.json["scene"] = document.add("scenes", {"nodes": tops})
        document.write(file)
    if scene.error:
        length = length_text(scene.error, recordings[0].track)
        destination.notify(f"the morph targets add an error of up to {length}")


class _Scene:
    def __init__(self, destination: Destination, tracks: Sequence[Track]) -> None:
        self.document, self.error = Document(destination.gltf.meshopt), 0.0
        self._limits, self._notify = destination.limits, destination.notify
        self._meshes = MeshWriter(self.document, destination)
        self._rigs, self._omissions = destination.rigs, destination.omissions
        self._nested = nested(tracks, self._rigs, self._omissions)
        self.skinned: list[int] = []  # nodes that have no parent, since only joints move them
        self._shared: dict[Hashable, WrittenMesh] = {}
        self._times: dict[bytes, int] = {}
        self._delay = max(0.0, *(-track.frame_numbers[0] / float(track.fps) for track in tracks))
        if self._delay:
            self._notify(f"glTF has no time before zero, so all is {self._delay:.3g} s later")

    def add(self, recording: AnyRecording, progress: Progress) -> int:
        """The track's node, which has its transform. The nodes under it show its meshes."""
        if rig := self._rigs.get(recording.track.name):
            return self._skeleton(rig)
        _, local = self._nested.get(recording.track, (None, None))
        if recording.track.is_locator:
            return self._locator(local or recording.track)
        if isinstance(recording, Recording) and not recording.is_rigid:
            (recording,) = spooled([recording], ArrayStore())  # its frames are read out of order
        if not local and has_shear(recording.track.matrices):
            recording = in_world_space(recording)
        track, hidden = recording.track, hidden_in_renders(recording.track)
        count = len(track.frame_numbers)
        shown = np.ones(count, bool) if hidden is None else ~hidden
        node = self._placed(local or track)
        entry, children = self.document.json["nodes"][node], []
        for frames, run in _runs(recording):
            key = shared_key(run) if run is recording else None
            step = between(progress, frames.start / count, frames.stop / count)
            mesh = self._shared.get(key) or self._meshes.write(run, self._limit(run), step)
            self.error = max(self.error, mesh.error * track.largest_scale())
            if key is not run and key is not None:
                self._shared[key] = mesh
            own = shown & (np.arange(count) >= frames.start) & (np.arange(count) < frames.stop)
            if own.all() and not mesh.weights.size:
                entry["mesh"] = mesh.number
            else:
                children.append(self._showing(mesh, run.track, track, own))
        if len(children) > 1:
            self._notify(
                f"the topology of {track.name!r} changes, so it becomes {len(children):,} "
                "meshes that are shown in turn"
            )
        entry |= {"children": children} if children else {}
        return node

    def nest(self, nodes: Mapping[Track, int]) -> list[int]:
        """Put each track's node under its parent's. Returns those that have none."""
        for child, (parent, _) in self._nested.items():
            entry = self.document.json["nodes"][nodes[parent]]
            entry.setdefault("children", []).append(nodes[child])
        return [node for track, node in nodes.items() if track not in self._nested]

    def _locator(self, track: Track) -> int:
        node, seconds = self._placed(track), self._seconds(track)
        if track.camera is not None:
            self.document.json["nodes"][node]["camera"] = add_camera(
                self.document, track, lambda: self._time_accessor(seconds), self._omissions
            )
        return node

    def _skeleton(self, rig: Rig) -> int:
        """The node of its root. Its mesh goes among the `skinned`, and its error is told."""
        document, track = self.document, rig.recording.track
        mesh, seconds = self._meshes.write_skinned(rig), self._seconds(track)

        def times(places: Array) -> int:
            return self._time_accessor(np.interp(places, range(len(seconds)), seconds))

        skin, root = add_skin(document, rig, mesh.step, times)
        node = document.add("nodes", {"name": track.name, "mesh": mesh.number, "skin": skin})
        self.skinned.append(node)
        if mesh.weights.size:
            document.animate(node, "weights", self._time_accessor(seconds), mesh.weights.ravel())
        error = rig.error_of(player(document, node, seconds), mesh.points)
        self._notify(rig.summary(error, mesh.weights.shape[1]))
        return root

    def _placed(self, track: Track) -> int:
        entry: dict[str, Any] = {"name": track.name}
        if properties := properties_of(track.notes):
            entry["extras"] = properties
        node = self.document.add("nodes", entry)
        if track.matrices is None:
            return node
        parts = decompose(world_matrices(track) if track.moves else track.matrices[:1])
        rotations = np.roll(parts.rotations, -1, axis=1)
        for path, values in (
            ("translation", parts.locations),
            ("rotation", rotations),
            ("scale", parts.scales),
        ):
            entry[path] = (
                values[0].clip(-1, 1).tolist() if path == "rotation" else values[0].tolist()
            )
            if (values.astype(np.float32) != values[0].astype(np.float32)).any():
                self.document.animate(node, path, self._time_accessor(self._seconds(track)), values)
        return node

    def _showing(self, mesh: WrittenMesh, run: Track, track: Track, shown: Array) -> int:
        """glTF has no visibility, so a node has the scale 0 on the frames that do not show it."""
        entry = {"name": f"{track.name} {run.frame_numbers[0]:.10g}", "mesh": mesh.number}
        node = self.document.add("nodes", entry | {"scale": [mesh.step * bool(shown[0])] * 3})
        if mesh.weights.size:
            times = self._time_accessor(self._seconds(run))
            self.document.animate(node, "weights", times, mesh.weights.reshape(-1))
        if len(changes := np.flatnonzero(np.diff(shown)) + 1):
            seconds = self._seconds(track)
            # Midway between two frames, where the rounding of times cannot matter.
            keys = [seconds[0], *(seconds[changes - 1] + seconds[changes]) / 2, seconds[-1]]
            scales = np.outer(shown[[0, *changes, -1]], [mesh.step] * 3)
            self.document.animate(node, "scale", self._time_accessor(np.array(keys)), scales, True)
        return node

    def _limit(self, run: Recording) -> float:
        """In object space."""
        if limit := self._limits.get(run.track.name):
            return limit / (run.track.largest_scale() or 1)
        ends = np.concatenate(
            [run.positions[:1], run.positions[run.positions.shape[0] - 1 :]], axis=1
        )
        return _DEFAULT_LIMIT * (diagonal(ends) or 1)

    def _seconds(self, track: Track) -> Array:
        return np.maximum(track.frame_numbers / float(track.fps) + self._delay, 0)

    def _time_accessor(self, seconds: Array) -> int:
        times = seconds.astype(np.float32)
        if (key := times.tobytes()) not in self._times:
            self._times[key] = self.document.accessor(times, bounds=True)
        return self._times[key]


def _runs(recording: AnyRecording) -> Iterator[tuple[range, Recording]]:
    """Each stretch of frames that has one topology and some vertices."""
    count = len(recording.track.frame_numbers)
    if isinstance(recording, Recording):
        yield range(count), recording
        return
    watcher, start = RunWatcher(), 0
    with contextlib.closing(ArrayStore()) as store:
        recorder = Recorder(store)
        for index in range(count + 1):
            frame = recording.frame(index) if index < count else None
            if (frame is None or not watcher.continues(frame.mesh)) and index:
                run = recorder.recording(recording.track.at(slice(start, index)))
                if isinstance(run, Recording):
                    yield range(start, index), run
                recorder, start = Recorder(store), index
            if frame is not None:
                recorder.add(frame)
