"""The materials that a mesh names: the scene's own, or else new ones with the stored look."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ...geometry.arrays import Array
from ...geometry.mesh import Look, Mesh
from .writing import usable

# The output of each shader node that depends on the object's own space.
_OBJECT_SPACE = {"TEX_COORD": "Object", "OBJECT_INFO": "Location", "VECT_TRANSFORM": "Vector"}


def materials_for(mesh: Mesh) -> list[Any]:
    """A material, or None, for each of the mesh's slots."""
    return [_material(usable(name), mesh.looks.get(name)) for name in mesh.materials]


def revise_slots(users: Sequence[Any], given: Sequence[str], mesh: Mesh, used: set[int]) -> Array:
    """Give the data of some objects a new take's slots, and return each old slot's new place.

    `given` names those of the take before. A material that the user has put in one stays there.
    Slots that they have added, or have `used` for faces, follow the file's.
    """
    slots = users[0].data.materials
    own, names, wanted = list(slots), list(map(usable, mesh.materials)), materials_for(mesh)
    if own and not names:
        names, wanted = [""], [None]
    given = list(given) or [""]
    sources = [_old_slot(place, names, given) for place in range(len(names))]
    sources = [old if old < len(own) else -1 for old in sources]
    theirs = {n for n, one in enumerate(own) if [one.name if one else ""] != given[n : n + 1]}
    wanted = [own[old] if old in theirs else one for old, one in zip(sources, wanted, strict=True)]
    added = sorted((theirs | used & set(range(len(own)))) - set(sources))
    sources, wanted = sources + added, wanted + [own[old] for old in added]
    links = [[(slot.link, slot.material) for slot in obj.material_slots] for obj in users]
    if wanted != own:
        slots.clear()
        for material in wanted:
            slots.append(material)
        for obj, before in zip(users, links, strict=True):
            for slot, old in zip(obj.material_slots, sources, strict=True):
                if old >= 0 and before[old][0] == "OBJECT":
                    slot.link, slot.material = before[old]
    return np.array([sources.index(n) if n in sources else 0 for n in range(len(own) or 1)])


def _old_slot(place: int, names: list[str], given: list[str]) -> int:
    """The one of that name, or else the one whose material has left this place, or -1."""
    if place < len(given) and (given[place] == names[place] or given[place] not in names):
        return given.index(names[place]) if names[place] in given[place + 1 :] else place
    return given.index(names[place]) if names[place] in given else -1


def reads_object_space(mesh: Mesh) -> bool:
    """Whether a material of the scene that the mesh names shows where its object space is."""
    found: Any = (bpy.data.materials.get(usable(name)) for name in mesh.materials)
    return any(_reads_object_space(one.node_tree) for one in found if one)


def _reads_object_space(tree: Any) -> bool:
    for node in tree.nodes if tree else ():
        if node.type in _OBJECT_SPACE and node.outputs[_OBJECT_SPACE[node.type]].is_linked:
            return True
        if node.type == "NORMAL_MAP" and node.space.endswith("OBJECT"):
            return True
        if node.type == "GROUP" and _reads_object_space(node.node_tree):
            return True
    return False


def _material(name: str, look: Look | None) -> Any:
    if not name:
        return None
    material: Any = bpy.data.materials.get(name)
    if material is None:
        material = bpy.data.materials.new(name)
        if look:
            _give_look(material, look)
    return material


def _give_look(material: Any, look: Look) -> None:
    """For renders, and for the solid viewport."""
    material.diffuse_color = look.base_colour
    material.roughness, material.metallic = look.roughness, look.metallic
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    shader.inputs["Base Color"].default_value = look.base_colour
    shader.inputs["Roughness"].default_value = look.roughness
    shader.inputs["Metallic"].default_value = look.metallic
