"""Finds and loads the compiled library, without which MeshReel can neither read nor write."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
from pathlib import Path

from .._errors import MeshReelError
from .._version import VERSION
from .sources import LIBRARY, source_digest


def loaded() -> ctypes.CDLL:
    library = _load()
    if isinstance(library, str):
        raise MeshReelError(failure())
    return library


def failure() -> str | None:
    """What to tell the user if the library cannot be used."""
    if isinstance(reason := _load(), str):
        return f"The compiled core, which MeshReel needs, {reason}. Install MeshReel again"
    return None


def version() -> str:
    return _text(loaded(), "meshreel_version")


@functools.cache
def _load() -> ctypes.CDLL | str:
    """The library, or the reason why there is none."""
    path = _find()
    if path is None:
        return "has not been built for this installation"
    try:
        library = ctypes.CDLL(str(path))
        release, digest = _text(library, "meshreel_version"), _text(library, "mr_source_digest")
    except (OSError, AttributeError) as error:
        return f"does not load ({error})"
    if release != VERSION:
        return f"is version {release}, and the rest is {VERSION}"
    if source_digest() not in (None, digest):
        return "was built from other sources"
    return library


def _find() -> Path | None:
    """pip builds the library into this package, and Blender's zips bring it as a wheel.

    Each build's wheel has a name of its own, since an update leaves the old library loaded.
    """
    if LIBRARY.is_file():
        return LIBRARY
    wheel = importlib.util.find_spec(f"meshreel_core_{source_digest()}")
    return Path(wheel.origin).with_name(LIBRARY.name) if wheel and wheel.origin else None


def _text(library: ctypes.CDLL, function: str) -> str:
    return ctypes.CFUNCTYPE(ctypes.c_char_p)((function, library))().decode()
