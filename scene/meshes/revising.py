"""Giving an import's data the content of a new take, under the user's work on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import bmesh
import numpy as np

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.joining import with_attributes
from ...geometry.mesh import Attribute, Domain
from ...geometry.track import Frame
from ..given import recall
from ..wording import names_text
from .attributes import positions_of, set_positions, store
from .building import add_attributes, add_vertex_groups
from .content import Content, Work, digest, set_geometry, settle, topology_digest, work_on
from .frames import clear_geometry
from .materials import revise_slots
from .transfer import Transfer
from .writing import usable


def revise(
    users: Sequence[Any], content: Content, warnings: list[str], is_rigid: bool, insists: bool
) -> list[str]:
    """`users` share the data, which has none of an import's shape keys. Returns what is new.

    A rigid piece that the user has reshaped stays as it is, unless the caller `insists`.
    """
    obj, mesh = users[0], content.frame.mesh
    given, facts = recall(obj.data), {k: v for k, v in content.facts().items() if v is not None}
    if given == facts and not insists:
        return []
    if is_rigid and not insists and _needs_only_positions(obj.data, given, facts):
        set_positions(obj.data, content.frame.positions)
        settle(obj.data, content)
        return ["shape"]
    work = work_on(obj, mesh, content.animated)
    if work.has_reshaped and is_rigid and not insists:
        warnings.append(
            f"{obj.name!r} keeps the mesh that you edited; import the file onto it for the new one"
        )
        return []
    if work.has_reshaped:
        warnings.append(f"The file's vertices have replaced your edits to those of {obj.name!r}")

    before, after = given.get("attributes", {}), facts["attributes"]
    changed = {name for name in {*before, *after} if before.get(name) != after.get(name)}
    is_alike = not content.is_replaced and topology_digest(work.frame.mesh) == facts["topology"]
    if is_alike and (kept := changed & work.attributes.keys()):
        warnings.append(f"{obj.name!r} keeps your {names_text(sorted(kept))}, not the file's")
    if not is_alike and work.names():
        work = _transferred(obj, work, content.frame, warnings)
    used = set() if work.slots is None else set(np.unique(work.slots).tolist())
    places = revise_slots(users, given.get("materials", facts["materials"]), mesh, used)

    files = [one for one in mesh.attributes if usable(one.name) not in work.attributes]
    if work.slots is not None:
        files = [one for one in files if one.name != conventions.MATERIAL_INDEX]
        files.append(_material_indices(content.frame, work.slots, places))
    if is_alike and obj.type == "MESH":
        stale = {*before, *given.get("animated", ()), conventions.MATERIAL_INDEX}
        _overwrite(obj, content.frame, files, stale - work.attributes.keys(), warnings)
    else:
        attributes = [*files, *filter(None, work.attributes.values())]
        _rebuild(obj, content, attributes, warnings)
    settle(obj.data, content)
    _set_keys(obj.data, work.offsets)

    if given.get("topology") != facts["topology"] and not is_alike:
        return ["topology"]
    news = sorted(changed - work.attributes.keys()) if given else []
    news += ["shape"] * (is_rigid and given.get("rest", facts["rest"]) != facts["rest"])
    return news + ["materials"] * (given.get("materials", facts["materials"]) != facts["materials"])


def _needs_only_positions(data: Any, given: Mapping[str, Any], facts: Mapping[str, Any]) -> bool:
    """So it is with most of many pieces, whose attributes would take long to look through."""
    if {**given, "rest": facts["rest"]} != facts or conventions.NORMALS in facts["attributes"]:
        return False
    is_plain = data.id_type == "MESH" and not data.shape_keys and len(data.vertices)
    return bool(is_plain) and digest(positions_of(data)) == given.get("rest")


def _transferred(obj: Any, work: Work, new: Frame, warnings: list[str]) -> Work:
    """Both meshes are compared at rest if they have such a pose, or else on their first frames."""
    rests = [one.mesh.attribute(conventions.REST_POSITION) for one in (work.frame, new)]
    old, twin = work.frame, getattr(obj.data, "texco_mesh", None)
    if rests[0] and rests[1]:
        old, new = replace(old, positions=rests[0].values), replace(new, positions=rests[1].values)
    elif twin and len(twin.vertices) == len(old.positions):
        old = replace(old, positions=positions_of(twin))
    transfer = Transfer(old, new)

    def moved(one: Attribute) -> Attribute:
        is_group = one.kind == conventions.VERTEX_GROUP
        values = one.values.clip(0, None) if is_group else one.values
        values = transfer.values(one.domain, values, values.dtype.kind == "f")
        if is_group:
            values = np.where(values > 1e-6, values, np.float32(conventions.NOT_IN_GROUP))
        return replace(one, values=values)

    advice = ", but it has another shape; check them" if transfer.is_doubtful else ""
    warnings.append(
        f"{obj.name!r} has new topology; {', '.join(work.names())} went to the nearest places on "
        f"it{advice}"
    )
    slots = work.slots
    if slots is not None:
        slots = transfer.values(_domain_of_slots(old), slots[:, None] + 1, False)[:, 0] - 1
    attributes = {name: one and moved(one) for name, one in work.attributes.items()}
    offsets = {name: transfer.values("point", one, True) for name, one in work.offsets.items()}
    return Work(new, attributes, slots, offsets)


def _domain_of_slots(frame: Frame) -> Domain:
    return "curve" if frame.mesh.geometry == "curves" else "face"


def _material_indices(frame: Frame, theirs: Array, places: Array) -> Attribute:
    files = frame.mesh.attribute(conventions.MATERIAL_INDEX)
    slots = np.where(
        theirs < 0, files.values[:, 0] if files else 0, places.take(theirs, mode="clip")
    )
    return Attribute(conventions.MATERIAL_INDEX, _domain_of_slots(frame), "INT", slots[:, None])


def _overwrite(
    obj: Any, frame: Frame, attributes: list[Attribute], stale: set[str], warnings: list[str]
) -> None:
    """On the same vertices and faces, so that all else that Blender keeps on them stays."""
    data, names = obj.data, {usable(one.name) for one in attributes}
    for name in stale - names:
        if group := obj.vertex_groups.get(name):
            obj.vertex_groups.remove(group)
        elif name in data.attributes:
            data.attributes.remove(data.attributes[name])
    mesh = with_attributes(frame.mesh, attributes)
    set_positions(data, frame.positions)
    add_attributes(data, mesh, warnings)
    add_vertex_groups(obj, mesh)


def _rebuild(obj: Any, content: Content, attributes: list[Attribute], warnings: list[str]) -> None:
    data, frame = obj.data, content.frame
    if obj.type == "MESH":
        if any(one.type == "MULTIRES" and one.total_levels for one in obj.modifiers):
            warnings.append(f"What was sculpted on the Multires levels of {obj.name!r} is lost")
        obj.vertex_groups.clear()
        clear_geometry(data)
        if data.shape_keys and content.is_replaced:
            obj.shape_key_clear()  # only the basis is left
        elif data.shape_keys:
            _resize_keys(data, frame.mesh.vertex_count)
    whole = Frame(with_attributes(frame.mesh, attributes), frame.positions)
    set_geometry(obj, whole, content.is_replaced, warnings)


def _resize_keys(data: Any, count: int) -> None:
    """Only a BMesh changes the length of shape keys. They keep their settings and animation."""
    loose = bmesh.new()
    for _ in range(count):
        loose.verts.new()
    loose.to_mesh(data)
    loose.free()


def _set_keys(data: Any, offsets: dict[str, Array]) -> None:
    if keys := getattr(data, "shape_keys", None):
        basis = positions_of(data)
        for key in keys.key_blocks:
            store(key.points, "co", basis + offsets.get(key.name, 0), np.float32)
