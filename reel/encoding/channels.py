"""Encoding animated normals and colors, as `blocks/channels.py` decodes them."""

from __future__ import annotations

import numpy as np

from ...codecs.entropy.packing import Packer
from ...codecs.protocol import Effort
from ...codecs.registry import DEFAULT, codec_named
from ...geometry.arrays import Array
from ..blocks.block import Block, Placement, codec_of
from ..blocks.channels import OWN, SHARED, context_of, member_triangles
from ..planning.precision import Goal
from .block_encoder import BlockTask, encode_block

# The farthest a value may be from its original: half a degree, and one step of 8-bit colour.
LIMITS = {"normals": 0.0087, "colours": 1 / 255}
_BRIGHTEST = 1000  # beyond this, float32 is too coarse for a lossy colour to be worth it


def encode_channel(name: str, values: Array, block: Block, task: BlockTask, owners: Array) -> bytes:
    """`values` is (P, N, components), for the members of the patch that `block` codes."""
    codec, shape = codec_of(block), task.shape
    exact = codec.exact or np.abs(values).max() > _BRIGHTEST
    if codec.channels and not exact:
        context = context_of(name, block, shape, owners)
        data = codec.channels.encode(values, LIMITS[name], context)
        errors = codec.channels.decode(data, context).astype(np.float64) - values
        if np.linalg.norm(errors, axis=2).max() <= LIMITS[name]:
            return bytes([OWN]) + data
    limit, triangles = 0 if exact else LIMITS[name], member_triangles(shape, owners)
    return bytes([SHARED]) + encode_groups(values, limit, triangles, task.effort)


def encode_groups(values: Array, limit: float, triangles: Array, effort: Effort) -> bytes:
    """Code (P, N, components), three components at a time, to a Euclidean `limit` or exactly."""
    exact = not limit
    codec = codec_named("lossless" if exact else DEFAULT)
    fields, versions = Packer(), set()
    groups = _groups(values)
    for group in groups:
        varies = bool((group != group[0]).any()) or exact
        group = group if varies else group[:1]
        goal = Goal("limit", limit / len(groups) ** 0.5)
        ones = np.ones(group.shape[0]), np.ones(group.shape[1])
        task = BlockTask(codec.name, codec.options(), effort, goal, group, triangles, *ones)
        if not exact and (group == group[0, 0]).all():
            block = Block(codec.name, codec.version, Placement(tuple(group[0, 0].tolist())), [])
        else:
            block = encode_block(task).block
            versions.add(block.version)
        fields.count(varies, len(block.packets)).blob(block.fixes)
        block.placement.pack(fields)
        for packet in block.packets:
            fields.blob(packet.data)
    # One effort gives one version. Where all groups are constant, any will do.
    (version,) = versions or {codec.version}
    return Packer().text(codec.name).count(version).raw(fields.finish()).finish()


def _groups(values: Array) -> list[Array]:
    padded = np.pad(values, [(0, 0), (0, 0), (0, -values.shape[2] % 3)])
    return [np.ascontiguousarray(group) for group in np.split(padded, padded.shape[2] // 3, axis=2)]
