"""The layout of the import dialog, in the file browser and after a drop."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import MeshReelError
from .._units import size_text
from ..jobs.unpacking import Mode
from ..reel.reader import Reel
from ..scene.importing.planning import method_for, pose_bytes
from ..scene.importing.sequence_cache import is_available as has_usd
from ..scene.wording import count_text
from .layout import paragraph, section, split

_MODE_SETTINGS = {
    "COMPACT_KEYS": ["extra_error"],
    "MESH_CACHE": ["cache_folder"],
    "ARMATURE": ["bones", "rigid_bones"],
}
_LISTED_FILES = 3


class _Facts(NamedTuple):
    """`needed` is the bytes of shape keys or PC2; `streamed` counts objects that must stream."""

    lines: list[str]
    needed: int
    streamed: int


def draw_import(operator: Any, context: Any) -> None:
    layout, values = split(operator.layout), operator.properties
    if paths := [path for path in operator.paths() if path.is_file()]:
        _draw_files(layout.box(), values, paths, context)
    layout.column().prop(values, "mode", expand=True)
    for name in _MODE_SETTINGS.get(values.mode, ()):
        layout.prop(values, name)
    if values.mode.endswith("_KEYS") or (values.mode == "MESH_CACHE" and not has_usd()):
        layout.prop(values, "memory_limit")
    layout.prop(values, "target")

    if body := section(layout, "transform", "Transform"):
        body.prop(values, "scale")
        body.row().prop(values, "up_axis", expand=True)
        row = body.row()
        row.active = values.target == "NEW"
        row.prop(values, "use_parent")
    if body := section(layout, "time", "Time"):
        row = body.row(heading="Start Frame")
        row.prop(values, "use_frame_start", text="")
        field = row.row()
        field.active = operator.moves_start()
        field.prop(values, "frame_start", text="")
        body.row().prop(values, "timing", expand=True)
        body.prop(values, "set_frame_range")
    if body := section(layout, "levels", "Partial Reading", closed=True):
        for name in ("quality", "detail", "frame_step", "partial"):
            body.prop(values, name)


def _draw_files(layout: Any, values: Any, paths: list[Path], context: Any) -> None:
    """What is about to be imported, and what that will cost."""
    for path in paths[:_LISTED_FILES]:
        paragraph(layout, path.name, context, "FILE")
    if len(paths) > _LISTED_FILES:
        layout.label(text=f"and {len(paths) - _LISTED_FILES} more", icon="BLANK1")
    if len(paths) > 1:
        return
    (path,) = paths
    try:
        modified = path.stat().st_mtime_ns
        facts = _facts(path, modified, values.mode, int(values.frame_step))
    except OSError:
        return
    if isinstance(facts, str):
        paragraph(layout, facts, context, "ERROR")
        return
    is_too_large = values.mode == "SHAPE_KEYS" and facts.needed > values.memory_limit * 1e9
    lines, size = facts.lines, size_text(facts.needed)
    if facts.needed and not is_too_large:
        lines = [*lines, f"{size} {'of shape keys' if values.mode == 'SHAPE_KEYS' else 'on disk'}"]
    column = layout.column(align=True)
    for line in lines:
        paragraph(column, line, context)
    if facts.streamed:
        text = f"{count_text(facts.streamed, 'object')} will be a Stream, as this mode cannot hold"
        paragraph(layout, f"{text} curves or changing topology", context, "INFO")
    if is_too_large:
        layout.alert = True
        paragraph(layout, f"Shape keys need {size}; choose Stream", context, "ERROR")


@functools.lru_cache(maxsize=8)  # a dialog is drawn again at every move of the mouse
def _facts(path: Path, modified: int, mode: Mode, frame_step: int) -> _Facts | str:
    """Or why the file cannot be read."""
    try:
        with Reel(path) as reel:
            methods = [method_for(reel, track, mode) for track in reel.tracks]
            sampled = [
                track
                for track, method in zip(reel.tracks, methods, strict=True)
                if method in ("SHAPE_KEYS", "MESH_CACHE")
            ]
            streamed = 0 if mode == "STREAM" else methods.count("STREAM")
            return _Facts(_summary(reel), pose_bytes(reel, sampled, frame_step), streamed)
    except MeshReelError as error:
        return str(error).replace(str(path), path.name)


def _summary(reel: Reel) -> list[str]:
    headers = [track.header for track in reel.tracks if not track.header.is_shape]
    headers = headers or [track.header for track in reel.tracks]
    vertices = sum(
        reel.mesh(one.mesh).vertex_count if one.vertex_counts is None else one.vertex_counts.max()
        for one in headers
    )
    bound = "up to " if any(one.changes_topology for one in headers) else ""
    first = min(one.frame_numbers[0] for one in headers)
    last = max(one.frame_numbers[-1] for one in headers)
    return [
        f"{count_text(len(headers), 'object')}, {bound}{vertices:,} vertices",
        f"Frames {first:g} to {last:g}, {float(headers[0].fps):.5g} fps",
    ]
