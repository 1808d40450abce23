"""A stream: a mesh, or curves, that plays from a file. Its `meshreel` properties say what and when.

Everything else is a cache, keyed by value, so undo, duplication and renaming leave nothing stale.
"""

from __future__ import annotations

import contextlib
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

import bpy

from ...formats.text import plain
from ...geometry.track import Track
from ...jobs.retiming import Timing
from ...reel.playback.files import Excerpt
from ...reel.playback.random_access import FRAME_STEPS, levels_for
from ..meshes import modifiers
from ..meshes.nodes import Nodes
from ..paths import stored_path
from . import libraries

_KINDS: Any = bpy.types.Mesh, bpy.types.Curves
_is_paused = False


def streams(data: Any) -> bool:
    """Whether an object's data, of any type, is a stream."""
    return (
        isinstance(data, _KINDS)
        and data.is_property_set("meshreel")
        and bool(data.meshreel.filepath)
    )


def all_streams(skipped: Container[int] = ()) -> list[Any]:
    """Without those whose `session_uid` is to be `skipped`."""
    return [
        data
        for kind in (bpy.data.meshes, bpy.data.hair_curves)
        for data in kind
        if data.session_uid not in skipped and streams(data)
    ]


def set_source(data: Any, source: Excerpt, keeps_levels: bool = False) -> None:
    """The first of the three steps that make a stream. Take them while `paused`."""
    settings = data.meshreel
    if not keeps_levels:
        quality, detail, rate = source.levels
        settings.quality, settings.detail = (quality + 1) % 256, (detail + 1) % 256
        settings.frame_step, settings.partial = str(FRAME_STEPS[rate]), source.partial
    settings.filepath, settings.packed = stored_path(source.path), None
    libraries.settle(settings)
    # The data is that of the source's levels, so one that reads others must be made again.
    is_alike = not keeps_levels or source_of(data).levels == source.levels
    settings.topology = "" if is_alike else "mesh unknown"


def set_timing(data: Any, track: Track, timing: Timing) -> None:
    """For the stream, and for the keys that its objects have been given."""
    settings = data.meshreel
    settings.frame_offset = settings.key_offset = timing.offset
    settings.frame_scale = settings.key_scale = timing.scale
    settings.repeat, settings.use_reverse = timing.repeat, timing.reverse
    settings.loop_blend, settings.use_time = timing.loop_blend, False
    settings.first_frame = settings.time = track.frame_numbers[0]


def attach(obj: Any, index: int, track: Track, use_positions: bool, bake_shear: bool) -> None:
    """Without `use_positions`, only animated attributes play, and the object's keys are retimed."""
    settings = obj.data.meshreel
    settings.track, settings.track_index = plain(track.name), index
    settings.use_positions, settings.bake_shear = use_positions, bake_shear
    if use_positions and modifiers.STREAM not in obj.modifiers:
        _add_modifier(obj)


def relink(found: Iterable[Any], path: Path) -> None:
    """Give streams another file, without playing them."""
    with paused():
        for data in filter(libraries.is_local, found):
            data.meshreel.filepath = stored_path(path)
            libraries.settle(data.meshreel)


def rebase(data: Any) -> None:
    """Make the path of a stream that comes from another .blend right for this one."""
    if (path := libraries.rebased_path(data)) is not None:
        with paused():
            data.meshreel.filepath = path
            libraries.settle(data.meshreel)


def source_of(data: Any) -> Excerpt:
    settings = data.meshreel
    levels = levels_for(settings.quality or None, settings.detail or None, int(settings.frame_step))
    return Excerpt(libraries.file_of(data), levels, settings.partial)


def sets_the_time(obj: Any) -> bool:
    """Whether the time controls apply. They cannot move shape keys or a Mesh Cache modifier."""
    if obj.data.meshreel.use_positions:
        return True
    has_keys = obj.type == "MESH" and obj.data.shape_keys
    return not (has_keys or any(one.type == "MESH_CACHE" for one in obj.modifiers))


def is_switched_on(obj: Any, for_render: bool) -> bool:
    modifier = obj.modifiers.get(modifiers.STREAM)
    return not modifier or bool(modifier.show_render if for_render else modifier.show_viewport)


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Inside the block, a change to a stream's settings does not play it."""
    global _is_paused
    was_paused, _is_paused = _is_paused, True
    try:
        yield
    finally:
        _is_paused = was_paused


def is_paused() -> bool:
    return _is_paused


def _add_modifier(obj: Any) -> None:
    """Add a modifier that does nothing, and serves as the stream's switch.

    Without one, motion blur and the Alembic and USD exporters take the geometry to be still.
    """
    if obj.type == "MESH":
        modifiers.ensure(obj, modifiers.STREAM, "SMOOTH").iterations = 0
    else:
        nodes = Nodes(modifiers.STREAM)
        nodes.finish(nodes.source, obj, modifiers.STREAM)
    obj.modifiers[modifiers.STREAM].show_expanded = False
