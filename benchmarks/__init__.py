"""Measurements behind the figures in docs/. Not part of the add-on or the wheel."""
