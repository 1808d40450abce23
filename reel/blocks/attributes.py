"""An animated attribute over one segment.

Elements whose values agree on every frame, as the corners of a smooth vertex do, are one *node*.
Floats then go to the default codec as if they were positions. All else is kept exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._errors import require_intact
from ..._limits import MAX_METADATA_BYTES, MAX_SEGMENT_POSES
from ...codecs.entropy.packing import Packer, Unpacker
from ...codecs.protocol import Shape
from ...core.mesh import decode_nodes
from ...core.structures import DOMAINS, TYPE_CODES, type_code
from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from .channels import decode_groups
from .poses import unpack_poses

MOST_LOSSY_COMPONENTS = 16
EXACT, LOSSY = range(2)
NO_TRIANGLES = np.zeros((0, 3), np.int64)


class AttributeType(NamedTuple):
    """All that a chunk says of an attribute, static or animated, before its values."""

    name: str
    kind: str
    domain: Domain
    dtype: np.dtype[Any]
    components: int

    def pack(self, fields: Packer) -> None:
        dtype = type_code(self.name, self.dtype, self.components)
        fields.text(self.name).text(self.kind)
        fields.count(DOMAINS.index(self.domain), TYPE_CODES.index(dtype), self.components)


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

    if fields.count(LOSSY) == EXACT:
        bits = np.dtype(f"u{of.dtype.itemsize}")
        changes = fields.table((of.components, count, node_count), bits)
        values = np.ascontiguousarray(changes.cumsum(axis=1, dtype=bits).transpose(1, 2, 0))
        values = values != 0 if of.dtype.kind == "b" else values.view(of.dtype)
    else:
        usable = of.dtype == np.float32 and of.components <= MOST_LOSSY_COMPONENTS
        length = fields.count()
        require_intact(usable and length, "an attribute of this type cannot be lossy")
        values = np.empty((count, node_count, of.components), np.float32)
        for start in range(0, node_count, length):
            slab = values[:, start : start + length]
            shape = Shape(count, slab.shape[1], NO_TRIANGLES)
            slab[:] = decode_groups(fields.blob(), shape, of.components)
    return AttributePoses(values, nodes, poses)
