"""From a `.mreel` file to a folder of assets: which tracks become which."""

from __future__ import annotations

import contextlib
import glob
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._atomic import FilePath, all_or_none
from ..._errors import MeshReelError
from ..._progress import Progress, between, shares_of
from ...codecs.protocol import FULL
from ...geometry.changing import AnyRecording
from ...geometry.track import Recording
from ...reel.array_store import ArrayStore
from ...reel.reader import Reel
from .. import exr, reels
from ..merging import without_instances
from ..protocol import Destination, Omissions
from ..spool import spooled
from ..text import listed
from ..views import ALL_FRAMES, FrameRange, is_evenly_spaced, without_channels
from .asset import INFO, Asset, box_of
from .godot import add_godot_files
from .lasting import write_lasting
from .liquid import write_liquid

DEFAULT_PERCENT = 0.1  # of the diagonal, for tracks that have no error limit of their own


@dataclass(frozen=True)
class VatOptions:
    """`max_error` is a number and its unit: "%" of the diagonal, "m", or "" for scene units."""

    max_error: tuple[float, str] | None = None
    texture_size: int = 4096
    for_godot: bool = False
    frames: FrameRange = ALL_FRAMES


class Written(NamedTuple):
    summaries: list[str]
    notes: list[str]


def write_vat(
    source: FilePath, folder: Path, name: str, options: VatOptions, progress: Progress
) -> Written:
    """Write into an empty folder, from which `deliver` takes the files."""
    exr.library_name()  # if there is none, fail before the work
    written = Written([], [])
    destination = Destination(folder, notify=written.notes.append)
    with Reel(source) as reel, contextlib.closing(ArrayStore()) as store:
        limits = {one.header.name: one.header.limit for one in reel.tracks}
        unpacking = between(progress, 0, 0.3)
        recordings = reels.unpacked(reel, reel.tracks, options.frames, FULL, store, unpacking)
        groups = _groups(list(_meshes(recordings, store, destination.omissions)))
        names = [name if len(one) > 1 or len(groups) == 1 else _own(name, one) for one in groups]
        sizes = [sum(int(one.vertex_counts.sum()) for one in group) for group in groups]
        steps = shares_of(between(progress, 0.3, 1), sizes)
        for group, own, step in zip(groups, _file_names(names), steps, strict=True):
            track = group[0].track
            known = [limit for one in group if (limit := limits.get(one.track.name))]
            usual = (min(known), "") if known else (DEFAULT_PERCENT, "%")
            limit = _in_metres(*(options.max_error or usual), group)
            asset = Asset(folder, own, track, limit, destination)
            if not is_evenly_spaced(track.frame_numbers):
                destination.notify(f"the frames of {own} are unevenly spaced, but will play evenly")
            if lasting := [one for one in group if isinstance(one, Recording)]:
                written.summaries.extend(write_lasting(asset, lasting, options.texture_size, step))
            elif summary := write_liquid(asset, group[0], options.texture_size, step):
                written.summaries.append(summary)
                destination.notify(f"the topology of {own} changes, so it needs the liquid shader")
            else:
                destination.omissions.add("objects without faces", track.name)
    if not written.summaries:
        raise MeshReelError(f"Textures need faces, and here are only {destination.omissions}")
    if left_out := str(destination.omissions):
        destination.notify(f"left out: {left_out}")
    add_godot_files(folder, options.for_godot)
    return written


def deliver(finished: Path, folder: Path, name: str) -> list[str]:
    """Copy all files or none. Returns a note, if older assets of that name are still there."""
    files = sorted(finished.iterdir())
    paths = [folder / one.name for one in files]
    with all_or_none(folder / name, paths) as staging:
        for one in files:
            shutil.copyfile(one, staging / one.name)
    stem = glob.escape(_file_names([name])[0])
    found = {*folder.glob(f"{stem}{INFO}"), *folder.glob(f"{stem}_*{INFO}")} - set(paths)
    older = sorted(one.name.removesuffix(INFO) for one in found)
    return [f"the folder also has {listed(older, most=8)}, from before"] if older else []


def _meshes(
    recordings: Sequence[AnyRecording], store: ArrayStore, omissions: Omissions
) -> Iterator[AnyRecording]:
    """The tracks that may have faces. Instances become copies, which last if their number does."""
    instanced = {one.track.name for one in recordings if one.track.shapes}
    for one in without_instances(list(map(without_channels, recordings))):
        if one.track.name in instanced:
            (one,) = spooled([one], store)
        track = one.track
        if track.is_locator:
            omissions.add("empties" if track.camera is None else "cameras", track.name)
        elif track.mesh.geometry != "mesh" or (
            isinstance(one, Recording) and not len(track.mesh.corners)
        ):
            omissions.add("objects without faces", track.name)
        else:
            if np.any(track.jumps) and isinstance(one, Recording):
                omissions.add("the marks on frames that jump")
            yield one


def _groups(recordings: Sequence[AnyRecording]) -> list[list[AnyRecording]]:
    """Lasting meshes with the same frames are one asset. Each changing one is its own."""
    groups: dict[object, list[AnyRecording]] = {}
    for one in recordings:
        timing = one.track.fps, one.track.frame_numbers.tobytes()
        groups.setdefault(timing if isinstance(one, Recording) else one, []).append(one)
    return list(groups.values())


def _own(name: str, group: Sequence[AnyRecording]) -> str:
    return f"{name}_{group[0].track.name}"


def _file_names(names: Sequence[str]) -> list[str]:
    """Safe on every system, and distinct where case does not count. Only a part ends in `_N`."""
    taken: dict[str, str] = {}
    for name in names:
        safe = re.sub(r"[^\w-]", "-", name).encode()[:150].decode(errors="ignore")
        while safe.casefold() in taken or (len(names) > 1 and re.search(r"_\d+$", safe)):
            safe += "-"
        taken[safe.casefold()] = safe
    return list(taken.values())


def _in_metres(number: float, unit: str, group: Sequence[AnyRecording]) -> float:
    metres = group[0].track.metres_per_unit or 1
    if unit != "%":
        return number * (1 if unit else metres)
    fullest = [(one, int(one.vertex_counts.argmax())) for one in group]
    points = [one.track.to_world(one.frame(n).positions[None], n)[0] for one, n in fullest]
    low, high = box_of(np.concatenate(points)) if len(points[0]) else (0, 0)
    return number / 100 * (float(np.linalg.norm(high - low)) or 1) * metres
