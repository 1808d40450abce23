"""The MESH chunk: connectivity, material names and static attributes."""

from __future__ import annotations

from typing import get_args

import numpy as np

from ..._errors import require_intact
from ..._limits import MAX_CORNERS, MAX_VERTICES, within_limit
from ...codecs.shared.packing import Packer, Unpacker
from ...geometry.mesh import Attribute, Domain, Mesh

_DOMAINS: tuple[Domain, ...] = get_args(Domain)
_DTYPES = ("b1", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8")


def pack_mesh(mesh: Mesh) -> bytes:
    fields = Packer().count(mesh.vertex_count, len(mesh.face_sizes), len(mesh.loose_edges))
    fields.table(mesh.face_sizes, np.int32).table(np.diff(mesh.corners, prepend=0), np.int32)
    fields.table(mesh.loose_edges, np.int32)
    fields.count(len(mesh.materials), len(mesh.notes), len(mesh.attributes))
    for text in (*mesh.materials, *(text for note in sorted(mesh.notes.items()) for text in note)):
        fields.text(text)
    for attribute in mesh.attributes:
        values = attribute.values
        fields.text(attribute.name).text(attribute.kind).count(_DOMAINS.index(attribute.domain))
        fields.count(_DTYPES.index(values.dtype.str[1:]), values.shape[1])
        fields.table(values, values.dtype)
    return fields.finish()


def unpack_mesh(fields: Unpacker) -> Mesh:
    vertices = within_limit(fields.count(), MAX_VERTICES, "vertices")
    faces, edges = fields.count(MAX_CORNERS), fields.count(MAX_CORNERS)
    sizes = fields.table((faces,), np.int32)
    count = within_limit(int(sizes.sum(dtype=np.int64)), MAX_CORNERS, "face corners")
    corners = np.cumsum(fields.table((count,), np.int32), dtype=np.int32)
    bare = Mesh(vertices, sizes, corners, fields.table((edges, 2), np.int32))
    require_intact(vertices, "a mesh has no vertices")

    counts = fields.count(), fields.count(), fields.count()
    materials = tuple(fields.text() for _ in range(counts[0]))
    notes = {fields.text(): fields.text() for _ in range(counts[1])}
    attributes = []
    for _ in range(counts[2]):
        name, kind, domain = fields.text(), fields.text(), _DOMAINS[fields.count(len(_DOMAINS) - 1)]
        dtype, components = _DTYPES[fields.count(len(_DTYPES) - 1)], fields.count(16)
        values = fields.table((bare.domain_size(domain), components), dtype)
        attributes.append(Attribute(name, domain, kind, values))
    return Mesh(vertices, sizes, corners, bare.loose_edges, tuple(attributes), materials, notes)
