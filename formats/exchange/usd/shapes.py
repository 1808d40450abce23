"""Writing one track as a USD mesh, points, curves or point instancer, a sample at a time."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pxr import Sdf

from ...._progress import Progress
from ....geometry import conventions as names
from ....geometry.arrays import Array, run_starts
from .. import curves
from ..sample import PATH, Primvar, Sample, UvIndexer
from ..sampling import Sampler
from .layer import Layer, Series
from .prims import CURVES_TYPE, SETTING, SETTINGS

_TYPES = {
    "mesh": "Mesh",
    "points": "Points",
    "curves": "BasisCurves",
    "instances": "PointInstancer",
}
_BY_ROLE = {
    "uv": "texCoord2f",
    "rgb": "color3f",
    "rgba": "color4f",
    "point": "point3f",
    "vector": "vector3f",
    "normal": "normal3f",
    "quaternion": "quatf",
}
# The attributes on points that a schema has a place of its own for: its name, type and components.
_BUILT_IN = {names.VELOCITY: ("velocities", "vector3f", 3)}
_OF_PARTICLES = _BUILT_IN | {names.ID: ("ids", "int64", 1)}
_OF_INSTANCES = _OF_PARTICLES | {
    names.INSTANCE_INDEX: ("protoIndices", "int", 1),
    names.INSTANCE_SCALE: ("scales", "float3", 3),
    names.INSTANCE_ROTATION: ("orientationsf", "quatf", 4),
}


def valid_name(name: str) -> str:
    """An identifier, which may have the letters of any script."""
    valid = re.sub(r"^(?=\d)|^$|\W", "_", name)
    return valid if Sdf.Path.IsValidIdentifier(valid) else re.sub(r"\W", "_", valid, flags=re.ASCII)


def new_prim(parent: Any, name: str, type_name: str, shown_as: str = "") -> Any:
    prim = Sdf.PrimSpec(parent, name, Sdf.SpecifierDef, type_name)
    if shown_as and shown_as != name:
        prim.SetInfo("displayName", shown_as)
    return prim


def new_attribute(
    prim: Any, name: str, type_name: str, value: Any = None, uniform: bool = False
) -> Any:
    variability = Sdf.VariabilityUniform if uniform else Sdf.VariabilityVarying
    attribute = Sdf.AttributeSpec(prim, name, Sdf.ValueTypeNames.Find(type_name), variability)
    if value is not None:
        attribute.default = value
    return attribute


def bind(prim: Any, material: Any) -> None:
    prim.SetInfo("apiSchemas", Sdf.TokenListOp.Create(prependedItems=["MaterialBindingAPI"]))
    Sdf.RelationshipSpec(prim, "material:binding", False).targetPathList.explicitItems = [material]


class ShapeWriter:
    """`materials` has each one's path by its name, and `times` the time code of each frame."""

    def __init__(
        self, layer: Layer, prim: Any, sampler: Sampler, materials: Mapping[str, Any], times: Array
    ) -> None:
        self._layer, self._prim, self._sampler = layer, prim, sampler
        self._materials, self._times = materials, times
        self._series: dict[tuple[str, str], Series] = {}
        self._subsets: dict[str, Any] = {}
        self._uvs = UvIndexer()
        self._index, self._is_nurbs = 0, False

    def write(self, progress: Progress) -> None:
        for index, sample in enumerate(self._sampler.samples()):
            self._index = index
            if not self._index:
                self._write_settings(sample)
            self._write_sample(curves.with_overlap(sample) if self._is_nurbs else sample)
            for series in self._series.values():
                if series.count == self._index:
                    series.add_empty()
            progress((self._index + 1) / self._sampler.count)
        for series in self._series.values():
            series.finish()

    def _write_settings(self, sample: Sample) -> None:
        prim, notes, basis = self._prim, self._sampler.track.notes, sample.basis
        prim.typeName = _TYPES[sample.geometry]
        settings = {name: notes[SETTING + name] for name in SETTINGS if SETTING + name in notes}
        if sample.geometry == "mesh":
            settings["subdivisionScheme"] = self._sampler.subdivision or "none"
        elif sample.geometry == "curves":
            is_plain = (
                basis.order == 4 and basis.wrap != "pinned" and not sample.primvar(curves.WEIGHT)
            )
            was = notes.get(CURVES_TYPE, "BasisCurves" if is_plain else "NurbsCurves")
            self._is_nurbs = basis.kind == "bspline" and was == "NurbsCurves"
            if self._is_nurbs:
                prim.typeName = "NurbsCurves"
            else:
                settings["type"] = "linear" if basis.kind == "linear" else "cubic"
                settings |= {} if basis.kind == "linear" else {"basis": basis.kind}
                settings.setdefault("wrap", basis.wrap)
        # Blender shows both sides of a face, and USD only one unless it is told.
        if (
            settings.pop("doubleSided", str(sample.geometry == "mesh" and PATH not in notes))
            == "True"
        ):
            new_attribute(prim, "doubleSided", "bool", True, uniform=True)
        for name, value in settings.items():
            is_uniform = name in ("subdivisionScheme", "type", "basis", "wrap")
            new_attribute(prim, name, "token", value, is_uniform)
        for name, faces in sample.materials.items():
            if faces is None:
                bind(prim, self._materials[name])
                continue
            if not self._subsets:
                new_attribute(
                    prim, "subsetFamily:materialBind:familyType", "token", "nonOverlapping", True
                )
            subset = self._subsets[name] = new_prim(prim, self._materials[name].name, "GeomSubset")
            new_attribute(subset, "elementType", "token", "face", uniform=True)
            new_attribute(subset, "familyName", "token", "materialBind", uniform=True)
            bind(subset, self._materials[name])

    def _write_sample(self, sample: Sample) -> None:
        points = sample.positions
        if sample.geometry == "instances":
            self._add("positions", "point3f", points)
            if not sample.primvar(names.INSTANCE_INDEX):
                self._add("protoIndices", "int", np.zeros(len(points)))
        else:
            self._add("points", "point3f", points)
            self._add("extent", "float3", _extent(sample))
        if sample.geometry == "curves":
            self._add("curveVertexCounts", "int", sample.sizes)
        elif sample.geometry == "mesh":
            self._add("faceVertexCounts", "int", sample.sizes)
            self._add("faceVertexIndices", "int", sample.corners)
        if self._is_nurbs:
            order, knots = sample.basis.order, curves.knots_of(sample)
            starts = run_starts(sample.sizes + order)
            self._add("order", "int", np.full(len(sample.sizes), order))
            self._add("knots", "double", knots)
            self._add(
                "ranges", "double2", knots[np.stack([starts + order - 1, starts + sample.sizes], 1)]
            )
        if creases := sample.creases:
            self._add("creaseIndices", "int", creases.edges.reshape(-1))
            self._add("creaseLengths", "int", np.full(len(creases.edges), 2))
            self._add("creaseSharpnesses", "float", creases.edge_sharpness)
            self._add("cornerIndices", "int", creases.vertices)
            self._add("cornerSharpnesses", "float", creases.vertex_sharpness)
        for name, faces in sample.materials.items():
            if faces is not None:
                self._add("indices", "int", faces, prim=self._subsets[name])
        for primvar in sample.primvars:
            self._write_primvar(primvar, sample)

    def _write_primvar(self, primvar: Primvar, sample: Sample) -> None:
        (name, scope, role, values), geometry = primvar, sample.geometry
        built_in = {"points": _OF_PARTICLES, "instances": _OF_INSTANCES}.get(geometry, _BUILT_IN)
        if self._is_nurbs:
            built_in = built_in | {curves.WEIGHT: ("pointWeights", "double", 1)}
        if scope == "vertex" and name in built_in and built_in[name][2] == values.shape[1]:
            if name == names.INSTANCE_ROTATION:  # older programs know only half precision
                values = values / np.linalg.norm(values, axis=1, keepdims=True).clip(1e-30)
                self._add("orientations", "quath", values)
            self._add(*built_in[name][:2], values)
        elif (name, values.shape[1]) == (names.RADIUS, 1) and geometry in ("points", "curves"):
            self._add("widths", "float", 2 * values, scope)
        elif (name, role) == (names.NORMALS, "normal") and geometry != "instances":
            self._add("normals", "normal3f", values, scope)
        else:
            # Most programs look for the UVs under this name.
            is_st = name == self._sampler.main_uvs and PATH not in self._sampler.track.notes
            name = "st" if is_st and not sample.primvar("st") else name
            full = ":".join(["primvars", *map(valid_name, name.split(":"))])
            if (role, scope) == ("uv", "faceVarying"):
                values, indices = self._uvs.indexed(primvar, sample.corners)
                self._add(f"{full}:indices", "int", indices)
            self._add(full, _type_name(primvar), values, scope)

    def _add(
        self, name: str, type_name: str, values: Array, scope: str = "", prim: Any = None
    ) -> None:
        """Add this frame to an attribute. A new one is empty on the frames before."""
        values = values[:, 0] if values.shape[1:] == (1,) else values
        if (key := (prim.name if prim else "", name)) not in self._series:
            attribute = new_attribute(prim or self._prim, name, f"{type_name}[]")
            if scope:
                attribute.SetInfo("interpolation", scope)
            # On a frame without a sample, USD would move the points on by their velocities.
            is_dense = (
                name in ("points", "positions", "velocities") and self._sampler.has_velocities
            )
            self._series[key] = Series(
                self._layer, attribute, self._times, is_dense and self._sampler.count > 1
            )
            for _ in range(self._index):
                self._series[key].add(values[:0])
        series = self._series[key]
        if series.count == self._index and series.type_name == f"{type_name}[]":
            series.add(values)


def _extent(sample: Sample) -> Array:
    points, radii = sample.positions, sample.primvar(names.RADIUS)
    if not len(points):
        return np.zeros((2, 3), np.float32)
    margin = radii.values.max(initial=0) if radii and sample.geometry != "mesh" else 0
    return sample.bounds() + np.array([[-margin], [margin]])


def _type_name(primvar: Primvar) -> str:
    dtype, components = primvar.values.dtype, primvar.values.shape[1]
    if dtype.kind != "f" and components == 1:
        return "bool" if dtype.kind == "b" else "int64" if dtype.itemsize == 8 else "int"
    plain = ("float" if dtype.kind == "f" else "int") + (str(components) if components > 1 else "")
    return _BY_ROLE.get(primvar.role, plain)
