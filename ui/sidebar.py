"""The MeshReel tab in the 3D viewport's sidebar."""

from __future__ import annotations

import math
from typing import Any

import bpy

from .._units import size_text
from ..codecs.options import describe
from ..codecs.registry import codecs
from ..operators import compare
from ..operators.export import ExportAgain, ExportReel, last_path
from ..operators.import_ import ImportReel
from ..operators.streams import active_stream
from ..scene.comparison import heat_map
from ..scene.exporting import encoding
from ..scene.paths import full_path
from ..scene.playback import playing
from ..scene.wording import length_text
from . import imports_panel, stream_panel
from .dialogs import draw_quality, draw_range
from .layout import paragraph, section, split


class _Tab:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "MeshReel"
    layout: Any


class MESHREEL_PT_files(_Tab, bpy.types.Panel):
    bl_label = "MeshReel"

    def draw(self, context: Any) -> None:
        layout, scene = self.layout, context.scene
        row = layout.row(align=True)
        row.operator(ExportReel.bl_idname, text="Export...", icon="EXPORT")
        row.operator(ImportReel.bl_idname, text="Import...", icon="IMPORT")
        if path := last_path(scene):
            layout.operator(ExportAgain.bl_idname, text="Export Again", icon="FILE_REFRESH")
            paragraph(layout, full_path(path).name, context, "FILE")
            paragraph(layout, scene.meshreel.last_result, context)


class MESHREEL_PT_imports(_Tab, bpy.types.Panel):
    bl_label = "Imported Files"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return imports_panel.has_any(context.scene)

    def draw(self, context: Any) -> None:
        imports_panel.draw(self.layout, context)


class MESHREEL_PT_stream(_Tab, bpy.types.Panel):
    """The active object's stream, and every other one that does not play."""

    bl_label = "Stream"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(active_stream(context) or playing.problems())

    def draw(self, context: Any) -> None:
        stream_panel.draw(self.layout, context)


class MESHREEL_PT_compare(_Tab, bpy.types.Panel):
    bl_label = "Compare"

    def draw(self, context: Any) -> None:
        layout, state = self.layout, context.scene.meshreel.comparison
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        grid.active = encoding.quality_of(state) != "LOSSLESS"
        for name in codecs():
            grid.prop(state, f"use_{name}", toggle=True)
        row = layout.row(align=True)
        row.prop(state, "use_bones", toggle=True)
        if state.use_bones:
            row.prop(state, "bones")
        draw_quality(split(layout.column()), state)
        if body := section(layout, "compare_settings", "Settings", closed=True):
            self._draw_settings(split(body), state, context)
        row = layout.row(align=True)
        row.scale_y = 1.3
        row.operator(compare.Compare.bl_idname, icon="PLAY")
        row.operator(compare.CompareFile.bl_idname, text="With File...", icon="FILEBROWSER")

    @staticmethod
    def _draw_settings(layout: Any, state: Any, context: Any) -> None:
        draw_range(layout, state, context.scene)
        layout.prop(state, "evaluation", text="Modifiers")
        layout.prop(state, "effort")
        layout.prop(state, "keep_order")
        # The names below are too long to stand beside their fields.
        layout.use_property_split = False
        layout.prop(state, "segment_frames", text="Frames per Segment")
        if not state.segment_frames:
            paragraph(layout, "0 lets MeshReel choose", context)
        for codec in codecs().values():
            if getattr(state, f"use_{codec.name}") and (names := describe(codec.options)):
                box = layout.box().column()
                box.label(text=codec.label)
                for name in names:
                    _draw_wide(box, state, f"{codec.name}_{name}")


class MESHREEL_UL_results(bpy.types.UIList):
    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, item: Any, icon: Any, owner: Any, name: Any
    ) -> None:
        row = layout.split(factor=0.65)
        row.label(text=item.name, translate=False)
        cell = row.row()
        cell.alignment = "RIGHT"
        cell.label(text=size_text(item.file_bytes), translate=False)


class MESHREEL_PT_results(_Tab, bpy.types.Panel):
    bl_label = "Results"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(heat_map.state_of(context.scene))

    def draw(self, context: Any) -> None:
        layout, scene = self.layout, context.scene
        state, result = scene.meshreel.comparison, compare.chosen_result(scene)
        if not heat_map.can_play(scene):
            paragraph(layout.box(), "These results have expired; compare again", context, "ERROR")
        rows = max(len(state.results), 2)
        layout.template_list(
            "MESHREEL_UL_results", "", state, "results", state, "active", rows=rows
        )

        _draw_figures(layout, result, scene)

        layout.row().prop(state, "layout", expand=True)
        column = layout.column(align=True)
        column.prop(state, "use_heat_map", toggle=True)
        column.prop(state, "exaggeration", text="Exaggerate Error")
        column = layout.column(align=True)
        column.operator(compare.ShowWorst.bl_idname, icon="ZOOM_SELECTED")
        column.operator(compare.ExportResult.bl_idname, text="Export Result...", icon="EXPORT")
        column.operator(compare.ClearComparison.bl_idname, icon="TRASH")
        if body := section(layout, "paper_figures", "Technical Figures", closed=True):
            _draw_paper_figures(body, result, context)


CLASSES = (
    MESHREEL_PT_files,
    MESHREEL_PT_imports,
    MESHREEL_PT_stream,
    MESHREEL_PT_compare,
    MESHREEL_UL_results,
    MESHREEL_PT_results,
)


def _draw_wide(layout: Any, values: Any, name: str) -> None:
    """A menu has no room for its name inside, so that goes above it."""
    described = values.bl_rna.properties[name]
    if described.type == "ENUM":
        layout.label(text=described.name)
    layout.prop(values, name, text="" if described.type == "ENUM" else described.name)


def _figures(result: Any, scene: Any) -> list[tuple[str, float, str]]:
    """The label, value and text of each."""
    return [
        ("File Size", result.file_bytes, size_text(result.file_bytes)),
        ("Max Error", result.max_error, length_text(result.max_error, scene)),
        ("Shading Error", result.normal_error, f"{result.normal_error:.2g}°"),
        ("Time to Save", result.encode_time, _seconds_text(result.encode_time)),
        ("Time to Load", result.decode_time, _seconds_text(result.decode_time)),
    ]


def _seconds_text(seconds: float) -> str:
    return f"{seconds:.{2 if seconds < 1 else 1 if seconds < 10 else 0}f} s"


def _draw_figures(layout: Any, result: Any, scene: Any) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.85
    for name, value, text in _figures(result, scene):
        if not math.isnan(value):
            row = column.split(factor=0.58)
            row.label(text=name)
            row.label(text=text, translate=False)


def _draw_paper_figures(layout: Any, result: Any, context: Any) -> None:
    """The two by which papers compare codecs."""
    paragraph(layout, f"{result.bpvf:.3g} bits for each vertex and frame, against 96 raw", context)
    if not math.isnan(result.kg_error):
        text = f"The average error is {result.kg_error:.2g} % of the object's spread (KG error)"
        paragraph(layout, text, context)
