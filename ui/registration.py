"""Everything that the add-on adds to Blender, and takes away again."""
# mypy: disable-error-code="func-returns-value"

from __future__ import annotations

import atexit
import contextlib
from typing import Any

import bpy

from ..operators import compare, export, files, import_, streams, takes
from ..operators.job import Running
from ..scene import handlers, properties
from ..scene.given import MeshReelObject
from ..scene.importing.records import MeshReelRecord
from . import dialogs, import_dialog, menus, overlay, preferences, sidebar, textures, web_page

_CLASSES: tuple[Any, ...] = (
    *properties.CLASSES,
    export.ExportReel,
    export.ExportAgain,
    import_.ImportReel,
    *compare.CLASSES,
    dialogs.MESHREEL_FH_reel,
    *sidebar.CLASSES,
    preferences.MeshReelPreferences,
    *streams.CLASSES,
    *files.CLASSES,
    *takes.CLASSES,
    MeshReelRecord,
    MeshReelObject,
)
# Operators know nothing of layout, so they get their `draw` here.
_LAYOUTS: dict[Any, Any] = {
    export.ExportReel: dialogs.draw_export,
    import_.ImportReel: import_dialog.draw_import,
}
_STORES: dict[Any, Any] = {
    bpy.types.Mesh: properties.MeshReelStream,
    bpy.types.Curves: properties.MeshReelStream,
    bpy.types.Object: MeshReelObject,
    bpy.types.Text: MeshReelRecord,
    bpy.types.Scene: properties.MeshReelScene,
}
_undo = contextlib.ExitStack()


def register() -> None:
    """All of it, or, after a failure, none."""
    with contextlib.ExitStack() as undo:
        for operator, draw in _LAYOUTS.items():
            operator.draw = draw
        for cls in _CLASSES:
            bpy.utils.register_class(cls)
            undo.callback(bpy.utils.unregister_class, cls)
        for owner, group in _STORES.items():
            owner.meshreel = bpy.props.PointerProperty(type=group, override={"LIBRARY_OVERRIDABLE"})
            undo.callback(delattr, owner, "meshreel")
        for owner in (bpy.types.Mesh, bpy.types.Curves):  # see `scene.given`
            setattr(owner, "meshreel_given", bpy.props.StringProperty(options={"HIDDEN"}))  # noqa: B010
            undo.callback(delattr, owner, "meshreel_given")
        parts = (handlers, menus, web_page, textures)
        for part in parts if bpy.app.background else (*parts, overlay):
            part.register()
            undo.callback(part.unregister)
        command = bpy.utils.register_cli_command("meshreel", _run_command)
        undo.callback(bpy.utils.unregister_cli_command, command)
        # Blender disables add-ons as it quits. The bpy package does not, and may then hang.
        atexit.register(unregister)
        undo.callback(atexit.unregister, unregister)
        _undo.push(undo.pop_all())


def unregister() -> None:
    if Running.job:
        Running.job.cancel(bpy.context)
    _undo.close()


def _run_command(argv: list[str]) -> int:
    from ..cli.blender_command import main

    return main(argv)
