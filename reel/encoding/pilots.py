"""Small trial encodings, which settle the two things that a plan cannot know beforehand."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...codecs.protocol import ClothMode
from ...codecs.registry import codec_named
from ...geometry.arrays import squared_lengths
from ..blocks.layout import encode_layout, patches_of
from ..planning.cloth import shorter_for_cloth
from ..planning.plan import Plan, cut_up, with_budget, with_grids
from ..planning.precision import Goal
from .block_encoder import BlockTask, encode_block, stored_size
from .cloth_choice import Contest, unit_for
from .patches import patch_tasks

_PILOT_VERTICES = 2048
_RESTART_BITS = 16  # for each vertex in each segment: its first poses, and its edges' softness
_CLEARLY_BETTER = 0.9  # a small patch makes the linear mode look somewhat worse than it is


def with_suitable_segments(plan: Plan) -> Plan:
    """The plan with shorter segments, if the cloth mode will code them."""
    mode = codec_named(plan.settings.codec).cloth
    if not mode or plan.settings.segment_frames or not plan.may_use_cloth:
        return plan
    short = shorter_for_cloth(plan.facts, plan.longest)
    if not short or not (pilot := _cloth_pilot(plan, mode)):
        return plan
    linear = encode_block(pilot)
    trial = Contest(mode, pilot, linear).attempt(unit_for(pilot), most_bytes=0)
    restarts = _RESTART_BITS / 8 * pilot.shape.vertices * pilot.shape.frames / short
    if trial and trial.estimated_bytes + restarts < _CLEARLY_BETTER * stored_size(linear.block):
        return cut_up(plan.recording, plan.settings, plan.facts, plan.precision, short)
    return plan


def fitted_to(plan: Plan, budget: float) -> Plan:
    """Aim a plan at this many bytes for its layout and its blocks' packets."""
    plan = with_budget(plan, budget)
    if not plan.precision.is_exact and (len(plan.spans) > 1 or plan.layout.still.any()):
        error, pilot = plan.precision.typical_error, next(patch_tasks(plan, plan.spans[0]), None)
        if pilot and pilot.block.copies.any():
            result = encode_block(replace(pilot.block, pinned_ends=(False, False)))
            error = math.sqrt(result.squared_error / pilot.block.samples)
        plan = with_grids(plan, error)
    return with_budget(plan, budget - len(encode_layout(plan.layout)))


def _cloth_pilot(plan: Plan, mode: ClothMode) -> BlockTask | None:
    """The middle frames of a patch around a typically busy vertex, unless they cannot be cloth."""
    positions, mesh, facts = plan.recording.positions, plan.recording.track.mesh, plan.facts
    moving, frames, goal = facts.moving, positions.shape[0], plan.precision.goal
    poses = min(plan.longest, frames)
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
    (codec, options), effort = plan.settings.resolve(), plan.settings.effort
    ones = np.ones(poses), np.ones(len(nearest))
    task = BlockTask(codec.name, options, effort, goal, np.empty(0), patch.triangles, *ones)
    unit, triangles = unit_for(task), patch.vertices[patch.triangles]
    if not unit or mode.least_bits(positions, triangles, unit) == math.inf:
        return None
    chosen = [positions[at : at + 1][0, patch.vertices] for at in range(start, start + poses)]
    return replace(task, positions=np.stack(chosen))
