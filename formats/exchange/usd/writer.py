"""Writing tracks as a USD layer, one object after another."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, Sdf, Tf

from ...._errors import MeshReelError
from ...._progress import shares_of
from ...._version import VERSION
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording
from ....geometry.locators import properties_of
from ....geometry.mesh import Look
from ....geometry.track import Track
from ...protocol import Destination
from ...rigging.rig import Rig
from ..collecting import unique_names
from ..hierarchy import Node, hidden_in_renders, in_terms_of, shared_key, tree_of
from ..lenses import lenses_of
from ..libraries import atomic_path, check_room
from ..sample import INSTANCE, PATH, SHAPE, TIME_CODES, UP_AXIS
from ..sampling import Sampler
from .cameras import lens_values
from .custom import write_properties
from .layer import Layer
from .shapes import ShapeWriter, new_attribute, new_prim, valid_name
from .skeletons import measured, write_skeleton
from .stages import FROM_Y_UP, GENERATED, cause_of

_ROOT, _LOOKS, _PROTOTYPES = "root", "Looks", "Prototypes"


def write_stage(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    recordings = in_terms_of("USD", recordings)
    with atomic_path(destination.path) as path:
        try:
            _Writer(path, destination, recordings).write()
        except Tf.ErrorException as error:
            check_room(path.parent)
            raise MeshReelError(f"Cannot write {destination.path}: {cause_of(error)}") from None


class _Writer:
    def __init__(
        self, path: Path, destination: Destination, recordings: Sequence[AnyRecording]
    ) -> None:
        self._layer, self._omissions = Layer(path), destination.omissions
        self._recordings, self._progress = recordings, destination.progress
        self._tracks = [one.track for one in recordings]
        self._shapes = {one.track.name: one for one in recordings if one.track.is_shape}
        uses = sum(1 + len(track.shapes) for track in self._tracks if not track.is_shape)
        self._steps = shares_of(destination.progress, [1] * uses)
        self._written: dict[Hashable, Any] = {}
        self._prototypes: dict[Hashable, Any] = {}
        self._path, self._rigs, self._notify = path, destination.rigs, destination.notify
        self._skinned: dict[Any, Rig] = {}  # by their meshes' paths
        self._materials: dict[str, Any] = {}
        first = self._tracks[0]
        self._codes_per_second = float(first.fps) * _positive(first.notes.get(TIME_CODES, "1"))
        self._unit = first.metres_per_unit or 1.0
        # Packages are made for augmented reality, where Y is up.
        self._is_y_up = first.notes.get(UP_AXIS) == "Y" or path.suffix.lower() == ".usdz"

    def write(self) -> None:
        tree, first, sdf = (
            tree_of(self._recordings, self._omissions),
            self._tracks[0],
            self._layer.sdf,
        )
        # A stage is referenced through one prim, which must hold all objects and their materials.
        root, *others = tree.children.values()
        has_materials = any(name for one in self._tracks for name in one.mesh.materials)
        is_bare = root.track and PATH not in root.track.notes
        if is_new := bool(others or is_bare or (has_materials and not root.is_empty)):
            root = Node(_ROOT, children=tree.children)
        name = valid_name(root.name)
        times = [self._times(track) for track in self._tracks]
        sdf.startTimeCode, sdf.endTimeCode = (
            min(one[0] for one in times),
            max(one[-1] for one in times),
        )
        sdf.framesPerSecond, sdf.timeCodesPerSecond = float(first.fps), self._codes_per_second
        sdf.defaultPrim, sdf.documentation = name, f"MeshReel {VERSION}"
        sdf.pseudoRoot.SetInfo("upAxis", "Y" if self._is_y_up else "Z")
        sdf.pseudoRoot.SetInfo("metersPerUnit", self._unit)

        siblings = [own for own, _ in root.named_children(valid_name)]
        looks = Sdf.Path(f"/{name}").AppendChild(_unused(_LOOKS, siblings))
        self._materials = _places_of_materials(self._tracks, looks)
        self._write_node(sdf.pseudoRoot, name, root, FROM_Y_UP.T if self._is_y_up else np.eye(4))
        if is_new:
            group, key = GENERATED.split(":")
            sdf.GetPrimAtPath(f"/{name}").customData = {group: {key: True}}
        if self._materials:
            self._write_materials(new_prim(sdf.GetPrimAtPath(f"/{name}"), looks.name, "Scope"))
        del sdf
        self._layer.finish()
        for mesh, rig in self._skinned.items():
            self._notify(measured(self._path, mesh, rig, self._times(rig.recording.track)))

    def _write_node(self, parent: Any, name: str, node: Node, turn: Array) -> None:
        """`turn` undoes the turn to Z up, in the topmost objects."""
        track = node.track
        prim = new_prim(parent, name, "Xform", _shown_name(name, node))
        taken = []
        if track is not None:
            self._write_matrices(prim, turn @ node.local_matrices(), self._times(track))
            turn = np.eye(4)
            is_hidden = hidden_in_renders(track) is not None
            write_properties(prim, properties_of(track.notes))
            if rig := self._rigs.get(track.name):
                mesh = new_prim(prim, name, "", track.name)
                self._write_shape(mesh, rig.recording, self._materials)
                write_skeleton(self._layer, prim, mesh, rig, self._times(track))
                self._skinned[mesh.path], taken = rig, [one.name for one in prim.nameChildren]
            elif node.is_empty:
                self._write_hidden(prim, node.hidden_as_group(self._omissions), track)
            elif INSTANCE in track.notes and len(node.recordings) == 1 and not node.children:
                prim.instanceable = True
                prim.referenceList.Prepend(
                    Sdf.Reference(primPath=self._prototype(node.recordings[0]))
                )
                self._write_visibility(prim, track)
            # A prim that is its own shape would hide its children along with itself.
            elif (
                PATH in track.notes
                and SHAPE not in track.notes
                and not (node.children and (is_hidden or track.shapes))
            ):
                self._write_shape(prim, node.recordings[0], self._materials)
                self._write_visibility(prim, track)
                taken = [child.name for child in prim.nameChildren]
            else:
                wanted = (one.track.notes.get(SHAPE, name) for one in node.recordings)
                taken = unique_names(list(map(valid_name, wanted)), "{}_{:03}")
                for shape_name, recording in zip(taken, node.recordings, strict=True):
                    own = recording.track.name
                    shape = new_prim(
                        prim, shape_name, "", own if valid_name(own) == shape_name else ""
                    )
                    is_alone = len(taken) == 1 and not node.children
                    if is_alone:
                        self._write_shared(shape, recording)
                    else:
                        self._write_shape(shape, recording, self._materials)
                    self._write_visibility(prim if is_alone else shape, recording.track)
        for child_name, child in node.named_children(valid_name, taken):
            self._write_node(prim, child_name, child, turn)

    def _prototype(self, recording: AnyRecording) -> Any:
        """The path of what a native instance refers to, which is written when first needed."""
        track, sdf = recording.track, self._layer.sdf
        if track.notes[INSTANCE] == SHAPE and len(track.shapes) == 1:
            recording = self._shapes.get(track.shapes[0], recording)
        key = shared_key(recording), recording.track.shapes
        if key not in self._prototypes:
            home_name = _unused(_PROTOTYPES, [sdf.defaultPrim])
            home = sdf.GetPrimAtPath(home_name) or Sdf.PrimSpec(sdf, home_name, Sdf.SpecifierClass)
            name = valid_name(track.notes.get(SHAPE) or track.notes.get(PATH, "").split("/")[-1])
            prototype = new_prim(home, f"{name}_{len(self._prototypes)}", "Xform")
            self._prototypes[key] = prototype.path
            shape = new_prim(prototype, name, "")
            # Nothing in an instance can be bound to what is outside it.
            tracks = [recording.track, *(one.track for one in self._shapes_of(recording.track))]
            looks = _unused(_LOOKS, [one.name for one in self._materials.values()])
            materials = _places_of_materials(tracks, shape.path.AppendChild(looks))
            self._write_shape(shape, recording, materials)
            scope = new_prim(shape, looks, "Scope") if materials else None
            for own, path in materials.items():
                material = new_prim(scope, path.name, "Material")
                material.referenceList.Prepend(Sdf.Reference(primPath=self._materials[own]))
        return self._prototypes[key]

    def _write_shared(self, prim: Any, recording: AnyRecording) -> None:
        """A shape that was written before is only referred to."""
        track, key = recording.track, shared_key(recording)
        if key in self._written and not (track.shapes or track.is_locator):
            first = self._layer.sdf.GetPrimAtPath(self._written[key])
            prim.typeName = first.typeName
            if first.HasInfo("displayName") and not prim.HasInfo("displayName"):
                prim.SetInfo("displayName", prim.name)  # or it would take the other's
            prim.referenceList.Prepend(Sdf.Reference(primPath=self._written[key]))
            return
        self._write_shape(prim, recording, self._materials)
        if not (track.is_locator or any(track.mesh.materials)):  # it could not bind beyond its prim
            self._written[key] = prim.path

    def _write_shape(self, prim: Any, recording: AnyRecording, materials: dict[str, Any]) -> None:
        if (track := recording.track).camera is not None:
            prim.typeName = "Camera"
            for name, kind, values in lens_values(lenses_of(track.camera), self._unit):
                own = values if any(one != values[0] for one in values) else values[:1]
                self._write_scalars(new_attribute(prim, name, kind), own, self._times(track))
            return
        sampler = Sampler(recording, self._omissions)
        ShapeWriter(self._layer, prim, sampler, materials, self._times(track)).write(
            next(self._steps)
        )
        if track.shapes:
            home, paths = new_prim(prim, _PROTOTYPES, "Scope"), []
            valid = unique_names(list(map(valid_name, track.shapes)), "{}_{:03}")
            for name, shape_name in zip(track.shapes, valid, strict=True):
                prototype = new_prim(home, shape_name, "Xform", name)
                if name in self._shapes:
                    shape = new_prim(prototype, shape_name, "")
                    self._write_shape(shape, self._shapes[name], materials)
                paths.append(prototype.path)
            Sdf.RelationshipSpec(prim, "prototypes", False).targetPathList.explicitItems = paths

    def _shapes_of(self, track: Track) -> list[AnyRecording]:
        return [self._shapes[name] for name in track.shapes if name in self._shapes]

    def _write_matrices(self, prim: Any, matrices: Array, times: Array) -> None:
        if len(matrices) == 1 and np.allclose(matrices[0], np.eye(4), rtol=0, atol=1e-12):
            return
        values = [Gf.Matrix4d(matrix.T.tolist()) for matrix in matrices]
        self._write_scalars(new_attribute(prim, "xformOp:transform", "matrix4d"), values, times)
        new_attribute(prim, "xformOpOrder", "token[]", ["xformOp:transform"], uniform=True)

    def _write_visibility(self, prim: Any, track: Track) -> None:
        self._write_hidden(prim, hidden_in_renders(track), track)

    def _write_hidden(self, prim: Any, hidden: Array | None, track: Track) -> None:
        if hidden is not None:
            changes = np.flatnonzero(np.diff(hidden, prepend=~hidden[:1]))
            states = ["invisible" if is_hidden else "inherited" for is_hidden in hidden[changes]]
            attribute = new_attribute(prim, "visibility", "token")
            self._write_scalars(attribute, states, self._times(track)[changes])

    def _write_scalars(self, attribute: Any, values: Sequence[Any], times: Array) -> None:
        if len(values) == 1:
            attribute.default = values[0]
            return
        for time, value in zip(times.tolist(), values, strict=True):
            self._layer.sdf.SetTimeSample(attribute.path, time, value)

    def _write_materials(self, home: Any) -> None:
        looks = {name: look for one in self._tracks for name, look in one.mesh.looks.items()}
        for name, path in self._materials.items():
            material = new_prim(home, path.name, "Material", name)
            if name in looks:
                _write_look(material, looks[name])

    def _times(self, track: Track) -> Array:
        return track.frame_numbers * (self._codes_per_second / float(track.fps))


def _unused(name: str, taken: Sequence[str]) -> str:
    return unique_names([*taken, name], "{}_{:03}")[-1]


def _places_of_materials(tracks: Sequence[Track], home: Any) -> dict[str, Any]:
    """The path under `home` of each of the tracks' materials, by its name."""
    names = list(dict.fromkeys(name for one in tracks for name in one.mesh.materials if name))
    valid = unique_names(list(map(valid_name, names)), "{}_{:03}")
    return dict(zip(names, map(home.AppendChild, valid), strict=True))


def _shown_name(valid: str, node: Node) -> str:
    """The name that an identifier stands for. It may come from a track, if its path has lost it."""
    spellings = (one.track.name for one in node.recordings)
    return next((name for name in spellings if valid_name(name) == valid), node.name)


def _write_look(material: Any, look: Look) -> None:
    shader = new_prim(material, "Surface", "Shader")
    new_attribute(shader, "info:id", "token", "UsdPreviewSurface", uniform=True)
    new_attribute(shader, "inputs:diffuseColor", "color3f", Gf.Vec3f(*look.base_colour[:3]))
    values = {
        "opacity": look.base_colour[3],
        "roughness": look.roughness,
        "metallic": look.metallic,
    }
    for name, value in values.items():
        new_attribute(shader, f"inputs:{name}", "float", float(value))
    output = new_attribute(shader, "outputs:surface", "token")
    new_attribute(material, "outputs:surface", "token").connectionPathList.explicitItems = [
        output.path
    ]


def _positive(text: str) -> float:
    try:
        return float(text) if 0 < float(text) < np.inf else 1.0
    except ValueError:
        return 1.0
