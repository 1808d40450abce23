"""File > Export > MeshReel Web Page."""
# mypy: disable-error-code="valid-type, func-returns-value"

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from .._errors import MeshReelError
from .._units import size_text
from ..codecs.registry import codecs
from ..formats.web_page import CODEC
from ..jobs.steps import Steps
from ..scene.exporting import encoding
from ..scene.exporting.shot import Shot, frame_range
from ..scene.mixins import declaring
from ..scene.paths import full_path
from ..scene.sharing.page import export_page
from .export import ShotProperties, objects_of
from .job import Job, Watch

SUFFIX = ".html"


def _encoding_properties() -> dict[str, Any]:
    """Those of the export, without the options of other codecs."""
    others = tuple(f"{name}_" for name in codecs() if name != CODEC)
    shared = encoding.shared_properties()
    return {name: one for name, one in shared.items() if not name.startswith(others)}


_Encoding: Any = declaring(_encoding_properties())


class ExportWebPage(Job, ShotProperties, _Encoding, bpy.types.Operator):  # type: ignore[misc]
    """Save one HTML file that plays the animation in a web browser, with nothing to install"""

    bl_idname = "export_scene.meshreel_web_page"
    bl_label = "Export Web Page"
    bl_options = {"PRESET"}  # noqa: RUF012
    frees_scene = True

    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    title: StringProperty(
        name="Title",
        description="The heading of the page. If this is empty, the file's name is used",
        options={"SKIP_SAVE"},
    )
    use_images: BoolProperty(
        name="Base Color Images",
        description="Put the image of each material's Base Color into the page. "
        "Whoever gets the page can take the images out again",
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        values: Any = self.properties
        values.quality = encoding.quality_of(values)
        values.frame_start, values.frame_end = bounds = encoding.range_of(values, context.scene)
        if not values.is_property_set("use_scene_range"):
            values.use_scene_range = bounds == (context.scene.frame_start, context.scene.frame_end)
        if not values.is_property_set("source"):
            values.source = "SELECTED" if len(context.selected_objects) > 1 else "ACTIVE"
        if not values.filepath:
            values.filepath = str(Path(bpy.data.filepath or "untitled").with_suffix(SUFFIX))
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        values: Any = self.properties
        before, values.filepath = values.filepath, _with_suffix(values.filepath)
        return values.filepath != before

    def steps(self, context: Any, watch: Watch) -> Steps[Any]:
        values: Any = self.properties
        if not values.filepath:
            raise MeshReelError("Choose a file to export to")
        path = full_path(_with_suffix(values.filepath))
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
        settings, title = encoding.settings_of(values, CODEC), values.title or path.stem
        exported = yield from export_page(path, shot, settings, title, values.use_images, watch)
        return path, exported

    def conclude(self, context: Any, result: Any) -> None:
        path, exported = result
        summary = f"Saved {path.name}, {size_text(path.stat().st_size)}"
        self.tell(summary, exported.warnings, exported.notes)


def _with_suffix(path: str) -> str:
    return bpy.path.ensure_ext(path, SUFFIX) if path and path[-1] not in "/\\" else path
