"""OpenVAT's layout, for meshes whose vertices last. See docs/textures.md."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._errors import MeshReelError
from ..._progress import Progress, between, shares_of
from ...geometry.arrays import Array
from ...geometry.conventions import NORMALS
from ...geometry.joining import moved
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame, Recording
from ...reel.array_store import ArrayStore
from ..attributes import as_float32, with_attributes
from .asset import Y_UP, Asset, Precision, box_of, largest_distance, smallest_texture
from .surfaces import LastingSurface, joined

KEY = "os-remap"


def write_lasting(
    asset: Asset, recordings: Sequence[Recording], longest: int, progress: Progress
) -> Iterator[str]:
    """All tracks as one mesh, or as several if one texture cannot hold it. Yields summaries."""
    count = len(asset.timeline.frame_numbers)
    if 2 * count > longest:
        raise MeshReelError(
            f"A texture size of {longest} holds {longest // 2:,} frames, and {asset.name!r} has "
            f"{count:,}; choose a larger size, or fewer frames"
        )
    surfaces = [LastingSurface(one, asset.destination.omissions) for one in recordings]
    rest = as_float32(np.concatenate([one.at(one.rest_index) for one in surfaces], axis=1))
    with contextlib.closing(ArrayStore()) as store:
        stored, offsets, bounds = [], [], []
        for index in range(count):
            pose = np.concatenate([one.at(index) for one in surfaces], axis=1)
            stored.append(store.add(pose))
            offsets.append(box_of(pose[0] - rest[0]))
            bounds.append(box_of(pose[0]))
            progress(0.5 * (index + 1) / count)
        # All parts round alike, and so no crack opens between them.
        box, (low, high) = box_of(np.concatenate(bounds)), box_of(np.concatenate(offsets))
        precision = Precision.keeping(asset.limit, low, high, np.abs(box).max())

        def pose_of(vertices: Array, index: int) -> Array:
            return store.read(stored[index])[:, vertices]

        parts = list(_parts(joined(surfaces), longest * (longest // 2 // count)))
        if len(parts) > 1:
            asset.destination.notify(
                f"{asset.name!r} becomes {len(parts)} meshes that play together, since one "
                f"texture of {longest} × {longest} cannot hold it"
            )
        steps = shares_of(between(progress, 0.5, 1), [len(vertices) for _, vertices in parts])
        for number, ((mesh, vertices), step) in enumerate(zip(parts, steps, strict=True), 1):
            own = replace(asset, name=f"{asset.name}_{number}") if len(parts) > 1 else asset
            positions, normals = rest[:, vertices]
            shaded = with_attributes(mesh, Attribute(NORMALS, "point", "FLOAT_VECTOR", normals))
            still, pose_at = Frame(shaded, positions), partial(pose_of, vertices)
            yield _write_part(own, still, pose_at, precision, box, longest)
            step(1)


def _write_part(
    asset: Asset,
    still: Frame,
    pose_at: Callable[[int], Array],
    precision: Precision,
    box: Array,
    longest: int,
) -> str:
    """`pose_at` gives (2, V, 3) for a frame: the positions and the normals."""
    count, rest = len(asset.timeline.frame_numbers), still.positions
    size = smallest_texture(lambda width: 2 * count * -(-len(rest) // width), longest)
    assert size, "a part fits its texture"
    wraps, columns = np.divmod(np.arange(len(rest)), size[0])
    image, rows = precision.blank(*size), wraps * count
    for index, pose in enumerate(map(pose_at, range(count))):
        image[rows + index, columns] = precision.of_offsets(pose[0] - rest)
        image[rows + index + size[1] // 2, columns] = precision.of_normals(pose[1])

    centres = (np.column_stack([columns, rows]) + 0.5) / size
    vertices, positions, places = asset.write_mesh(moved(still, Y_UP), centres)
    image = asset.write_texture("_vat.exr", image)
    offsets_of = asset.write_info(KEY, precision, box)

    columns, rows = (places * size).astype(int).T
    error = max(
        largest_distance(positions + offsets_of(image[rows + index, columns]), pose[0, vertices])
        for index, pose in enumerate(map(pose_at, range(count)))
    )
    return asset.summary(image, error)


def _parts(mesh: Mesh, most: int) -> Iterator[tuple[Mesh, Array]]:
    """Runs of a mesh's triangles that use at most so many vertices, each with those vertices."""
    corners, start = mesh.corners, 0
    while start < len(corners):
        _, first_uses = np.unique(corners[start:], return_index=True)
        fitting = np.sort(first_uses)[most] if len(first_uses) > most else len(corners) - start
        stop = start + int(fitting) // 3 * 3
        vertices, own = np.unique(corners[start:stop], return_inverse=True)
        faces = slice(start // 3, stop // 3)
        chosen: dict[str, Any] = {"point": vertices, "face": faces, "corner": slice(start, stop)}
        attributes = (
            replace(one, values=one.values[chosen[one.domain]]) for one in mesh.attributes
        )
        part = replace(
            mesh,
            vertex_count=len(vertices),
            face_sizes=mesh.face_sizes[faces],
            corners=own.astype(np.int32),
            attributes=tuple(attributes),
        )
        yield part, vertices
        start = stop
