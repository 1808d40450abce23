"""Where a file was exported from, as a note of its first and last tracks."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

EXPORTED_FROM = "exported_from"  # a key of `Track.notes`


class Origin(NamedTuple):
    blend_file: str  # its name alone, or nothing if it was never saved
    scene: str
    version: str  # MeshReel's


def origins_in(notes: Iterable[Mapping[str, str]]) -> list[Origin]:
    """Each one once. A joined file has those of all its parts."""
    found: list[Origin] = []
    for text in filter(None, (one.get(EXPORTED_FROM) for one in notes)):
        try:
            found += [Origin(*map(str, one[:3])) for one in json.loads(text)]
        except (ValueError, TypeError, KeyError, RecursionError):
            continue
    return list(dict.fromkeys(found))


def with_origins(
    notes: Sequence[Mapping[str, str]], origins: Sequence[Origin]
) -> list[dict[str, str]]:
    """The notes of all tracks. Two have the origins, so that damage to one does not lose them."""
    noted = [{key: text for key, text in one.items() if key != EXPORTED_FROM} for one in notes]
    if origins:
        text = json.dumps(origins, separators=(",", ":"))
        noted[0][EXPORTED_FROM] = noted[-1][EXPORTED_FROM] = text
    return noted
