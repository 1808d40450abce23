"""Between Blender's way to store shading, as flat faces and sharp edges, and normals by corner."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.drawing import Drawing
from ..geometry.adjacency import edge_keys
from ..geometry.arrays import Array, frame_batches, run_starts, squared_lengths
from ..geometry.changing import AnyRecording
from ..geometry.conventions import NORMALS
from ..geometry.edge_pairing import manifold_twins
from ..geometry.mesh import Attribute, Mesh
from ..geometry.track import Frame, Recording
from .attributes import SHARP_EDGE, SHARP_FACE, column

_SAME_NORMAL = 1e-3  # the largest difference in a component; files often keep four decimals


def is_uniform(sizes: Array, normals: Array) -> Array:
    """(faces,) bool: whether all of a face's corners have one normal."""
    if not len(sizes):
        return np.zeros(0, bool)
    starts = run_starts(sizes)
    return np.logical_and.reduceat(_same(normals, normals[np.repeat(starts, sizes)]), starts)


def shading_attributes(mesh: Mesh, flat: Array, normals: Array | None) -> list[Attribute]:
    """Marks the `flat` faces, and the edges between other faces at which `normals` jump."""
    attributes = [Attribute(SHARP_FACE, "face", "BOOLEAN", flat[:, None])] if flat.any() else []
    if normals is None or flat.all():
        return attributes
    one, other, edges = _shared_edges(mesh)
    following, smooth = mesh.next_corners, ~np.repeat(flat, mesh.face_sizes)
    joined = _same(normals[one], normals[following[other]])
    joined &= _same(normals[following[one]], normals[other])
    sharp = np.zeros((len(mesh.edges), 1), bool)
    sharp[edges[~joined & smooth[one] & smooth[other]]] = True
    if sharp.any():
        attributes.append(Attribute(SHARP_EDGE, "edge", "BOOLEAN", sharp))
    return attributes


def with_steady_shading(recording: AnyRecording) -> AnyRecording:
    """One set of flat faces and sharp edges, where they were inferred from each frame's normals.

    A cloth that starts level has equal normals everywhere, and yet is not flat shaded.
    """
    if not isinstance(recording, Recording):
        return recording
    rules = {SHARP_FACE: np.logical_and, SHARP_EDGE: np.logical_or}
    steady = []
    for one in recording.attributes:
        if rule := rules.get(one.name):
            values = rule.reduce([rule.reduce(batch) for _, batch in frame_batches(one.frames)])
            steady += [Attribute(one.name, one.domain, one.kind, values)] if values.any() else []
    mesh = replace(recording.track.mesh, attributes=(*recording.track.mesh.attributes, *steady))
    others = tuple(one for one in recording.attributes if one.name not in rules)
    return replace(recording, track=replace(recording.track, mesh=mesh), attributes=others)


def has_own_shading(mesh: Mesh) -> bool:
    """Whether a program that shades everything smooth would show the mesh differently."""
    sharp = (column(mesh, SHARP_FACE, "face"), column(mesh, SHARP_EDGE, "edge"))
    return bool(len(mesh.corners)) and (
        mesh.attribute(NORMALS) is not None or any(one is not None and one.any() for one in sharp)
    )


class ShadingNormals:
    """The normals with which Blender shades the frames of a recording, or any frames."""

    def __init__(self, recording: AnyRecording | None = None) -> None:
        self._drawing = Drawing(recording.track.mesh if isinstance(recording, Recording) else None)
        if isinstance(recording, Recording) and recording.track.mesh.attribute(NORMALS):
            self._drawing.pose(recording.frame(0))  # to which normals that are stored once belong

    def of(self, frame: Frame) -> Array:
        """(corners, 3) unit normals."""
        if not len(frame.mesh.corners):
            return np.zeros((0, 3), np.float32)
        layout = self._drawing.pose(frame)
        return self._drawing.draw("normals")["normals"].take(layout.corner_vertices, axis=0)


def unit_vectors(vectors: Array) -> Array:
    """Scaled to length 1. A vector of no length points up."""
    lengths = np.sqrt(squared_lengths(vectors))[..., None]
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), (0, 0, 1))


def _same(first: Array, second: Array) -> Array:
    return (np.abs(first - second) <= _SAME_NORMAL).all(axis=1)


def _shared_edges(mesh: Mesh) -> tuple[Array, Array, Array]:
    """Edges between exactly two faces that wind alike: a corner on each side, and the edge."""
    sides = np.stack([mesh.corners, mesh.corners[mesh.next_corners]], axis=1)
    twins = manifold_twins(sides)
    one = np.flatnonzero(twins > np.arange(len(twins)))
    one = one[sides[one, 0] == sides[twins[one], 1]]
    return one, twins[one], np.searchsorted(edge_keys(*mesh.edges.T), edge_keys(*sides[one].T))
