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
    unpin_generated(data)
    if data.texco_mesh:  # the user's own
        return
    twin = bpy.data.meshes.new(data.name + _REST_SUFFIX)
    add_elements(twin, Mesh(len(rest)), rest, None)
    set_texture_space(twin, mesh)
    # Blender counts this use only until the .blend is reopened, and would then drop the twin.
    data.texco_mesh = twin
    twin.user_clear()
    data[_REST_HOLDER] = twin


def unpin_generated(data: Any) -> None:
    """Undo `pin_generated`, if it was done."""
    if not (twin := data.get(_REST_HOLDER)):
        return
    if data.texco_mesh == twin:
        # Clearing the property takes away a user that was never counted, so one is lent first.
        lender: Any = bpy.data.meshes.new(_REST_HOLDER)
        lender.texco_mesh, data.texco_mesh = twin, None
        bpy.data.meshes.remove(lender)
    del data[_REST_HOLDER]
    if not twin.users:
        bpy.data.meshes.remove(twin)


def set_texture_space(data: Any, mesh: Mesh) -> None:
    if mesh.notes.get(conventions.GENERATED) == conventions.IN_FITTED_BOX:
        return
    try:
        centre, size = np.array(mesh.notes[conventions.TEXTURE_SPACE].split(), float).reshape(2, 3)
    except (KeyError, ValueError):  # Blender then fits one to the mesh
        return
    data.use_auto_texspace = False
    data.texspace_location, data.texspace_size = centre, size
