"""The settings of an object that change its picture, as a note of its track."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from ..geometry.conventions import OBJECT_SETTINGS
from .given import recall, remember

DEFAULTS = {
    "color": [1.0, 1.0, 1.0, 1.0],
    "pass_index": 0,
    "display_type": "TEXTURED",
    "empty_display_type": "PLAIN_AXES",
    "empty_display_size": 1.0,
    "is_holdout": False,
    "is_shadow_catcher": False,
    "visible_camera": True,
    "visible_diffuse": True,
    "visible_glossy": True,
    "visible_transmission": True,
    "visible_volume_scatter": True,
    "visible_shadow": True,
}


def settings_note(obj: Any) -> dict[str, str]:
    """Empty for an object that has only the defaults."""
    changed = {name: value for name, value in _values_of(obj).items() if value != DEFAULTS[name]}
    return {OBJECT_SETTINGS: json.dumps(changed, separators=(",", ":"))} if changed else {}


def apply_settings(obj: Any, notes: Mapping[str, str]) -> None:
    """Take a file's settings, but for those that the user has changed since an earlier take."""
    before, now = recall(obj).get("settings", ""), notes.get(OBJECT_SETTINGS, "")
    if now == before:
        return
    own, given = _values_of(obj), _parsed(before)
    for name, value in _parsed(now).items():
        if own[name] == given[name]:
            with contextlib.suppress(TypeError, ValueError):
                setattr(obj, name, value)
    remember(obj, settings=now or None)


def _values_of(obj: Any) -> dict[str, Any]:
    return {name: getattr(obj, name) for name in DEFAULTS} | {"color": list(obj.color)}


def _parsed(note: str) -> dict[str, Any]:
    """A file may say anything, so only known settings are taken."""
    try:
        values = json.loads(note)
        return {name: values.get(name, default) for name, default in DEFAULTS.items()}
    except (ValueError, RecursionError, AttributeError):
        return DEFAULTS
