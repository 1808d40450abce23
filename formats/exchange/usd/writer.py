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
from ....geometry.mesh import Look
from ....geometry.track import Track
from ...protocol import Destination
from ..collecting import unique_names
from ..hierarchy import Node, hidden_in_renders, in_terms_of, shared_key, tree_of
from ..libraries import atomic_path
from ..sample import PATH, SHAPE, TIME_CODES, UP_AXIS
from ..sampling import Sampler
from .layer import Layer
from .reader import FROM_Y_UP, cause_of
from .shapes import ShapeWriter, new_attribute, new_prim, valid_name

_ROOT, _LOOKS, _PROTOTYPES = "root", "Looks", "Prototypes"


def write_stage(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    recordings = [in_terms_of("USD", one) for one in recordings]
    with atomic_path(destination.path) as path:
        try:
            _Writer(path, destination, recordings).write()
        except Tf.ErrorException as error:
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
        self._materials: dict[str, Any] = {}
        first = self._tracks[0]
        self._codes_per_second = float(first.fps) * _positive(first.notes.get(TIME_CODES, "1"))

    def write(self) -> None:
        tree, first, sdf = tree_of(self._recordings), self._tracks[0], self._layer.sdf
        # A stage is referenced through one prim, so objects that came without a path get a root.
        if not any(PATH in track.notes for track in self._tracks):
            tree = Node("", children={_ROOT: Node(_ROOT, children=tree.children)})
        roots = list(tree.named_children(valid_name))
        is_y_up = first.notes.get(UP_AXIS) == "Y"
        times = [self._times(track) for track in self._tracks]
        sdf.startTimeCode, sdf.endTimeCode = (
            min(one[0] for one in times),
            max(one[-1] for one in times),
        )
        sdf.framesPerSecond, sdf.timeCodesPerSecond = float(first.fps), self._codes_per_second
        sdf.defaultPrim, sdf.documentation = roots[0][0], f"MeshReel {VERSION}"
        sdf.pseudoRoot.SetInfo("upAxis", "Y" if is_y_up else "Z")
        sdf.pseudoRoot.SetInfo("metersPerUnit", first.metres_per_unit or 1.0)

        # Materials go under the default prim, unless that is an object itself.
        home = Node("") if roots[0][1].recordings else roots[0][1]
        siblings = [name for name, _ in (home.named_children(valid_name) if home.name else roots)]
        looks = Sdf.Path(f"/{roots[0][0]}" if home.name else "/").AppendChild(
            unique_names([*siblings, _LOOKS], "{}_{:03}")[-1]
        )
        names = list(
            dict.fromkeys(name for one in self._tracks for name in one.mesh.materials if name)
        )
        paths = map(looks.AppendChild, unique_names(list(map(valid_name, names)), "{}_{:03}"))
        self._materials = dict(zip(names, paths, strict=True))

        for name, node in roots:
            self._write_node(sdf.pseudoRoot, name, node, FROM_Y_UP.T if is_y_up else np.eye(4))
        if names:
            self._write_materials(
                new_prim(sdf.GetPrimAtPath(looks.GetParentPath()), looks.name, "Scope")
            )
        del sdf
        self._layer.finish()

    def _write_node(self, parent: Any, name: str, node: Node, turn: Array) -> None:
        """`turn` undoes the turn to Z up, in the topmost objects."""
        track = node.track
        prim = new_prim(parent, name, "Xform", _shown_name(name, node))
        taken = []
        if track is not None:
            self._write_matrices(prim, turn @ node.local_matrices(), self._times(track))
            turn = np.eye(4)
            is_hidden = hidden_in_renders(track) is not None
            # A prim that is its own shape would hide its children along with itself.
            if (
                PATH in track.notes
                and SHAPE not in track.notes
                and not (node.children and (is_hidden or track.shapes))
            ):
                self._write_shape(prim, node.recordings[0])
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
                    self._write_shape(shape, recording, may_share=is_alone)
                    self._write_visibility(prim if is_alone else shape, recording.track)
        for child_name, child in node.named_children(valid_name, taken):
            self._write_node(prim, child_name, child, turn)

    def _write_shape(self, prim: Any, recording: AnyRecording, may_share: bool = False) -> None:
        track, key, step = recording.track, shared_key(recording), next(self._steps)
        if may_share and key in self._written and not track.shapes:
            prim.typeName = self._layer.sdf.GetPrimAtPath(self._written[key]).typeName
            prim.referenceList.Prepend(Sdf.Reference(primPath=self._written[key]))
            return
        sampler = Sampler(recording, self._omissions)
        ShapeWriter(self._layer, prim, sampler, self._materials, self._times(track)).write(step)
        if may_share and not any(track.mesh.materials):  # a reference cannot bind beyond its prim
            self._written[key] = prim.path
        if track.shapes:
            home, paths = new_prim(prim, _PROTOTYPES, "Scope"), []
            valid = unique_names(list(map(valid_name, track.shapes)), "{}_{:03}")
            for name, shape_name in zip(track.shapes, valid, strict=True):
                prototype = new_prim(home, shape_name, "Xform", name)
                if name in self._shapes:
                    self._write_shape(new_prim(prototype, shape_name, ""), self._shapes[name])
                paths.append(prototype.path)
            Sdf.RelationshipSpec(prim, "prototypes", False).targetPathList.explicitItems = paths

    def _write_matrices(self, prim: Any, matrices: Array, times: Array) -> None:
        if len(matrices) == 1 and np.allclose(matrices[0], np.eye(4), rtol=0, atol=1e-12):
            return
        values = [Gf.Matrix4d(matrix.T.tolist()) for matrix in matrices]
        self._write_scalars(new_attribute(prim, "xformOp:transform", "matrix4d"), values, times)
        new_attribute(prim, "xformOpOrder", "token[]", ["xformOp:transform"], uniform=True)

    def _write_visibility(self, prim: Any, track: Track) -> None:
        if (hidden := hidden_in_renders(track)) is not None:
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
