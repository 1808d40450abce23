"""Faces as other tools write them, made fit for Blender."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._errors import MeshReelError
from ..core.drawing import cut_faces
from ..geometry.arrays import Array, places_in_runs, run_starts
from ..geometry.mesh import Attribute, Mesh
from .text import Notify


@dataclass(frozen=True, eq=False)
class Selection:
    """New faces of `sizes`, as the old face that each comes from and the old corners it uses."""

    sizes: Array
    faces: Array
    corners: Array


def valid_mesh(
    sizes: Array, corners: Array, positions: Array, attributes: Iterable[Attribute], warn: Notify
) -> tuple[Mesh, Selection | None]:
    """A mesh in whose faces no vertex occurs twice, and how they were changed if they were."""
    if (sizes < 0).any() or sizes.sum(dtype=np.int64) != len(corners):
        raise MeshReelError("Its face sizes do not add up to the number of corners")
    outside = corners[(corners < 0) | (corners >= len(positions))]
    if len(outside):
        raise MeshReelError(
            f"A face uses vertex {outside[0]}, but there are only {len(positions)} vertices, "
            "numbered from 0"
        )
    kept = _valid_faces(sizes, corners, positions)
    if kept is None:
        return Mesh(len(positions), sizes, corners, attributes=tuple(attributes)), None
    if len(np.unique(kept.faces)) < len(sizes):
        warn("faces with fewer than 3 different vertices are left out")
    if len(np.unique(kept.faces)) < len(kept.faces):
        warn("faces that return to one of their vertices are cut into triangles")
    rows = {"face": kept.faces, "corner": kept.corners}
    attributes = tuple(
        replace(one, values=one.values[rows[one.domain]]) if one.domain in rows else one
        for one in attributes
    )
    return Mesh(len(positions), kept.sizes, corners[kept.corners], attributes=attributes), kept


def _valid_faces(sizes: Array, vertices: Array, positions: Array) -> Selection | None:
    """Faces in which no vertex occurs twice, or None if they all are so already.

    A corner that repeats its neighbour is left out, and so is a face that has fewer than three
    left. A face that returns to a vertex, as around a hole, is cut into triangles.
    """
    owners = np.repeat(np.arange(len(sizes)), sizes)
    if (sizes >= 3).all() and not len(_faces_with_repeats(owners, vertices)):
        return None
    following = run_starts(sizes)[owners] + (places_in_runs(sizes) + 1) % sizes[owners]
    corners = np.flatnonzero(vertices != vertices[following])
    counts = np.bincount(owners[corners], minlength=len(sizes))
    corners, faces = corners[counts[owners[corners]] >= 3], np.flatnonzero(counts >= 3)
    kept = Selection(counts[faces].astype(np.int32), faces, corners)

    returning = np.isin(faces, _faces_with_repeats(owners[corners], vertices[corners]))
    is_cut = np.repeat(returning, kept.sizes)
    cut = corners[is_cut]
    triangles = cut[cut_faces(kept.sizes[returning], vertices[cut], positions)]
    ends = vertices[triangles]
    proper = (ends != np.roll(ends, 1, axis=1)).all(axis=1)
    return Selection(
        np.concatenate([kept.sizes[~returning], np.full(proper.sum(), 3, np.int32)]),
        np.concatenate([faces[~returning], owners[triangles[proper, 0]]]),
        np.concatenate([corners[~is_cut], triangles[proper].reshape(-1)]),
    )


def _faces_with_repeats(owners: Array, vertices: Array) -> Array:
    keys = np.sort(owners.astype(np.int64) << 32 | vertices.astype(np.uint32))
    return keys[1:][keys[1:] == keys[:-1]] >> 32
