"""What test_window.py does inside a Blender with a window."""

import importlib
import threading
import time

import bpy
from in_window import HERE, confirm_file_browser, found, press, run, turns, viewport, window

playing = importlib.import_module("bl_ext.user_default.meshreel.scene.playback.playing")
decoding = importlib.import_module("bl_ext.user_default.meshreel.scene.playback.decoding")
Reel = importlib.import_module("bl_ext.user_default.meshreel.reel.reader").Reel
gate, decode = threading.Event(), Reel.decode


def slow_decode(*arguments):
    """Longer than any wait that a user is put through, and longer still while the gate is shut."""
    time.sleep(0.4)
    gate.wait()
    return decode(*arguments)


def shown():
    """The frame that each bar shows, without making Blender evaluate anything."""
    return [round(bpy.data.objects[name].data.vertices[0].co.x + 0.5) for name in ("Bar", "Pool")]


def forget_decoded():
    decoding.player.stop()
    decoding.player.keep_only(())


def is_written(name):
    return lambda: (HERE / name).exists() and not bpy.app.is_job_running("RENDER")


def late_then_right(name, act, frame):
    """Note what is shown while the decoder is held back, and once it is let go."""
    forget_decoded()
    gate.clear()
    act()
    yield lambda: bpy.context.scene.frame_current == frame
    yield turns()
    found[name] = [shown(), playing.is_loading()]
    gate.set()
    yield lambda: not playing.is_loading()
    found[name].append(shown())


def as_a_user():
    yield from late_then_right("scrubbing", lambda: press("RIGHT_ARROW", shift=True), 11)
    yield from late_then_right("opening", lambda: bpy.ops.wm.revert_mainfile(), 0)
    bpy.context.scene.frame_set(6)
    bpy.ops.ed.undo_push(message="On frame 6")
    bpy.context.scene.frame_set(1)
    bpy.ops.ed.undo_push(message="On frame 1")
    yield from late_then_right("undo", lambda: press("Z", ctrl=True), 6)

    forget_decoded()
    gate.clear()
    press("SPACE")
    yield lambda: bpy.context.scene.frame_current == 9
    found["playing"] = [shown(), playing.is_loading()]
    gate.set()
    press("SPACE")
    yield lambda: not (window().screen.is_animation_playing or playing.is_loading())
    found["stopped"] = shown() == [bpy.context.scene.frame_current] * 2


def as_a_script():
    forget_decoded()
    bpy.ops.wm.revert_mainfile()
    bpy.context.scene.frame_set(10)
    found["script"] = shown()
    yield turns()


def through_renders_and_exporters():
    forget_decoded()
    bpy.context.scene.render.filepath = f"{HERE}/render/"
    press("F12", ctrl=True)
    yield is_written("render/0011.png")

    forget_decoded()
    bpy.context.scene.render.filepath = f"{HERE}/viewport/"
    with bpy.context.temp_override(**viewport()):
        bpy.ops.render.opengl("INVOKE_DEFAULT", animation=True, view_context=False)
    yield is_written("viewport/0011.png")
    yield turns()

    with bpy.context.temp_override(window=window()):
        path = str(HERE / "bars.obj")
        bpy.ops.wm.obj_export("INVOKE_DEFAULT", filepath=path, export_animation=True)
    forget_decoded()
    yield from confirm_file_browser()
    yield is_written("bars0011.obj")
    yield turns()


def session():
    bpy.context.preferences.view.render_display_type = "NONE"
    yield lambda: not playing.is_loading()
    Reel.decode = slow_decode
    gate.set()
    yield from as_a_user()
    yield from as_a_script()
    yield from through_renders_and_exporters()
    forget_decoded()
    press("LEFT_ARROW", shift=True)
    yield playing.is_loading  # so that Blender quits in the middle of a decode


run(session())
