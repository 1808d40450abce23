"""Calls into the core. Each releases the GIL, and turns a status into an exception.

_DOUBLE = Function("mr_double", given(np.int32), ctypes.c_size_t, array(np.int32))
_DOUBLE.alone(values, len(values), doubled)

A `ctypes.Structure` must have no methods. ctypes never frees one that it has made a pointer or an
array type for, and a method would keep its module's globals alive too, with all that they lead to.
Once that includes Blender's module, the `bpy` package misses its shutdown and hangs at exit.
"""

from __future__ import annotations

import ctypes
import functools
import weakref
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from typing import Any, NamedTuple, TypeVar

import numpy as np
import numpy.typing as npt

from .._errors import DamagedError, MeshReelError
from ..geometry.arrays import Array
from . import library

_ERRORS: dict[int, type[Exception]] = {
    1: DamagedError,
    2: MeshReelError,
    3: MemoryError,
    4: ValueError,
    5: OSError,
}
_Struct = TypeVar("_Struct", bound=ctypes.Structure)


def fields(*runs: tuple[Any, str]) -> list[tuple[str, Any]]:
    """A struct's `_fields_`, from types that are each followed by the names that have them."""
    return [(name, kind) for kind, names in runs for name in names.split()]


class Host(ctypes.Structure):
    """`meshreel_host`."""

    _fields_ = fields(
        (c_void_p, "user decompress allocate release"),
        (c_size_t, "memory_limit"),
        (c_uint32, "threads vector_bits"),
    )


class Bytes(ctypes.Structure):
    """`mr_bytes`."""

    _fields_ = (("data", c_char_p), ("size", c_size_t))


def bytes_of(data: bytes) -> Bytes:
    """It keeps its data alive."""
    return Bytes(bytes(data), len(data))


def copied_bytes(span: Bytes) -> bytes:
    return ctypes.string_at(c_void_p.from_buffer(span), span.size)


def pointing(kind: type[_Struct], *values: Any) -> _Struct:
    """A struct of these values. It points at those that are arrays, and keeps them alive."""
    struct = kind(*(one.ctypes.data if isinstance(one, np.ndarray) else one for one in values))
    vars(struct)["values_held"] = values
    return struct


def contiguous(values: npt.ArrayLike, dtype: npt.DTypeLike) -> Array:
    """An array as the core reads it. One that is so already is not copied."""
    found = np.ascontiguousarray(values, dtype)
    return found if found.flags.aligned else found.copy()


class Arena:
    """`mr_arena`: owns all that the core allocates, until it is closed or collected."""

    def __init__(self, threads: int = 1, memory_limit: int = 0, vector_bits: int = 0) -> None:
        self.host = Host(memory_limit=memory_limit, threads=threads, vector_bits=vector_bits)
        self._address = bound("mr_arena_new", c_void_p, POINTER(Host))(self.host)
        if not self._address:
            raise MemoryError
        self._free = weakref.finalize(self, bound("mr_arena_free", None, c_void_p), self._address)
        self._free.atexit = False  # A daemon thread may still be in the core at exit.

    def __enter__(self) -> Arena:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._free()

    @property
    def address(self) -> int:
        if not self._free.alive:
            raise ValueError("the arena is closed")
        return self._address

    @property
    def nbytes(self) -> int:
        return bound("mr_arena_bytes", c_size_t, c_void_p)(self.address)

    def check(self, status: int) -> None:
        """Raise the exception that a `meshreel_status` stands for."""
        if not status:
            return
        message = bound("mr_message", c_char_p, c_void_p)(self.address).decode("utf-8", "replace")
        bound("mr_clear_message", None, c_void_p)(self.address)
        raise _ERRORS[status](message)


class Function:
    """A C function `mr_status name(mr_arena *, ...)`, given the types of its other parameters."""

    def __init__(self, name: str, *parameters: Any) -> None:
        self._signature = (name, c_int, c_void_p, *parameters)

    def __call__(self, arena: Arena, *arguments: Any) -> None:
        arena.check(bound(*self._signature)(arena.address, *arguments))

    def alone(self, *arguments: Any, threads: int = 1) -> None:
        """In an arena of its own, for a call whose results all go to the caller's memory."""
        with Arena(threads) as arena:
            self(arena, *arguments)


class _ArrayParameter(NamedTuple):
    dtype: np.dtype[Any]
    may_copy: bool


def given(dtype: npt.DTypeLike) -> _ArrayParameter:
    """The type of a pointer that is only read, during the call. It takes any array, or None."""
    return _ArrayParameter(np.dtype(dtype), True)


def array(dtype: npt.DTypeLike) -> _ArrayParameter:
    """The type of a pointer that is written through. It takes a contiguous array of `dtype`."""
    return _ArrayParameter(np.dtype(dtype), False)


@functools.cache
def bound(name: str, result: Any, *parameters: Any) -> Any:
    """Any function of the library, given its result's and its parameters' types."""
    arrays = {n: one for n, one in enumerate(parameters) if isinstance(one, _ArrayParameter)}
    types = (c_void_p if n in arrays else one for n, one in enumerate(parameters))
    function = CFUNCTYPE(result, *types)((name, library.loaded()))

    # Not by `from_param`, from which ctypes would raise even an interrupt as an `ArgumentError`.
    def with_addresses(*arguments: Any) -> Any:
        passed, held = list(arguments), []
        for place, (dtype, may_copy) in arrays.items():
            if (values := passed[place]) is None and may_copy:
                continue
            if may_copy:
                held.append(values := contiguous(values, dtype))
            elif not (values.dtype == dtype and values.flags.c_contiguous and values.flags.aligned):
                raise TypeError(f"{name} needs a contiguous array of {dtype} to write to")
            passed[place] = values.ctypes.data
        return function(*passed)

    return with_addresses if arrays else function


def copied(pointer: Any, shape: int | tuple[int, ...], dtype: npt.DTypeLike) -> Array:
    """A NumPy copy of an array that the core allocated."""
    values = np.empty(shape, dtype)
    if values.size:
        ctypes.memmove(values.ctypes.data, pointer, values.nbytes)
    return values
