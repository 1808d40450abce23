"""File > Export > MeshReel Vertex Animation Textures."""
# mypy: disable-error-code="valid-type, func-returns-value"

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty

from .._errors import MeshReelError
from ..formats.vat.asset import SIZES
from ..formats.vat.writer import DEFAULT_PERCENT, VatOptions
from ..jobs.steps import Steps
from ..scene.exporting import encoding
from ..scene.exporting.shot import Shot, frame_range
from ..scene.mixins import declaring
from ..scene.paths import full_path
from ..scene.sharing.textures import export_textures
from .export import ShotProperties, objects_of
from .job import Job, Watch

ENDING = "_vat.glb"
_Sampling: Any = declaring(encoding.sampling_properties())


class ExportTextures(Job, ShotProperties, _Sampling, bpy.types.Operator):  # type: ignore[misc]
    """Save a mesh, and textures from which a shader plays its animation in a game engine"""

    bl_idname = "export_scene.meshreel_vat"
    bl_label = "Export Textures"
    bl_options = {"PRESET"}  # noqa: RUF012
    frees_scene = True

    filter_glob: StringProperty(default="*.glb", options={"HIDDEN"})
    max_error: FloatProperty(
        name="Max Error",
        description="No vertex ends up farther than this from its original, which chooses the "
        f"precision of the textures. 0 stands for {DEFAULT_PERCENT}% of the objects' size",
        min=0.0,
        step=0.01,
        precision=4,
        subtype="DISTANCE",
    )
    texture_size: EnumProperty(
        name="Texture Size",
        description="The longest side that a texture may have. A mesh that needs more is split",
        items=[(str(size), str(size), "") for size in SIZES],
        default=str(VatOptions.texture_size),
    )
    use_godot: BoolProperty(
        name="Files for Godot", description="Add materials and import settings for Godot 4"
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        values: Any = self.properties
        values.frame_start, values.frame_end = bounds = encoding.range_of(values, context.scene)
        if not values.is_property_set("use_scene_range"):
            values.use_scene_range = bounds == (context.scene.frame_start, context.scene.frame_end)
        if not values.is_property_set("source"):
            values.source = "SELECTED" if len(context.selected_objects) > 1 else "ACTIVE"
        if not values.filepath:
            values.filepath = _with_ending(bpy.data.filepath or "untitled")
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        values: Any = self.properties
        before, values.filepath = values.filepath, _with_ending(values.filepath)
        return values.filepath != before

    def steps(self, context: Any, watch: Watch) -> Steps[Any]:
        values: Any = self.properties
        if not values.filepath.endswith(ENDING) and not self.check(context):
            raise MeshReelError("Choose a file to export to")
        step = encoding.as_typed(values.frame_step)
        shot = Shot(
            context.scene,
            context.view_layer,
            objects_of(values, context.view_layer),
            frame_range(*encoding.range_of(values, context.scene), step),
            as_rendered=values.evaluation == "RENDER",
            animated_attributes=values.use_animated_attributes,
            vertex_groups=False,
            instances=values.instances,
        )
        limit = (encoding.as_typed(values.max_error), "") if values.max_error else None
        options = VatOptions(limit, int(values.texture_size), values.use_godot)
        return (yield from export_textures(full_path(values.filepath), shot, options, watch))

    def conclude(self, context: Any, result: Any) -> None:
        summaries, exported = result
        self.tell(f"Saved {'; '.join(summaries)}", exported.warnings, exported.notes)


def _with_ending(path: str) -> str:
    """The name of the mesh's file, so that the browser warns of the file that is replaced."""
    if not path or path[-1] in "/\\":
        return path
    suffix = Path(path).suffix
    stem = path.removesuffix(suffix) if suffix.lower() in (".glb", ".blend") else path
    return stem.removesuffix("_vat") + ENDING
