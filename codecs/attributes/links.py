"""Which elements of an attribute repeat earlier ones. Those that do not are its nodes."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array
from ...geometry.mesh import Domain, Mesh
from ..entropy.range_coding import WEIGHT, EntropyWriter, IntegerModel, SymbolModel
from ..numerics.hashing import scramble

# An element's link: it is a new node, or repeats the element before it, or any earlier node,
# or one of the last `_DEPTH` corners at its vertex.
_NEW, _PREVIOUS, _FAR, _AT_VERTEX = range(4)
_DEPTH = 4
_LINKS = _AT_VERTEX + _DEPTH
_PASSES = 4  # links go in this many interleaved passes, each the context of the next
_FAR_WORTH_TRYING = 0.9  # far links are tried if they leave less than this share of the nodes


def earlier_at_vertex(count: int, domain: Domain, mesh: Mesh) -> Array:
    """(_DEPTH, elements): the latest corners at each corner's vertex, or -1."""
    earlier = np.full((_DEPTH, count), -1, np.int32)
    if domain == "corner":
        order = np.argsort(mesh.corners, kind="stable")
        vertices = mesh.corners[order]
        for depth, row in enumerate(earlier, 1):
            row[order[depth:]] = np.where(vertices[depth:] == vertices[:-depth], order[:-depth], -1)
    return earlier


def ways_to_link(keys: Array, earlier: Array) -> list[tuple[Array, Array]]:
    """Each element's link and node, in one or two ways.

    Values that are equal by chance would join distant parts of the node mesh, so the first way
    links only at vertices.
    """
    elements = np.arange(len(keys))
    hashes = np.zeros(len(keys), np.uint64)
    for column in keys.T:
        hashes = scramble(hashes ^ column.astype(np.uint64))
    _, firsts, groups = np.unique(hashes, return_index=True, return_inverse=True)
    firsts = np.where((keys[firsts[groups]] == keys).all(axis=1), firsts[groups], elements)

    links, sources = np.full(len(keys), _NEW, np.int8), elements
    for depth in reversed(range(_DEPTH)):
        same = (earlier[depth] >= 0) & (firsts[earlier[depth]] == firsts)
        links[same], sources = _AT_VERTEX + depth, np.where(same, earlier[depth], sources)
    ways = [(links, _nodes(links, sources))]
    repeats = (links == _NEW) & (firsts < elements)
    if (firsts == elements).sum() < _FAR_WORTH_TRYING * (links == _NEW).sum():
        kinds = np.where(firsts == np.roll(firsts, 1), _PREVIOUS, _FAR)
        targets = np.where(kinds == _PREVIOUS, elements - 1, firsts)
        links, sources = np.where(repeats, kinds, links), np.where(repeats, targets, sources)
        ways.append((links, _nodes(links, sources)))
    return ways


def _nodes(links: Array, sources: Array) -> Array:
    """Each element's node. Nodes are numbered as they appear, and are their own `sources`."""
    # Each pass doubles how far back along its chain of repeats an element has got.
    while not np.array_equal(further := sources[sources], sources):
        sources = further
    return (links == _NEW).cumsum()[sources] - 1


def _link_contexts(links: Array, visits: Array, start: int) -> Array:
    visits = visits[start::_PASSES]
    before = links[start - 1 :: _PASSES][: len(visits)] if start else _LINKS
    return visits * (_LINKS + 1) + before


def _link_model() -> SymbolModel:
    """Expects a vertex's first corner to be new, and the others to repeat the one before."""
    prior = np.ones((_DEPTH + 1, _LINKS + 1, _LINKS))
    prior[0, :, _NEW] = prior[1:, :, _AT_VERTEX] = WEIGHT
    return SymbolModel(_LINKS, prior.size // _LINKS, prior=prior.reshape(-1, _LINKS))


def write_links(writer: EntropyWriter, links: Array, nodes: Array, earlier: Array) -> None:
    visits = (earlier >= 0).sum(axis=0)
    for start in range(_PASSES):
        writer.symbols(_link_model(), links[start::_PASSES], _link_contexts(links, visits, start))
    writer.integers(IntegerModel(), np.diff(nodes[links == _FAR], prepend=0))
