"""A run of one topology in a codec that Python decodes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._errors import MeshReelError
from .._limits import check_segment
from ..codecs.protocol import Surface
from ..core.playing import Pose
from ..geometry.arrays import Array
from ..geometry.mesh import Attribute, Mesh
from .blocks.attributes import AttributePoses, AttributeType, decode_attribute
from .blocks.layout import Layout
from .blocks.segment import decode_segment
from .container.segment_chunk import StoredSegment


@dataclass(frozen=True, eq=False)
class DecodedRun:
    """`shown` is (frames,): which pose of the `arrays` each of the segment's frames shows."""

    mesh: Mesh
    shown: Array
    arrays: Mapping[str, Array]
    surface: Surface | None
    attributes: Mapping[AttributeType, AttributePoses]

    @property
    def nbytes(self) -> int:
        own = sum(one.nbytes for one in self.attributes.values())
        return own + sum(one.nbytes for one in self.arrays.values())

    def fill(self, what: str | AttributeType, frames: Array, out: Array) -> None:
        """Fill `out` with "positions", a channel or an attribute, on some of the frames."""
        if not isinstance(what, str):
            out[:] = self.attributes[what].at(frames)
        elif self.arrays[what].shape[1] != out.shape[1]:
            raise MeshReelError("its segments decode to different meshes")
        else:
            self.arrays[what].take(self.shown[frames], axis=0, out=out, mode="clip")

    def pose(self, index: int) -> Pose:
        attributes = tuple(
            Attribute(one.name, one.domain, one.kind, values.at(np.array([index]))[0])
            for one, values in self.attributes.items()
        )
        return Pose(self.mesh, self.arrays["positions"][self.shown[index]].copy(), attributes)


def decode_run(stored: StoredSegment, layout: Layout, is_changing: bool) -> DecodedRun:
    check_segment(stored.pose_count, layout.mesh.vertex_count)
    arrays, surface = decode_segment(stored, layout)
    if surface and (stored.attributes or is_changing):
        raise MeshReelError(
            "a lower level of detail cannot show animated attributes or a changing mesh; "
            "read all levels"
        )
    attributes = {
        one: decode_attribute(data, one, layout.mesh, len(stored.poses))
        for one, data in stored.attributes.items()
    }
    return DecodedRun(layout.mesh, stored.poses, arrays, surface, attributes)
