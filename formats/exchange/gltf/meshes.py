"""A run of frames with one topology as a glTF mesh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._progress import Progress, between, silent
from ....core.drawing import MOST_UV_MAPS, Drawing, Layout
from ....geometry.arrays import Array, Frames
from ....geometry.conventions import MATERIAL_INDEX, NORMALS, UNPAINTED
from ....geometry.mesh import Look, Mesh
from ....geometry.track import Frame, Recording
from ....reel.array_store import ArrayStore, StoredFrames
from ...attributes import (
    COLOUR_KINDS,
    SHARP_EDGE,
    SHARP_FACE,
    as_float32,
    colour_layers,
    column,
    uv_maps,
    with_attributes,
)
from ...protocol import Destination
from ...rigging.rig import Rig
from ...shading import ShadingNormals
from ..curves import OF_BASIS
from .document import INDICES, VERTICES, Document
from .morphs import Morphs, UnitRange, capped, morphs_of, normal_targets
from .skins import binding

_MODES = {"points": 0, "lines": 1, "triangles": 4}
_SHADING = NORMALS, SHARP_FACE, SHARP_EDGE
_PLAIN = Look((0.8, 0.8, 0.8, 1.0), 0.5, 0.0)  # Blender's default material
_QUANTISED = "KHR_mesh_quantization"


class WrittenMesh(NamedTuple):
    """A mesh whose node must scale it by `step`, and its (F, targets) weights.

    `points` has the vertex that each of its own stands for.
    """

    number: int
    step: float
    weights: Array
    error: float
    points: Array


class MeshWriter:
    def __init__(self, document: Document, destination: Destination) -> None:
        self._document, self._omissions = document, destination.omissions
        self._most_targets, self._notify = destination.gltf.most_targets, destination.notify
        self._is_quantised = destination.gltf.quantize or destination.gltf.meshopt
        self._materials: dict[tuple[str, bool], int] = {}

    def write(self, run: Recording, limit: float, progress: Progress) -> WrittenMesh:
        """`limit` is the object-space error that the morph targets may add."""
        morphs = None if run.is_rigid else self._morphs(run, limit, between(progress, 0, 0.6))
        return self._write(run, morphs, None, between(progress, 0.6, 1))

    def write_skinned(self, rig: Rig) -> WrittenMesh:
        return self._write(rig.recording, rig.correctives, rig, silent)

    def _write(
        self, run: Recording, morphs: Morphs | None, rig: Rig | None, progress: Progress
    ) -> WrittenMesh:
        first, document = run.frame(0), self._document
        mesh, flat = first.mesh, column(first.mesh, SHARP_FACE, "face")
        # Without normals, a player shades every face flat.
        is_flat = flat is not None and bool(flat.all()) and not mesh.attribute(NORMALS)
        shading = ShadingNormals(run) if len(mesh.corners) and not is_flat else None
        drawing, layout = laid_out(run, first, is_flat)

        # Whole numbers are lengths in steps, by which their node scales them.
        step = morphs.step if morphs and self._is_quantised else 1.0
        base = morphs.base * np.float32(morphs.step / step) if morphs else first.positions
        attributes = {"POSITION": document.accessor(base[layout.points], VERTICES, bounds=True)}
        for name, values in self._surface_values(run, mesh, drawing, layout):
            attributes[name] = document.accessor(values, VERTICES)
        if shading:
            attributes["NORMAL"] = document.accessor(shading.of(first)[layout.corners], VERTICES)
        if rig:
            attributes |= binding(document, rig, layout.points)

        shared: dict[str, Any] = {"attributes": attributes}
        if morphs:
            unit_range = UnitRange(morphs.weights)
            targets = shared["targets"] = self._position_targets(morphs, unit_range, layout)
            if rig and rig.normal_changes:
                changes = normal_targets(rig.normal_changes, morphs.weights)
                self._add_normal_targets(targets, (n[layout.points] for n in changes), unit_range)
            elif shading:
                changes = normal_targets(_normals(run, shading, layout, progress), morphs.weights)
                self._add_normal_targets(targets, changes, unit_range)
        primitives = list(self._primitives(mesh, layout, shared))
        entry: dict[str, Any] = {"name": run.track.name, "primitives": primitives}
        if morphs is None:
            return WrittenMesh(
                document.add("meshes", entry), 1.0, np.zeros((1, 0)), 0.0, layout.points
            )
        entry["weights"] = unit_range.weights[0].tolist()
        return WrittenMesh(
            document.add("meshes", entry), step, unit_range.weights, morphs.error, layout.points
        )

    def _morphs(self, run: Recording, limit: float, progress: Progress) -> Morphs | None:
        morphs, most = morphs_of(run, limit, progress), self._most_targets
        if not morphs.blocks:
            return None
        if (needed := UnitRange(morphs.weights).weights.shape[1]) <= most:
            return morphs
        self._notify(
            f"{run.track.name!r} gets {most} morph targets, of the {needed:,} that its error "
            "limit needs; --max-targets allows more"
        )
        return capped(morphs, run, most)

    def _surface_values(
        self, run: Recording, mesh: Mesh, drawing: Drawing, layout: Layout
    ) -> Iterator[tuple[str, Array]]:
        """The UV maps and the main colors, under glTF's names."""
        maps = uv_maps(mesh)[:MOST_UV_MAPS] if len(mesh.corners) else []
        for number, uvs in enumerate(maps):
            flipped = uvs.values[layout.corners] * (1, -1) + (0, 1)
            yield f"TEXCOORD_{number}", np.nan_to_num(as_float32(flipped))
        layers = [one for one in mesh.attributes if one.kind in COLOUR_KINDS]
        for colours in drawing.draw("colours").values():
            yield "COLOR_0", np.nan_to_num(colours).clip(0, 1)
        kept = {one.name for one in (*maps, *(colour_layers(mesh) or layers)[:1])}
        self._omissions.add_attributes(mesh, {*kept, *OF_BASIS, *_SHADING, MATERIAL_INDEX})
        for one in run.attributes:
            if one.name in {*kept, MATERIAL_INDEX}:
                self._omissions.add("the changes of attributes", one.name)

    def _position_targets(
        self, morphs: Morphs, unit_range: UnitRange, layout: Layout
    ) -> list[dict[str, int]]:
        targets = []
        for target in unit_range.completed(map(np.multiply, morphs.targets(), unit_range.factors)):
            values = target[layout.points]
            values = _narrowest(values) if self._is_quantised else values * np.float32(morphs.step)
            if values.dtype != np.float32:
                self._document.require(_QUANTISED)
            targets.append({"POSITION": self._document.accessor(values, VERTICES, bounds=True)})
        return targets

    def _add_normal_targets(
        self, targets: list[dict[str, int]], changes: Iterator[Array], unit_range: UnitRange
    ) -> None:
        """As bytes, if that is allowed, where they are small enough."""
        grown = map(np.multiply, changes, unit_range.factors)
        rounded = (np.rint(127 * one) / 127 if np.abs(one).max() <= 1 else one for one in grown)
        for entry, values in zip(targets, unit_range.completed(rounded), strict=True):
            if is_small := self._is_quantised and bool(np.abs(values).max() <= 1):
                self._document.require(_QUANTISED)
                values = np.rint(127 * values).astype(np.int8)
            entry["NORMAL"] = self._document.accessor(values, VERTICES, normalized=is_small)

    def _primitives(
        self, mesh: Mesh, layout: Layout, shared: dict[str, Any]
    ) -> Iterator[dict[str, Any]]:
        """One for each material. glTF multiplies colors, where Blender shows one or the other."""
        if len(mesh.corners) and len(mesh.loose_edges):
            self._omissions.add("edges that belong to no face")
        indices = layout.indices.astype(np.uint16 if len(layout.points) < 0xFFFF else np.uint32)
        unpainted = mesh.notes.get(UNPAINTED, "").splitlines()
        for first, count, slot in layout.groups.tolist():
            entry = shared | {"mode": _MODES[layout.primitive]}
            if len(indices):
                entry["indices"] = self._document.accessor(indices[first : first + count], INDICES)
            name = mesh.materials[slot] if mesh.materials else ""
            if not (is_painted := "colours" in layout.arrays and name not in unpainted):
                entry["attributes"] = {
                    k: v for k, v in shared["attributes"].items() if k != "COLOR_0"
                }
            yield entry | {"material": self._material(mesh, name, is_painted)}

    def _material(self, mesh: Mesh, name: str, is_painted: bool) -> int:
        """Even a mesh without one gets one, since glTF's default is metal and has no back."""
        if (key := (name, is_painted)) not in self._materials:
            base_colour, *finish = mesh.looks.get(name, _PLAIN)
            values = np.nan_to_num([*base_colour, *finish]).clip(0, 1).tolist()
            *colour, roughness, metallic = [1, 1, 1, *values[3:]] if is_painted else values
            factors = {
                "baseColorFactor": colour,
                "roughnessFactor": roughness,
                "metallicFactor": metallic,
            }
            entry = {
                "name": name or "Default",
                "doubleSided": True,
                "pbrMetallicRoughness": factors,
            }
            entry |= {"alphaMode": "BLEND"} if colour[3] < 1 else {}
            self._materials[key] = self._document.add("materials", entry)
        return self._materials[key]


def laid_out(run: Recording, first: Frame, is_flat: bool) -> tuple[Drawing, Layout]:
    """The first frame, with its vertices split wherever the normals of any frame part."""
    drawing, mesh = Drawing(run.track.mesh), first.mesh
    if is_flat:
        unshaded = (one for one in mesh.attributes if one.name not in _SHADING)
        mesh = replace(mesh, attributes=tuple(unshaded))
    elif changing := [one for one in run.attributes if one.name in _SHADING]:
        for index in range(len(run.track.frame_numbers)):
            shaded = with_attributes(mesh, *(one.at(index) for one in changing))
            drawing.pose(Frame(shaded, first.positions))
    return drawing, drawing.pose(Frame(mesh, first.positions))


def _normals(run: Recording, shading: ShadingNormals, layout: Layout, progress: Progress) -> Frames:
    store, stored, count = ArrayStore(), [], len(run.track.frame_numbers)
    for index in range(count):
        stored.append(store.add(shading.of(run.frame(index))[layout.corners].astype(np.float16)))
        progress((index + 1) / count)
    return StoredFrames(store, stored, (count, *stored[0].shape), np.dtype(np.float16))


def _narrowest(values: Array) -> Array:
    for dtype in (np.int8, np.int16):
        if np.abs(values).max() <= np.iinfo(dtype).max and not (values % 1).any():
            return values.astype(dtype)
    return values
