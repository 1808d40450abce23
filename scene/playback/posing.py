"""Writing a decoded frame to the mesh or the curves that stream it."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...core.playing import Pose
from ...formats.text import plain
from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute
from ...geometry.track import Frame
from ...reel.playback.open_track import OpenTrack
from ..meshes import frames
from ..meshes.attributes import corners_of, fetch, set_positions, store, store_attribute
from ..meshes.writing import HAS_FREE_NORMALS, is_normals


def replace_geometry(data: Any, pose: Pose) -> None:
    """Show a frame of a track whose topology changes."""
    frames.show_frame(data, Frame(pose.mesh, pose.positions))
    for attribute in pose.attributes:
        if attribute not in pose.mesh.attributes:  # it is blended or scaled
            frames.show_attribute(data, pose.mesh, attribute)
    _fit_texture_space(data, pose)
    data.update_tag()


def check_fit(data: Any, opened: OpenTrack, is_outdated: bool) -> None:
    """Refuse data that has been edited so that the track cannot pose it."""
    is_mesh = isinstance(data, bpy.types.Mesh)
    if opened.is_changing or is_outdated:
        if is_mesh and data.shape_keys:
            raise MeshReelError(
                f"The shape keys of {data.name!r} cannot follow, since its file has other vertices "
                "or faces; use Update from File, or remove the keys"
            )
    elif (count := len(data.vertices if is_mesh else data.points)) != (
        wanted := opened.track.mesh.vertex_count
    ):
        raise MeshReelError(f"{data.name!r} has {count:,} vertices, but its file has {wanted:,}")


def move_vertices(data: Any, pose: Pose) -> None:
    """Show a frame of a track of one topology."""
    attributes = list(pose.attributes)
    names = {one.name for one in attributes}  # these overrule a channel with the same job
    if "normals" in pose.channels and conventions.NORMALS not in names:
        normals = pose.channels["normals"]
        attributes.append(Attribute(conventions.NORMALS, "point", "FLOAT_VECTOR", normals))
    # Before 4.5, custom normals are relative to the mesh's own pose, so that must follow too.
    if data.meshreel.use_positions or (not HAS_FREE_NORMALS and any(map(is_normals, attributes))):
        set_positions(data, pose.positions)
    if data.meshreel.use_positions:
        carry_shape_keys(data, pose.positions)
        _fit_texture_space(data, pose)
    colour = pose.mesh.notes.get(conventions.ANIMATED_COLOUR, "Color")
    if "colours" in pose.channels and colour not in names:
        set_colours(data, plain(colour), pose.channels["colours"])
    # Normals go last, because they may depend on which edges and faces are sharp.
    attributes.sort(key=is_normals)
    refused = [one.name for one in attributes if not frames.show_attribute(data, pose.mesh, one)]
    data.update_tag()
    if refused:
        raise MeshReelError(f"{data.name!r} cannot hold the animated attribute {refused[0]!r}")


def carry_shape_keys(data: Any, positions: Array) -> None:
    """Put the basis at the (V, 3) `positions`, and keep each key as far from it as it was.

    Blender shows the keys in place of the vertices, so in this way they add to the motion.
    """
    if not (keys := getattr(data, "shape_keys", None)):
        return
    basis = fetch(keys.reference_key.points, "co", 3, np.float32)
    for key in keys.key_blocks:
        offsets = fetch(key.points, "co", 3, np.float32) - basis
        store(key.points, "co", positions + offsets, np.float32)
    keys.update_tag()


def set_colours(mesh: Any, name: str, colours: Array) -> None:
    """Write (V, 4) linear colours to the attribute `name`, which is made if need be."""
    attributes = mesh.color_attributes
    attribute = attributes.get(name)
    if attribute is None:
        if name in mesh.attributes:
            raise MeshReelError(f"The attribute {name!r} of {mesh.name!r} is not a color")
        attribute = attributes.new(name, "FLOAT_COLOR", "POINT")
        if len(attributes) == 1:
            attributes.active_color_name = attributes.default_color_name = attribute.name
    values = colours if attribute.domain == "POINT" else colours[corners_of(mesh)]
    store_attribute(attribute, _as_srgb(values) if attribute.data_type == "BYTE_COLOR" else values)


def _fit_texture_space(data: Any, pose: Pose) -> None:
    """For the likes of metaballs, whose Generated coordinates span each frame's own bounds."""
    is_fitted = pose.mesh.notes.get(conventions.GENERATED) == conventions.IN_FITTED_BOX
    if is_fitted and len(pose.positions) and isinstance(data, bpy.types.Mesh):
        by_axis = np.ascontiguousarray(pose.positions.T)
        low, high = by_axis.min(axis=1), by_axis.max(axis=1)
        data.use_auto_texspace = False
        data.texspace_location = (low + high) / 2
        data.texspace_size = np.where(high > low, (high - low) / 2, 1).tolist()


def _as_srgb(colours: Array) -> Array:
    result, linear = colours.clip(0, 1), colours[:, :3].clip(0, 1)
    result[:, :3] = 1.055 * linear ** (1 / 2.4) - 0.055
    result[:, :3][linear < 0.0031308] = 12.92 * linear[linear < 0.0031308]
    return result
