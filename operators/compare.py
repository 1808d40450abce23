"""The buttons of the Compare panel."""
# mypy: disable-error-code="valid-type"

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, StringProperty
from mathutils import Vector

from .._errors import MeshReelError
from .._units import size_text
from ..codecs.registry import codecs
from ..geometry.arrays import Array
from ..jobs.steps import Steps
from ..scene.comparison import copies, heat_map
from ..scene.delivery import deliver
from ..scene.exporting import encoding
from ..scene.exporting.selection import active_object, has_geometry
from ..scene.exporting.shot import Shot, frame_range, go_to
from ..scene.paths import full_path
from ..scene.properties import RELATIVE_PATH
from ..scene.wording import length_text
from .export import SUFFIX, with_suffix
from .job import Job, Watch, is_idle, redraw


class Compare(Job, bpy.types.Operator):
    """Compress the active object with each chosen codec, and show the results beside it"""

    bl_idname = "meshreel.compare"
    bl_label = "Compare"
    bl_options = {"UNDO"}  # noqa: RUF012

    def steps(self, context: Any, watch: Watch) -> Steps[list[str]]:
        state = context.scene.meshreel.comparison
        wanted = [encoding.settings_of(state, n) for n in codecs() if getattr(state, f"use_{n}")]
        choices = [*{one.codec: one for one in wanted}.values(), *[state.bones] * state.use_bones]
        if not choices:
            raise MeshReelError("Choose at least one codec")
        shot = _shot(context, frame_range(*encoding.range_of(state, context.scene)))
        return (yield from copies.compare_codecs(shot, choices, _across(context), watch))

    def conclude(self, context: Any, result: list[str]) -> None:
        _announce(self, context, result)


class CompareFile(Job, bpy.types.Operator):
    """Compare the active object with an existing MeshReel file"""

    bl_idname = "meshreel.compare_file"
    bl_label = "Compare with File"
    bl_options = {"UNDO"}  # noqa: RUF012

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=RELATIVE_PATH)
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> set[Any]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def steps(self, context: Any, watch: Watch) -> Steps[list[str]]:
        shot, path = _shot(context, np.zeros(0)), full_path(self.filepath)
        return (yield from copies.compare_file(shot, path, _across(context), watch))

    def conclude(self, context: Any, result: list[str]) -> None:
        _announce(self, context, result)


class _OnResult:
    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        if not chosen_result(context.scene):
            cls.poll_message_set("There is no comparison")
            return False
        return is_idle(cls)


class ShowWorst(_OnResult, bpy.types.Operator):
    """Go to the frame and the vertex where the chosen result is farthest from the original"""

    bl_idname = "meshreel.show_worst"
    bl_label = "Show Worst"

    def execute(self, context: Any) -> set[Any]:
        scene = context.scene
        result, width = chosen_result(scene), scene.meshreel.comparison.stride.length
        go_to(scene, result.worst_frame)
        if (point := heat_map.worst_point(result)) is not None:
            for view in _views(context):
                view.view_location, view.view_distance = point, min(view.view_distance, width)
        where = f"frame {result.worst_frame:g}, vertex {result.worst_vertex}"
        self.report({"INFO"}, f"{length_text(result.max_error, scene)} at {where}")
        redraw(context)
        return {"FINISHED"}


class ExportResult(_OnResult, Job, bpy.types.Operator):
    """Save the chosen result, exactly as you see it"""

    bl_idname = "meshreel.export_result"
    bl_label = "Export Result"

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=RELATIVE_PATH)
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if not self.properties.is_property_set("filepath"):
            name = bpy.path.clean_name(context.scene.meshreel.comparison.original)
            self.filepath = str(Path(bpy.data.filepath).parent / (name + _suffix(context)))
        self.filter_glob = f"*{_suffix(context)}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        before, self.filepath = self.filepath, with_suffix(self.filepath, _suffix(context))
        return self.filepath != before

    def steps(self, context: Any, watch: Watch) -> Steps[Path]:
        source, path = Path(chosen_result(context.scene).reel), full_path(self.filepath)
        if not source.is_file():
            raise MeshReelError("This result's file is gone; compare again")
        yield from deliver(source, path)
        return path

    def conclude(self, context: Any, result: Path) -> None:
        self.tell(f"Saved {result.name}, {size_text(result.stat().st_size)}", [])


class ClearComparison(_OnResult, bpy.types.Operator):
    """Remove the copies and all else that the comparison added"""

    bl_idname = "meshreel.clear_comparison"
    bl_label = "Clear"
    bl_options = {"UNDO"}  # noqa: RUF012

    def execute(self, context: Any) -> set[Any]:
        copies.clear(context.scene)
        redraw(context)
        return {"FINISHED"}


CLASSES = (Compare, CompareFile, ShowWorst, ExportResult, ClearComparison)


def chosen_result(scene: Any) -> Any:
    state = heat_map.state_of(scene)
    return state and state.results[min(state.active, len(state.results) - 1)]


def _suffix(context: Any) -> str:
    """Of the chosen result's file. Bones are a .glb."""
    return Path(chosen_result(context.scene).reel).suffix


def _shot(context: Any, frames: Array) -> Shot:
    scene, objects = context.scene, list(filter(has_geometry, active_object(context.view_layer)))
    state = scene.meshreel.comparison
    if any(result.copy == objects[0] for result in state.results):
        objects = [scene.objects.get(state.original)]
        if not objects[0]:
            raise MeshReelError("The active object is a copy; select the original")
    return Shot(scene, context.view_layer, objects, frames, state.evaluation == "RENDER")


def _views(context: Any) -> list[Any]:
    """The viewport that the user works in, or else all of them."""
    space = context.space_data
    spaces = [space] if space and space.type == "VIEW_3D" else heat_map.viewports()
    return [space.region_3d for space in spaces if space.region_3d]


def _across(context: Any) -> Array:
    """The level direction that points to the right on screen."""
    for view in [] if bpy.app.background else _views(context):
        right = np.array(view.view_rotation @ Vector((1, 0, 0))) * (1, 1, 0)
        if (length := np.linalg.norm(right)) > 0.1:
            return right / length
    return np.array([1.0, 0.0, 0.0])


def _announce(operator: Any, context: Any, warnings: list[str]) -> None:
    scene = context.scene
    state = scene.meshreel.comparison
    if operator.options.is_invoke:
        _frame_row(context, state)
    best = min(state.results, key=lambda result: result.file_bytes)
    lead = "Smallest: " if len(state.results) > 1 else ""
    figures = f"{size_text(best.file_bytes)}, max error {length_text(best.max_error, scene)}"
    operator.tell(f"{lead}{best.name}, {figures}", warnings)


def _frame_row(context: Any, state: Any) -> None:
    """Bring the original and all copies into view, beside the sidebar."""
    if state.layout != "BESIDE":
        return
    context.view_layer.update()
    first, count = state.results[0].copy, len(state.results)
    middle = first.matrix_world @ (sum(map(Vector, first.bound_box), Vector()) / 8)
    for view in _views(context):
        if view.view_perspective != "CAMERA":
            span = max((count + 1) * state.stride.length, 1.5 * max(first.dimensions))
            view.view_location = middle + state.stride * (count / 2 - 1 + 0.13 * (count + 1))
            view.view_distance = (
                0.75 * span * view.window_matrix[0][0] if view.is_perspective else span
            )
