"""Export objects of the open .blend, which goes before --command. Without a choice of objects,
it is the active one."""

from __future__ import annotations

import argparse
import contextlib
import math
from typing import TYPE_CHECKING, Any

from ..._progress import Progress
from .. import console
from ..flags import values
from ..flags.encoding import add_encoding_flags, settings_from

if TYPE_CHECKING:
    from ...jobs.steps import Status

SUMMARY = "export objects of the open scene"
EXAMPLES = """\
examples:
  blender --background shot.blend --command meshreel export flag.mreel --object Flag
  blender --background shot.blend --command meshreel export //cast.mreel --collection Cast \\
      --frames 1001:1100 --max-error 0.5mm --render-settings"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUT", help="the .mreel file; // is the .blend's folder")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--object", action="append", metavar="NAME", help="may be repeated")
    choice.add_argument("--collection", metavar="NAME", help="all objects of this collection")
    choice.add_argument("--selected", action="store_true", help="all selected objects")
    parser.add_argument(
        "--frames",
        type=values.frame_range,
        default=(-math.inf, math.inf),
        metavar="A:B",
        help="the first and the last frame (default: the scene's)",
    )
    parser.add_argument(
        "--frame-step",
        type=values.positive,
        default=1.0,
        metavar="FRAMES",
        help="from one sample to the next; 0.5 adds sub-frames (default: 1)",
    )
    parser.add_argument(
        "--render-settings",
        action="store_true",
        help="use the modifier and particle settings of a render, not those of the viewport",
    )
    parser.add_argument("--normals", action="store_true", help="store normals on every frame")
    parser.add_argument(
        "--colors", action="store_true", help="store the active color attribute on every frame"
    )
    parser.add_argument(
        "--no-animated-attributes",
        action="store_true",
        help="keep UV maps, colors and other attributes as they are on the first frame",
    )
    parser.add_argument("--no-vertex-groups", action="store_true", help="leave vertex groups out")
    parser.add_argument("--no-cameras", action="store_true", help="leave cameras and empties out")
    parser.add_argument(
        "--no-origin",
        action="store_true",
        help="do not record the names of the .blend file and the scene, and MeshReel's version",
    )
    parser.add_argument(
        "--instances",
        choices=("auto", "keep", "realize"),
        default="auto",
        help="whether instances stay instances or become real geometry (default: auto)",
    )
    add_encoding_flags(parser)


def run(args: argparse.Namespace) -> None:
    import bpy

    from ...jobs.steps import finish
    from ...scene.exporting import exporter, selection
    from ...scene.exporting.shot import Shot, frame_range
    from ...scene.paths import full_path

    context: Any = bpy.context
    scene, view_layer = context.scene, context.view_layer
    settings = settings_from(args, scene.unit_settings.scale_length)
    if args.object:
        objects = selection.named_objects(args.object)
    elif args.collection:
        objects = selection.collection_objects(args.collection, view_layer)
    elif args.selected:
        objects = selection.selected_objects(view_layer)
    else:
        objects = selection.active_object(view_layer)
    first, last = args.frames
    frames = frame_range(
        first if math.isfinite(first) else scene.frame_start,
        last if math.isfinite(last) else scene.frame_end,
        args.frame_step,
    )
    channels = ("normals",) * args.normals + ("colours",) * args.colors
    shot = Shot(
        scene,
        view_layer,
        objects,
        frames,
        args.render_settings,
        channels,
        not args.no_animated_attributes,
        not args.no_vertex_groups,
        args.instances.upper(),
        not args.no_cameras,
        not args.no_origin,
    )

    path = full_path(args.output)
    with contextlib.closing(_Bars()) as bars:
        exported = finish(exporter.export(path, shot, settings, bars.show), bars.show)
    for note in exported.notes:
        console.note(note)
    for warning in exported.warnings:
        console.note(f"warning: {warning}")
    console.say(f"{path}: {exported.summary(scene)}")


class _Bars(contextlib.ExitStack):
    """A progress bar for each stage of the work, in turn."""

    _stage = ""
    _advance: Progress

    def show(self, status: Status) -> None:
        stage = status.stage
        if stage != self._stage:
            self.close()
            self._stage, self._advance = stage, self.enter_context(console.progress_bar(stage))
        self._advance(status.done)
