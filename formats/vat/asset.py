"""What both layouts share: the size and the precision of a texture, and an asset's files."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._progress import silent
from ..._units import size_text
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute
from ...geometry.track import Frame, Track
from ..attributes import as_float32, with_attributes
from ..exchange.gltf.document import Document
from ..exchange.gltf.meshes import MeshWriter
from ..exr import read_exr, write_exr
from ..protocol import Destination
from ..rigging.rig import at_rest, length_text

SIZES = tuple(2**power for power in range(6, 15))  # the choices for a texture's longest side
INFO = "-remap_info.json"
Y_UP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])

_HALF_BITS = 11  # that a half float has between 0.5 and 1
_FLOAT_BITS = 24
_NORMAL_BITS = 10  # which turn a normal by at most 0.1°


class Precision(NamedTuple):
    """Offsets from `low` to `high` become texels from 0 to 1, with `bits` behind the point."""

    low: Array
    high: Array
    bits: int

    @classmethod
    def keeping(cls, limit: float, low: Array, high: Array, reach: float) -> Precision:
        """The fewest bits. A shader also rounds, at up to `reach` from the origin."""
        high = np.maximum(high, low + limit)  # some shaders divide by the range
        room = limit - 4 * float(np.finfo(np.float32).eps) * reach
        bits = np.log2(np.linalg.norm(high - low) / (2 * room)) if room > 0 else _FLOAT_BITS
        return cls(low, high, int(np.clip(np.ceil(bits), _HALF_BITS, _FLOAT_BITS)))

    def blank(self, width: int, height: int) -> Array:
        return np.zeros((height, width, 3), np.float16 if self.bits == _HALF_BITS else np.float32)

    def of_offsets(self, offsets: Array) -> Array:
        return _rounded((offsets - self.low) / (self.high - self.low), self.bits)

    def of_normals(self, normals: Array) -> Array:
        return _rounded((normals + 1) / 2, _NORMAL_BITS)


def _rounded(values: Array, bits: int) -> Array:
    """Bits that are zero cost nothing in the file."""
    return np.rint(values * 2.0**bits) / 2.0**bits


def smallest_texture(rows: Callable[[int], int], longest: int) -> tuple[int, int] | None:
    """A width and a height, both powers of two, given the rows that each width needs."""
    sizes = [(2**n, 1 << (rows(2**n) - 1).bit_length()) for n in range(longest.bit_length())]
    fitting = (size for size in sizes if size[1] <= longest)
    return min(fitting, key=lambda size: (size[0] * size[1], max(size)), default=None)


@dataclass(frozen=True)
class Asset:
    """The files of one mesh. Its `timeline` has the frames, and its lengths are in metres."""

    folder: Path
    name: str
    timeline: Track
    limit: float
    destination: Destination

    def path(self, ending: str) -> Path:
        return self.folder / f"{self.name}{ending}"

    def write_mesh(self, frame: Frame, places: Array) -> tuple[Array, Array, Array]:
        """A mesh with Y up, whose second UV map has each vertex's place, from the top left.

        Returns, for each vertex in the file, its number in `frame`, its position and its place.
        """
        uvs = as_float32(places[frame.mesh.corners] * (1, -1) + (0, 1))
        mesh = with_attributes(frame.mesh, Attribute("VAT_UV", "corner", "FLOAT2", uvs))
        still = at_rest(self.name, self.timeline, Frame(mesh, frame.positions))
        document = Document()
        written = MeshWriter(document, self.destination).write(still, 0, silent)
        node = document.add("nodes", {"name": self.name, "mesh": written.number})
        document.json["scene"] = document.add("scenes", {"nodes": [node]})
        with self.path("_vat.glb").open("xb") as file:
            document.write(file)
        attributes = document.json["meshes"][0]["primitives"][0]["attributes"]
        positions, places = (document.values(attributes[n]) for n in ("POSITION", "TEXCOORD_1"))
        return written.points, positions @ as_float32(Y_UP[:3, :3]), places

    def write_texture(self, ending: str, image: Array) -> Array:
        """Returns what the file holds."""
        write_exr(self.path(ending), image)
        return read_exr(self.path(ending))

    def write_info(self, key: str, precision: Precision, bounds: Array) -> Callable[[Array], Array]:
        """Returns what a shader makes of texels, with the numbers in the file."""
        numbers = self.timeline.frame_numbers
        step = float(np.ptp(numbers)) / (len(numbers) - 1) if len(numbers) > 1 else 1.0
        rate = float(self.timeline.fps) / step
        clip = {"startFrame": 0, "endFrame": len(numbers) - 1, "framerate": rate, "looping": True}
        remap = {"Min": precision.low.tolist(), "Max": precision.high.tolist()}
        info: dict[str, Any] = {
            key: remap | {"Frames": len(numbers)},
            "animations": {"Take": clip},
            "bounds": {"Min": bounds[0].tolist(), "Max": bounds[1].tolist()},
        }
        self.path(INFO).write_text(json.dumps(info, indent=2) + "\n")
        stored = json.loads(self.path(INFO).read_text())[key]
        low, high = (np.array(stored[end], np.float32) for end in ("Min", "Max"))
        return lambda texels: low + texels.astype(np.float32) * (high - low)

    def summary(self, image: Array, error: float) -> str:
        def text(metres: float) -> str:
            return length_text(metres / (self.timeline.metres_per_unit or 1), self.timeline)

        if error > self.limit:
            self.destination.notify(
                f"{self.name} misses the limit of {text(self.limit)}, since a shader's floats are "
                "too coarse for that; bring it nearer to the origin, or allow more"
            )
        paths = map(self.path, ("_vat.glb", "_vat.exr", "_triangles.exr", INFO))
        size = sum(path.stat().st_size for path in paths if path.exists())
        kind = "half floats" if image.dtype == np.float16 else "floats"
        return (
            f"{self.name}: {image.shape[1]} × {image.shape[0]} {kind}, {size_text(size)}, "
            f"an error of up to {text(error)}"
        )


def largest_distance(points: Array, others: Array) -> float:
    return float(np.linalg.norm(points - others, axis=-1).max(initial=0))


def box_of(points: Array) -> Array:
    """(2, 3): the lowest and the highest."""
    return np.array([points.min(axis=0), points.max(axis=0)])
