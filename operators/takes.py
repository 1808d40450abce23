"""Update from File, and Bake."""
# mypy: disable-error-code="valid-type"

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from .._errors import MeshReelError
from ..jobs.steps import Steps
from ..scene.importing import updating
from ..scene.importing.records import imports_among, imports_of
from ..scene.importing.request import Imported
from ..scene.paths import full_path
from ..scene.properties import RELATIVE_PATH
from ..scene.wording import count_text, names_text
from .export import SUFFIX
from .import_ import BONES, MODES, bones_text, to_object_mode
from .job import Job, Watch

_EVENTS = {"new": "new", "gone": "gone from the file, and hidden", "back": "back"}


class UpdateFromFile(Job, bpy.types.Operator):
    """Bring the selected objects' imports up to date with their files. Your work on them stays"""

    bl_idname = "meshreel.update_from_file"
    bl_label = "Update from File"
    bl_options = {"UNDO"}  # noqa: RUF012

    filepath: StringProperty(
        name="Take",
        description="Another file for the imports to switch to",
        subtype="FILE_PATH",
        options={"SKIP_SAVE", *RELATIVE_PATH},
    )
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    # The sidebar's buttons name a file's imports, and may ask for the take.
    listed_file: StringProperty(options={"HIDDEN", "SKIP_SAVE"})
    asks_for_take: BoolProperty(options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        if properties.asks_for_take:
            return "Switch this file's objects to another take. Your work on them stays"
        if properties.listed_file:
            return f"Bring the objects up to date with {properties.listed_file}. Your work stays"
        return str(cls.__doc__)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        if not self.asks_for_take:
            return self.execute(context)
        self.filepath = self.listed_file
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def steps(self, context: Any, watch: Watch) -> Steps[Imported]:
        if self.listed_file:
            found = imports_among(bpy.data.objects)
            imports = [one for one in found if str(one.path) == self.listed_file]
        else:
            imports = imports_of(_chosen(context))
        if not imports:
            raise MeshReelError(
                "Select an object of the import to update. One that an earlier MeshReel imported "
                "as keys or a cache does not know its file; import the file onto it once"
            )
        to_object_mode(context)
        path = full_path(self.filepath) if self.filepath else None
        return (yield from updating.update(imports, path, context.scene, watch))

    def conclude(self, context: Any, result: Imported) -> None:
        news = [
            f"{names_text(names)} {'is' if len(names) == 1 else 'are'} {_EVENTS[what]}"
            if what in _EVENTS
            else f"{what} of {names_text(names)}"
            for what, names in result.news.items()
        ]
        summary = f"Updated {_subject(result)}{bones_text(result, context.scene)}"
        self.tell(f"{summary}: {'; '.join(news)}" if news else summary, result.warnings)


class Bake(Job, bpy.types.Operator):
    """Turn the selected Streams, with their timing, into something that plays without MeshReel"""

    bl_idname = "meshreel.bake"
    bl_label = "Bake Streams"
    bl_options = {"UNDO"}  # noqa: RUF012

    mode: EnumProperty(
        name="Mode",
        description="How the animation plays from now on",
        items=[one for one in MODES if one[0] != "STREAM"],
        default="MESH_CACHE",
    )
    bones: BONES

    def steps(self, context: Any, watch: Watch) -> Steps[Imported]:
        to_object_mode(context)
        return (yield from updating.bake(_chosen(context), self.mode, self.bones, context, watch))

    def conclude(self, context: Any, result: Imported) -> None:
        summary = f"Baked {_subject(result)}{bones_text(result, context.scene)}"
        self.tell(summary if result.objects else "Nothing is baked", result.warnings)


def _chosen(context: Any) -> list[Any]:
    """The active object may be hidden on this frame, and so not be selected."""
    objects = context.view_layer.objects
    return list(objects.selected) or [objects.active] * bool(objects.active)


def _subject(result: Imported) -> str:
    count = count_text(len(result.objects), "object")
    return (
        f"{count}, frames {result.first_frame:g} to {result.last_frame:g}"
        if result.objects
        else count
    )


CLASSES = UpdateFromFile, Bake
