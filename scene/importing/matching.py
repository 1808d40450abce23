"""Which of a file's tracks belongs to which existing object."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...formats.text import plain
from ...geometry.mesh import Mesh
from ...jobs.unpacking import Debris, debris_of
from ...reel.reader import Reel
from ..given import is_locator, recall
from ..meshes import modifiers
from ..meshes.carriers import shown_by
from ..meshes.reading import read_topology
from ..playback import stream
from ..wording import names_text
from .records import record_of, track_of
from .request import Request


@dataclass(eq=False)
class Matches:
    """Tracks are places in the file. Objects that are `left` keep the take that they have.

    The first track of each `debris` stands for all of its pieces.
    """

    tracks: dict[Any, int] = field(default_factory=dict)
    new: list[int] = field(default_factory=list)
    gone: list[Any] = field(default_factory=list)
    left: list[Any] = field(default_factory=list)
    debris: dict[int, Debris] = field(default_factory=dict)

    @property
    def pieces(self) -> set[int]:
        return {index for one in self.debris.values() for index in one.tracks}


def assign(request: Request, reel: Reel, warnings: list[str]) -> Matches:
    """An object that remembers a track takes that one, or none."""
    headers, found, strangers = [track.header for track in reel.tracks], Matches(), []
    places: dict[str, list[int]] = {}
    found.debris = _debris(request, reel)
    pieces = found.pieces
    for index, header in enumerate(headers):
        if index not in pieces:
            places.setdefault(plain(header.name), []).append(index)
    places |= {one.name: [index] for index, one in found.debris.items()}
    for obj in request.targets:
        named = [n for n in places.get(track_of(obj), ()) if _is_of_its_kind(obj, reel, n)]
        if any(one and (one.library or one.override_library) for one in (obj, obj.data)):
            _leave(
                request, found, obj, "is linked from another file; make it local first", warnings
            )
        elif named:
            noted = obj.meshreel.track_index
            found.tracks[obj] = noted if noted in named else named[0]
        elif request.purpose == "UPDATE":
            found.gone.append(obj)
        elif request.purpose == "IMPORT" and _may_take_another(obj, request, reel):
            strangers.append(obj)
        else:
            found.left.append(obj)
            warnings.append(f"{request.path.name} has no track {track_of(obj)!r} for {obj.name!r}")
    found.tracks |= _match_strangers(strangers, reel, set(found.tracks.values()))
    for obj, index in list(found.tracks.items()):
        if not is_ours(obj) and (fault := _misfit(obj, reel, index)):
            del found.tracks[obj]
            _leave(request, found, obj, fault, warnings)
    if request.purpose == "IMPORT" and request.targets and not found.tracks:
        raise MeshReelError(warnings[-1])
    new = {*_new_tracks(request, reel, found, warnings)} - pieces
    if request.purpose == "UPDATE" or not request.targets:
        new |= found.debris.keys() - found.tracks.values()
    found.new = sorted(new)
    return found


def _debris(request: Request, reel: Reel) -> dict[int, Debris]:
    """An armature plays all rigid pieces as one mesh, unless they have objects already."""
    found = debris_of(reel) if request.mode == "ARMATURE" else []
    if request.targets:
        is_joined = any(recall(obj).get("is_debris") for obj in request.targets)
    else:
        is_joined = sum(len(one.tracks) for one in found) > 1
    return {one.tracks[0]: one for one in found if is_joined}


def is_ours(obj: Any) -> bool:
    """Whether an import made the object's data, which may then be replaced. MeshReel 2.0 left
    no note of that, but its streams and sequence caches are of no use without their file."""
    if is_locator(obj):
        return True
    cache = obj.modifiers.get(modifiers.CACHE)
    is_replaced = stream.streams(obj.data) or (cache and cache.type != "MESH_CACHE")
    return bool(recall(obj.data) or is_replaced) and not recall(obj).get("is_the_users")


def mismatch(stored: Mesh, own: Mesh) -> str:
    """How an object's mesh differs from a file's, in words that follow its name, or nothing."""
    if own.vertex_count != stored.vertex_count:
        return f"has {own.vertex_count:,} vertices, but the file has {stored.vertex_count:,}"
    # A point cache has no faces, and some formats keep only triangles.
    if len(stored.corners) and not np.array_equal(own.triangles, stored.triangles):
        return "has as many vertices as the file, but other faces"
    return ""


def track_names(obj: Any) -> tuple[str, str]:
    """Those that an object's track may have. Blender numbers a copy of "Flag" as "Flag.001"."""
    name = shown_by(obj).name
    return name, name.rpartition(".")[0] or name


def match(tracks: Sequence[tuple[str, Mesh]], objects: Mapping[Any, Mesh]) -> dict[Any, int]:
    """A track's index for each object: the one of its name, or the only one that fits.

    No object takes the track that bears another's name.
    """
    names, found = [name for name, _ in tracks], {}
    places = {name: place for place, name in enumerate(names)}
    claimed = {places.get(name) for obj in objects for name in track_names(obj)}
    free = [(n, mesh) for n, (_, mesh) in enumerate(tracks) if n not in claimed]
    for obj, own in objects.items():
        named = [places[name] for name in track_names(obj) if name in places]
        fitting = [n for n in named if not mismatch(tracks[n][1], own)][:1]
        fitting = fitting or [n for n, one in free if not mismatch(one, own)]
        if len(fitting) == 1:
            found[obj] = fitting[0]
        elif fitting:
            choices = ", ".join(repr(names[n]) for n in fitting)
            raise MeshReelError(
                f"{obj.name!r} fits several objects in the file; name it as one of {choices}"
            )
        elif named or len(tracks) == len(free) == 1:
            raise MeshReelError(
                f"{obj.name!r} {mismatch(tracks[named[0] if named else 0][1], own)}"
            )
        else:
            raise MeshReelError(f"No object in the file has the name and the mesh of {obj.name!r}")
    return found


def _leave(request: Request, found: Matches, obj: Any, why: str, warnings: list[str]) -> None:
    if request.purpose == "IMPORT":
        raise MeshReelError(f"{obj.name!r} {why}")
    found.left.append(obj)
    warnings.append(f"Left as it was: {obj.name!r} {why}")


def _is_of_its_kind(obj: Any, reel: Reel, index: int) -> bool:
    """Blender cannot turn a mesh into curves, a camera or an empty, or back."""
    header = reel.tracks[index].header
    if header.is_locator or is_locator(obj):
        return header.is_locator and obj.type == ("EMPTY" if header.camera is None else "CAMERA")
    is_curves = reel.mesh(header.mesh).geometry == "curves"
    return is_curves == (shown_by(obj).type == "CURVES")


def _may_take_another(obj: Any, request: Request, reel: Reel) -> bool:
    """A character may be given another animation, but one of a shot's objects not another's."""
    if not track_of(obj):
        return True
    choices, record = sum(not one.header.is_locator for one in reel.tracks), record_of(obj)
    if is_locator(obj) or not len(request.targets) == 1 == choices:
        return False
    members = (one for one in bpy.data.objects if is_locator(one) and record_of(one) == record)
    return not record or len({*json.loads(record.meshreel.tracks)} - {*map(track_of, members)}) == 1


def _match_strangers(objects: list[Any], reel: Reel, taken: set[int]) -> dict[Any, int]:
    """For objects that remember no track of this file. Those that share a mesh are animated once,
    unless each is a rigid piece of the file."""
    if not objects:
        return {}
    places = {track.header.name: n for n, track in enumerate(reel.tracks)}
    places = {name: n for name, n in places.items() if not reel.tracks[n].header.is_locator}
    pieces = {name for name, n in places.items() if reel.is_rigid(reel.tracks[n])}
    owners = {obj.data if pieces.isdisjoint(track_names(obj)) else obj: obj for obj in objects}
    found, meshes = {}, {}
    for obj in owners.values():
        named = [places[name] for name in track_names(obj) if name in places]
        if named and is_ours(obj) and _is_of_its_kind(obj, reel, named[0]):
            found[obj] = named[0]
        elif obj.type == "MESH":
            meshes[obj] = read_topology(obj.data)
    names = {name for obj in meshes for name in track_names(obj)}
    taken = taken | set(found.values())
    choices = [n for name, n in places.items() if n not in taken or name in names]
    others = [reel.tracks[n].header.name for n in choices if not _is_fixed_mesh(reel, n)]
    if meshes and (
        refused := [one for one in others if one in names or len(others) == len(choices)]
    ):
        raise MeshReelError(
            f"Curves and geometry that changes its topology cannot go onto a selected mesh; "
            f"import {names_text(refused)} as new objects"
        )
    choices = [n for n in choices if _is_fixed_mesh(reel, n)]
    tracks = [(reel.tracks[n].header.name, reel.mesh(reel.tracks[n].header.mesh)) for n in choices]
    found |= {obj: choices[place] for obj, place in match(tracks, meshes).items()}
    if not taken and not found:
        raise MeshReelError(f"No object in the file has the name of {objects[0].name!r}")
    return found


def _is_fixed_mesh(reel: Reel, index: int) -> bool:
    header = reel.tracks[index].header
    return not header.changes_topology and reel.mesh(header.mesh).geometry != "curves"


def _misfit(obj: Any, reel: Reel, index: int) -> str:
    """Why a mesh of the user's own cannot play a track, or nothing."""
    if obj.type != "MESH" or not _is_fixed_mesh(reel, index):
        return "is your own mesh, which cannot take curves or changing topology"
    return mismatch(reel.mesh(reel.tracks[index].header.mesh), read_topology(obj.data))


def _new_tracks(request: Request, reel: Reel, found: Matches, warnings: list[str]) -> list[int]:
    """Those that get an object. One that the user has deleted does not come back."""
    headers, noted = [track.header for track in reel.tracks], request.record
    if not request.targets:
        return list(range(len(headers)))
    taken, new = {*found.tracks.values()}, []
    if request.purpose == "UPDATE" and (not noted or noted.meshreel.is_whole):
        known = set(json.loads(noted.meshreel.tracks) if noted else map(track_of, found.left))
        known -= {track_of(obj) for obj in found.gone}  # which may be back as another kind
        new = [
            n for n, one in enumerate(headers) if n not in taken and plain(one.name) not in known
        ]
    if request.purpose == "UPDATE" and not noted:
        new = [n for n in new if not _adopt_prop(request, reel, n, found, warnings)]
    instancers = [n for obj, n in found.tracks.items() if is_ours(obj)] + new
    needed = {name for n in instancers for name in headers[n].shapes}
    shapes = {n for n, one in enumerate(headers) if one.is_shape and one.name in needed}
    return sorted({*new, *shapes} - {*found.tracks.values()})


def _adopt_prop(
    request: Request, reel: Reel, index: int, found: Matches, warnings: list[str]
) -> bool:
    """MeshReel 2.0 made no Stream of a still object. It is beside them, named as its track."""
    obj = request.collection.all_objects.get(plain(reel.tracks[index].header.name))
    if not obj or obj.library or track_of(obj) or obj.modifiers or _misfit(obj, reel, index):
        return False
    found.tracks[obj] = index
    warnings.append(f"{obj.name!r} is now a part of the import, and will follow later takes")
    return True
