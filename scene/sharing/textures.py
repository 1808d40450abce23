"""From objects in a scene to a mesh with vertex animation textures."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from pathlib import Path

import bpy

from ..._errors import MeshReelError
from ...formats import exr
from ...formats.vat.writer import VatOptions, deliver, write_vat
from ...jobs.steps import Status, Steps
from ...jobs.workspace import open_workspace
from ...reel.planning.settings import Settings
from ..delivery import check_destination
from ..exporting import exporter
from ..exporting.shot import Shot


def export_textures(
    path: Path, shot: Shot, options: VatOptions, watch: Callable[[Status], None] | None
) -> Steps[tuple[list[str], exporter.Exported]]:
    """The files lie beside `path`, and their names begin with its own. Returns their summaries.

    The frames go through a lossless file, so that the error of the textures is the whole error.
    """
    _check_library()
    check_destination(path)
    with open_workspace(bpy.app.tempdir, watch) as workspace:
        source, finished = workspace.new_path(".mreel"), workspace.new_path("")
        settings = Settings("lossless", effort="fast")
        exported = yield from exporter.export(source, shot, settings, watch)
        finished.mkdir()
        name = path.stem.removesuffix("_vat") or path.stem
        written = yield from workspace.run("Writing", write_vat, source, finished, name, options)
        warnings = [*written.notes, *deliver(finished, path.parent, name)]
    warnings = [*exported.warnings, *(one[:1].upper() + one[1:] for one in warnings)]
    return written.summaries, dataclasses.replace(exported, warnings=warnings)


def _check_library() -> None:
    """Fail before a long simulation. The `bpy` package offers its OpenImageIO only when asked."""
    try:
        exr.library_name()
    except MeshReelError:
        getattr(bpy.utils, "expose_bundled_modules", lambda: None)()
        exr.library_name()
