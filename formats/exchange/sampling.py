"""Turning one track's frames into samples."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np

from ...geometry import conventions as names
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.joining import with_attributes
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame, Recording
from ..attributes import COLOUR_KINDS, SHARP_EDGE, SHARP_FACE, column, linear_colours, uv_maps
from ..protocol import Omissions
from ..shading import ShadingNormals, has_own_shading
from . import curves
from .frames import EDGE_CREASE, FULL_SHARPNESS, VERTEX_CREASE
from .sample import (
    CONSTANT,
    NO_NORMALS,
    REST_MATERIAL,
    ROLE,
    SUBDIVISION,
    VECTOR_ROLES,
    Basis,
    Creases,
    Primvar,
    Role,
    Sample,
    Scope,
)

_SCOPES: dict[str, Scope] = {
    "point": "vertex",
    "face": "uniform",
    "curve": "uniform",
    "corner": "faceVarying",
}
_BATCH_VALUES = 500_000
_NOT_PRIMVARS = {SHARP_FACE, SHARP_EDGE, names.MATERIAL_INDEX, EDGE_CREASE, VERTEX_CREASE}


class Sampler:
    """What must be the same in all of an object's samples is taken from its largest frame."""

    def __init__(self, recording: AnyRecording, omissions: Omissions) -> None:
        self.track, self._recording, self._omissions = recording.track, recording, omissions
        self._normals, notes = ShadingNormals(recording), recording.track.notes
        largest = recording.frame(int(recording.vertex_counts.argmax())).mesh
        self.geometry = self.track.mesh.geometry
        self.main_uvs = next((one.name for one in uv_maps(largest)), None)
        self.has_velocities = largest.attribute(names.VELOCITY) is not None
        self.subdivision = notes.get(SUBDIVISION) if self.geometry == "mesh" else None
        self._basis = curves.basis_of(largest, omissions) if self.geometry == "curves" else Basis()

        is_fixed = isinstance(recording, Recording)
        # A track that never changes needs only one sample.
        self.is_still = (
            isinstance(recording, Recording) and recording.is_rigid and not recording.attributes
        )
        self._has_normals = has_own_shading(largest) or not (
            NO_NORMALS in notes or self.subdivision
        )
        own = largest.attribute(names.NORMALS)
        is_smooth = not (largest.attribute(SHARP_FACE) or largest.attribute(SHARP_EDGE))
        self._has_vertex_normals = is_fixed and (own.domain == "point" if own else is_smooth)

    @property
    def count(self) -> int:
        return 1 if self.is_still else len(self.track.frame_numbers)

    def samples(self) -> Iterator[Sample]:
        return map(self._sample, _frames(self._recording, self.count))

    def _sample(self, frame: Frame) -> Sample:
        mesh, skipped = frame.mesh, set(_NOT_PRIMVARS)
        skipped |= {"mesh": {names.NORMALS}, "curves": curves.OF_BASIS}.get(self.geometry, set())
        found = (self._primvar(one) for one in mesh.attributes if one.name not in skipped)
        primvars = [one for one in found if one is not None]
        if self.geometry == "mesh":
            primvars += self._mesh_normals(frame)
        if len(mesh.loose_edges):
            self._omissions.add("edges that belong to no face")
        sample = Sample(
            self.geometry,
            frame.positions,
            mesh.curve_sizes if self.geometry == "curves" else mesh.face_sizes,
            mesh.corners,
            primvars,
            self._materials(mesh),
            self._creases(mesh),
            self._basis,
        )
        return curves.from_blender(sample, frame)

    def _primvar(self, attribute: Attribute) -> Primvar | None:
        name, values, notes = attribute.name, attribute.values, self.track.notes
        scope, components = _SCOPES.get(attribute.domain), values.shape[1]
        if scope is None or components > (
            4 if values.dtype.kind == "f" or attribute.kind in COLOUR_KINDS else 2
        ):
            if values.any():
                self._omissions.add("attributes", name)
            return None
        role: Role = ""
        if attribute.kind in COLOUR_KINDS and components == 4:
            role, values = "rgba", linear_colours(attribute)
            if notes.get(ROLE + name) == "rgb":
                role, values = "rgb", values[:, :3]
        elif values.dtype.kind == "f" and components == 2:
            role = "uv" if scope == "faceVarying" or notes.get(ROLE + name) == "uv" else ""
        elif values.dtype.kind == "f" and components == 3:
            stated = VECTOR_ROLES.get(name) or notes.get(ROLE + name)
            role = cast(Role, stated) if stated in ("point", "vector", "normal") else ""
        elif attribute.kind == "QUATERNION" and components == 4:
            role = "quaternion"
        if CONSTANT + name in notes and scope == "vertex":
            scope, values = "constant", values[:1]
        return Primvar(name, scope, role, values)

    def _mesh_normals(self, frame: Frame) -> list[Primvar]:
        mesh, own = frame.mesh, frame.mesh.attribute(names.NORMALS)
        if not len(mesh.corners):
            is_cloud = own is not None and own.domain == "point" and mesh.vertex_count
            return [Primvar(own.name, "vertex", "normal", own.values)] if own and is_cloud else []
        if not self._has_normals:
            return []
        normals = self._normals.of(frame)
        if not self._has_vertex_normals:
            return [Primvar(names.NORMALS, "faceVarying", "normal", normals)]
        return [Primvar(names.NORMALS, "vertex", "normal", normals.take(self._corners, axis=0))]

    @cached_property
    def _corners(self) -> Array:
        """A corner of each vertex. One without a face has no use for its normal, and takes any."""
        mesh = self.track.mesh
        corners = np.zeros(mesh.vertex_count, np.intp)
        corners[mesh.corners] = np.arange(len(mesh.corners))
        return corners

    def _materials(self, mesh: Mesh) -> dict[str, Array | None]:
        slots = self.track.mesh.materials
        if not slots:
            return {}
        if len(set(slots)) == 1 or (slots and self.geometry != "mesh"):
            if len(set(slots)) > 1:
                self._omissions.add("all but the first material of points and curves")
            return {slots[0]: None} if slots[0] else {}
        indices = column(mesh, names.MATERIAL_INDEX, "face")
        indices = np.zeros(len(mesh.face_sizes)) if indices is None else indices
        own = np.array(mesh.materials or slots, object)
        indices = indices.clip(0, len(own) - 1)
        rest = None if "" in slots else self.track.notes.get(REST_MATERIAL)
        return {
            name: None
            if name == rest
            else np.flatnonzero(np.isin(indices, np.flatnonzero(own == name)))
            for name in slots
            if name
        }

    def _creases(self, mesh: Mesh) -> Creases | None:
        edges, points = column(mesh, EDGE_CREASE, "edge"), column(mesh, VERTEX_CREASE, "point")
        if edges is None and points is None:
            return None
        if not self.subdivision:
            self._omissions.add("the creases of a mesh that is no subdivision surface")
            return None
        edges, points = (np.zeros(0, np.float32) if one is None else one for one in (edges, points))
        creased, corners = np.flatnonzero(edges > 0), np.flatnonzero(points > 0)
        sharpness = FULL_SHARPNESS * edges[creased] ** 2, FULL_SHARPNESS * points[corners] ** 2
        return Creases(mesh.edges[creased], sharpness[0], corners, sharpness[1])


def _frames(recording: AnyRecording, count: int) -> Iterator[Frame]:
    """The first `count`. A small mesh's are read many at a time, which is several times faster."""
    if not isinstance(recording, Recording):
        yield from map(recording.frame, range(count))
        return
    mesh, animated = recording.track.mesh, recording.attributes
    sources = [recording.positions, *(one.frames for one in animated)]
    length = max(1, _BATCH_VALUES // sum(one.shape[1] * one.shape[2] for one in sources))
    for start in range(0, count, length):
        batches = (one[start : min(start + length, count)] for one in sources)
        for positions, *values in zip(*batches, strict=True):
            pairs = zip(animated, values, strict=True)
            own = [Attribute(one.name, one.domain, one.kind, array) for one, array in pairs]
            yield Frame(with_attributes(mesh, [*mesh.attributes, *own]) if own else mesh, positions)
