"""One object's geometry at one time, in the terms that Alembic and USD share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from ...geometry.arrays import Array, places_in_runs, run_starts
from ...geometry.conventions import NORMALS, REST_POSITION, VELOCITY
from ...geometry.mesh import GeometryType
from ..attributes import all_equal

# Keys of `Track.notes`, with which a writer restores what a file said beyond Blender's terms.
ORIGIN = "origin"  # the name of the format that the track was read from
PATH = "path"  # of the object in the hierarchy, such as "/Set/Flag"
SHAPE = "shape"  # the name of the node under it that holds the geometry, if there is one
# The object was in one of USD's native instances. If the value is `SHAPE`, its track is a single
# instance of the shape that they all show.
INSTANCE = "native_instance"
UP_AXIS = "up_axis"  # "Y" if the track's matrices include the turn from Y up to Z up
TIME_CODES = "time_codes_per_frame"
SUBDIVISION = "subdivision"  # the scheme, such as "catmullClark", if the mesh is a control cage
REST_MATERIAL = "rest_material"  # the one that is bound to the object, for faces in no subset
NO_NORMALS = "no_normals"
CONSTANT, ROLE = "constant:", "role:"  # followed by the name of an attribute

# One value for the object, for each face or curve, for each point, for each end of a curve's
# segments, or for each corner.
Scope = Literal["constant", "uniform", "vertex", "varying", "faceVarying"]
Role = Literal["", "uv", "rgb", "rgba", "point", "vector", "normal", "quaternion"]
VECTOR_ROLES: dict[str, Role] = {NORMALS: "normal", VELOCITY: "vector", REST_POSITION: "point"}


class Primvar(NamedTuple):
    """`values` is (elements, components). Quaternions are WXYZ."""

    name: str
    scope: Scope
    role: Role
    values: Array


class Creases(NamedTuple):
    """The (E, 2) edges and the vertices that stay sharp under subdivision, and by how much."""

    edges: Array
    edge_sharpness: Array
    vertices: Array
    vertex_sharpness: Array


class Basis(NamedTuple):
    """How curves follow their control points. A "pinned" curve reaches its first and its last."""

    kind: Literal["linear", "bezier", "bspline", "catmullRom"] = "linear"
    wrap: Literal["nonperiodic", "periodic", "pinned"] = "nonperiodic"
    order: int = 4  # of a B-spline


@dataclass(frozen=True, eq=False)
class Sample:
    """`sizes` counts the corners of each face, or the points of each curve.

    `materials` gives the faces of each; None stands for all that no other material has. Widths,
    ids and velocities are among the `primvars`, under the names of `geometry.conventions`, and
    with widths halved into radii.
    """

    geometry: GeometryType
    positions: Array
    sizes: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    corners: Array = field(default_factory=lambda: np.zeros(0, np.int32))
    primvars: Sequence[Primvar] = ()
    materials: Mapping[str, Array | None] = field(default_factory=dict)
    creases: Creases | None = None
    basis: Basis = field(default_factory=Basis)

    def primvar(self, name: str) -> Primvar | None:
        return next((one for one in self.primvars if one.name == name), None)

    def bounds(self) -> Array:
        """(2, 3): the least and the greatest coordinates. It must have a point."""
        axes = np.ascontiguousarray(self.positions.T)  # along which NumPy is ten times as fast
        return np.array([axes.min(axis=1), axes.max(axis=1)])


class Rewinder:
    """Reverses each face's corners, as Blender takes faces that wind clockwise.

    It repeats no work while the faces stay.
    """

    def __init__(self) -> None:
        self._latest: tuple[Array, Array, Array, Array] | None = None

    def rewound(self, sample: Sample) -> Sample:
        sizes, corners = sample.sizes, sample.corners
        if self._latest is None or not all_equal(self._latest[:2], (sizes, corners)):
            if sample.geometry != "mesh" or (sizes < 0).any() or sizes.sum() != len(corners):
                return sample
            order = np.repeat(run_starts(sizes) + sizes - 1, sizes) - places_in_runs(sizes)
            self._latest = sizes, corners, order, corners[order]
        *_, order, corners = self._latest
        primvars = [
            one._replace(values=one.values.take(order, axis=0))
            if one.scope == "faceVarying" and len(one.values) == len(order)
            else one
            for one in sample.primvars
        ]
        return replace(sample, corners=corners, primvars=primvars)


def flattened(values: Array, indices: Array) -> Array:
    """The values that an indexed primvar stands for. An index that is out of range gives zero.

    To Alembic's library, a primvar with an empty list of indices is not indexed.
    """
    if not len(indices):
        return values
    padded = np.concatenate([values, np.zeros((1, values.shape[1]), values.dtype)])
    return padded[np.where((indices >= 0) & (indices < len(values)), indices, len(values))]


class UvIndexer:
    """Indexed UVs tell other programs where the seams are. It repeats no work while they stay."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Array, Array, Array, Array]] = {}

    def indexed(self, uvs: Primvar, corners: Array) -> tuple[Array, Array]:
        """Distinct values, and each corner's index. Corners share one where there is no seam."""
        latest = self._latest.get(uvs.name)
        if latest is None or not all_equal(latest[:2], (uvs.values, corners)):
            bits = np.ascontiguousarray(uvs.values, np.float32).view(np.uint64)[:, 0]
            order = np.lexsort([bits, corners])
            is_new = np.ones(len(order), bool)
            is_new[1:] = (np.diff(corners[order]) != 0) | (np.diff(bits[order]) != 0)
            indices = np.empty(len(order), np.int32)
            indices[order] = np.cumsum(is_new) - 1
            latest = self._latest[uvs.name] = (
                uvs.values,
                corners,
                uvs.values[order[is_new]],
                indices,
            )
        return latest[2:]


def crease_chains(indices: Array, lengths: Array, sharpness: Array) -> tuple[Array, Array]:
    """Edges and their sharpness, from chains of vertices that have one a chain or one an edge."""
    if (lengths < 1).any() or lengths.sum() != len(indices):
        return np.zeros((0, 2), np.int32), np.zeros(0, np.float32)
    starts = np.delete(np.arange(len(indices)), np.cumsum(lengths) - 1)
    if len(sharpness) == len(lengths):
        sharpness = np.repeat(sharpness, lengths - 1)
    count = min(len(starts), len(sharpness))
    return np.stack([indices[starts], indices[starts + 1]], axis=1)[:count], sharpness[:count]
