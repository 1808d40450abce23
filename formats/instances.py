"""A frame of instances, as the matrices that place its shapes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry import conventions as names
from ..geometry.arrays import Array
from ..geometry.joining import realize, with_attributes
from ..geometry.mesh import Mesh
from ..geometry.track import Frame
from .attributes import values_of

_CARRYING = ".instance_velocity"  # its name until it is added to the shape's own
_DEFAULTS = {
    names.INSTANCE_INDEX: (0,),
    names.INSTANCE_ROTATION: (1.0, 0.0, 0.0, 0.0),
    names.INSTANCE_SCALE: (1.0, 1.0, 1.0),
}


def instance_values(mesh: Mesh, name: str) -> Array:
    """(instances, components): the index, rotation or scale, or its default where there is none."""
    own, default = mesh.attribute(name), _DEFAULTS[name]
    if own is None or own.values.shape != (mesh.vertex_count, len(default)):
        return np.tile(default, (mesh.vertex_count, 1))
    if name != names.INSTANCE_ROTATION:
        return own.values
    lengths = np.linalg.norm(own.values, axis=1, keepdims=True)
    return np.where(lengths > 0, own.values / np.maximum(lengths, 1e-30), default)


def instance_matrices(instances: Frame) -> Array:
    """(instances, 4, 4), from a shape's space to the track's object space."""
    from scipy.spatial.transform import Rotation

    mesh = instances.mesh
    matrices = np.tile(np.eye(4), (mesh.vertex_count, 1, 1))
    if mesh.vertex_count:
        quaternions = np.roll(instance_values(mesh, names.INSTANCE_ROTATION), -1, axis=1)
        matrices[:, :3, :3] = Rotation.from_quat(quaternions).as_matrix()
        matrices[:, :3, :3] *= instance_values(mesh, names.INSTANCE_SCALE)[:, None]
        matrices[:, :3, 3] = instances.positions
    return matrices


def realized(instances: Frame, shapes: Sequence[Frame | None]) -> Frame:
    """One frame with a copy of its shape at each instance. A shape that is None is left out.

    A copy gets its instance's attributes where it has none of its own, and their velocities add up.
    """
    indices = instance_values(instances.mesh, names.INSTANCE_INDEX)[:, 0].astype(np.int64)
    shown = [n for n, shape in enumerate(shapes) if shape is not None and shape.mesh.vertex_count]
    kept = np.isin(indices, shown)
    present = [shape or instances for shape in shapes]
    unfit = {*_DEFAULTS, names.NORMALS, names.RADIUS}
    unfit |= {names.ID} if any(present[n].mesh.geometry != "mesh" for n in shown) else set()
    passed = [
        replace(
            one, name=_CARRYING if one.name == names.VELOCITY else one.name, values=one.values[kept]
        )
        for one in instances.mesh.attributes
        if one.name not in unfit and one.domain == "point"
    ]
    whole = realize(present, indices[kept], instance_matrices(instances)[kept], passed)
    table = {one.name: one for one in whole.mesh.attributes}
    if carrying := table.pop(_CARRYING, None):
        own = values_of(whole.mesh, names.VELOCITY, "point", carrying.values.shape[1])
        velocities = carrying.values if own is None else carrying.values + own
        table[names.VELOCITY] = replace(carrying, name=names.VELOCITY, values=velocities)
    return Frame(with_attributes(whole.mesh, table.values()), whole.positions)
