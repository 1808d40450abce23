"""The layout of the sidebar's list of the scene's files."""

from __future__ import annotations

from pathlib import Path
from typing import Any, get_args

from ..formats.text import plain
from ..operators.files import FindMissing, Pack, Unpack
from ..operators.takes import Bake, UpdateFromFile
from ..scene.importing import caches, records
from ..scene.importing.records import Import, State
from ..scene.meshes.carriers import carrier_of
from ..scene.playback import stream
from ..scene.wording import names_text
from .layout import paragraph, section

_MOST_FILES = 8
_LOOKS: dict[State, tuple[str, str]] = {
    "MISSING": ("ERROR", "Missing"),
    "OUT_OF_DATE": ("FILE_REFRESH", "Out of date"),
    "PACKED": ("PACKAGE", ""),
    "CURRENT": ("CHECKMARK", ""),
}


def has_any(scene: Any) -> bool:
    return bool(records.all_records() or stream.all_streams()) and any(
        records.record_of(obj) or stream.streams(obj.data) for obj in scene.objects
    )


def draw(layout: Any, context: Any) -> None:
    files: dict[Path, list[Import]] = {}
    for one in records.imports_among(context.scene.objects):
        files.setdefault(one.path, []).append(one)
    order = get_args(State).index
    states = {path: min((one.state for one in some), key=order) for path, some in files.items()}
    column = layout.column(align=True)
    for path in sorted(files, key=lambda path: (order(states[path]), path.name))[:_MOST_FILES]:
        _draw_file(column.box().column(align=True), path, states[path], files[path], context)
    if len(files) > _MOST_FILES:
        column.label(text=f"And {len(files) - _MOST_FILES} more")

    imports = [one for some in files.values() for one in some]
    if "MISSING" in states.values() or any(caches.missing(one.objects) for one in imports):
        layout.operator(FindMissing.bl_idname, text="Find Missing Files...", icon="VIEWZOOM")
    active = context.object and carrier_of(context.object)
    if active and records.record_of(active) and active.meshreel.track:
        _draw_track(layout.row(align=True), active)
    if body := section(layout, "farm", "For a Render Farm", closed=True):
        _draw_farm(body, imports, context)


def _draw_track(row: Any, obj: Any) -> None:
    is_played = stream.streams(obj.data) and obj.data.meshreel.use_positions
    row.prop((obj.data if is_played else obj).meshreel, "track", text="Track")
    row.operator(UpdateFromFile.bl_idname, text="", icon="FILE_REFRESH")


def _draw_file(layout: Any, path: Path, state: State, imports: list[Import], context: Any) -> None:
    icon, remark = _LOOKS[state]
    objects = [obj for one in imports for obj in one.objects]
    if not remark and caches.missing(objects):
        icon, remark = "ERROR", "A cache is missing"
    row = layout.row(align=True)
    row.label(text=plain(path.name), icon=icon, translate=False)
    switch = row.operator(UpdateFromFile.bl_idname, text="", icon="FILEBROWSER", emboss=False)
    switch.listed_file, switch.asks_for_take = str(path), True
    if remark:
        row = layout.row()
        row.alert = True
        row.label(text=remark, icon="BLANK1")
    if remark and state != "MISSING":
        layout.operator(UpdateFromFile.bl_idname).listed_file = str(path)
    if gone := [obj.name for obj in objects if obj.meshreel.is_gone]:
        paragraph(layout, f"Not in this take: {names_text(gone)}", context, "HIDE_ON")


def _draw_farm(layout: Any, imports: list[Import], context: Any) -> None:
    streaming = [one for one in imports if one.streams]
    column = layout.column(align=True)
    row = column.row(align=True)
    for operator, is_packed in ((Pack, False), (Unpack, True)):
        cell = row.row(align=True)
        cell.enabled = any(bool(one.packed) == is_packed for one in streaming)
        cell.operator(operator.bl_idname, text=operator.__name__)
    row = column.row(align=True)
    row.enabled = bool(streaming)
    row.operator_menu_enum(Bake.bl_idname, "mode", text="Bake Selected")
    layout.prop(context.scene.meshreel, "render_without_caches")
