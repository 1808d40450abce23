"""Deciding how each track of a file will play, before anything is decoded or changed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..._errors import MeshReelError
from ..._units import size_text
from ...geometry.arrays import Array, squared_lengths
from ...geometry.conventions import GENERATED
from ...geometry.locators import PARENT
from ...geometry.mesh import Mesh
from ...geometry.transforms import has_shear
from ...jobs.attribute_tables import rows_of, without_channels
from ...jobs.retiming import Timing
from ...jobs.unpacking import Debris, Mode
from ...reel.playback.random_access import FRAME_STEPS, play
from ...reel.reader import Reel, StoredTrack
from .. import motion
from ..delivery import check_destination
from ..given import recall
from ..meshes.attributes import positions_of
from ..meshes.building import repeats_a_vertex
from ..meshes.content import work_on
from ..meshes.materials import reads_object_space
from ..playback import retiming, stream
from ..wording import names_text
from . import attribute_nodes, frame_meshes, sequence_cache, timing
from .matching import Matches, is_ours
from .request import Request

# Beside the user's modes: a piece that does not deform, and the two caches of changing geometry.
Method = Mode | Literal["RIGID", "SEQUENCE_CACHE", "FRAME_MESHES"]
SEQUENCES = ("SEQUENCE_CACHE", "FRAME_MESHES")  # whose modifier brings all of the geometry
_AS_IN_FILE = Timing(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Step:
    """What becomes of the file's track at `index`. `target` is None for a new object.

    With `bakes_shear`, the vertices take the part of the transform that an object cannot hold.
    With `may_align`, the transform may take the rigid part of the vertices' motion.
    If it `has_tables`, its animated attributes play as its mode does, and not from a stream.
    If it `slides`, its Generated coordinates must be made to follow its positions.
    `timing` and the (4, 4) `placement` put it in the scene. With `debris`, it stands for all those.
    """

    index: int
    method: Method
    target: Any = None
    bakes_shear: bool = False
    may_align: bool = False
    has_tables: bool = False
    slides: bool = False
    timing: Timing = _AS_IN_FILE
    placement: Array = field(default_factory=lambda: np.eye(4))
    debris: Debris | None = None


def method_for(reel: Reel, track: StoredTrack, mode: Mode) -> Method:
    """How a new object plays a track, which is in the user's mode if that can hold it."""
    is_curves = reel.mesh(track.header.mesh).geometry == "curves"
    if reel.is_rigid(track):
        if not is_curves or not reel.segment_header(track, track.segments[0]).attributes:
            return "RIGID"
    elif not is_curves and not track.header.changes_topology:
        is_mesh = reel.mesh(track.header.mesh).geometry == "mesh" and track.header.is_object
        return "COMPACT_KEYS" if mode == "ARMATURE" and not is_mesh else mode
    if mode != "MESH_CACHE":
        return "STREAM"
    return "SEQUENCE_CACHE" if sequence_cache.is_available() else "FRAME_MESHES"


def pose_bytes(
    reel: Reel, tracks: Sequence[StoredTrack], frame_step: int, timing: Timing = _AS_IN_FILE
) -> int:
    """What one shape key or PC2 sample for each frame takes."""
    return sum(
        12 * reel.mesh(track.header.mesh).vertex_count * timing.count(_frames_in(track, frame_step))
        for track in tracks
    )


def _frames_in(track: StoredTrack, frame_step: int) -> int:
    return math.ceil(sum(entry.key[2] for entry in track.segments) / frame_step)


def plan(request: Request, reel: Reel, matches: Matches, warnings: list[str]) -> list[Step]:
    """New objects come first. Raises if the import cannot be done."""
    source, tracks = request.source, reel.tracks
    steps = [_step_for(request, reel, index) for index in matches.new]
    for obj, index in matches.tracks.items():
        steps.append((_step_for if is_ours(obj) else _step_onto)(request, reel, index, obj))
        _check_target(reel, steps[-1])
    steps = [
        replace(one, method="ARMATURE", debris=debris)
        if (debris := matches.debris.get(one.index))
        else one
        for one in steps
    ]
    _check_sharing([one for one in steps if one.target and not is_ours(one.target)])
    steps = list(_placed(request, reel, steps, warnings))
    needed = sum(
        pose_bytes(reel, [tracks[one.index]], FRAME_STEPS[source.levels.rate], one.timing)
        for one in steps
        if one.method == "SHAPE_KEYS"
    )
    if needed > request.memory_limit:
        raise MeshReelError(
            f"Shape keys for {request.path.name} would take {size_text(needed)}, in memory and in "
            "the .blend; choose the Stream mode, or raise the memory limit"
        )
    warnings += _warnings(request, reel, steps)
    steps = list(_within_memory(request, reel, steps, request.memory_limit - needed, warnings))
    modified = [tracks[one.index].header.name for one in steps if one.has_tables or one.slides]
    if modified and request.mode == "COMPACT_KEYS":  # a mode that is meant for such exports
        warnings.append(
            f"A modifier plays the attributes of {names_text(modified)}; turn off Apply Modifiers "
            "in an FBX export, or it drops the shape keys"
        )
    writes = (step.has_tables or step.method.endswith("_CACHE") for step in steps)
    if request.mode == "MESH_CACHE" and any(writes):
        check_destination((request.cache_folder or request.path.parent) / ".meshreel.pc2")
    return [_with_stream_timing(request, reel, step) for step in steps]


def streams_attributes(reel: Reel, step: Step) -> bool:
    """Whether a track has animated attributes that nothing but a stream can play."""
    track = reel.tracks[step.index]
    if step.has_tables or step.method in ("STREAM", *SEQUENCES):
        return False
    return bool(track.header.channels or reel.segment_header(track, track.segments[0]).attributes)


def _placed(
    request: Request, reel: Reel, steps: Sequence[Step], warnings: list[str]
) -> Iterator[Step]:
    """An imported object keeps its timing and its world, unless the request says otherwise.

    One that an update adds joins most of the others.
    """
    headers = [track.header for track in reel.tracks]
    first_seconds = min(float(one.frame_numbers[0] / one.fps) for one in headers)
    sets_world = request.purpose == "IMPORT" and (request.scale, request.up_axis) != (1, "Z")
    leaders = retiming.leaders_among(request.targets) if request.mode != "STREAM" else {}
    kept = (
        {}
        if request.sets_time
        else {s: _timing_of(request, leaders.get(s.target, s.target)) for s in steps if s.target}
    )
    usual = [one for one, _ in Counter(filter(None, kept.values())).most_common(1)]
    for step in steps:
        track, obj = headers[step.index].track(Mesh(0)), step.target
        own = kept.get(step) or (usual[0] if usual and not obj else None)
        given, placement = recall(obj) if obj else {}, request.placement(track)
        if obj and not sets_world and (given or stream.streams(obj.data)):
            placement = np.reshape(obj.meshreel.placement, (4, 4))
            if track.metres_per_unit and "unit" in given:
                placement[:3, :3] *= track.metres_per_unit / given["unit"]
        if own and given.get("fps", float(track.fps)) != float(track.fps):
            warnings.append(
                f"{request.path.name} has {float(track.fps):.5g} frames a second, where the last "
                f"take had {given['fps']:.5g}; the frame numbers are kept"
            )
        yield replace(step, timing=own or request.timing(track, first_seconds), placement=placement)


def _timing_of(request: Request, obj: Any) -> Timing | None:
    if request.mode != "STREAM" and stream.streams(obj.data) and stream.sets_the_time(obj):
        return timing.of_stream(obj, request.scene)
    return timing.of_keys(obj)


def _with_stream_timing(request: Request, reel: Reel, step: Step) -> Step:
    """Where a stream sets an object's time, the keys are plain, and its controls do the rest."""
    is_timed = request.mode == "STREAM" or (
        step.method == "RIGID" and streams_attributes(reel, step)
    )
    if not (is_timed or step.method == "STREAM"):
        return step
    if step.target and stream.streams(step.target.data) and not request.sets_time:
        return replace(step, timing=timing.of_keys(step.target) or step.timing)
    return replace(step, timing=step.timing._replace(samples=(), frames=()))


def _within_memory(
    request: Request, reel: Reel, steps: Sequence[Step], room: float, warnings: list[str]
) -> Iterator[Step]:
    """Tables and frame meshes get the `room` bytes that are left. What does not fit streams."""
    for step in steps:
        track, fallback = reel.tracks[step.index], step
        if step.method == "FRAME_MESHES":
            counts = reel.vertex_counts(track)[:: FRAME_STEPS[request.source.levels.rate]]
            size, what = frame_meshes.VERTEX_BYTES * int(counts.sum()), "frames"
            fallback = replace(step, method="STREAM")
        else:
            size, what = _table_bytes(request, reel, step), "animated attributes"
            step = replace(step, has_tables=size > 0)
            size = 0 if request.mode == "MESH_CACHE" else size  # these tables are files
        if size <= room:
            room -= size
            yield step
        else:
            warnings.append(
                f"The {what} of {track.header.name!r} would take {size_text(size)}, which is past "
                "the memory limit, so a Stream plays them"
            )
            yield fallback


def _step_for(request: Request, reel: Reel, index: int, target: Any = None) -> Step:
    """Shear is baked where it can be: on an object it needs a parent, and glTF and FBX lose it."""
    track = reel.tracks[index]
    mesh, method = reel.mesh(track.header.mesh), method_for(reel, track, request.mode)
    deforms = method != "RIGID" and mesh.geometry == "mesh" and not track.header.changes_topology
    if deforms and GENERATED in mesh.notes:
        return Step(index, method, target, slides=method not in ("STREAM", "ARMATURE"))
    if not deforms or track.header.is_shape or reads_object_space(mesh):
        return Step(index, method, target)
    if any(one.header.notes.get(PARENT) == track.header.name for one in reel.tracks):
        return Step(index, method, target)  # its children are keyed in the file's space
    # The user's children and modifiers rely on the space that an object has.
    may_align = not target or recall(target).get("is_aligned", False)
    bakes_shear = PARENT not in track.header.notes and has_shear(track.header.matrices)
    return Step(index, method, target, bakes_shear, may_align)


def _table_bytes(request: Request, reel: Reel, step: Step) -> int:
    """What the tables of a track's animated attributes take, or 0 if it can have none.

    Beside shape keys, normal and colour channels alone stream, as in MeshReel 1.0: a script that
    exports such an import to FBX would lose the shape keys to the tables' modifier.
    """
    track = reel.tracks[step.index]
    if request.mode == "STREAM" or step.method in ("STREAM", *SEQUENCES):
        return 0
    has_channels = request.mode == "MESH_CACHE" and track.header.channels
    if not has_channels and not reel.segment_header(track, track.segments[0]).attributes:
        return 0
    recording = without_channels(play(reel, track, request.source.levels, 0))
    mesh, attributes = recording.track.mesh, recording.attributes
    # Rows are found by index, and Blender's elements have the file's order only in these cases.
    is_the_users = step.target and not is_ours(step.target)
    has_own_edges = is_the_users and any(one.domain == "edge" for one in attributes)
    is_in_order = not has_own_edges and not repeats_a_vertex(mesh)
    if not is_in_order or not all(map(attribute_nodes.can_set, attributes)):
        return 0
    return (
        12 * sum(map(rows_of, attributes)) * step.timing.count(len(recording.track.frame_numbers))
    )


def _step_onto(request: Request, reel: Reel, index: int, target: Any) -> Step:
    """For a mesh of the user's own, which keeps its faces and its attributes."""
    track, method = reel.tracks[index], request.mode
    is_sheared = has_shear(track.header.matrices) and not motion.keeps_own_transform(target)
    if reel.is_rigid(track) and not is_sheared:
        pose, own = play(reel, track).positions[:1][0], positions_of(target.data)
        if np.sqrt(squared_lengths(pose - own).max()) <= _object_space_limit(reel, track):
            return Step(index, "RIGID", target)
        if method == "SHAPE_KEYS":
            method = "COMPACT_KEYS"  # which takes one key to give the mesh the file's shape
    return Step(index, method, target, is_sheared)


def _object_space_limit(reel: Reel, track: StoredTrack) -> float:
    header = track.header
    return (header.limit or 0.0) / (header.track(reel.mesh(header.mesh)).largest_scale() or 1.0)


def _check_sharing(steps: Sequence[Step]) -> None:
    users = Counter(step.target.data for step in steps)
    for step in steps:
        if step.method != "RIGID" and users[step.target.data] > 1:
            raise MeshReelError(
                f"{step.target.name!r} shares its mesh with other pieces, but has another shape "
                "in the file; choose Object > Relations > Make Single User first"
            )


def _check_target(reel: Reel, step: Step) -> None:
    obj, header = step.target, reel.tracks[step.index].header
    keys = getattr(obj.data, "shape_keys", None)
    if step.method.endswith("_KEYS") and keys and not keys.use_relative:
        raise MeshReelError(f"{obj.name!r} has absolute shape keys, which do not mix with others")
    is_replaced = header.changes_topology or step.method in SEQUENCES
    if is_replaced and (lost := work_on(obj, reel.mesh(header.mesh), ()).names()):
        raise MeshReelError(
            f"{obj.name!r} would lose {', '.join(lost)}, as its geometry would be replaced on "
            "every frame; remove that first, or import the file as new objects"
        )


def _warnings(request: Request, reel: Reel, steps: Sequence[Step]) -> Iterator[str]:
    for track in reel.tracks:
        whole, present = len(track.header.frame_numbers), sum(e.key[2] for e in track.segments)
        if present < whole:
            yield f"Only {present} of the {whole} frames of {track.header.name!r} are intact"
    streamed = [reel.tracks[step.index].header.name for step in steps if step.method == "STREAM"]
    if streamed and request.mode != "STREAM":
        yield (
            "Shape keys cannot hold curves or changing topology, so a Stream plays "
            f"{names_text(streamed)} from the file"
        )
