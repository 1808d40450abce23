"""A window's timer, which lets late streams catch up, and notices files that are replaced."""

from __future__ import annotations

import time

import bpy

from . import playing, window

_WHILE_LOADING, _WHILE_IDLE = 0.05, 0.5  # seconds between two looks
_looked = 0.0


def keep_watch() -> None:
    """Call this after a frame has been shown."""
    if window.is_open() and playing.has_files() and not bpy.app.timers.is_registered(_turn):
        bpy.app.timers.register(_turn, persistent=True)


def stop() -> None:
    window.forget()
    if bpy.app.timers.is_registered(_turn):
        bpy.app.timers.unregister(_turn)


def _turn() -> float | None:
    global _looked
    if not playing.has_files():
        window.forget()
        return None
    window.begin_turn()
    if time.monotonic() - _looked > (_WHILE_LOADING if playing.is_loading() else _WHILE_IDLE):
        # During playback the next frame comes soon enough.
        may_show = window.is_open() and not window.is_playing()
        if may_show and (playing.is_loading() or playing.has_changed_files()):
            playing.catch_up()
        _looked = time.monotonic()
    return 0.0
