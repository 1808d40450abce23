"""An object's custom properties, from it to a note of its track and back."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from ..geometry.locators import PROPERTIES, properties_of
from .given import recall, remember


def read_properties(obj: Any) -> dict[str, Any]:
    """With arrays as lists."""
    found = {name: value for name, value in obj.items() if _is_custom(obj, name)}
    return {name: _plain(value) for name, value in found.items()}


def apply_properties(obj: Any, notes: Mapping[str, str]) -> None:
    """Take a file's, but for those that the user has set or deleted since an earlier take."""
    before, now = recall(obj).get(PROPERTIES, "{}"), notes.get(PROPERTIES, "{}")
    if now == before:
        return
    own, given, stored = read_properties(obj), properties_of(recall(obj)), properties_of(notes)
    for name in given | stored:
        if not _is_custom(obj, name) or own.get(name) != given.get(name):
            continue
        with contextlib.suppress(KeyError, TypeError, OverflowError):  # Blender cannot hold it
            if name in stored:
                obj[name] = stored[name]
            else:
                del obj[name]
    remember(obj, **{PROPERTIES: now})


def _is_custom(obj: Any, name: str) -> bool:
    """Add-ons keep their settings in the same place."""
    return not (name.startswith(("_", "meshreel", "cycles")) or name in obj.bl_rna.properties)


def _plain(value: Any) -> Any:
    return value.to_list() if hasattr(value, "to_list") else value
