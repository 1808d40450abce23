"""What a USD stage draws, and the times at which any of that can change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from pxr import UsdGeom, UsdLux, UsdShade, UsdSkel

from ...._errors import MeshReelError
from ...._limits import MAX_FRAMES, within_limit
from ...protocol import Input, Omissions
from ..collecting import Timeline, timeline
from .cameras import lens_attributes
from .materials import Materials
from .prims import Shape, geometry_of, times_of
from .skinning import Skin, Skins
from .stages import GENERATED, children_of, lineage, name_of

_NO_PURPOSE = UsdGeom.Imageable.PurposeInfo()
_BLENDERS_DATA_NAME = "userProperties:blender:data_name"


@dataclass(frozen=True, eq=False)
class Drawn:
    """A prim with geometry, or without a `shape` a camera or an empty.

    In an instancer's prototype, nothing above its `top` places it.
    """

    prim: Any
    shape: Shape | None = None
    skin: Skin | None = None
    top: Any = None
    prototypes: dict[int, list[Drawn]] = field(default_factory=dict)  # by their places

    def attributes(self) -> Iterator[Any]:
        """Those that can change it, but for its prototypes'."""
        yield from self.shape.attributes() if self.shape else ()
        yield from lens_attributes(self.prim) if self.prim.IsA(UsdGeom.Camera) else ()
        placing = [*lineage(self.prim, self.top)]
        if self.skin:
            yield from self.skin.attributes()
            placing += lineage(self.skin.prims[0], self.top)
        for prim in placing:
            yield from visibilities(prim)
            if own := UsdGeom.Xformable(prim):
                yield from (step.GetAttr() for step in own.GetOrderedXformOps())


def visibilities(prim: Any) -> Iterator[Any]:
    return filter(None, map(prim.GetAttribute, ("visibility", "renderVisibility")))


class Survey:
    def __init__(self, omissions: Omissions) -> None:
        self.materials, self._skins, self._omissions = Materials(omissions), Skins(), omissions
        self._instancers: list[Any] = []  # those whose prototypes are being looked at

    def drawn(self, prim: Any, top: Any = None, purpose: Any = None) -> Iterator[Drawn]:
        """A prim and those under it, given its parent's purpose. It names what is left out."""
        if prim.IsA(UsdShade.Material) or prim in self._instancers:
            return
        purpose = UsdGeom.Imageable(prim).ComputePurposeInfo(purpose or _NO_PURPOSE)
        geometry, children = geometry_of(prim), list(children_of(prim))
        if geometry and purpose.purpose in ("proxy", "guide"):
            self._omissions.add(f"{purpose.purpose} geometry", name_of(prim))
        elif geometry:
            skin = self._skins.of(prim)
            shape = Shape(prim, self.materials, skin, self._omissions)
            yield Drawn(
                prim, shape, skin, top, self._prototypes(prim) if geometry == "instances" else {}
            )
        elif top is None and (prim.IsA(UsdGeom.Camera) or _is_empty(prim, children)):
            yield Drawn(prim)
        elif what := _left_out(prim):
            self._omissions.add(what, name_of(prim))
        for child in children if geometry != "instances" else ():
            yield from self.drawn(child, top, purpose)

    def _prototypes(self, instancer: Any) -> dict[int, list[Drawn]]:
        self._instancers.append(instancer)
        paths = UsdGeom.PointInstancer(instancer).GetPrototypesRel().GetTargets()
        tops = enumerate(map(instancer.GetStage().GetPrimAtPath, paths))
        found = {n: list(self.drawn(top, top)) for n, top in tops if top and top.IsActive()}
        self._instancers.pop()
        return found


def is_shape_of_parent(prim: Any) -> bool:
    """Whether geometry or a camera makes one object with the transform above it, as in Blender.

    That may have other children only if the names show that the two belong together.
    """
    parent = prim.GetParent()
    if not parent.IsA(UsdGeom.Xform) or UsdGeom.Xformable(prim).GetOrderedXformOps():
        return False
    is_named = parent.GetName() == prim.GetName() or prim.HasAttribute(_BLENDERS_DATA_NAME)
    return is_named or len(list(islice(children_of(parent), 2))) == 1


def _is_empty(prim: Any, children: Sequence[Any]) -> bool:
    """Whether a transform is an object of its own, and not part of one or an exporter's root."""
    is_moved_rig = prim.IsA(UsdSkel.Root) and UsdGeom.Xformable(prim).GetOrderedXformOps()
    if not (prim.IsA(UsdGeom.Xform) or is_moved_rig):
        return False
    if any(map(prim.GetCustomDataByKey, (GENERATED, "Blender:generated"))):
        return False
    shapes = (one for one in children if geometry_of(one) or one.IsA(UsdGeom.Camera))
    is_left_out = len(children) == 1 and children[0].HasAPI(UsdLux.LightAPI)
    return not (is_left_out or any(map(is_shape_of_parent, shapes)))


def _left_out(prim: Any) -> str | None:
    """What kind of thing a prim without geometry is, if it would be missed."""
    if prim.IsA(UsdGeom.Camera):
        return "cameras in prototypes"
    if prim.HasAPI(UsdLux.LightAPI):
        return "lights"
    if prim.IsA(UsdSkel.Skeleton):
        return "skeletons, whose motion is in the meshes"
    return f"{prim.GetTypeName()} prims" if prim.IsA(UsdGeom.Gprim) else None


def frames_of(
    stage: Any, drawn: Sequence[Drawn], codes_per_frame: float, source: Input
) -> Timeline:
    """Every whole frame of the stage's range, and every sample in it or just beyond it.

    A stage without a range lasts from its first sample to its last.
    """
    found, is_animated = set[tuple[float, ...]](), False
    attributes, pending = dict[Any, Any](), list(drawn)
    while pending:
        one = pending.pop()
        pending += [part for parts in one.prototypes.values() for part in parts]
        is_animated |= bool(one.shape and one.shape.drifts)
        attributes |= {attribute.GetPath(): attribute for attribute in one.attributes()}
    lone = set[tuple[float, ...]]()
    for attribute in attributes.values():
        if times := tuple(times_of(attribute)):
            (found if attribute.ValueMightBeTimeVarying() else lone).add(times)
    if any(len(times) > 1 for times in lone):
        source.omissions.add("splines, which this version of USD cannot evaluate")
    is_animated |= bool(found)
    samplings = [np.array(times) for times in found or lone]

    first, last = stage.GetStartTimeCode(), stage.GetEndTimeCode()
    if samplings and not (stage.HasAuthoredTimeCodeRange() and first <= last):
        first, last = min(one[0] for one in samplings), max(one[-1] for one in samplings)
    if not np.isfinite([first, last]).all():
        raise MeshReelError("Its time codes are not numbers")
    start, end = first / codes_per_frame, last / codes_per_frame
    if not is_animated:
        return timeline([], codes_per_frame, source, [start])
    within_limit(int(end - start) if end > start else 0, MAX_FRAMES, "frames")
    kept = [
        one[(one > first - codes_per_frame) & (one < last + codes_per_frame)] for one in samplings
    ]
    if found and sum(map(len, kept)) < sum(map(len, samplings)):
        source.omissions.add("the samples outside the stage's range")
    numbers = [start, *np.arange(np.ceil(start), np.floor(end) + 1)]
    return timeline([one for one in kept if len(one)], codes_per_frame, source, numbers)
