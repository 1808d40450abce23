"""Skinning and blend shapes, which the library evaluates for one time after another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pxr import Usd, UsdSkel, Vt

from ...._errors import MeshReelError
from ....geometry.arrays import Array
from ....geometry.conventions import NORMALS
from ..sample import Primvar, Sample


class Skins:
    """Finds what a prim is bound to."""

    def __init__(self) -> None:
        self._cache = UsdSkel.Cache()
        self._by_root: dict[Any, dict[Any, Skin]] = {}

    def of(self, prim: Any) -> Skin | None:
        root, everything = UsdSkel.Root.Find(prim), Usd.TraverseInstanceProxies()
        if not root:
            return None
        if root.GetPath() not in self._by_root:
            self._cache.Populate(root, everything)
            self._by_root[root.GetPath()] = {
                query.GetPrim().GetPath(): Skin(query, skeleton)
                for binding in self._cache.ComputeSkelBindings(root, everything)
                if (skeleton := self._cache.GetSkelQuery(binding.GetSkeleton()))
                for query in binding.GetSkinningTargets()
            }
        return self._by_root[root.GetPath()].get(prim.GetPath())


class Skin:
    """A prim's binding to a skeleton. One that `has_joints` is in the skeleton's space."""

    def __init__(self, query: Any, skeleton: Any) -> None:
        self._query, self._skeleton, self._animation = query, skeleton, skeleton.GetAnimQuery()
        self.prims = [one.GetPrim() for one in (skeleton, self._animation) if one]
        self.has_joints = query.HasJointInfluences()
        self.is_rigid = self.has_joints and query.IsRigidlyDeformed()
        self._bends = self.has_joints and not self.is_rigid
        self._morphs = bool(self._animation and query.HasBlendShapes())
        self.deforms = self._bends or self._morphs

    def attributes(self) -> Iterator[Any]:
        """Those that can change the pose."""
        own = self._query.GetPrim().GetPropertiesInNamespace("primvars:skel")
        yield from (one for one in own if isinstance(one, Usd.Attribute))
        yield from self._animation.GetPrim().GetAttributes() if self._animation else ()

    def matrix(self, time: float) -> Array:
        """(4, 4): where a prim that `is_rigid` stands in the skeleton's space."""
        return np.array(self._query.ComputeSkinnedTransform(self._joints(time), time)).T

    def deformed(self, sample: Sample, time: float) -> Sample:
        points = _vectors(sample.positions)
        normals = next((one for one in reversed(sample.primvars) if one.name == NORMALS), None)
        normals, vertices = _with_vertices(normals, sample)
        directions = np.zeros((0, 3)) if normals is None else normals.values
        if self._morphs:
            directions = directions + self._morph(points, time)[vertices]
        if self._bends:
            joints = self._joints(time)
            if not self._query.ComputeSkinnedPoints(joints, points, time):
                raise MeshReelError("Its joint weights do not fit its points or its skeleton")
            if normals is not None:
                directions = self._turned(directions, vertices, joints, len(points), time)
        primvars = [one for one in sample.primvars if one.name != NORMALS]
        primvars += [] if normals is None else [normals._replace(values=directions)]
        return replace(sample, positions=np.array(points), primvars=primvars)

    def _joints(self, time: float) -> Any:
        joints = self._skeleton.ComputeSkinningTransforms(time)
        if not joints:
            raise MeshReelError(f"The skeleton {self.prims[0].GetName()!r} has no valid bind pose")
        return joints

    def _morph(self, points: Any, time: float) -> Array:
        """Add the blend shapes to the points. Returns (V, 3): what they add to the normals."""
        shapes, indices, point_offsets, normal_offsets = self._blend_shapes
        changes = Vt.Vec3fArray(len(points))
        if weights := self._animation.ComputeBlendShapeWeights(time):
            if mapper := self._query.GetBlendShapeMapper():
                weights = mapper.Remap(weights)
            shares = shapes.ComputeSubShapeWeights(weights)
            shapes.ComputeDeformedPoints(*shares, indices, point_offsets, points)
            shapes.ComputeDeformedPoints(*shares, indices, normal_offsets, changes)
        return np.array(changes)

    @cached_property
    def _blend_shapes(self) -> tuple[Any, Any, Any, Any]:
        """Their query, and the points of each. Then the offsets of points, and of normals."""
        shapes = UsdSkel.BlendShapeQuery(UsdSkel.BindingAPI(self._query.GetPrim()))

        def normal_offsets(place: int) -> Any:
            own = shapes.GetInbetween(place) or shapes.GetBlendShape(
                shapes.GetBlendShapeIndex(place)
            )
            attribute = own and own.GetNormalOffsetsAttr()
            return (attribute and attribute.Get()) or Vt.Vec3fArray()

        offsets = shapes.ComputeSubShapePointOffsets()
        normals = [normal_offsets(n) if own else own for n, own in enumerate(offsets)]
        return shapes, shapes.ComputeBlendShapePointIndices(), offsets, normals

    def _turned(
        self, normals: Array, vertices: Array, joints: Any, count: int, time: float
    ) -> Array:
        """The normals at some of the `count` vertices, as the joints turn them."""
        query, turned = self._query, _vectors(normals)
        if mapper := query.GetJointMapper():
            joints = mapper.RemapTransforms(joints)
        matrices = np.array([*np.array(joints), np.array(query.GetGeomBindTransform(time))])
        inverses = np.linalg.pinv(matrices[:, :3, :3]).transpose(0, 2, 1)
        *_, bind = for_normals = Vt.Matrix3dArray.FromNumpy(np.ascontiguousarray(inverses))
        indices, weights = (
            type(one).FromNumpy(np.array(one).reshape(count, -1)[vertices].reshape(-1))
            for one in query.ComputeVaryingJointInfluences(count, time)
        )
        width = query.GetNumInfluencesPerComponent()
        method = query.GetSkinningMethod()
        UsdSkel.SkinNormals(method, bind, for_normals[:-1], indices, weights, width, turned)
        return np.array(turned)


def _with_vertices(normals: Primvar | None, sample: Sample) -> tuple[Primvar | None, Array]:
    """Normals on points or on corners, and the vertex of each."""
    count, corners = len(sample.positions), sample.corners
    if normals is not None and normals.values.shape[1] == 3:
        values = normals.values
        if normals.scope == "constant" and len(values) == 1:
            normals = normals._replace(scope="vertex", values=np.repeat(values, count, axis=0))
        elif normals.scope == "uniform" and len(values) == len(sample.sizes):
            values = np.repeat(values, sample.sizes.clip(0), axis=0)
            normals = normals._replace(scope="faceVarying", values=values)
        if normals.scope != "faceVarying" and len(normals.values) == count:
            return normals, np.arange(count)
        if len(normals.values) == len(corners):
            return normals, corners.clip(0, count - 1)
    return None, np.zeros(0, int)


def _vectors(values: Array) -> Any:
    return Vt.Vec3fArray.FromNumpy(np.ascontiguousarray(values, np.float32))
