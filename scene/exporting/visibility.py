"""When objects are hidden, and how to make Blender evaluate them all the same.

Blender skips an object that is disabled in viewports, so an export must enable it. That destroys
the very flag that it has to record, which is therefore read first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...geometry.arrays import Array
from ...jobs.steps import Status, Steps
from .evaluation import Overrides, all_curves, nodes_of, scripts_run
from .selection import has_geometry
from .shot import Shot, go_to
from .simulation import restart

VIEWPORT, RENDER = 0, 1  # the columns of `Track.hidden`
_FLAGS = "hide_viewport", "hide_render"

Chain = tuple[Any, ...]  # the collections and objects between an instancer and one of its parts


class _Placed(NamedTuple):
    """What an object's collections in the view layer do to it."""

    in_viewport: bool = False
    in_render: bool = False
    is_included: bool = False


class Visibility:
    """Of a shot's objects, and of the parts of their collection instances."""

    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self._chains: dict[Any, dict[Any, list[Chain]]] = {}
        for obj in shot.objects:
            for chain in _chains(_instanced_by(obj), (obj,)):
                self._chains.setdefault(obj, {}).setdefault(chain[-1], []).append(chain[1:])
        links = (one for parts in self._chains.values() for part in parts.values() for one in part)
        watched = dict.fromkeys([*shot.objects, *(one for chain in links for one in chain)])
        self._watched, self._rows = list(watched), {one: row for row, one in enumerate(watched)}
        self._scripts_run = scripts_run()
        curves = {one: _flag_curves(one) for one in watched}
        self._curves = {one: found for one, found in curves.items() if found}
        self._live = self._watched if self._scripts_run else list(self._curves)
        self._flags = np.tile(_flags_of(self._watched), (len(shot.frames), 1, 1))
        self._outside = _hidden_from_outside(shot)

    @property
    def objects(self) -> list[Any]:
        return [one for one in self._watched if isinstance(one, bpy.types.Object)]

    def reveal(self, overrides: Overrides) -> Steps[None]:
        """Have Blender evaluate every object and part on every frame."""
        shot = self._shot
        switches = [
            curve
            for curves in self._curves.values()
            for curve in curves
            if curve.data_path == "hide_viewport"
        ]
        if switches or (self._scripts_run and self._flags[0, :, VIEWPORT].any()):
            for index, frame in enumerate(shot.frames.tolist()):
                go_to(shot.scene, frame)
                self._flags[index] = _flags_of(self._watched)
                yield Status(
                    f"Checking visibility at frame {frame:g}", (index + 1) / len(shot.frames)
                )
            for obj in self.objects:
                if self._flags[:, self._rows[obj], VIEWPORT].any():
                    restart(obj)  # its simulation has skipped the hidden frames
        for curve in switches:
            overrides.set(curve, "mute", True)
        for one in self._watched:
            overrides.set(one, "hide_viewport", False)
        shot.view_layer.update()

        root = shot.scene.collection.objects
        in_root = set(root)
        for obj in shot.objects:
            if obj not in in_root and not obj.visible_get(view_layer=shot.view_layer):
                root.link(obj)  # its own collections may be disabled or excluded
                overrides.callback(root.unlink, obj)
        shot.view_layer.update()
        for obj in shot.objects:
            if obj.hide_get(view_layer=shot.view_layer):
                obj.hide_set(False, view_layer=shot.view_layer)
                overrides.callback(obj.hide_set, True, view_layer=shot.view_layer)
        if shot.as_rendered:
            for obj in self.objects:
                for one in _scattered_by(obj):
                    if one not in self._rows:
                        overrides.set(one, "hide_viewport", one.hide_render)

    def record(self, index: int, overrides: Overrides) -> None:
        """Read this frame's flags. What a script has just hidden is revealed in `overrides`."""
        for one in self._live:
            flags = self._flags[index, self._rows[one]]
            if not any(map(_copies_viewport_flag, self._curves.get(one, ()))):
                flags[RENDER] = one.hide_render
            if one.hide_viewport:
                flags[VIEWPORT] = True
                overrides.set(one, "hide_viewport", False)
                self._shot.view_layer.update()

    def conditional_parts(self, owner: Any) -> set[Any]:
        """The parts of a collection instance that may be hidden while the instance is not."""
        return {
            part
            for part, chains in self._chains.get(owner, {}).items()
            if any(
                one in self._curves or self._flags[:, self._rows[one]].any()
                for chain in chains
                for one in chain
            )
        }

    def hidden(self) -> dict[Any, Array]:
        """(F, 2) flags for each of the shot's objects, once all frames are recorded."""
        flags = {obj: self._flags[:, self._rows[obj]] | self._outside[obj] for obj in self._outside}
        # Whoever exports nothing but hidden objects does not want an import that shows nothing.
        geometry = [one for obj, one in flags.items() if has_geometry(obj)]
        if all(one[:, VIEWPORT].all() for one in geometry):
            for one in geometry:
                one[:, VIEWPORT] = False
        return flags

    def part_hidden(self, owner: Any, part: Any) -> Array:
        """(F, 2) flags of one of the `conditional_parts`, apart from those of its owner."""
        chains = ([self._rows[one] for one in chain] for chain in self._chains[owner][part])
        flags = np.all([self._flags[:, rows].any(axis=1) for rows in chains], axis=0)
        return flags[:, [RENDER, RENDER]] if self._shot.as_rendered else flags


def _flags_of(owners: Sequence[Any]) -> Array:
    return np.array([(one.hide_viewport, one.hide_render) for one in owners], bool)


def _flag_curves(owner: Any) -> list[Any]:
    if not isinstance(owner, bpy.types.Object):  # a collection cannot be animated
        return []
    return [one for one in all_curves(owner) if one.data_path in _FLAGS and not one.mute]


def _copies_viewport_flag(curve: Any) -> bool:
    """Such a driver gives a wrong answer while the export holds that flag off."""
    variables = curve.driver.variables if curve.driver else ()
    paths = (target.data_path for variable in variables for target in variable.targets)
    return curve.data_path == "hide_render" and "hide_viewport" in paths


def _instanced_by(obj: Any) -> Any:
    return obj.instance_collection if obj.instance_type == "COLLECTION" else None


def _chains(collection: Any, above: Chain) -> Iterator[Chain]:
    """One for each object in an instanced collection, and in those that it instances in turn."""
    if collection is None or collection in above:
        return
    for obj in collection.objects:
        yield (*above, collection, obj)
        yield from _chains(_instanced_by(obj), (*above, collection, obj))
    for child in collection.children:
        yield from _chains(child, (*above, collection))


def _scattered_by(obj: Any) -> Iterator[Any]:
    """The objects of the collections that particles or Geometry Nodes instance."""
    found = [system.settings.instance_collection for system in obj.particle_systems]
    for modifier in obj.modifiers:
        sockets = (socket for node in nodes_of(modifier) for socket in node.inputs)
        found += [one.default_value for one in sockets if one.type == "COLLECTION"]
        if modifier.type == "NODES":
            found += modifier.values()
    for collection in found:
        if isinstance(collection, bpy.types.Collection):
            yield from list(collection.all_objects)


def _hidden_from_outside(shot: Shot) -> dict[Any, Array]:
    """For each object, the two flags that come from its collections, its eye and its parent."""
    placed: dict[Any, _Placed] = {}

    def visit(layer: Any, in_viewport: bool, in_render: bool) -> None:
        collection = layer.collection
        in_viewport &= not (collection.hide_viewport or layer.hide_viewport)
        in_render &= not collection.hide_render
        for obj in () if layer.exclude else collection.objects:
            own = placed.get(obj, _Placed())
            placed[obj] = _Placed(own.in_viewport or in_viewport, own.in_render or in_render, True)
        for child in layer.children:
            visit(child, in_viewport, in_render)

    visit(shot.view_layer.layer_collection, True, True)
    if not any(obj in placed for obj in shot.objects):  # an excluded collection, asked for by name
        return {obj: np.zeros(2, bool) for obj in shot.objects}
    hidden, instancers = (
        {},
        {one for one in shot.objects if one.instance_type in ("VERTS", "FACES")},
    )
    for obj in shot.objects:
        own = placed.get(obj, _Placed())
        is_shut = own.is_included and obj.hide_get(view_layer=shot.view_layer)
        # A render shows the child of such a parent only where the parent instances it.
        is_model = obj.parent in instancers
        hidden[obj] = np.array([is_shut or not own.in_viewport, is_model or not own.in_render])
    return hidden
