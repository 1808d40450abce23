"""The weights of vertex groups, which Blender hands out one at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry.conventions import NOT_IN_GROUP, VERTEX_GROUP
from ...geometry.mesh import Attribute

_WRITERS = {"VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX", "VERTEX_WEIGHT_PROXIMITY", "DYNAMIC_PAINT"}
_PROBES = 256  # vertices that are watched where only nodes or a script could change the weights
_MOST_WEIGHTS = 1 << 27  # groups times vertices; each takes four bytes of memory


class GroupReader:
    """Reading all weights is slow, so they are read again only if they may have changed."""

    def __init__(self) -> None:
        self._attributes: list[Attribute] = []
        self._probed: list[Any] | None = None
        self.is_too_large = False

    def read(self, evaluated: Any, mesh: Any) -> list[Attribute]:
        names, vertices = evaluated.vertex_groups.keys(), mesh.vertices
        self.is_too_large |= len(names) * len(vertices) > _MOST_WEIGHTS
        if not names or self.is_too_large:
            return []
        places = range(0, len(vertices), len(vertices) // _PROBES | 1)
        probed = [(one.group, one.weight) for place in places for one in vertices[place].groups]
        is_written = any(one.type in _WRITERS and one.show_viewport for one in evaluated.modifiers)
        if is_written or probed != self._probed:
            self._probed = probed
            weights = np.full((len(names), len(vertices), 1), NOT_IN_GROUP, np.float32)
            found = [(one.group, v.index, one.weight) for v in vertices for one in v.groups]
            table = np.array(found, np.float64).reshape(-1, 3)
            table = table[table[:, 0] < len(names)]
            weights[table[:, 0].astype(np.intp), table[:, 1].astype(np.intp), 0] = table[:, 2]
            self._attributes = [
                Attribute(name, "point", VERTEX_GROUP, values)
                for name, values in zip(names, weights, strict=True)
                if name not in mesh.attributes
            ]
        return self._attributes
