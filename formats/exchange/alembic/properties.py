"""Reading an archive's properties at any time, and the samples of its geometry.

The bindings' schema classes are not used for geometry: they cannot tell an empty array from a
missing one, and they read every property again for each sample.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...._errors import MeshReelError
from ....geometry import conventions as names
from ....geometry.arrays import Array
from ....geometry.mesh import GeometryType
from ...protocol import Omissions
from .. import curves
from ..sample import (
    VECTOR_ROLES,
    Basis,
    Creases,
    Primvar,
    Rewinder,
    Role,
    Sample,
    Scope,
    crease_chains,
    flattened,
)
from .arrays import to_numpy, turned

SCOPES: dict[str, Scope] = {
    "con": "constant",
    "uni": "uniform",
    "var": "varying",
    "vtx": "vertex",
    "fvr": "faceVarying",
}
# The numbers in "curveBasisAndType", which holds the type, the periodicity and twice the basis.
CUBIC, LINEAR, VARIABLE_ORDER = range(3)
BASES = {1: "bezier", 2: "bspline", 3: "catmullRom"}
SCHEMES = {"catmull-clark": "catmullClark", "loop": "loop", "bilinear": "bilinear"}
# Keys of `Track.notes`, for what does not change a curve but does change how Blender imports it:
# the basis of linear curves, and that cubic ones were stored as of variable order.
UNUSED_BASIS, HAD_ORDERS = "alembic_basis", "alembic_orders"
RESOLUTION = "blender:resolution"  # a user property of curves


def children_of(compound: Any) -> dict[str, Any]:
    headers = (compound.getPropertyHeader(n) for n in range(compound.getNumProperties()))
    return {header.getName(): compound.getProperty(header.getName()) for header in headers}


def leaves_of(compound: Any) -> Iterator[Any]:
    """The properties that hold samples of geometry, without bounds and the user's own."""
    for name, one in children_of(compound).items():
        if name not in (".userProperties", ".selfBnds", ".childBnds"):
            yield from leaves_of(one) if one.isCompound() else [one]


def around(owner: Any, time: float) -> tuple[int, int, float]:
    """The samples before and after a time, and the weight of the later one."""
    sampling, count = owner.getTimeSampling(), owner.getNumSamples()
    before, after = sampling.getFloorIndex(time, count), sampling.getCeilIndex(time, count)
    start, end = sampling.getSampleTime(before), sampling.getSampleTime(after)
    return (
        (before, after, (time - start) / (end - start))
        if start < time < end
        else (before, before, 0)
    )


class Shape:
    """A mesh, points or curves, with its face sets."""

    def __init__(self, geometry: GeometryType, shape: Any, omissions: Omissions) -> None:
        self._geometry, self._omissions = geometry, omissions
        self._author = shape.getArchive().getTop().getMetaData().get("_ai_Application")
        self._rewinder = Rewinder()
        self._own = children_of(shape.getProperties().getProperty(".geom"))
        arbitrary = self._own.get(".arbGeomParams")
        self._arbitrary = children_of(arbitrary) if arbitrary else {}
        self._face_sets = {
            child.getName(): children_of(child.getProperties().getProperty(".faceset"))
            for child in shape.children
            if child.getMetaData().get("schema").startswith("AbcGeom_FaceSet")
        }
        self._latest: dict[object, tuple[str, Array | None]] = {}
        users = self._own.get(".userProperties")
        self._users = children_of(users) if users else {}

    def sample(self, time: float) -> Sample:
        """With Z up, and faces that wind counter-clockwise."""
        positions = self._positions(time)
        primvars = [one for one in self._primvars(time) if one is not None]
        sample = Sample(self._geometry, positions, primvars=primvars)
        if self._geometry == "curves":
            sizes = self._list("nVertices", time)
            sample = replace(sample, sizes=sizes, basis=self._basis(sizes, time))
        elif self._geometry == "mesh" and len(positions):
            if len(self._list(".holes", time)):
                self._omissions.add("holes in subdivision surfaces")
            sample = replace(
                sample,
                sizes=self._list(".faceCounts", time),
                corners=self._list(".faceIndices", time),
                materials=self._materials(time),
                creases=self._creases(time),
            )
        return self._rewinder.rewound(turned(sample, to_z_up=True))

    def scalar(self, name: str) -> Any:
        """The first value of a property that is no array, or None."""
        own = self._own.get(name)
        return own.getValue(0) if own and own.isScalar() and own.getNumSamples() else None

    def _positions(self, time: float) -> Array:
        """Between two samples of one topology they are interpolated, as in Blender."""
        own = self._own.get("P")
        if own is None or not own.getNumSamples():
            return np.zeros((0, 3), np.float32)
        before, after, weight = around(own, time)
        positions = self._array(own, before)
        if positions is None or positions.shape[1] != 3:
            raise MeshReelError("Its positions are not vectors")
        elements = (self._own.get(name) for name in (".faceIndices", "nVertices", ".pointIds"))
        if weight and all(one.isConstant() for one in elements if one):
            later = self._array(own, after)
            if later is not None and later.shape == positions.shape:
                return positions + np.float32(weight) * (later - positions)
        return positions

    def _primvars(self, time: float) -> Iterator[Primvar | None]:
        own = self._own
        if "uv" in own:
            name = own["uv"].getMetaData().get("sourceName") or "uv"
            yield self._primvar(name, own["uv"], time, "uv")
        for name, parameter in self._arbitrary.items():
            # Houdini writes its normals and velocities here when they are on other elements.
            name = {"N": names.NORMALS, "v": names.VELOCITY}.get(name, name)
            yield self._primvar(name, parameter, time)
        for key, name in (
            ("N", names.NORMALS),
            (".velocities", names.VELOCITY),
            (".pointIds", names.ID),
            ("w", curves.WEIGHT),
        ):
            if key in own:
                yield self._primvar(name, own[key], time)
        if (resolution := self._users.get(RESOLUTION)) and resolution.isScalar():
            count = len(self._list("nVertices", time))
            yield Primvar(
                curves.RESOLUTION, "uniform", "", np.full((count, 1), int(resolution.getValue(0)))
            )
        for key in own.keys() & {".widths", "width"}:
            widths = self._primvar(names.RADIUS, own[key], time)
            yield widths and widths._replace(values=widths.values / 2)

    def _primvar(self, name: str, parameter: Any, time: float, role: Role = "") -> Primvar | None:
        parts = children_of(parameter) if parameter.isCompound() else {".vals": parameter}
        own = parts.get(".vals")
        if own is not None and not own.getNumSamples():
            return None
        values = self._array(own, around(own, time)[0]) if own and own.isArray() else None
        facts = parameter.getMetaData()
        extent = {"": 1, "1": 1, "2": 2, "3": 3, "4": 4}.get(facts.get("arrayExtent"))
        if own is None or values is None or extent is None or len(values) % extent:
            self._omissions.add("attributes that fit no type or no elements", name)
            return None
        values = values.reshape(-1, extent * values.shape[1])
        if ".indices" in parts:
            values = flattened(values, self._list(".indices", time, parts))
        scope = SCOPES.get(facts.get("geoScope"), "vertex")
        meaning = own.getMetaData().get("interpretation")
        if not role and (values.shape[1], scope) == (2, "faceVarying"):
            role = "uv"
        elif not role and meaning in ("rgb", "rgba", "point", "vector", "normal", "quat"):
            role = "quaternion" if meaning == "quat" else cast(Role, meaning)
        return Primvar(name, scope, VECTOR_ROLES.get(name, role), values)

    def _materials(self, time: float) -> dict[str, Array | None]:
        """Blender writes face sets only once even if faces are added. Those join the first set."""
        sets: dict[str, Array | None] = {
            name: self._list(".faces", time, own) for name, own in self._face_sets.items()
        }
        lists = [own[".faces"] for own in self._face_sets.values() if ".faces" in own]
        are_stale = lists and all(one.getNumSamples() == 1 for one in lists)
        if are_stale and not self._own[".faceCounts"].isConstant():
            sets[next(iter(sets))] = None
        return sets

    def _creases(self, time: float) -> Creases | None:
        if not self._own.keys() & {".creaseIndices", ".cornerIndices"}:
            return None
        chains = (
            self._list(f".crease{part}", time) for part in ("Indices", "Lengths", "Sharpnesses")
        )
        corners = (self._list(f".corner{part}", time) for part in ("Indices", "Sharpnesses"))
        return Creases(*crease_chains(*chains), *corners)

    def _basis(self, sizes: Array, time: float) -> Basis:
        stored = self.scalar("curveBasisAndType")
        kind, is_closed, basis = (LINEAR, 0, 0) if stored is None else (stored[n] for n in range(3))
        if kind == LINEAR:
            return Basis("linear", "periodic" if is_closed else "nonperiodic")
        knots = self._list(".knots", time)
        if kind == VARIABLE_ORDER or len(knots) or BASES.get(basis, "bspline") == "bspline":
            orders = self._list(".orders", time) if kind == VARIABLE_ORDER else np.array([4])
            return curves.spline_basis(sizes, orders, knots, bool(is_closed), self._omissions)
        # Alembic cannot say that a Catmull-Rom curve reaches its ends, as all of Blender's do.
        is_pinned = BASES[basis] == "catmullRom" and self._author.startswith(
            ("Blender", "MeshReel")
        )
        wrap = "periodic" if is_closed else "pinned" if is_pinned else "nonperiodic"
        return Basis(BASES[basis], wrap)  # type: ignore[arg-type]

    def _list(self, name: str, time: float, among: dict[str, Any] | None = None) -> Array:
        """(N,): an array of single numbers, which is empty if it is missing."""
        own = (self._own if among is None else among).get(name)
        values = self._array(own, around(own, time)[0]) if own and own.getNumSamples() else None
        return np.zeros(0, np.int32) if values is None else values[:, 0]

    def _array(self, own: Any, index: int) -> Array | None:
        """An archive has a digest of each sample, so one that repeats is converted only once."""
        parent = own.getParent()
        place = own.getObject().getName(), parent.getName(), own.getName()
        key = own.getKey(index)
        if self._latest.get(place, (None,))[0] != key:
            self._latest[place] = key, to_numpy(own.getValue(index))
        return self._latest[place][1]
