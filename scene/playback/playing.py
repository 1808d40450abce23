"""Showing the scene's frame on every stream."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...formats.text import plain
from ...geometry.arrays import Array
from ...reel.playback.clip import Choice, Clip, Version
from ...reel.playback.files import Source, stamp_of
from ...reel.playback.player import Cue
from ...reel.playback.samples import at_speed
from ...reel.playback.timing import locate
from ..exporting.sampling import scene_rate
from . import clock, libraries, posing, renewal, retiming, stream, window
from .decoding import PATIENCE, budget, player

# Seconds. A track whose topology changes is decoded frame by frame, and would fall behind for
# good if playback did not slow down for it.
_PATIENCE_WITH_CHANGING = 0.3
_ATTEMPTS = 3  # at an exact frame, while its file keeps being replaced
# A simulation would keep, in its cache, what it made of a frame that was late.
_PHYSICS = {"CLOTH", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}


@dataclass(eq=False)
class _Stream:
    """One stream, while the scene's frame is being shown."""

    data: Any
    objects: list[Any]
    is_on: bool
    choice: Choice | None = None
    clip: Clip | None = None
    frames: Array | None = None  # of the file, at each of the player's `STEPS`
    rate: float = 0.0  # the file's frames for each of the scene's


@dataclass(eq=False)
class _Session:
    """What is known of the open .blend's streams, each by its data's `session_uid`."""

    problems: dict[int, str] = field(default_factory=dict)
    loading: set[int] = field(default_factory=set)
    shown: dict[int, Hashable] = field(default_factory=dict)
    resting: set[int] = field(default_factory=set)  # rigid, and moved by Blender's own keys
    keyed_from: dict[int, Choice] = field(default_factory=dict)  # their keys suit this version
    times: dict[int, float] = field(default_factory=dict)  # the last value of each driven Time
    set_by_hand: set[int] = field(default_factory=set)  # a keyed Time, until the frame changes
    versions: dict[Source, Version | str] = field(default_factory=dict)  # or why there is none
    playhead: clock.Playhead = field(default_factory=clock.Playhead)
    scene: int = 0
    for_render: bool = False  # which switch of the modifier counted last
    needs_depsgraph: bool = False
    was_impatient: bool = False


_session = _Session()


def show_frame(scene: Any, wait: bool = True, depsgraph: Any = None) -> None:
    """Pose every stream. Unless told to `wait`, those that are not decoded are left `loading`.

    An evaluated `depsgraph` tells of drivers, and of whether this is for a render.
    """
    _show(scene, None if wait else time.monotonic(), depsgraph, is_new_frame=False)


def change_frame(scene: Any) -> None:
    """The same, for a frame that Blender is about to evaluate."""
    before = _session.playhead.frame
    _session.playhead.follow(scene)
    _session.set_by_hand.clear()
    by_user = window.moves_playhead(scene, before, _session.playhead.has_stepped)
    _show(scene, time.monotonic() if by_user else None, None, is_new_frame=True)
    if is_loading() and window.is_playing() and any(map(_is_simulated, scene.objects)):
        _show(scene, None, None, is_new_frame=True)


def finish_frame(scene: Any, depsgraph: Any) -> None:
    """Blender evaluates once more what changes here, just after it has evaluated a frame."""
    if _session.needs_depsgraph:
        show_frame(scene, not _session.was_impatient, depsgraph)


def catch_up() -> None:
    """Show what has been decoded since, in the scene that was shown last."""
    scenes = (one for one in bpy.data.scenes if one.session_uid == _session.scene)
    _session.for_render = False
    _show(next(scenes, bpy.context.scene), time.monotonic() - PATIENCE, None, is_new_frame=False)


def problem_of(data: Any) -> str:
    """Why a stream did not play when it was last asked to, or nothing."""
    return _session.problems.get(data.session_uid, "")


def problems() -> list[str]:
    return list(dict.fromkeys(_session.problems.values()))


def loading() -> list[Any]:
    """The streams that still show an earlier frame."""
    waiting = _session.loading
    return [data for data in stream.all_streams() if data.session_uid in waiting] if waiting else []


def sharing_a_lost_file(data: Any) -> list[Any]:
    """The other streams that could not find the same file as this one."""
    problem = problem_of(data)
    alike = (one for one in stream.all_streams() if one != data and problem_of(one) == problem)
    return [one for one in alike if not libraries.file_of(one).exists()] if problem else []


def hold_time(data: Any) -> None:
    """Show the stream's Time as it has been set, and not as it is keyed, on this frame."""
    _session.set_by_hand.add(data.session_uid)


def is_loading() -> bool:
    return bool(_session.loading)


def has_files() -> bool:
    return bool(_session.versions)


def has_changed_files() -> bool:
    return any(_version_of(source) != known for source, known in _session.versions.items())


def invalidate(data: Any = None) -> None:
    """Forget what a stream shows, or what all show, since something else has changed that."""
    if data is None:
        _session.shown.clear()
        _session.resting.clear()
        _session.keyed_from.clear()
    else:
        _session.resting.discard(data.session_uid)


def forget() -> None:
    """End all work and all knowledge of the open .blend. What is decoded stays."""
    global _session
    player.stop()
    _session = _Session()


def free_unused() -> None:
    player.keep_only(list(_session.versions.values()))


def _show(scene: Any, since: float | None, depsgraph: Any, is_new_frame: bool) -> None:
    """`since` is when the user began to wait, or None for a caller who needs the exact frame."""
    if stream.is_paused() or window.is_beside_render():
        return
    known, before = set(_session.problems.values()), (set(_session.loading), problems())
    _session.scene = scene.session_uid
    if depsgraph:
        _session.for_render = depsgraph.mode == "RENDER"
    for _ in range(_ATTEMPTS):
        _attempt(scene, since, depsgraph, is_new_frame)
        if not (_session.problems and has_changed_files()):
            break
    for message in set(_session.problems.values()) - known:  # a render has no panel to show it in
        print(f"MeshReel: {message}", file=sys.stderr)
    if window.is_open() and before != (_session.loading, problems()):
        window.redraw()


def _attempt(scene: Any, since: float | None, depsgraph: Any, is_new_frame: bool) -> None:
    _check_files()
    streams = _gather(scene)
    _session.problems.clear()
    _session.loading.clear()
    if not (streams or _session.resting):
        _session.versions.clear()
    if not streams and not player.is_busy:
        return
    is_playing = since is not None and window.is_playing()
    _session.was_impatient = since is not None

    def deadline(clip: Clip | None) -> float | None:
        may_slow_down = is_playing and is_new_frame and clip and clip.is_changing
        return since and since + (_PATIENCE_WITH_CHANGING if may_slow_down else PATIENCE)

    times = _session.playhead.times(scene)
    for one in streams:
        with _reporting(one):
            _open(one, deadline(None))
        with _reporting(one):
            _find_frames(one, times, depsgraph)
    player.budget = budget()
    # Playback that outruns the decoder must not abandon each decode, or it would finish none.
    player.read_ahead([cue for one in streams if (cue := _cue_of(one))], cancel=not is_playing)
    for one in streams:
        if _is_posed(one):
            with _reporting(one):
                _pose(one, scene, deadline(one.clip))
    _move_objects(streams)


def _check_files() -> None:
    for source, known in list(_session.versions.items()):
        if (version := _version_of(source)) != known:
            _session.versions[source] = version
            _session.resting.clear()
            if isinstance(known, Version):
                player.drop(known)


def _version_of(source: Source) -> Version | str:
    try:
        return Version(source, stamp_of(source.path))
    except MeshReelError as error:
        return str(error)


def _gather(scene: Any) -> list[_Stream]:
    """The streams that need attention, with their objects."""
    found = stream.all_streams(_session.resting)
    if any(clock.is_retimed(data.meshreel) for data in found):  # it may share their action
        found = stream.all_streams()
    users: dict[Any, list[Any]] = {data: [] for data in found}
    for obj in bpy.data.objects if users else ():
        if obj.data in users:
            users[obj.data].append(obj)
    streams, _session.needs_depsgraph = [], False
    for data, objects in users.items():
        if not objects:
            continue
        if data.session_uid not in _session.shown:
            _adopt(data, scene)
        switches = [
            any(stream.is_switched_on(one, way) for one in objects) for way in (False, True)
        ]
        _session.needs_depsgraph |= switches[0] != switches[1] or clock.is_driven(data)
        streams.append(_Stream(data, objects, switches[_session.for_render]))
    return streams


def _adopt(data: Any, scene: Any) -> None:
    """Take on a stream that may have just been linked or appended."""
    is_foreign = not (libraries.is_local(data) and libraries.is_at_home(data.meshreel))
    if is_foreign and not scene.render.use_lock_interface and window.is_open():
        scene.render.use_lock_interface = True
    _session.shown[data.session_uid] = None


def _open(one: _Stream, deadline: float | None) -> None:
    data, settings = one.data, one.data.meshreel
    stream.rebase(data)
    source = stream.source_of(data)
    if source not in _session.versions:
        _session.versions[source] = _version_of(source)
    if isinstance(version := _session.versions[source], str):
        raise MeshReelError(version)
    one.choice = Choice(version, settings.track_index, settings.track, settings.bake_shear)
    one.clip = player.clip(one.choice, deadline)
    if not one.clip:
        _session.loading.add(data.session_uid)
        return
    with stream.paused():
        if settings.first_frame != np.float32(one.clip.extent.first):
            settings.first_frame = one.clip.extent.first
        if not settings.is_property_set("key_scale"):
            retiming.find_key_timing(settings, one.objects, one.clip.track.frame_numbers)
        if _session.keyed_from.get(data.session_uid) != one.choice:
            renewal.renew_keys(data, one.objects, one.clip)
            _session.keyed_from[data.session_uid] = one.choice


def _find_frames(one: _Stream, times: clock.Times, depsgraph: Any) -> None:
    if not one.clip:
        return
    known, leader = None, clock.leader_of(one.data)
    if clock.is_driven(one.data):
        if depsgraph:
            _session.times[leader.session_uid] = leader.evaluated_get(depsgraph).meshreel.time
        known = _session.times.get(leader.session_uid)
    elif one.data.meshreel.use_time and leader.session_uid in _session.set_by_hand:
        known = leader.meshreel.time
    one.frames, one.rate = clock.file_frames(one.data, one.clip.extent, times, known)


def _is_posed(one: _Stream) -> bool:
    """Whether the stream has anything to write to its data, and may do so."""
    if not (one.clip and one.is_on and (one.data.meshreel.use_positions or one.clip.has_values)):
        return False
    # Edit mode has a copy of its own, and the paint modes keep tables of the faces.
    modes = {obj.mode for obj in one.objects} - {"OBJECT"}
    if "EDIT" in modes or (modes and one.clip.is_changing):
        _session.shown[one.data.session_uid] = None
        return False
    return True


def _cue_of(one: _Stream) -> Cue | None:
    return Cue(one.choice, one.frames if _is_posed(one) else None) if one.choice else None


def _pose(one: _Stream, scene: Any, deadline: float | None) -> None:
    data, clip = one.data, one.clip
    assert clip is not None
    assert one.frames is not None
    is_outdated = renewal.has_new_topology(data, clip)
    if not (clip.is_changing or is_outdated):
        posing.check_fit(data, clip.track.mesh.vertex_count)
    place = locate(one.frames[0], clip.track.frame_numbers, clip.track.jumps)
    speed = one.rate * float(scene_rate(scene) / clip.track.fps)
    wanted = clip.choice, place, speed, data.as_pointer()
    if _session.shown.get(data.session_uid) == wanted:
        return
    if (sample := player.sample(clip, place, deadline)) is None:
        _session.loading.add(data.session_uid)
        return
    _session.shown[data.session_uid] = None
    if is_outdated:
        posing.refuse_shape_keys(data)
        renewal.renew_topology(data, one.objects, clip, sample)
    (posing.replace_geometry if clip.is_changing else posing.pose)(data, at_speed(sample, speed))
    _session.shown[data.session_uid] = wanted


def _move_objects(streams: Sequence[_Stream]) -> None:
    moved = []
    for one in streams:
        if one.clip is None or one.frames is None:
            continue
        settings, objects = one.data.meshreel, list(filter(stream.sets_the_time, one.objects))
        is_retimed = clock.is_retimed(settings)
        moved.append(retiming.Moved(settings, objects, float(one.frames[0]), is_retimed))
        if not (is_retimed or settings.use_positions or one.clip.has_values or settings.mutes_keys):
            _session.resting.add(one.data.session_uid)
    with stream.paused():
        retiming.move_objects(moved)


def _is_simulated(obj: Any) -> bool:
    """Geometry Nodes list their simulation zones among their `bakes`."""
    found = (one.type in _PHYSICS or (one.type == "NODES" and one.bakes) for one in obj.modifiers)
    return bool(obj.rigid_body) or any(found)


@contextlib.contextmanager
def _reporting(one: _Stream) -> Iterator[None]:
    """Turn a failure inside the block into the stream's problem."""
    try:
        yield
    except MeshReelError as error:
        _session.problems[one.data.session_uid] = plain(str(error))
    except MemoryError:
        _session.problems[one.data.session_uid] = f"There is no memory to play {one.data.name!r}"
