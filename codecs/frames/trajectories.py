"""The method for points and curves: each is followed through the frames in which it lives."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...core import frames as core
from ...geometry.arrays import Array, places_in_runs, run_starts, squared_lengths
from ...geometry.conventions import ID, VELOCITY
from ...geometry.mesh import Domain, Mesh
from ...geometry.track import Frame
from ..entropy.packing import Packer
from ..protocol import Effort
from .columns import Column, ColumnValues
from .header import TRAJECTORIES, Header, Outline

# The keys in a step. Predictions are as fine as a key. It is odd, so that a step has a middle.
_QUANTUM = 255
# The same on the body-centred lattice, whose cell must fit in the ball around a quantum's cube.
_UNIT = math.isqrt(12 * (_QUANTUM // 2) ** 2 // 5)
# The lives among which a guide is looked for. A wider choice takes more bits to name.
_WINDOWS = {"fast": 16, "normal": 256, "best": 256}
# The samples that the weights are fitted to. More make a segment a little smaller, and slower.
_TRAINED = {"fast": 16_000, "normal": 64_000, "best": 400_000}
_PACE_UNIT, _MOST_PACE = 2**16, 2**28
_SAMPLED_POINTS = 1024
UNLINKED = -1


def encode(
    frames: Sequence[Frame],
    sources: Sequence[ColumnValues],
    outlines: Sequence[Outline],
    effort: Effort,
) -> list[bytes]:
    columns = [one.column.within(one.radius / _QUANTUM) for one in sources]
    keys = [_all_keys(*pair, outlines) for pair in zip(columns, sources, strict=True)]
    keys.append(np.concatenate([frame.mesh.curve_sizes for frame in frames]))
    nothing = Frame(Mesh(0), np.zeros((0, 3), np.float32))
    pairs = [_links(*pair) for pair in itertools.pairwise([nothing, *frames])]
    links = [np.concatenate(one) for one in zip(*pairs, strict=True)]
    details = Packer().count(_QUANTUM, _UNIT, *_velocity(columns, keys, links[0], outlines))
    header = Header(TRAJECTORIES, columns, outlines, details.finish())
    search = _TRAINED[effort], _WINDOWS[effort]
    return core.encode_trajectories(header.pack(), len(frames), links, keys, *search)


def _all_keys(column: Column, source: ColumnValues, outlines: Sequence[Outline]) -> Array:
    """The keys of all frames end to end, with zeros where a frame lacks the column."""
    parts = [
        np.zeros((outline.size(column.domain), column.lanes), np.int32)
        if values is None
        else column.keys(values)
        for values, outline in zip(source.values, outlines, strict=True)
    ]
    return np.concatenate(parts)


def _links(before: Frame, frame: Frame) -> tuple[Array, Array]:
    """For each point, and for each curve, its index in the frame before or `UNLINKED`."""
    sizes, old_sizes = frame.mesh.curve_sizes, before.mesh.curve_sizes
    curves = _matched(before.mesh, frame.mesh, "curve")
    if len(sizes) and len(old_sizes):
        places = places_in_runs(sizes)
        is_kept = places < np.repeat(np.where(curves == UNLINKED, 0, old_sizes[curves]), sizes)
        points = np.repeat(run_starts(old_sizes)[curves], sizes) + places
        points[~is_kept] = UNLINKED
    else:
        points = _matched(before.mesh, frame.mesh, "point")
    if not _follows(before.positions, frame.positions, points):
        points[:] = UNLINKED
    return points, curves


def _matched(before: Mesh, mesh: Mesh, domain: Domain) -> Array:
    """Links by id where both frames have ids, and by index otherwise."""
    old, new = before.attribute(ID), mesh.attribute(ID)
    count, old_count = mesh.domain_size(domain), before.domain_size(domain)
    indices = np.arange(count)
    if not (
        old and new and old.domain == new.domain == domain and old.values.size and new.values.size
    ):
        return np.where(indices < old_count, indices, UNLINKED)
    old_ids, ids = old.values[:, 0], new.values[:, 0]
    order = np.argsort(old_ids, kind="stable")
    own_order = np.argsort(ids, kind="stable")
    old_ids, ids = old_ids[order], ids[own_order]
    # Among equal ids, the first is matched with the first, and so on.
    places = np.searchsorted(old_ids, ids) + indices - np.searchsorted(ids, ids)
    is_found = (places < old_count) & (old_ids.take(places, mode="clip") == ids)
    links = np.empty(count, np.int64)
    links[own_order] = np.where(is_found, order.take(places, mode="clip"), UNLINKED)
    return links


def _follows(before: Array, positions: Array, links: Array) -> bool:
    """Whether the links say more about where points are than their neighbours in the frame do."""
    linked = np.flatnonzero(links[1:] != UNLINKED) + 1
    linked = linked[:: len(linked) // _SAMPLED_POINTS | 1]
    linked = linked[links[linked - 1] != UNLINKED]
    if not len(linked):
        return True
    own, neighbours = (positions[linked - n].astype(np.float64) for n in range(2))
    moves, neighbours_moves = own - before[links[linked]], neighbours - before[links[linked - 1]]
    missed = min(np.median(squared_lengths(one)) for one in (moves, moves - neighbours_moves))
    return bool(missed <= np.median(squared_lengths(own - neighbours)))


def _velocity(
    columns: Sequence[Column], keys: Sequence[Array], links: Array, outlines: Sequence[Outline]
) -> tuple[int, int]:
    """The place of the velocity's column and its pace, or zeros if it explains no moves."""
    wanted = (VELOCITY, "point", 3)
    places = [n for n, one in enumerate(columns) if (one.name, one.domain, one.lanes) == wanted]
    linked = np.flatnonzero(links != UNLINKED)
    if not (places and columns[0].steps and columns[places[0]].steps and len(linked)):
        return 0, 0
    linked = linked[:: len(linked) // _SAMPLED_POINTS | 1]
    starts = run_starts(np.array([one.points for one in outlines]))
    earlier = starts[np.searchsorted(starts, linked, "right") - 2] + links[linked]
    moves = keys[0][linked].astype(np.float64) - keys[0][earlier]
    speeds = keys[places[0]][linked].astype(np.float64) + keys[places[0]][earlier]
    squares = squared_lengths(speeds)
    paces = (moves * speeds).sum(axis=1)[squares > 0] / squares[squares > 0]
    pace = round(float(np.median(paces)) * _PACE_UNIT) if len(paces) else 0
    return (places[0], pace) if 0 < pace <= _MOST_PACE else (0, 0)
