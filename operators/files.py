"""Packing, unpacking and finding the files that a .blend plays."""
# mypy: disable-error-code="valid-type"

from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from .._errors import MeshReelError
from .._units import size_text
from ..formats.text import plain
from ..scene import finding
from ..scene.paths import full_path
from ..scene.playback import libraries, packing, playing, stream
from ..scene.properties import RELATIVE_PATH
from ..scene.wording import count_text, names_text


class _OnFiles:
    """A mix-in for operators that define `work`, which returns what it has done."""

    bl_options: Any = {"REGISTER", "UNDO"}  # noqa: RUF012

    def execute(self: Any, context: Any) -> set[Any]:
        warnings: list[str] = []
        try:
            self.report({"INFO"}, plain(self.work(warnings)))
        except MeshReelError as error:
            self.report({"ERROR"}, plain(str(error)))
            return {"CANCELLED"}
        for warning in warnings:
            self.report({"WARNING"}, plain(warning))
        playing.invalidate()
        playing.show_frame(context.scene, wait=not self.options.is_invoke)
        return {"FINISHED"}


class Pack(_OnFiles, bpy.types.Operator):
    """Put the .mreel file of every Stream inside this .blend file"""

    bl_idname = "meshreel.pack"
    bl_label = "Pack MeshReel Files"

    def work(self, warnings: list[str]) -> str:
        streams = _own_streams(warnings, packed=False)
        count = len(set(map(libraries.file_of, streams)))
        return f"Packed {count_text(count, 'file')}, {size_text(packing.pack(streams))}"


class Unpack(_OnFiles, bpy.types.Operator):
    """Write the packed .mreel files beside this .blend file, and play them from there"""

    bl_idname = "meshreel.unpack"
    bl_label = "Unpack MeshReel Files"

    def work(self, warnings: list[str]) -> str:
        paths = packing.unpack(_own_streams(warnings, packed=True))
        return f"Unpacked {names_text(path.name for path in paths) if paths else 'no files'}"


class FindMissing(_OnFiles, bpy.types.Operator):
    """Look for the missing .mreel files and their caches in a folder, and in those inside it"""

    bl_idname = "meshreel.find_missing"
    bl_label = "Find MeshReel Files"

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options=RELATIVE_PATH)
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> set[Any]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def work(self, warnings: list[str]) -> str:
        found = finding.find_missing(full_path(self.directory), warnings)
        return f"Found {count_text(found, 'file')}"


def _own_streams(warnings: list[str], packed: bool) -> list[Any]:
    """Those that are packed, or those that are not. A library's are named and left out."""
    found = [data for data in stream.all_streams() if bool(packing.packed_of(data)) == packed]
    if linked := [data.name for data in found if not libraries.is_local(data)]:
        warnings.append(f"Left out {names_text(linked)}: open the library to do this there")
    return list(filter(libraries.is_local, found))


CLASSES = Pack, Unpack, FindMissing
