"""Between the curves of a `Sample` and Blender's.

Blender keeps a Bézier curve's handles as attributes of its anchors, and closes a curve with a flag
where others may repeat its first points.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._errors import MeshReelError
from ...geometry.arrays import Array, places_in_runs, run_starts
from ...geometry.conventions import HANDLES, RADIUS
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame
from ..attributes import CYCLIC, all_equal, as_float32, column, values_of
from ..protocol import Omissions
from .sample import Basis, Primvar, Sample

CURVE_TYPE, ORDER, KNOTS_MODE, WEIGHT = "curve_type", "nurbs_order", "knots_mode", "nurbs_weight"
RESOLUTION = "resolution"
# The attributes that a basis stands for.
OF_BASIS = {
    CURVE_TYPE,
    ORDER,
    KNOTS_MODE,
    CYCLIC,
    *HANDLES,
    "handle_type_left",
    "handle_type_right",
}

_KINDS = ("catmullRom", "linear", "bezier", "bspline")  # by Blender's curve type
_ENDPOINT = 1  # Blender's knots mode for a curve that reaches its ends


def to_blender(sample: Sample, omissions: Omissions) -> tuple[Sample, list[Attribute]]:
    """The sample with Blender's points, and the attributes that say how curves follow them."""
    sizes, basis, handles = sample.sizes, sample.basis, list[Attribute]()
    if (sizes < 0).any() or sizes.sum(dtype=np.int64) != len(sample.positions):
        raise MeshReelError("Its curve sizes do not add up to the number of points")
    if not sizes.all():
        primvars = [
            one._replace(values=one.values[sizes > 0]) if len(one.values) == len(sizes) else one
            for one in sample.primvars
            if one.scope == "uniform"
        ]
        primvars += [one for one in sample.primvars if one.scope != "uniform"]
        sample = replace(sample, sizes=sizes[sizes > 0], primvars=primvars)
    is_closed = basis.wrap == "periodic"
    if is_closed and (overlap := _overlap(sample)):
        sample = _with_points(
            sample, sample.sizes - overlap, places_in_runs(sample.sizes - overlap)
        )
    if basis.kind == "bezier" and (sample.sizes % 3 != (not is_closed)).any():
        basis = basis._replace(kind="bspline", wrap=basis.wrap if is_closed else "pinned")
    if basis.kind == "bezier":
        for name in _own_on_handles(sample, is_closed):
            omissions.add("the values on the handles of Bézier curves", name)
        sample, handles = _anchors(sample, is_closed)
    elif basis.kind != "linear":
        primvars = [_on_points(one, sample.sizes, is_closed) for one in sample.primvars]
        sample = replace(sample, primvars=primvars)
    if basis[:2] == ("catmullRom", "nonperiodic") and (sample.sizes >= 4).all():
        sample, handles = _without_tangent_points(sample)
        basis = basis._replace(kind="bezier") if handles else basis

    def on_curves(name: str, value: int, kind: str = "INT8") -> Attribute:
        dtype = np.bool_ if kind == "BOOLEAN" else np.int32
        return Attribute(name, "curve", kind, np.full((len(sample.sizes), 1), value, dtype))

    attributes = [on_curves(CURVE_TYPE, _KINDS.index(basis.kind)), *handles]
    attributes += [on_curves(CYCLIC, True, "BOOLEAN")] if is_closed else []
    if basis.kind == "bspline":
        mode = _ENDPOINT if basis.wrap == "pinned" else 0
        attributes += [on_curves(ORDER, basis.order), on_curves(KNOTS_MODE, mode)]
    return sample, attributes


def basis_of(mesh: Mesh, omissions: Omissions) -> Basis:
    """One basis for all of an object's curves. Where they differ, they become open polylines."""

    def shared(name: str, default: int, mixed: int) -> int:
        values = column(mesh, name, "curve")
        if values is None or not len(values):
            return default
        if (values != values[0]).any():
            omissions.add("settings that differ between the curves of one object", name)
            return mixed
        return int(values[0])

    kind = _KINDS[shared(CURVE_TYPE, 0, _KINDS.index("linear")) % len(_KINDS)]
    if kind == "bezier" and not all(mesh.attribute(name) for name in HANDLES):
        kind = "linear"
    is_pinned = kind == "catmullRom" or (kind == "bspline" and shared(KNOTS_MODE, 0, 0) & _ENDPOINT)
    wrap = "periodic" if shared(CYCLIC, 0, 0) else "pinned" if is_pinned else "nonperiodic"
    return Basis(kind, wrap, shared(ORDER, 4, 4) if kind == "bspline" else 4)  # type: ignore[arg-type]


def from_blender(sample: Sample, frame: Frame) -> Sample:
    """With a Bézier curve's handles among its points."""
    left, right = (values_of(frame.mesh, name, "point", 3) for name in HANDLES)
    if sample.basis.kind != "bezier" or left is None or right is None:
        return sample
    sizes = 3 * sample.sizes - (0 if sample.basis.wrap == "periodic" else 2)
    places, counts = places_in_runs(sizes), np.repeat(sample.sizes, sizes)
    firsts, nearest = np.repeat(run_starts(sample.sizes), sizes), (places + 1) // 3 % counts
    positions = np.stack([sample.positions, right, left])[places % 3, firsts + nearest]
    before, after = (firsts + (places // 3 + side) % counts for side in (0, 1))
    spread = _with_points(sample, sizes, nearest)
    primvars = [
        new._replace(values=_by_thirds(old.values[before], old.values[after], places))
        if new is not old and old.values.dtype.kind == "f"
        else new
        for old, new in zip(sample.primvars, spread.primvars, strict=True)
    ]
    return replace(spread, positions=positions, primvars=primvars)


def with_overlap(sample: Sample) -> Sample:
    """Closed curves with their first points again at the end, as Alembic and NURBS have them."""
    basis = sample.basis
    if basis.wrap != "periodic":
        return sample
    sizes = sample.sizes + (1 if basis.kind in ("linear", "bezier") else basis.order - 1)
    return _with_points(sample, sizes, places_in_runs(sizes) % np.repeat(sample.sizes, sizes))


def knots_of(sample: Sample) -> Array:
    """The evenly spaced knots of B-splines, end to end."""
    order, counts = sample.basis.order, sample.sizes + sample.basis.order
    knots = places_in_runs(counts) - (order - 1)
    if sample.basis.wrap == "pinned":
        knots = knots.clip(0, np.repeat(sample.sizes - order + 1, counts).clip(1))
    return knots.astype(np.float32)


def spline_basis(
    sizes: Array, orders: Array, knots: Array, is_closed: bool, omissions: Omissions
) -> Basis:
    """Of NURBS curves. Blender has only evenly spaced knots, which may be repeated at the ends."""
    order = int(orders[0]) if len(orders) else 4
    if (orders != order).any():
        omissions.add("settings that differ between the curves of one object", "order")
    if order <= 2:
        return Basis("linear", "periodic" if is_closed else "nonperiodic")
    is_pinned = len(knots) > 2 and knots[1] == knots[2]
    wrap = "periodic" if is_closed else "pinned" if is_pinned else "nonperiodic"
    if len(sizes) and len(knots) >= sizes[0] + order:
        steps = np.diff(knots[order - 1 : sizes[0] + 1])
        if len(steps) and np.ptp(steps) > 1e-3 * np.abs(steps).max():
            omissions.add("uneven knots of NURBS curves")
    return Basis("bspline", wrap, min(order, 64))  # type: ignore[arg-type]


def _overlap(sample: Sample) -> int:
    """How many of their first points all curves repeat at their ends."""
    starts, sizes, points = run_starts(sample.sizes), sample.sizes, sample.positions
    most = 1 if sample.basis.kind in ("linear", "bezier") else sample.basis.order - 1
    for count in range(most, 0, -1):
        if len(sizes) and sizes.min() > count + 1:
            firsts = starts[:, None] + np.arange(count)
            if np.array_equal(points[firsts], points[firsts + sizes[:, None] - count]):
                return count
    return 0


def _anchors(sample: Sample, is_closed: bool) -> tuple[Sample, list[Attribute]]:
    """Every third point. At an open end, the missing handle mirrors the other."""
    sizes, points = (sample.sizes + 2) // 3, sample.positions
    places, lengths = 3 * places_in_runs(sizes), np.repeat(sample.sizes, sizes)
    starts = np.repeat(run_starts(sample.sizes), sizes)
    left, right = (points[starts + (places + side) % lengths] for side in (-1, 1))
    if not is_closed:
        doubled = 2 * points[starts + places]
        left, right = (
            np.where((places == 0)[:, None], doubled - right, left),
            np.where((places == lengths - 1)[:, None], doubled - left, right),
        )
    return _with_points(sample, sizes, places), _handles(left, right)


def _own_on_handles(sample: Sample, is_closed: bool) -> Iterator[str]:
    """The primvars that do not change linearly from anchor to anchor, as Blender's all do."""
    places, counts = places_in_runs(sample.sizes), np.repeat(sample.sizes, sample.sizes)
    firsts, anchors = np.repeat(run_starts(sample.sizes), sample.sizes), places // 3 * 3
    following = (anchors + 3) % counts if is_closed else np.minimum(anchors + 3, counts - 1)
    for name, scope, _, values in sample.primvars:
        if scope != "uniform" and len(values) == len(places) and values.dtype.kind == "f":
            linear = _by_thirds(values[firsts + anchors], values[firsts + following], places)
            if not np.allclose(values, linear, rtol=1e-3, atol=1e-6):
                yield "widths" if name == RADIUS else name


def _by_thirds(before: Array, after: Array, places: Array) -> Array:
    """The values at the `places` of a Bézier curve's points, from those at the anchors around."""
    return before + (places[:, None] % 3 / 3).astype(before.dtype) * (after - before)


def _without_tangent_points(sample: Sample) -> tuple[Sample, list[Attribute]]:
    """The first and last points of an open Catmull-Rom curve only steer it.

    Blender's acts as if its ends were doubled. Any other is the same as a Bézier curve, whose
    handles are then returned.
    """
    sizes, points, starts = sample.sizes - 2, sample.positions, run_starts(sample.sizes)
    places, ends = places_in_runs(sizes) + 1, starts + sample.sizes - 1
    inner = _with_points(sample, sizes, places)
    if all_equal((points[starts], points[ends]), (points[starts + 1], points[ends - 1])):
        return inner, []
    own = np.repeat(starts, sizes) + places
    reach = (points[own + 1] - points[own - 1]) / 6
    return inner, _handles(points[own] - reach, points[own] + reach)


def _handles(left: Array, right: Array) -> list[Attribute]:
    pairs = zip(HANDLES, (left, right), strict=True)
    return [Attribute(name, "point", "FLOAT_VECTOR", as_float32(values)) for name, values in pairs]


def _with_points(sample: Sample, sizes: Array, places: Array) -> Sample:
    """Curves of other `sizes`, whose points are those at `places` in the present ones."""
    chosen = np.repeat(run_starts(sample.sizes), sizes) + places
    primvars = [
        one._replace(values=one.values[chosen])
        if one.scope not in ("constant", "uniform") and len(one.values) == len(sample.positions)
        else one
        for one in sample.primvars
    ]
    positions = sample.positions[chosen]
    return replace(sample, positions=positions, sizes=sizes.astype(np.int32), primvars=primvars)


def _on_points(primvar: Primvar, sizes: Array, is_closed: bool) -> Primvar:
    """A cubic spline's "varying" values start at its second point. An open one's ends have none."""
    counts = sizes if is_closed else sizes - 2
    if primvar.scope != "varying" or len(primvar.values) != counts.sum() or (counts < 1).any():
        return primvar
    places, own = places_in_runs(sizes) - 1, np.repeat(counts, sizes)
    places = places % own if is_closed else places.clip(0, own - 1)
    return primvar._replace(values=primvar.values[np.repeat(run_starts(counts), sizes) + places])
