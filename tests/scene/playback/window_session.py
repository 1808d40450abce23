"""What test_window.py does inside a Blender with a window."""

import importlib
import threading

import bpy
from in_window import HERE, confirm_file_browser, found, press, run, turns, viewport, window


def module(name):
    return importlib.import_module(f"bl_ext.user_default.meshreel.{name}")


playing, Playback = module("scene.playback.playing"), module("reel.playback.open_track").Playback
gate, pose = threading.Event(), Playback.pose


def slow_pose(self, places, fade, timeout):
    """While the gate is shut, a frame takes longer to decode than anyone with a limit waits."""
    return pose(self, places, fade, timeout) if timeout is None or gate.is_set() else None


def shown():
    """The frame that each bar shows, without making Blender evaluate anything."""
    return [round(bpy.data.objects[name].data.vertices[0].co.x + 0.5) for name in ("Bar", "Pool")]


def has_rendered(name):
    return lambda: (HERE / name).exists() and not bpy.app.is_job_running("RENDER")


def late_then_right(name, act, is_done):
    """Note what is shown while the decoder is held back, and once it is let go."""
    act()
    yield is_done
    yield turns()
    found[name] = [shown(), playing.is_loading()]
    gate.set()
    yield lambda: not playing.is_loading()
    found[name].append(shown())
    gate.clear()


def on_frame(frame):
    return lambda: bpy.context.scene.frame_current == frame


def scrub():
    """Press on the timeline, move within one frame, and let go."""
    area = next(one for one in window().screen.areas if one.ui_type == "TIMELINE")
    region = next(one for one in area.regions if one.type == "WINDOW")
    x, y = (
        region.x + region.view2d.view_to_region(4, 0, clip=False)[0],
        region.y + region.height - 9,
    )
    moves = ("MOUSEMOVE", "NOTHING"), ("LEFTMOUSE", "PRESS")
    for kind, value in (*moves, moves[0], ("LEFTMOUSE", "RELEASE")):
        window().event_simulate(kind, value, x=x, y=y)
        yield turns(1)


def as_a_user():
    yield from scrub()
    yield from late_then_right("scrubbing", lambda: None, on_frame(4))
    yield from late_then_right("jumping", lambda: press("RIGHT_ARROW", shift=True), on_frame(11))
    yield from late_then_right("opening", bpy.ops.wm.revert_mainfile, on_frame(0))
    bpy.context.scene.frame_set(6)
    bpy.ops.ed.undo_push(message="On frame 6")
    bpy.context.scene.frame_set(1)
    bpy.ops.ed.undo_push(message="On frame 1")
    yield from late_then_right("undo", lambda: press("Z", ctrl=True), on_frame(6))

    press("SPACE")
    yield lambda: bpy.context.scene.frame_current not in (6, 7)
    found["playing"] = [shown(), playing.is_loading()]
    gate.set()
    press("SPACE")
    yield lambda: not (window().screen.is_animation_playing or playing.is_loading())
    found["stopped"] = shown() == [bpy.context.scene.frame_current] * 2
    gate.clear()


def as_a_script():
    bpy.ops.wm.revert_mainfile()
    found["script"] = []
    for frame in (10, 9, 3):
        bpy.context.scene.frame_set(frame)
        found["script"].append(shown())
        yield turns()
    bpy.data.objects["Bar"].data.meshreel.frame_start = 2
    found["script"].append(shown())
    bpy.data.objects["Bar"].data.meshreel.frame_start = 0


def through_renders_and_exporters():
    bpy.context.scene.render.filepath = f"{HERE}/render/"
    press("F12", ctrl=True)
    yield has_rendered("render/0011.png")

    bpy.context.scene.render.filepath = f"{HERE}/viewport/"
    with bpy.context.temp_override(**viewport()):
        bpy.ops.render.opengl("INVOKE_DEFAULT", animation=True, view_context=False)
    yield has_rendered("viewport/0011.png")
    yield turns()

    with bpy.context.temp_override(window=window()):
        path = str(HERE / "bars.obj")
        bpy.ops.wm.obj_export("INVOKE_DEFAULT", filepath=path, export_animation=True)
    yield from confirm_file_browser()
    yield has_rendered("bars0011.obj")
    yield turns()


def without_the_file():
    ended = []
    bpy.app.handlers.render_cancel.append(lambda *_: ended.append("cancelled"))
    bpy.app.handlers.render_complete.append(lambda *_: ended.append("complete"))
    (HERE / "take.mreel").unlink()
    bpy.context.scene.render.filepath = f"{HERE}/stopped/"
    press("F12", ctrl=True)
    yield lambda: ended and not bpy.app.is_job_running("RENDER")
    yield turns()
    found["no file"] = [*ended, bpy.context.scene.camera.name, len([*HERE.glob("stopped/*")])]


def session():
    bpy.context.preferences.view.render_display_type = "NONE"
    yield lambda: not playing.is_loading()
    Playback.pose = slow_pose
    yield from as_a_user()
    yield from as_a_script()
    yield from through_renders_and_exporters()
    yield from without_the_file()


run(session())
