"""An NPZ of one topology, whose `positions` are (frames, vertices, 3)."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ...._atomic import FilePath
from ...._errors import MeshReelError
from ...._limits import MAX_CORNERS, MAX_VERTICES, within_limit
from ...._progress import silent
from ....geometry.arrays import Frames, frame_batches
from ....geometry.conventions import ANIMATED_COLOUR, ID, RADIUS
from ....geometry.mesh import Attribute, Mesh
from ....geometry.track import CHANNELS, AnimatedAttribute, Recording
from ....reel.array_store import ArrayStore, StoredFrames
from ...attributes import UV_MAP, uv_map, uv_maps, with_attributes
from ...protocol import Input
from .archive import Archive, Arrays, Pieces, opened
from .members import (
    Key,
    array_name,
    attribute_arrays,
    attribute_values,
    long_name,
    read_track,
    row_shape,
)


def read(archive: Archive, source: Input) -> Recording:
    """The frames stay on disk: in the file itself or, if it is compressed, in a spool."""
    positions = archive.frames("positions", 3, source.progress)
    frames, vertices, _ = positions.shape
    present = [name for name in CHANNELS if name in archive.members]
    present = [name for name in present if len(archive.shape(name)) != 2]
    channels = {name: archive.frames(name, CHANNELS[name], silent) for name in present}
    mesh, animated = _mesh(archive, vertices), []
    for name, key, shape in attribute_arrays(archive):
        if shape == (frames, mesh.domain_size(key.domain)):
            animated.append(AnimatedAttribute(*key, _stored(archive, name, key, source.store)))
        else:
            archive.unread[name] = None
    names = {one.name for one in mesh.attributes} | {one.name for one in animated}
    has_elements = len(mesh.corners) or len(mesh.loose_edges) or len(mesh.curve_sizes)
    if not has_elements and names & {ID, RADIUS}:
        mesh = replace(mesh, geometry="points")
    track = read_track(archive, source.path, mesh, frames)
    return Recording(track, positions, channels, tuple(animated))


def read_mesh(path: FilePath, vertices: int) -> Mesh:
    """Only the mesh, which is taken to have so many `vertices` if the file has no positions."""
    with opened(path) as archive:
        if "positions" in archive.members:
            shape = archive.shape("positions")
            vertices = shape[-2] if len(shape) > 1 else 0
        return _mesh(archive, within_limit(vertices, MAX_VERTICES, "vertices"))


def arrays(recording: Recording) -> Arrays:
    mesh = recording.track.mesh
    has_polygons = (mesh.face_sizes > 3).any()
    channels = {"positions": recording.positions, **recording.channels}
    found: Arrays = {name: _in_pieces(name, frames) for name, frames in channels.items()}
    found |= {
        "triangles": mesh.triangles,
        "face_sizes": mesh.face_sizes if has_polygons else None,
        "corners": mesh.corners if has_polygons else None,
        "edges": mesh.loose_edges if len(mesh.loose_edges) else None,
        "curve_sizes": mesh.curve_sizes if mesh.geometry == "curves" else None,
    }
    main_uvs = next((one.name for one in uv_maps(recording.frame(0).mesh)), None)

    def name_of(one: Attribute | AnimatedAttribute) -> str:
        key = Key(one.name, one.domain, one.kind)
        if one.name == main_uvs:
            return "uvs"
        if isinstance(one, AnimatedAttribute) and one.name == mesh.notes.get(ANIMATED_COLOUR):
            return "colours"
        # In this layout, "normals" and "colours" always have frames.
        name = array_name(key)
        is_taken = name in ("uvs", *found) or (name in CHANNELS and isinstance(one, Attribute))
        return long_name(key) if is_taken else name

    for static in mesh.attributes:
        name, (elements, components) = name_of(static), static.values.shape
        found[name] = static.values.reshape(elements, *row_shape(name, components))
    for animated in recording.attributes:
        name = name_of(animated)
        found[name] = _in_pieces(name, animated.frames)
    return found


def _in_pieces(name: str, frames: Frames) -> Pieces:
    shape = *frames.shape[:2], *row_shape(name, frames.shape[2])
    return Pieces(shape, frames[:1].dtype, (batch for _, batch in frame_batches(frames)))


def _mesh(archive: Archive, vertices: int) -> Mesh:
    sizes, corners = archive.indices("face_sizes"), archive.indices("corners")
    archive.unread.pop("triangles", None)  # "faces" are read in their place
    faces = archive.indices("faces" if "faces" in archive.members else "triangles")
    if faces is not None and faces.size and faces.ndim != 2:
        raise MeshReelError(f"its faces must have the shape (faces, corners), not {faces.shape}")
    faces = faces if faces is not None and faces.size else None
    mesh = Mesh.from_faces(vertices, faces, archive.indices("edges"))
    if sizes is not None and corners is not None:
        mesh = replace(mesh, face_sizes=sizes.reshape(-1), corners=corners.reshape(-1))
    if (curve_sizes := archive.indices("curve_sizes")) is not None:
        mesh = replace(mesh, geometry="curves", curve_sizes=curve_sizes.reshape(-1))

    unread = dict(archive.unread)
    for name, key, shape in attribute_arrays(archive):
        is_uvs = key.name == UV_MAP and name == "uvs"
        fits = shape == (mesh.domain_size(key.domain),)
        if fits or (is_uvs and shape == (vertices,)):
            values = archive.array(name, MAX_CORNERS * 4)
            assert values is not None
            values = attribute_values(name, key, values)
            added = Attribute(*key, values) if fits else uv_map(values[mesh.corners])
            mesh = with_attributes(mesh, added)
            del unread[name]
    archive.unread = unread
    return mesh


def _stored(archive: Archive, name: str, key: Key, store: ArrayStore) -> Frames:
    with contextlib.ExitStack() as stack:
        rows = archive.rows(name, stack)
        frames = (attribute_values(name, key, rows.take(1)[0]) for _ in range(rows.shape[0]))
        stored = list(map(store.add, frames))
    return StoredFrames(store, stored, (len(stored), *stored[0].shape), np.dtype(stored[0].dtype))
