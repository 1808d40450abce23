"""Binds core/src/adaptive/encoder/: one trial of the `adaptive` codec, step by step."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, c_bool, c_float, c_uint32, c_void_p
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Array
from .blocks import BlockShape
from .calls import Arena, Bytes, Function, array, copied, copied_bytes, fields, given
from .entropy import Traversal
from .threads import threads_for


class Header(ctypes.Structure):
    """`mr_adaptive_header`."""

    _fields_ = fields(
        (c_float, "step basis_step"),
        (c_uint32, "components neighbours layer_growth band_growth contexts"),
        (c_bool, "is_refined"),
        (c_float, "curvature"),
    )


class Pivots(NamedTuple):
    """For the refined mode: (K,) numbers, (K,) coarseness, and (K, D) slack in basis steps."""

    numbers: Array
    coarseness: Array
    slack: Array


_DOUBLES, _OUT = given(np.float64), POINTER(c_void_p)
_START = Function(
    "mr_start_trial", POINTER(Header), POINTER(BlockShape), _DOUBLES, _DOUBLES, _OUT, _OUT, _OUT
)
_FINISH = Function("mr_finish_trial", c_void_p, _DOUBLES)
_PARTS = Function("mr_trial_parts", c_void_p, c_void_p, POINTER(Bytes))
_POSITIONS = Function("mr_trial_positions", c_void_p, POINTER(c_float), array(np.float32))


class Quantisation:
    """Make it from the basis, `finish` it with the coefficients, and then ask for its results."""

    def __init__(
        self, header: Header, shape: BlockShape, rows: Array, pivots: Pivots | None
    ) -> None:
        """`rows` is (1 + K, D) wavelet coefficients in basis steps.

        `vectors` is then (D, 1 + K): the mean and the directions as a decoder will have them.
        """
        if rows.shape != (1 + header.components, 3 * shape.poses):
            raise ValueError("the basis does not have the header's shape")
        self._shape, self._trial, vectors = shape, c_void_p(), c_void_p()
        self._arena = Arena(threads_for(shape.poses * shape.vertices))
        self._is_refined, self._finished = header.is_refined, False
        slack, lists = None, None
        if header.is_refined:
            assert pivots is not None
            held, slack = np.array(pivots[:2], np.uint32), pivots.slack
            if held.shape != (2, header.components) or slack.shape != rows[1:].shape:
                raise ValueError("the pivots do not have the header's shape")
            lists = (c_void_p * 2)(*(one.ctypes.data for one in held))
        _START(self._arena, header, shape, rows, slack, lists, self._trial, vectors)
        self.vectors = copied(vectors, rows.shape[::-1], np.float64)

    def finish(self, coefficients: Array) -> None:
        """Quantise (V, K) coefficients, in steps."""
        if coefficients.shape != (self._shape.vertices, self.vectors.shape[1] - 1):
            raise ValueError("the coefficients do not have the header's shape")
        _FINISH(self._arena, self._trial, coefficients)
        self._finished = True

    def parts(self, traversal: Traversal | None) -> list[bytes]:
        """Two tables of tokens, which may be empty, and the stream. Version 1 needs `traversal`."""
        assert self._finished
        assert self._is_refined or (traversal and traversal.vertices == self._shape.vertices)
        parts = (Bytes * 3)()
        with Arena() as arena:
            _PARTS(arena, self._trial, traversal and traversal.state, parts)
            return [copied_bytes(part) for part in parts]

    def positions(self, centre: Sequence[float] = (0, 0, 0), scale: float = 1) -> Array:
        """(F, V, 3) float32: centre + scale × what the decoder gives."""
        assert self._finished
        positions = np.empty((self._shape.poses, self._shape.vertices, 3), np.float32)
        _POSITIONS(self._arena, self._trial, (c_float * 4)(*centre, scale), positions)
        return positions
