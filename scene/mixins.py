"""Properties that are not written out, such as those that come from the registry of codecs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def declaring(properties: Mapping[str, Any]) -> Any:
    """A mix-in class for an operator or a property group, which Blender registers them from."""
    return type("Properties", (), {"__annotations__": dict(properties)})
