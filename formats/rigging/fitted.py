"""A mesh that deforms, as fitted bones, and morph targets for what the bones leave."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._progress import Progress, between
from ...geometry.arrays import Array, Frames, frame_batches, squared_lengths
from ...geometry.conventions import NORMALS
from ...geometry.joining import flipped, mirrors
from ...geometry.locators import world_matrices
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame, Recording
from ...geometry.transforms import turn_normals
from ...reel.array_store import ArrayStore, StoredFrames
from ...skinning.fitting import Budget, fit_skin
from ...skinning.skin import Skin
from ..attributes import SHARP_FACE, column, on_points, with_attributes
from ..exchange.gltf.morphs import Morphs, UnitRange, capped, morphs_of
from ..exchange.hierarchy import hidden_in_renders
from ..shading import ShadingNormals, unit_vectors
from .rig import ROOT, Rig, at_rest, fullest_frame

_AIM = 0.99  # of the limit; the remainder is for the rounding of the keys
_NORMAL_FRAMES = 24  # on which the rest pose's normals are fitted
_TRIES = 4
# Where bones turn against each other they flatten a vertex's space. An offset that made up for
# that would be huge, and would show as a spike between frames. So none grows by more than this.
_MOST_GAIN = 10
_LEFT = 0.3  # of the limit, that such a vertex may stay away; the targets need the rest


def fitted(
    recording: Recording, budget: Budget, limit: float | None, most_targets: int, progress: Progress
) -> Rig:
    """With a `limit`, up to `most_targets` morph targets take what the bones leave beyond it."""
    track, hidden = recording.track, hidden_in_renders(recording.track)
    count, matrices = len(track.frame_numbers), world_matrices(track)
    shown = np.ones(count, bool) if hidden is None else ~hidden
    root, inner = _root_motion(matrices, shown)
    placed = replace(track, matrices=inner)
    frames = _stored(count, lambda n: placed.to_world(recording.positions[n : n + 1], n)[0])
    aim, corrects = _AIM * (limit or 0), bool(limit and most_targets)
    skin = fit_skin(
        frames, track.mesh.triangles, budget, aim, between(progress, 0, 0.7 if corrects else 0.95)
    )
    morphs = None
    if corrects and skin.error(frames) > aim:
        skin = _unflattened(skin, frames, aim)
        morphs = _correctives(recording, frames, skin, aim, most_targets, between(progress, 0.7, 1))
        skin = replace(skin, rest=morphs.base * np.float32(morphs.step))
        morphs = morphs if morphs.blocks else None

    mesh, changes = _shaded(recording, inner, skin, bool(morphs))
    mesh = flipped(mesh) if mirrors(inner[fullest_frame(inner, shown)]) else mesh
    names = [ROOT, *(f"Bone {number}" for number in range(1, len(skin.binds)))]
    return Rig(
        at_rest(track.name, track, Frame(mesh, skin.rest)),
        skin,
        names,
        root,
        np.column_stack([shown, np.ones((count, len(names) - 1), bool)]),
        lambda n: track.to_world(recording.positions[n : n + 1], n)[0],
        limit,
        morphs,
        changes,
    )


def _root_motion(matrices: Array, shown: Array) -> tuple[Array, Array]:
    """(F, 4, 4) for the root, which only turns and moves, and what is left for the vertices.

    Engines differ on a skeleton that is mirrored or unevenly scaled.
    """
    first = matrices[fullest_frame(matrices, shown)]
    root = matrices @ np.linalg.pinv(first)
    linear = root[:, :3, :3]
    if mirrors(root).any() or not np.allclose(linear @ linear.swapaxes(1, 2), np.eye(3), atol=2e-6):
        return np.broadcast_to(np.eye(4), matrices.shape), matrices
    return root, np.broadcast_to(first, matrices.shape)


def _stored(count: int, make: Callable[[int], Array]) -> Frames:
    store = ArrayStore()
    arrays = [store.add(make(index).astype(np.float32)) for index in range(count)]
    return StoredFrames(store, arrays, (count, *arrays[0].shape), np.dtype(np.float32))


def _offsets(skin: Skin, frames: Frames, frame: int) -> tuple[Array, Array]:
    """(V, 3) for the rest pose that make up for what the bones leave, and (V,) what stays."""
    linear, at = skin.blends(frame)[:, :, :3], slice(frame, frame + 1)
    missing = (frames[at][0] - skin[at][0])[:, :, None]
    gram = linear.swapaxes(1, 2) @ linear
    least, middle, _ = np.linalg.eigvalsh(gram).T
    gram += (middle / _MOST_GAIN**2 - least).clip(1e-12)[:, None, None] * np.eye(3)
    offsets = np.linalg.solve(gram, linear.swapaxes(1, 2) @ missing)
    return offsets[:, :, 0], np.linalg.norm(missing - linear @ offsets, axis=(1, 2))


def _unflattened(skin: Skin, frames: Frames, limit: float) -> Skin:
    """A vertex that no offset can bring near leans more on its heaviest bone, or on that alone."""
    for power in (2, 2, np.inf):
        left = np.zeros(len(skin.rest))
        for frame in range(frames.shape[0]):
            np.maximum(left, _offsets(skin, frames, frame)[1], out=left)
        if not (stuck := left > _LEFT * limit).any():
            break
        weights = skin.weights.copy()
        leaning = (weights[stuck] / weights[stuck, :1]) ** power
        weights[stuck] = leaning / leaning.sum(axis=1, keepdims=True)
        skin = replace(skin, weights=weights)
    return skin


def _correctives(
    recording: Recording, frames: Frames, skin: Skin, limit: float, most: int, progress: Progress
) -> Morphs:
    """They act before the bones, which may enlarge their error. So it is measured after them."""

    def unposed(frame: int) -> Array:
        return skin.rest + _offsets(skin, frames, frame)[0]

    wanted, aim = Recording(recording.track, _stored(frames.shape[0], unposed)), 0.8 * limit
    tries: list[tuple[float, Morphs]] = []
    for done in range(_TRIES):
        morphs = morphs_of(wanted, aim, between(progress, 1 - 0.5**done, 1 - 0.5 ** (done + 1)))
        if morphs.blocks and UnitRange(morphs.weights).weights.shape[1] > most:
            return capped(morphs, wanted, most)
        if (error := _error_with(morphs, skin, frames)) <= limit:
            break
        if tries and error > 0.9 * tries[-1][0]:  # what is left is out of any target's reach
            return tries[-1][1]
        tries.append((error, morphs))
        aim *= 0.9 * max(limit / error, 0.25)
    return morphs


def _error_with(morphs: Morphs, skin: Skin, frames: Frames) -> float:
    targets, worst = np.reshape(list(morphs.targets()), (-1, *skin.rest.shape)), 0.0
    for start, batch in frame_batches(frames):
        shapes = np.tensordot(morphs.weights[start : start + len(batch)], targets, axes=1)
        for frame, (shape, true) in enumerate(zip(shapes, batch, strict=True), start):
            own = replace(skin, rest=morphs.step * (morphs.base + shape))
            worst = max(worst, squared_lengths(own[frame : frame + 1] - true).max())
    return worst**0.5


def _shaded(
    recording: Recording, inner: Array, skin: Skin, has_targets: bool
) -> tuple[Mesh, Frames | None]:
    """The mesh with the normals that, once skinned, best follow the true ones.

    With morph targets they are the first frame's, and come with each frame's change by vertex.
    """
    mesh, count = recording.frame(0).mesh, len(inner)
    flat = column(mesh, SHARP_FACE, "face")
    if not len(mesh.corners) or (flat is not None and flat.all() and not mesh.attribute(NORMALS)):
        return mesh, None
    shading = ShadingNormals(recording)

    def unposed(frame: int) -> Array:
        normals = turn_normals(shading.of(recording.frame(frame)), inner[frame])
        linear = skin.blends(frame)[:, :, :3].astype(np.float32)
        return unit_vectors(np.einsum("cji,cj->ci", linear[mesh.corners], normals))

    chosen = np.unique(np.linspace(0, count - 1, 1 if has_targets else _NORMAL_FRAMES, dtype=int))
    normals = unit_vectors(np.asarray(sum(map(unposed, chosen.tolist())))).astype(np.float32)
    own = Attribute(NORMALS, "corner", "FLOAT_VECTOR", normals)
    if (by_point := on_points(mesh, normals)) is not None:
        own = replace(own, domain="point", values=by_point)
    uses = np.bincount(mesh.corners, minlength=mesh.vertex_count).clip(1)[:, None]

    def change(frame: int) -> Array:
        parts = (unposed(frame) - normals).T
        return np.column_stack([np.bincount(mesh.corners, one, len(uses)) for one in parts]) / uses

    return with_attributes(mesh, own), _stored(count, change) if has_targets else None
