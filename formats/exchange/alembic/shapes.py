"""Writing one track as a shape of an Alembic archive, a sample at a time.

It is written property by property. The bindings' schema classes would take an empty array
to mean "as in the sample before", and so could not end a liquid.
"""

from __future__ import annotations

from typing import Any

import imath
import numpy as np
from alembic3d import Abc, AbcCoreAbstract, Util

from ...._progress import Progress
from ....geometry import conventions as names
from ....geometry.arrays import Array
from .. import curves
from ..collecting import unique_names
from ..sample import Primvar, Rewinder, Sample, UvIndexer
from ..sampling import Sampler
from .arrays import to_imath, turned
from .properties import (
    BASES,
    CUBIC,
    HAD_ORDERS,
    LINEAR,
    RESOLUTION,
    SCHEMES,
    SCOPES,
    UNUSED_BASIS,
    VARIABLE_ORDER,
)

_GEOMETRY_BASE = "AbcGeom_GeomBase_v1"
_SCHEMAS = {"mesh": "PolyMesh_v1", "points": "Points_v1", "curves": "Curve_v2"}
# Imath's arrays: the type of their numbers in an archive, and how many make an element.
_TYPES = {
    "Bool": ("Boolean", 1), "UnsignedChar": ("Uint8", 1), "Int": ("Int32", 1), "V2i": ("Int32", 2),
    "UnsignedInt": ("Uint32", 1), "Float": ("Float32", 1), "V2f": ("Float32", 2),
    "V3f": ("Float32", 3), "C3f": ("Float32", 3), "C4f": ("Float32", 4), "Quatf": ("Float32", 4),
}  # fmt: skip
_MEANINGS = {"C3f": "rgb", "C4f": "rgba", "Quatf": "quat", "V2f": "vector", "V2i": "vector"}


def _facts(**values: str) -> Any:
    facts = AbcCoreAbstract.MetaData()
    for key, value in values.items():
        if value:
            facts.set(key, value)
    return facts


def valid_name(name: str) -> str:
    return name.replace("/", "_") or "_"


class ShapeWriter:
    def __init__(self, parent: Any, name: str, sampler: Sampler, sampling: int) -> None:
        self._sampler, self._sampling = sampler, sampling
        schema = "SubD_v1" if sampler.subdivision else _SCHEMAS[sampler.geometry]
        self._object, geometry = self._new_object(parent, name, schema, ".geom")
        self._compounds: dict[tuple[str, ...], Any] = {(): geometry}
        self._arrays: dict[tuple[str, ...], tuple[Any, str]] = {}
        self._latest: dict[tuple[str, ...], tuple[Array, Any]] = {}  # as NumPy and Imath have it
        self._scalars: dict[tuple[str, ...], Any] = {}
        self._face_sets: list[Any] = []
        self._rewinder = Rewinder()
        self._uvs = UvIndexer()
        self._index = 0

    def write(self, progress: Progress) -> Any:
        for index, sample in enumerate(map(curves.with_overlap, self._sampler.samples())):
            self._index = index
            self._write_sample(self._rewinder.rewound(turned(sample, to_z_up=False)))
            for own, kind in self._arrays.values():  # what this sample lacks is empty
                if own.getNumSamples() == self._index:
                    own.setValue(getattr(imath, f"{kind}Array")(0))
            progress((self._index + 1) / self._sampler.count)
        return self._object

    def _write_sample(self, sample: Sample) -> None:
        points = sample.positions
        bounds = (
            imath.Box3d(*map(tuple, sample.bounds().tolist())) if len(points) else imath.Box3d()
        )
        self._scalar((".selfBnds",), Abc.OBox3dProperty, bounds)
        scope = "var" if sample.geometry == "points" else "vtx"
        self._array(("P",), "V3f", points, geoScope=scope, interpretation="point")
        if sample.geometry == "mesh":
            self._write_faces(sample, bounds)
        elif sample.geometry == "curves":
            self._write_curves(sample)
        elif not (ids := sample.primvar(names.ID)) or ids.scope != "vertex":
            self._array((".pointIds",), "Int", np.arange(len(points)), "Uint64", geoScope="var")
        for primvar in sample.primvars:
            self._write_primvar(primvar, sample)

    def _write_faces(self, sample: Sample, bounds: Any) -> None:
        self._array((".faceIndices",), "Int", sample.corners)
        self._array((".faceCounts",), "Int", sample.sizes)
        if scheme := self._sampler.subdivision:
            spelled = next((key for key in SCHEMES if SCHEMES[key] == scheme), "catmull-clark")
            self._scalar((".scheme",), Abc.OStringProperty, spelled)
        if creases := sample.creases:
            self._array((".creaseIndices",), "Int", creases.edges.reshape(-1))
            self._array((".creaseLengths",), "Int", np.full(len(creases.edges), 2))
            self._array((".creaseSharpnesses",), "Float", creases.edge_sharpness)
            self._array((".cornerIndices",), "Int", creases.vertices)
            self._array((".cornerSharpnesses",), "Float", creases.vertex_sharpness)
        set_names = unique_names(list(map(valid_name, sample.materials)), "{}_{:03}")
        for name, faces in zip(set_names, sample.materials.values(), strict=True):
            place = ("/", name)
            if place not in self._compounds:
                face_set, self._compounds[place] = self._new_object(
                    self._object, name, "FaceSet_v1", ".faceset"
                )
                self._face_sets.append(face_set)
            self._scalar((*place, ".selfBnds"), Abc.OBox3dProperty, bounds)
            if faces is None:
                others = [one for one in sample.materials.values() if one is not None]
                faces = np.setdiff1d(np.arange(len(sample.sizes)), np.concatenate([[], *others]))
            self._array((*place, ".faces"), "Int", faces)

    def _write_curves(self, sample: Sample) -> None:
        basis = sample.basis
        self._array(("nVertices",), "Int", sample.sizes)
        is_cubic = basis.order == 4 and HAD_ORDERS not in self._sampler.track.notes
        kind = LINEAR if basis.kind == "linear" else CUBIC if is_cubic else VARIABLE_ORDER
        number = next((key for key in BASES if BASES[key] == basis.kind), 0)
        if kind == LINEAR and (noted := self._sampler.track.notes.get(UNUSED_BASIS)) in (
            "1",
            "2",
            "3",
        ):
            number = int(noted)
        flags = imath.Color4c(kind, int(basis.wrap == "periodic"), number, number)
        four_bytes = AbcCoreAbstract.DataType(Util.POD.kUint8POD, 4)
        self._scalar(("curveBasisAndType",), Abc.OScalarProperty, flags, four_bytes)
        if kind == VARIABLE_ORDER:
            self._array((".orders",), "UnsignedChar", np.full(len(sample.sizes), basis.order))
        if basis.kind == "bspline" and (kind == VARIABLE_ORDER or basis.wrap == "pinned"):
            self._array((".knots",), "Float", curves.knots_of(sample))

    def _write_primvar(self, primvar: Primvar, sample: Sample) -> None:
        name, values, kind = primvar.name, primvar.values, _imath_type(primvar)
        geometry, is_by_vertex = sample.geometry, primvar.scope == "vertex"
        if is_by_vertex and (name, kind) == (names.VELOCITY, "V3f"):
            self._array((".velocities",), kind, values, interpretation="vector")
        elif is_by_vertex and (name, kind, geometry) == (names.ID, "Int", "points"):
            self._array((".pointIds",), kind, values, "Uint64", geoScope="var")
        elif is_by_vertex and (name, kind, geometry) == (curves.WEIGHT, "Float", "curves"):
            self._array(("w",), kind, values)
        elif (name, kind, geometry) == (curves.RESOLUTION, "Int", "curves") and len(values):
            if (values != values[0]).any():
                self._parameter((".arbGeomParams", name), primvar, sample)
            elif not self._index:
                self._scalar(
                    (".userProperties", RESOLUTION),
                    Abc.OInt16Property,
                    int(values[0, 0].clip(1, 1024)),
                )
        elif (name, kind) == (names.RADIUS, "Float") and geometry != "mesh":
            place = ".widths" if geometry == "points" else "width"
            self._parameter((place,), primvar._replace(values=2 * values), sample)
        elif name == names.NORMALS and geometry != "points" and not self._sampler.subdivision:
            self._parameter(("N",), primvar, sample)
        elif name == self._sampler.main_uvs:
            self._parameter(
                ("uv",), primvar, sample, sourceName=name.replace(";", "_").replace("=", "_")
            )
        else:
            own_name = "N" if name == names.NORMALS else valid_name(name)
            self._parameter((".arbGeomParams", own_name), primvar, sample)

    def _parameter(
        self, place: tuple[str, ...], primvar: Primvar, sample: Sample, **more: str
    ) -> None:
        """What Alembic calls a geometry parameter: an array that knows its scope."""
        kind = _imath_type(primvar)
        pod, extent = _TYPES[kind]
        facts = more | {
            "geoScope": next(key for key in SCOPES if SCOPES[key] == primvar.scope),
            "interpretation": _MEANINGS.get(kind, primvar.role),
            "isGeomParam": "true",
            "podName": "bool_t" if kind == "Bool" else f"{pod.lower()}_t",
            "podExtent": str(extent),
            "arrayExtent": "1",
        }
        if (primvar.role, primvar.scope) != ("uv", "faceVarying"):
            self._array(place, kind, primvar.values, **facts)
            return
        values, indices = self._uvs.indexed(primvar, sample.corners)
        self._compound(place, **facts)
        self._array((*place, ".vals"), kind, values, **facts)
        self._array((*place, ".indices"), "UnsignedInt", indices)

    def _array(
        self, place: tuple[str, ...], kind: str, values: Array, pod: str = "", /, **facts: str
    ) -> None:
        """Add this sample to a property. A new one is empty in the samples before."""
        if place not in self._arrays:
            number = getattr(Util.POD, f"k{pod or _TYPES[kind][0]}POD")
            data_type = AbcCoreAbstract.DataType(number, _TYPES[kind][1])
            parent = self._compound(place[:-1])
            own = Abc.OArrayProperty(parent, place[-1], data_type, _facts(**facts), self._sampling)
            self._arrays[place] = own, kind
            for _ in range(self._index):
                own.setValue(getattr(imath, f"{kind}Array")(0))
        own, first_kind = self._arrays[place]
        if kind == first_kind and own.getNumSamples() == self._index:
            latest = self._latest.get(place)
            if latest is None or latest[0] is not values:
                array = to_imath(values[:, None] if values.ndim == 1 else values, kind)
                latest = self._latest[place] = values, array
            own.setValue(latest[1])

    def _scalar(self, place: tuple[str, ...], kind: Any, value: Any, *data_type: Any) -> None:
        if place not in self._scalars:
            self._scalars[place] = kind(
                self._compound(place[:-1]), place[-1], *data_type, self._sampling
            )
        self._scalars[place].setValue(value)

    def _compound(self, place: tuple[str, ...], /, **facts: str) -> Any:
        if place not in self._compounds:
            parent = self._compound(place[:-1])
            self._compounds[place] = Abc.OCompoundProperty(parent, place[-1], _facts(**facts))
        return self._compounds[place]

    @staticmethod
    def _new_object(parent: Any, name: str, schema: str, compound: str) -> tuple[Any, Any]:
        facts = {"schema": f"AbcGeom_{schema}", "schemaBaseType": _GEOMETRY_BASE}
        made = Abc.OObject(
            parent, name, _facts(**facts, schemaObjTitle=f"{facts['schema']}:{compound}")
        )
        return made, Abc.OCompoundProperty(made.getProperties(), compound, _facts(**facts))


def _imath_type(primvar: Primvar) -> str:
    kind, components = primvar.values.dtype.kind, primvar.values.shape[1]
    if kind != "f":
        return "V2i" if components == 2 else "Bool" if kind == "b" else "Int"
    special = {"rgb": "C3f", "quaternion": "Quatf"}
    return special.get(primvar.role, ("Float", "V2f", "V3f", "C4f")[components - 1])
