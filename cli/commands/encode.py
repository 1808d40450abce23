"""Compress an animation into a .mreel file.

The encoder decodes what it wrote, and prints the error that it measured."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from ..._atomic import atomic_write
from ..._units import size_text
from ...formats.text import listed
from ...reel.writer import Report, TrackReport, write_reel
from .. import console
from ..console import counted, length_text, length_unit
from ..flags.encoding import add_encoding_flags, settings_from
from ..flags.inputs import add_input_flags, check_output, inputs_from, unit_of
from ..flags.workers import add_worker_flags, workers_from

SUMMARY = "compress Alembic, USD, NPZ, PC2 or MDD, or an OBJ or PLY sequence"
EXAMPLES = """\
examples:
  meshreel encode cloth.abc cloth.mreel
  meshreel encode cloth.pc2 cloth.mreel --mesh cloth.obj --max-error 0.5mm
  meshreel encode "scan/frame_####.ply" scan.mreel --fps 30 --size 2MB --jobs 4"""

_MOST_LISTED = 40  # tracks; of more, only those with the largest errors get a line


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument("output", metavar="OUT", help="the .mreel file to write")
    add_worker_flags(parser)
    add_encoding_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings_from(args)  # first, so that a wrong flag or path costs no waiting
    check_output(args.output, *args.input, args.mesh)
    with atomic_write(args.output) as file, inputs_from(args) as recordings:
        settings = settings_from(args, unit := unit_of(recordings))
        with workers_from(args) as workers, console.progress_bar("Encoding") as progress:
            report = write_reel(file, recordings, settings, progress, workers)
    _print_report(args, report, unit)


def _print_report(args: argparse.Namespace, report: Report, metres_per_unit: float) -> None:
    ratio = report.raw_bytes / report.file_bytes
    saving = f", {ratio:,.{int(ratio < 10)}f} times smaller than raw" if ratio > 1 else ""
    console.say(f"{args.output}: {size_text(report.file_bytes)}, {report.bpvf:.3g} bpvf{saving}")
    tracks = report.tracks
    if len(tracks) > _MOST_LISTED:
        tracks = tuple(sorted(tracks, key=lambda one: -one.max_error)[: _MOST_LISTED // 2])
    for track in tracks:
        vertices = "up to " * (track.samples < track.vertices * track.frames)
        vertices += counted(track.vertices, "vertex", "vertices")
        error = _max_error(track, args.max_error, metres_per_unit)
        console.say(
            f"  {track.name}: {vertices}, {counted(track.frames, 'frame')}, {track.codec}, "
            f"{error}, KG error {track.kg_error:.3g} %"
        )
    if others := len(report.tracks) - len(tracks):
        console.say(f"  and {others:,} more tracks, none with a larger error")
    for note in _notes(report):
        console.note(note)


def _notes(report: Report) -> Iterator[str]:
    if report.fallback_warning:
        yield f"warning: {report.fallback_warning}"
    if changing := [track for track in report.tracks if track.own_frames]:
        shares = [f"{one.name!r} ({one.own_frames:,} of {one.frames:,})" for one in changing]
        names = listed(shares, most=8)
        yield f"frames with a topology of their own went to the frames codec: {names}"
    if renumbered := [repr(track.name) for track in report.tracks if track.renumbered]:
        yield (
            f"the vertices and faces of {listed(renumbered, most=8)} are in a new order; "
            "--keep-order keeps it"
        )


def _max_error(track: TrackReport, typed: tuple[float, str] | None, metres_per_unit: float) -> str:
    """The error and its limit, in the unit in which the limit was typed."""
    number, typed_unit = typed or (0, None)
    unit = length_unit((track.limit or track.max_error) * metres_per_unit)
    if typed_unit not in (None, "%"):
        unit = typed_unit or "units"
    error = f"max error {length_text(track.max_error, metres_per_unit, unit)}"
    if not track.limit:
        return error
    share = f"{number:g} % = " if typed_unit == "%" else ""
    return f"{error} (limit {share}{length_text(track.limit, metres_per_unit, unit)})"
