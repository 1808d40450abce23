"""Binds core/src/layers/: simplification, prediction and residuals, for `layered` and `famc`."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_size_t, c_uint32, c_void_p

import numpy as np

from ..geometry.arrays import Array
from .calls import Arena, Function, array, contiguous, fields, given, pointing
from .entropy import Decoder


class _Loop(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "frames components vertices"), (c_void_p, "turns decoded positions motion")
    )


class _Stage(ctypes.Structure):
    _fields_ = fields(
        (c_uint32, "first count source_count"),
        (c_void_p, "sources anchor tangents steps modes residuals"),
    )


_INDICES, _FLOATS = given(np.uint32), array(np.float32)
_DECODE_STAGE = Function("mr_layers_decode_stage", POINTER(_Loop), POINTER(_Stage))
_FOUND = array(np.int32), array(np.uint32), c_size_t * 2  # patches, fillings, and their counts
_SIMPLIFY = Function(
    "mr_layers_simplify", _INDICES, c_size_t, _INDICES, c_uint32, given(np.int32), *_FOUND
)
_RESTORE = Function("mr_layers_restore", given(np.float32), *[c_size_t] * 3, _INDICES, _FLOATS)
_READ_RESIDUALS = Function("mr_layered_read_residuals", c_void_p, c_size_t, c_size_t, _FLOATS)
_PATCH_FIELDS = 9  # of `mr_patch`: the middle, six of the ring, closed, and the way


def simplify(triangles: Array, ranks: Array, ways: Array) -> tuple[Array, Array, Array, Array]:
    """The middles, rings and closedness of the patches that go, and the triangles that fill them.

    `ways` is the int32 contents of an `mr_ways`.
    """
    patches = np.empty((len(ranks), _PATCH_FIELDS), np.int32)
    fillings, counts = np.empty(triangles.shape, np.uint32), (c_size_t * 2)()
    _SIMPLIFY.alone(triangles, len(triangles), ranks, len(ranks), ways, patches, fillings, counts)
    found = patches[: counts[0]]
    found = found[found[:, -1] >= 0].astype(np.int64)
    return found[:, 0], found[:, 1:7], found[:, 7] > 0, fillings[: counts[1]].astype(np.int64)


def restore(values: Array, places: Array) -> Array:
    """From (F, components, V) to (F, V, components), with the vertices at these (V,) places."""
    frames, components, vertices = values.shape
    restored = np.empty((frames, vertices, components), np.float32)
    _RESTORE.alone(values, *values.shape, places.reshape(vertices), restored)
    return restored


def read_residuals(decoder: Decoder, frames: int, vertices: int) -> Array:
    """The `layered` codec's (frames, 3, vertices) whole numbers."""
    residuals = np.empty((frames, 3, vertices), np.float32)
    _READ_RESIDUALS.alone(decoder.state, frames, vertices, residuals)
    return residuals


class LayerDecoder:
    """Fills in `decoded`, (F, components, V) float32, one stage after another.

    `turns` is (F, 4): in the order of coding, each frame, its earlier and later reference, and
    whether it is one itself. Local axes come from the values plus any `motion`.
    """

    def __init__(self, shape: tuple[int, ...], turns: Array, motion: Array | None) -> None:
        self.decoded = positions = np.zeros(shape, np.float32)
        if motion is not None:
            motion, positions = _floats(motion[:, :, : shape[2]], shape), np.zeros_like(positions)
        turns = contiguous(turns, np.uint32).reshape(shape[0], 4)
        self._loop = pointing(_Loop, *shape, turns, self.decoded, positions, motion)
        self._arena = Arena()

    def decode_stage(
        self,
        first: int,
        sources: Array,
        weights: tuple[Array, Array | None],
        steps: Array,
        modes: Array,
        residuals: Array,
    ) -> None:
        """For the N vertices from `first`, with (S, N) sources and (F, components, N) residuals.

        `weights` are the anchor's and, if any of the (F,) modes is non-linear, the tangents'.
        """
        (anchor, tangents), (frames, components, _) = weights, self.decoded.shape
        count = sources.shape[1]
        arrays = (
            contiguous(sources, np.uint32),
            _floats(anchor, sources.shape),
            None if tangents is None else _floats(tangents, (2, *sources.shape)),
            _floats(steps, (frames,)),
            contiguous(modes, np.uint8).reshape(frames),
            _floats(residuals, (frames, components, count)),
        )
        _DECODE_STAGE(
            self._arena, self._loop, pointing(_Stage, first, count, len(sources), *arrays)
        )


def _floats(values: Array, shape: tuple[int, ...]) -> Array:
    """Reshaping refuses an array that is smaller than the core expects."""
    return contiguous(values, np.float32).reshape(shape)
