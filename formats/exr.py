"""OpenEXR images: through the OpenEXR package, or the OpenImageIO that Blender brings."""

from __future__ import annotations

import importlib
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import MeshReelError
from ..geometry.arrays import Array

LIBRARIES = "OpenEXR", "OpenImageIO"


def library_name() -> str:
    if name := next(filter(importlib.util.find_spec, LIBRARIES), None):
        return name
    raise MeshReelError(
        "Textures need the Python package OpenEXR or OpenImageIO, and here is neither; "
        "Blender from blender.org brings one"
    )


def write_exr(path: Path, image: Array) -> None:
    """(height, width, 3) halves or floats, from the top, with ZIP, which every engine reads."""
    library: Any = importlib.import_module(name := library_name())
    try:
        if name == "OpenEXR":
            header = {"compression": library.ZIP_COMPRESSION, "type": library.scanlineimage}
            library.File(header, {"RGB": image}).write(str(path))
            return
        height, width, _ = image.shape
        spec = library.ImageSpec(width, height, 3, "half" if image.dtype == np.float16 else "float")
        spec.attribute("compression", "zip")
        spec.attribute("DateTime", "")  # so that equal textures are equal files
        file = library.ImageOutput.create(str(path))
        if not (file.open(str(path), spec) and file.write_image(image) and file.close()):
            raise RuntimeError(file.geterror())
    except RuntimeError as error:
        raise MeshReelError(f"Cannot write {path}: {error}") from None


def read_exr(path: Path) -> Array:
    """An image that `write_exr` wrote."""
    library: Any = importlib.import_module(name := library_name())
    if name == "OpenEXR":
        return library.File(str(path)).channels()["RGB"].pixels
    file = library.ImageInput.open(str(path))
    try:
        return file.read_image(file.spec().format)
    finally:
        file.close()
