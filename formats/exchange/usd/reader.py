"""Finding the objects of a USD stage, with their transforms and their frames."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Tf, Usd, UsdGeom, UsdLux, UsdShade, UsdSkel, UsdUtils

from ...._errors import MeshReelError
from ...._limits import MAX_FRAMES, within_limit
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording
from ....geometry.conventions import INSTANCE_INDEX
from ....geometry.joining import join_frames, moved
from ....geometry.mesh import Attribute, GeometryType, Mesh
from ....geometry.track import Frame, frame_rate
from ...instances import instance_values, realized
from ...protocol import Input
from ..collecting import Content, SceneObject, collect, timeline, warning_once
from ..frames import FrameMaker
from ..sample import ORIGIN, PATH, SHAPE, TIME_CODES, UP_AXIS
from .prims import Materials, Shape, geometry_of, name_of, notes_of, sampled_attributes

# As in Blender, a stage with Y up is turned as a whole, and its vertices stay as they are.
FROM_Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)

_IDENTITY, _SHOWN = np.eye(4)[None], np.zeros(1, bool)
_MOST_WARNINGS = 5
_Make = Callable[[int], Frame]


def read_stage(source: Input) -> list[AnyRecording]:
    if not Path(source.path).stat().st_size:
        raise MeshReelError("it is empty")
    diagnostics, warn = UsdUtils.CoalescingDiagnosticDelegate(), warning_once(source)
    try:
        return _read(Usd.Stage.Open(os.fspath(source.path)), source)
    except (Tf.ErrorException, UnicodeError) as error:
        raise MeshReelError(f"it is damaged, or not a USD file ({cause_of(error)})") from None
    finally:
        # Such as for a referenced file that is missing.
        for one in diagnostics.TakeUncoalescedDiagnostics()[:_MOST_WARNINGS]:
            with contextlib.suppress(UnicodeError):  # it quotes a damaged name
                warn(re.sub(r" \(\w+ stage on stage .*", "", " ".join(one.commentary.split())))


def cause_of(error: Exception) -> str:
    """The first message of a USD exception, without the place in its sources."""
    first = error.args[0] if error.args else error
    try:
        return " ".join(str(getattr(first, "commentary", first)).split())[:200]
    except UnicodeError:
        return "a name is not text"


def _read(stage: Any, source: Input) -> list[AnyRecording]:
    root = stage.GetRootLayer()
    codes_per_second = stage.GetTimeCodesPerSecond()
    fps = frame_rate(stage.GetFramesPerSecond() if root.HasFramesPerSecond() else codes_per_second)
    codes_per_frame = float(frame_rate(codes_per_second) / fps)
    if any(prim.IsA(UsdSkel.Skeleton) for prim in _prims(stage)):
        _bake_skinning(stage)
    numbers = timeline(_frame_numbers(stage, codes_per_frame), source)

    is_y_up = UsdGeom.GetStageUpAxis(stage) == "Y"
    notes = {ORIGIN: "USD"} | ({UP_AXIS: "Y"} if is_y_up else {})
    notes |= {TIME_CODES: repr(codes_per_frame)} if codes_per_frame != 1 else {}
    walk = _Walk(source, numbers * codes_per_frame)
    objects = [
        replace(
            one,
            matrices=FROM_Y_UP @ one.matrices if is_y_up else one.matrices,
            notes={**one.notes, **notes},
        )
        for prim in _children(stage.GetPseudoRoot())
        for one in walk.objects(prim, _IDENTITY, _SHOWN)
    ]
    return collect(objects, fps, numbers, UsdGeom.GetStageMetersPerUnit(stage), source)


def _prims(stage: Any) -> Any:
    return stage.Traverse(Usd.TraverseInstanceProxies())


def _children(prim: Any) -> Any:
    return prim.GetFilteredChildren(Usd.TraverseInstanceProxies())


def _bake_skinning(stage: Any) -> None:
    """Into the session layer, which is in memory, so that the file stays as it is."""
    stage.SetEditTarget(stage.GetSessionLayer())
    while instances := {
        prim.GetPath()
        for skeleton in _prims(stage)
        if skeleton.IsA(UsdSkel.Skeleton) and skeleton.IsInstanceProxy()
        for prim in map(stage.GetPrimAtPath, skeleton.GetPath().GetPrefixes())
        if prim.IsInstance() and not prim.IsInstanceProxy()
    }:
        for path in instances:  # an instance cannot be edited
            stage.GetPrimAtPath(path).SetInstanceable(False)
    UsdSkel.BakeSkinning(stage.Traverse())


def _frame_numbers(stage: Any, codes_per_frame: float) -> list[Array]:
    """Every whole frame of the stage's range, and every sample in it or just beyond it."""
    samples, is_animated = set(), False
    for prim in _prims(stage):
        if prim.IsA(UsdGeom.Imageable) or prim.IsA(UsdGeom.Subset):
            for attribute in prim.GetAttributes() if not _is_left_out(prim) else ():
                if attribute.ValueMightBeTimeVarying():
                    is_animated = True
                    samples.update(attribute.GetTimeSamples())
    numbers = np.array(sorted(samples)) / codes_per_frame
    first, last = (
        code / codes_per_frame for code in (stage.GetStartTimeCode(), stage.GetEndTimeCode())
    )
    if not (stage.HasAuthoredTimeCodeRange() and first <= last) and len(numbers):
        first, last = numbers[[0, -1]]
    if not np.isfinite([first, last]).all():
        raise MeshReelError("Its time codes are not numbers")
    if not is_animated:
        return [np.array([first])]
    within_limit(int(max(last - first, 0)), MAX_FRAMES, "frames")
    whole = np.arange(np.ceil(first), np.floor(last) + 1)
    return [np.array([first]), whole, numbers[(numbers > first - 1) & (numbers < last + 1)]]


def _is_left_out(prim: Any) -> str | None:
    """What kind of thing a prim is, if it is one that a track cannot hold."""
    if prim.IsA(UsdGeom.Camera):
        return "cameras"
    if prim.HasAPI(UsdLux.LightAPI) and not geometry_of(prim):
        return "lights"
    if prim.IsA(UsdSkel.Skeleton):
        return "skeletons, whose motion is in the meshes"
    if prim.IsA(UsdGeom.Imageable) and (purpose := prim.GetAttribute("purpose").Get()) in (
        "proxy",
        "guide",
    ):
        return f"{purpose} geometry"
    if prim.IsA(UsdGeom.Gprim) and not geometry_of(prim):
        return f"{prim.GetTypeName()} prims"
    return None


class _Walk:
    def __init__(self, source: Input, times: Array) -> None:
        self._omissions, self._warn, self._times = source.omissions, warning_once(source), times
        self._materials = Materials(source.omissions)
        self._contents: dict[object, Content] = {}
        self._geometries: dict[Content, GeometryType | None] = {}

    def objects(self, prim: Any, matrices: Array, hidden: Array) -> Iterator[SceneObject]:
        """A prim's and those under it, given its parent's world matrices and visibility."""
        if what := _is_left_out(prim):
            self._omissions.add(what, name_of(prim))
            if not prim.IsA(UsdSkel.Skeleton):
                return
        if prim.IsA(UsdShade.Material):
            return
        matrices, hidden = self._matrices(prim, matrices), self._hidden(prim, hidden)
        if geometry := geometry_of(prim):
            owner = prim.GetParent() if _is_only_shape(prim) else prim
            notes = {PATH: str(owner.GetPath())} | (
                {} if owner == prim else {SHAPE: prim.GetName()}
            )
            shapes = self._shapes(prim) if geometry == "instances" else {}
            content = self._content(prim, list(shapes))
            yield SceneObject(name_of(prim), content, matrices, hidden, notes, [*shapes.values()])
        elif prim.IsA(UsdGeom.Xform) and not _children(prim):
            self._omissions.add("empty transforms", name_of(prim))
        for child in _children(prim) if geometry != "instances" else ():
            yield from self.objects(child, matrices, hidden)

    def _content(self, prim: Any, prototypes: list[int]) -> Content:
        """Instances are read once, unless they inherit other materials or primvars."""
        own = prim.GetPrimInPrototype() if prim.IsInstanceProxy() else prim
        primvars = [
            one.GetAttr() for one in UsdGeom.PrimvarsAPI(prim).FindPrimvarsWithInheritance()
        ]
        inherited = tuple(one.GetPath() for one in primvars if one.GetPrim() != prim)
        key = own.GetPath(), self._materials.bound_to(prim), inherited
        if key in self._contents:
            return self._contents[key]

        def start(notes: dict[str, str]) -> _Make:
            shape = Shape(prim, self._materials, self._omissions)
            maker = FrameMaker(notes, self._materials.looks, self._omissions, self._warn)

            def make(index: int) -> Frame:
                frame, time = maker.frame(shape.sample(self._times[index])), self._times[index]
                return (
                    _shown(frame, prim, time, prototypes)
                    if geometry_of(prim) == "instances"
                    else frame
                )

            return make

        is_animated = any(
            one.ValueMightBeTimeVarying() for one in (*sampled_attributes(prim), *primvars)
        )
        content = self._contents[key] = Content(start, is_animated, notes_of(prim))
        self._geometries[content] = geometry_of(prim)
        return content

    def _shapes(self, instancer: Any) -> dict[int, SceneObject]:
        """The prototypes that have geometry, by their places, each joined into one shape."""
        shapes, stage = {}, instancer.GetStage()
        for place, path in enumerate(
            UsdGeom.PointInstancer(instancer).GetPrototypesRel().GetTargets()
        ):
            prototype = stage.GetPrimAtPath(path)
            if not prototype or instancer.GetPath().HasPrefix(path):
                continue
            parts = list(self._parts(prototype))
            kinds = [self._geometry(part) for part in parts]
            if len(set(kinds)) > 1:
                self._omissions.add(
                    "all but one type of geometry in prototypes", name_of(prototype)
                )
            if parts := [part for part, kind in zip(parts, kinds, strict=True) if kind == kinds[0]]:
                content = _joined(parts)
                self._geometries[content] = kinds[0]
                shapes[place] = SceneObject(name_of(prototype), content, _IDENTITY, _SHOWN, {})
        return shapes

    def _parts(self, prototype: Any) -> Iterator[SceneObject]:
        """Prototypes are often kept under an `over` or a `class`, which hides them otherwise."""
        yield from (
            one for one in self.objects(prototype, _IDENTITY, _SHOWN) if not one.hidden.all()
        )
        if not prototype.IsDefined() or prototype.IsAbstract():
            for child in prototype.GetFilteredChildren(
                Usd.TraverseInstanceProxies(Usd.PrimIsActive)
            ):
                for one in self._parts(child):
                    yield replace(one, matrices=self._matrices(prototype, _IDENTITY) @ one.matrices)

    def _geometry(self, part: SceneObject) -> GeometryType | None:
        return self._geometries[(part.shapes[0] if part.shapes else part).content]

    def _matrices(self, prim: Any, parent: Array) -> Array:
        own = UsdGeom.Xformable(prim)
        if not own:
            return parent
        steps = own.GetOrderedXformOps()
        times = self._times if own.TransformMightBeTimeVarying(steps) else self._times[:1]
        local = np.array([np.array(own.GetLocalTransformation(steps, time)).T for time in times])
        return local if own.GetResetXformStack() else parent @ local

    def _hidden(self, prim: Any, parent: Array) -> Array:
        own = prim.GetAttribute("visibility")
        if not own:
            return parent
        times = self._times if own.ValueMightBeTimeVarying() else self._times[:1]
        return parent | np.array([own.Get(time) == "invisible" for time in times])


def _is_only_shape(prim: Any) -> bool:
    """As in Blender, such a prim and the transform above it make one object."""
    parent = prim.GetParent()
    own = UsdGeom.Xformable(prim)
    is_placed = own and own.GetOrderedXformOps()
    return (
        parent.IsA(UsdGeom.Xform)
        and len(_children(parent)) == 1
        and not prim.IsA(UsdGeom.Xform)
        and not is_placed
    )


def _shown(instances: Frame, instancer: Any, time: float, prototypes: list[int]) -> Frame:
    """Without the instances that are masked or have no shape, and with indices of shapes."""
    mesh = instances.mesh
    places = instance_values(mesh, INSTANCE_INDEX)[:, 0]
    kept = np.isin(places, prototypes)
    if len(mask := UsdGeom.PointInstancer(instancer).ComputeMaskAtTime(time)) == len(kept):
        kept &= np.array(mask, bool)
    indices = np.searchsorted(prototypes, places[kept]).astype(np.int32)[:, None]
    attributes = [
        replace(one, values=one.values[kept])
        for one in mesh.attributes
        if one.name != INSTANCE_INDEX
    ]
    attributes.append(Attribute(INSTANCE_INDEX, "point", "INT", indices))
    return Frame(
        Mesh(len(indices), attributes=tuple(attributes), geometry="instances"),
        instances.positions[kept],
    )


def _joined(parts: list[SceneObject]) -> Content:
    """One piece of geometry. A shape cannot have instances, so those become copies."""

    def start_part(part: SceneObject, notes: dict[str, str]) -> _Make:
        notes |= part.content.notes
        make, shapes = part.content.start(notes), [one.content.start({}) for one in part.shapes]

        def placed(index: int) -> Frame:
            frame = make(index)
            if frame.mesh.geometry == "instances":
                frame = realized(frame, [shape(index) for shape in shapes])
            matrix = part.matrices[index % len(part.matrices)]
            return frame if (matrix == np.eye(4)).all() else moved(frame, matrix)

        return placed

    def start(notes: dict[str, str]) -> _Make:
        makers = [start_part(part, notes) for part in parts]
        return lambda index: join_frames([make(index) for make in makers])

    contents = [one.content for part in parts for one in (part, *part.shapes)]
    is_animated = any(one.is_animated for one in contents) or any(
        len(one.matrices) > 1 for one in parts
    )
    return Content(start, is_animated)
