"""Loading and saving a file of any format in the registry, chosen by its extension."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from .._atomic import FilePath
from .._errors import MeshReelError
from .._progress import Progress, between, silent
from ..geometry.arrays import Array
from ..geometry.changing import AnyRecording, ChangingRecording
from ..geometry.mesh import Mesh
from ..geometry.track import Recording
from ..reel.array_store import ArrayStore
from . import merging, views
from .protocol import BoneOptions, Destination, Format, GltfOptions, Holds, Input, Omissions
from .registry import format_of, suffix_of, suffixes
from .rigging.rig import Rig
from .rigging.scene import rigged
from .sequences.numbering import find_sequence
from .spool import spooled
from .text import Notify, ignore, listed
from .views import ALL_FRAMES, FrameRange

_BLENDER_READS = (".blend", ".fbx", ".glb", ".gltf")


def load(
    paths: Sequence[FilePath],
    frames: FrameRange = ALL_FRAMES,
    progress: Progress = silent,
    notify: Notify = ignore,
    fps: Fraction | None = None,
    store: ArrayStore | None = None,
) -> list[AnyRecording]:
    """A recording for each track, with its frames on disk. Several paths are a sequence's files."""
    numbered = suffixes(lambda one: one.numbered_files)
    if len(paths) > 1 and any(suffix_of(one) not in numbered for one in paths):
        raise MeshReelError("Give one input; only OBJ and PLY files can be listed one by one")
    if len(paths) == 1 and os.path.isdir(paths[0]):  # noqa: PTH112 (it never raises)
        paths = list(find_sequence(paths[0], numbered).values())
    format_ = format_of(paths[0])
    if format_ is None or format_.read is None:
        raise MeshReelError(f"Cannot read {os.fspath(paths[0])}: {_why_unreadable(paths[0])}")
    source = Input(paths, frames, fps, progress, notify, store or ArrayStore())
    recordings = format_.read(source)
    if left_out := str(source.omissions):
        notify(f"left out of {os.fspath(paths[0])}: {left_out}")
    if fps is None:
        return recordings
    return [replace(one, track=replace(one.track, fps=fps)) for one in recordings]


def with_mesh_from(path: FilePath, recording: AnyRecording) -> Recording:
    """The recording with the faces and the attributes of the mesh in another file."""
    track, format_ = recording.track, format_of(path)
    if format_ is None or format_.read_mesh is None:
        known = listed(suffixes(lambda one: one.read_mesh), "or")
        raise MeshReelError(
            f"Cannot read a mesh from {os.fspath(path)}: its name must end in {known}"
        )
    if isinstance(recording, ChangingRecording):
        raise MeshReelError(f"One mesh cannot serve {track.name!r}, whose topology changes")
    mesh = format_.read_mesh(path, track.mesh.vertex_count)
    if mesh.vertex_count != track.mesh.vertex_count:
        raise MeshReelError(
            f"The mesh in {os.fspath(path)} has {mesh.vertex_count:,} vertices, and "
            f"{track.name!r} has {track.mesh.vertex_count:,}; export both from the same object, "
            "with the same modifiers"
        )
    animated = tuple(one for one in recording.attributes if one.domain == "point")
    static = (one for one in mesh.attributes if one.name not in {a.name for a in animated})
    track = replace(track, mesh=replace(mesh, attributes=tuple(static)))
    return replace(recording, track=track, attributes=animated)


def save(
    path: FilePath,
    recordings: Sequence[AnyRecording],
    progress: Progress = silent,
    notify: Notify = ignore,
    world_space: bool = False,
    name: str = "",
    limits: Mapping[str, float] | None = None,
    gltf: GltfOptions | None = None,
    bones: BoneOptions | None = None,
) -> list[AnyRecording]:
    """Write another tool's file, atomically. Returns the recordings as they were written.

    Where the format holds only one track, several become one mesh in world space, with this `name`.
    So do all rigid pieces, if `bones` are asked for.
    """
    format_ = format_of(path)
    if format_ is None or format_.write is None:
        known = listed(suffixes(lambda one: one.write), "or")
        raise MeshReelError(f"Cannot write {os.fspath(path)}: its name must end in {known}")
    omissions, holds = Omissions(), format_.holds
    changes = any(isinstance(one, ChangingRecording) for one in recordings)
    tracks = list(map(views.without_channels, recordings))
    if Holds.SEVERAL_TRACKS not in holds:
        tracks = _without_locators(tracks, format_, omissions)
    destination = Destination(
        path, progress, notify, omissions, limits or {}, gltf or GltfOptions()
    )
    rigs: list[Rig] = []
    if bones:
        fitting, progress = between(progress, 0, 0.9), between(progress, 0.9, 1)
        _note_omissions(tracks, holds, omissions)
        if bones.budget.scale_type:
            bones = replace(bones, budget=replace(bones.budget, scale_type=format_.scale_type))
        whole = name or Path(path).stem
        rigs, tracks = rigged(tracks, whole, bones, replace(destination, progress=fitting))
    if Holds.INSTANCES not in holds and any(one.track.shapes for one in tracks):
        notify(f"{format_.name} gets a copy of its shape for every instance")
        tracks = merging.without_instances(tracks)
        changes |= any(np.ptp(one.vertex_counts) for one in tracks)
    if Holds.SEVERAL_TRACKS not in holds and len(tracks) > 1:
        _note_omissions(tracks, holds & ~(Holds.VISIBILITY | Holds.JUMPS), omissions)
        names = listed([one.track.name for one in tracks], most=8)
        notify(f"the tracks {names} become one mesh in world space; --track chooses one")
        tracks = [merging.merged(tracks, name or Path(path).stem)]
    _note_omissions(tracks, holds, omissions)
    if Holds.FACES not in holds and not changes:
        tracks = list(map(_positions_of, tracks))
    if world_space:
        # Instances keep their matrices, since their own transforms cannot take a shear.
        tracks = [
            one if one.track.shapes or one.track.is_locator else views.in_world_space(one)
            for one in tracks
        ]

    # What was only made frame by frame gets back its one topology.
    if not changes or Holds.CHANGING_TOPOLOGY not in holds:
        if any(isinstance(one, ChangingRecording) for one in tracks):
            tracks = _settled(tracks, recordings, between(progress, 0, 0.5))
            progress = between(progress, 0.5, 1)
        _check_topology(tracks, format_)
    tracks = [*(rig.recording for rig in rigs), *tracks]
    by_name = {rig.recording.track.name: rig for rig in rigs}
    format_.write(replace(destination, progress=progress, rigs=by_name), tracks)
    if left_out := str(omissions):
        notify(f"left out of {os.fspath(path)}: {left_out}")
    return tracks


def _without_locators(
    recordings: Sequence[AnyRecording], format_: Format, omissions: Omissions
) -> list[AnyRecording]:
    for track in (one.track for one in recordings if one.track.is_locator):
        omissions.add("empties" if track.camera is None else "cameras", track.name)
    if geometry := [one for one in recordings if not one.track.is_locator]:
        return geometry
    raise MeshReelError(f"{format_.name} holds only geometry, and here are only {omissions}")


def _settled(
    made: Sequence[AnyRecording], originals: Sequence[AnyRecording], progress: Progress
) -> list[AnyRecording]:
    """With one topology where they have it. What was a channel keeps a value for each frame."""
    channels = {name for one in originals if isinstance(one, Recording) for name in one.channels}
    return [
        views.without_channels(views.with_channels(one, channels))
        if isinstance(one, Recording)
        else one
        for one in spooled(made, ArrayStore(), progress)
    ]


def _positions_of(recording: AnyRecording) -> AnyRecording:
    """Without the faces, which a mirroring transform would turn on only some frames."""
    track = replace(recording.track, mesh=Mesh(int(recording.vertex_counts[0])))
    if isinstance(recording, Recording):
        return Recording(track, recording.positions)

    def read(start: int, stop: int) -> Array:
        return np.stack([frame.positions for frame in recording.frames[start:stop]])

    return Recording(track, views.View((len(recording.frames), track.mesh.vertex_count, 3), read))


def _check_topology(recordings: Sequence[AnyRecording], format_: Format) -> None:
    for recording in recordings:
        if (
            isinstance(recording, ChangingRecording)
            and Holds.CHANGING_TOPOLOGY not in format_.holds
        ):
            able = suffixes(lambda one: one.write and Holds.CHANGING_TOPOLOGY in one.holds)
            raise MeshReelError(
                f"{format_.name} needs the same vertices on every frame, and those of "
                f"{recording.track.name!r} change; write {listed(able, 'or')}"
            )


def _note_omissions(recordings: Sequence[AnyRecording], holds: Holds, omissions: Omissions) -> None:
    for track in (recording.track for recording in recordings):
        if (
            Holds.SEVERAL_TRACKS in holds
            and track.hidden is not None
            and np.diff(track.hidden).any()
        ):
            omissions.add("visibility in the viewport, where it differs from that in renders")
        has = {
            Holds.VISIBILITY: ("visibility", np.any(track.hidden)),
            Holds.JUMPS: ("the marks on frames that jump", np.any(track.jumps)),
            Holds.UNIT: ("the scene's unit", track.metres_per_unit not in (None, 1)),
            Holds.MATERIALS: ("materials", any(track.mesh.materials)),
            Holds.LOOKS: ("the materials' colors", track.mesh.looks and Holds.MATERIALS in holds),
        }
        for flag, (what, is_present) in has.items():
            # Nobody expects more than positions of a point cache.
            if (
                is_present
                and flag not in holds
                and (Holds.FACES in holds or flag != Holds.MATERIALS)
            ):
                omissions.add(what)


def _why_unreadable(path: FilePath) -> str:
    if not os.path.lexists(path):
        return "no such file or directory"
    if suffix_of(path) in _BLENDER_READS:
        return "it holds a scene; open it in Blender, and use File > Export > MeshReel"
    return f"its name must end in {listed(suffixes(lambda one: one.read), 'or')}"
