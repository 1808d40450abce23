"""The samples of a USD mesh, points, curves or point instancer."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pxr import UsdGeom

from ....geometry import conventions as names
from ....geometry.arrays import Array
from ....geometry.mesh import GeometryType
from ...protocol import Omissions
from .. import curves
from ..sample import (
    SUBDIVISION,
    Basis,
    Creases,
    Primvar,
    Rewinder,
    Role,
    Sample,
    crease_chains,
    flattened,
)
from .materials import Materials
from .skinning import Skin
from .stages import shared_path
from .velocities import drifted

# Keys of `Track.notes`: an attribute that is written back as it was read, and the type of curves.
SETTING, CURVES_TYPE = "usd:", "usd_curves"
SETTINGS = ("doubleSided", "interpolateBoundary", "faceVaryingLinearInterpolation", "wrap")

_NOTHING = np.zeros((0, 1), np.int32)
_ROLES: dict[str, Role] = {
    "TextureCoordinate": "uv",
    "Point": "point",
    "Vector": "vector",
    "Normal": "normal",
}


def geometry_of(prim: Any) -> GeometryType | None:
    types: dict[str, GeometryType] = {
        "Mesh": "mesh",
        "Points": "points",
        "BasisCurves": "curves",
        "NurbsCurves": "curves",
        "PointInstancer": "instances",
    }
    return types.get(prim.GetTypeName())


def notes_of(prim: Any) -> dict[str, str]:
    settings = (prim.GetAttribute(name) for name in SETTINGS)
    notes = {
        SETTING + one.GetName(): str(one.Get())
        for one in settings
        if one and one.HasAuthoredValue()
    }
    if geometry_of(prim) == "curves":
        notes[CURVES_TYPE] = prim.GetTypeName()
        if prim.GetAttribute("basis") and prim.GetAttribute("basis").Get() == "catmullRom":
            notes.pop(SETTING + "wrap", None)  # once it is read, such a curve reaches its ends
    if (
        prim.IsA(UsdGeom.Mesh)
        and (scheme := prim.GetAttribute("subdivisionScheme").Get()) != "none"
    ):
        notes[SUBDIVISION] = scheme
    return notes


def times_of(attribute: Any) -> list[float]:
    """Those of its samples, or of its spline's knots."""
    has_spline = hasattr(attribute, "HasSpline") and attribute.HasSpline()  # since USD 25.05
    knots = attribute.GetSpline().GetKnots().keys() if has_spline else ()
    return attribute.GetTimeSamples() or list(knots)


class Shape:
    """A prim's geometry, at any time."""

    def __init__(
        self, prim: Any, materials: Materials, skin: Skin | None, omissions: Omissions
    ) -> None:
        geometry = geometry_of(prim)
        assert geometry is not None
        self.prim, self.geometry, self._skin, self._omissions = prim, geometry, skin, omissions
        self._rewinder = Rewinder()
        found = UsdGeom.PrimvarsAPI(prim).FindPrimvarsWithInheritance()
        self._primvars = [one for one in found if not one.GetPrimvarName().startswith("skel:")]
        self._material, self._subsets = materials.bound_to(prim), materials.subsets_of(prim)
        self._missing: set[str] = set()

    @property
    def key(self) -> Hashable:
        """Equal for native instances, unless they inherit other materials, primvars or poses."""
        return (
            shared_path(self.prim),
            (self._material, *(name for name, _ in self._subsets)),
            tuple((one.GetName(), shared_path(one.GetAttr().GetPrim())) for one in self._primvars),
            self._skin and tuple(map(shared_path, self._skin.prims)),
        )

    def attributes(self) -> Iterator[Any]:
        """Those that its samples are made of."""
        for one in self.prim.GetAttributes():  # those from value clips do not count as authored
            if not one.GetName().startswith(("xformOp", "extent", "visibility")):
                yield one
        for primvar in self._primvars:
            yield from filter(None, (primvar.GetAttr(), primvar.GetIndicesAttr()))
        yield from (indices for _, indices in self._subsets)
        yield from self._skin.attributes() if self._skin and self._skin.deforms else ()

    @property
    def drifts(self) -> bool:
        """Whether velocities carry it on from its samples, even from a single one."""
        rates = map(self.prim.GetAttribute, ("velocities", "angularVelocities"))
        return any(one and one.GetNumTimeSamples() for one in rates)

    @property
    def is_animated(self) -> bool:
        return self.drifts or any(one.ValueMightBeTimeVarying() for one in self.attributes())

    def sample(self, time: float) -> Sample:
        """With faces that wind counter-clockwise."""
        is_instancer = self.geometry == "instances"
        positions = self._values("positions" if is_instancer else "points", time)
        positions = positions if positions.shape[1] == 3 else np.zeros((0, 3), np.float32)
        primvars = [one for one in self._all_primvars(time) if one is not None]
        sample = Sample(self.geometry, positions, primvars=primvars)
        if len(positions) and self.drifts:
            sample = drifted(sample, self.prim, time)
        if is_instancer:
            return sample
        if self.geometry == "curves":
            sizes = self._list("curveVertexCounts", time)
            sample = replace(sample, sizes=sizes, basis=self._basis(sizes, time))
        elif self.geometry == "mesh" and len(positions):
            if len(self._list("holeIndices", time)):
                self._omissions.add("holes in subdivision surfaces")
            chains = (
                self._list(f"crease{part}", time) for part in ("Indices", "Lengths", "Sharpnesses")
            )
            corners = (self._list(f"corner{part}", time) for part in ("Indices", "Sharpnesses"))
            sample = replace(
                sample,
                sizes=self._list("faceVertexCounts", time),
                corners=self._list("faceVertexIndices", time),
                creases=Creases(*crease_chains(*chains), *corners),
            )
        sample = replace(sample, materials=self._materials(len(sample.sizes), time))
        if self._skin and self._skin.deforms and len(positions):
            sample = self._skin.deformed(sample, time)
        is_clockwise = self.prim.GetAttribute("orientation").Get() == "leftHanded"
        return self._rewinder.rewound(sample) if is_clockwise else sample

    def _materials(self, faces: int, time: float) -> dict[str, Array | None]:
        sets: dict[str, Array] = {}
        for name, indices in self._subsets:
            own = np.array(indices.Get(time) or [], np.int32)
            sets[name] = np.concatenate([sets[name], own]) if name in sets else own
        is_covered = sets and len(np.unique(np.concatenate(list(sets.values())))) >= faces
        return {**sets} if self._material is None or is_covered else {**sets, self._material: None}

    def _all_primvars(self, time: float) -> Iterator[Primvar | None]:
        """Of two with one name the later counts, as a primvar does over the schema's attribute."""
        builtin: list[tuple[str, str, Role]] = [
            ("normals", names.NORMALS, "normal"),
            ("velocities", names.VELOCITY, "vector"),
            ("ids", names.ID, ""),
            ("widths", names.RADIUS, ""),
            ("pointWeights", curves.WEIGHT, ""),
        ]
        if self.geometry == "instances":
            builtin += [
                ("protoIndices", names.INSTANCE_INDEX, ""),
                ("scales", names.INSTANCE_SCALE, ""),
                ("orientations", names.INSTANCE_ROTATION, "quaternion"),
                ("orientationsf", names.INSTANCE_ROTATION, "quaternion"),
            ]
        for key, name, role in builtin:
            if len(values := self._values(key, time)):
                scope: Any = self.prim.GetAttribute(key).GetMetadata("interpolation") or "vertex"
                yield Primvar(name, scope, role, values / 2 if key == "widths" else values)
        for primvar in self._primvars:
            yield self._primvar(primvar, time)

    def _primvar(self, primvar: Any, time: float) -> Primvar | None:
        name, kind, stored = primvar.GetPrimvarName(), primvar.GetTypeName(), primvar.Get(time)
        if stored is None:
            return None
        values = _as_numpy(stored if kind.isArray else kind.arrayType.type.pythonClass([stored]))
        size = primvar.GetElementSize()
        if values is None or not 1 <= size * values.shape[1] <= 4 or len(values) % size:
            self._omissions.add("attributes that fit no type or no elements", name)
            return None
        values = values.reshape(-1, size * values.shape[1])
        if primvar.IsIndexed():
            values = flattened(values, np.array(primvar.GetIndices(time) or [], np.int64))
        scope, role = primvar.GetInterpolation(), _ROLES.get(kind.role, "")
        if kind.role == "Color":
            role = "rgb" if values.shape[1] == 3 else "rgba"
        elif str(kind).startswith("quat"):
            role = "quaternion"
        elif name == "st" or (values.shape[1], scope, values.dtype.kind) == (2, "faceVarying", "f"):
            role = "uv"
        if name == "widths":
            return Primvar(names.RADIUS, scope, role, values / 2)
        return Primvar(names.NORMALS if name == "normals" else name, scope, role, values)

    def _basis(self, sizes: Array, time: float) -> Basis:
        if self.prim.IsA(UsdGeom.NurbsCurves):
            orders, knots = self._list("order", time), self._list("knots", time)
            return curves.spline_basis(sizes, orders, knots, False, self._omissions)
        kind, basis, wrap = (self.prim.GetAttribute(one).Get() for one in ("type", "basis", "wrap"))
        is_cubic = kind == "cubic" and basis in ("bezier", "bspline", "catmullRom")
        return Basis(basis if is_cubic else "linear", wrap)

    def _values(self, name: str, time: float) -> Array:
        """(N, components), which is empty if the prim has no such numbers."""
        if name in self._missing:
            return _NOTHING
        attribute = self.prim.GetAttribute(name)
        stored = attribute.Get(time) if attribute and attribute.GetTypeName().isArray else None
        values = None if stored is None else _as_numpy(stored)
        if values is None and not (attribute and attribute.ValueMightBeTimeVarying()):
            self._missing.add(name)
        return _NOTHING if values is None else values

    def _list(self, name: str, time: float) -> Array:
        return self._values(name, time)[:, 0]


def _as_numpy(array: Any) -> Array | None:
    """(elements, components), or None for a type such as strings or matrices."""
    try:
        values = np.array(memoryview(array))
    except TypeError:
        return None
    if type(array).__name__.startswith("Quat"):  # in memory, the real part comes last
        return np.roll(values, 1, axis=1)
    return values[:, None] if values.ndim == 1 else values if values.ndim == 2 else None
