"""What an export keeps of an object besides its geometry, and what it has to leave out."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any

from ...geometry.locators import is_simple, object_notes
from ..wording import names_text
from .evaluation import all_curves
from .findings import Findings
from .subject import Subject

_BOKEH = ("aperture_blades", "aperture_rotation", "aperture_ratio")


def relation_notes(subject: Subject, stored: Container[Any], findings: Findings) -> dict[str, str]:
    """The object's properties, and as its parent the nearest of the `stored` objects above it."""
    source, properties = subject.source, subject.properties
    parent = source.parent
    while parent and parent not in stored:
        parent = parent.parent
    if lost := [name for name, value in properties.items() if not is_simple(value)]:
        findings.note(f"Left out of {{}}: the custom properties {names_text(lost)}", source.name)
    if properties and any(one.data_path.startswith('["') for one in all_curves(source)):
        findings.note("Left out of {}: the animation of custom properties", source.name)
    if source.type == "CAMERA":
        _check_camera(source, findings)
    elif source.type == "EMPTY" and source.data:
        findings.note("Left out of {}: the image", source.name)
    return object_notes(parent and parent.name, properties)


def name_the_rest(objects: Iterable[Any], findings: Findings) -> None:
    """Of those that were chosen, and get no track."""
    for obj in objects:
        kind = obj.bl_rna.properties["type"].enum_items[obj.type].name.lower()
        if obj.type in ("ARMATURE", "LATTICE"):
            findings.note(f"Left out, but for what it moves: the {kind} {{}}", obj.name)
        elif obj.type in ("CAMERA", "EMPTY"):
            findings.note(f"Left out: the {kind} {{}}", obj.name)
        else:
            findings.warn(f"Left out, as MeshReel cannot store it: the {kind} {{}}", obj.name)


def _check_camera(obj: Any, findings: Findings) -> None:
    dof = obj.data.dof
    if obj.data.type not in ("PERSP", "ORTHO"):
        findings.warn("{} is stored as a perspective camera", obj.name)
    if dof.use_dof and any(getattr(dof, n) != dof.bl_rna.properties[n].default for n in _BOKEH):
        findings.left_out("the shape of the aperture", obj.name)
