"""Small Blender scenes, and an independent look at what Blender shows."""

import importlib
import math
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import bpy
import numpy as np

import meshreel

LIMIT = 0.001
MODES = ("SHAPE_KEYS", "COMPACT_KEYS", "STREAM", "MESH_CACHE")
EXTRA = 0.001  # percent; leaves compact keys some 30 micrometres on these scenes
ROOT = Path(__file__).parents[2]


def module(name):
    """A module of the add-on, whether that is the checkout or an installed zip."""
    return importlib.import_module(f"{meshreel.__name__}.{name}")


def grid(name="Grid", side=6, **placement):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side, y_subdivisions=side, **placement)
    bpy.context.object.name = name
    return bpy.context.object


def waving(name="Grid", side=6, **placement):
    obj = grid(name, side, **placement)
    wave = obj.modifiers.new("Wave", "WAVE")
    wave.width, wave.narrowness, wave.speed, wave.height = 0.8, 2.0, 0.07, 0.3
    wave.time_offset = -2000
    return obj


def cloth(name="Cloth", side=5):
    """A sheet that swings from one edge."""
    obj = grid(name, side)
    obj.vertex_groups.new(name="Pin").add(range(side + 1), 1.0, "REPLACE")
    settings = obj.modifiers.new("Cloth", "CLOTH").settings
    settings.vertex_group_mass, settings.quality = "Pin", 2
    return obj


def bent_key(obj, name="Bend", height=0.5):
    if not obj.data.shape_keys:
        obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name=name, from_mix=False)
    key.value = 0
    for point in key.data:
        point.co.z += height * point.co.x**2
    return key


def animate(owner, path, values):
    """Key a property with {frame: value}."""
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


class Nodes:
    """A Geometry Nodes modifier under construction."""

    def __init__(self, obj):
        self.tree = tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
        for direction in ("INPUT", "OUTPUT"):
            tree.interface.new_socket(
                "Geometry", in_out=direction, socket_type="NodeSocketGeometry"
            )
        obj.modifiers.new("Nodes", "NODES").node_group = tree
        self.geometry = tree.nodes.new("NodeGroupInput").outputs[0]
        self.frame = tree.nodes.new("GeometryNodeInputSceneTime").outputs["Frame"]
        self.seconds = self.frame.node.outputs["Seconds"]

    def add(self, kind, inputs=(), **settings):
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():
            setattr(node, name, value)
        for name, value in dict(inputs).items():
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[name])
            else:
                node.inputs[name].default_value = value
        return node

    def output(self, socket):
        self.add("NodeGroupOutput", {0: socket})


def go_to(frame):
    bpy.context.scene.frame_set(math.floor(frame), subframe=frame % 1)


def values_of(items, field, components, dtype=np.float32):
    values = np.empty(len(items) * components, dtype)
    items.foreach_get(field, values)
    return values.reshape(-1, components)


def evaluated(obj):
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def pose(obj):
    """(V, 3) world positions of the object as Blender shows it now."""
    shown = evaluated(obj)
    local = values_of(shown.to_mesh().vertices, "co", 3).astype(np.float64)
    shown.to_mesh_clear()
    matrix = np.array(shown.matrix_world, np.float64)
    return local @ matrix[:3, :3].T + matrix[:3, 3]


def poses(obj, frames=range(1, 11)):
    return np.array([go_to(frame) or pose(obj) for frame in frames])


def distance(first, second):
    assert first.shape == second.shape
    return np.linalg.norm(first - second, axis=-1).max()


def distance_in_any_order(first, second):
    """Between (F, V, 3) poses of meshes whose vertices have been reordered and split."""
    gaps = np.linalg.norm(first[:, :, None] - second[:, None], axis=3).max(axis=0)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def export(path, **settings):
    if not {"quality", "file_size"} & settings.keys():
        settings.setdefault("max_error", LIMIT)
    assert bpy.ops.export_scene.meshreel(filepath=str(path), **settings) == {"FINISHED"}


def load(path, mode="SHAPE_KEYS", **settings):
    """Import, and return the first object."""
    settings.setdefault("extra_error", EXTRA)
    assert bpy.ops.import_scene.meshreel(filepath=str(path), mode=mode, **settings) == {"FINISHED"}
    return bpy.context.object


def tracks_of(path):
    """The file's recordings by name, read without the importer."""
    reel = module("reel.reader").Reel(path.read_bytes())
    play = module("reel.playback.random_access").play_any
    return {track.header.name: play(reel, track) for track in reel.tracks}


def tolerance(mode):
    return LIMIT * (1.1 if mode == "COMPACT_KEYS" else 1)


def check_round_trip(
    obj, path, frames=range(1, 11), mode="SHAPE_KEYS", load_settings=(), **settings
):
    """Export and import `obj`, which must move, and compare the two in world space."""
    export(path, **settings)
    truth = poses(obj, frames)
    assert len(truth) == 1 or np.ptp(truth, axis=0).max() > 10 * LIMIT
    copy = load(path, mode, **dict(load_settings))
    assert distance(poses(copy, frames), truth) <= tolerance(mode)
    return copy


def select_only(*objects):
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0] if objects else None


def census():
    """The names of everything in the .blend that an import or a comparison may add."""
    kinds = ("objects", "meshes", "actions", "materials", "collections", "shape_keys")
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}


def run_python(*arguments, **environment):
    """Run another Blender, which has the add-on only if it imports and registers it."""
    result = subprocess.run(
        [sys.executable, "-P", *map(str, arguments)],
        capture_output=True, text=True, env={**os.environ, **environment}, check=False,
    )  # fmt: skip
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_script(source, *arguments, **environment):
    return run_python("-c", textwrap.dedent(source), *arguments, **environment)
