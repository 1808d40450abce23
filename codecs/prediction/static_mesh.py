"""One pose of a mesh as integers, each vertex predicted along the connectivity.

Vertices go breadth first. A vertex is predicted by the parallelogram rule where two adjacent
triangles allow it, else by an earlier neighbour, else by the vertex before it.
"""

from __future__ import annotations

from ...core.entropy import Traversal
from ...geometry.arrays import Array
from ..entropy.range_coding import EntropyReader, EntropyWriter

__all__ = ["Traversal", "read_pose", "traverse", "write_pose"]


def traverse(triangles: Array, vertex_count: int) -> Traversal:
    """The plan depends on the connectivity alone, so one serves many poses."""
    return Traversal(triangles, vertex_count)


def write_pose(writer: EntropyWriter, values: Array, traversal: Traversal) -> None:
    """Code (V, components) integers below 2**44 in magnitude."""
    writer.coder.pose(values, traversal)


def read_pose(reader: EntropyReader, traversal: Traversal, components: int = 3) -> Array:
    """The (V, components) int64 values that `write_pose` coded."""
    return reader.coder.pose(traversal, components)
