"""Whether a track may use the cloth mode, and the short segments that it then gets.

The mode decodes a segment pose by pose, and gains little from a long one. The linear mode is the
opposite, so a pilot on a patch of the mesh decides between the two lengths.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...codecs.protocol import Codec, Effort
from ...codecs.registry import DEFAULT, codec_named
from ...geometry.arrays import Array, squared_lengths
from ...geometry.track import Recording
from ..blocks.layout import patches_of
from ..encoding import cloth_choice
from ..encoding.block_encoder import BlockTask, Goal, encode_block, stored_size
from .survey import Survey

_REAL_TIME = 1_050_000  # vertices × frames a second that two threads can decode as cloth
_SEGMENT_SAMPLES, _SHORTEST_SEGMENT = 2_000_000, 48
_PILOT_VERTICES = 2048
_RESTART_BITS = 16  # for each vertex in each segment: its first poses, and its edges' softness
_CLEARLY_BETTER = 0.9  # a small patch makes the linear mode look somewhat worse than it is


def may_use_cloth(
    recording: Recording, codec: Codec[object], effort: Effort, goal: Goal, facts: Survey
) -> bool:
    track = recording.track
    if codec.name != DEFAULT or effort == "fast" or goal.kind == "size":
        return False
    if not (facts.poses.any() and len(recording.track.mesh.corners)):
        return False
    samples_a_second = float(track.fps) / float(np.median(np.diff(track.frame_numbers)))
    return effort == "best" or len(_moving(facts)) * samples_a_second <= _REAL_TIME


def longest_for_cloth(
    recording: Recording, effort: Effort, goal: Goal, facts: Survey, longest: int
) -> int:
    """The poses that a segment may have: fewer than `longest` if the cloth mode will code them."""
    moving, frames = _moving(facts), len(facts.poses)
    short = max(_SHORTEST_SEGMENT, _SEGMENT_SAMPLES // max(len(moving), 1))
    if min(longest, frames) <= 1.25 * short:
        return longest
    pilot = _pilot(recording, effort, goal, facts, min(longest, frames))
    if pilot is None:
        return longest
    linear = encode_block(pilot)
    trial = cloth_choice.try_cloth(pilot, linear, cloth_choice.unit_for(pilot), most_bytes=0)
    restarts = _RESTART_BITS / 8 * pilot.shape.vertices * pilot.shape.frames / short
    size = trial.estimated_bytes + restarts if trial else math.inf
    return short if size < _CLEARLY_BETTER * stored_size(linear.block) else longest


def seeks_quickly(facts: Survey, longest: int) -> bool:
    """Whether segments of so many poses would be short enough as cloth."""
    poses = min(longest, len(facts.poses))
    return poses <= 1.25 * _SHORTEST_SEGMENT or poses * len(_moving(facts)) <= 2 * _SEGMENT_SAMPLES


def _moving(facts: Survey) -> Array:
    return np.flatnonzero(~facts.still & (facts.twins == np.arange(len(facts.twins))))


def _pilot(
    recording: Recording, effort: Effort, goal: Goal, facts: Survey, poses: int
) -> BlockTask | None:
    """The middle frames of a patch around a typically busy vertex, unless they cannot be cloth."""
    positions, mesh, moving = recording.positions, recording.track.mesh, _moving(facts)
    frames = positions.shape[0]
    start = (frames - poses) // 2
    first, later = (positions[at : at + 1][0, moving] for at in (start, frames // 2))
    first = first.astype(np.float64)
    centre = np.argsort(squared_lengths(later - first))[len(first) // 2]
    nearest = np.argsort(squared_lengths(first - first[centre]))[:_PILOT_VERTICES]
    is_chosen = np.zeros(mesh.vertex_count, bool)
    is_chosen[moving[nearest]] = True
    (patch,) = patches_of(mesh, facts.twins, is_chosen[facts.twins], 1)

    if goal.kind == "squared_error":
        goal = Goal(goal.kind, goal.value * poses / frames * len(nearest) / len(moving))
    ones, options = (np.ones(poses), np.ones(len(nearest))), codec_named(DEFAULT).options()
    task = BlockTask(DEFAULT, options, effort, goal, np.empty(0), patch.triangles, *ones)
    unit, triangles = cloth_choice.unit_for(task), patch.vertices[patch.triangles]
    if not unit or cloth_choice.least_bits(positions, triangles, unit) == math.inf:
        return None
    chosen = [positions[at : at + 1][0, patch.vertices] for at in range(start, start + poses)]
    return replace(task, positions=np.stack(chosen))
