"""The add-on's preferences."""
# mypy: disable-error-code="valid-type"

from typing import Any

import bpy
from bpy.props import FloatProperty

from .._units import size_text
from ..core.library import failure
from ..scene.playback import decoding, playing
from .layout import paragraph, split


def _apply(self: Any, context: Any) -> None:
    playing.show_frame(context.scene, wait=False)


class MeshReelPreferences(bpy.types.AddonPreferences):
    bl_idname = decoding.ADD_ON

    memory_budget: FloatProperty(
        name="Stream Memory (GB)",
        description="How much decoded animation all Streams together may keep. More makes "
        "scrubbing through long files smoother. The frames in use are kept even if they need more",
        default=decoding.DEFAULT_BUDGET, min=0.0, soft_min=0.25, soft_max=64, precision=2, step=25,
        update=_apply,
    )  # fmt: skip

    def draw(self, context: Any) -> None:
        layout = split(self.layout)
        layout.prop(self, "memory_budget")
        row = layout.split(factor=0.4)
        row.label()
        row.label(text=f"{size_text(decoding.memory_used())} in use", translate=False)
        draw_core_failure(layout, context)


def draw_core_failure(layout: Any, context: Any) -> None:
    if message := failure():
        paragraph(layout.box(), message, context, "ERROR")
