"""File > Import, also by drag and drop."""
# mypy: disable-error-code="valid-type, func-returns-value"

import math
from pathlib import Path
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    StringProperty,
)

from .._errors import MeshReelError
from ..jobs.steps import Steps
from ..reel.playback.files import Excerpt
from ..reel.playback.random_access import levels_for
from ..scene.exporting.encoding import as_typed
from ..scene.importing.importer import import_reels
from ..scene.importing.records import track_of
from ..scene.importing.request import Imported, Request
from ..scene.importing.updating import with_unselectable
from ..scene.meshes.carriers import carrier_of
from ..scene.paths import full_path
from ..scene.properties import RELATIVE_PATH, level_properties
from ..scene.wording import count_text, length_text
from ..skinning.skin import MOST_BONES
from .export import SUFFIX
from .job import Job, Watch

MODES = (
    (
        "SHAPE_KEYS",
        "Shape Keys",
        "One key for each frame. Plays anywhere, but makes the .blend large",
        0,
    ),
    ("COMPACT_KEYS", "Compact Keys", "A few blended keys, for glTF, FBX and game engines", 1),
    ("STREAM", "Stream", "Plays from the file, so the .blend stays small. Needs MeshReel", 2),
    (
        "MESH_CACHE",
        "Mesh Cache",
        "Writes a cache file for Blender's own modifier. Plays without MeshReel",
        3,
    ),
    ("ARMATURE", "Armature", "Bones that follow the animation, for any game engine", 4),
)
BONES = IntProperty(
    name="Bones",
    description="How many bones each deforming mesh gets. More bones follow it more closely",
    default=Request.bones, min=1, max=MOST_BONES,
)  # fmt: skip
_Levels: Any = level_properties()


class ImportReel(Job, _Levels, bpy.types.Operator):  # type: ignore[misc]
    """Load animated meshes from a MeshReel file"""

    bl_idname = "import_scene.meshreel"
    bl_label = "Import MeshReel"
    bl_options = {"UNDO", "PRESET"}  # noqa: RUF012

    filepath: StringProperty(
        name="File Path", subtype="FILE_PATH", options={"SKIP_SAVE", *RELATIVE_PATH}
    )
    directory: StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE"})
    files: CollectionProperty(
        type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"}
    )
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    mode: EnumProperty(name="Mode", description="How the animation plays", items=MODES)
    target: EnumProperty(
        name="Onto",
        description="Where the animation goes",
        items=[
            ("NEW", "New Objects", "Make an object for each one in the file", 0),
            (
                "SELECTED",
                "Selected Objects",
                "Animate the selected objects, whose meshes must match",
                1,
            ),
        ],
    )
    timing: EnumProperty(
        name="Keep",
        description="What to keep if the file has another frame rate than the scene",
        items=[
            ("FRAMES", "Frames", "Keep the frame numbers; the speed may change", 0),
            ("SECONDS", "Seconds", "Keep the speed; the frame numbers may change", 1),
        ],
    )
    set_frame_range: BoolProperty(
        name="Set Scene Range", description="Fit the scene's frame range to the animation"
    )
    use_frame_start: BoolProperty(
        name="Start Frame",
        description="Move the animation in time, so that it begins on a frame of your choice",
    )
    frame_start: IntProperty(
        name="Start Frame",
        description="The frame of the scene on which the animation begins",
        default=1,
    )
    scale: FloatProperty(
        name="Scale",
        description="Make the objects this many times as large, around the world's origin. The "
        "file's unit of length is converted to the scene's in any case",
        default=1.0, min=1e-6, soft_min=0.001, soft_max=1000, max=1e6, precision=3,
    )  # fmt: skip
    up_axis: EnumProperty(
        name="Up Axis",
        description="The axis that points up in the file",
        items=[
            ("X", "X", "Turn the file's X axis up", 0),
            ("Y", "Y", "Turn the file's Y axis up, as for files from Maya, Houdini or glTF", 1),
            ("Z", "Z", "Leave the axes as they are, as for files from Blender", 2),
        ],
        default="Z",
    )
    use_parent: BoolProperty(
        name="Under an Empty",
        description="Parent the new objects to an empty, with which you can move, turn and scale "
        "the whole animation",
    )
    extra_error: FloatProperty(
        name="Extra Error",
        description="How far the keys may stray from the file, as a share of the object's "
        "diagonal. More error needs fewer keys",
        default=0.1,
        min=0.0001,
        soft_min=0.01,
        soft_max=2,
        max=100,
        precision=2,
        subtype="PERCENTAGE",
    )
    bones: BONES
    rigid_bones: BoolProperty(
        name="Rigid Bones",
        description="Bones turn and move but never scale, for engines that need that",
    )
    memory_limit: FloatProperty(
        name="Memory (GB)",
        description="The most gigabytes of frames that may go into the .blend file. Blender "
        "holds further copies for playback and undo",
        default=1.0, min=0.0, soft_max=64, precision=1, step=50,
    )  # fmt: skip
    cache_folder: StringProperty(
        name="Folder",
        description="Where to write the cache files; beside the .mreel file if empty",
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if self.paths():  # dropped on the window
            return context.window_manager.invoke_props_dialog(
                self, width=340, confirm_text="Import"
            )
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def paths(self) -> list[Path]:
        names = [file.name for file in self.files if file.name] if self.directory else []
        if names:
            return [full_path(self.directory) / name for name in names]
        return [full_path(self.filepath)] if self.filepath else []

    def moves_start(self) -> bool:
        """In a script, giving `frame_start` is enough to use it."""
        is_given: Any = self.properties.is_property_set
        return self.use_frame_start if is_given("use_frame_start") else is_given("frame_start")

    def steps(self, context: Any, watch: Watch) -> Steps[Imported]:
        values: Any = self.properties
        paths, scene = self.paths(), context.scene
        if not paths:
            raise MeshReelError("Choose a file to import")
        to_object_mode(context)
        targets = []
        if values.target == "SELECTED":
            selected = context.view_layer.objects.selected
            kept = [one for one in map(carrier_of, selected) if one.type == "MESH" or track_of(one)]
            targets = with_unselectable(kept, context)
            if not targets:
                raise MeshReelError("Select the mesh objects to import onto")
            if len(paths) > 1:
                raise MeshReelError("Import one file at a time onto selected objects")
        collection = context.view_layer.active_layer_collection.collection
        levels = levels_for(values.quality or None, values.detail or None, int(values.frame_step))
        requests = [
            Request(
                Excerpt(path, levels, values.partial),
                scene,
                scene.collection
                if collection.library or collection.override_library
                else collection,
                values.mode,
                targets,
                keep_seconds=values.timing == "SECONDS",
                extra_error=as_typed(values.extra_error),
                memory_limit=values.memory_limit * 1e9,
                bones=values.bones,
                rigid_bones=values.rigid_bones,
                cache_folder=full_path(values.cache_folder) if values.cache_folder else None,
                scale=as_typed(values.scale),
                up_axis=values.up_axis,
                start=values.frame_start if self.moves_start() else None,
                use_parent=values.use_parent,
            )
            for path in paths
        ]
        return (yield from import_reels(requests, watch))

    def conclude(self, context: Any, result: Imported) -> None:
        for obj in list(context.view_layer.objects.selected):
            obj.select_set(False)
        # Moving the empty is what moves the animation, so that is the one to have in hand.
        chosen = result.parents if self.use_parent and result.parents else result.objects
        for obj in chosen if chosen is result.parents else (*chosen, *result.armatures):
            obj.select_set(True)
        context.view_layer.objects.active = chosen[0] if chosen else None
        if self.set_frame_range:
            context.scene.frame_start = math.floor(result.first_frame)
            context.scene.frame_end = math.ceil(result.last_frame)
        count = len(result.objects)
        subject = repr(result.objects[0].name) if count == 1 else count_text(count, "object")
        summary = f"Imported {subject}, frames {result.first_frame:g} to {result.last_frame:g}"
        if result.keys:
            summary += f", as {count_text(result.keys, 'shape key')}"
        self.tell(summary + bones_text(result, context.scene), result.warnings)


def bones_text(result: Imported, scene: Any) -> str:
    """The end of a report, or nothing."""
    error = length_text(result.bone_error, scene)
    return f", with {count_text(result.bones, 'bone')} that stray by up to {error}" * (
        result.bones > 0
    )


def to_object_mode(context: Any) -> None:
    if context.mode != "OBJECT" and context.object:
        bpy.ops.object.mode_set(mode="OBJECT")
