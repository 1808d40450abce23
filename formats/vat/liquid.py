"""The layout for a mesh whose topology changes. See docs/textures.md."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ..._errors import MeshReelError
from ..._progress import Progress
from ...geometry.arrays import Array, run_starts
from ...geometry.changing import AnyRecording
from ...geometry.joining import moved
from ...geometry.mesh import Mesh
from ...geometry.track import Frame
from ...reel.array_store import ArrayStore
from ..attributes import as_float32, uv_map
from .asset import SIZES, Y_UP, Asset, Precision, box_of, largest_distance, smallest_texture
from .surfaces import changing_surfaces

KEY = "liquid-remap"
GRID = 4096  # a corner's number is a cell of such a square, which UVs of 16 bits can still name


def write_liquid(
    asset: Asset, recording: AnyRecording, longest: int, progress: Progress
) -> str | None:
    """Returns a summary, or None if no frame shows a face."""
    count = len(recording.track.frame_numbers)
    with contextlib.closing(ArrayStore()) as store:
        stored, boxes = [], []
        for drawn in changing_surfaces(recording, asset.destination.omissions):
            stored.append([store.add(values) for values in drawn])
            boxes += [box_of(drawn[0])] if len(drawn[0]) else []
            progress(0.6 * len(stored) / count)
        if not boxes:
            return None
        box = box_of(np.concatenate(boxes))
        precision = Precision.keeping(asset.limit, box[0], box[1], np.abs(box).max())
        vertices, _, triangles = np.array([[one.shape[0] for one in each] for each in stored]).T
        size, lookup_size = _sizes(asset.name, vertices, triangles, longest)

        # Each frame begins a row in both textures, and the lookup begins with a texel for each.
        image, lookup = precision.blank(*size), np.zeros((*lookup_size[::-1], 3), np.float32)
        vertex_rows = run_starts(_rows(vertices, size[0]))
        triangle_rows = run_starts(_rows(np.r_[count, triangles], lookup_size[0]))[1:]
        _from_row(lookup, 0)[:count] = np.column_stack([triangle_rows, triangles, vertex_rows])
        for row, triangle_row, surface in zip(vertex_rows, triangle_rows, stored, strict=True):
            positions, normals, indices = map(store.read, surface)
            _from_row(image, row)[: len(positions)] = precision.of_offsets(positions)
            _from_row(image, row + size[1] // 2)[: len(normals)] = precision.of_normals(normals)
            _from_row(lookup, triangle_row)[: len(indices)] = indices

        positions, _, indices = map(store.read, stored[triangles.argmax()])
        _write_loose_triangles(asset, recording.track.mesh, positions[indices.ravel()])
        image = asset.write_texture("_vat.exr", image)
        lookup = asset.write_texture("_triangles.exr", lookup)
        positions_of, error = asset.write_info(KEY, precision, box), 0.0
        for index, surface in enumerate(stored):
            triangle_row, shown, row = _from_row(lookup, 0)[index].astype(int)
            texels = _from_row(image, row)[_from_row(lookup, triangle_row)[:shown].astype(int)]
            positions, _, indices = map(store.read, surface)
            error = max(error, largest_distance(positions_of(texels), positions[indices]))
            progress(0.8 + 0.2 * (index + 1) / count)
    return asset.summary(image, error)


def _write_loose_triangles(asset: Asset, model: Mesh, corners: Array) -> None:
    """They have the shape of the fullest frame, since importers drop triangles without area."""
    numbers = np.arange(len(corners))
    mesh = replace(
        Mesh.from_faces(len(corners), numbers.reshape(-1, 3)),
        attributes=(uv_map(np.zeros((len(corners), 2))),),
        materials=model.materials[:1],
        looks=model.looks,
    )
    cells = np.column_stack([numbers % GRID, numbers // GRID])
    asset.write_mesh(moved(Frame(mesh, as_float32(corners)), Y_UP), (cells + 0.5) / GRID)


def _sizes(name: str, vertices: Array, triangles: Array, longest: int) -> list[tuple[int, int]]:
    """Of the texture of vertices, and of the lookup."""
    entries = np.r_[len(triangles), triangles]

    def within(side: int) -> list[tuple[int, int]]:
        sizes = (
            smallest_texture(lambda width: 2 * int(_rows(vertices, width).sum()), side),
            smallest_texture(lambda width: int(_rows(entries, width).sum()), side),
        )
        return [size for size in sizes if size] if all(sizes) else []

    if 3 * triangles.max() > GRID**2:
        raise MeshReelError(f"{name!r} has a frame with over {GRID**2 // 3:,} triangles")
    if sizes := within(longest):
        return sizes
    enough = next((f"a size of {side}, or " for side in SIZES if within(side)), "")
    raise MeshReelError(
        f"{name!r} does not fit a texture size of {longest}; choose {enough}fewer frames"
    )


def _rows(texels: Array, width: int) -> Array:
    return -(-texels // width)


def _from_row(image: Array, row: int) -> Array:
    """A view of the texels in reading order."""
    return image[row:].reshape(-1, 3)
