"""Write the frames of a .mreel file in another format.

Alembic, USD and glTF get every track as an object with its transform. In the
other formats, several tracks become one mesh. An NPZ gets object-space positions
and their matrices, and the formats that have no matrices get world space."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..._atomic import FilePath
from ..._progress import Progress, between
from ...codecs.protocol import FULL
from ...formats import files, geometry_images, reels
from ...formats.protocol import Format, GltfOptions, Holds
from ...formats.registry import format_of, suffix_of, suffixes
from ...formats.sequences.numbering import note_stale_files
from ...formats.text import Notify
from ...formats.views import has_transform
from ...geometry.changing import AnyRecording
from ...geometry.metrics import diagonal
from ...jobs.isolation import written_apart
from ...reel.array_store import ArrayStore
from ...reel.editing.cut import highest_levels
from ...reel.reader import Reel, StoredTrack
from .. import console
from ..console import counted
from ..flags import values
from ..flags.bones import add_bone_flags, bones_from
from ..flags.inputs import add_frames_flag
from ..flags.levels import add_level_flags, levels_from

_UNPACKING_SHARE = 0.4  # of the progress bar, where tracks are decoded before they are written

SUMMARY = "write Alembic, USD, glTF, NPZ, PC2 or MDD, or an OBJ or PLY sequence"
EXAMPLES = """\
examples:
  meshreel decode cloth.mreel cloth.abc
  meshreel decode cloth.mreel "frames/cloth_####.obj" --frames 10:50
  meshreel decode crowd.mreel cape.pc2 --track Cape --space object"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="the .mreel file")
    parser.add_argument(
        "output",
        metavar="OUT",
        help="a .abc, .usd, .usda, .usdc, .usdz, .glb, .npz, .pc2 or .mdd file, or a pattern "
        "like frame_####.obj or frame_####.ply; frame_####.exr for the images of the "
        "geometry_video codec",
    )
    add_frames_flag(parser)
    parser.add_argument("--track", metavar="NAME", help="only this track: its name, or 0, 1, ...")
    parser.add_argument(
        "--space",
        choices=("object", "world"),
        help="object suits a Mesh Cache modifier on the original object "
        "(default: object if the format has matrices, otherwise world)",
    )
    parser.add_argument(
        "--partial",
        action="store_true",
        help="accept a file that is cut short or damaged, and write its whole segments",
    )
    gltf = parser.add_argument_group("for .glb")
    gltf.add_argument(
        "--max-error",
        type=values.distance,
        metavar="DISTANCE",
        help="the error that morph targets or --bones may add: 0.5%%, 2mm or 0.002 units "
        "(default: the file's own limit; none for a number of bones)",
    )
    gltf.add_argument(
        "--max-targets",
        type=values.whole_number,
        metavar="N",
        help="the most morph targets that a mesh gets, even if the error is then larger "
        f"(default: {GltfOptions.most_targets}, which is all that some players allow); "
        "0 leaves --bones without any",
    )
    gltf.add_argument(
        "--quantize",
        action="store_true",
        help="store morph targets as small integers; players need KHR_mesh_quantization",
    )
    gltf.add_argument(
        "--meshopt",
        action="store_true",
        help="quantize and compress; players also need EXT_meshopt_compression",
    )
    add_bone_flags(parser)
    add_level_flags(parser)


def run(args: argparse.Namespace) -> None:
    known = [*suffixes(lambda one: one.write), geometry_images.SUFFIX]
    if suffix_of(args.output) not in known:
        raise console.UsageError(
            f"The output's name must end in {', '.join(known)}, and {args.output} does not"
        )
    is_glb, bones = suffix_of(args.output) == ".glb", bones_from(args)
    if args.max_error and not (is_glb or bones):
        raise console.UsageError("--max-error is for .glb and --bones; nothing else adds an error")
    if (args.quantize or args.meshopt or (args.max_targets and not bones)) and not is_glb:
        raise console.UsageError("--max-targets, --quantize and --meshopt are for .glb")
    if args.max_targets == 1 or (args.max_targets == 0 and not bones):
        raise console.UsageError("--max-targets must be at least 2, or 0 with --bones")
    with Reel(args.input, args.partial) as reel:
        for lost in reel.lost_tracks:
            console.note(f"{lost.name!r} is left out: none of its segments is whole")
        tracks = _chosen(reel, args.track)
        if (format_ := format_of(args.output)) is None:
            _write_images(reel, tracks, args)
        else:
            console.say(f"{args.output}: {_write(reel, tracks, format_, args)}")


def _chosen(reel: Reel, choice: str | None) -> list[StoredTrack]:
    """All tracks, or one that is followed by its shapes if it has instances."""
    if choice is None:
        return reel.tracks
    is_name = any(track.header.name == choice for track in reel.tracks)
    chosen = reel.track(choice if is_name or not choice.isdecimal() else int(choice))
    shapes = (one for one in reel.tracks if one.header.is_shape)
    return [chosen, *(one for one in shapes if one.header.name in chosen.header.shapes)]


def _write(reel: Reel, tracks: list[StoredTrack], format_: Format, args: argparse.Namespace) -> str:
    """Returns a summary of what was written."""
    in_world_space = _in_world_space(tracks, format_, args)
    for track in tracks:
        _note_what_is_missing(reel, track, args)
    with console.progress_bar("Decoding") as progress:
        if format_.aborts:
            convert = partial(_convert_anew, args, in_world_space)
            return written_apart(convert, args.output, progress, console.note)
        return _convert(reel, args, in_world_space, args.output, progress, console.note)


def _convert_anew(
    args: argparse.Namespace, in_world_space: bool, path: Path, progress: Progress, notify: Notify
) -> str:
    with Reel(args.input, args.partial) as reel:
        return _convert(reel, args, in_world_space, path, progress, notify)


def _convert(
    reel: Reel,
    args: argparse.Namespace,
    in_world_space: bool,
    path: FilePath,
    progress: Progress,
    notify: Notify,
) -> str:
    tracks, levels = _chosen(reel, args.track), levels_from(args)
    if len(tracks) == 1:
        alone = reels.played(reel, tracks[0], args.frames, levels)
        recordings = [replace(alone, track=replace(alone.track, is_shape=alone.track.is_locator))]
    else:
        unpacking = between(progress, 0, _UNPACKING_SHARE)
        recordings = reels.unpacked(reel, tracks, args.frames, levels, ArrayStore(), unpacking)
        progress = between(progress, _UNPACKING_SHARE, 1)
    name = Path(args.input).stem
    limits = {one.header.name: one.header.limit for one in tracks if one.header.limit}
    if args.max_error:
        limits = {one.track.name: _limit_of(one, args) for one in recordings}
    gltf = GltfOptions(args.max_targets or GltfOptions.most_targets, args.quantize, args.meshopt)
    written = files.save(
        path, recordings, progress, notify, in_world_space, name, limits, gltf, bones_from(args)
    )
    return _summary(written)


def _limit_of(recording: AnyRecording, args: argparse.Namespace) -> float:
    (number, unit), track = args.max_error, recording.track
    if unit != "%":
        return float(number * (console.METRES[unit] / (track.metres_per_unit or 1) if unit else 1))
    index = int(recording.vertex_counts.argmax())
    return float(
        number / 100 * diagonal(track.to_world(recording.frame(index).positions[None], index))
    )


def _summary(recordings: Sequence[AnyRecording]) -> str:
    tracks = [recording.track for recording in recordings]
    vertices = sum(int(one.vertex_counts.max()) for one in recordings)
    varies = any(one.vertex_counts.min() < one.vertex_counts.max() for one in recordings)
    frames = max(len(track.frame_numbers) for track in tracks)
    first = min(track.frame_numbers[0] for track in tracks)
    last = max(track.frame_numbers[-1] for track in tracks)
    return (
        (f"{len(tracks):,} objects, " if len(tracks) > 1 else "")
        + f"{'up to ' * varies}{counted(vertices, 'vertex', 'vertices')}, "
        + f"{counted(frames, 'frame')} ({first:.10g} to {last:.10g})"
    )


def _write_images(reel: Reel, tracks: list[StoredTrack], args: argparse.Namespace) -> None:
    tracks = [one for one in tracks if not one.header.is_locator] or tracks
    if len(tracks) > 1:
        names = ", ".join(track.header.name for track in tracks)
        raise console.UsageError(f"Images are of one track; choose a --track of {names}")
    if args.space == "world" or args.frame_step > 1:
        raise console.UsageError("Images are in object space, and of every frame")
    with console.progress_bar("Decoding") as progress:
        paths = geometry_images.save_geometry_images(
            reel, tracks[0], args.output, args.frames, levels_from(args), progress
        )
    note_stale_files(args.output, paths, console.note)
    console.say(f"{args.output}: {counted(len(paths), 'image')}")


def _note_what_is_missing(reel: Reel, track: StoredTrack, args: argparse.Namespace) -> None:
    header = track.header
    if levels_from(args) != FULL:
        highest = highest_levels(reel, track)
        for axis in ("quality", "detail"):
            if getattr(args, axis) and not getattr(highest, axis):
                console.note(f"{header.name!r} has one {axis} level, so --{axis} changes nothing")
    missing = len(header.frame_numbers) - sum(entry.key[2] for entry in track.segments)
    if missing:
        console.note(f"{header.name!r} is without {missing} of its frames; verify names them")


def _in_world_space(tracks: list[StoredTrack], format_: Format, args: argparse.Namespace) -> bool:
    keeps_matrices = Holds.MATRICES in format_.holds
    headers = [track.header for track in tracks if not track.header.is_shape]
    if Holds.SEVERAL_TRACKS in format_.holds:
        return bool(args.space == "world")
    if len(headers) > 1 and args.space == "object":
        names = ", ".join(header.name for header in headers)
        raise console.UsageError(f"--space object is for one track; choose a --track of {names}")
    if len(headers) == 1 and args.space is None and has_transform(headers[0].matrices):
        console.note(
            "the positions are in object space, beside their matrices; --space world applies those"
            if keeps_matrices
            else "the positions are in world space; --space object leaves the transform out"
        )
    return bool(args.space == "world" if args.space else not keeps_matrices)
