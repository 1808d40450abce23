"""Blender data in and out: sampling, playback, comparison. Private: see `meshreel.__all__`."""
