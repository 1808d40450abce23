"""The steps of docs/artists-guide.md, in Blender's window. It leaves a screenshot of each."""

import os
from pathlib import Path

import bpy
from in_window import (
    HERE,
    confirm_file_browser,
    file_browser,
    found,
    press,
    run,
    screenshot,
    turns,
    viewport,
    window,
)

TAKE = HERE / "Flag.mreel"


def invoke(operator, **settings):
    with bpy.context.temp_override(**viewport()):
        operator("INVOKE_DEFAULT", **settings)


def is_idle():
    return not window().modal_operators


def look(name):
    yield turns()
    screenshot(f"{name}.png")


def confirm_dialog(name):
    yield from look(name)
    press("RET")
    yield turns()


def gap(original, copy):
    graph = bpy.context.evaluated_depsgraph_get()
    shown = (one.evaluated_get(graph).data.vertices for one in (original, copy))
    return max((ours.co - theirs.co).length for ours, theirs in zip(*shown, strict=True))


def install():
    (extension,) = Path(os.environ["BLENDER_USER_RESOURCES"]).glob("dist/*.zip")
    invoke(bpy.ops.extensions.package_install_files, url=str(extension))  # as a drop does
    yield from confirm_dialog("install")
    yield lambda: is_idle() and hasattr(bpy.types.Scene, "meshreel")


def export():
    bpy.data.objects.remove(bpy.data.objects["Cube"])
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=30, y_subdivisions=30, size=4)
    flag = bpy.context.object
    flag.name, bpy.context.scene.frame_end = "Flag", 24
    flag.modifiers.new("Wave", "WAVE")
    invoke(bpy.ops.export_scene.meshreel, filepath=str(TAKE))
    yield file_browser
    yield from look("export")
    yield from confirm_file_browser()
    yield lambda: is_idle() and TAKE.exists()
    yield from look("exported")
    return flag


def bring_back(flag):
    before = set(bpy.data.objects)
    # These are the settings that a drop on the viewport gives.
    files = [{"name": TAKE.name}]
    invoke(bpy.ops.import_scene.meshreel, filepath=str(TAKE), directory=str(HERE), files=files)
    yield from confirm_dialog("import")
    yield lambda: is_idle() and set(bpy.data.objects) - before
    (copy,) = set(bpy.data.objects) - before
    press("SPACE")
    yield lambda: bpy.context.scene.frame_current > 1
    press("SPACE")
    yield lambda: not window().screen.is_animation_playing
    bpy.context.scene.frame_set(12)
    found["gap"] = gap(flag, copy)
    bpy.data.objects.remove(copy)


def compare(flag):
    flag.select_set(True)
    bpy.context.view_layer.objects.active = flag
    press("N")
    yield turns()
    sidebar = next(one for one in viewport()["area"].regions if one.type == "UI")
    sidebar.active_panel_category = "MeshReel"
    yield from look("sidebar")
    invoke(bpy.ops.meshreel.compare)
    results = bpy.context.scene.meshreel.comparison.results
    yield lambda: is_idle() and len(results)
    yield from look("compared")
    found["compared"] = [one.copy.name for one in results]


def session():
    yield from install()
    flag = yield from export()
    yield from bring_back(flag)
    yield from compare(flag)


run(session())
