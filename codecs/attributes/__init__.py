"""Static attributes, bit for bit: UV maps, colours, custom normals, material indices and so on.

Most corners repeat the value of an earlier corner at the same vertex. The values that are left,
the nodes, form a mesh of their own (for a UV map, the mesh cut open along its seams), along which
they are predicted. Where that does not pay, the values are stored as a plain table.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from ..entropy.folding import flip_negatives
from ..entropy.packing import Packer
from ..entropy.range_coding import EntropyWriter
from .links import earlier_at_vertex, ways_to_link, write_links
from .prediction import LARGEST, Prediction, plan_prediction

_TABLE, _MODELLED = range(2)
_SMALL_ENOUGH = 64  # bytes; a table this small is stored without trying a model
_MOST_COMPONENTS = 16  # of a modelled attribute
_MOST_ELEMENTS_PER_BYTE = 4096  # bounds the work that a few bytes can ask of a reader


def pack_values(values: Array, domain: Domain, mesh: Mesh) -> bytes:
    """Code (elements, components) values of one of `mesh`'s domains."""
    candidates = [Packer().count(_TABLE).table(values.T, values.dtype).finish()]
    if len(candidates[0]) > _SMALL_ENOUGH and values.shape[1] <= _MOST_COMPONENTS:
        candidates += modelled_forms(values, domain, mesh)
    return min(candidates, key=len)


def modelled_forms(values: Array, domain: Domain, mesh: Mesh) -> Iterator[bytes]:
    """The predicted codings to compare with the plain table. `values` must not be empty."""
    keys, earlier = _keys(values), earlier_at_vertex(len(values), domain, mesh)
    shortest = 4 * -(-len(values) // (4 * _MOST_ELEMENTS_PER_BYTE))
    for links, nodes in ways_to_link(keys, earlier):
        fields, writer = Packer().count(_MODELLED), EntropyWriter()
        write_links(writer, links, nodes, earlier)
        prediction = plan_prediction(nodes, domain, mesh)
        firsts = np.unique(nodes, return_index=True)[1]
        columns = [_rank(fields, column, prediction) for column in keys[firsts].T]
        prediction.write(writer, columns)
        yield fields.blob(writer.finish().ljust(shortest, b"\0")).finish()


def _keys(values: Array) -> Array:
    """int64 keys that sort like the values, and from which their bits can be restored."""
    if values.dtype.kind == "f":
        native = values.astype(values.dtype.newbyteorder("="))
        values = flip_negatives(native.view(f"i{values.itemsize}"))
    return values.astype(np.int64)


def _rank(fields: Packer, keys: Array, prediction: Prediction) -> Array:
    """Write one component's palette, which may be empty, and return the numbers left to code.

    With a palette of the sorted distinct keys, those are ranks. That undoes any grid, even or
    not, on which the values lie.
    """
    palette, ranks = np.unique(keys, return_inverse=True)
    stored = Packer().count(len(palette)).table(np.diff(palette, prepend=0), np.int64).finish()
    too_wide = palette[0] < -LARGEST or palette[-1] > LARGEST
    if too_wide or 8 * len(stored) + prediction.bits(ranks) < prediction.bits(keys):
        fields.raw(stored)
        return ranks
    fields.count(0)
    return keys
