"""For a script that acts as a user in Blender's window, through that window's own events.

Its session is a generator. Each `yield` lets Blender run until the yielded condition holds. What it
puts in `found` is what the `in_window` fixture returns.
"""

import faulthandler
import json
import os
import subprocess
import sys
import traceback
from pathlib import Path

import bpy

HERE = Path.cwd()
found = {}
# A step that takes this many seconds has hung. Blender then ends, and says where it stood.
HUNG = int(os.environ.get("MESHREEL_WINDOW_PATIENCE", 900))


def window(number=0):
    return bpy.context.window_manager.windows[number]


def viewport():
    area = next(one for one in window().screen.areas if one.type == "VIEW_3D")
    return {"window": window(), "area": area, "region": area.regions[-1]}


def press(key, area=None, **modifiers):
    """With the mouse over the middle of an area, which is the 3D Viewport unless one is given."""
    area = area or viewport()["area"]
    owner = next(one for one in bpy.context.window_manager.windows if one.screen == area.id_data)
    place = {"x": area.x + area.width // 2, "y": area.y + area.height // 2}
    owner.event_simulate("MOUSEMOVE", "NOTHING", **place)
    for value in ("PRESS", "RELEASE"):
        owner.event_simulate(key, value, **place, **modifiers)


def turns(count=5):
    """Holds once Blender has handled its events, and redrawn, that many times."""
    left = iter(range(count))
    return lambda: next(left, None) is None


def file_browser():
    windows = bpy.context.window_manager.windows
    areas = (area for one in windows for area in one.screen.areas)
    return next((area for area in areas if area.type == "FILE_BROWSER"), None)


def confirm_file_browser():
    yield file_browser
    yield turns()
    press("RET", file_browser())
    yield lambda: not file_browser()


def screenshot(path):
    """Of the whole screen. Blender's own screenshots are black on a virtual one."""
    subprocess.run(["import", "-window", "root", HERE / path], check=True)


def run(session):
    condition = turns()

    def tick():
        nonlocal condition
        try:
            if condition():
                faulthandler.dump_traceback_later(HUNG, exit=True)
                condition = next(session)
                print("Waiting for", getattr(condition, "__code__", condition), flush=True)
        except Exception as error:
            if not isinstance(error, StopIteration):
                traceback.print_exc()
            (HERE / "found.json").write_text(json.dumps(found))
            sys.stdout.flush()
            bpy.ops.wm.quit_blender()
            return None
        return 0.02

    bpy.app.timers.register(tick, persistent=True)
