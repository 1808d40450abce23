"""Exports that go through a `.mreel` file: a web page, and vertex animation textures."""
