"""Recording the objects that a reader has found in a scene."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from ..._errors import MeshReelError
from ..._limits import MAX_FRAMES, within_limit
from ..._progress import Progress, shares_of
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.conventions import NORMALS
from ...geometry.locators import locator, object_notes
from ...geometry.mesh import GeometryType, Mesh
from ...geometry.track import Frame, Recording, Track, check_finite
from ...reel.recorder import Recorder
from ..protocol import Input
from ..reading import in_frame
from ..shading import with_steady_shading
from ..text import Notify, listed
from ..views import has_transform, indices_within
from .lenses import Lens, camera_of
from .sample import PATH

_SAME_FRAME = 1e-3  # frames; some programs keep times as float32


@dataclass(frozen=True, eq=False)
class Content:
    """Geometry that several objects may show. `notes` may grow while its frames are made.

    `start` returns the function that makes a frame from its index, whose caches then last only
    while this geometry is read.
    """

    geometry: GeometryType
    start: Callable[[dict[str, str]], Callable[[int], Frame]]
    is_animated: bool
    notes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SceneObject:
    """`matrices` is (F or 1, 4, 4), to world space with Z up, and `hidden` (F or 1,) bool.

    One without `content` is an empty, or with F or 1 `lenses` a camera.
    """

    name: str
    content: Content | None
    matrices: Array
    hidden: Array
    notes: Mapping[str, str]
    shapes: Sequence[SceneObject] = ()  # of instances
    properties: Mapping[str, Any] = field(default_factory=dict)
    lenses: Sequence[Lens] = ()


class Timeline(NamedTuple):
    """The frames' rising `numbers`, and the `times` at which a file is read for them."""

    numbers: Array
    times: Array


def timeline(
    samplings: Sequence[Array], frame_length: float, source: Input, also: Sequence[float] = ()
) -> Timeline:
    """A frame for each time of some rising `samplings`, and `also` those with certain numbers.

    Times and `frame_length` are in the file's own unit. A frame's number may be rounded, but it is
    read at its sample's own time: an instant earlier, the sample before would still hold.
    """
    numbers = np.concatenate([also, *(one / frame_length for one in samplings)])
    if not np.isfinite(numbers).all():
        raise MeshReelError("Some of its times are not numbers")
    hundredths = np.round(numbers, 2)
    numbers = np.unique(np.where(np.abs(numbers - hundredths) < _SAME_FRAME, hundredths, numbers))
    numbers = numbers[np.diff(numbers, prepend=-np.inf) > _SAME_FRAME]
    within_limit(len(numbers), MAX_FRAMES, "frames")
    kept = indices_within(numbers, source.frames, "the file")
    numbers = numbers[kept.start : kept.stop]

    nominal, latest = numbers * frame_length, np.full(len(numbers), -np.inf)
    for own in samplings:
        nearest = own[np.searchsorted((own[:-1] + own[1:]) / 2, nominal)]
        is_meant = np.abs(nearest - nominal) <= _SAME_FRAME * frame_length
        latest[is_meant] = np.maximum(latest, nearest)[is_meant]
    return Timeline(numbers, np.where(np.isfinite(latest), latest, nominal))


def warning_once(source: Input) -> Notify:
    given = set()

    def warn(message: str) -> None:
        if message not in given:
            given.add(message)
            source.notify(f"warning: in {source.path}, {message}")

    return warn


def collect(
    objects: Sequence[SceneObject],
    fps: Fraction,
    numbers: Array,
    metres_per_unit: float | None,
    source: Input,
) -> list[AnyRecording]:
    """A track for each object that ever has a vertex, each shape, and then each camera and empty.

    Their names differ.
    """
    shapes = dict.fromkeys(shape for one in objects for shape in one.shapes)
    everything = sorted([*objects, *shapes], key=lambda one: one.content is None)
    names = dict(zip(everything, unique_names([one.name for one in everything]), strict=True))
    users = {one.content: one for one in reversed(everything) if one.content}
    steps = shares_of(source.progress, [len(numbers) if one.is_animated else 1 for one in users])
    contents = {
        content: _recorded(content, Track(names[user], Mesh(0), fps, numbers), source, step)
        for (content, user), step in zip(users.items(), steps, strict=True)
    }
    for one in everything:
        if one.content and not contents[one.content].vertex_counts.any():
            source.omissions.add("objects without vertices", one.name)
    kept = [
        one for one in everything if not one.content or contents[one.content].vertex_counts.any()
    ]
    cameras = sum(bool(one.lenses) for one in kept)
    if not any(one.content for one in kept):
        for one in kept:
            source.omissions.add("cameras" if one.lenses else "empties", one.name)
        others = f"; it has only {source.omissions}" if str(source.omissions) else ""
        raise MeshReelError(f"It has no meshes, points or curves{others}")

    by_path = {one.notes[PATH]: names[one] for one in reversed(kept) if PATH in one.notes}
    recordings, count = list[AnyRecording](), len(numbers)
    for one in kept:
        hidden = np.broadcast_to(one.hidden[:, None], (count, 2))
        matrices = np.broadcast_to(one.matrices, (count, 4, 4))
        above = map(str, PurePosixPath(one.notes.get(PATH, "")).parents)
        parent = next(filter(None, map(by_path.get, above)), None)
        facts: dict[str, Any] = {
            "matrices": matrices if has_transform(one.matrices) else None,
            "hidden": hidden if hidden.any() else None,
            "metres_per_unit": metres_per_unit,
            "notes": {**one.notes, **object_notes(parent, one.properties)},
        }
        if one.content is None:
            camera = camera_of(one.lenses, count, cameras == 1) if one.lenses else None
            recordings.append(locator(names[one], fps, numbers, camera=camera, **facts))
            continue
        facts["notes"] |= one.content.notes
        facts |= {"shapes": tuple(names[shape] for shape in one.shapes), "is_shape": one in shapes}
        recording = contents[one.content]
        recordings.append(
            replace(recording, track=replace(recording.track, name=names[one], **facts))
        )
    _note_costly_normals(recordings, source.notify)
    return recordings


def unique_names(names: Sequence[str], numbered: str = "{}.{:03}") -> list[str]:
    """A name that was given before gets a number, as in Blender."""
    reserved, taken, repeats = set(names), dict[str, None](), Counter[str]()
    for name in names:
        unique = name
        while unique in taken or (unique != name and unique in reserved):
            repeats[name] += 1
            unique = numbered.format(name, repeats[name])
        taken[unique] = None
    return list(taken)


def _recorded(content: Content, track: Track, source: Input, progress: Progress) -> AnyRecording:
    recorder, make, numbers = (
        Recorder(source.store),
        content.start(content.notes),
        track.frame_numbers,
    )
    for index, number in enumerate(numbers):
        if content.is_animated or not index:
            with in_frame(number, track.name):
                frame = make(index)
            check_finite(frame.positions[None], numbers[index:], track.name)
            progress((index + 1) / len(numbers))
        recorder.add(frame)
    return with_steady_shading(recorder.recording(track))


def _note_costly_normals(recordings: Sequence[AnyRecording], notify: Notify) -> None:
    def has_them(one: AnyRecording) -> bool:
        if isinstance(one, Recording):
            return any(attribute.name == NORMALS for attribute in one.attributes)
        return one.frame(int(one.vertex_counts.argmax())).mesh.attribute(NORMALS) is not None

    meshes = (one for one in recordings if one.track.mesh.geometry == "mesh")
    if names := [repr(one.track.name) for one in meshes if has_them(one)]:
        notify(
            f"the normals of {listed(names, most=4)} are not those that the faces give, so they "
            "are stored on every frame; --drop normals makes a much smaller file"
        )
