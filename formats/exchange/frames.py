"""Turning one object's samples into frames."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry import conventions as names
from ...geometry.adjacency import edge_keys
from ...geometry.arrays import Array, squared_lengths
from ...geometry.joining import with_attributes
from ...geometry.mesh import Attribute, Domain, Look, Mesh
from ...geometry.track import Frame
from ..attributes import all_equal, as_float32, on_corners
from ..polygons import Selection, valid_mesh
from ..protocol import Omissions
from ..shading import ShadingNormals, is_uniform, shading_attributes, unit_vectors
from ..text import Notify
from . import curves
from .sample import (
    CONSTANT,
    NO_NORMALS,
    REST_MATERIAL,
    ROLE,
    VECTOR_ROLES,
    Creases,
    Primvar,
    Sample,
)

EDGE_CREASE, VERTEX_CREASE = "crease_edge", "crease_vert"
FULL_SHARPNESS = 10  # Blender's crease is the square root of the share of this

_LEAST_AGREEMENT = np.cos(np.radians(1))  # of a file's normals with those that the faces give
_STRAYS = 1e-4  # the share of corners that may disagree, as those of slivers do
_FLOAT_KINDS = {1: "FLOAT", 2: "FLOAT2", 3: "FLOAT_VECTOR", 4: "FLOAT_COLOR"}
_INTEGER_KINDS = {1: "INT", 2: "INT32_2D"}


class FrameMaker:
    """Takes the samples in order. It adds to `notes` what a writer needs to restore them.

    `looks` is read whenever a frame is made, so it may grow.
    """

    def __init__(
        self, notes: dict[str, str], looks: dict[str, Look], omissions: Omissions, warn: Notify
    ) -> None:
        self._notes = notes
        self._looks, self._omissions, self._warn = looks, omissions, warn
        self._faces: tuple[Sample, Mesh, Selection | None] | None = None
        self._automatic = ShadingNormals()
        self._flags: list[Attribute] | None = None  # flat faces and sharp edges, for these faces
        self._needs_normals = self._is_smooth = False

    def frame(self, sample: Sample) -> Frame:
        kept, attributes = None, list[Attribute]()
        if sample.geometry == "mesh":
            mesh, kept = self._mesh(sample)
        elif sample.geometry == "curves":
            sample, attributes = curves.to_blender(sample, self._omissions)
            mesh = Mesh(len(sample.positions), geometry="curves", curve_sizes=sample.sizes)
        else:
            mesh = Mesh(len(sample.positions), geometry=sample.geometry)
        mesh = self._with_materials(mesh, sample)
        if len(sample.materials) > 1 or len(mesh.materials) > 1:
            attributes += self._material_indices(mesh, sample, kept)
        found = (self._attribute(one, mesh, sample, kept) for one in sample.primvars)
        table = {one.name: one for one in (*filter(None, found), *attributes)}
        if sample.creases:
            table |= {one.name: one for one in _crease_attributes(mesh, sample.creases)}
        positions = as_float32(sample.positions)
        if len(mesh.corners):
            normals = table.pop(names.NORMALS, None)
            table |= {one.name: one for one in self._shading(Frame(mesh, positions), normals)}
        return Frame(with_attributes(mesh, table.values()), positions)

    def _mesh(self, sample: Sample) -> tuple[Mesh, Selection | None]:
        if self._faces is not None:
            last, mesh, kept = self._faces
            is_same = all_equal((last.sizes, last.corners), (sample.sizes, sample.corners))
            if is_same and len(last.positions) == len(sample.positions):
                return mesh, kept
        mesh, kept = valid_mesh(sample.sizes, sample.corners, sample.positions, (), self._warn)
        self._faces, self._flags = (sample, mesh, kept), None
        return mesh, kept

    def _with_materials(self, mesh: Mesh, sample: Sample) -> Mesh:
        """Faces that no material claims get an empty slot."""
        slots, sets = tuple(sample.materials), list(sample.materials.values())
        if sets and all(faces is not None for faces in sets):
            claimed = np.isin(np.arange(len(sample.sizes)), np.concatenate(sets))  # type: ignore[arg-type]
            slots += () if claimed.all() else ("",)
        elif len(sets) > 1:
            self._notes[REST_MATERIAL] = next(n for n in slots if sample.materials[n] is None)
        if slots == mesh.materials:
            return mesh
        looks = {name: self._looks[name] for name in slots if name in self._looks}
        mesh = replace(mesh, materials=slots, looks=looks)
        if self._faces is not None:
            self._faces = self._faces[0], mesh, self._faces[2]
        return mesh

    def _material_indices(
        self, mesh: Mesh, sample: Sample, kept: Selection | None
    ) -> list[Attribute]:
        sets = [sample.materials.get(name) for name in mesh.materials]
        rest = next((slot for slot, faces in enumerate(sets) if faces is None), 0)
        indices = np.full((len(sample.sizes), 1), rest, np.int32)
        for slot, faces in enumerate(sets):
            if faces is not None:
                indices[faces[(faces >= 0) & (faces < len(indices))]] = slot
        domain: Domain = "face" if mesh.geometry == "mesh" else "curve"
        values = indices if kept is None else indices[kept.faces]
        return [Attribute(names.MATERIAL_INDEX, domain, "INT", values)]

    def _attribute(
        self, primvar: Primvar, mesh: Mesh, sample: Sample, kept: Selection | None
    ) -> Attribute | None:
        name, values = primvar.name, primvar.values
        if name == names.RADIUS and len(values) == 1:  # whatever scope it claims
            primvar = primvar._replace(scope="constant")
        domain, typed = _domain(primvar, sample), _typed(primvar)
        if domain is None or typed is None:
            if len(values) and mesh.vertex_count:
                self._omissions.add("attributes that fit no type or no elements", name)
            return None
        kind, values = typed
        if len(values) == 1 and primvar.scope == "constant":
            self._notes[CONSTANT + name] = ""
            values = np.repeat(values, mesh.vertex_count, axis=0)
        if kept is not None and domain != "point":
            values = values[kept.faces if domain == "face" else kept.corners]
        if primvar.role == "uv" and domain == "point" and len(mesh.corners):
            domain, values = "corner", values[mesh.corners]
        if (name, domain) == (names.RADIUS, "curve"):  # Blender has radii only on points
            domain, values = "point", np.repeat(values, mesh.curve_sizes, axis=0)
        if primvar.role in ("rgb", "point", "vector", "normal", "uv") and name not in VECTOR_ROLES:
            self._notes[ROLE + name] = primvar.role
        return Attribute(name, domain, kind, values)

    def _shading(self, frame: Frame, normals: Attribute | None) -> list[Attribute]:
        """Flat faces and sharp edges, and the normals themselves only if those cannot give them.

        Normals that are stored on every frame take several times the bytes of the positions.
        """
        mesh = frame.mesh
        given = None if normals is None else on_corners(mesh, normals)
        if normals is None or given is None or given.shape[1] != 3:
            self._notes[NO_NORMALS] = ""
            return []
        directions, is_given = unit_vectors(given), squared_lengths(given) > 0

        def are_enough(flags: list[Attribute]) -> bool:
            automatic = self._automatic.of(Frame(with_attributes(mesh, flags), frame.positions))
            agreement = np.einsum("ci,ci->c", automatic, directions)
            strays = int(np.count_nonzero(is_given & (agreement < _LEAST_AGREEMENT)))
            return bool(strays <= _STRAYS * len(given))

        if self._flags is None or not (self._needs_normals or are_enough(self._flags)):
            # A smooth face can have one normal at all corners, so flat faces are only a guess.
            uniform = is_uniform(mesh.face_sizes, directions)
            guesses = [uniform, np.zeros_like(uniform)][:: -1 if self._is_smooth else 1]
            for flat in guesses[:1] if self._needs_normals else guesses:
                self._flags = shading_attributes(mesh, flat, directions)
                if not self._needs_normals and are_enough(self._flags):
                    self._is_smooth = not flat.any()
                    break
            else:
                self._needs_normals = True
        assert self._flags is not None
        if not self._needs_normals:
            return self._flags
        if normals.domain == "face":
            normals = replace(normals, domain="corner", values=given)
        return [*self._flags, replace(normals, values=as_float32(unit_vectors(normals.values)))]


def _domain(primvar: Primvar, sample: Sample) -> Domain | None:
    """By its scope if the number of values agrees. Many files misstate the scope."""
    counts: dict[Domain, int] = {"point": len(sample.positions)}
    if sample.geometry == "mesh":
        counts |= {"corner": len(sample.corners), "face": len(sample.sizes)}
    elif sample.geometry == "curves":
        counts["curve"] = len(sample.sizes)
    if primvar.scope == "constant" and len(primvar.values) == 1:
        return "point"
    stated = {"uniform": ("face", "curve"), "faceVarying": ("corner",)}.get(primvar.scope, ())
    domains = sorted(counts, key=lambda domain: domain not in stated)
    return next((one for one in domains if counts[one] == len(primvar.values)), None)


def _typed(primvar: Primvar) -> tuple[str, Array] | None:
    """Blender's type for a primvar, and the values in it. What is not a number becomes zero."""
    values, components = primvar.values, primvar.values.shape[1]
    if values.dtype.kind == "b":
        return ("BOOLEAN", values) if components == 1 else None
    if values.dtype.kind in "iu" and components in _INTEGER_KINDS:
        narrow = values.astype(np.int32)
        return _INTEGER_KINDS[components], narrow if (narrow == values).all() else values
    if components not in _FLOAT_KINDS:
        return None
    values = np.nan_to_num(as_float32(values), copy=False, posinf=0, neginf=0)
    if primvar.role == "uv" and components > 2:
        return "FLOAT2", values[:, :2].copy()
    if primvar.role == "rgb" and components == 3:
        return "FLOAT_COLOR", np.pad(values, [(0, 0), (0, 1)], constant_values=1)
    return "QUATERNION" if primvar.role == "quaternion" else _FLOAT_KINDS[components], values


def _crease_attributes(mesh: Mesh, creases: Creases) -> list[Attribute]:
    def attribute(
        name: str, domain: Domain, keys: Array, own: Array, sharpness: Array
    ) -> Attribute:
        values, known = np.zeros((len(keys), 1), np.float32), np.isin(own, keys)
        share = np.nan_to_num(sharpness[known] / FULL_SHARPNESS).clip(0, 1)
        values[np.searchsorted(keys, own[known]), 0] = np.sqrt(share)
        return Attribute(name, domain, "FLOAT", values)

    attributes = []
    if len(creases.edges):
        keys, own = edge_keys(*mesh.edges.T), edge_keys(*creases.edges.T)
        attributes.append(attribute(EDGE_CREASE, "edge", keys, own, creases.edge_sharpness))
    if len(creases.vertices) == len(creases.vertex_sharpness) > 0:
        keys, own = np.arange(mesh.vertex_count), creases.vertices
        attributes.append(attribute(VERTEX_CREASE, "point", keys, own, creases.vertex_sharpness))
    return attributes
