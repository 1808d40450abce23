"""The menu entry and the dialog of the export of vertex animation textures."""

from __future__ import annotations

from typing import Any

import bpy

from ..formats.vat.writer import DEFAULT_PERCENT
from ..operators.textures import ExportTextures
from .dialogs import draw_choice, draw_range
from .layout import paragraph, section, split


def _draw(operator: Any, context: Any) -> None:
    layout, values = split(operator.layout), operator.properties
    layout.prop(values, "max_error")
    if not values.max_error:
        paragraph(layout, f"At 0, it is {DEFAULT_PERCENT}% of the size", context)
    layout.prop(values, "texture_size")
    layout.prop(values, "use_godot")

    if body := section(layout, "textures_include", "Include"):
        body.prop(values, "source")
        body.prop(values, "evaluation")
        draw_choice(body, values, context)

    if body := section(layout, "textures_frames", "Frames"):
        draw_range(body, values, context.scene)
        body.prop(values, "frame_step")


def _entry(menu: Any, context: Any) -> None:
    menu.layout.operator(ExportTextures.bl_idname, text="MeshReel Vertex Animation Textures")


def register() -> None:
    operator: Any = ExportTextures
    operator.draw = _draw
    bpy.utils.register_class(operator)
    bpy.types.TOPBAR_MT_file_export.append(_entry)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(_entry)
    bpy.utils.unregister_class(ExportTextures)
