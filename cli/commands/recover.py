"""Copy the intact segments of a damaged or unfinished .mreel file into a valid one.

Frames keep their numbers and their error limit. Nothing is encoded again."""

from __future__ import annotations

import argparse

from ..._atomic import atomic_write
from ..._units import size_text
from ...reel.editing.inspection import inspected, write_sound_part
from .. import console
from ..flags.inputs import check_output
from .verify import print_losses

SUMMARY = "save the intact frames of a damaged .mreel file"


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="the damaged file")
    parser.add_argument("output", metavar="OUT", help="the .mreel file to write")


def run(args: argparse.Namespace) -> None:
    check_output(args.output, args.input)
    with (
        atomic_write(args.output) as file,
        console.progress_bar("Checking") as progress,
        inspected(args.input, progress) as found,
    ):
        size = write_sound_part(file, found)
    print_losses(found.losses)
    frames = console.counted(found.sound_frames, "frame")
    console.say(f"{args.output}: {size_text(size)}, {frames}")
