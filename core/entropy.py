"""Binds core/src/entropy/: the range coder, its models, and static poses.

codecs/entropy/range_coding.py is its user, and sees to it that the arrays of a call are as long as
its count. Contexts are None where a model has only one.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import DamagedError
from ..geometry.arrays import Array
from .calls import Arena, Bytes, Function, array, bound, copied_bytes, given

_START_WRITING = Function("mr_start_writing", c_void_p)
_WRITTEN = Function("mr_written", c_void_p, POINTER(Bytes))
_PLAN_POSE = Function("mr_plan_pose", given(np.uint32), c_size_t, c_uint32, c_void_p)
_PUT_POSE = Function("mr_put_pose", c_void_p, c_void_p, c_size_t, given(np.int64))
_GET_POSE = Function("mr_get_pose_values", c_void_p, c_void_p, c_size_t, array(np.int64))
_DAMAGED = 1


def _coding(name: str, *parameters: Any) -> Callable[..., None]:
    """A C function `mr_status name(coder, ...)`, to be called with an `Encoder` or a `Decoder`."""

    def call(coder: Encoder | Decoder, *arguments: Any) -> None:
        if status := bound(name, c_int, c_void_p, *parameters)(coder.state, *arguments):
            if status == _DAMAGED:
                raise DamagedError("a range-coded stream is invalid")
            raise ValueError("a symbol, context, width or probability is outside its range")

    return call


_SYMBOLS = c_void_p, given(np.uint32), c_size_t  # a model, the contexts and the count
_INTEGERS = c_void_p, *_SYMBOLS, c_bool  # the model of tokens, or None; and last, whether signed
put_symbols = _coding("mr_put_symbols", *_SYMBOLS, given(np.uint32))
get_symbols = _coding("mr_get_symbols", *_SYMBOLS, array(np.int32))
get_common_symbols = _coding("mr_get_common_symbols", c_void_p, *_SYMBOLS, array(np.int32))
put_integers = _coding("mr_put_integers", *_INTEGERS, given(np.int64))
get_integers = _coding("mr_get_integers", *_INTEGERS, array(np.int64))
put_bits = _coding("mr_put_bits", given(np.uint8), c_size_t, given(np.int64))
get_bits = _coding("mr_get_bits", given(np.uint8), c_size_t, array(np.int64))
put_flags = _coding("mr_put_flags", given(np.float64), c_size_t, given(np.bool_))
get_flags = _coding("mr_get_flags", given(np.float64), c_size_t, array(np.bool_))
_start_reading = _coding("mr_start_reading", c_char_p, c_size_t)


class Model:
    """`mr_symbol_model`. `prior` is (contexts, alphabet) counts, or None."""

    def __init__(self, alphabet: int, contexts: int, prior: Array | None, memory: int) -> None:
        self.state = _new_state()
        self._storage = np.empty(contexts * (2 * alphabet + 2), np.uint32)
        types = array(np.uint32), c_uint32, c_uint32, given(np.uint32), c_uint32, c_void_p
        place = bound("mr_symbol_model_place", None, *types)
        place(self._storage, alphabet, contexts, prior, memory, self.state)


class Traversal:
    """`mr_traversal`: the order in which a pose's vertices are coded, along (T, 3) triangles.

    Vertices go breadth first. A vertex is predicted by the parallelogram rule where two adjacent
    triangles allow it, else by an earlier neighbour, else by the vertex before it. It is planned on
    first use, from the connectivity alone, so one serves many poses.
    """

    def __init__(self, triangles: Array, vertices: int) -> None:
        self._triangles, self.vertices, self._arena = triangles, vertices, Arena()

    @cached_property
    def state(self) -> ctypes.Array[ctypes.c_uint64]:
        state = _new_state()
        _PLAN_POSE(self._arena, self._triangles, len(self._triangles), self.vertices, state)
        return state


class Encoder:
    def __init__(self) -> None:
        self.state, self._arena = _new_state(), Arena()
        _START_WRITING(self._arena, self.state)

    def pose(self, values: Array, traversal: Traversal) -> None:
        if len(values) != traversal.vertices:
            raise ValueError("the pose does not have the traversal's vertices")
        _PUT_POSE(self._arena, self.state, traversal.state, values.shape[1], values)

    def finish(self) -> bytes:
        _WRITTEN(self._arena, self.state, stream := Bytes())
        data = copied_bytes(stream)
        bound("mr_release_written", None, POINTER(Bytes))(stream)
        return data


class Decoder:
    def __init__(self, data: bytes) -> None:
        self.state, self._data = _new_state(), bytes(data)
        _start_reading(self, self._data, len(data))

    def pose(self, traversal: Traversal, components: int) -> Array:
        values = np.empty((traversal.vertices, components), np.int64)
        _GET_POSE.alone(self.state, traversal.state, components, values)
        return values


def _new_state() -> ctypes.Array[ctypes.c_uint64]:
    return (ctypes.c_uint64 * (bound("mr_coder_size", c_size_t)() // 8 + 1))()
