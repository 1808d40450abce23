"""Try the codecs on your own animation, and print a table, smallest file first.

Every row is a real file, decoded and measured. Times are CPU seconds."""

from __future__ import annotations

import argparse
import contextlib
import csv
import io
import math
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...._atomic import atomic_write
from ...._errors import MeshReelError
from ...._progress import between
from ...._units import size_text
from ....codecs.registry import codec_named, codecs
from ....formats.merging import check_same_frames, merged
from ....formats.registry import suffix_of
from ....formats.spool import spooled
from ....formats.text import plain
from ....formats.views import without_channels
from ....geometry.changing import AnyRecording
from ....geometry.track import Recording
from ....jobs.pools import one_blas_thread
from ....jobs.trials import Result, try_codec_on_all
from ....reel.array_store import ArrayStore
from ....reel.planning.settings import Settings, Target
from ... import console
from ...console import counted
from ...flags.encoding import (
    add_effort_flag,
    add_mode_flags,
    add_target_flags,
    identifier,
    target_from,
)
from ...flags.inputs import add_input_flags, inputs_from, unit_of
from . import plot

SUMMARY = "try the codecs on an animation: a table, CSV and a plot"
EXAMPLES = """\
examples:
  meshreel compare cloth.npz --max-error 0.1%
  meshreel compare cloth.npz --codecs adaptive,famc --csv cloth.csv --plot cloth.png"""

# Multiples of the target, for a curve. A size reacts much less than an error does.
_ERROR_SCALES, _SIZE_SCALES = (1.0, 0.25, 4.0, 16.0), (1.0, 0.25, 0.5, 2.0)
_HEADINGS = ("codec", "size", "bpvf", "max error", "KG error", "normals", "encode", "decode")
# After `codec` and `target_scale`, these are the keys of the JSON and the columns of the CSV.
_FIGURES = (
    *("file_bytes", "bpvf", "max_error", "max_error_percent", "kg_error", "normal_error"),
    *("edge_error", "encode_seconds", "decode_seconds", "failure"),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument(
        "--codecs",
        type=_codec_names,
        default=list(codecs()),
        metavar="A,B",
        help=f"some of {', '.join(codecs())} (default: all)",
    )
    add_effort_flag(parser)
    add_mode_flags(parser)
    add_target_flags(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument("--csv", metavar="FILE", help="also write the results as CSV")
    group.add_argument(
        "--plot",
        metavar="FILE",
        help="also try three more targets, and draw error against size in a .png, .svg or .pdf",
    )


def run(args: argparse.Namespace) -> None:
    if args.csv and suffix_of(args.csv) != ".csv":
        raise console.UsageError(f"The name after --csv must end in .csv, not {args.csv}")
    if args.plot:
        if suffix_of(args.plot) not in plot.SUFFIXES:
            raise console.UsageError(f"The plot's name must end in {', '.join(plot.SUFFIXES)}")
        plot.require_matplotlib()
    with contextlib.ExitStack() as outputs:  # opened first, so that a wrong path costs no waiting
        table = outputs.enter_context(atomic_write(args.csv)) if args.csv else None
        picture = outputs.enter_context(atomic_write(args.plot)) if args.plot else None
        recordings = outputs.enter_context(inputs_from(args))
        recordings = _as_compared(recordings, Path(args.input[0]).stem)
        runs = _try_all(recordings, args)
        records = [_record(scale, result) for scale, result in runs]
        counts = np.sum([one.vertex_counts for one in recordings], axis=0)
        frames, vertices = len(counts), int(counts.max())
        size = f"{counted(vertices, 'vertex', 'vertices')}, {counted(frames, 'frame')}"
        name = recordings[0].track.name if len(recordings) == 1 else Path(args.input[0]).stem
        size = "up to " * bool(counts.min() < vertices) + size
        title = f"{name}: {size}, {size_text(12 * int(counts.sum()))} raw"
        if table:
            table.write(_as_csv(records))
        if picture:
            plot.write_plot(picture, suffix_of(args.plot), title, [result for _, result in runs])
    for result in (one for scale, one in runs if scale == 1 and one.warning):
        console.note(f"warning: {result.codec}: {result.warning}")
    if args.json:
        console.say_json({"vertices": vertices, "frames": frames, "results": records})
    else:
        console.say(title)
        console.say_table([_HEADINGS, *(_row(one) for scale, one in runs if scale == 1)])


def _as_compared(recordings: list[AnyRecording], name: str) -> list[AnyRecording]:
    """Deforming meshes become one, so that every measure applies. All else stays as it is."""
    recordings = [one for one in recordings if not one.track.is_locator]
    check_same_frames([one.track for one in recordings])
    are_meshes = all(
        isinstance(one, Recording) and one.track.mesh.geometry == "mesh" and not one.is_rigid
        for one in recordings
    )
    if len(recordings) == 1 or not are_meshes:
        return recordings
    return spooled([merged(list(map(without_channels, recordings)), name)], ArrayStore())


def _try_all(
    recordings: Sequence[AnyRecording], args: argparse.Namespace
) -> list[tuple[float, Result]]:
    """Each result, with the multiple of the user's target that it was asked to meet."""
    target = target_from(args, unit_of(recordings))
    scales = (_SIZE_SCALES if target.is_size else _ERROR_SCALES) if args.plot else (1.0,)
    exact = {name for name in args.codecs if codec_named(name).exact}
    runs = [(name, scale) for name in args.codecs for scale in scales[: 1 if name in exact else 4]]
    results = []
    with (
        tempfile.TemporaryDirectory(prefix="meshreel.") as folder,
        one_blas_thread(),
        console.progress_bar("Comparing") as progress,
    ):
        path = Path(folder) / "trial.mreel"
        for number, (name, scale) in enumerate(runs):
            settings = Settings(
                name,
                Target() if name in exact else replace(target, value=target.value * scale),
                args.effort,
                keep_order=args.keep_order,
                as_published=args.as_published and codec_named(name).has_paper,
            )
            share = between(progress, number / len(runs), (number + 1) / len(runs))
            results.append((scale, try_codec_on_all(recordings, settings, path, None, share)))
    if all(result.failure for _, result in results):
        raise MeshReelError(results[0][1].failure)
    return sorted(results, key=lambda run: (scales.index(run[0]), run[1].file_bytes or math.inf))


def _record(scale: float, result: Result) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in _FIGURES}
    return {"codec": result.codec, "target_scale": scale, **figures}


def _row(result: Result) -> list[str]:
    if result.failure:
        return [result.codec, result.failure]

    def cell(value: float | None, layout: str) -> str:
        return "-" if value is None else layout.format(value)

    return [
        result.codec,
        size_text(result.file_bytes or 0),
        cell(result.bpvf, "{:.2f}"),
        cell(result.max_error_percent, "{:.4f} %"),
        cell(result.kg_error, "{:.4f} %"),
        cell(result.normal_error, "{:.2f} deg"),
        cell(result.encode_seconds, "{:.2f} s"),
        cell(result.decode_seconds, "{:.2f} s"),
    ]


def _as_csv(records: Sequence[dict[str, Any]]) -> bytes:
    """A failure may begin with a track's name, which a spreadsheet must not take for a formula."""
    text = io.StringIO()
    table = csv.DictWriter(text, list(records[0]))
    table.writeheader()
    for record in records:
        failure = record["failure"] and f"failed: {plain(record['failure'])}"
        table.writerow(record | {"failure": failure})
    return text.getvalue().encode()


def _codec_names(text: str) -> list[str]:
    try:
        names = (codec_named(identifier(name.strip())).name for name in text.split(","))
        return list(dict.fromkeys(names))
    except MeshReelError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
