"""One plain mesh from several tracks, instances or curves, for the formats that hold no more."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._errors import MeshReelError
from ..geometry.arrays import Array, run_starts
from ..geometry.changing import AnyRecording, ChangingRecording
from ..geometry.conventions import INSTANCE_INDEX
from ..geometry.joining import join_frames, join_meshes, moved
from ..geometry.mesh import GeometryType, Mesh
from ..geometry.track import Frame, Track
from .attributes import CYCLIC, colour_layers, colours_of, column, uv_map, uv_maps, vertex_colours
from .instances import instance_values, realized
from .views import frame_by_frame


def without_instances(recordings: Sequence[AnyRecording]) -> list[AnyRecording]:
    """Each track of instances becomes one track for each type of geometry among its shapes."""
    shapes = {one.track.name: one for one in recordings if one.track.is_shape}
    plain: list[AnyRecording] = []
    for recording in recordings:
        if recording.track.mesh.geometry == "instances":
            plain += _realized(recording, [shapes.get(name) for name in recording.track.shapes])
        elif recording.track.is_object:
            plain.append(recording)
    return plain


def shape_frames(track: Track, shape: Track) -> Array:
    """(F,): the frame of a shape that each frame of its instances shows."""
    later = np.searchsorted(shape.frame_numbers, track.frame_numbers, "right")
    return np.maximum(later - 1, 0)


def check_same_frames(tracks: Sequence[Track]) -> None:
    first = tracks[0]
    for track in tracks:
        if track.fps != first.fps or not np.array_equal(track.frame_numbers, first.frame_numbers):
            raise MeshReelError(
                f"{first.name!r} and {track.name!r} have different frames, so they cannot become "
                "one mesh; choose a track"
            )


def merged(recordings: Sequence[AnyRecording], name: str) -> ChangingRecording:
    """One mesh in world space, with each track's vertices after those of the one before."""
    tracks = [recording.track for recording in recordings]
    first = tracks[0]
    check_same_frames(tracks)
    is_mixed = len({track.mesh.geometry for track in tracks}) > 1

    def make(index: int) -> Frame:
        frames = []
        for recording in recordings:
            frame, matrices = recording.frame(index), recording.track.matrices
            frame = frame if matrices is None else moved(frame, matrices[index])
            frames.append(as_mesh(frame) if is_mixed else frame)
        has_colours = any(colour_layers(frame.mesh) for frame in frames)
        return join_frames([with_usual_names(frame, has_colours) for frame in frames])

    geometry: GeometryType = "mesh" if is_mixed else first.mesh.geometry
    mesh = join_meshes([replace(track.mesh.emptied(), geometry=geometry) for track in tracks])
    whole = Track(name, mesh, first.fps, first.frame_numbers, metres_per_unit=first.metres_per_unit)
    return frame_by_frame(whole, make, np.sum([one.vertex_counts for one in recordings], axis=0))


def as_mesh(frame: Frame) -> Frame:
    """Points become loose vertices, and curves the edges between their control points."""
    mesh, sizes = frame.mesh, frame.mesh.curve_sizes
    if mesh.geometry == "mesh":
        return frame
    attributes = tuple(
        replace(one, domain="point", values=np.repeat(one.values, sizes, axis=0))
        if one.domain == "curve"
        else one
        for one in mesh.attributes
    )
    plain = replace(mesh.emptied(), geometry="mesh", vertex_count=mesh.vertex_count)
    return Frame(
        replace(plain, loose_edges=curve_edges(mesh), attributes=attributes), frame.positions
    )


def curve_edges(mesh: Mesh) -> Array:
    """(E, 2) int32: from each control point to the next, and back to the first if cyclic."""
    sizes, starts = mesh.curve_sizes, run_starts(mesh.curve_sizes)
    ends, cyclic = starts + sizes - 1, column(mesh, CYCLIC, "curve")
    inner = np.delete(np.arange(sizes.sum()), ends)
    closed = (sizes > 2) & (False if cyclic is None else cyclic != 0)
    pairs = [np.stack([inner, inner + 1], axis=1), np.stack([ends, starts], axis=1)[closed]]
    return np.concatenate(pairs).astype(np.int32)


def _realized(
    instances: AnyRecording, shapes: Sequence[AnyRecording | None]
) -> Iterator[ChangingRecording]:
    track = instances.track
    types = list(dict.fromkeys(shape.track.mesh.geometry for shape in shapes if shape))
    for geometry in types:
        own = [one if one and one.track.mesh.geometry == geometry else None for one in shapes]
        name = track.name if geometry == types[0] else f"{track.name} {geometry}"
        mesh = join_meshes([shape.track.mesh.emptied() for shape in own if shape])
        # What all the shapes say of themselves, such as that they are subdivided, still holds.
        agreed = set.intersection(*(set(shape.track.notes.items()) for shape in own if shape))
        notes = {**dict(sorted(agreed)), **track.notes}
        yield _copies(instances, own, replace(track, name=name, mesh=mesh, shapes=(), notes=notes))


def _copies(
    instances: AnyRecording, shapes: Sequence[AnyRecording | None], track: Track
) -> ChangingRecording:
    shown = [(one, shape_frames(track, one.track)) if one else None for one in shapes]

    def make(index: int) -> Frame:
        frames = [one and one[0].frame(int(one[1][index])) for one in shown]
        frame = realized(instances.frame(index), frames)
        return frame if frame.mesh.vertex_count else Frame(track.mesh, frame.positions)

    def count(index: int) -> int:
        indices = instance_values(instances.frame(index).mesh, INSTANCE_INDEX)
        sizes = [one[0].vertex_counts[one[1][index]] if one else 0 for one in shown]
        return sum(int(size * np.count_nonzero(indices == n)) for n, size in enumerate(sizes))

    return frame_by_frame(track, make, np.array(list(map(count, range(len(track.frame_numbers))))))


def with_usual_names(frame: Frame, has_colours: bool) -> Frame:
    """The main UV map and colours get the same names in all parts, which are white without any."""
    mesh = frame.mesh
    added = [uv_map(one.values) for one in uv_maps(mesh)[:1]]
    if has_colours:
        colours = colours_of(mesh)
        colours = np.ones((mesh.vertex_count, 4), np.float32) if colours is None else colours
        added.append(vertex_colours(colours))
    replaced = {one.name for one in (*uv_maps(mesh)[:1], *colour_layers(mesh)[:1], *added)}
    others = (one for one in mesh.attributes if one.name not in replaced)
    return Frame(replace(mesh, attributes=(*added, *others), notes={}), frame.positions)
