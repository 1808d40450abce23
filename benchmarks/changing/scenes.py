"""The sequences that are measured: scenes that Blender builds, and NPZ files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from meshreel import Geometry
from meshreel.benchmarks.changing.hair import swinging_hair
from meshreel.benchmarks.stage import evaluated
from meshreel.geometry.arrays import Array


def load(path: Path) -> list[Geometry]:
    """An NPZ with all frames end to end."""
    with np.load(path) as file:
        arrays = dict(file)

    def split(name: str, counts: str) -> list[Array]:
        return np.split(arrays[name], arrays[counts].cumsum()[:-1])

    poses = split("positions", "vertex_counts")
    if "ids" in arrays:
        pairs = zip(poses, split("ids", "vertex_counts"), strict=True)
        return [Geometry(pose, attributes={"id": ids}) for pose, ids in pairs]
    return list(map(Geometry, poses, split("triangles", "triangle_counts")))


def remesh() -> list[Geometry]:
    """A voxel remesh of Suzanne as she twists."""
    _empty_scene()
    bpy.ops.mesh.primitive_monkey_add()
    monkey = _active()
    monkey.modifiers.new("Smooth", "SUBSURF").levels = 2
    twist = monkey.modifiers.new("Twist", "SIMPLE_DEFORM")
    monkey.modifiers.new("Remesh", "REMESH").voxel_size = 0.035
    frames = []
    for frame in range(16):
        twist.angle = frame / 10
        frames.append(_mesh_of(monkey))
    return frames


def metaballs() -> list[Geometry]:
    """Fourteen balls that drift through each other."""
    _empty_scene()
    family = bpy.data.metaballs.new("Balls")
    family.resolution = 0.09
    _scene().collection.objects.link(balls := bpy.data.objects.new("Balls", family))
    phases = np.random.default_rng(0).uniform(0, 6, (14, 3))
    elements, frames = [family.elements.new() for _ in phases], []
    for frame in range(24):
        for element, phase in zip(elements, phases, strict=True):
            element.radius = 1.3
            element.co = 2 * np.sin(phase + frame / 20 * (1 + phase[::-1] / 6))
        frames.append(_mesh_of(balls))
    return frames


def emitter(turbulence: float = 0.0) -> list[Geometry]:
    """Particles that leave a sphere, bounce on the floor and die at random ages."""
    _empty_scene()
    bpy.ops.mesh.primitive_plane_add(size=30, location=(0, 0, -3))
    _active().modifiers.new("Floor", "COLLISION")
    bpy.ops.object.effector_add(type="TURBULENCE")
    _active().field.strength, _active().field.size = turbulence, 2
    sphere, settings = _particle_sphere()
    settings.count, settings.frame_end = 6000, 60
    settings.lifetime, settings.lifetime_random = 50, 0.5
    settings.normal_factor, settings.factor_random = 3, 1
    frames = []
    for frame in range(1, 67):
        _scene().frame_set(frame)
        particles = evaluated(sphere).particle_systems[0].particles
        is_alive = (_get(particles, "birth_time") <= frame) & (_get(particles, "die_time") > frame)
        ids = np.flatnonzero(is_alive).astype(np.int32)
        frames.append(Geometry(_get(particles, "location", 3)[ids], attributes={"id": ids}))
    return frames


def hair_dynamics(children: int = 0) -> list[Geometry]:
    """Blender's Hair Dynamics on a head that shakes, with so many children for each hair."""
    _empty_scene()
    head, settings = _particle_sphere()
    settings.type, settings.count, settings.hair_step = "HAIR", 150 if children else 600, 7
    settings.hair_length, settings.display_step = 3, 3
    settings.child_type = "INTERPOLATED" if children else "NONE"
    settings.child_percent = children
    head.particle_systems[0].use_hair_dynamics = True
    for frame in range(1, 98):
        head.location = 1.2 * np.sin(frame / 6), 0.8 * np.sin(frame / 3.8), 0
        head.rotation_euler.z = np.sin(frame / 4.8)
        head.keyframe_insert("location", frame=frame)
        head.keyframe_insert("rotation_euler", frame=frame)
    points, frames = 2**settings.display_step + 1, []
    strands = range(settings.count * bool(children), settings.count * (1 + children))
    for frame in range(1, 97):
        _scene().frame_set(frame)
        moved = evaluated(head)
        place = moved.particle_systems[0].co_hair
        pose = [place(moved, particle_no=n, step=k)[:] for n in strands for k in range(points)]
        frames.append(Geometry(np.array(pose, np.float32), curve_sizes=[points] * len(strands)))
    return frames


def whipped_hair() -> list[Geometry]:
    poses = swinging_hair(600)
    return [
        Geometry(pose.reshape(-1, 3), curve_sizes=[pose.shape[1]] * len(pose)) for pose in poses
    ]


SCENES: dict[str, Callable[[], list[Geometry]]] = {
    "remesh": remesh,
    "metaballs": metaballs,
    "emitter": emitter,
    "turbulence": lambda: emitter(12),
    "hair dynamics": hair_dynamics,
    "hair with children": lambda: hair_dynamics(6),
    "whipped hair": whipped_hair,
}


def _scene() -> Any:
    return bpy.context.scene


def _active() -> Any:
    return bpy.context.object


def _empty_scene() -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)


def _particle_sphere() -> tuple[Any, Any]:
    bpy.ops.mesh.primitive_uv_sphere_add()
    sphere = _active()
    sphere.modifiers.new("Particles", "PARTICLE_SYSTEM")
    return sphere, sphere.particle_systems[0].settings


def _get(items: Any, name: str, width: int = 1, dtype: type = np.float32) -> Array:
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def _mesh_of(thing: Any) -> Geometry:
    mesh = evaluated(thing).to_mesh()
    corners = _get(mesh.loops, "vertex_index", dtype=np.int32)
    faces = np.split(corners, _get(mesh.polygons, "loop_start", dtype=np.int32)[1:])
    return Geometry(_get(mesh.vertices, "co", 3), [face.tolist() for face in faces])
