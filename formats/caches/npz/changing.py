"""An NPZ whose topology changes. Each array holds the rows of all frames, end to end."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ...._errors import MeshReelError
from ...._limits import MAX_CORNERS, MAX_FRAMES, within_limit
from ...._progress import Progress
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording, ChangingRecording
from ....geometry.mesh import Attribute, GeometryType, Mesh
from ....geometry.track import Frame, check_finite
from ....reel.array_store import ArrayStore, Stored
from ....reel.recorder import Recorder
from ...attributes import UV_MAP, as_float32, uv_maps
from ...protocol import Input
from ...reading import check_counts, in_frame
from .archive import Archive, Arrays, Pieces, Rows, as_indices
from .members import Key, array_name, attribute_arrays, attribute_values, read_track, row_shape

# The arrays of elements: the array that counts their rows in each frame, and a row's shape.
_ELEMENTS: dict[str, tuple[str, tuple[int, ...]]] = {
    "positions": ("vertex_counts", (3,)),
    "triangles": ("triangle_counts", (3,)),
    "face_sizes": ("face_counts", ()),
    "edges": ("edge_counts", (2,)),
    "curve_sizes": ("curve_counts", ()),
}


def read(archive: Archive, source: Input) -> AnyRecording:
    counts = {name: _counts(archive, name) for name in _ELEMENTS if name in archive.members}
    frames = len(counts["positions"])
    for name, one in counts.items():
        if len(one) != frames:
            raise MeshReelError(f"{_ELEMENTS[name][0]!r} must have {frames} entries, one a frame")
    check_counts(frames, int(counts["positions"].max(initial=0)))
    track = read_track(archive, source.path, Mesh(0), frames)
    geometry: GeometryType = "curves" if "curve_sizes" in counts else "mesh"
    geometry = "points" if len(counts) == 1 else geometry

    recorder = Recorder(source.store)
    with contextlib.ExitStack() as stack:
        names = [*counts, *["corners"] * ("face_sizes" in counts)]
        elements = {name: archive.rows(name, stack) for name in names}
        attributes = {}
        for name, key, shape in attribute_arrays(archive):
            if len(shape) != 1:
                raise MeshReelError(f"{name!r} must hold the values of all frames end to end")
            attributes[key] = archive.rows(name, stack)
        for index, number in enumerate(track.frame_numbers):
            taken = {name: elements[name].take(int(one[index])) for name, one in counts.items()}
            positions = as_float32(taken.pop("positions"))
            check_finite(positions[None], track.frame_numbers[index:], track.name)
            with in_frame(number):
                mesh = _mesh(len(positions), geometry, taken, elements.get("corners"))
                own = tuple(_attribute(mesh, key, rows) for key, rows in attributes.items())
            recorder.add(Frame(replace(mesh, attributes=own), positions))
            source.progress((index + 1) / frames)
        for rows in (*elements.values(), *attributes.values()):
            rows.check_finished()
    return recorder.recording(track)


def _counts(archive: Archive, name: str) -> Array:
    """(F,): the rows that each frame has in an array of elements."""
    (counted, row), shape = _ELEMENTS[name], archive.shape(name)
    values = archive.array(counted, MAX_FRAMES)
    if values is None:
        raise MeshReelError(f"it has {name!r} but no {counted!r}, which says where a frame ends")
    counts = as_indices(counted, values).astype(np.int64)
    if counts.ndim != 1 or (counts < 0).any() or (counts > MAX_CORNERS).any():
        raise MeshReelError(f"{counted!r} must be a list of counts, one for each frame")
    if shape != (counts.sum(), *row):
        raise MeshReelError(
            f"{counted!r} adds up to {counts.sum():,}, so {name!r} must have the shape "
            f"{(int(counts.sum()), *row)}, not {shape}"
        )
    return counts


def _mesh(
    vertices: int, geometry: GeometryType, taken: dict[str, Array], corners: Rows | None
) -> Mesh:
    indices = {name: as_indices(name, values) for name, values in taken.items()}
    mesh = Mesh.from_faces(vertices, indices.get("triangles"), indices.get("edges"))
    if corners is not None:
        sizes = indices["face_sizes"]
        total = within_limit(int(sizes.sum(dtype=np.int64)), MAX_CORNERS, "corners")
        used = as_indices("corners", corners.take(total)).reshape(-1)
        mesh = replace(mesh, face_sizes=sizes, corners=used)
    curve_sizes = indices.get("curve_sizes", mesh.curve_sizes)
    return replace(mesh, geometry=geometry, curve_sizes=curve_sizes)


def _attribute(mesh: Mesh, key: Key, rows: Rows) -> Attribute:
    values = rows.take(mesh.domain_size(key.domain))
    return Attribute(*key, attribute_values(rows.name, key, values))


def arrays(recording: ChangingRecording, progress: Progress) -> Arrays:
    """A zip is written one array after another, so the frames pass through a temporary file."""
    store, frames = ArrayStore(), len(recording.frames)
    parts: dict[str, list[Stored]] = {name: [] for name in (*_ELEMENTS, "corners")}
    attributes: dict[Key, dict[int, Stored]] = {}
    for index, frame in enumerate(recording.frames):
        mesh = frame.mesh
        values = frame.positions, mesh.triangles, mesh.face_sizes, mesh.loose_edges
        for name, one in zip(parts, (*values, mesh.curve_sizes, mesh.corners), strict=True):
            parts[name].append(store.add(one))
        for attribute in mesh.attributes:
            key = Key(attribute.name, attribute.domain, attribute.kind)
            if [attribute] == uv_maps(mesh)[:1] and not mesh.attribute(UV_MAP):
                key = key._replace(name=UV_MAP)
            attributes.setdefault(key, {})[index] = store.add(attribute.values)
        progress((index + 1) / frames)

    counts = {name: np.array([one.shape[0] for one in stored]) for name, stored in parts.items()}
    wanted = {
        "positions": True,
        "triangles": recording.track.mesh.geometry == "mesh",
        "face_sizes": counts["face_sizes"].sum() < counts["triangles"].sum(),
        "edges": counts["edges"].any(),
        "curve_sizes": recording.track.mesh.geometry == "curves",
    }
    found: Arrays = {}
    for name, (counted, row) in _ELEMENTS.items():
        if wanted[name]:
            found[name] = _end_to_end(store, parts[name], row)
            found[counted] = counts[name].astype(np.int32)
    if wanted["face_sizes"]:
        found["corners"] = _end_to_end(store, parts["corners"], ())
    for key, present in attributes.items():
        model = next(iter(present.values()))
        for index in set(range(frames)).difference(present):  # it is zero where it is missing
            elements = recording.frame(index).mesh.domain_size(key.domain)
            present[index] = store.add(np.zeros((elements, model.shape[1]), model.dtype))
        name, stored = array_name(key), [present[index] for index in range(frames)]
        found[name] = _end_to_end(store, stored, row_shape(name, model.shape[1]))
    return found


def _end_to_end(store: ArrayStore, parts: list[Stored], row: tuple[int, ...]) -> Pieces:
    dtype = np.result_type(*{one.dtype for one in parts})
    return Pieces((sum(one.shape[0] for one in parts), *row), dtype, map(store.read, parts))
