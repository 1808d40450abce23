"""The objects of a USD stage, with their transforms and their frames."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pxr import UsdGeom

from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording
from ....geometry.mesh import Look, Mesh
from ....geometry.track import Frame, frame_rate
from ...protocol import Input
from ...text import Notify
from ..collecting import Content, SceneObject, collect, warning_once
from ..frames import FrameMaker
from ..sample import INSTANCE, ORIGIN, PATH, SHAPE, TIME_CODES, UP_AXIS
from .cameras import lens_at, lens_attributes
from .custom import read_properties
from .prims import Shape, notes_of
from .prototypes import content_of, joined, shown
from .stages import FROM_Y_UP, children_of, lineage, name_of, opened, path_of
from .survey import Drawn, Survey, frames_of, is_shape_of_parent, visibilities

_IDENTITY, _SHOWN = np.eye(4)[None], np.zeros(1, bool)


def read_stage(source: Input) -> list[AnyRecording]:
    warn = warning_once(source)
    with opened(source.path, warn) as stage:
        codes_per_second = stage.GetTimeCodesPerSecond()
        has_rate = stage.GetRootLayer().HasFramesPerSecond()
        fps = frame_rate(stage.GetFramesPerSecond() if has_rate else codes_per_second)
        codes_per_frame = float(frame_rate(codes_per_second) / fps)
        survey = Survey(source.omissions)
        drawn = [one for top in children_of(stage.GetPseudoRoot()) for one in survey.drawn(top)]
        numbers, times = frames_of(stage, drawn, codes_per_frame, source)

        is_y_up = UsdGeom.GetStageUpAxis(stage) == "Y"
        notes = {ORIGIN: "USD"} | ({UP_AXIS: "Y"} if is_y_up else {})
        notes |= {TIME_CODES: repr(codes_per_frame)} if codes_per_frame != 1 else {}
        objects = [
            replace(
                one,
                matrices=FROM_Y_UP @ one.matrices if is_y_up else one.matrices,
                notes={**one.notes, **notes},
            )
            for one in map(_Objects(source, times, survey.materials.looks, warn).of, drawn)
        ]
        unit = UsdGeom.GetStageMetersPerUnit(stage)
        return collect(_with_shared_motion(objects), fps, numbers, unit, source)


def _with_shared_motion(objects: Sequence[SceneObject]) -> list[SceneObject]:
    """Native instances that deform each become one instance of a shape, which is stored once.

    A file shares the meshes that do not deform without this.
    """
    origin = Frame(Mesh(1, geometry="instances"), np.zeros((1, 3), np.float32))
    single = Content("instances", lambda _: lambda _: origin, is_animated=False)
    uses = Counter(one.content for one in objects)
    shapes = {
        one.content: SceneObject(f"{one.name} Shape", one.content, _IDENTITY, _SHOWN, {})
        for one in objects
        if one.content and uses[one.content] > 1 and one.content.is_animated and not one.shapes
    }
    return [
        replace(one, content=single, shapes=[shape], notes={**one.notes, INSTANCE: SHAPE})
        if one.content and (shape := shapes.get(one.content))
        else one
        for one in objects
    ]


class _Objects:
    """Evaluates what is drawn at the time code of each frame."""

    def __init__(self, source: Input, times: Array, looks: dict[str, Look], warn: Notify) -> None:
        self._omissions, self._times, self._looks, self._warn = source.omissions, times, looks, warn
        self._contents: dict[Hashable, tuple[Content, list[SceneObject]]] = {}
        self._placed: dict[tuple[Any, Any], Array] = {}

    def of(self, drawn: Drawn) -> SceneObject:
        prim, skin = drawn.prim, drawn.skin
        matrices = self._matrices(skin.prims[0] if skin and skin.has_joints else prim, drawn.top)
        if skin and skin.is_rigid:
            matrices = matrices @ np.array(list(map(skin.matrix, self._times)))
        is_camera = prim.IsA(UsdGeom.Camera)
        owner = (
            prim.GetParent() if (drawn.shape or is_camera) and is_shape_of_parent(prim) else prim
        )
        notes = {PATH: path_of(owner)} | ({} if owner == prim else {SHAPE: prim.GetName()})
        properties = read_properties(owner, self._times[0], self._omissions)
        properties |= (
            {} if owner == prim else read_properties(prim, self._times[0], self._omissions)
        )
        hidden = self._hidden(prim, drawn.top)
        if drawn.shape is None:
            varies = is_camera and any(
                one.ValueMightBeTimeVarying() for one in lens_attributes(prim)
            )
            times = (self._times if varies else self._times[:1]) if is_camera else ()
            lenses = [lens_at(prim, time) for time in times]
            return SceneObject(
                name_of(owner), None, matrices, hidden, notes, (), properties, lenses
            )
        if (key := drawn.shape.key) not in self._contents:
            shapes = self._shapes(drawn)
            self._contents[key] = self._content(drawn.shape, list(shapes)), list(shapes.values())
        content, own_shapes = self._contents[key]
        notes |= {INSTANCE: ""} if prim.IsInstanceProxy() else {}
        return SceneObject(name_of(prim), content, matrices, hidden, notes, own_shapes, properties)

    def _content(self, shape: Shape, prototypes: list[int]) -> Content:
        def start(notes: dict[str, str]) -> Callable[[int], Frame]:
            maker = FrameMaker(notes, self._looks, self._omissions, self._warn)

            def make(index: int) -> Frame:
                time = self._times[index]
                frame = maker.frame(shape.sample(time))
                is_instancer = shape.geometry == "instances"
                return shown(frame, shape.prim, time, prototypes) if is_instancer else frame

            return make

        return Content(shape.geometry, start, shape.is_animated, notes_of(shape.prim))

    def _shapes(self, instancer: Drawn) -> dict[int, SceneObject]:
        """The prototypes that have geometry, by their places, each joined into one shape."""
        shapes = {}
        for place, drawn in instancer.prototypes.items():
            parts = [one for one in map(self.of, drawn) if not one.hidden.all()]
            kinds = [content_of(one).geometry for part in parts for one in part.shapes or [part]]
            if kinds := list(dict.fromkeys(kind for kind in kinds if kind != "instances")):
                name = name_of(drawn[0].top)
                if len(kinds) > 1:
                    self._omissions.add("all but one type of geometry in prototypes", name)
                parts = [
                    one for one in parts if content_of(one).geometry in (kinds[0], "instances")
                ]
                shapes[place] = SceneObject(name, joined(parts, kinds[0]), _IDENTITY, _SHOWN, {})
        return shapes

    def _matrices(self, prim: Any, top: Any) -> Array:
        """To the world, or to the space around a prototype's `top`."""
        key = prim.GetPath(), top and top.GetPath()
        if key not in self._placed:
            own, matrices = UsdGeom.Xformable(prim), _IDENTITY
            is_topmost = prim.IsPseudoRoot() or (top is not None and prim == top)
            if not is_topmost and not (own and own.GetResetXformStack()):
                matrices = self._matrices(prim.GetParent(), top)
            if steps := own and own.GetOrderedXformOps():
                times = self._times if own.TransformMightBeTimeVarying(steps) else self._times[:1]
                local = np.array([own.GetLocalTransformation(steps, time) for time in times])
                matrices = matrices @ local.transpose(0, 2, 1)
            self._placed[key] = matrices
        return self._placed[key]

    def _hidden(self, prim: Any, top: Any) -> Array:
        """A prototype is shown even where the group that holds it is not."""
        above = [UsdGeom.Imageable(one) for one in lineage(prim, top)]
        switches = (switch for one in above for switch in visibilities(one.GetPrim()))
        varies = any(one.ValueMightBeTimeVarying() for one in switches)
        times, purpose = self._times if varies else self._times[:1], above[0].ComputePurpose()
        if top is None:
            states = [[above[0].ComputeEffectiveVisibility(purpose, time)] for time in times]
        else:
            states = [[one.GetVisibilityAttr().Get(time) for one in above if one] for time in times]
        return np.array(["invisible" in own for own in states])
