"""Showing a comparison: where its copies stand, their pose on each frame, and their colours."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...core.playing import locate
from ...formats.spool import open_frames
from ...geometry.arrays import Array
from ...geometry.track import Frame
from ...jobs.display import COMPONENTS, DISTANCE, OFFSET, POSITION
from ...jobs.stand_ins import read_stand_in
from ..meshes import frames
from ..meshes.attributes import set_positions
from ..playback.posing import set_colours

FRAME_NUMBERS = "frames.npy"  # in a comparison's folder
ATTRIBUTE = "MeshReel Error"

# Nine stops of viridis (van der Walt and Smith, CC0), in sRGB. Its lightness rises evenly, so
# it reads the same with any colour vision.
RAMP = np.array([
    (68, 1, 84), (71, 45, 123), (59, 82, 139), (44, 114, 142), (33, 145, 140),
    (40, 174, 128), (94, 201, 98), (173, 220, 48), (253, 231, 37),
]) / 255  # fmt: skip

_colour_types: dict[int, str] = {}  # what each viewport showed before, by its address


def state_of(scene: Any) -> Any:
    """The scene's comparison, or None."""
    if scene.is_property_set("meshreel") and scene.meshreel.comparison.results:
        return scene.meshreel.comparison
    return None


def can_play(scene: Any) -> bool:
    return Path(scene.meshreel.comparison.folder, FRAME_NUMBERS).is_file()


def top_of_scale(state: Any) -> float:
    """The error that gets the ramp's last colour. All copies share it."""
    return max(result.max_error for result in state.results)


def shown(state: Any) -> list[Any]:
    """The results whose copies are on view."""
    return [
        result
        for number, result in enumerate(state.results)
        if result.copy and (state.layout == "BESIDE" or number == state.active)
    ]


def arrange(scene: Any) -> None:
    """Apply the display settings."""
    state = state_of(scene)
    if not state:
        return
    is_over, visible = state.layout == "OVER", shown(state)
    for number, result in enumerate(state.results):
        if copy := result.copy:
            copy.location = state.centre + state.stride * (0 if is_over else number + 1)
            copy.show_in_front, copy.hide_viewport = is_over, result not in visible
            for slot in copy.material_slots:
                slot.link = "OBJECT" if state.use_heat_map else "DATA"
                if state.use_heat_map:
                    state.material = slot.material = state.material or _new_material()
    sync_viewports(scene)
    show_frame(scene)


def show_frame(scene: Any) -> None:
    state = state_of(scene)
    # Copies are not rendered, and a render must not write to meshes that the window draws.
    if not state or bpy.app.is_job_running("RENDER"):  # type: ignore[func-returns-value]
        return
    with contextlib.suppress(OSError, MeshReelError):  # the panel tells of lost files
        numbers, top = np.load(Path(state.folder, FRAME_NUMBERS)), top_of_scale(state)
        for result in shown(state):
            mesh = result.copy.data
            values = None if mesh.is_editmode else _values(result, numbers, scene)
            if values is None or not len(values):
                continue
            if state.use_heat_map:
                set_colours(mesh, ATTRIBUTE, colours_of(values[:, DISTANCE] / (top or 1)))
                if mesh.color_attributes.active_color_name != ATTRIBUTE:
                    mesh.color_attributes.active_color_name = ATTRIBUTE
            set_positions(mesh, values[:, POSITION] + (state.exaggeration - 1) * values[:, OFFSET])


def _values(result: Any, numbers: Array, scene: Any) -> Array | None:
    """A copy's (V, COMPONENTS) now. One whose topology changes is given the nearest frame's."""
    mesh, display = result.copy.data, Path(result.display)
    time = scene.frame_float  # as it was sampled, and not slowed by Time Stretching again
    if display.is_dir():
        topology, values = read_stand_in(display, int(np.abs(numbers - time).argmin()))
        frames.show_frame(mesh, Frame(topology, values[:, POSITION]))
        return values
    if len(mesh.vertices) != result.vertices:
        return None
    shape = len(numbers), result.vertices, COMPONENTS
    with contextlib.closing(open_frames(display, shape)) as poses:
        place = locate(time, numbers)
        near = poses[place.indices.start : place.indices.stop]
        return near[0] + np.float32(place.share) * (near[-1] - near[0])


def colours_of(shares: Array) -> Array:
    """(N, 4) linear colours for (N,) places on the ramp, from 0 to 1."""
    places = np.linspace(0, len(RAMP) - 1, 256)
    srgb = np.stack([np.interp(places, range(len(RAMP)), stops) for stops in RAMP.T], axis=1)
    linear = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    table = np.column_stack([linear, np.ones(len(places))]).astype(np.float32)
    return table.take(np.rint(255 * shares).astype(np.intp), axis=0, mode="clip")


def worst_point(result: Any) -> Any:
    """Where a copy's worst vertex is now, in world space, or None if it is gone."""
    copy = result.copy
    if not copy or result.worst_vertex >= len(copy.data.vertices):
        return None
    return copy.matrix_basis @ copy.data.vertices[result.worst_vertex].co


def sync_viewports(scene: Any) -> None:
    """Solid shading shows colour attributes for as long as there is a heat map, and no longer."""
    state = scene and state_of(scene)
    for space in viewports():
        address, shading = space.as_pointer(), space.shading
        if state and state.use_heat_map:
            if address not in _colour_types and shading.type != "WIREFRAME":
                _colour_types[address], shading.color_type = shading.color_type, "VERTEX"
        elif address in _colour_types and shading.type != "WIREFRAME":
            shading.color_type = _colour_types.pop(address)


def adopt_viewports(had_heat_map: bool) -> None:
    """After a .blend is loaded, whose viewports may have been saved showing a heat map."""
    _colour_types.clear()
    for space in viewports() if had_heat_map else ():
        if space.shading.color_type == "VERTEX":
            _colour_types[space.as_pointer()] = "MATERIAL"


def viewports() -> Iterator[Any]:
    manager: Any = bpy.context.window_manager
    for window in manager.windows if manager else ():
        yield from (area.spaces.active for area in window.screen.areas if area.type == "VIEW_3D")


def _new_material() -> Any:
    """For Material Preview, which ignores the setting that solid shading goes by."""
    material: Any = bpy.data.materials.new(ATTRIBUTE)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    tree = material.node_tree
    tree.nodes.clear()
    colour = tree.nodes.new("ShaderNodeVertexColor")
    colour.layer_name = ATTRIBUTE
    tree.links.new(colour.outputs[0], tree.nodes.new("ShaderNodeOutputMaterial").inputs[0])
    return material
