"""A shot through three takes in Blender's window. It leaves a screenshot of each step."""

import shutil

import bpy
from in_window import (
    HERE,
    confirm_file_browser,
    found,
    press,
    run,
    screenshot,
    turns,
    viewport,
    window,
)


def invoke(operator, **settings):
    with bpy.context.temp_override(**viewport()):
        operator("INVOKE_DEFAULT", True, **settings)


def look(name):
    yield lambda: not window().modal_operators
    viewport()["area"].tag_redraw()
    yield turns()
    screenshot(f"{name}.png")
    bpy.context.scene.frame_set(2)
    cloth = bpy.data.objects["Sheet"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    shown = sorted(obj.name for obj in bpy.context.scene.objects if not obj.hide_render)
    found[name] = [round(cloth.data.vertices[0].co.z, 2), *shown]


def session():
    viewport()["area"].spaces[0].show_region_ui = True
    yield turns()
    sidebar = next(one for one in viewport()["area"].regions if one.type == "UI")
    sidebar.active_panel_category = "MeshReel"
    shutil.copy(HERE / "second.mreel", HERE / "take.mreel")
    yield from look("exported again")
    invoke(bpy.ops.meshreel.update_from_file, listed_file=str(HERE / "take.mreel"))
    yield from look("updated")
    press("Z", ctrl=True)
    yield from look("undone")
    bpy.data.objects["Sheet"].select_set(True)
    invoke(
        bpy.ops.meshreel.update_from_file, listed_file=str(HERE / "take.mreel"), asks_for_take=True
    )
    yield lambda: len(bpy.context.window_manager.windows) > 1
    yield turns()
    browser = bpy.context.window_manager.windows[1].screen.areas[0]
    browser.spaces[0].params.filename = "third.mreel"
    screenshot("choosing.png")
    yield from confirm_file_browser()
    yield from look("switched")


run(session())
