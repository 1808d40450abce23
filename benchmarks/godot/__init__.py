"""The plug-in for Godot, beside ready-made buffers, morph targets and a texture."""
