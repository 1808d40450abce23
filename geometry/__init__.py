"""Meshes, animations, adjacency and error metrics. Private: see `meshreel.__all__`."""
