"""MeshReel: compressed mesh animation with a guaranteed error limit.

The names in `__all__` are the public API. Every submodule is private. `register` and
`unregister` are for Blender, and nothing else here needs it.
"""

import sys as _sys

# If the add-on was updated while it was disabled, Blender reloads this one module and would leave
# all the others as they were in the old version.
if "register" in globals():
    for _name in [one for one in _sys.modules if one.startswith(f"{__name__}.")]:
        del _sys.modules[_name]
        globals().pop(_name.removeprefix(f"{__name__}."), None)

from ._api import Reader, decode, encode, open
from ._errors import MeshReelError
from .geometry.animation import Animation
from .geometry.changing_animation import ChangingAnimation, Geometry

__all__ = [
    "Animation",
    "ChangingAnimation",
    "Geometry",
    "MeshReelError",
    "Reader",
    "decode",
    "encode",
    "open",
]


def register() -> None:
    """Add MeshReel's operators, menus and panels to Blender."""
    from .ui import registration

    registration.register()


def unregister() -> None:
    from .ui import registration

    registration.unregister()
