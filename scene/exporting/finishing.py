"""From the drafts of all objects to the recordings that are written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry import conventions as names
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording, ChangingRecording
from ...geometry.locators import PROPERTIES, locator
from ...geometry.track import Recording, Track
from ..meshes.reading import on_points_if_equal
from ..object_settings import DEFAULTS, settings_note
from ..wording import names_text
from . import attributes
from .evaluation import all_curves
from .findings import Findings
from .generated import sample_coordinates, with_coordinates
from .materials import Materials
from .relations import relation_notes
from .selection import is_locator
from .shot import Shot
from .subject import Draft, Subject
from .visibility import RENDER, Visibility

_UNRENDERED = {
    "points": "The particles of {} are disabled in renders, as Blender does not render them either",
    "curves": "The curves of {} are disabled in renders, as Blender does not render them either",
}


def finish_tracks(
    shot: Shot,
    blank: Track,
    drafts: dict[Subject, list[Draft]],
    visibility: Visibility,
    materials: Materials,
    findings: Findings,
) -> list[AnyRecording]:
    """Each object's tracks in turn, the shapes of their instances, and the cameras and empties."""
    flags, taken = visibility.hidden(), {subject.source.name for subject in drafts}
    tracks: list[Draft] = []
    shapes: list[Draft] = []
    locators: list[AnyRecording] = []
    visible = {
        one.source: list(_visible(one, own, flags[one.source], visibility, findings))
        for one, own in drafts.items()
    }
    stored = {obj for obj, shown in visible.items() if shown or is_locator(obj)}
    for subject, own in drafts.items():
        source, shown = subject.source, visible[subject.source]
        notes = {**blank.notes, **relation_notes(subject, stored, findings)}
        jumps = subject.trail.jumps if subject.trail.jumps.any() else None
        if is_locator(source):
            locators.append(_locator(subject, blank, flags[source], jumps, notes))
        for number, (draft, hidden) in enumerate(shown):
            draft.name = _unique(_name(source, draft, shown), taken) if number else source.name
            for shape in draft.shapes:
                shape.name = _unique(f"{source.name} {shape.pieces[0].name}", taken)
                _change_track(shape, is_shape=True, jumps=jumps)
            is_placed = not draft.group.in_world and (subject.matrices != np.eye(4)).any()
            _change_track(
                draft,
                matrices=subject.matrices if is_placed else None,
                hidden=hidden if hidden.any() else None,
                jumps=None if draft.group.in_world else jumps,
                shapes=tuple(shape.name for shape in draft.shapes),
                notes=notes | settings_note(draft.group.part or source),
            )
            notes.pop(PROPERTIES, None)  # which only the object's first track has
            tracks.append(draft)
            shapes += draft.shapes
        for what in _left_out(subject):
            findings.left_out(what, source.name)
        if not (own or subject.gatherer.left_out or is_locator(source)):
            findings.warn("Left out for having no geometry on any frame: {}", source.name)

    everything = tracks + shapes
    for draft in everything:
        if isinstance(draft.recording, ChangingRecording):
            draft.recording = _settle_changing(draft, draft.recording, shot, findings)
        else:
            draft.recording = _settle_fixed(draft, draft.recording, shot, findings)
        _note_unpainted(draft, materials)
    _add_generated_coordinates(shot, everything, materials, findings)
    return [draft.recording for draft in everything] + locators


def _locator(
    subject: Subject, blank: Track, hidden: Array, jumps: Array | None, notes: dict[str, str]
) -> Recording:
    return locator(
        subject.source.name,
        blank.fps,
        blank.frame_numbers,
        subject.matrices,
        np.concatenate(subject.camera) if subject.camera else None,
        hidden=hidden if hidden.any() else None,
        jumps=jumps,
        metres_per_unit=blank.metres_per_unit,
        notes=notes | settings_note(subject.source),
    )


def _left_out(subject: Subject) -> Iterator[str]:
    yield from sorted(subject.gatherer.left_out)
    for piece in subject.gatherer.pieces.values():
        yield from piece.left_out()
    for name in sorted({curve.data_path for curve in all_curves(subject.source)} & DEFAULTS.keys()):
        yield f"the animation of the object's {subject.source.bl_rna.properties[name].name}"


def _visible(
    subject: Subject, drafts: list[Draft], flags: Array, visibility: Visibility, findings: Findings
) -> Iterator[tuple[Draft, Array]]:
    """Each draft with its (F, 2) flags, unless it is a part that nobody ever sees."""
    for draft in sorted(drafts, key=lambda one: one.group.label not in ("", "Emitter")):
        group = draft.group
        own = np.tile(group.hidden, (len(flags), 1))
        if group.part:
            own |= visibility.part_hidden(subject.source, group.part)
        if own.all():
            findings.note(f"Left out of {{}} for being hidden: {group.label}", subject.source.name)
            continue
        if group.hidden[RENDER] and (kind := draft.recording.track.mesh.geometry) in _UNRENDERED:
            findings.note(_UNRENDERED[kind], subject.source.name)
        yield draft, flags | own


def _name(source: Any, draft: Draft, siblings: Sequence[tuple[Draft, Array]]) -> str:
    """The object's, then the group's, and then the type of geometry if that is not enough."""
    first = next(one for one, _ in siblings if one.group == draft.group)
    kind = "" if first is draft else draft.recording.track.mesh.geometry.capitalize()
    label = draft.group.label or ("" if kind else "Instances")
    return " ".join(filter(None, (source.name, label, kind)))


def _unique(name: str, taken: set[str]) -> str:
    candidate, number = name, 0
    while candidate in taken:
        number += 1
        candidate = f"{name}.{number:03}"
    taken.add(candidate)
    return candidate


def _change_track(draft: Draft, **changes: Any) -> None:
    track = replace(draft.recording.track, name=draft.name, **changes)
    draft.recording = replace(draft.recording, track=track)


def _note_unpainted(draft: Draft, materials: Materials) -> None:
    """Other programs would tint every material with the mesh's colors."""
    mesh = draft.recording.track.mesh
    if names.RENDER_COLOUR in mesh.notes and (unpainted := materials.unpainted(mesh.materials)):
        notes = {**mesh.notes, names.UNPAINTED: "\n".join(unpainted)}
        _change_track(draft, mesh=replace(mesh, notes=notes))


def _settle_fixed(draft: Draft, recording: Recording, shot: Shot, findings: Findings) -> Recording:
    pieces = draft.pieces
    if "normals" not in shot.channels:
        if any(one.reader.has_free_normals for one in pieces):
            if not recording.is_rigid:  # an import would turn them with the faces
                recording = attributes.played(recording, names.NORMALS)
        elif all(one.normals_follow for one in pieces):
            recording = attributes.held(recording, [names.NORMALS])
    colour_name = next((one.colour_name for one in pieces if one.colour_name), "")
    if not shot.animated_attributes:
        asked_for = {names.NORMALS if "normals" in shot.channels else "", colour_name}
        if unwanted := [name for name in attributes.optional(recording) if name not in asked_for]:
            recording = attributes.held(recording, unwanted)
            findings.note(f"Left out of {{}}: the animation of {names_text(unwanted)}", draft.name)
    recording = attributes.with_channels(recording, colour_name)
    mesh = recording.track.mesh
    if "colours" in shot.channels and not colour_name and mesh.geometry == "mesh":
        findings.warn("{} has no color attribute to animate", draft.name)
    if (normals := mesh.attribute(names.NORMALS)) and normals.domain == "corner":
        recording = attributes.with_static(recording, on_points_if_equal(normals, mesh))
    if animated := attributes.optional(recording):
        findings.note(f"Animated attributes of {{}}: {names_text(animated, 8)}", draft.name)
    return recording


def _settle_changing(
    draft: Draft, recording: ChangingRecording, shot: Shot, findings: Findings
) -> ChangingRecording:
    change, counts = draft.first_change or 0, recording.vertex_counts
    source = draft.pieces[0].source if draft.pieces else None
    if (kind := recording.track.mesh.geometry) == "mesh":
        keeps_count = counts.min() == counts.max()
        findings.topology_changes(draft.name, source, shot.frames[change], keeps_count)
    else:
        findings.note(
            f"The {kind} of {{}} come and go from frame {shot.frames[change]:g}", draft.name
        )
    if shot.vertex_groups and any(one.source and one.source.vertex_groups for one in draft.pieces):
        findings.note("Left out of {}: the vertex groups, since the topology changes", draft.name)
    recording, lost = attributes.thinned(recording, shot.animated_attributes)
    if lost:
        findings.note(f"Left out of {{}}: the attributes {names_text(sorted(lost))}", draft.name)
    return recording


def _add_generated_coordinates(
    shot: Shot, drafts: Sequence[Draft], materials: Materials, findings: Findings
) -> None:
    """Only where a material reads Generated coordinates, since a rest pose is large."""
    needy = {
        draft: draft.pieces[0].source
        for draft in drafts
        if draft.pieces
        and draft.pieces[0].source
        and not draft.is_realized
        and draft.recording.track.mesh.geometry == "mesh"
        and materials.read_generated(draft.recording.track.mesh.materials)
    }
    samples = sample_coordinates(shot, list(dict.fromkeys(needy.values())))
    for draft, source in needy.items():
        draft.recording, is_right = with_coordinates(draft.recording, samples[source])
        if not is_right:
            findings.warn(
                "Generated texture coordinates will differ on {}, because a modifier changes "
                "their rest pose over time; use a UV map, or store them in an attribute",
                draft.name,
            )
