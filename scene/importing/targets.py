"""Making existing objects ready for a take: those of an earlier import, and the user's own."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import bpy

from .. import motion
from ..given import is_locator, recall, remember
from ..keyframes import own_curves, remove_curves
from ..meshes import carriers, modifiers
from ..meshes.attributes import positions_of
from ..meshes.revising import revise
from ..meshes.texture_space import pin_generated
from ..playback import retiming, stream
from . import armatures, shape_keys
from .animating import Piece
from .matching import is_ours
from .objects import content_for, sharing_key
from .planning import SEQUENCES
from .records import track_of
from .request import Imported, Request


def prepare(pieces: Sequence[Piece], request: Request, result: Imported) -> None:
    """Give each piece its `obj`, with the track's mesh if that is the import's to replace."""
    own = {piece for piece in pieces if is_ours(piece.step.target)}
    for piece in pieces:
        piece.obj = obj = piece.step.target
        if stream.streams(obj.data):
            retiming.release(obj.data)
        elif is_locator(obj):
            retiming.release_object(obj)
        if obj.meshreel.is_gone:
            obj.meshreel.is_gone = False
            result.note(obj, "back")
        if obj.type == "CURVES" and piece.step.method in SEQUENCES:
            piece.obj = _carrier_for(obj)
    for group in _sharing_data([one for one in pieces if not is_locator(one.obj)], own):
        piece, users = group[0], [one.obj for one in group]
        shape_keys.remove_keys(piece.obj)
        armatures.remove_weights(piece.obj)
        if piece in own:
            method = piece.step.method
            content, insists = (
                content_for(piece.obj, piece.unpacked, method),
                request.purpose == "IMPORT",
            )
            news = revise(users, content, result.warnings, method == "RIGID", insists)
            for obj in users:
                result.note(obj, *news)
        else:
            _take_over(group, result.warnings)
        if not any(one.has_stream for one in group):
            piece.obj.data.property_unset("meshreel")


def hide(obj: Any, request: Request, result: Imported) -> None:
    """An object whose track has left the file keeps all that it has, in case that comes back."""
    if stream.streams(obj.data):
        retiming.release(obj.data)
        stream.set_source(obj.data, request.source, keeps_levels=True)
    elif is_locator(obj):
        retiming.release_object(obj)
    if not obj.meshreel.is_gone:
        obj.meshreel.track, obj.meshreel.is_gone = track_of(obj), True
        motion.hide(obj)
        result.note(carriers.shown_by(obj), "gone")


def _sharing_data(pieces: Sequence[Piece], own: set[Piece]) -> list[list[Piece]]:
    """Objects that share data, and would no longer have the same in it, are given copies."""
    kinds: dict[Any, dict[Hashable, list[Piece]]] = {}
    for piece in pieces:
        step = piece.step
        key = sharing_key(piece.unpacked, step.method) or (step.index, step.timing)
        kinds.setdefault(piece.obj.data, {}).setdefault(key if piece in own else None, []).append(
            piece
        )
    targets = {piece.obj for piece in pieces}
    copies: dict[Any, Any] = {}
    obj: Any
    for obj in bpy.data.objects:
        if obj.data in kinds and obj not in targets and track_of(obj) and not obj.library:
            obj.data = copies[obj.data] = copies.get(obj.data) or obj.data.copy()
    for data, groups in kinds.items():
        for group in list(groups.values())[1:]:
            copy = data.copy()
            for piece in group:
                piece.obj.data = copy
    return [group for groups in kinds.values() for group in groups.values()]


def _take_over(group: Sequence[Piece], warnings: list[str]) -> None:
    piece, data = group[0], group[0].obj.data
    if piece.step.method == "STREAM" and not data.texco_mesh:
        pin_generated(data, positions_of(data), piece.unpacked.track.mesh)
    for obj in (one.obj for one in group):
        others = [m.name for m in obj.modifiers if m.show_viewport and m.name not in modifiers.OURS]
        if others and not recall(obj):
            names = ", ".join(map(repr, others))
            warnings.append(f"On {obj.name!r}, {names} will act on top of the animation")
        remember(obj, is_the_users=True)


def _carrier_for(curves: Any) -> Any:
    """A cache needs a mesh. That takes over the place of the Curves object, which only shows it."""
    name = f"{curves.name} Points"
    carrier: Any = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    for collection in curves.users_collection:
        collection.objects.link(carrier)
    given, keyed = recall(curves), {one.data_path for one in own_curves(curves)}
    remember(carrier, **given)
    motion.hand_over(curves, carrier)
    remove_curves(curves, keyed)
    carrier.hide_viewport, carrier.hide_render = curves.hide_viewport, curves.hide_render
    if keyed & set(motion.VISIBILITY_PATHS):
        carrier.hide_viewport, carrier.hide_render = given.get("hidden", (False, False))
    carrier.meshreel.record = curves.meshreel.record

    modifiers.remove(curves, modifiers.STREAM)
    if curves.data.users > 1:
        curves.data = curves.data.copy()
    for owner in (curves, curves.data):
        owner.property_unset("meshreel")
    curves.data.remove_curves()
    carriers.adopt_curves(carrier, curves)
    return carrier
