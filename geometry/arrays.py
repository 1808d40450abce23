"""Array types, and the index arithmetic that vectorised mesh code keeps needing."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]  # docstrings give shape and dtype

_BATCH_VALUES = 4_000_000  # numbers held at once by a pass over a long animation


class Frames(Protocol):
    """A (frames, vertices, components) float32 array that may live on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, frames: slice, /) -> Array: ...


def frame_batches(frames: Frames) -> Iterator[tuple[int, Array]]:
    """Walk through `frames` in bounded memory, yielding (first frame's index, batch)."""
    count, vertices, components = frames.shape
    length = max(1, _BATCH_VALUES // max(1, vertices * components))
    for start in range(0, count, length):
        yield start, frames[start : min(start + length, count)]


def gather(frames: Frames, sources: Array) -> Array:
    """The frames with these rising indices."""
    if sources[-1] - sources[0] == len(sources) - 1:
        return frames[int(sources[0]) : int(sources[-1]) + 1]
    gathered = np.empty((len(sources), *frames.shape[1:]), frames[:0].dtype)
    for pose, frame in enumerate(sources.tolist()):
        gathered[pose] = frames[frame : frame + 1][0]
    return gathered


def run_starts(sizes: Array) -> Array:
    """Where each run begins when runs of these sizes are laid end to end."""
    return np.cumsum(sizes, dtype=np.int64) - sizes


def places_in_runs(sizes: Array) -> Array:
    """0, 1, ... size - 1 for each run, laid end to end."""
    return np.arange(int(sizes.sum(dtype=np.int64))) - np.repeat(run_starts(sizes), sizes)


def inverse_permutation(order: Array) -> Array:
    """The place of each item in `order`."""
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places


def first_occurrences(keys: Array) -> tuple[Array, Array]:
    """Group equal keys (or rows): each group's first index, ascending, and each key's group."""
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], inverse_permutation(order)[groups.reshape(-1)]


def squared_lengths(vectors: Array) -> Array:
    """Squared length along the last axis, which has 3 entries. The same on every machine."""
    squares = vectors * vectors
    return squares[..., 0] + squares[..., 1] + squares[..., 2]


def cross(left: Array, right: Array, axis: int = -1) -> Array:
    """Like `np.cross`, but faster, and element-wise in a fixed order on every machine."""
    product = np.empty(np.broadcast_shapes(left.shape, right.shape), np.result_type(left, right))
    a, b, result = (array.swapaxes(0, axis) for array in (left, right, product))
    for own, one, two in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.subtract(a[one] * b[two], a[two] * b[one], result[own])
    return product


def digest(arrays: Iterable[Array]) -> bytes:
    """Equal for equal arrays, and otherwise not."""
    state = hashlib.sha256()
    for values in arrays:
        state.update(b"%d:" % values.nbytes)
        state.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return state.digest()
