"""Showing the scene's frame on every stream."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import bpy

from ..._errors import MeshReelError
from ...formats.text import plain
from . import clock, decoding, libraries, packing, retiming, stream, window
from .decoding import PATIENCE, OpenFile
from .player import Player

# Seconds. A track whose topology changes is decoded frame by frame, and would fall behind for
# good if playback did not slow down for it.
_PATIENCE_WITH_CHANGING = 0.3
_ATTEMPTS = 3  # at an exact frame, while its file keeps being replaced
# A simulation would keep, in its cache, what it made of a frame that was late.
_PHYSICS = {"CLOTH", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}


@dataclass(eq=False)
class _Session:
    """What is known of the open .blend's streams, each by its data's `session_uid`."""

    players: dict[int, Player] = field(default_factory=dict)
    files: dict[Hashable, OpenFile] = field(default_factory=dict)
    times: dict[int, float] = field(default_factory=dict)  # the last value of each driven Time
    set_by_hand: set[int] = field(default_factory=set)  # a keyed Time, until the frame changes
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


def unfit_to_render(scene: Any) -> dict[Any, str]:
    """The objects that a render would show wrongly, on this frame or by damage on any, and why."""
    _session.for_render = True
    _wake_all()
    show_frame(scene)
    found = {}
    for player in _session.players.values():
        if player.opened and not player.problem:
            with _reporting(player):
                player.opened.check()
        for obj in player.objects:
            problem = player.problem or player.lost.get(obj.session_uid)
            if problem and stream.is_switched_on(obj, for_render=True):
                found[obj] = problem
    return found


def problem_of(data: Any) -> str:
    """Why a stream, or one of its objects, did not play when it was last asked to, or nothing."""
    player = _session.players.get(data.session_uid)
    return _problem_of(player) if player else ""


def problems() -> list[str]:
    return list(dict.fromkeys(filter(None, map(_problem_of, _session.players.values()))))


def track_names(data: Any) -> list[str]:
    """Those in a stream's file."""
    player = _session.players.get(data.session_uid)
    return player.file.names if player and player.file else []


def loading() -> list[Any]:
    """The streams that still show an earlier frame."""
    late = _late()
    return [data for data in stream.all_streams() if data.session_uid in late] if late else []


def sharing_a_lost_file(data: Any) -> list[Any]:
    """The other streams that could not find the same file as this one."""
    problem = problem_of(data)
    alike = (one for one in stream.all_streams() if one != data and problem_of(one) == problem)
    return [one for one in alike if packing.whereabouts(one) == "MISSING"] if problem else []


def hold_time(data: Any) -> None:
    """Show the stream's Time as it has been set, and not as it is keyed, on this frame."""
    _session.set_by_hand.add(data.session_uid)


def is_loading() -> bool:
    return bool(_late())


def has_files() -> bool:
    return bool(_session.files)


def has_changed_files() -> bool:
    return any(file.has_changed() for file in _session.files.values())


def invalidate(data: Any = None) -> None:
    """Forget what a stream shows, or what all show, since something else has changed that."""
    for uid in _session.players if data is None else {data.session_uid} & _session.players.keys():
        _session.players[uid].invalidate()


def forget() -> None:
    """End all work and all knowledge of the open .blend."""
    global _session
    _session = _Session()
    decoding.close_all()


def _wake_all() -> None:
    for player in _session.players.values():
        player.is_resting = False


def _problem_of(player: Player) -> str:
    return player.problem or next(iter(player.lost.values()), "")


def _late() -> set[int]:
    return {uid for uid, player in _session.players.items() if player.is_loading}


def _show(scene: Any, since: float | None, depsgraph: Any, is_new_frame: bool) -> None:
    """`since` is when the user began to wait, or None for a caller who needs the exact frame."""
    if stream.is_paused() or window.is_beside_render():
        return
    late, known = _late(), problems()
    _session.scene, _session.was_impatient = scene.session_uid, since is not None
    if depsgraph:
        _session.for_render = depsgraph.mode == "RENDER"
    for _ in range(_ATTEMPTS):
        _attempt(scene, since, depsgraph, is_new_frame)
        if not ((found := problems()) and has_changed_files()):
            break
    for message in set(found) - set(known):  # a script has no panel to show it in
        print(f"MeshReel: {message}", file=sys.stderr)
    if window.is_open() and (late, known) != (_late(), found):
        window.redraw()


def _attempt(scene: Any, since: float | None, depsgraph: Any, is_new_frame: bool) -> None:
    if has_changed_files():
        _session.files = {key: one for key, one in _session.files.items() if not one.has_changed()}
        _wake_all()
    players, times, posed = _gather(scene), _session.playhead.times(scene), []
    for player, is_on in players.items():
        player.problem, player.is_loading = "", False
        with _reporting(player):
            player.open(_file_of(player.data))
        player.read_clock(times, _known_time(player.data, depsgraph))
        if player.read_ahead(is_on):
            posed.append(player)
    in_use = {player.file for player in _session.players.values()}
    _session.files = {key: one for key, one in _session.files.items() if one in in_use}
    decoding.share_budget()

    is_playing = since is not None and is_new_frame and window.is_playing()
    for player in posed:
        may_slow_down = is_playing and player.opened and player.opened.is_changing
        deadline = since and since + (_PATIENCE_WITH_CHANGING if may_slow_down else PATIENCE)
        with _reporting(player):
            player.pose(deadline, is_playing)
    with stream.paused():
        retiming.move_objects([player.moved() for player in players if player.opened])


def _gather(scene: Any) -> dict[Player, bool]:
    """The streams that need attention, and whether each is switched on."""
    known = _session.players
    resting = {uid for uid, player in known.items() if player.is_resting}
    found = stream.all_streams(resting)
    if any(clock.is_retimed(data.meshreel) for data in found):  # it may share their action
        found, resting = stream.all_streams(), set()
    users: dict[Any, list[Any]] = {data: [] for data in found}
    obj: Any
    others = []
    for obj in bpy.data.objects if users else ():
        if obj.data in users and not obj.meshreel.is_gone:
            users[obj.data].append(obj)
        elif obj.type in ("CAMERA", "EMPTY"):
            others.append(obj)
    followers: dict[Any, list[Any]] = {}
    for obj, leader in retiming.leaders_among(others and chain(others, *users.values())).items():
        followers.setdefault(leader.data, []).append(obj)
    _session.players, _session.needs_depsgraph = {uid: known[uid] for uid in resting}, False
    players = {}
    for data, objects in users.items():
        if not objects:
            continue
        player = _session.players[data.session_uid] = known.get(data.session_uid) or Player()
        if not player.file:
            _adopt(data, scene)
        player.data, player.objects, player.followers = data, objects, followers.get(data, [])
        switches = [
            any(stream.is_switched_on(one, way) for one in objects) for way in (False, True)
        ]
        _session.needs_depsgraph |= switches[0] != switches[1] or clock.is_driven(data)
        players[player] = switches[_session.for_render]
    return players


def _adopt(data: Any, scene: Any) -> None:
    """Take on a stream that may have just been linked or appended."""
    is_foreign = not (libraries.is_local(data) and libraries.is_at_home(data.meshreel))
    if is_foreign and not scene.render.use_lock_interface and window.is_open():
        scene.render.use_lock_interface = True


def _file_of(data: Any) -> OpenFile:
    stream.rebase(data)
    source, packed = stream.source_of(data), packing.packed_of(data)
    if (key := (source, packed and packing.checksum_of(packed))) not in _session.files:
        _session.files[key] = OpenFile(source, packed)
    return _session.files[key]


def _known_time(data: Any, depsgraph: Any) -> float | None:
    """A stream's Time where its F-curve does not tell: it is driven, or set by hand."""
    if not data.meshreel.use_time:
        return None
    leader = clock.leader_of(data)
    if not clock.is_driven(data):
        return leader.meshreel.time if leader.session_uid in _session.set_by_hand else None
    if depsgraph:
        _session.times[leader.session_uid] = leader.evaluated_get(depsgraph).meshreel.time
    return _session.times.get(leader.session_uid)


def _is_simulated(obj: Any) -> bool:
    """Geometry Nodes list their simulation zones among their `bakes`."""
    found = (one.type in _PHYSICS or (one.type == "NODES" and one.bakes) for one in obj.modifiers)
    return bool(obj.rigid_body) or any(found)


@contextlib.contextmanager
def _reporting(player: Player) -> Iterator[None]:
    """Turn a failure inside the block into the stream's problem."""
    try:
        yield
    except MeshReelError as error:
        player.problem = plain(str(error))
    except MemoryError:
        player.problem = f"There is no memory to play {player.data.name!r}"
