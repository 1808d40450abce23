"""What MeshReel does when the frame or the scene changes, and when a .blend is loaded or saved."""

from __future__ import annotations

from typing import Any

import bpy

from . import corrective_keys, render_guard
from .comparison import copies, heat_map
from .importing import caches, records
from .meshes import carriers
from .paths import full_path, stored_path
from .playback import libraries, playing, stream, watching, window

# While a file is being saved: each path's owner, its value before, and the path in full.
_moved: list[tuple[Any, str, Any]] = []


def _frame_changes(scene: bpy.types.Scene, *_: Any) -> None:
    if window.is_main_thread() and not window.is_playing():  # a script may have added keys
        corrective_keys.follow()
    playing.change_frame(scene)
    watching.keep_watch()
    heat_map.show_frame(scene)


def _frame_changed(scene: bpy.types.Scene, depsgraph: Any) -> None:
    playing.finish_frame(scene, depsgraph)
    watching.keep_watch()


def _edited(scene: bpy.types.Scene, depsgraph: Any) -> None:
    """A stream may have been linked, appended, copied, switched on or given other keys."""
    if depsgraph.id_type_updated("OBJECT") or depsgraph.id_type_updated("SCENE"):
        for update in depsgraph.updates:  # the user may have filled a material slot
            if isinstance(update.id, bpy.types.Object) and update.id.modifiers:
                carriers.paint(update.id.original)
        corrective_keys.follow()
        playing.show_frame(scene, not (window.is_open() and playing.is_loading()), depsgraph)
        watching.keep_watch()
    if window.is_main_thread():
        render_guard.tell_user()


def _before_rendering(scene: bpy.types.Scene, *_: Any) -> None:
    render_guard.check_frame(scene)


def _after_rendering(*_: Any) -> None:
    render_guard.end_render()


def _undone(scene: bpy.types.Scene, *_: Any) -> None:
    caches.follow_undo()
    heat_map.sync_viewports(scene)
    playing.invalidate()
    playing.show_frame(scene, wait=not window.is_open())  # an undo step holds its pose
    watching.keep_watch()


def _before_loading(*_: Any) -> None:
    playing.forget()
    libraries.forget()


def _loaded(*_: Any) -> None:
    playing.forget()
    copies.clear_if_lost()
    _settle_streams()
    if bpy.context.scene:
        # The .blend holds the pose, unless that is in a library.
        has_pose = not any(data.library for data in stream.all_streams())
        playing.show_frame(bpy.context.scene, wait=not (has_pose and window.is_open()))
        watching.keep_watch()


def _before_saving(destination: str, *_: Any) -> None:
    """Blender does not remap an add-on's paths, and leaves those from before a first save."""
    if playing.is_loading():  # the saved pose is to be that of the saved frame
        playing.show_frame(bpy.context.scene)
    first_save = not bpy.data.filepath
    for data in records.path_holders():
        stream.rebase(data)
    owners = [data.meshreel for data in records.path_holders()]
    for settings in owners:
        settings.home = destination
    owners += caches.users() if first_save else []
    _moved[:] = [
        (owner, owner.filepath, full_path(owner.filepath))
        for owner in owners
        if not owner.id_data.library and (first_save or owner.filepath.startswith("//"))
    ]
    for owner, _before, path in _moved:
        _set_path(owner, stored_path(path, destination))


def _after_saving(destination: str, *_: Any) -> None:
    """After a failure or Save Copy, the open file is still where it was."""
    if destination != bpy.data.filepath:
        for owner, before, _path in _moved:
            _set_path(owner, before)
    _moved.clear()
    _settle_streams()


def _set_path(owner: Any, path: str) -> None:
    if owner.filepath != path:
        with stream.paused():  # the path is right only once the file has been saved
            owner.filepath = path


def _settle_streams() -> None:
    for data in records.path_holders():
        libraries.settle(data.meshreel)
    libraries.may_have_moved(False)


def _handlers() -> list[tuple[list[Any], Any]]:
    events: Any = bpy.app.handlers
    return [
        (events.frame_change_pre, _frame_changes),
        (events.frame_change_post, _frame_changed),
        (events.depsgraph_update_post, _edited),
        (events.render_pre, _before_rendering),
        (events.render_cancel, _after_rendering),
        (events.render_complete, _after_rendering),
        (events.undo_post, _undone),
        (events.redo_post, _undone),
        (events.load_pre, _before_loading),
        (events.load_post, _loaded),
        (events.save_pre, _before_saving),
        (events.save_post, _after_saving),
        (events.save_post_fail, _after_saving),
    ]


def register() -> None:
    for event, handler in _handlers():
        event.append(bpy.app.handlers.persistent(handler))
    libraries.may_have_moved(True)
    if hasattr(bpy.data, "meshes"):  # Blender hides its data while it enables an add-on
        _settle_streams()


def unregister() -> None:
    for event, handler in _handlers():
        if handler in event:
            event.remove(handler)
    heat_map.sync_viewports(None)
    watching.stop()
    playing.forget()
