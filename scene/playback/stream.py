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
from ...geometry.arrays import Array
from ...geometry.track import Track
from ...reel.playback.files import Source
from ...reel.playback.random_access import FRAME_STEPS, levels_for
from ..paths import stored_path
from . import libraries, retiming

MODIFIER = "MeshReel Stream"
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


def attach(
    obj: Any,
    source: Source,
    track_index: int,
    track: Track,
    *,
    use_positions: bool,
    frame_offset: float = 0.0,
    frame_scale: float = 1.0,
    bake_shear: bool = False,
    placement: Array | None = None,
) -> None:
    """Make an object's data a stream, without decoding anything.

    The scene's frame is `frame_offset + frame_scale *` the file's, for the stream as for the keys
    that the object has been given. Without `use_positions`, only animated attributes play.
    The (4, 4) `placement` is what the import has put before the track's matrices.
    """
    settings = obj.data.meshreel
    with paused():
        settings.track, settings.track_index = plain(track.name), track_index
        settings.use_positions, settings.bake_shear = use_positions, bake_shear
        settings.frame_offset = settings.key_offset = frame_offset
        settings.frame_scale = settings.key_scale = frame_scale
        settings.first_frame = settings.time = track.frame_numbers[0]
        quality, detail, rate = source.levels
        settings.quality, settings.detail = (quality + 1) % 256, (detail + 1) % 256
        settings.frame_step, settings.partial = str(FRAME_STEPS[rate]), source.partial
        settings.filepath, settings.packed = stored_path(source.path), None
        libraries.settle(settings)
    obj.meshreel.track, obj.meshreel.track_index = settings.track, track_index
    if placement is not None:
        obj.meshreel.placement = placement.reshape(-1).tolist()
    if use_positions:
        _add_modifier(obj)


def detach(obj: Any) -> None:
    """Undo `attach`, if it was done. The data keeps the frame that it shows."""
    if MODIFIER in obj.modifiers:
        obj.modifiers.remove(obj.modifiers[MODIFIER])
    if streams(obj.data):
        retiming.release(obj.data)
    obj.data.property_unset("meshreel")
    obj.property_unset("meshreel")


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


def source_of(data: Any) -> Source:
    settings = data.meshreel
    levels = levels_for(settings.quality or None, settings.detail or None, int(settings.frame_step))
    return Source(libraries.file_of(data), levels, settings.partial)


def sets_the_time(obj: Any) -> bool:
    """Whether the time controls apply. They cannot move shape keys or a Mesh Cache modifier."""
    if obj.data.meshreel.use_positions:
        return True
    has_keys = obj.type == "MESH" and obj.data.shape_keys
    return not (has_keys or any(one.type == "MESH_CACHE" for one in obj.modifiers))


def is_switched_on(obj: Any, for_render: bool) -> bool:
    modifier = obj.modifiers.get(MODIFIER)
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
        modifier = obj.modifiers.new(MODIFIER, "SMOOTH")
        modifier.iterations = 0
    else:
        modifier = obj.modifiers.new(MODIFIER, "NODES")
        modifier.node_group = _empty_node_group()
    modifier.show_expanded = False
    obj.modifiers.move(len(obj.modifiers) - 1, 0)


def _empty_node_group() -> Any:
    tree: Any = bpy.data.node_groups.new(MODIFIER, "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    source, result = tree.nodes.new("NodeGroupInput"), tree.nodes.new("NodeGroupOutput")
    result.location.x = 200
    tree.links.new(source.outputs[0], result.inputs[0])
    return tree
