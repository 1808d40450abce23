"""A rig as UsdSkel, and the error of the file that was written."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, Sdf, Usd, Vt

from ....geometry.arrays import Array
from ...rigging.rig import Rig
from ..collecting import unique_names
from ..gltf.morphs import UnitRange, normal_targets
from ..sample import Sample
from .layer import Layer, Series
from .shapes import new_attribute, new_prim, valid_name
from .skinning import Skins


def write_skeleton(layer: Layer, root: Any, mesh: Any, rig: Rig, times: Array) -> None:
    """Bind the prim of a rig's mesh to a new skeleton beside it. `times` are its time codes."""
    root.typeName = "SkelRoot"
    skeleton = new_prim(root, unique_names([mesh.name, "Skeleton"], "{}_{:03}")[1], "Skeleton")
    animation, skin = new_prim(skeleton, "Take", "SkelAnimation"), rig.skin
    first, *others = unique_names(list(map(valid_name, rig.names)), "{}_{:03}")
    for prim in (skeleton, animation):
        new_attribute(prim, "joints", "token[]", [first, *(f"{first}/{n}" for n in others)], True)
    binds = Vt.Matrix4dArray.FromNumpy(np.ascontiguousarray(skin.binds.swapaxes(1, 2)))
    for name in ("bindTransforms", "restTransforms"):
        new_attribute(skeleton, name, "matrix4d[]", binds, uniform=True)
    _relate(skeleton, "skel:animationSource", [animation])
    _relate(mesh, "skel:skeleton", [skeleton])

    new_attribute(mesh, "primvars:skel:geomBindTransform", "matrix4d", Gf.Matrix4d(1))
    for name, kind, values in (
        ("jointIndices", "int[]", Vt.IntArray.FromNumpy(skin.bones.astype(np.int32).ravel())),
        ("jointWeights", "float[]", Vt.FloatArray.FromNumpy(skin.weights.ravel())),
    ):
        primvar = new_attribute(mesh, f"primvars:skel:{name}", kind, values)
        primvar.SetInfo("interpolation", "vertex")
        primvar.SetInfo("elementSize", skin.bones.shape[1])

    def key(prim: Any, name: str, kind: str, own: Array, frames: Any) -> None:
        series = Series(layer, new_attribute(prim, name, kind), own, is_dense=True)
        for values in frames:
            series.add(values)

    places, scales = rig.scale_keys(range(len(rig.names)))
    key(animation, "translations", "float3[]", times, np.stack([k.locations for k in rig.keys], 1))
    key(animation, "rotations", "quatf[]", times, np.stack([k.rotations for k in rig.keys], 1))
    key(animation, "scales", "half3[]", np.interp(places, range(len(times)), times), scales)
    key(root, "extent", "float3[]", times, (_extent(rig, frame) for frame in range(len(times))))
    if rig.correctives:
        weights = _write_blend_shapes(mesh, animation, rig)
        key(animation, "blendShapeWeights", "float[]", times, weights)


def measured(path: Path, mesh: Any, rig: Rig, times: Array) -> str:
    """What to tell of the mesh at a prim's path, as the library skins it in the finished file."""
    stage = Usd.Stage.Open(os.fsencode(path))
    prim = stage.GetPrimAtPath(mesh)
    skin, rest = Skins().of(prim), Sample("mesh", np.array(prim.GetAttribute("points").Get()))
    assert skin
    error = rig.error_of(lambda frame: skin.deformed(rest, times[frame]).positions, slice(None))
    return rig.summary(error, len(prim.GetAttribute("skel:blendShapes").Get() or ()))


def _extent(rig: Rig, frame: int) -> Array:
    """Of what is shown."""
    points = rig.wanted(frame)[rig.shown[frame, rig.skin.bones[:, 0]]]
    if not len(points):
        return np.zeros((2, 3))
    axes = np.ascontiguousarray(points.T)
    return np.array([axes.min(axis=1), axes.max(axis=1)])


def _write_blend_shapes(mesh: Any, animation: Any, rig: Rig) -> Array:
    """Returns their (F, shapes) weights."""
    morphs = rig.correctives
    assert morphs
    unit_range = UnitRange(morphs.weights)
    shapes: list[Any] = []
    for target in unit_range.completed(map(np.multiply, morphs.targets(), unit_range.factors)):
        shapes.append(new_prim(mesh, f"Corrective_{len(shapes) + 1}", "BlendShape"))
        new_attribute(shapes[-1], "offsets", "vector3f[]", _vectors(target * morphs.step), True)
    if rig.normal_changes:
        changes = normal_targets(rig.normal_changes, morphs.weights)
        grown = unit_range.completed(map(np.multiply, changes, unit_range.factors))
        for shape, values in zip(shapes, grown, strict=True):
            new_attribute(shape, "normalOffsets", "vector3f[]", _vectors(values), True)
    names = [shape.name for shape in shapes]
    new_attribute(mesh, "skel:blendShapes", "token[]", names, uniform=True)
    new_attribute(animation, "blendShapes", "token[]", names, uniform=True)
    _relate(mesh, "skel:blendShapeTargets", shapes)
    return unit_range.weights


def _relate(prim: Any, name: str, targets: list[Any]) -> None:
    schemas = dict.fromkeys([*prim.GetInfo("apiSchemas").prependedItems, "SkelBindingAPI"])
    prim.SetInfo("apiSchemas", Sdf.TokenListOp.Create(prependedItems=list(schemas)))
    relationship = Sdf.RelationshipSpec(prim, name, False)
    relationship.targetPathList.explicitItems = [one.path for one in targets]


def _vectors(values: Array) -> Any:
    return Vt.Vec3fArray.FromNumpy(np.ascontiguousarray(values, np.float32))
