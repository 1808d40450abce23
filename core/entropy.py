"""Binds core/src/entropy/: the range coder, its models, and static poses.

Arrays of values are flat. Contexts are flat too, or None where a model has only one.
"""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._errors import DamagedError
from ..geometry.arrays import Array
from .calls import Arena, Bytes, Function, bound, copied_bytes

_SYMBOLS = (c_void_p, c_void_p, c_void_p, c_size_t, c_void_p)
_INTEGERS = (c_void_p, c_void_p, c_void_p, c_void_p, c_size_t, c_bool, c_void_p)
_UNMODELLED = (c_void_p, c_void_p, c_size_t, c_void_p)
_START_WRITING = Function("mr_start_writing", c_void_p)
_WRITTEN = Function("mr_written", c_void_p, POINTER(Bytes))
_PLAN_POSE = Function("mr_plan_pose", c_void_p, c_size_t, c_uint32, c_void_p)
_PUT_POSE = Function("mr_put_pose", c_void_p, c_void_p, c_size_t, c_void_p)
_GET_POSE = Function("mr_get_pose_values", c_void_p, c_void_p, c_size_t, c_void_p)
_DAMAGED = 1


class Model:
    """`mr_symbol_model`. `prior` is (contexts, alphabet) counts, or None."""

    def __init__(self, alphabet: int, contexts: int, prior: Array | None, memory: int) -> None:
        self.state = _new_state()
        self._storage = np.empty(contexts * (2 * alphabet + 2), np.uint32)
        prior = _contiguous(prior, np.uint32)
        types = c_void_p, c_uint32, c_uint32, c_void_p, c_uint32, c_void_p
        bound("mr_symbol_model_place", None, *types)(
            _address(self._storage), alphabet, contexts, _address(prior), memory, self.state
        )


class Modelled(Protocol):
    @property
    def compiled(self) -> Model: ...


class Traversal:
    """`mr_traversal`, of (T, 3) triangles. It is planned on first use."""

    def __init__(self, triangles: Array, vertices: int) -> None:
        self._triangles, self.vertices, self._arena = triangles, vertices, Arena()

    @cached_property
    def state(self) -> ctypes.Array[ctypes.c_uint64]:
        corners, state = np.ascontiguousarray(self._triangles, np.uint32), _new_state()
        _PLAN_POSE(self._arena, _address(corners), len(corners), self.vertices, state)
        return state


class Encoder:
    def __init__(self) -> None:
        self.state, self._arena = _new_state(), Arena()
        _START_WRITING(self._arena, self.state)

    def symbols(self, model: Modelled, symbols: Array, contexts: Array | None) -> None:
        symbols, contexts = _contiguous(symbols, np.uint32), _contexts(contexts, len(symbols))
        arguments = model.compiled.state, _address(contexts), len(symbols), _address(symbols)
        _call("mr_put_symbols", _SYMBOLS, self.state, *arguments)

    def integers(
        self,
        tokens: Modelled | None,
        escapes: Modelled,
        values: Array,
        contexts: Array | None,
        signed: bool,
    ) -> None:
        """Without a model of `tokens`, only the remainders are written."""
        values, contexts = _contiguous(values, np.int64), _contexts(contexts, len(values))
        models = tokens.compiled.state if tokens else None, escapes.compiled.state
        arguments = _address(contexts), len(values), signed, _address(values)
        _call("mr_put_integers", _INTEGERS, self.state, *models, *arguments)

    def bits(self, values: Array, widths: Array) -> None:
        self._unmodelled(
            "mr_put_bits", _contiguous(widths, np.uint8), _contiguous(values, np.int64)
        )

    def bins(self, bins: Array, odds: Array) -> None:
        self._unmodelled("mr_put_flags", _contiguous(odds, np.float64), _contiguous(bins, np.bool_))

    def pose(self, values: Array, traversal: Traversal) -> None:
        """(V, components) values."""
        values = _contiguous(values, np.int64)
        if len(values) != traversal.vertices:
            raise ValueError("the pose does not have the traversal's vertices")
        _PUT_POSE(self._arena, self.state, traversal.state, values.shape[1], _address(values))

    def finish(self) -> bytes:
        stream = Bytes()
        _WRITTEN(self._arena, self.state, stream)
        data = copied_bytes(stream)
        bound("mr_release_written", None, POINTER(Bytes))(stream)
        return data

    def _unmodelled(self, name: str, parameters: Array, values: Array) -> None:
        if parameters.size != values.size:
            raise ValueError("every value needs its own width or probability")
        _call(name, _UNMODELLED, self.state, _address(parameters), values.size, _address(values))


class Decoder:
    def __init__(self, data: bytes) -> None:
        self.state, self._data = _new_state(), bytes(data)
        _call("mr_start_reading", (c_void_p, c_char_p, c_size_t), self.state, self._data, len(data))

    def symbols(self, model: Modelled, contexts: Array | None, count: int) -> Array:
        symbols, contexts = np.empty(count, np.int32), _contexts(contexts, count)
        arguments = model.compiled.state, _address(contexts), count, _address(symbols)
        _call("mr_get_symbols", _SYMBOLS, self.state, *arguments)
        return symbols

    def common_symbols(self, other: Decoder, model: Modelled, contexts: Array) -> Array:
        """The symbols that both decoders read, and -1 from where they differ or one is invalid."""
        symbols, contexts = np.full(len(contexts), -1, np.int32), _contiguous(contexts, np.uint32)
        arguments = model.compiled.state, _address(contexts), len(symbols), _address(symbols)
        _call("mr_get_common_symbols", (c_void_p, *_SYMBOLS), self.state, other.state, *arguments)
        return symbols

    def integers(
        self, tokens: Modelled, escapes: Modelled, contexts: Array | None, count: int, signed: bool
    ) -> Array:
        return self._integers(tokens, escapes, np.empty(count, np.int64), contexts, signed)

    def remainders(
        self, escapes: Modelled, tokens: Array, contexts: Array | None, signed: bool
    ) -> Array:
        return self._integers(None, escapes, tokens.astype(np.int64), contexts, signed)

    def bits(self, widths: Array) -> Array:
        return self._unmodelled("mr_get_bits", _contiguous(widths, np.uint8), np.int64)

    def bins(self, odds: Array) -> Array:
        return self._unmodelled("mr_get_flags", _contiguous(odds, np.float64), np.bool_)

    def pose(self, traversal: Traversal, components: int) -> Array:
        values = np.empty((traversal.vertices, components), np.int64)
        with Arena() as arena:
            _GET_POSE(arena, self.state, traversal.state, components, _address(values))
        return values

    def _integers(
        self,
        tokens: Modelled | None,
        escapes: Modelled,
        values: Array,
        contexts: Array | None,
        signed: bool,
    ) -> Array:
        contexts = _contexts(contexts, len(values))
        models = tokens.compiled.state if tokens else None, escapes.compiled.state
        arguments = _address(contexts), len(values), signed, _address(values)
        _call("mr_get_integers", _INTEGERS, self.state, *models, *arguments)
        return values

    def _unmodelled(self, name: str, parameters: Array, dtype: type) -> Array:
        values: Array = np.empty(parameters.size, dtype)
        _call(name, _UNMODELLED, self.state, _address(parameters), len(values), _address(values))
        return values


def _call(name: str, types: tuple[Any, ...], *arguments: Any) -> None:
    if status := bound(name, c_int, *types)(*arguments):
        if status == _DAMAGED:
            raise DamagedError("a range-coded stream is invalid")
        raise ValueError("a symbol, context, width or probability is outside its range")


def _new_state() -> ctypes.Array[ctypes.c_uint64]:
    return (ctypes.c_uint64 * (bound("mr_coder_size", c_size_t)() // 8 + 1))()


def _contiguous(values: Array | None, dtype: type) -> Any:
    return None if values is None else np.ascontiguousarray(values, dtype)


def _contexts(contexts: Array | None, count: int) -> Array | None:
    if contexts is not None and len(contexts) != count:
        raise ValueError("every value needs its own context")
    return _contiguous(contexts, np.uint32)


def _address(values: Array | None) -> int | None:
    return None if values is None else values.ctypes.data
