"""A skinned mesh that is ready to be written."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._units import in_units
from ...geometry.arrays import Array, Frames, squared_lengths
from ...geometry.conventions import VELOCITY
from ...geometry.joining import with_attributes
from ...geometry.track import Frame, Recording, RepeatedPose, Track
from ...geometry.transforms import LocRotScale, decompose
from ...skinning.skin import Skin
from ..exchange.sample import SUBDIVISION, TIME_CODES, UP_AXIS

if TYPE_CHECKING:
    from ..exchange.gltf.morphs import Morphs

ROOT = "Root"
_SWITCH = (0.49, 0.51)  # between two frames, a bone that is hidden shrinks during this part
_SCALE_NOISE = 2e-6
_NOTES = UP_AXIS, TIME_CODES, SUBDIVISION  # those that say nothing of the hierarchy


@dataclass(frozen=True, eq=False)
class Rig:
    """`recording` is the rest pose, in world space. The `root` carries the skin, by (F, 4, 4).

    `shown` is (F, B) bool; a hidden root hides all. `wanted` gives a frame's true world positions.
    `correctives` act before the bones, and so do the (F, V, 3) `normal_changes` that go with them.
    """

    recording: Recording
    skin: Skin
    names: Sequence[str]
    root: Array
    shown: Array
    wanted: Callable[[int], Array]
    limit: float | None = None
    correctives: Morphs | None = None
    normal_changes: Frames | None = None

    @cached_property
    def keys(self) -> list[LocRotScale]:
        """For each bone, in its parent's space. The scales are those of a bone that is shown."""
        found = map(decompose, [self.root, *self.skin.poses.swapaxes(0, 1)[1:]])
        return [
            replace(one, scales=np.where(np.abs(one.scales - 1) < _SCALE_NOISE, 1, one.scales))
            for one in found
        ]

    def scale_keys(self, bones: Sequence[int]) -> tuple[Array, Array]:
        """(N,) places among the frames, and (N, bones, 3) scales, which are 0 while hidden."""
        shown = self.shown[:, bones]
        gaps = np.flatnonzero((shown[1:] != shown[:-1]).any(axis=1))
        places = np.sort(np.append(np.arange(len(shown)), np.add.outer(gaps, _SWITCH)))
        scales = np.stack([self.keys[bone].scales for bone in bones], axis=1)
        before, after = (side(places).astype(int) for side in (np.floor, np.ceil))
        blended = scales[before] + (places % 1)[:, None, None] * (scales[after] - scales[before])
        return places, blended * shown[np.rint(places).astype(int), :, None]

    def error_of(self, played: Callable[[int], Array], points: Array | slice) -> float:
        """The largest error of what a file plays for these vertices, wherever they are shown."""
        worst, bones = 0.0, self.skin.bones[points, 0]
        for frame in np.flatnonzero(self.shown[:, 0]).tolist():
            squares = squared_lengths(played(frame) - self.wanted(frame)[points])
            worst = max(worst, squares[self.shown[frame, bones]].max(initial=0))
        return worst**0.5

    def summary(self, error: float, targets: int) -> str:
        """What to tell of it, given the error that was measured."""
        track, bones = self.recording.track, len(np.unique(self.skin.bones[self.skin.weights > 0]))
        size = float(np.linalg.norm(np.ptp(self.skin.rest, axis=0))) or 1.0
        text = f"{track.name!r} has {bones} bone{'s' * (bones != 1)}"
        text += f" and {targets} morph target{'s' * (targets != 1)}" if targets else ""
        text += f", and an error of up to {length_text(error, track)}"
        text += f" ({100 * error / size:.3g}% of its size)"
        if self.limit and error > self.limit:
            text += f", which is past the limit of {length_text(self.limit, track)}"
        return text


def length_text(length: float, track: Track) -> str:
    metres = length * (track.metres_per_unit or 1)
    return in_units(metres, ((1.0, "m"), (1e-3, "mm"), (1e-6, "um")), digits=3)


def at_rest(name: str, timeline: Track, rest: Frame) -> Recording:
    """A recording that only stands there, for as long as another track lasts."""
    mesh = with_attributes(rest.mesh, (one for one in rest.mesh.attributes if one.name != VELOCITY))
    notes = {key: text for key, text in timeline.notes.items() if key in _NOTES}
    numbers, unit = timeline.frame_numbers, timeline.metres_per_unit
    track = Track(name, mesh, timeline.fps, numbers, metres_per_unit=unit, notes=notes)
    return Recording(
        track, RepeatedPose(rest.positions[None], (len(numbers), len(rest.positions), 3))
    )


def fullest_frame(matrices: Array, shown: Array) -> int:
    """The first of (F, 4, 4) that is shown, unless it has shrunk or flattened its object."""
    thickness = np.abs(np.linalg.det(matrices[:, :3, :3])) * (shown if shown.any() else 1)
    return int(np.argmax(thickness >= thickness.max() / 8))
