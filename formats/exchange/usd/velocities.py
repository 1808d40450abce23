"""Between its samples, USD carries geometry on by its velocities, and does not interpolate it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pxr import UsdGeom

from ....geometry.conventions import INSTANCE_ROTATION, INSTANCE_SCALE
from ..rotations import nearest_rotations
from ..sample import Primvar, Sample

_CARRIED = ("points", "positions", "orientations", "orientationsf", "scales")


def drifted(sample: Sample, prim: Any, time: float) -> Sample:
    """The sample, where the library puts it. At its own time it keeps every bit."""
    attributes = filter(None, map(prim.GetAttribute, _CARRIED))
    if all(one.GetBracketingTimeSamples(time) in (None, (), (time, time)) for one in attributes):
        return sample
    if sample.geometry == "instances":
        return _with_instances_at(sample, UsdGeom.PointInstancer(prim), time)
    points = np.array(UsdGeom.PointBased(prim).ComputePointsAtTime(time, time))
    return replace(sample, positions=points) if points.shape == sample.positions.shape else sample


def _with_instances_at(sample: Sample, instancer: Any, time: float) -> Sample:
    """The library gives only matrices, which are taken apart again."""
    from scipy.spatial.transform import Rotation

    how = instancer.ExcludeProtoXform, instancer.IgnoreMask
    matrices = np.array(instancer.ComputeInstanceTransformsAtTime(time, time, *how))
    if len(matrices) != len(sample.positions):  # it has warned of what is wrong
        return sample
    linear, own = matrices[:, :3, :3].transpose(0, 2, 1), sample.primvar(INSTANCE_SCALE)
    scales = np.ones((len(linear), 3))
    if own and own.values.shape == scales.shape:
        scales = own.values
    if instancer.GetScalesAttr().ValueMightBeTimeVarying():
        earlier = instancer.GetScalesAttr().GetBracketingTimeSamples(time)[0]
        held = np.array(instancer.GetScalesAttr().Get(earlier) or [])
        signs = held if held.shape == scales.shape else scales
        scales = np.copysign(np.linalg.norm(linear, axis=1), signs)
    made = [Primvar(INSTANCE_SCALE, "vertex", "", scales)] if own else []
    if sample.primvar(INSTANCE_ROTATION):
        rotations = Rotation.from_matrix(nearest_rotations(linear * np.sign(scales)[:, None]))
        quaternions = np.roll(rotations.as_quat(), 1, axis=1)
        made.append(Primvar(INSTANCE_ROTATION, "vertex", "quaternion", quaternions))
    return replace(sample, positions=matrices[:, 3, :3], primvars=[*sample.primvars, *made])
