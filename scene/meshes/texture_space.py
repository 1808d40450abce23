"""Where a mesh takes its Generated texture coordinates from."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.mesh import Mesh
from .building import add_elements

_REST_SUFFIX = " Rest"
_REST_HOLDER = "meshreel_rest"  # a custom property of the mesh


def pin_generated(data: Any, rest: Array, mesh: Mesh) -> None:
    """Take Generated coordinates from the (V, 3) `rest`, and not from the mesh's own vertices."""
    twin = bpy.data.meshes.new(data.name + _REST_SUFFIX)
    add_elements(twin, Mesh(len(rest)), rest, None)
    set_texture_space(twin, mesh)
    # Blender counts this use only until the .blend is reopened, and would then drop the twin.
    data.texco_mesh = twin
    twin.user_clear()
    data[_REST_HOLDER] = twin


def set_texture_space(data: Any, mesh: Mesh) -> None:
    if mesh.notes.get(conventions.GENERATED) == conventions.IN_FITTED_BOX:
        return
    try:
        centre, size = np.array(mesh.notes[conventions.TEXTURE_SPACE].split(), float).reshape(2, 3)
    except (KeyError, ValueError):  # Blender then fits one to the mesh
        return
    data.use_auto_texspace = False
    data.texspace_location, data.texspace_size = centre, size
