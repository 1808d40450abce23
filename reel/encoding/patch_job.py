"""Encoding one patch of one segment, here or on another machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..._progress import Progress, silent
from ...geometry.arrays import Array
from ..blocks.channels import encode_channel
from .block_encoder import BlockTask, EncodedBlock, Goal, encode_block, stored_length
from .cloth_choice import cloth_if_better

_CHANNEL_SLACK = 1.01  # a codec's own channel coder depends a little on its step


@dataclass(frozen=True, eq=False)
class PatchJob:
    """One patch of one segment. Jobs are independent, and can be pickled."""

    task: BlockTask
    owners: Array
    channels: Mapping[str, Array]
    tries_cloth: bool = False


def run_job(job: PatchJob, progress: Progress = silent) -> tuple[EncodedBlock, dict[str, bytes]]:
    def encode(task: BlockTask) -> tuple[EncodedBlock, dict[str, bytes]]:
        result = encode_block(task, progress)
        if job.tries_cloth:
            result = cloth_if_better(task, result)
        return result, {
            name: encode_channel(name, values, result.block, task, job.owners)
            for name, values in job.channels.items()
        }

    result, channels = encode(job.task)
    if channels and job.task.goal.kind == "size":  # the positions get what the channels leave
        taken = sum(map(stored_length, channels.values())) * _CHANNEL_SLACK
        return encode(replace(job.task, goal=Goal("size", job.task.goal.value - taken)))
    return result, channels
