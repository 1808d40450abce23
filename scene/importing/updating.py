"""Update from File and Bake, which both import a file again onto the objects that it made."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ..._errors import MeshReelError
from ...codecs.protocol import Levels
from ...jobs.steps import Status, Steps
from ...jobs.unpacking import Mode
from ...reel.playback.files import Excerpt
from ..meshes.carriers import carrier_of
from ..playback import packing, playing, retiming, stream
from ..wording import names_text
from . import caches
from .importer import import_reels
from .records import Import, imports_of, plays_stream, track_of
from .request import Imported, Request

Watch = Callable[[Status], None] | None


def update(
    imports: Sequence[Import], path: Path | None, scene: Any, watch: Watch
) -> Steps[Imported]:
    """With a `path`, they all switch to that take. What was packed is packed again."""
    requests = [_request(one, path or one.path, scene) for one in imports]
    packed = [one.objects[0] for one in imports if one.packed]
    result = yield from import_reels(requests, watch)
    if packed:
        packing.pack({obj.data for one in imports_of(packed) for obj in one.streams})
        playing.show_frame(scene, wait=watch is not None)
    return result


def bake(
    selected: Sequence[Any], mode: Mode, bones: int, context: Any, watch: Watch
) -> Steps[Imported]:
    """Once the last Stream of an import is baked, its other objects belong with them again."""
    chosen, requests, warnings = set(with_unselectable(selected, context)), [], []
    with tempfile.TemporaryDirectory(
        dir=bpy.app.tempdir or None, ignore_cleanup_errors=True
    ) as spare:
        for number, one in enumerate(imports_of(selected)):
            streams = [obj for obj in one.streams if obj in chosen]
            if streams and one.state == "MISSING":
                names = names_text(obj.name for obj in streams)
                warnings.append(f"Cannot bake {names}, as {one.path} is missing")
            elif streams:
                request = _request(one, one.path, context.scene)
                if len(streams) < len(one.streams):
                    leaders = retiming.leaders_among(one.objects)
                    led = [obj for obj, leader in leaders.items() if leader in streams]
                    request = replace(request, targets=streams + led)
                if one.packed:
                    copy = Path(spare, f"{number}.mreel")
                    copy.write_bytes(packing.bytes_of(one.packed))
                    source = replace(request.source, path=copy)
                    request = replace(request, source=source, origin=one.path)
                    if not one.path.parent.is_dir() and not request.cache_folder:
                        request = replace(request, cache_folder=_blend_folder())
                targets = [obj for obj in request.targets if not obj.meshreel.is_gone]
                requests.append(
                    replace(request, targets=targets, mode=mode, bones=bones, purpose="BAKE")
                )
        if not requests:
            raise MeshReelError(warnings[0] if warnings else "Select the Streams to bake")
        return (yield from import_reels(requests, watch, warnings))


def with_unselectable(selected: Iterable[Any], context: Any) -> list[Any]:
    """The objects that hold the selected ones' tracks, and those of their imports that cannot be
    selected: the shapes of instances, and pieces that are hidden on this frame."""
    chosen, selectable = list(map(carrier_of, selected)), set(context.selectable_objects)
    members = (obj for one in imports_of(chosen) for obj in one.objects)
    hidden = [obj for obj in members if obj not in selectable and not obj.meshreel.is_gone]
    return list(dict.fromkeys([*chosen, *filter(track_of, hidden)]))


def _request(one: Import, path: Path, scene: Any) -> Request:
    """An import of MeshReel 2.0 has no record, so that is made from what its Streams know."""
    objects = list(filter(track_of, one.objects))
    if not objects:
        raise MeshReelError(f"No object of {one.path.name} is left; import it again")
    options = json.loads(one.record.meshreel.options) if one.record else _options_of(objects)
    source = Excerpt(path, Levels(*options.pop("levels", ())), options.pop("partial", False))
    if streams := list(filter(plays_stream, objects)):
        source = replace(stream.source_of(streams[0].data), path=path)
    if folder := options.pop("cache_folder", None):  # the project may have moved since
        options["cache_folder"] = next(caches.folders_of(objects), Path(folder))
    members, homes = set(objects), filter(_is_open, (scene.collection, *bpy.data.collections))
    collection = max(homes, key=lambda home: len(members.intersection(home.objects)))
    request = Request(
        source, scene, collection, targets=objects, purpose="UPDATE", record=one.record
    )
    return replace(request, **options)


def _options_of(streams: Sequence[Any]) -> dict[str, Any]:
    """Beside shape keys or a cache, a stream plays only attributes."""
    others = [obj for obj in streams if not stream.sets_the_time(obj)]
    if not others:
        return {"mode": "STREAM"}
    return {"mode": "SHAPE_KEYS" if others[0].data.shape_keys else "MESH_CACHE"}


def _is_open(collection: Any) -> bool:
    """Whether a new object can go there, and be seen."""
    return not (collection.library or collection.override_library or collection.hide_render)


def _blend_folder() -> Path:
    if not bpy.data.filepath:
        raise MeshReelError("Save the .blend file first, since the caches are written beside it")
    return Path(bpy.data.filepath).parent
