"""MeshReel: compressed mesh animation with a guaranteed error limit.

The names in `__all__` are the public API. Every submodule is private.
"""

from ._api import Reader, decode, encode, open
from ._errors import MeshReelError
from .geometry.animation import Animation

__all__ = ["Animation", "MeshReelError", "Reader", "decode", "encode", "open"]
