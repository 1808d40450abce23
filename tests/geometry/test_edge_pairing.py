import numpy as np

from meshreel.geometry.adjacency import half_edges
from meshreel.geometry.edge_pairing import manifold_twins, next_on_edge, triangle_pairs

# Three triangles share the edge 0-1, and the last two share 1-4 in the usual way.
FINS = np.array([[0, 1, 3], [0, 1, 2], [1, 0, 4], [1, 4, 5]])
SIDES = half_edges(FINS)


def paired(twins):
    return {own: int(twin) for own, twin in enumerate(twins) if twin not in (own, -1)}


def test_the_half_edges_on_an_edge_form_a_ring():
    assert paired(next_on_edge(SIDES)) == {0: 3, 3: 6, 6: 0, 8: 9, 9: 8}


def test_manifold_twins_are_two_that_run_opposite_ways():
    assert paired(manifold_twins(SIDES)) == {8: 9, 9: 8}
    assert paired(manifold_twins(SIDES[:6])) == {}


def test_triangles_on_an_edge_pair_in_the_order_of_their_tips():
    assert triangle_pairs(FINS).tolist() == [[0, 1, 2, 3], [0, 1, 3, 4], [1, 4, 0, 5]]
