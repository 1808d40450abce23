"""Tracks as a graphics card draws them: split vertices in world space, in metres."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.drawing import Drawing
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.conventions import MATERIAL_INDEX, NORMALS, UNPAINTED
from ...geometry.joining import join_meshes, mirrors
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Recording, Track
from ...geometry.transforms import turn_normals
from ..attributes import (
    SHARP_EDGE,
    SHARP_FACE,
    colour_layers,
    uv_map,
    uv_maps,
    vertex_colours,
    with_attributes,
)
from ..exchange.gltf.meshes import laid_out
from ..exchange.hierarchy import hidden_in_renders
from ..protocol import Omissions
from ..shading import ShadingNormals

_SHADING = NORMALS, SHARP_FACE, SHARP_EDGE


class LastingSurface:
    """A track of one topology. `mesh` has its split vertices and its triangles."""

    def __init__(self, recording: Recording, omissions: Omissions) -> None:
        track, first = recording.track, recording.frame(0)
        drawing, layout = laid_out(recording, first, is_flat=False)
        self._recording, self._layout = recording, layout
        self._shading, self._hidden = ShadingNormals(recording), hidden_in_renders(track)
        self._pose: tuple[Array, Array] | None = None

        # Importers drop triangles without area, so the mesh rests on the first frame that shows it.
        shown = np.ones(len(track.frame_numbers), bool) if self._hidden is None else ~self._hidden
        if track.matrices is not None:
            shown &= np.linalg.det(track.matrices) != 0
        self.rest_index = int(shown.argmax())

        triangles = _outward(layout.indices, track, self.rest_index)
        drawn = drawing.draw("uvs", "colours")
        uvs = drawn.get("uvs", np.zeros((len(layout.points), 2)))
        slots = np.repeat(layout.groups[:, 2], layout.groups[:, 1] // 3)[:, None]
        attributes = [
            uv_map(uvs[triangles.ravel()]),
            Attribute(MATERIAL_INDEX, "face", "INT", slots),
        ]
        attributes += [vertex_colours(drawn["colours"])] if "colours" in drawn else []
        self.mesh = replace(
            Mesh.from_faces(len(layout.points), triangles),
            attributes=tuple(attributes),
            materials=first.mesh.materials,
            looks=first.mesh.looks,
        )
        self.unpainted = first.mesh.notes.get(UNPAINTED, "").splitlines()
        if "colours" not in drawn:
            self.unpainted = list(first.mesh.materials or [""])

        kept = {one.name for one in (*uv_maps(first.mesh)[:1], *colour_layers(first.mesh)[:1])}
        omissions.add_attributes(first.mesh, {*kept, *_SHADING, MATERIAL_INDEX})
        for one in recording.attributes:
            if one.name in {*kept, MATERIAL_INDEX}:
                omissions.add("the changes of attributes", one.name)
        if len(first.mesh.loose_edges):
            omissions.add("edges that belong to no face")
        if track.matrices is not None and np.diff(mirrors(track.matrices[shown])).any():
            omissions.add("the turning of faces where a mirroring comes or goes", track.name)

    def at(self, index: int) -> tuple[Array, Array]:
        """Positions and normals. What is hidden shrinks to a point."""
        recording, layout = self._recording, self._layout
        if self._pose is None or not recording.is_rigid or recording.attributes:
            frame = recording.frame(index)
            self._pose = frame.positions[layout.points], self._shading.of(frame)[layout.corners]
        positions, normals = _in_world(recording.track, index, *self._pose)
        if self._hidden is not None and self._hidden[index]:
            positions[:] = positions.mean(axis=0)
        return positions, normals


def joined(surfaces: Sequence[LastingSurface]) -> Mesh:
    """One mesh, with one slot for each material."""
    meshes = [one.mesh for one in surfaces]
    if not any(map(colour_layers, meshes)):
        return join_meshes(meshes)

    def coloured(mesh: Mesh) -> Mesh:
        white = vertex_colours(np.ones((mesh.vertex_count, 4), np.float32))
        return mesh if colour_layers(mesh) else with_attributes(mesh, white)

    painted = {n for one in surfaces for n in one.mesh.materials or [""] if n not in one.unpainted}
    whole = join_meshes(list(map(coloured, meshes)))
    plain = "".join(f"{name}\n" for name in whole.materials or [""] if name not in painted)
    return replace(whole, notes={UNPAINTED: plain})


def changing_surfaces(
    recording: AnyRecording, omissions: Omissions
) -> Iterator[tuple[Array, Array, Array]]:
    """Each frame's positions, normals and (T, 3) triangles. A hidden frame has none."""
    track, drawing, hidden = recording.track, Drawing(None), hidden_in_renders(recording.track)
    for index in range(len(track.frame_numbers)):
        frame = recording.frame(index)
        if not len(frame.mesh.corners) or (hidden is not None and hidden[index]):
            yield np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3), np.int32)
            continue
        omissions.add_attributes(frame.mesh, {*_SHADING, MATERIAL_INDEX})
        layout, drawn = drawing.pose(frame), drawing.draw("positions", "normals")
        if layout.groups[:, 2].any():
            omissions.add("all materials but the first of meshes that change", track.name)
        placed = _in_world(track, index, drawn["positions"], drawn["normals"])
        yield *placed, _outward(layout.indices, track, index)


def _in_world(track: Track, index: int, positions: Array, normals: Array) -> tuple[Array, Array]:
    if track.matrices is not None:
        normals = turn_normals(normals, track.matrices[index])
    return track.to_world(positions[None], index)[0] * (track.metres_per_unit or 1), normals


def _outward(indices: Array, track: Track, index: int) -> Array:
    is_mirrored = track.matrices is not None and mirrors(track.matrices[index])
    return indices.reshape(-1, 3)[:, :: -1 if is_mirrored else 1]
