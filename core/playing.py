"""Binds the clock and the blending of core/src/draw/. docs/format/drawing.md has their rules."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from ctypes import POINTER, c_double, c_size_t, c_uint32
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ..geometry.arrays import Array
from ..geometry.cameras import CAMERA, as_table
from ..geometry.conventions import VELOCITY
from ..geometry.mesh import Attribute, Mesh
from .calls import Arena, Function, array, bound, copied, fields, given
from .structures import CFrame, Packer

Repeat = Literal["HOLD", "LOOP", "PING_PONG"]

_DOUBLES = given(np.float64)
_MOMENT = np.dtype([(name, np.float64) for name in ("time", "other_time", "fade", "direction")])
_BLEND = Function("mr_blend", POINTER(CFrame), POINTER(CFrame), c_double, c_double, POINTER(CFrame))


class _Clock(ctypes.Structure):
    _fields_ = fields(
        (c_size_t, "size"), (c_uint32, "repeat reverse"), (c_double, "first last gap loop_blend")
    )


class _Place(ctypes.Structure):
    _fields_ = fields((c_uint32, "before"), (c_double, "share"))


class Clock(NamedTuple):
    """`meshreel_clock`, in any unit of time."""

    first: float
    last: float
    gap: float
    repeat: Repeat = "HOLD"
    reverse: bool = False
    loop_blend: float = 0.0

    @classmethod
    def of(cls, numbers: Array) -> Clock:
        """One that holds at the ends of a track with these frame numbers."""
        gap = numbers[-1] - numbers[-2] if len(numbers) > 1 else 1
        return cls(float(numbers[0]), float(numbers[-1]), float(gap))

    @property
    def period(self) -> float:
        return float(bound("meshreel_clock_period", c_double, POINTER(_Clock))(self._packed()))

    def read(self, times: Any, anchors: Any = None) -> Any:
        """A record array of `meshreel_moment`. Each time stays in the lap of its anchor."""
        pairs = np.array(np.broadcast_arrays(times, times if anchors is None else anchors), float)
        moments = np.recarray(pairs[0].size, _MOMENT)
        parameters = POINTER(_Clock), _DOUBLES, _DOUBLES, c_size_t, array(_MOMENT)
        bound("mr_read_clock_times", None, *parameters)(
            self._packed(), pairs[:1], pairs[1:], len(moments), moments
        )
        return moments

    def _packed(self) -> _Clock:
        repeat = get_args(Repeat).index(self.repeat)
        return _Clock(ctypes.sizeof(_Clock), repeat, self.reverse, *self[:3], self.loop_blend)


class Place(NamedTuple):
    """`share` of the way from the frame at index `before` to the next."""

    before: int
    share: float

    @property
    def indices(self) -> range:
        """The frames that are needed to show this place."""
        return range(self.before, self.before + (2 if self.share else 1))


def locate(frame: float, numbers: Array, jumps: Array | None = None) -> Place:
    """The ends hold, and so does the frame before a jump."""
    types = c_double, _DOUBLES, c_uint32, given(bool), c_uint32, POINTER(_Place)
    bound("mr_locate", None, *types)(frame, numbers, len(numbers), jumps, 1, place := _Place())
    return Place(place.before, place.share)


@dataclass(frozen=True, eq=False)
class Pose:
    """`attributes` are those that may differ on other frames; they overrule those of `mesh`."""

    mesh: Mesh
    positions: Array
    attributes: tuple[Attribute, ...] = ()
    channels: Mapping[str, Array] = field(default_factory=dict)


def between(before: Pose, after: Pose, share: float, seconds: float) -> Pose:
    """`share` of the way between two frames that are `seconds` apart, on the nearer one's mesh."""
    packer, blended, nearer = Packer(), CFrame(), before if share < 0.5 else after
    meshes = {one: packer.mesh(one, one.attributes) for one in {before.mesh, after.mesh}}
    first, second = (
        packer.frame(meshes[one.mesh], one.positions, one.attributes, one.channels)
        for one in (before, after)
    )
    own = {one.name: one for one in nearer.attributes}
    with Arena() as arena:
        _BLEND(arena, first, second, share, seconds, blended)
        packed = first if nearer is before else second
        unchanged = {one.values for one in packed.attributes[: packed.attribute_count]}
        for one in blended.attributes[: blended.attribute_count]:
            name = one.name.decode("utf-8", "surrogatepass")
            if one.values not in unchanged and (old := own.get(name, nearer.mesh.attribute(name))):
                own[name] = replace(old, values=copied(one.values, old.values.shape, np.float32))
        arrays = {
            name: copied(getattr(blended, name), values.shape, np.float32)
            for name, values in {"positions": nearer.positions, **nearer.channels}.items()
        }
    return Pose(nearer.mesh, arrays.pop("positions"), tuple(own.values()), arrays)


def at_speed(pose: Pose, speed: float) -> Pose:
    """With the velocity of a track that plays `speed` times as fast as it was recorded."""
    wanted, found = (VELOCITY, "point", "FLOAT_VECTOR"), pose.mesh.attributes
    for one in (*pose.attributes, *found):
        if (one.name, one.domain, one.kind) == wanted:
            others = (other for other in pose.attributes if other.name != one.name)
            is_scaled = abs(speed - 1) > 1e-5
            velocity = replace(one, values=one.values * np.float32(speed)) if is_scaled else one
            return replace(pose, attributes=(*others, velocity))
    return pose


def blend_matrices(before: Array, after: Array, shares: Array) -> Array:
    """(N, 4, 4): each share of the way from one matrix to the other."""
    blend = bound("mr_blend_matrices", None, _DOUBLES, _DOUBLES, c_double, array(np.float64))
    blended = np.array(before, np.float64)
    for n in np.flatnonzero(shares).tolist():
        blend(before[n], after[n], shares[n], blended[n])
    return blended


def blend_cameras(before: Array, after: Array, shares: Array) -> Array:
    """The same for (N,) of `CAMERA`."""
    values = array(np.float32)
    blend = bound("mr_blend_cameras", None, values, values, _DOUBLES, c_size_t, values)
    blended = np.empty(len(shares), CAMERA)
    blend(as_table(before), as_table(after), shares, len(shares), as_table(blended))
    return blended
