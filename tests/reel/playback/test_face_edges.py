import numpy as np
import pytest
import scenes

from meshreel.core.edges import faces_of
from meshreel.geometry.animation import recording_of


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_each_edge_of_the_faces_is_found_once(name):
    mesh = recording_of(scenes.odd_meshes()[name]).track.mesh
    sides = np.sort(np.stack([mesh.corners, mesh.corners[mesh.next_corners]], axis=1), axis=1)
    edges, edge_of_corner, starts, repeats = faces_of(mesh)
    faces = np.split(mesh.corners, starts[1:]) if len(starts) else []
    assert list(map(len, faces)) == mesh.face_sizes.tolist()
    assert repeats == any(len(set(one)) < len(one) for one in (*faces, *mesh.loose_edges))
    assert np.array_equal(edges[edge_of_corner], sides)
    assert len(edges) == len(np.unique(sides, axis=0))
