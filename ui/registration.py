"""Everything that the add-on adds to Blender, and takes away again."""
# mypy: disable-error-code="func-returns-value"

from __future__ import annotations

from typing import Any

import bpy

from ..operators import export, import_
from ..operators.job import Running
from ..scene import handlers, properties
from . import dialogs, menus

_CLASSES: tuple[Any, ...] = (
    *properties.CLASSES,
    export.ExportReel,
    export.ExportAgain,
    import_.ImportReel,
    dialogs.MESHREEL_FH_reel,
)
# Operators know nothing of layout, so they get their `draw` here.
_LAYOUTS: dict[Any, Any] = {
    export.ExportReel: dialogs.draw_export,
    import_.ImportReel: dialogs.draw_import,
}
_STORES: dict[Any, Any] = {
    bpy.types.Mesh: properties.MeshReelStream,
    bpy.types.Scene: properties.MeshReelScene,
}
_PARTS = (handlers, menus)
_commands: list[Any] = []


def register() -> None:
    for operator, draw in _LAYOUTS.items():
        operator.draw = draw
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for owner, group in _STORES.items():
        owner.meshreel = bpy.props.PointerProperty(type=group)
    for part in _PARTS:
        part.register()
    _commands.append(bpy.utils.register_cli_command("meshreel", _run_command))


def unregister() -> None:
    if Running.job:
        Running.job.cancel(bpy.context)
    bpy.utils.unregister_cli_command(_commands.pop())
    for part in reversed(_PARTS):
        part.unregister()
    for owner in _STORES:
        del owner.meshreel
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)


def _run_command(argv: list[str]) -> int:
    from ..cli.blender_command import main

    return main(argv)
