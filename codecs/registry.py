"""The codecs by name. To add one, write its module and name it here."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any

from .._errors import MeshReelError
from .protocol import Codec

DEFAULT = "adaptive"
SYNONYM = "auto"  # another name for the default, which scripts may use

# Each is a module or package beside this one that defines `CODEC`.
_MODULES = ("adaptive", "lossless", "pdct", "layered", "cobra", "famc", "geometry_video")


@cache
def codecs() -> dict[str, Codec[Any]]:
    """Every codec, in the order that menus list them."""
    return {name: import_module(f".{name}", __package__).CODEC for name in _MODULES}


def codec_named(name: str) -> Codec[Any]:
    try:
        return codecs()[DEFAULT if name == SYNONYM else name]
    except KeyError:
        raise MeshReelError(
            f"There is no codec {name!r}; choose from {', '.join(codecs())}"
        ) from None
