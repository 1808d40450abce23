"""Write a mesh and vertex animation textures, which a shader plays in a game engine.

Meshes whose vertices last get OpenVAT's layout, and become one mesh in world space.
Each mesh whose topology changes gets MeshReel's layout for liquids."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from ...formats.vat.asset import SIZES
from ...formats.vat.writer import VatOptions, deliver, write_vat
from .. import console
from ..flags import values
from ..flags.inputs import add_frames_flag

SUMMARY = "write vertex animation textures for a game engine"
EXAMPLES = """\
examples:
  meshreel vat flag.mreel flag
  meshreel vat splash.mreel game/splash --max-error 1mm --texture-size 2048 --godot"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="the .mreel file")
    parser.add_argument("folder", metavar="FOLDER", help="where the files go; it is made if needed")
    add_frames_flag(parser)
    parser.add_argument(
        "--max-error",
        type=values.distance,
        metavar="DISTANCE",
        help="the error that the textures may add, which chooses their precision: 0.1%%, 2mm or "
        "0.002 units (default: the file's own limit)",
    )
    parser.add_argument(
        "--texture-size",
        type=int,
        choices=SIZES,
        default=VatOptions.texture_size,
        metavar="N",
        help=f"the longest side that a texture may have: a power of two from {SIZES[0]} to "
        f"{SIZES[-1]} (default: %(default)s)",
    )
    parser.add_argument(
        "--godot", action="store_true", help="add materials and import settings for Godot 4"
    )


def run(args: argparse.Namespace) -> None:
    limit, name = args.max_error, Path(args.input).stem
    if limit and limit[1] in console.METRES:
        limit = limit[0] * console.METRES[limit[1]], "m"
    options = VatOptions(limit, args.texture_size, args.godot, args.frames)
    with tempfile.TemporaryDirectory(prefix="meshreel-") as finished:
        with console.progress_bar("Writing") as progress:
            summaries, notes = write_vat(args.input, Path(finished), name, options, progress)
        notes += deliver(Path(finished), Path(args.folder), name)
    for note in notes:
        console.note(note)
    for summary in summaries:
        console.say(summary)
