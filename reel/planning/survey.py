"""One pass over a recording, in bounded memory, to learn what repeats and what stays still."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._progress import Progress
from ...geometry.arrays import Array, digest, first_occurrences, frame_batches
from ...geometry.conventions import INSTANCE_SCALE
from ...geometry.track import AnimatedAttribute, Recording, check_finite
from .attribute_limits import AttributeRanges


@dataclass(frozen=True, eq=False)
class Survey:
    twins: Array  # (V,): the lowest vertex that is in the same place in every frame
    still: Array  # (V,) bool: never moves
    poses: Array  # (F,): the first frame that is the same in every position and channel
    attribute_poses: dict[str, Array]  # the same for each animated attribute, by name
    ranges: AttributeRanges
    reaches: Array  # (3,): the largest coordinate on each axis
    travel: float  # the farthest that a coordinate strays from the first frame

    @property
    def reach(self) -> float:
        return float(self.reaches.max())

    @property
    def moving(self) -> Array:
        """The vertices that are neither still nor the twin of a lower one."""
        return np.flatnonzero(~self.still & (self.twins == np.arange(len(self.twins))))

    @property
    def states(self) -> Array:
        """(F,): a number that two frames share only if all their attributes are the same too."""
        if not self.attribute_poses:
            return self.poses
        return first_occurrences(np.column_stack([self.poses, *self.attribute_poses.values()]))[1]


def survey(recording: Recording, bitwise: bool, progress: Progress) -> Survey:
    """Refuses NaN and infinity. `bitwise` tells -0.0 from 0.0 in comparisons."""
    track, positions = recording.track, recording.positions
    frames, vertices, _ = positions.shape
    first = positions[:1][0]
    if recording.is_rigid and not recording.channels:  # its first frame stands for all
        positions = first[None]
    twins = np.zeros(vertices, np.int64)
    low, high = first.copy(), first.copy()
    seen: dict[bytes, int] = {}
    poses = np.zeros(frames, np.int64)
    for start, batch in frame_batches(positions):
        stop = start + len(batch)
        channels = {name: values[start:stop] for name, values in recording.channels.items()}
        for name, values in {"positions": batch, **channels}.items():
            check_finite(values, track.frame_numbers[start:], track.name, name.removesuffix("s"))
        if start == 0:  # one frame tells most vertices apart, cheaply
            twins = _split_twins(twins, batch[-1:], bitwise)
        twins = _split_twins(twins, batch, bitwise)
        low, high = np.minimum(low, batch.min(axis=0)), np.maximum(high, batch.max(axis=0))
        compared = [_bits(values, bitwise) for values in (batch, *channels.values())]
        for frame in range(start, stop):
            poses[frame] = seen.setdefault(digest(one[frame - start] for one in compared), frame)
        progress(stop / frames)
    ranges = AttributeRanges()
    if scales := track.mesh.attribute(INSTANCE_SCALE):
        ranges.add(scales.name, scales.domain, scales.kind, scales.values)
    origin = first.astype(np.float64)
    return Survey(
        twins=twins,
        still=(low == high).all(axis=1),
        poses=poses,
        attribute_poses={one.name: _attribute_poses(one, ranges) for one in recording.attributes},
        ranges=ranges,
        reaches=np.maximum(-low, high).max(axis=0),
        travel=float(max((high - origin).max(), (origin - low).max())),
    )


def _attribute_poses(attribute: AnimatedAttribute, ranges: AttributeRanges) -> Array:
    seen: dict[bytes, int] = {}
    poses = []
    for start, batch in frame_batches(attribute.frames):
        ranges.add(attribute.name, attribute.domain, attribute.kind, batch)
        poses += [seen.setdefault(digest([one]), frame) for frame, one in enumerate(batch, start)]
    return np.array(poses, np.int64)


def _split_twins(twins: Array, batch: Array, bitwise: bool) -> Array:
    """Part the vertices that were together so far, but are not in this (frames, V, 3) batch."""

    def bits(vertices: Array) -> Array:
        return _bits(batch.take(vertices, axis=1), bitwise)

    followers = np.flatnonzero(twins != np.arange(len(twins)))
    parted = followers[(bits(followers) != bits(twins[followers])).any(axis=(0, 2))]
    if len(parted) == 0:
        return twins
    paths = bits(parted).transpose(1, 0, 2).reshape(len(parted), -1)
    keys = np.ascontiguousarray(np.column_stack([twins[parted].astype(np.int32), paths]))
    leaders, groups = first_occurrences(keys.view(f"V{keys[0].nbytes}").reshape(-1))
    twins = twins.copy()
    twins[parted] = parted[leaders][groups]
    return twins


def _bits(values: Array, bitwise: bool) -> Array:
    return (values if bitwise else values + np.float32(0)).view(np.int32)  # -0.0 + 0 is 0.0
