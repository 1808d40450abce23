"""Telling a user who moves the playhead from a render, an exporter or a script.

The user must not be kept waiting, and all others must get the exact frame. Those others set the
frame and have it evaluated in one go. Blender's interface sets it and returns to the event loop,
whose timers see the new frame before it is evaluated. Whatever is not clearly the user waits.
"""

from __future__ import annotations

import threading
from collections import deque
from typing import Any

import bpy

_frames_seen: dict[int, float] = {}  # by each scene's `session_uid`, in this turn of the event loop
_scrubbing: deque[bool] = deque(maxlen=2)  # in the turn before, and in this one


def is_open() -> bool:
    """Whether this is the main thread of a Blender with a window, and no render or job runs."""
    if bpy.app.background or not is_main_thread():
        return False
    manager: Any = bpy.context.window_manager
    return not (_is_rendering() or (manager and manager.is_interface_locked))


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def begin_turn() -> None:
    """A timer calls this in each turn of the event loop."""
    _frames_seen.update((one.scene.session_uid, one.scene.frame_float) for one in _windows())
    _scrubbing.append(any(one.screen.is_scrubbing for one in _windows()))


def moves_playhead(scene: Any, before: float, has_stepped: bool) -> bool:
    """Whether the user has changed the scene's frame from `before`. Ask once for each change.

    Playback evaluates at once, as a script does, but takes one short step in a turn.
    Scrubbing also evaluates a frame again, on each move of the mouse and as it ends.
    """
    seen = _frames_seen.pop(scene.session_uid, None)
    if seen is None or not is_open():
        return False
    is_announced = seen == scene.frame_float and (seen != before or any(_scrubbing))
    return is_announced or (has_stepped and is_playing())


def is_editing(settings: Any) -> bool:
    """Whether the user is working a control of these properties, and not a script."""
    control = getattr(bpy.context, "property", None) if is_open() else None
    return bool(control and control[0] == settings.id_data)


def is_beside_render() -> bool:
    """Whether this is the main thread while a render runs on its own, and needs the streams."""
    return is_main_thread() and _is_rendering()


def is_playing() -> bool:
    screens = (window.screen for window in _windows())
    return any(screen.is_animation_playing and not screen.is_scrubbing for screen in screens)


def redraw() -> None:
    for window in _windows():
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def forget() -> None:
    _frames_seen.clear()
    _scrubbing.clear()


def _is_rendering() -> bool:
    app: Any = bpy.app
    return bool(app.is_job_running("RENDER"))


def _windows() -> Any:
    manager: Any = bpy.context.window_manager
    return manager.windows if manager else ()
