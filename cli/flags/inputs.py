"""The flags that say what to read, for `encode` and `compare`."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from ...formats import files, views
from ...formats.exchange.libraries import IN_BLENDER
from ...formats.protocol import Holds
from ...formats.registry import format_of
from ...formats.text import listed
from ...formats.views import ALL_FRAMES
from ...geometry.changing import AnyRecording
from ...geometry.conventions import INSTANCE_INDEX, INSTANCE_ROTATION, INSTANCE_SCALE, NORMALS
from ...jobs.isolation import loaded_apart
from .. import console
from . import values


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="+",
        metavar="IN",
        help="a .abc, .usd, .npz, .pc2, .mdd or .mreel file, or an OBJ or PLY sequence: its "
        "folder, a pattern like frame_####.obj, one of its files, or a list of them",
    )
    group = parser.add_argument_group("input")
    group.add_argument(
        "--mesh",
        metavar="FILE",
        help="take the faces from this .obj, .ply, .npz or .mreel; PC2 and MDD have none",
    )
    add_frames_flag(group)
    group.add_argument(
        "--drop",
        action="append",
        metavar="NAME",
        help="leave out this attribute, such as normals or velocity; may be repeated, and * "
        "stands for any letters",
    )
    group.add_argument(
        "--fps",
        type=values.rate,
        metavar="RATE",
        help="frames per second (default: the input's own, or 24)",
    )


def add_frames_flag(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--frames",
        type=values.frame_range,
        default=ALL_FRAMES,
        metavar="A:B",
        help="only the frames numbered A to B, both included",
    )


@contextlib.contextmanager
def inputs_from(args: argparse.Namespace) -> Iterator[list[AnyRecording]]:
    """The recordings, whose frames can be read until the block ends."""
    format_ = format_of(args.input[0])
    with contextlib.ExitStack() as stack:
        with console.progress_bar("Reading") as progress:
            how = args.input, args.frames, progress, console.note, args.fps
            is_apart = format_ and format_.extra and not IN_BLENDER
            recordings = stack.enter_context(loaded_apart(*how)) if is_apart else files.load(*how)
        yield _adjusted(recordings, args)


def _adjusted(recordings: list[AnyRecording], args: argparse.Namespace) -> list[AnyRecording]:
    if args.mesh:
        if sum(not one.track.is_locator for one in recordings) > 1:
            raise console.UsageError("--mesh is for one track, and the input has several")
        recordings = [
            one if one.track.is_locator else files.with_mesh_from(args.mesh, one)
            for one in recordings
        ]
    elif (format_ := format_of(args.input[0])) and Holds.FACES not in format_.holds:
        console.note(f"{args.input[0]} has no faces; give them with --mesh, or it stays points")
    return _without(args.drop, recordings) if args.drop else recordings


def unit_of(recordings: Sequence[AnyRecording]) -> float:
    """Metres to a unit. Where the input does not say, a unit is taken for a metre."""
    return next(filter(None, (one.track.metres_per_unit for one in recordings)), 1.0)


def _without(names: Sequence[str], recordings: Sequence[AnyRecording]) -> list[AnyRecording]:
    recordings = list(map(views.without_channels, recordings))
    present = dict.fromkeys(name for one in recordings for name in views.attribute_names(one))
    patterns = [NORMALS if name == "normals" and name not in present else name for name in names]
    for name, pattern in zip(names, patterns, strict=True):
        if not any(fnmatchcase(one, pattern) for one in present):
            has = listed(list(map(repr, present))) or "none"
            console.note(f"there is no attribute {name!r} to drop; the input has {has}")

    def is_unwanted(name: str) -> bool:
        is_placement = name in (INSTANCE_INDEX, INSTANCE_ROTATION, INSTANCE_SCALE)
        return not is_placement and any(fnmatchcase(name, pattern) for pattern in patterns)

    return [views.without_attributes(one, is_unwanted) for one in recordings]


def check_output(output: str, *inputs: str | None) -> None:
    """Refuse a `.mreel` output that would replace an original, as after a forgotten argument."""
    if (format_ := format_of(output)) and format_.write:
        raise console.UsageError(f"The output must be a .mreel file, not {output}")
    target = Path(output)
    for source in filter(None, inputs):
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise console.UsageError(f"{output} is also an input; write to another file")
