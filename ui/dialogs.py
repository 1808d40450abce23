"""The layout of the export dialog."""

from __future__ import annotations

from typing import Any

import bpy

from .._errors import MeshReelError
from ..codecs.options import describe
from ..operators.export import SUFFIX, ExportReel, objects_of
from ..operators.import_ import ImportReel
from ..scene.exporting import encoding
from ..scene.exporting.evaluation import render_differences
from .layout import field, paragraph, section, split


def draw_export(operator: Any, context: Any) -> None:
    layout, values = split(operator.layout), operator.properties
    # A collection's exporter is drawn in the Properties editor, and exports that collection.
    in_browser = context.space_data.type == "FILE_BROWSER"
    draw_quality(layout, values)

    if body := section(layout, "include", "Include"):
        if in_browser:
            body.prop(values, "source")
        body.prop(values, "evaluation")
        body.prop(values, "instances")
        column = body.column(align=True)
        column.prop(values, "use_cameras")
        column.prop(values, "use_animated_attributes")
        column.prop(values, "use_vertex_groups")
        column.prop(values, "keep_order")
        column.prop(values, "use_origin")
        if in_browser:
            draw_choice(body, values, context)

    if body := section(layout, "frames", "Frames"):
        draw_range(body, values, context.scene)
        body.prop(values, "frame_step")

    if body := section(layout, "codec", "Codec", closed=True):
        codec = encoding.codec_of(values, values.codec.lower())
        if encoding.quality_of(values) != "LOSSLESS":
            body.prop(values, "codec")
        paragraph(body, codec.advice, context)
        if codec.has_paper or values.as_published:
            body.prop(values, "as_published")
        body.prop(values, "effort")
        body.prop(values, "segment_frames")
        if not values.segment_frames:
            paragraph(body, "At 0, MeshReel chooses it", context)
        for name in describe(codec.options):
            field(body, values, f"{codec.name}_{name}")
        column = body.column(heading="Always Store", align=True)
        column.prop(values, "use_normals")
        column.prop(values, "use_colors")


def draw_quality(layout: Any, values: Any) -> None:
    layout.prop(values, "quality")
    quality = encoding.quality_of(values)
    if quality in ("MAX_ERROR", "FILE_SIZE"):
        layout.prop(values, quality.lower())


def draw_range(layout: Any, values: Any, scene: Any) -> None:
    layout.prop(values, "use_scene_range")
    if not values.use_scene_range:
        column = layout.column(align=True)
        column.prop(values, "frame_start")
        column.prop(values, "frame_end")


def draw_choice(layout: Any, values: Any, context: Any) -> None:
    """What will be exported, or why nothing will."""
    try:
        objects = objects_of(values, context.view_layer)
    except MeshReelError as error:
        paragraph(layout.box(), str(error), context, "ERROR")
        return
    if values.evaluation == "VIEWPORT" and render_differences(context.scene, objects):
        paragraph(
            layout.box(), "A render would use other modifier or particle settings", context, "INFO"
        )


class MESHREEL_FH_reel(bpy.types.FileHandler):
    """Gives drag and drop, and the exporter in a collection's properties."""

    bl_label = "MeshReel"
    bl_import_operator = ImportReel.bl_idname
    bl_export_operator = ExportReel.bl_idname
    bl_file_extensions = SUFFIX

    @classmethod
    def poll_drop(cls, context: Any) -> bool:
        return bool(context.area) and context.area.type in ("VIEW_3D", "OUTLINER")
