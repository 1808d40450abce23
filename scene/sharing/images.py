"""The image behind each material's base color, as a file that a browser reads."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ..._errors import MeshReelError
from ...formats.image_files import media_type
from ...formats.web_page import BaseImage, Wrapping
from ...jobs.steps import Status, Steps
from ...jobs.workspace import Workspace
from ..exporting.evaluation import nodes_in

_LONGEST_SIDE = 4096  # pixels; a larger image takes more memory than a phone gives a page
_JPEG_QUALITY = 92
_WRAPPINGS: dict[str, Wrapping] = {"REPEAT": "repeat", "MIRROR": "mirror"}


def collect_images(
    materials: Mapping[str, bool], workspace: Workspace, warnings: list[str], notes: list[str]
) -> Steps[dict[str, BaseImage]]:
    """`materials` is the result of `web_page.materials_of`."""
    images: dict[str, BaseImage] = {}
    files: dict[str, Path] = {}
    for number, (name, has_uvs) in enumerate(materials.items()):
        yield Status("Packing images", number / len(materials))
        socket = _base_color(bpy.data.materials.get(name))
        if not (node := _image_behind(socket)):
            continue
        try:
            if not has_uvs:
                raise MeshReelError("its object has no UV map")
            mapping = _mapping(node)
            if node.image.name_full not in files:
                files[node.image.name_full] = _saved(node.image, workspace.new_path(".jpg"))
        except MeshReelError as error:
            warnings.append(f"The image of {name} is left out, because {error}")
            continue
        wrapping = _WRAPPINGS.get(node.extension, "extend")
        images[name] = BaseImage(files[node.image.name_full], mapping, wrapping)
        if _origin(socket).node != node:
            notes.append(f"{name} shows {node.image.name} without the nodes that change its color")
    return images


def _base_color(material: Any) -> Any:
    """The color input of the main shader, which is the one that gives the material its look."""
    if not material or not (bpy.app.version >= (5, 0) or material.use_nodes):
        return None
    shaders = [
        node
        for node in nodes_in(material.node_tree)
        if (node.type.startswith("BSDF_") or node.type == "EMISSION") and node.outputs[0].is_linked
    ]
    shader = min(shaders, key=lambda node: node.type != "BSDF_PRINCIPLED", default=None)
    return shader and (shader.inputs.get("Base Color") or shader.inputs.get("Color"))


def _origin(socket: Any) -> Any:
    """The output that feeds an input, past any reroutes, or None."""
    link = next((one for one in socket.links if one.is_valid and not one.is_muted), None)
    if link and link.from_node.type == "REROUTE":
        return _origin(link.from_node.inputs[0])
    return link and link.from_socket


def _image_behind(socket: Any) -> Any:
    """The nearest Image Texture node whose color flows into an input. Data maps come last."""
    pending, found, seen = [socket] if socket else [], [], set()
    while pending:
        output = _origin(pending.pop(0))
        if not output or output.type != "RGBA" or output in seen:
            continue
        seen.add(output)
        node = output.node
        if node.type == "TEX_IMAGE" and node.image and not node.mute:
            found.append(node)
        inside = node.node_tree.nodes if node.type == "GROUP" and node.node_tree else ()
        for end in (one for one in inside if one.type == "GROUP_OUTPUT" and one.is_active_output):
            pending += [one for one in end.inputs if one.identifier == output.identifier]
        pending += [one for one in node.inputs if one.type == "RGBA" and one.enabled]
    return min(found, key=lambda node: node.image.colorspace_settings.is_data, default=None)


def _mapping(node: Any) -> tuple[float, ...]:
    """What the Mapping nodes in front of an Image Texture do to the UV map."""
    matrix, output = Matrix.Identity(4), _origin(node.inputs["Vector"])
    while output and output.node.type == "MAPPING":
        mapping = output.node
        if not mapping.mute:
            matrix @= _matrix_of(mapping)
        output = _origin(mapping.inputs["Vector"])
    if node.projection != "FLAT" or (output and output.identifier != "UV"):
        raise MeshReelError("it is not placed by a UV map")
    return tuple(float(value) for value in np.array(matrix)[:2, [0, 1, 3]].flat)


def _matrix_of(mapping: Any) -> Any:
    _, location, rotation, scale = mapping.inputs
    if any(one.is_linked for one in (location, rotation, scale)):
        raise MeshReelError("other nodes drive its Mapping node")
    offset = location.default_value if mapping.vector_type in ("POINT", "TEXTURE") else None
    matrix = Matrix.LocRotScale(offset, rotation.default_value, scale.default_value)
    return matrix.inverted_safe() if mapping.vector_type == "TEXTURE" else matrix


def _saved(image: Any, path: Path) -> Path:
    """The image's own file where a browser would show the same, and otherwise a JPEG."""
    if image.source not in ("FILE", "GENERATED"):
        raise MeshReelError(f"{image.name} is a movie, a sequence or a set of UDIM tiles")
    if not all(image.size):
        raise MeshReelError(f"{image.filepath or image.name} cannot be read")
    is_srgb = image.colorspace_settings.name == "sRGB"
    is_as_stored = image.source == "FILE" and not image.is_dirty
    data = _stored(image) if is_as_stored and is_srgb and max(image.size) <= _LONGEST_SIDE else b""
    if media_type(data[:12]):
        path.write_bytes(data)
    else:
        # Blender holds a float image as linear values, and any other as its file has it.
        _save_jpeg(image, path, is_linear=image.is_float or not is_srgb)
    return path


def _stored(image: Any) -> bytes:
    if image.packed_file:
        return image.packed_file.data
    try:
        return Path(bpy.path.abspath(image.filepath, library=image.library)).read_bytes()
    except OSError:  # the file has gone since Blender read its pixels
        return b""


def _save_jpeg(image: Any, path: Path, is_linear: bool) -> None:
    width, height = image.size
    pixels = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(pixels.reshape(-1))
    colors = pixels[..., :3] if image.channels >= 3 else pixels[..., :1]
    result = np.ones((height, width, 4), np.float32) if image.channels < 4 else pixels
    for row, values in zip(result, colors, strict=True):  # by rows, which spares memory
        row[:, :3], row[:, 3] = _to_srgb(values) if is_linear else values, 1.0
    copy: Any = bpy.data.images.new("MeshReel", width, height)
    try:
        copy.pixels.foreach_set(result.reshape(-1))
        if (share := _LONGEST_SIDE / max(width, height)) < 1:
            copy.scale(max(round(share * width), 1), max(round(share * height), 1))
        copy.file_format = "JPEG"
        copy.save(filepath=str(path), quality=_JPEG_QUALITY)
    except RuntimeError as error:
        raise MeshReelError(f"Blender cannot convert it: {str(error).strip()}") from None
    finally:
        bpy.data.images.remove(copy)


def _to_srgb(linear: Any) -> Any:
    linear = np.nan_to_num(linear).clip(0, 1)
    return np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
