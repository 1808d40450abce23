"""Combine .mreel files that hold neighbouring frame ranges, without encoding again.

Gaps and overlaps are refused. So are different meshes, unless the topology changes. A part may
fill in the frames that `recover` left out of another."""

from __future__ import annotations

import argparse
import contextlib

from ..._atomic import atomic_write
from ..._errors import MeshReelError
from ..._units import size_text
from ...formats.text import listed
from ...reel.editing.join import join_reels, with_other_attributes
from ...reel.reader import Reel
from .. import console
from ..flags import values
from ..flags.inputs import check_output

SUMMARY = "combine frame ranges, as from the nodes of a render farm"
EXAMPLES = """\
example:
  meshreel join shot.mreel parts/*.mreel"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUT", help="the .mreel file to write")
    parser.add_argument("parts", nargs="+", metavar="PART", help=".mreel files, in any order")
    parser.add_argument(
        "--changing",
        action="store_true",
        help="let each part keep its own mesh, as when a mesh breaks just where two parts meet",
    )


def run(args: argparse.Namespace) -> None:
    parts = [path for part in args.parts for path in values.expanded(part)]
    check_output(args.output, *parts)
    with contextlib.ExitStack() as stack:
        reels = [stack.enter_context(Reel(part)) for part in parts]
        _check_not_a_part(args.output, reels)
        with atomic_write(args.output) as file, console.progress_bar("Joining") as progress:
            size = join_reels(file, reels, progress, args.changing)
        if not args.changing and (names := with_other_attributes(reels)):
            console.note(
                f"the parts of {listed(list(map(repr, names)), most=8)} differ in attributes or "
                "materials, and the earliest part's are used; to keep each part's, add --changing"
            )
    first, last = _span(reels)
    console.say(
        f"{args.output}: {size_text(size)}, frames {first:.10g} to {last:.10g} from "
        f"{console.counted(len(parts), 'part')}"
    )


def _check_not_a_part(output: str, reels: list[Reel]) -> None:
    """With OUT forgotten, `join parts/*.mreel` would replace the first part with the others."""
    try:
        with Reel(output) as existing:
            start, end = _span([existing])
    except MeshReelError:
        return
    first, last = _span(reels)
    if end < first or start > last:
        raise console.UsageError(
            f"{output} holds frames {start:.10g} to {end:.10g}, which no part has. The output "
            "comes first; if this is it, delete it"
        )


def _span(reels: list[Reel]) -> tuple[float, float]:
    numbers = [track.header.frame_numbers for reel in reels for track in reel.tracks]
    return min(one[0] for one in numbers), max(one[-1] for one in numbers)
