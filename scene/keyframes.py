"""F-curves through sampled values, on the actions of Blender 4.2 and the slotted ones from 4.4."""

from __future__ import annotations

from collections.abc import Container
from itertools import chain
from typing import Any

import bpy
import numpy as np

from ..geometry.arrays import Array
from .meshes.attributes import store

GROUP = "MeshReel"  # tells our curves from the user's own
_CONSTANT, _LINEAR = 0, 1  # the interpolations' numbers in Blender's enum
# Where in the gap between two frames the later one takes over, if they cannot be blended. That is
# about halfway, so that a shutter sees only one, and off the half frame, which slow motion lands
# on. A jump comes last.
_TAKEOVER, _JUMP_TAKEOVER = 0.513, 0.99
_SLOTTED = bpy.app.version >= (4, 4)


def curves_of(owner: Any) -> list[Any]:
    """The F-curves of an ID's active action."""
    channels = _channels_of(owner.animation_data)
    return list(channels.fcurves) if channels else []


def own_curves(owner: Any) -> list[Any]:
    """The F-curves that an `Animator` gave an ID, also if the user has made them an NLA strip."""
    channels = _channels_of(_own_player(owner))
    return list(channels.groups[GROUP].channels) if channels else []


def keyed_by_user(owner: Any) -> set[str]:
    """The paths of an ID that have other keys than an `Animator`'s, or a driver."""
    curves = [one for one in curves_of(owner) if not one.group or one.group.name != GROUP]
    curves += owner.animation_data.drivers if owner.animation_data else ()
    return {one.data_path for one in curves}


def remove_curves(owner: Any, paths: Container[str]) -> None:
    """Remove those of an ID's `own_curves` that key these properties."""
    channels = _channels_of(_own_player(owner))
    for curve in [one for one in own_curves(owner) if one.data_path in paths]:
        channels.fcurves.remove(curve)


def takeover_times(frames: Array, jumps: Array | None) -> Array:
    """(F,): from when each frame is shown, where frames cannot be blended."""
    shares = _TAKEOVER if jumps is None else np.where(jumps[1:], _JUMP_TAKEOVER, _TAKEOVER)
    return np.append(frames[0] - _TAKEOVER, frames[:-1] + np.diff(frames) * shares)


class Animator:
    """Keys IDs. Where Blender allows, they share one action, which exports as one clip."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._keyed: set[tuple[Any, str]] = set()
        self.actions: list[Any] = []  # those made here

    def key(
        self, owner: Any, path: str, frames: Array, values: Array, jumps: Array | None = None
    ) -> None:
        """Key a property with (F,) values, or (F, N) for an array.

        The value is held, and not interpolated, up to each frame that is among the (F,) `jumps`.
        A curve from an earlier take gets the new keys, and keeps its modifiers and its settings.
        """
        player = _own_player(owner)
        channels = _channels_of(player) or self._active_channels(owner)
        if isinstance(player, bpy.types.NlaStrip):
            _lengthen(player, float(frames[-1]))
        self._keyed.add((owner, path))
        group = channels.groups.get(GROUP) or channels.groups.new(GROUP)
        table = values.reshape(len(frames), -1).astype(np.float32)
        # A key between two equal ones does nothing, and a piece at rest has many.
        changes, needed = table[1:] != table[:-1], np.ones(table.shape, bool)
        needed[1:-1] = changes[1:] | changes[:-1]
        kinds = np.full(len(frames), _LINEAR, np.int32)
        if jumps is not None:
            kinds[:-1][jumps[1:]] = _CONSTANT
        keys = np.empty((len(frames), 2), np.float32)
        keys[:, 0] = frames
        for index, chosen in enumerate(needed.T):
            keys[:, 1] = table[:, index]
            if not (curve := player and channels.fcurves.find(path, index=index)):
                curve = channels.fcurves.new(path, index=index)
                curve.group = group
            _fill(curve.keyframe_points, keys[chosen], kinds[chosen])

    def prune(self, owner: Any, starts: tuple[str, ...] = ("",)) -> None:
        """Remove an earlier take's curves, if their paths start so, that were not keyed anew."""
        paths = {one.data_path for one in own_curves(owner)}
        stale = {one for one in paths if one.startswith(starts) and (owner, one) not in self._keyed}
        if stale:
            remove_curves(owner, stale)

    def _active_channels(self, owner: Any) -> Any:
        animation = owner.animation_data or owner.animation_data_create()
        if not animation.action:
            if not (_SLOTTED and self.actions):
                self.actions.append(bpy.data.actions.new(self._name))
            animation.action = self.actions[-1]
            if _SLOTTED:
                animation.action_slot = None  # Blender may have picked another ID's
        action = animation.action
        if not _SLOTTED:
            return action
        if not animation.action_slot:
            animation.action_slot = action.slots.new(owner.id_type, owner.name)
        layer = action.layers[0] if action.layers else action.layers.new("Layer")
        strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
        return strip.channelbag(animation.action_slot, ensure=True)


def _fill(points: Any, keys: Array, kinds: Array) -> None:
    if len(points) != len(keys):
        points.clear()
        points.add(len(keys))
    store(points, "co", keys, np.float32)
    points.foreach_set("interpolation", kinds)
    # Not `update`, which merges keys that are less than a hundredth of a frame apart.
    points.handles_recalc()


def _lengthen(strip: Any, last: float) -> None:
    """A strip that played its action to the end goes on to the end of a longer take."""
    if strip.action.frame_range[1] <= strip.action_frame_end < last:
        strip.action_frame_end = last


def _own_player(owner: Any) -> Any:
    """What plays an ID's `own_curves`: its animation data, an NLA strip, or None."""
    if not (animation := owner.animation_data):
        return None
    strips = (strip for track in animation.nla_tracks for strip in track.strips)
    for player in chain([animation], strips):
        if (channels := _channels_of(player)) and GROUP in channels.groups:
            return player
    return None


def _channels_of(player: Any) -> Any:
    """What holds a player's `fcurves` and `groups`: its action, or that action's channelbag."""
    if not player or not _SLOTTED:
        return player and player.action
    if not player.action or not player.action_slot:
        return None
    strips = [strip for layer in player.action.layers for strip in layer.strips]
    return strips[0].channelbag(player.action_slot) if strips else None
