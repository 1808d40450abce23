"""Encoding the patches of a segment, each by itself, here or on another machine."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._progress import Progress, silent
from ...codecs.protocol import ClothMode
from ...geometry.arrays import Array, gather
from ..planning.plan import Plan
from ..planning.precision import Goal
from ..planning.spans import Span
from .block_encoder import BlockTask, EncodedBlock, encode_block, stored_length
from .channels import encode_channel
from .cloth_choice import cloth_if_better

_CHANNEL_SLACK = 1.01  # a codec's own channel coder depends a little on its step


@dataclass(frozen=True, eq=False)
class PatchTask:
    """One patch of one segment, with the mode to try if it may be cloth."""

    block: BlockTask
    owners: Array
    channels: Mapping[str, Array]
    cloth: ClothMode | None


def patch_tasks(plan: Plan, span: Span) -> Iterator[PatchTask]:
    """One for each patch, with its share of the goal."""
    recording, layout = plan.recording, plan.layout
    if not layout.patches:
        return
    (codec, options), goal = plan.settings.resolve(), plan.goal
    cloth = codec.cloth if plan.tries_cloth else None
    positions = gather(recording.positions, span.sources)
    channels = {name: gather(data, span.sources) for name, data in recording.channels.items()}
    repeats = np.bincount(span.poses, minlength=len(span.sources)).astype(np.float64)
    for patch in layout.patches:
        copies = np.bincount(patch.owners, ~layout.still[patch.members])
        share = 1.0
        if goal.kind == "squared_error":  # the same error everywhere
            samples = len(recording.track.frame_numbers) * np.count_nonzero(~layout.still)
            share = repeats.sum() * copies.sum() / max(samples, 1)
        elif goal.kind == "size":
            poses = sum(len(other.sources) for other in plan.spans)
            vertices = sum(len(other.vertices) for other in layout.patches)
            share = len(span.sources) / poses * len(patch.vertices) / vertices
        block = BlockTask(
            codec=codec.name,
            options=options,
            effort=plan.settings.effort,
            goal=Goal(goal.kind, goal.value * share),
            positions=positions.take(patch.vertices, axis=1),
            triangles=patch.triangles,
            repeats=repeats,
            copies=copies,
            pinned_ends=span.pinned_ends,
            pin_grid=2 * plan.precision.typical_error,
        )
        members = {name: data.take(patch.members, axis=1) for name, data in channels.items()}
        yield PatchTask(block, patch.owners, members, cloth)


def encode_patch(
    task: PatchTask, progress: Progress = silent
) -> tuple[EncodedBlock, dict[str, bytes]]:
    def encode(block: BlockTask) -> tuple[EncodedBlock, dict[str, bytes]]:
        result = encode_block(block, progress)
        if task.cloth:
            result = cloth_if_better(task.cloth, block, result)
        return result, {
            name: encode_channel(name, values, result.block, block, task.owners)
            for name, values in task.channels.items()
        }

    result, channels = encode(task.block)
    if channels and task.block.goal.kind == "size":  # the positions get what the channels leave
        taken = sum(map(stored_length, channels.values())) * _CHANNEL_SLACK
        return encode(replace(task.block, goal=Goal("size", task.block.goal.value - taken)))
    return result, channels
