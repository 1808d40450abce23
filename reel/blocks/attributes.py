"""An animated attribute over one segment.

Elements whose values agree on every frame, as the corners of a smooth vertex do, are one *node*.
Floats then go to the default codec as if they were positions. All else is kept exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from ..._errors import MeshReelError, require_intact
from ..._limits import MAX_METADATA_BYTES, MAX_SEGMENT_POSES
from ..._progress import Progress, silent
from ...codecs.attributes.links import ways_to_link, write_links
from ...codecs.entropy.packing import Packer, Unpacker
from ...codecs.entropy.range_coding import EntropyWriter
from ...codecs.numerics.hashing import scramble
from ...codecs.protocol import Effort, Shape
from ...core.mesh import decode_nodes
from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from .channels import decode_groups, encode_groups
from .poses import pack_poses, unpack_poses

_DOMAINS: tuple[Domain, ...] = get_args(Domain)
_DTYPES = ("b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")
_MAX_COMPONENTS = 65535
_MOST_LOSSY_COMPONENTS = 16
_EXACT, _LOSSY = range(2)
_SLAB_SAMPLES, _SLAB_NODES = 6_000_000, 65_536  # what the codec takes at once, as for a block
_FINEST_LIMIT = 64  # float32 spacings; below this, exact coding is as small
_LARGEST = 1e30  # beyond this, lossy arithmetic could overflow
_ALWAYS_TRY_EXACT = 20_000  # values; up to here the codec's fixed costs may outweigh its gain
_NO_TRIANGLES = np.zeros((0, 3), np.int64)


class AttributeType(NamedTuple):
    """All that a chunk says of an attribute, static or animated, before its values."""

    name: str
    kind: str
    domain: Domain
    dtype: np.dtype[Any]
    components: int

    def pack(self, fields: Packer) -> None:
        dtype = self.dtype.str[1:]
        if dtype not in _DTYPES or self.components > _MAX_COMPONENTS:
            raise MeshReelError(
                f"Attribute {self.name!r} has {self.components:,} components of type "
                f"{self.dtype}; MeshReel stores up to {_MAX_COMPONENTS:,} booleans, integers or "
                "floats of up to 64 bits"
            )
        fields.text(self.name).text(self.kind)
        fields.count(_DOMAINS.index(self.domain), _DTYPES.index(dtype), self.components)

    @classmethod
    def unpack(cls, fields: Unpacker) -> AttributeType:
        name, kind, domain = fields.text(), fields.text(), _DOMAINS[fields.count(len(_DOMAINS) - 1)]
        dtype = np.dtype(_DTYPES[fields.count(len(_DTYPES) - 1)])
        return cls(name, kind, domain, dtype, fields.count(_MAX_COMPONENTS))


@dataclass(frozen=True, eq=False)
class AttributeJob:
    """`values` is (P, N, components), and `poses` says which of them each frame shows.

    `limit` is a Euclidean distance, or 0 for every bit. Jobs can be pickled.
    """

    values: Array
    poses: Array
    earlier: Array  # from `earlier_at_vertex`
    limit: float
    effort: Effort


@dataclass(frozen=True, eq=False)
class AttributePoses:
    """(P, nodes, components) decoded values, with each element's node and each frame's pose."""

    values: Array
    nodes: Array
    poses: Array

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self.nodes.nbytes

    def at(self, frames: Array) -> Array:
        return self.values.take(self.poses[frames], axis=0).take(self.nodes, axis=1)


def encode_attribute(job: AttributeJob, progress: Progress = silent) -> bytes:
    links, nodes = ways_to_link(_digests(job.values), job.earlier)[-1]
    writer = EntropyWriter()
    write_links(writer, links, nodes, job.earlier)
    values = job.values.take(np.unique(nodes, return_index=True)[1], axis=1)
    fields = Packer().count(len(values)).raw(pack_poses(job.poses)).blob(writer.finish())

    candidates = [_encode_lossy(values, job)] if _may_be_lossy(values, job.limit) else []
    if not candidates or values.size <= _ALWAYS_TRY_EXACT:
        candidates.append(_encode_exact(values))
    progress(1)
    return fields.raw(min(candidates, key=len)).finish()


def decode_attribute(data: bytes, of: AttributeType, mesh: Mesh, frames: int) -> AttributePoses:
    fields, elements = Unpacker(data), mesh.domain_size(of.domain)
    count = fields.count(min(frames, MAX_SEGMENT_POSES))
    poses = unpack_poses(fields, frames, count)
    require_intact(elements and of.components, "an animated attribute has no values")
    nodes = decode_nodes(fields.blob(), 0, of.domain, mesh)[0]
    node_count = int(nodes.max()) + 1
    for size in (count * node_count, elements):
        fits = size * of.components * of.dtype.itemsize <= MAX_METADATA_BYTES
        require_intact(fits, "an animated attribute is too large")

    if fields.count(_LOSSY) == _EXACT:
        bits = np.dtype(f"u{of.dtype.itemsize}")
        changes = fields.table((of.components, count, node_count), bits)
        values = np.ascontiguousarray(changes.cumsum(axis=1, dtype=bits).transpose(1, 2, 0))
        values = values != 0 if of.dtype.kind == "b" else values.view(of.dtype)
    else:
        usable = of.dtype == np.float32 and of.components <= _MOST_LOSSY_COMPONENTS
        length = fields.count()
        require_intact(usable and length, "an attribute of this type cannot be lossy")
        values = np.empty((count, node_count, of.components), np.float32)
        for start in range(0, node_count, length):
            slab = values[:, start : start + length]
            shape = Shape(count, slab.shape[1], _NO_TRIANGLES)
            slab[:] = decode_groups(fields.blob(), shape, of.components)
    return AttributePoses(values, nodes, poses)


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
    if not limit or values.dtype != np.float32 or values.shape[2] > _MOST_LOSSY_COMPONENTS:
        return False
    largest = np.abs(values).max()
    return bool(largest < _LARGEST and limit > _FINEST_LIMIT * max(np.spacing(largest), 1e-37))


def _encode_lossy(values: Array, job: AttributeJob) -> bytes:
    poses, nodes, _ = values.shape
    slabs = -(-nodes // min(_SLAB_NODES, _SLAB_SAMPLES // poses + 1))
    length = -(-nodes // slabs)
    fields = Packer().count(_LOSSY, length)
    for start in range(0, nodes, length):
        slab = values[:, start : start + length]
        fields.blob(encode_groups(slab, job.limit, _NO_TRIANGLES, job.effort))
    return fields.finish()


def _encode_exact(values: Array) -> bytes:
    bits = values.view(f"u{values.itemsize}").transpose(2, 0, 1)
    changes = bits.copy()
    changes[:, 1:] -= bits[:, :-1]
    return Packer().count(_EXACT).table(changes, changes.dtype).finish()
