"""Takes of a small shot, whose frames and objects are easy to tell apart."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from crafted import Frame, Mesh, column, moved, recorded
from stage import MODES, go_to, pose, select_only

every_mode = pytest.mark.parametrize("mode", MODES)


def sheet_mesh(side):
    """A unit square of `side` by `side` faces, and its positions."""
    places = np.arange((side + 1) ** 2).reshape(side + 1, -1)
    faces = np.stack([places[:-1, :-1], places[:-1, 1:], places[1:, 1:], places[1:, :-1]], axis=2)
    y, x = np.divmod(places.ravel(), side + 1)
    return Mesh.from_faces(places.size, faces.reshape(-1, 4)), np.c_[x, y, 0 * x] / np.float32(side)


def sheet(name="Sheet", rise=1.0, side=2, count=6, uv=1.0, slots=None, materials=(), **facts):
    """On frame n, from 1, it is at Z = (n - 1) times `rise`, and n long in Y."""
    mesh, points = sheet_mesh(side)
    attributes = [column("UVMap", "corner", "FLOAT2", uv * points[mesh.corners, :2])]
    if slots is not None:
        attributes.append(column("material_index", "face", "INT", slots))
    mesh = replace(mesh, attributes=tuple(attributes), materials=materials)
    frames = [
        Frame(mesh, np.float32(points * [1, 1 + n, 1] + [0, 0, n * rise])) for n in range(count)
    ]
    return recorded(frames, name, **facts)


def prop(name, start=0.0, speed=0.0, size=1.0):
    """A rigid square that goes along X."""
    mesh, points = sheet_mesh(1)
    frames = [Frame(mesh, np.float32(size * points))] * 6
    return recorded(frames, name, matrices=moved(start + speed * np.arange(6)))


def liquid(name="Liquid", rise=1.0):
    meshes = [sheet_mesh(n + 1) for n in range(6)]
    up = np.float32([0, 0, rise])
    return recorded([Frame(m, np.float32(p + n * up)) for n, (m, p) in enumerate(meshes)], name)


def strands(name="Hair", rise=1.0, geometry="curves", materials=()):
    sizes = np.int32([2, 2] if geometry == "curves" else [])
    mesh = Mesh(4, geometry=geometry, curve_sizes=sizes, materials=materials)
    mesh = replace(mesh, attributes=(column("radius", "point", "FLOAT", [0.4] * 4),))
    points = np.float32([[0, -1, 0], [0, 1, 0], [1, -1, 0], [1, 1, 0]])
    return recorded([Frame(mesh, points + np.float32([0, 0, n * rise])) for n in range(6)], name)


def corner(obj, *frames):
    """The world position of the first vertex on each frame."""
    return np.array([go_to(frame) or pose(obj)[0] for frame in frames])


def heights(obj, *frames):
    return pytest.approx(corner(obj, *frames)[:, 2].tolist(), abs=2e-3)


def shown_curves(obj, look):
    """What `look` says of the curves or the points that Blender shows for an object."""
    for one in bpy.context.evaluated_depsgraph_get().object_instances:
        owner = (one.parent if one.is_instance else one.object).original
        data = one.object.data
        if owner == obj and one.object.type != "MESH" and len(data.points):
            return look(one.object, np.array(one.matrix_world))
    raise AssertionError(f"{obj.name} shows nothing")


def root(obj, frame):
    go_to(frame)
    found = shown_curves(
        obj, lambda one, at: at @ [*one.data.attributes["position"].data[0].vector, 1]
    )
    return pytest.approx(found[:3].tolist(), abs=2e-3)


def update(*objects, **settings):
    if objects:
        select_only(*objects)
    assert bpy.ops.meshreel.update_from_file(**settings) == {"FINISHED"}


def named(*names):
    return [bpy.data.objects[name] for name in names]
