"""Changing geometry as one hidden mesh for each frame, of which Geometry Nodes show one.

This stands in for a `sequence_cache` in a Blender that has no USD. It plays without the add-on
too, but is kept in the .blend file.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording
from ...geometry.track import Frame
from ..keyframes import Animator, takeover_times
from ..meshes import modifiers
from ..meshes.frames import show_frame
from ..meshes.nodes import Nodes

VERTEX_BYTES = 120  # about what Blender needs for a vertex, with its edges, faces and attributes
_LONGEST_STEM = 40  # characters; Blender would cut the number off a longer name


def add_meshes(
    obj: Any, recording: AnyRecording, speed: float, collection: Any, warnings: list[str]
) -> Iterator[float]:
    """Fill `collection` with the frames, and yield progress. They take the materials of `obj`."""
    count, refused = len(recording.track.frame_numbers), set()
    stem = obj.name.encode()[:_LONGEST_STEM].decode(errors="ignore")
    for index in range(count):
        data = obj.data.copy()
        data.name = f"{stem} {index:07}"  # Geometry Nodes sort a collection by name
        collection.objects.link(bpy.data.objects.new(data.name, data))
        refused |= set(show_frame(data, _at_speed(recording.frame(index), speed)))
        yield (index + 1) / count
    warnings += [f"This Blender cannot hold the attribute {name!r}" for name in sorted(refused)]


def add_modifier(
    obj: Any, collection: Any, times: Array, jumps: Array | None, animator: Animator
) -> None:
    nodes = Nodes(modifiers.CACHE)
    shown = nodes.add("ShaderNodeValue", {}, label="Frame").outputs[0]
    frames = nodes.geometry("CollectionInfo", {"Collection": collection, "Separate Children": True})
    is_shown = nodes.equals(nodes.geometry("InputIndex", {}), shown)
    inputs = {"Geometry": frames, "Selection": is_shown}
    frame = nodes.geometry("SeparateGeometry", inputs, domain="INSTANCE")
    nodes.finish(nodes.geometry("RealizeInstances", {"Geometry": frame}), obj, modifiers.CACHE)
    path, held = shown.path_from_id("default_value"), np.ones(len(times), bool)
    animator.key(nodes.tree, path, takeover_times(times, jumps), np.arange(len(times)), held)


def _at_speed(frame: Frame, speed: float) -> Frame:
    velocity = frame.mesh.attribute(conventions.VELOCITY)
    if not velocity or velocity.kind != "FLOAT_VECTOR":
        return frame
    scaled = replace(velocity, values=velocity.values * np.float32(speed))
    attributes = tuple(scaled if one is velocity else one for one in frame.mesh.attributes)
    return Frame(replace(frame.mesh, attributes=attributes), frame.positions)
