"""Vertex animation textures: a still mesh, and images from which a shader moves it."""
