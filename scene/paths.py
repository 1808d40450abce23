"""Paths as a .blend keeps them: relative where possible, so that a project can move."""

from __future__ import annotations

import functools
import os
from pathlib import Path
from typing import Any

import bpy

_as_path = functools.lru_cache(Path)  # every stream asks on every frame, and making one is slow


def full_path(
    stored: str, library: bpy.types.Library | None = None, start: Path | None = None
) -> Path:
    """A relative path begins at the `library`'s folder, at `start`, or at the open .blend's."""
    # As Blender does, ".." is folded without following links.
    path = bpy.path.abspath(stored, start=str(start) if start else None, library=library)
    if stored.startswith("//"):
        path = path.replace("\\", "/")  # it may have been saved on Windows
    return _as_path(os.path.abspath(os.path.expanduser(path)))  # noqa: PTH100, PTH111


def stored_path(path: Path, blend_file: str | None = None) -> str:
    """Relative to `blend_file`, by default the open one, if it is saved and on the same drive."""
    blend_file = bpy.data.filepath if blend_file is None else blend_file
    preferences: Any = bpy.context.preferences
    if not blend_file or not preferences.filepaths.use_relative_paths:
        return str(path)
    try:
        return "//" + Path(os.path.relpath(path, Path(blend_file).parent)).as_posix()
    except ValueError:
        return str(path)
