"""File > Export, and doing the last export again."""
# mypy: disable-error-code="valid-type"

import contextlib
import json
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty

from .._errors import MeshReelError
from ..jobs.steps import Steps
from ..scene.exporting import encoding, exporter, selection
from ..scene.exporting.shot import Shot, frame_range
from ..scene.mixins import declaring
from ..scene.paths import full_path, stored_path
from ..scene.properties import RELATIVE_PATH
from .job import Job, Watch

SUFFIX = ".mreel"
_NOT_REMEMBERED = ("rna_type", "filter_glob", "check_existing")


class ShotProperties:
    """What to export, and where to. The export of a web page has these too."""

    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=RELATIVE_PATH)
    check_existing: BoolProperty(default=True, options={"HIDDEN"})
    source: EnumProperty(
        name="Objects",
        description="What to export",
        items=[
            ("ACTIVE", "Active Object", "The active object", 0),
            ("SELECTED", "Selected Objects", "All selected objects, in one file", 1),
            ("COLLECTION", "Active Collection", "All objects of a collection, in one file", 2),
        ],
        options={"SKIP_SAVE"},
    )
    collection: StringProperty(
        name="Collection",
        description="Export the collection with this name",
        options={"HIDDEN", "SKIP_SAVE"},
    )
    frame_step: FloatProperty(
        name="Step",
        description="Frames from one sample to the next; 0.5 adds sub-frames for motion blur",
        default=1.0,
        min=0.01,
        soft_max=10,
        step=25,
    )
    instances: EnumProperty(
        name="Instances",
        description="Whether instances stay instances, or become real geometry",
        items=[
            ("AUTO", "Automatic", "Keep them if that is far smaller, or a material needs it", 0),
            ("KEEP", "Keep", "Store each shape once, and the points that it stands on", 1),
            ("REALIZE", "Realize", "Merge them into their object's geometry", 2),
        ],
    )
    use_animated_attributes: BoolProperty(
        name="Animated Attributes",
        description="Store every UV map, color, custom normal or other attribute that changes. "
        "When this is off, they stay as they are on the first frame, and the file is smaller",
        default=True,
    )


_Encoding: Any = declaring({"codec": encoding.codec_property()} | encoding.shared_properties())


class ExportReel(Job, ShotProperties, _Encoding, bpy.types.Operator):  # type: ignore[misc]
    """Save animated meshes, particles and hair in a small file, within an error limit"""

    bl_idname = "export_scene.meshreel"
    bl_label = "Export MeshReel"
    bl_options = {"PRESET"}  # noqa: RUF012
    frees_scene = True

    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    use_vertex_groups: BoolProperty(
        name="Vertex Groups", description="Store vertex groups with their weights", default=True
    )
    use_cameras: BoolProperty(
        name="Cameras, Empties",
        description="Store the cameras and empties that are among the objects",
        default=True,
    )
    use_origin: BoolProperty(
        name="Blend File Name",
        description="Record the name of this .blend file without its folder, the scene's name "
        "and MeshReel's version",
        default=True,
    )
    use_normals: BoolProperty(
        name="Normals",
        description="Store normals on every frame, for programs that do not work them out. "
        "Blender does not need this",
    )
    use_colors: BoolProperty(
        name="Colors",
        description="Store the active color attribute on every frame, even if it never changes",
    )
    as_published: BoolProperty(
        name="As Published",
        description="Run the codec as its paper describes it, without MeshReel's improvements. "
        "This is for comparisons, and the file is larger",
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        values: Any = self.properties
        for name, value in _last_export(context.scene).get("properties", {}).items():
            if name not in ("collection", "source") and not values.is_property_set(name):
                _restore(values, name, value)
        self._settle(context)
        if not values.is_property_set("source"):
            several = len(context.selected_objects) > 1
            values.source = "SELECTED" if several else "ACTIVE"
        if not values.filepath:
            name = bpy.path.clean_name(context.object.name) if context.object else "untitled"
            values.filepath = str(Path(bpy.data.filepath).parent / (name + SUFFIX))
        else:
            values.filepath = str(full_path(values.filepath))
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Any) -> bool:
        values: Any = self.properties
        if not encoding.codec_of(values, values.codec.lower()).has_paper:
            values.as_published = False
        before, self.filepath = self.filepath, with_suffix(self.filepath)
        return self.filepath != before

    def steps(self, context: Any, watch: Watch) -> Steps[Any]:
        values = self.properties
        objects = objects_of(values, context.view_layer)
        return (yield from _export(values, objects, context, watch))

    def conclude(self, context: Any, result: Any) -> None:
        _conclude(self, context, *result)

    def _settle(self, context: Any) -> None:
        """Make explicit what a script's arguments imply, so that the dialog shows it."""
        values: Any = self.properties
        scene = context.scene
        values.quality = encoding.quality_of(values)
        values.frame_start, values.frame_end = bounds = encoding.range_of(values, scene)
        if not values.is_property_set("use_scene_range"):
            values.use_scene_range = bounds == (scene.frame_start, scene.frame_end)


class ExportAgain(Job, bpy.types.Operator):
    """Export the same objects to the same file with the same settings as last time"""

    bl_idname = "meshreel.export_again"
    bl_label = "Export Again"
    frees_scene = True

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not _last_export(context.scene):
            cls.poll_message_set("Nothing has been exported from this scene yet")
            return False
        return super().poll(context)

    def steps(self, context: Any, watch: Watch) -> Steps[Any]:
        last = _last_export(context.scene)
        values = _as_properties(last["properties"])
        if values.collection:
            objects = selection.collection_objects(values.collection, context.view_layer)
        else:
            objects = list(map(selection.object_named, last["objects"]))
        return (yield from _export(values, objects, context, watch))

    def conclude(self, context: Any, result: Any) -> None:
        _conclude(self, context, *result)


def objects_of(values: Any, view_layer: Any) -> list[Any]:
    if values.collection or values.source == "COLLECTION":
        return selection.collection_objects(values.collection, view_layer)
    if values.source == "SELECTED":
        return selection.selected_objects(view_layer)
    return selection.active_object(view_layer)


def with_suffix(path: str, suffix: str = SUFFIX) -> str:
    """As a file browser's name is typed."""
    return bpy.path.ensure_ext(path, suffix) if path and path[-1] not in "/\\" else path


def last_path(scene: Any) -> str:
    return _last_export(scene).get("properties", {}).get("filepath", "")


def _export(values: Any, objects: list[Any], context: Any, watch: Watch) -> Steps[Any]:
    if not values.filepath:
        raise MeshReelError("Choose a file to export to")
    path = full_path(values.filepath)
    settings = encoding.settings_of(values, values.codec.lower(), values.as_published)
    frames = frame_range(
        *encoding.range_of(values, context.scene), encoding.as_typed(values.frame_step)
    )
    wanted = {"normals": values.use_normals, "colours": values.use_colors}
    channels = tuple(name for name, is_wanted in wanted.items() if is_wanted)
    shot = Shot(
        context.scene,
        context.view_layer,
        objects,
        frames,
        values.evaluation == "RENDER",
        channels,
        values.use_animated_attributes,
        values.use_vertex_groups,
        values.instances,
        values.use_cameras,
        values.use_origin,
    )

    # Blender does not count a value as set that it carried over from the last run.
    names = [
        name
        for name, default in _defaults().items()
        if values.is_property_set(name) or getattr(values, name) != default
    ]
    properties = {name: getattr(values, name) for name in names} | {"filepath": stored_path(path)}
    record = json.dumps(
        {"objects": [obj.name for obj in objects if shot.stores(obj)], "properties": properties}
    )
    scene_name = context.scene.name  # the user may undo, or switch scenes, while it compresses
    exported = yield from exporter.export(path, shot, settings, watch)
    return exported, scene_name, record


def _conclude(
    operator: Job, context: Any, exported: exporter.Exported, scene_name: str, record: str
) -> None:
    scene: Any = bpy.data.scenes.get(scene_name, context.scene)
    summary = exported.summary(scene)
    if not scene.library:
        scene.meshreel.last_export, scene.meshreel.last_result = record, summary
    operator.tell(summary, exported.warnings, exported.notes)


def _last_export(scene: Any) -> dict[str, Any]:
    return json.loads(scene.meshreel.last_export or "{}")


def _defaults() -> dict[str, Any]:
    operators: Any = bpy.ops.export_scene
    properties = operators.meshreel.get_rna_type().properties
    return {
        one.identifier: one.default for one in properties if one.identifier not in _NOT_REMEMBERED
    }


def _restore(values: Any, name: str, value: Any) -> None:
    with contextlib.suppress(AttributeError, TypeError):  # saved by a later version
        setattr(values, name, value)


def _as_properties(given: dict[str, Any]) -> Any:
    """Saved values that read like the operator's properties."""
    return SimpleNamespace(**_defaults() | given, is_property_set=given.__contains__)
