"""Thin operators: they read properties, call `scene`, and report."""
