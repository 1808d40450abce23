"""Entries in Blender's own menus and status bar."""

from __future__ import annotations

from typing import Any

import bpy

from ..formats.text import plain
from ..operators.export import ExportReel
from ..operators.import_ import ImportReel
from ..operators.job import Running

_ENTRY = "MeshReel (.mreel)"


def _export_entry(menu: Any, context: Any) -> None:
    menu.layout.operator(ExportReel.bl_idname, text=_ENTRY)


def _import_entry(menu: Any, context: Any) -> None:
    menu.layout.operator(ImportReel.bl_idname, text=_ENTRY)


def _progress(header: Any, context: Any) -> None:
    if Running.job:
        status, row = Running.status, header.layout.row()
        bar = row.row()
        bar.ui_units_x = 14
        bar.progress(factor=status.done, text=f"{plain(status.label)}  ·  {status.done:.0%}")
        row.label(text="Esc to cancel")


def register() -> None:
    bpy.types.TOPBAR_MT_file_export.append(_export_entry)
    bpy.types.TOPBAR_MT_file_import.append(_import_entry)
    bpy.types.STATUSBAR_HT_header.prepend(_progress)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(_export_entry)
    bpy.types.TOPBAR_MT_file_import.remove(_import_entry)
    bpy.types.STATUSBAR_HT_header.remove(_progress)
