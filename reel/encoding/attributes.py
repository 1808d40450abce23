"""Encoding an animated attribute over one segment, as `blocks/attributes.py` decodes it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._progress import Progress, silent
from ...codecs.attributes.links import earlier_at_vertex, ways_to_link, write_links
from ...codecs.entropy.packing import Packer
from ...codecs.entropy.range_coding import EntropyWriter
from ...codecs.numerics.hashing import scramble
from ...codecs.protocol import Effort
from ...geometry.arrays import Array, first_occurrences, gather
from ..blocks.attributes import EXACT, LOSSY, MOST_LOSSY_COMPONENTS, NO_TRIANGLES
from ..blocks.poses import pack_poses
from ..planning.plan import Plan
from ..planning.spans import Span
from .channels import encode_groups

_SLAB_SAMPLES, _SLAB_NODES = 6_000_000, 65_536  # what the codec takes at once, as for a block
_FINEST_LIMIT = 64  # float32 spacings; below this, exact coding is as small
_LARGEST = 1e30  # beyond this, lossy arithmetic could overflow
_ALWAYS_TRY_EXACT = 20_000  # values; up to here the codec's fixed costs may outweigh its gain


@dataclass(frozen=True, eq=False)
class AttributeTask:
    """`values` is (P, N, components), and `poses` says which of them each frame shows.

    `limit` is a Euclidean distance, or 0 for every bit.
    """

    values: Array
    poses: Array
    earlier: Array  # from `earlier_at_vertex`
    limit: float
    effort: Effort


def attribute_tasks(plan: Plan, span: Span) -> Iterator[AttributeTask]:
    """One for each animated attribute."""
    mesh, stop = plan.recording.track.mesh, span.start + len(span.poses)
    for one in plan.recording.attributes:
        firsts, poses = first_occurrences(plan.facts.attribute_poses[one.name][span.start : stop])
        values = np.ascontiguousarray(gather(one.frames, span.start + firsts))
        earlier = earlier_at_vertex(values.shape[1], one.domain, mesh)
        limit = 0 if plan.precision.is_exact else plan.shares.attributes[one.name]
        yield AttributeTask(values, poses, earlier, limit, plan.settings.effort)


def encode_attribute(task: AttributeTask, progress: Progress = silent) -> bytes:
    links, nodes = ways_to_link(_digests(task.values), task.earlier)[-1]
    writer = EntropyWriter()
    write_links(writer, links, nodes, task.earlier)
    values = task.values.take(np.unique(nodes, return_index=True)[1], axis=1)
    fields = Packer().count(len(values)).raw(pack_poses(task.poses)).blob(writer.finish())

    candidates = [_encode_lossy(values, task)] if _may_be_lossy(values, task.limit) else []
    if not candidates or values.size <= _ALWAYS_TRY_EXACT:
        candidates.append(_encode_exact(values))
    progress(1)
    return fields.raw(min(candidates, key=len)).finish()


def _digests(values: Array) -> Array:
    """(N, 2) int64 that are equal where two elements are on all poses, and otherwise not."""
    bits = values.view(f"u{values.itemsize}")
    digests = np.zeros((values.shape[1], 2), np.uint64)
    factors = scramble(np.arange(2 * values.shape[2])).reshape(-1, 2) | np.uint64(1)
    for pose in bits:
        words = scramble(pose) if values.itemsize == 8 else pose.astype(np.uint64)
        digests = scramble(digests + words @ factors)
    return digests.view(np.int64)


def _may_be_lossy(values: Array, limit: float) -> bool:
    if not limit or values.dtype != np.float32 or values.shape[2] > MOST_LOSSY_COMPONENTS:
        return False
    largest = np.abs(values).max()
    return bool(largest < _LARGEST and limit > _FINEST_LIMIT * max(np.spacing(largest), 1e-37))


def _encode_lossy(values: Array, task: AttributeTask) -> bytes:
    poses, nodes, _ = values.shape
    slabs = -(-nodes // min(_SLAB_NODES, _SLAB_SAMPLES // poses + 1))
    length = -(-nodes // slabs)
    fields = Packer().count(LOSSY, length)
    for start in range(0, nodes, length):
        slab = values[:, start : start + length]
        fields.blob(encode_groups(slab, task.limit, NO_TRIANGLES, task.effort))
    return fields.finish()


def _encode_exact(values: Array) -> bytes:
    bits = values.view(f"u{values.itemsize}").transpose(2, 0, 1)
    changes = bits.copy()
    changes[:, 1:] -= bits[:, :-1]
    return Packer().count(EXACT).table(changes, changes.dtype).finish()
