"""The tree of objects that tracks become. They have world matrices, and may know their paths."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...geometry.arrays import Array, digest
from ...geometry.changing import AnyRecording
from ...geometry.locators import PARENT, PROPERTIES, can_carry, parents_of, world_matrices
from ...geometry.origin import EXPORTED_FROM
from ...geometry.track import Recording, Track
from ..protocol import Omissions
from .collecting import unique_names
from .sample import CONSTANT, ORIGIN, PATH, REST_MATERIAL, SHAPE

# The notes that say nothing of the geometry.
_OF_OBJECTS = PATH, SHAPE, PARENT, PROPERTIES, EXPORTED_FROM


@dataclass(eq=False)
class Node:
    """A group, or an object that shows `recordings`, which all have the same matrices."""

    name: str
    recordings: list[AnyRecording] = field(default_factory=list)
    children: dict[object, Node] = field(default_factory=dict)
    parent_matrices: Array | None = None  # (F, 4, 4), of the nearest object above it

    @property
    def track(self) -> Track | None:
        return self.recordings[0].track if self.recordings else None

    @property
    def is_empty(self) -> bool:
        """Whether it is a group or an empty, and so has no shape."""
        return self.track is None or (self.track.is_locator and self.track.camera is None)

    def local_matrices(self) -> Array:
        """(F, 4, 4), or (1, 4, 4) if they never change. A group stands where its parent does."""
        if self.track is None:
            return np.eye(4)[None]
        local = world_matrices(self.track)
        if self.parent_matrices is not None:
            local = np.linalg.solve(self.parent_matrices, local)
            local[:, 3] = 0, 0, 0, 1
        return local[:1] if np.allclose(local, local[0], rtol=1e-12, atol=1e-12) else local

    def hidden_as_group(self, omissions: Omissions) -> Array | None:
        """(F,) bool: when an empty is hidden, unless that would hide something that is shown."""
        hidden = hidden_in_renders(self.track) if self.track else None
        if self.track is None or hidden is None:
            return None
        pending = list(self.children.values())
        while pending:
            node = pending.pop()
            pending += node.children.values()
            for own in (hidden_in_renders(one.track) for one in node.recordings):
                if own is None or own.shape != hidden.shape or (hidden & ~own).any():
                    omissions.add(
                        "the visibility of empties with visible children", self.track.name
                    )
                    return None
        return hidden

    def named_children(
        self, valid: Callable[[str], str], taken: Sequence[str] = ()
    ) -> Iterator[tuple[str, Node]]:
        """The children, under `valid` names that differ from each other and from `taken` ones."""
        children = list(self.children.values())
        names = unique_names([*taken, *(valid(one.name) for one in children)], "{}_{:03}")
        return zip(names[len(taken) :], children, strict=True)


def in_terms_of(format_name: str, recordings: Sequence[AnyRecording]) -> list[AnyRecording]:
    """Without the notes that only the format that each came from should follow.

    An object is named after its transform in Alembic, and after its shape in USD.
    """
    parents = set(parents_of([one.track for one in recordings]).values())

    def translated(track: Track) -> Track:
        if track.notes.get(ORIGIN) == format_name:
            return track
        notes = {key: text for key, text in track.notes.items() if not key.startswith(CONSTANT)}
        notes.pop(REST_MATERIAL, None)
        shape, name = notes.pop(SHAPE, None), re.sub(r"\.\d{3,}$", "", track.name)
        if shape == name != _path(track)[-1] and track.name not in parents:
            notes[PATH] = f"{notes.get(PATH, '')}/{shape}"
        return replace(track, notes=notes)

    return [replace(one, track=translated(one.track)) for one in recordings]


def tree_of(recordings: Sequence[AnyRecording], omissions: Omissions) -> Node:
    """The root. An object goes there if its parent's matrices cannot be undone."""
    root, objects = Node(""), {one.track.name: one for one in recordings if one.track.is_object}
    paths = {one: _path(one.track) for one in objects.values()}
    for child, above_it in parents_of([one.track for one in recordings]).items():
        if PATH not in objects[child].track.notes:
            paths[objects[child]] = [*paths[objects[above_it]], child]
    cameras = [one.track.camera for one in recordings if one.track.camera is not None]
    if len(cameras) > 1 and any(one["is_active"].any() for one in cameras):
        omissions.add("which camera is active")
    for recording in sorted(paths, key=lambda one: len(paths[one])):  # parents first
        (*groups, name), track = paths[recording], recording.track
        parent, above = root, None
        for group in groups:
            parent = parent.children.setdefault(group, Node(group))
            above = parent.track or above
        if above is not None and not can_carry(above, track):
            omissions.add(
                "the parents that flatten their children, or have other frames", above.name
            )
            parent, above = root, None
        node = parent.children.setdefault(name, Node(name))
        is_free = not node.recordings and not node.children
        if not is_free and not _is_sibling_shape(node.track, track):
            node = parent.children[recording] = Node(track.name)
        if re.sub(r"\W", "_", track.name) == node.name:  # as it was before USD spelled it
            node.name = track.name
        node.recordings.append(recording)
        node.parent_matrices = None if above is None else world_matrices(above)
    return root


def hidden_in_renders(track: Track) -> Array | None:
    """(F,) bool. These formats know only one visibility."""
    return track.hidden[:, 1] if track.hidden is not None and track.hidden[:, 1].any() else None


def shared_key(recording: AnyRecording) -> Hashable:
    """Equal for tracks that show the same geometry, which never deforms."""
    if not (isinstance(recording, Recording) and recording.is_rigid and not recording.attributes):
        return recording
    notes = sorted(item for item in recording.track.notes.items() if item[0] not in _OF_OBJECTS)
    return recording.track.mesh, digest([recording.positions[:1]]), tuple(notes)


def _path(track: Track) -> list[str]:
    return [name for name in track.notes.get(PATH, "").split("/") if name] or [track.name]


def _is_sibling_shape(first: Track | None, other: Track) -> bool:
    return (
        first is not None
        and not (first.is_locator or other.is_locator)
        and SHAPE in other.notes
        and np.array_equal(first.frame_numbers, other.frame_numbers)
        and np.array_equal(world_matrices(first), world_matrices(other))
    )
