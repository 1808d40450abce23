"""Running long work from an operator: in slices in a window, and in one go from a script."""

from __future__ import annotations

import contextlib
import math
import textwrap
import time
from collections.abc import Callable, Sequence
from typing import Any

import bpy

from .._errors import MeshReelError
from ..formats.text import plain
from ..jobs.pace import Pace
from ..jobs.steps import Status, Steps, finish
from ..scene.wording import count_text

Watch = Callable[[Status], None] | None

# Work between two looks at the user's input. It grows with the time that Blender takes to redraw.
_SHORTEST_SLICE, _LONGEST_SLICE = 0.1, 0.5
_POPUP_COLUMNS = 90
_TICK_SECONDS, _WAITING_TICK_SECONDS = 0.01, 0.1
# While a job needs the scene as it is, the user can still look around.
_NAVIGATION = (
    "MOUSEMOVE",
    "INBETWEEN",
    "MIDDLEMOUSE",
    "WHEEL",
    "TRACKPAD",
    "NUMPAD_",
    "NDOF",
    "TIMER",
    "WINDOW",
)


class Running:
    """The job in the window, of which there is at most one."""

    job: Job | None = None
    status = Status("", 0.0)
    pace = Pace()
    in_background = False  # the user is working again, and Esc is theirs


class Job:
    """A mix-in for operators, which define `steps` and `conclude`."""

    # Whether the user may edit while a child process works, as the scene is not needed again.
    frees_scene = False
    is_cancelled = False  # by the Cancel button; the job stops at its next event

    def steps(self, context: Any, watch: Watch) -> Steps[Any]:
        raise NotImplementedError

    def conclude(self, context: Any, result: Any) -> None:
        raise NotImplementedError

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        return is_idle(cls)

    def execute(self: Any, context: Any) -> set[Any]:
        manager = context.window_manager
        if self.options.is_invoke and not self.options.is_repeat and not bpy.app.background:
            if context.screen and context.screen.is_animation_playing:
                bpy.ops.screen.animation_cancel(restore_frame=False)
            self._steps, self._timer, self._tick = self.steps(bpy.context, None), None, 0.0
            Running.job, Running.status = self, Status("Starting", 0.0)
            Running.pace, Running.in_background = Pace(), False
            self._set_timer(context, _TICK_SECONDS)
            manager.modal_handler_add(self)
            return {"RUNNING_MODAL"}

        def watch(status: Status) -> None:
            manager.progress_update(int(99 * status.done))

        manager.progress_begin(0, 99)
        try:
            self.conclude(context, finish(self.steps(context, watch), watch))
        except MeshReelError as error:
            return self.fail(error)
        finally:
            manager.progress_end()
        return {"FINISHED"}

    def modal(self: Any, context: Any, event: Any) -> set[Any]:
        escapes = event.type == "ESC" and event.value == "PRESS" and not Running.in_background
        if Running.job is None or escapes or self.is_cancelled:
            self.cancel(context)
            self.report({"WARNING"}, "Canceled; nothing has changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            is_free = Running.in_background or _is_harmless(event, context.screen)
            return {"PASS_THROUGH" if is_free else "RUNNING_MODAL"}
        try:
            self._advance(context)
        except StopIteration as stop:
            self.cancel(context)
            self.conclude(context, stop.value)
            return {"FINISHED"}
        except MeshReelError as error:
            self.cancel(context)
            return self.fail(error, _POPUP_COLUMNS)
        except ReferenceError:  # input is held back only in the job's own window
            self.cancel(context)
            return self.fail(MeshReelError("Stopped, because the scene was changed meanwhile"))
        except BaseException:
            self.cancel(context)
            raise
        return {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        """Blender also calls this when it closes the window, the file or the file browser."""
        if Running.job is not self:
            return
        Running.job = None
        context.window_manager.event_timer_remove(self._timer)
        with contextlib.suppress(ReferenceError):  # what it would restore is gone
            self._steps.close()
        redraw(context)

    def fail(self: Any, error: MeshReelError, columns: int | None = None) -> set[Any]:
        """In a script, Blender turns the report into a RuntimeError."""
        message = plain(str(error))
        self.report({"ERROR"}, textwrap.fill(message, columns) if columns else message)
        return {"CANCELLED"}

    def tell(self: Any, summary: str, warnings: list[str], notes: Sequence[str] = ()) -> None:
        """The status bar shows only the last report, so the most pressing comes last."""
        for note in notes:
            self.report({"INFO"}, plain(note))
        warnings = [plain(warning) for warning in dict.fromkeys(warnings)]
        more = f"; see {count_text(len(notes), 'note')} in the Info editor" if notes else ""
        self.report({"INFO"}, plain(summary) + ("" if bpy.app.background else more))
        for warning in warnings:
            self.report({"WARNING"}, warning)

    _steps: Steps[Any]
    _timer: Any
    _tick: float
    _paused_at = math.inf

    def _advance(self, context: Any) -> None:
        now = time.monotonic()
        deadline = now + min(max(2 * (now - self._paused_at), _SHORTEST_SLICE), _LONGEST_SLICE)
        Running.status = next(self._steps)
        while not Running.status.waiting and time.monotonic() < deadline:
            Running.status = next(self._steps)
        Running.in_background |= self.frees_scene and Running.status.waiting
        Running.pace.update(Running.status, time.monotonic())
        self._set_timer(context, _WAITING_TICK_SECONDS if Running.status.waiting else _TICK_SECONDS)
        context.workspace.status_text_set_internal(None)  # redraws the status bar
        self._paused_at = time.monotonic()

    def _set_timer(self, context: Any, seconds: float) -> None:
        if seconds != self._tick:
            manager = context.window_manager
            if self._timer:
                manager.event_timer_remove(self._timer)
            self._timer, self._tick = (
                manager.event_timer_add(seconds, window=context.window),
                seconds,
            )


class CancelJob(bpy.types.Operator):
    """Stop MeshReel's work. No file and no object is changed"""

    bl_idname = "meshreel.cancel"
    bl_label = "Cancel"
    bl_options = {"INTERNAL"}  # noqa: RUF012

    @classmethod
    def poll(cls, context: Any) -> bool:
        return Running.job is not None

    def execute(self, context: Any) -> set[Any]:
        if Running.job:
            Running.job.is_cancelled = True
        return {"FINISHED"}


def _is_harmless(event: Any, screen: Any) -> bool:
    """Whether this is navigation, or a click in the status bar, where the Cancel button is."""
    if event.type == "LEFTMOUSE":
        return event.mouse_y < min(area.y for area in screen.areas)
    return event.type.startswith(_NAVIGATION)


def is_idle(operator_class: Any) -> bool:
    if Running.job:
        operator_class.poll_message_set("MeshReel is busy; wait, or press Cancel in the status bar")
    return not Running.job


def redraw(context: Any) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()
    if context.workspace:
        context.workspace.status_text_set_internal(None)
