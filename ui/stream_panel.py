"""The layout of the sidebar's Stream panel."""

from __future__ import annotations

from typing import Any

from ..operators.streams import CopyTiming, SelectStreams, active_stream
from ..scene.playback import libraries, packing, playing, stream
from .layout import paragraph, section, split
from .preferences import draw_core_failure

_MOST_PROBLEMS = 3


def draw(layout: Any, context: Any) -> None:
    split(layout)
    _draw_problems(layout, context)
    if not (obj := active_stream(context)):
        return
    settings = obj.data.meshreel
    if not playing.problem_of(obj.data):
        _draw_path(layout, settings)
    if not stream.is_switched_on(obj, for_render=False):
        paragraph(layout, "Stopped: its modifier is switched off", context, "PAUSE")
    if not stream.sets_the_time(obj):
        paragraph(layout, "Only attributes and normals play from the file", context, "INFO")
    else:
        _draw_timing(layout, settings)
        if obj.data.library:
            paragraph(layout, "Override the linked data to change its timing", context, "INFO")
    if body := section(layout, "stream_reading", "Reading", closed=True):
        body.prop(settings, "track")
        body.prop(settings, "quality", text="Quality")
        body.prop(settings, "detail", text="Detail")
        body.prop(settings, "frame_step", text="Frames")
        body.prop(settings, "partial", text="Incomplete")
    if not context.scene.render.use_lock_interface:
        box = layout.box()
        box.use_property_split = False
        paragraph(box, "A render may crash unless the interface is locked", context, "ERROR")
        box.prop(context.scene.render, "use_lock_interface")
    draw_core_failure(layout, context)


def viewport_notes() -> list[tuple[str, bool]]:
    """The lines to draw over the viewport, and whether each is an error."""
    notes = []
    if playing.problems():
        notes.append(("A MeshReel file does not play: see the sidebar's MeshReel tab", True))
    if late := playing.loading():
        subject = late[0].name if len(late) == 1 else f"{len(late)} streams"
        notes.append((f"Loading {subject}: showing an earlier frame", False))
    return notes


def _draw_problems(layout: Any, context: Any) -> None:
    """One box for each message, since many streams may play one missing file."""
    streams = stream.all_streams() if playing.problems() else []
    active = getattr(active_stream(context), "data", None)
    firsts: dict[str, Any] = {}
    for data in sorted(streams, key=lambda data: data != active):
        if problem := playing.problem_of(data):
            firsts.setdefault(problem, data)
    for problem, data in list(firsts.items())[:_MOST_PROBLEMS]:
        box, path = layout.box(), libraries.file_of(data)
        box.alert = True
        paragraph(box, problem.replace(str(path), path.name), context, "ERROR")
        box.alert = False
        box.label(text=data.name, icon="OBJECT_DATA", translate=False)
        _draw_path(box, data.meshreel)
    if len(firsts) > _MOST_PROBLEMS:
        layout.label(text=f"And {len(firsts) - _MOST_PROBLEMS} more", icon="ERROR")


def _draw_path(layout: Any, settings: Any) -> None:
    row = layout.row(align=True)
    row.use_property_split = False
    # An icon, because a line that comes and goes would move the controls under the pointer.
    icon = "PACKAGE" if packing.packed_of(settings.id_data) else "FILE_CACHE"
    row.label(icon="TIME" if settings.id_data in playing.loading() else icon)
    row.prop(settings, "filepath", text="")


def _draw_timing(layout: Any, settings: Any) -> None:
    column = layout.column(align=True)
    if settings.use_time:
        column.use_property_decorate = True
        column.prop(settings, "time")
    else:
        column.prop(settings, "frame_start")
        column.prop(settings, "speed")
    column = layout.column(align=True)
    column.prop(settings, "repeat")
    if settings.repeat == "LOOP":
        column.prop(settings, "loop_blend")
    column = layout.column(align=True)
    column.prop(settings, "use_reverse")
    column.prop(settings, "use_time")
    column = layout.column(align=True)
    column.operator(SelectStreams.bl_idname, icon="RESTRICT_SELECT_OFF")
    column.operator(CopyTiming.bl_idname, icon="DUPLICATE")
