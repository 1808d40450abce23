"""Meeting the targets that only a file's real bytes, or a whole track's errors, can tell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import itemgetter

from .._progress import Progress, shares_of
from .blocks.poses import pack_poses
from .container import chunks
from .encoding import rate_control
from .encoding.attributes import attribute_tasks, encode_attribute
from .encoding.block_encoder import stored_length
from .encoding.segments import encode_segments
from .encoding.tracks import Tally, report_of
from .encoding.workers import Workers
from .output import Output
from .planning.plan import Plan
from .planning.runs import ChangingPlan
from .planning.settings import Target
from .planning.tracks import AnyPlan

# The most that headers and index entries take, which a size target has to leave room for.
_CHUNK_OVERHEAD, _SEGMENT_OVERHEAD, _BLOCK_OVERHEAD, _ATTRIBUTE_OVERHEAD = 32, 42, 32, 24
_OWN_FRAME_CLAIM = 5  # a vertex of a changing track takes about this many times a fixed one's bits
_START = 2.0**-8  # the search's own step for the plan's limit, midway in the range that it allows
_SIZE_EXPONENT = -0.25  # size ∝ limit ** this, at first guess; faces take a fixed part


class Budget:
    """The bytes that a target allows, shared among the tracks. It is infinite for an error.

    The tracks take their turns in `order`: what simple ones leave unspent goes to busier ones.
    """

    def __init__(self, plans: Sequence[AnyPlan], target: Target, mesh_bytes: int) -> None:
        self.claims = list(map(_claim, plans))  # on the bytes, and on the time
        self.order = list(range(len(plans)))
        self.allowed = math.inf
        self._waiting: dict[int, tuple[float, int]] = {}  # each track's claim and overhead
        if target.is_size:
            samples = sum(int(plan.recording.vertex_counts.sum()) for plan in plans)
            by_rate = mesh_bytes + target.value * samples / 8
            self.allowed = by_rate if target.kind == "bpvf" else target.value
            self.order.sort(key=self.claims.__getitem__)
            self._waiting = {n: (self.claims[n], _overhead(one)) for n, one in enumerate(plans)}

    def take(self, track: int, spent: int) -> float:
        """A track's bytes, when its turn has come."""
        if not self._waiting:
            return math.inf
        claims, overheads = map(sum, zip(*self._waiting.values(), strict=True))
        return (self.allowed - spent - overheads) * self._waiting.pop(track)[0] / claims


def aimed(
    plan: ChangingPlan, budget: float, workers: Workers | None, progress: Progress
) -> ChangingPlan:
    """The plan with the limit that meets a KG target, or a `budget` of bytes for its segments."""
    target, effort = plan.settings.target, plan.settings.effort
    trials = shares_of(progress, [0.6**n for n in range(32)])
    if not plan.limit:
        return plan

    def attempt(step: float) -> tuple[ChangingPlan, float]:
        trial, tally = plan.with_limit(plan.limit * step / _START), Tally()
        scratch = Output(chunks.nowhere(), effort)
        scratch.mesh(plan.recording.track.mesh)
        before = scratch.final_size
        scratch.segments(0, encode_segments(trial, tally, workers, next(trials)))
        if not target.is_size:
            return trial, report_of(trial, tally, plan.settings).kg_error / target.value
        # Further into a file, an index entry takes more bytes.
        entries = tally.segments + 2 * len(plan.stretches)
        return trial, (scratch.final_size - before + 3 * entries) / max(budget, 1)

    exponent = _SIZE_EXPONENT if target.is_size else rate_control.ERROR_EXPONENT
    found, reached = rate_control.approach(attempt, itemgetter(1), _START, exponent, effort)
    return found if reached <= 1 or target.is_size else plan.with_limit(0)


def _claim(plan: AnyPlan) -> float:
    """A track's coded samples, with a first pose worth several."""
    if isinstance(plan, ChangingPlan):
        return _OWN_FRAME_CLAIM * float(plan.recording.vertex_counts.sum())
    moving = sum(len(patch.vertices) for patch in plan.layout.patches)
    poses = sum(len(span.sources) for span in plan.spans)
    return moving * poses + 10 * (moving + len(plan.layout.rest))


def _overhead(plan: AnyPlan) -> int:
    """The bytes that a size target cannot spend on positions. It codes the attributes to know."""
    if not isinstance(plan, Plan):
        return 0  # `aimed` counts them
    attributes = plan.recording.attributes
    names = sum(len(f"{one.name}{one.kind}".encode()) + _ATTRIBUTE_OVERHEAD for one in attributes)
    per_segment = _SEGMENT_OVERHEAD + _BLOCK_OVERHEAD * len(plan.layout.patches) + names
    tasks = (task for span in plan.spans for task in attribute_tasks(plan, span))
    headers = sum(per_segment + len(pack_poses(span.poses)) for span in plan.spans)
    return _CHUNK_OVERHEAD + headers + sum(stored_length(encode_attribute(one)) for one in tasks)
