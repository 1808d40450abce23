"""From objects in a scene to a `.mreel` file."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy

from .._errors import MeshReelError
from .._units import size_text
from ..codecs.pipeline.settings import Settings
from ..formats.atomic import atomic_write
from ..formats.mreel.writer import Report, save_reel
from . import stream
from .sampling import Shot, has_geometry, sample
from .wording import length_text, ratio_text
from .work import Status, Steps, workshop

_COPY_BYTES = 1 << 24  # between two looks at Esc


@dataclass(frozen=True)
class Exported:
    report: Report
    warnings: list[str]
    as_rendered: bool

    def summary(self, scene: bpy.types.Scene) -> str:
        report = self.report
        error = (
            f"max error {length_text(report.max_error, scene)}" if report.max_error else "no error"
        )
        ratio = ratio_text(report.raw_bytes, report.file_bytes)
        settings = ", with render settings" if self.as_rendered else ""
        return f"{size_text(report.file_bytes)}, {ratio}, {error}{settings}"


def export(
    path: Path, shot: Shot, settings: Settings, watch: Callable[[Status], None] | None
) -> Steps[Exported]:
    """Sample and encode. `watch` is that of `work.Workshop`."""
    check_destination(path)
    warnings: list[str] = []
    with workshop(bpy.app.tempdir, watch) as shop:
        recordings = yield from sample(shot, shop, warnings)
        # An encoder that is killed must leave nothing beside the destination.
        written = shop.new_path(".mreel")
        report = yield from shop.run("Compressing", save_reel, written, recordings, settings)
        yield from deliver(written, path)
    codec, options = settings.resolve()
    if codec.will_remesh(options):
        warnings.append("The file holds a remeshed surface, with no guarantee on its error")
    return Exported(report, warnings, shot.as_rendered)


def deliver(source: Path, destination: Path) -> Steps[None]:
    """Copy a file atomically."""
    size = source.stat().st_size
    with source.open("rb") as original, atomic_write(destination) as copy:
        while block := original.read(_COPY_BYTES):
            copy.write(block)
            yield Status("Writing", original.tell() / size)
        stream.close_files()


def active_object(view_layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    active = view_layer.objects.active
    if active is None:
        raise MeshReelError("No object is active; select a mesh, curve or text object")
    if not has_geometry(active):
        meshes = [child.name for child in active.children_recursive if has_geometry(child)]
        hint = f", such as {meshes[0]!r}" if meshes else ""
        raise MeshReelError(
            f"{active.name!r} has no geometry; select a mesh, curve or text object{hint}"
        )
    return [active]


def selected_objects(view_layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    return _with_geometry(view_layer.objects.selected, "The selection")


def collection_objects(name: str, view_layer: Any) -> list[bpy.types.Object]:
    """Of the collection with this name, or of the active one if the name is empty."""
    active = view_layer.active_layer_collection.collection
    collection = bpy.data.collections.get(name) if name else active
    if collection is None:
        raise MeshReelError(f"There is no collection {name!r}")
    return _with_geometry(collection.all_objects, f"The collection {collection.name!r}")


def named_objects(names: Iterable[str]) -> list[bpy.types.Object]:
    objects: list[bpy.types.Object] = []
    for name in dict.fromkeys(names):
        if (obj := bpy.data.objects.get(name)) is None:
            raise MeshReelError(f"There is no object {name!r}")
        if not has_geometry(obj):
            raise MeshReelError(f"{name!r} is not a mesh, curve or text object")
        objects.append(obj)
    return objects


def _with_geometry(objects: Iterable[bpy.types.Object], subject: str) -> list[bpy.types.Object]:
    if found := [obj for obj in objects if has_geometry(obj)]:
        return found
    raise MeshReelError(f"{subject} has no mesh, curve or text object")


def check_destination(path: Path) -> None:
    """Fail before a long simulation rather than after it."""

    class AbandonedError(Exception):
        pass

    with contextlib.suppress(AbandonedError), atomic_write(path):
        raise AbandonedError
