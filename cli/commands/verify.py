"""Check every byte of .mreel files and decode every frame.

With --frames, every track must also hold those frames. All files are checked, whatever is found.
If any fails, the frames that are damaged or missing are named, and the exit code is 1."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._errors import MeshReelError
from ..._progress import Progress
from ...formats.views import FrameRange
from ...geometry.arrays import Array
from ...reel.editing.inspection import Inspection, Loss, inspected
from .. import console
from ..flags import values

SUMMARY = "check that .mreel files are intact and complete, or name the frames that are not"
EXAMPLES = """\
examples:
  meshreel verify cloth.mreel
  meshreel verify delivery/*.mreel --frames 1001:1100 --json"""

_SLACK = 0.01  # of a step, for frame numbers that have been through float32 or seconds


@dataclass
class _Verdict:
    """On one file. It has passed if there are no `faults`."""

    file: str
    faults: list[str]
    tracks: list[tuple[str, Array]] = field(default_factory=list)  # with their sound frames
    damaged: list[Loss] = field(default_factory=list)
    missing: list[Loss] = field(default_factory=list)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", help="the .mreel files")
    add(
        "--frames",
        type=values.frame_range,
        metavar="A:B",
        help="every track must hold these frames; an open end is the file's first or last frame",
    )
    add(
        "--step",
        type=values.positive,
        metavar="N",
        help="from one expected frame to the next; 0.5 demands sub-frames (default: 1)",
    )
    add("--json", action="store_true", help="print JSON, for scripts")


def run(args: argparse.Namespace) -> None:
    if args.step and not args.frames:
        raise console.UsageError("--step needs --frames")
    files = [file for pattern in args.files for file in values.expanded(pattern)]
    verdicts, several = [], len(files) > 1
    for number, file in enumerate(files, 1):
        label = f"Checking {number} of {len(files)}" if several else "Checking"
        with console.progress_bar(label) as progress:
            verdicts.append(_verdict(file, args.frames, args.step or 1.0, progress))
        if not args.json:
            _print_verdict(verdicts[-1], args.frames, several)
    failed = [one for one in verdicts if one.faults]
    if args.json:
        console.say_json({"ok": not failed, "files": list(map(_facts, verdicts))})
    if failed:
        summary = f"{len(failed):,} of {len(verdicts):,} files failed"
        raise MeshReelError(summary if several else failed[0].faults[0])


def print_losses(losses: Iterable[Loss], prefix: str = "damaged") -> None:
    for track, first, last in losses:
        console.say(f"{prefix}: {_span(first, last)} of {track}")


def _verdict(file: str, frames: FrameRange | None, step: float, progress: Progress) -> _Verdict:
    try:
        with inspected(file, progress) as found:
            verdict = _Verdict(file, list(found.faults), damaged=found.losses)
            for track in found.sound:
                numbers = np.concatenate([piece.frame_numbers for piece in track.pieces])
                verdict.tracks.append((track.header.name, numbers))
    except MeshReelError as error:
        return _Verdict(file, [str(error)])
    if found.faults:
        saved = f"meshreel recover can save {console.counted(found.sound_frames, 'frame')}"
        verdict.faults[0] += f"; {saved if found.sound else 'no frame can be saved'}"
    if frames and (missing := list(_missing(found, frames, step))):
        name, first, last = missing[0]
        more = ", and more" if len(missing) > 1 else ""
        verdict.faults.append(f"{file} lacks {_span(first, last)} of {name!r}{more}")
        verdict.missing = missing
    return verdict


def _missing(found: Inspection, frames: FrameRange, step: float) -> Iterator[Loss]:
    """The runs of expected frames that were never stored. A shape of one frame holds for all."""
    headers = [one.header for one in found.sound]
    headers = [one for one in headers if not one.is_shape or len(one.frame_numbers) > 1]
    if not headers:
        return
    first, last = frames
    if math.isinf(first):
        first = min(last, *(one.frame_numbers[0] for one in headers))
    if math.isinf(last):
        last = max(first, *(one.frame_numbers[-1] for one in headers))
    if not (steps := (last - first) / step) < 2**53:
        raise console.UsageError("--frames and --step name more frames than can be counted")
    count = math.floor(steps + _SLACK) + 1
    for header in headers:
        places = (header.frame_numbers - first) / step
        held = np.rint(places[np.abs(places - np.rint(places)) <= _SLACK])
        held = np.concatenate([[-1], held[(held >= 0) & (held < count)], [count]])
        for gap in np.flatnonzero(np.diff(held) > 1):
            ends = first + step * (held[gap] + 1), first + step * (held[gap + 1] - 1)
            yield Loss(header.name, *(round(float(end), 9) for end in ends))


def _print_verdict(verdict: _Verdict, frames: FrameRange | None, several: bool) -> None:
    prefix = f"{verdict.file}: " if several else ""
    print_losses(verdict.damaged, f"{prefix}damaged")
    print_losses(verdict.missing, f"{prefix}missing")
    if not verdict.faults:
        count = console.counted(sum(len(numbers) for _, numbers in verdict.tracks), "frame")
        tracks = f" of {len(verdict.tracks)} tracks" if len(verdict.tracks) > 1 else ""
        complete = " and complete" if frames else ""
        console.say(f"{verdict.file}: intact{complete}, {count}{tracks} decoded")
    elif several:
        console.say(f"{prefix}failed: {verdict.faults[0]}")


def _facts(verdict: _Verdict) -> dict[str, Any]:
    """What `--json` prints. Keys may be added, but never change their meaning."""

    def span(first: float, last: float) -> dict[str, float]:
        return {"first_frame": float(first), "last_frame": float(last)}

    def runs(losses: list[Loss]) -> list[dict[str, Any]]:
        return [{"track": track, **span(first, last)} for track, first, last in losses]

    return {
        "file": verdict.file,
        "ok": not verdict.faults,
        "faults": verdict.faults,
        "tracks": [
            {"name": name, "frames": len(numbers), **span(numbers[0], numbers[-1])}
            for name, numbers in verdict.tracks
        ],
        "damaged": runs(verdict.damaged),
        "missing": runs(verdict.missing),
    }


def _span(first: float, last: float) -> str:
    return f"frame {first:.10g}" if first == last else f"frames {first:.10g} to {last:.10g}"
