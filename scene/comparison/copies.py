"""Decoded copies of an object, put in the scene beside it. The original is only read."""

from __future__ import annotations

import contextlib
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...codecs.registry import codec_named, codecs
from ...geometry.arrays import Array, frame_batches
from ...geometry.changing import AnyRecording
from ...geometry.conventions import NORMALS
from ...geometry.mesh import Mesh
from ...geometry.track import Recording
from ...jobs import stand_ins
from ...jobs.display import centre_of
from ...jobs.steps import Status, Steps
from ...jobs.trials import Result, examine, try_bones, try_codec_on_all
from ...jobs.workspace import Workspace, open_workspace
from ...reel.planning.settings import Settings
from ...reel.reader import Reel
from ..exporting.sampling import sample
from ..exporting.shot import Shot
from ..importing.matching import match
from ..meshes.building import fill_mesh
from ..meshes.materials import materials_for
from ..wording import count_text
from . import heat_map, thickening

_COLLECTION = "MeshReel Comparison"
_SPACING = 1.15  # from one copy to the next, in widths of the object
_folders: list[Path] = []  # of this session's comparisons, oldest first
_KEPT_FOLDERS = 2  # so that undo brings back the one before
_LARGEST_INT = 2**31 - 1  # that a property can hold
# The property of the panel that shows each figure of a `Result`.
_PROPERTIES = {
    "bpvf": "bpvf",
    "max_error": "max_error",
    "kg_error": "kg_error",
    "normal_error": "normal_error",
    "encode_seconds": "encode_time",
    "decode_seconds": "decode_time",
    "worst_frame": "worst_frame",
}


@dataclass(frozen=True, eq=False)
class _Entry:
    label: str
    reel: Path
    display: Path
    result: Result


def compare_codecs(
    shot: Shot,
    choices: Sequence[Settings | int],
    across: Array,
    watch: Callable[[Status], None] | None,
) -> Steps[list[str]]:
    """Replace the scene's comparison, with copies in a row along `across`. Returns warnings.

    A number among the `choices` stands for so many bones.
    """
    warnings: list[str] = []
    failures, entries = [], []
    with open_workspace(bpy.app.tempdir, watch) as workspace, _new_folder() as folder:
        originals = yield from sample(shot, workspace, warnings)
        for number, settings in enumerate(choices):
            trial: Callable[..., Result] = try_codec_on_all
            if isinstance(settings, int):
                label, trial, suffix = count_text(settings, "Bone"), try_bones, "glb"
            else:
                label, suffix = codec_named(settings.codec).label, "mreel"
            files = folder / f"{number}.{suffix}", folder / f"{number}.display"
            stage = f"Trying {label} ({number + 1}/{len(choices)})"
            try:
                result = yield from workspace.run(stage, trial, originals, settings, *files)
            except MeshReelError as error:
                result = Result("", failure=str(error))
            if result.failure:  # the others are still worth seeing
                failures.append(f"{label}: {result.failure}")
            else:
                entries.append(_Entry(label, *files, result))
            if result.warning:
                warnings.append(f"{label}: {result.warning}")
        if not entries:
            raise MeshReelError(failures[0])
        _present(shot, originals, entries, folder, across)
    return warnings + failures


def compare_file(
    shot: Shot, path: Path, across: Array, watch: Callable[[Status], None] | None
) -> Steps[list[str]]:
    """As `compare_codecs`, for an existing file and on that file's frames."""
    warnings: list[str] = []
    with open_workspace(bpy.app.tempdir, watch) as workspace, _new_folder() as folder:
        with Reel(path) as reel:
            headers = [track.header for track in reel.tracks]
            index = yield from _main_track(shot, reel, workspace)
        header = headers[index]
        originals = yield from sample(
            replace(shot, frames=header.frame_numbers), workspace, warnings
        )
        # An object's further tracks have its name, and then a word for their kind.
        own_name, names = shot.objects[0].name, [one.name for one in headers]
        tracks = [index]
        if len(originals) > 1:
            stem = header.name.removesuffix(originals[0].track.name.removeprefix(own_name))
            wanted = [stem + one.track.name.removeprefix(own_name) for one in originals]
            if missing := [name for name in wanted if name not in names]:
                raise MeshReelError(f"{path.name} has no {missing[0]!r}, which {own_name!r} shows")
            tracks = [names.index(name) for name in wanted]
        display = folder / "0.display"
        files = path, tracks, folder, display
        result = yield from workspace.run("Measuring", examine, originals, *files)
        label = (
            f"{path.name} ({codecs()[header.codec].label})"
            if header.codec in codecs()
            else path.name
        )
        _present(shot, originals, [_Entry(label, path, display, result)], folder, across)
    return warnings


def _main_track(shot: Shot, reel: Reel, workspace: Workspace) -> Steps[int]:
    """The object's track: by its name, or as the only one, or by its mesh."""
    obj, headers = shot.objects[0], [track.header for track in reel.tracks]
    shown = [n for n, header in enumerate(headers) if not header.is_shape]
    plain = [
        n
        for n in shown
        if not headers[n].changes_topology and reel.mesh(headers[n].mesh).geometry == "mesh"
    ]
    named = [n for n in shown if headers[n].name == obj.name] or shown
    if len(named) == 1 and named[0] not in plain:
        return named[0]
    if not plain:
        raise MeshReelError(f"No object in the file is named {obj.name!r}")
    first = yield from sample(replace(shot, frames=headers[0].frame_numbers[:1]), workspace, [])
    tracks = [(headers[n].name, reel.mesh(headers[n].mesh)) for n in plain]
    (place,) = match(tracks, {obj: first[0].track.mesh}).values()
    return plain[place]


def clear(scene: Any) -> None:
    state = scene.meshreel.comparison
    copies = [result.copy for result in state.results if result.copy]
    unused = {*copies, *(copy.data for copy in copies if copy.data.users == 1)}
    modifiers = (copy.modifiers.get(thickening.MODIFIER) for copy in copies)
    unused |= {one.node_group for one in modifiers if one and one.node_group}
    collection = state.collection
    if collection and not collection.children and set(collection.objects) <= unused:
        unused.add(collection)
    state.results.clear()
    material, state.material, state.collection = state.material, None, None
    bpy.data.batch_remove([*unused, *([material] if material else [])])
    heat_map.sync_viewports(scene)


def clear_if_lost() -> None:
    """A comparison's files do not outlive Blender, so one that was saved cannot play."""
    states = map(heat_map.state_of, bpy.data.scenes)
    heat_map.adopt_viewports(any(state and state.use_heat_map for state in states))
    for scene in bpy.data.scenes:
        if not scene.library and heat_map.state_of(scene) and not heat_map.can_play(scene):
            clear(scene)


def _present(
    shot: Shot,
    originals: Sequence[AnyRecording],
    entries: Sequence[_Entry],
    folder: Path,
    across: Array,
) -> None:
    scene: Any = shot.scene
    clear(scene)
    name, track = shot.objects[0].name, originals[0].track
    np.save(folder / heat_map.FRAME_NUMBERS, track.frame_numbers)
    state = scene.meshreel.comparison
    state.original, state.folder = name, str(folder)
    if isinstance(originals[0], Recording) and entries[0].result.mesh:
        width = _width(originals[0], across)
    else:
        width = stand_ins.width_of(entries[0].display, len(track.frame_numbers), across)
    state.centre, state.stride = centre_of(originals), across * _SPACING * (width or 1.0)
    state.raw_bytes = 12 * sum(int(one.vertex_counts.sum()) for one in originals)
    state.collection = bpy.data.collections.new(_COLLECTION)
    scene.collection.children.link(state.collection)
    for entry in entries:
        row, result = state.results.add(), entry.result
        assert result.file_bytes
        row.name, row.reel, row.display = entry.label, str(entry.reel), str(entry.display)
        for figure, field in _PROPERTIES.items():
            value = getattr(result, figure)
            setattr(row, field, math.nan if value is None else value)
        row.file_bytes, row.worst_vertex = min(result.file_bytes, _LARGEST_INT), result.worst_vertex
        mesh = result.mesh or Mesh(0, materials=stand_ins.materials_of(originals))
        row.vertices, row.copy = mesh.vertex_count, _new_copy(f"{name} ({entry.label})", mesh)
        if any(one.track.mesh.geometry != "mesh" for one in originals):
            thickening.add_modifier(row.copy)
        state.collection.objects.link(row.copy)
    state.active = 0  # which also arranges and poses the copies


def _new_copy(name: str, mesh: Mesh) -> Any:
    # Custom normals are left out: the copy's own show what the error does to its shading.
    attributes = tuple(one for one in mesh.attributes if one.name != NORMALS)
    materials = tuple(one if one in bpy.data.materials else "" for one in mesh.materials)
    built = bpy.data.meshes.new(name)
    plain = replace(mesh, attributes=attributes, materials=materials or ("",))
    fill_mesh(built, plain, np.zeros((mesh.vertex_count, 3)), [])
    for material in materials_for(plain):
        built.materials.append(material)
    copy = bpy.data.objects.new(name, built)
    copy.hide_render = True
    return copy


def _width(original: Recording, across: Array) -> float:
    """The most that any frame spans along `across`, or a share of its size if it is thin."""
    width = 0.0
    for start, batch in frame_batches(original.positions):
        world = original.track.to_world(batch, start)
        width = max(width, np.ptp(world @ across, axis=1).max(), np.ptp(world, axis=1).max() / 3)
    return width


@contextlib.contextmanager
def _new_folder() -> Iterator[Path]:
    """In Blender's temporary folder, which it removes when it quits."""
    folder = Path(tempfile.mkdtemp(prefix="meshreel-comparison-", dir=bpy.app.tempdir or None))
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    _folders.append(folder)
    in_use = {state.folder for state in map(heat_map.state_of, bpy.data.scenes) if state}
    for old in [one for one in _folders[:-_KEPT_FOLDERS] if str(one) not in in_use]:
        _folders.remove(old)
        shutil.rmtree(old, ignore_errors=True)
