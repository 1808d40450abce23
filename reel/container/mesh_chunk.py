"""The MESH chunk: connectivity, material names and static attributes."""

from __future__ import annotations

import math

import numpy as np

from ...codecs.attributes import pack_values
from ...codecs.connectivity import pack_corners
from ...codecs.entropy.packing import Packer
from ...codecs.protocol import Effort
from ...core.structures import GEOMETRIES
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute, Mesh
from ..blocks.attributes import AttributeType
from .chunks import pack_extensions

_GEOMETRY, _LOOKS = 1, 2  # extensions


def pack_mesh(mesh: Mesh, effort: Effort = "normal") -> bytes:
    sizes, edges = mesh.face_sizes, mesh.loose_edges
    fields = Packer().count(mesh.vertex_count, len(sizes), len(edges))
    if len(sizes) and (sizes == sizes[0]).all():
        fields.count(sizes[0])
    else:
        fields.count(0).table(sizes, np.uint32)
    corners = np.concatenate([mesh.corners, edges.reshape(-1)])
    fields.raw(pack_corners(corners, _with_edges(sizes, len(edges)), mesh.vertex_count, effort))

    attributes = [one for one in mesh.attributes if one.domain != "curve"]
    fields.count(len(mesh.materials), len(mesh.notes), len(attributes))
    for text in (*mesh.materials, *(text for note in sorted(mesh.notes.items()) for text in note)):
        fields.text(text)
    for attribute in attributes:
        _pack_attribute(fields, attribute, mesh)

    extensions = {}
    if mesh.geometry != "mesh":
        extensions[_GEOMETRY] = _pack_geometry(mesh)
    if mesh.looks:
        extensions[_LOOKS] = Packer().count(len(mesh.looks))
        for name, (colour, *finish) in sorted(mesh.looks.items()):
            numbers = (*colour, *finish)
            usable = (min(max(n, -1e30), 1e30) if math.isfinite(n) else 0 for n in numbers)
            extensions[_LOOKS].text(name).float32(*usable)
    return pack_extensions(fields, extensions)


def _pack_geometry(mesh: Mesh) -> Packer:
    fields = Packer().count(GEOMETRIES.index(mesh.geometry), len(mesh.curve_sizes))
    on_curves = [one for one in mesh.attributes if one.domain == "curve"]
    fields.table(mesh.curve_sizes, np.uint32).count(len(on_curves))
    for attribute in on_curves:
        _pack_attribute(fields, attribute, mesh)
    return fields


def _with_edges(face_sizes: Array, edges: int) -> Array:
    """Loose edges follow the faces, as polygons of two corners."""
    return np.concatenate([face_sizes, np.full(edges, 2)]).astype(np.int64)


def _pack_attribute(fields: Packer, attribute: Attribute, mesh: Mesh) -> None:
    name, domain, values = attribute.name, attribute.domain, attribute.values
    AttributeType(name, attribute.kind, domain, values.dtype, values.shape[1]).pack(fields)
    fields.raw(pack_values(values, domain, mesh))
