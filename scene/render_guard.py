"""Stopping a render that would show an object without its cache.

An add-on cannot cancel a render. But Blender cancels one that has no camera, before it renders or
writes the frame, so the scene's cameras are taken away until it has done so.
"""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import bpy

from ..formats.text import plain
from .importing import caches
from .keyframes import curves_of
from .playback import playing
from .wording import names_text

_ADVICE = "Blender then says that it has no camera. To go on, turn on Render Without Caches"
_COLUMNS = 90

_cameras: list[tuple[Any, Any]] = []  # the scene and its markers, each with the camera it had
_untold: list[str] = []  # why a render in a window has stopped


def check_frame(scene: Any) -> None:
    """Call this before each frame of a render."""
    if scene.meshreel.render_without_caches:
        return
    faults = playing.unfit_to_render(scene) | caches.faults(bpy.data.objects)
    if not (faults := _in_picture(faults, scene)):
        return
    lines = [
        f"{names_text(obj.name for obj in faults if faults[obj] == fault)}: {fault}"
        for fault in dict.fromkeys(faults.values())
    ]
    lines = [f"MeshReel stopped the render on frame {scene.frame_current}", *map(plain, lines)]
    print(*lines, _ADVICE, sep="\n  ", file=sys.stderr, flush=True)
    _untold[:] = () if bpy.app.background else (*lines, _ADVICE)
    for owner in (scene, *scene.timeline_markers):
        _cameras.append((owner, owner.camera))
        owner.camera = None


def end_render() -> None:
    while _cameras:
        owner, camera = _cameras.pop()
        owner.camera = camera


def tell_user() -> None:
    """Call this on the main thread once the scene has changed, as it does when a render stops."""
    if _untold and not bpy.app.timers.is_registered(_pop_up):
        bpy.app.timers.register(_pop_up, first_interval=0.2)  # after Blender's own message


def _in_picture(faults: dict[Any, str], scene: Any) -> dict[Any, str]:
    """Those of the objects that the scene renders, or that something which it renders uses."""
    if not faults:
        return faults
    users, shown = bpy.data.user_map(), set(_rendered_objects(scene))

    def is_needed(obj: Any) -> bool:
        seen, latest = {obj}, {obj}
        while latest and not latest & shown:
            found = (user for one in latest for user in users[one] if user.id_type != "SCENE")
            latest = set(found) - seen
            seen |= latest
        return bool(latest)

    return {obj: fault for obj, fault in faults.items() if is_needed(obj)}


def _rendered_objects(scene: Any) -> Iterator[Any]:
    layers = [one.layer_collection for one in scene.view_layers if one.use]
    while layers:
        layer = layers.pop()
        if not layer.collection.hide_render:
            layers += layer.children
            yield from filter(_may_render, () if layer.exclude else layer.collection.objects)
    if scene.background_set:
        yield from _rendered_objects(scene.background_set)


def _may_render(obj: Any) -> bool:
    """Visibility that is animated may not be that of this frame yet."""
    curves = [*curves_of(obj), *(obj.animation_data.drivers if obj.animation_data else ())]
    return not obj.hide_render or any(one.data_path == "hide_render" for one in curves)


def _pop_up() -> None:
    def draw(menu: Any, context: Any) -> None:
        for line in (line for text in texts for line in textwrap.wrap(text, _COLUMNS)):
            menu.layout.label(text=line, translate=False)

    context: Any = bpy.context
    title, *texts = _untold
    _untold.clear()
    with context.temp_override(window=context.window_manager.windows[-1]):  # the render's
        context.window_manager.popup_menu(draw, title=title, icon="ERROR")
