"""Tracks as skinned meshes, in the terms that glTF and UsdSkel share."""
