"""Two of the streams of glTF's EXT_meshopt_compression, written from its specification."""

from __future__ import annotations

import numpy as np

from ....geometry.arrays import Array

_BLOCK, _GROUP = 256, 16  # elements; a block is shorter only for elements of over 32 bytes
_BLOCKS_AT_ONCE = 256


def attribute_stream(elements: Array) -> bytes:
    """The ATTRIBUTES mode, of (N, stride) bytes. The stride is a multiple of 4, up to 32."""
    deltas = np.diff(elements, axis=0, prepend=elements[:1]).view(np.int8)
    codes = ((deltas << 1) ^ (deltas >> 7)).view(np.uint8)
    length = _BLOCK * _BLOCKS_AT_ONCE
    blocks = (_blocks(codes[start : start + length]) for start in range(0, len(codes), length))
    return b"".join([b"\xa0", *blocks, elements[0].tobytes().rjust(32, b"\0")])


def index_stream(indices: Array) -> bytes:
    """The INDICES mode: each one's difference from the last, in groups of seven bits."""
    deltas: Array = np.diff(indices.astype(np.int64), prepend=0)
    codes = ((deltas << 1) ^ (deltas >> 63))[:, None] << 1 >> 7 * np.arange(5)
    goes_on, is_used = codes > 127, (codes > 0) | (np.arange(5) == 0)
    return b"\xd1" + (codes & 127 | goes_on << 7)[is_used].astype(np.uint8).tobytes() + bytes(4)


def _blocks(codes: Array) -> bytes:
    """Each byte of a block's elements in turn: a mode for each group, and then the groups.

    A group takes no bytes, 2 or 4 bits for each code followed by those that do not fit, or all 16.
    Every one gets room for the most here, and what it does not use is dropped at the end.
    """
    count, stride = codes.shape
    padded = np.pad(codes, [(0, -count % _BLOCK), (0, 0)]).reshape(-1, _BLOCK, stride)
    groups = padded.transpose(0, 2, 1).reshape(-1, _BLOCK // _GROUP, _GROUP)
    least_whole, packed_sizes = np.array([1, 3, 15, 0], np.uint8), np.array([0, 4, 8, 0])
    costs = (groups[..., None, :] >= least_whole[:, None]).sum(axis=-1) + packed_sizes
    costs[..., 0] *= 99  # the first mode is only for zeros
    modes = costs.argmin(axis=-1).astype(np.uint8)

    packed = np.where(
        modes[..., None] == 1,
        np.tile(_packed(np.minimum(groups, 3), 2), 2),
        _packed(np.minimum(groups, 15), 4),
    )
    is_used = np.arange(8) < packed_sizes[modes, None], groups >= least_whole[modes, None]
    headers = _packed(modes.reshape(-1, 4)[:, ::-1], 2).reshape(-1, 4)  # from the low bits up
    starts = np.arange(len(groups))[:, None] // stride * _BLOCK + np.arange(4) * 4 * _GROUP

    def rows(header: Array, *parts: Array) -> Array:
        return np.hstack([header, np.concatenate(parts, axis=-1).reshape(len(groups), -1)])

    return rows(headers, packed, groups)[rows(starts < count, *is_used)].tobytes()


def _packed(values: Array, bits: int) -> Array:
    """Along the last axis, from each byte's high bits down."""
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return (values.reshape(*values.shape[:-1], -1, len(shifts)) << shifts).sum(-1, dtype=np.uint8)
