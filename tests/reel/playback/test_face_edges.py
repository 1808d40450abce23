import numpy as np
import pytest
import scenes

from meshreel.core.edges import face_edges
from meshreel.geometry.animation import recording_of


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_each_edge_of_the_faces_is_found_once(name):
    mesh = recording_of(scenes.odd_meshes()[name]).track.mesh
    sides = np.sort(np.stack([mesh.corners, mesh.corners[mesh.next_corners]], axis=1), axis=1)
    edges, edge_of_corner = face_edges(mesh)
    assert np.array_equal(edges[edge_of_corner], sides)
    assert len(edges) == len(np.unique(sides, axis=0))
