"""What an import gave an object or its data. By that an update tells the file's from the user's.

Whatever still is as it was given follows the next take. Whatever differs is the user's, and stays.
"""
# mypy: disable-error-code="valid-type"

import functools
import json
from collections.abc import Mapping
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

_HIDDEN: dict[str, Any] = {"options": {"HIDDEN"}}


class MeshReelObject(bpy.types.PropertyGroup):
    """`Object.meshreel`. The track is named here, because pieces of two tracks may share a mesh."""

    track: StringProperty(
        name="Track",
        description="The name in the file that Update from File looks for",
        options=set(),
    )
    track_index: IntProperty(min=0, **_HIDDEN)  # tells apart tracks of one name
    record: PointerProperty(type=bpy.types.Text, **_HIDDEN)  # of the import; see `records`
    given: StringProperty(**_HIDDEN)
    is_gone: BoolProperty(**_HIDDEN)  # its track has left the file, so an update has hidden it
    checksum: StringProperty(**_HIDDEN)  # of the motion that a stream saw last
    muted_by_user: StringProperty(**_HIDDEN)  # curves that stay muted; see `retiming`
    placement: FloatVectorProperty(  # from the file's world to the scene's, row by row
        size=16, default=[float(n % 5 == 0) for n in range(16)], **_HIDDEN
    )


_parsed = functools.lru_cache(maxsize=4096)(json.loads)  # an update asks each object many times


def recall(owner: Any) -> Mapping[str, Any]:
    """The facts that an object, a mesh or curves were told to `remember`."""
    text = owner.meshreel.given if owner.id_type == "OBJECT" else owner.meshreel_given
    return _parsed(text) if text else {}


def is_locator(obj: Any) -> bool:
    """Whether an import has made the object for a camera's track, or an empty's."""
    return obj.type in ("CAMERA", "EMPTY") and bool(obj.meshreel.track)


def remember(owner: Any, **facts: Any) -> None:
    """A fact that is None is forgotten."""
    known = {name: fact for name, fact in {**recall(owner), **facts}.items() if fact is not None}
    text = json.dumps(known, separators=(",", ":"))
    if owner.id_type == "OBJECT":
        owner.meshreel.given = text
    else:
        owner.meshreel_given = text
