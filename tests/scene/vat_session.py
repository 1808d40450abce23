"""Exports the default cube's textures through the dialog."""

import bpy
from in_window import HERE, file_browser, found, press, run, screenshot, turns, viewport


def session():
    bpy.context.scene.frame_end = 5
    with bpy.context.temp_override(**viewport()):
        bpy.ops.export_scene.meshreel_vat("INVOKE_DEFAULT", filepath=str(HERE / "cube_vat.glb"))
    yield file_browser
    yield turns()
    screenshot("dialog.png")
    press("RET", file_browser())
    yield lambda: not file_browser() and bpy.ops.export_scene.meshreel_vat.poll()
    yield (HERE / "cube_vat.glb").exists
    found["files"] = sorted(one.name for one in HERE.glob("cube*"))


run(session())
