"""Static attributes, bit for bit: UV maps, colours, custom normals, material indices and so on.

Most corners repeat the value of an earlier corner at the same vertex. The values that are left,
the nodes, form a mesh of their own (for a UV map, the mesh cut open along its seams), along which
they are predicted. Where that does not pay, the values are stored as a plain table.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import numpy.typing as npt

from ..._errors import require_intact
from ..._limits import MAX_METADATA_BYTES
from ...core import mesh as compiled
from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from ..entropy.folding import flip_negatives
from ..entropy.packing import Packer, Unpacker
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


def unpack_values(
    fields: Unpacker, dtype: npt.DTypeLike, components: int, domain: Domain, mesh: Mesh
) -> Array:
    count, dtype = mesh.domain_size(domain), np.dtype(dtype)
    if fields.count(_MODELLED) == _TABLE:
        stored = fields.table((components, count), np.uint8 if dtype.kind == "b" else dtype)
        return np.ascontiguousarray(stored.T, dtype)
    fits = 0 < count * components * dtype.itemsize <= MAX_METADATA_BYTES
    require_intact(fits and components <= _MOST_COMPONENTS, "an attribute has an impossible size")
    palettes = [_read_palette(fields, count) for _ in range(components)]
    stream = fields.blob()
    require_intact(count <= _MOST_ELEMENTS_PER_BYTE * len(stream), "an attribute is cut short")
    nodes, keys = compiled.decode_nodes(stream, components, domain, mesh)
    for column, palette in zip(keys.T, palettes, strict=True):
        if len(palette):
            require_intact(((column >= 0) & (column < len(palette))).all(), "a value is missing")
            column[:] = palette[column]
    if dtype.kind == "f":
        return flip_negatives(keys.astype(f"i{dtype.itemsize}")).view(dtype).take(nodes, axis=0)
    return keys.astype(dtype).take(nodes, axis=0)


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


def _read_palette(fields: Unpacker, most: int) -> Array:
    size = fields.count(most)
    return fields.table((size,), np.int64).cumsum() if size else np.zeros(0, np.int64)
