"""Linear blend skinning that follows an animation. It knows arrays, and no files or scenes."""
