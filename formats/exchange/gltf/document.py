"""A `.glb` file that is being built: its JSON in memory, and its arrays in a temporary file."""

from __future__ import annotations

import json
import struct
from typing import Any, BinaryIO

import numpy as np

from ...._errors import MeshReelError
from ...._version import VERSION
from ....geometry.arrays import Array
from ....reel.array_store import ArrayStore, Stored
from .meshopt import attribute_stream, index_stream

VERTICES, INDICES = 34962, 34963  # what a buffer view is for

_MESHOPT = "EXT_meshopt_compression"
_POINTER = "KHR_animation_pointer"
_COMPONENT_TYPES = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Document:
    def __init__(self, is_compressed: bool = False) -> None:
        self.json: dict[str, Any] = {
            "asset": {"version": "2.0", "generator": f"MeshReel {VERSION}"}
        }
        self._store, self._size = ArrayStore(), 0
        self._views: list[Stored] = []
        self._values: list[Stored] = []  # of each accessor
        # Compressed views lie in the file's buffer, and unpack into a second one of this size.
        self._is_compressed, self._unpacked_size = is_compressed, 0

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        """Append to one of the lists, such as "nodes". Returns the entry's index."""
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def require(self, extension: str) -> None:
        for key in ("extensionsUsed", "extensionsRequired"):
            self.json[key] = sorted({*self.json.get(key, ()), extension})

    def accessor(
        self,
        values: Array,
        target: int | None = None,
        *,
        bounds: bool = False,
        normalized: bool = False,
    ) -> int:
        """Store (elements,) or (elements, components) values of a type that glTF has."""
        values = values.reshape(len(values), -1).astype(values.dtype.newbyteorder("<"), copy=False)
        data = np.ascontiguousarray(values).view(np.uint8)
        view: dict[str, Any] = {"target": target} if target else {}
        if target == VERTICES:  # each vertex starts at a multiple of four bytes
            data = np.pad(data, [(0, 0), (0, -data.shape[1] % 4)])
            view["byteStride"] = data.shape[1]
        if self._is_compressed:
            view |= self._compressed(data, values[:, 0] if target == INDICES else None)
        else:
            view |= self._stored(data.reshape(-1))
        entry: dict[str, Any] = {
            "bufferView": self.add("bufferViews", view),
            "componentType": _COMPONENT_TYPES[values.dtype.str[1:]],
            "count": len(values),
            "type": _TYPES[values.shape[1]],
        }
        entry |= {"normalized": True} if normalized else {}
        if bounds:
            entry |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        self._values.append(self._store.add(values))
        return self.add("accessors", entry)

    def values(self, accessor: int) -> Array:
        """(elements, components) float32, as a player reads them."""
        values = self._store.read(self._values[accessor])
        is_normalized = self.json["accessors"][accessor].get("normalized")
        return values.astype(np.float32) / (np.iinfo(values.dtype).max if is_normalized else 1)

    def _stored(self, data: Array) -> dict[str, int]:
        self._views.append(self._store.add(np.pad(data, (0, -len(data) % 4))))
        start, self._size = self._size, self._size + self._views[-1].shape[0]
        return {"buffer": 0, "byteOffset": start, "byteLength": len(data)}

    def _compressed(self, data: Array, indices: Array | None) -> dict[str, Any]:
        self.require(_MESHOPT)
        stream = attribute_stream(data) if indices is None else index_stream(indices)
        source = self._stored(np.frombuffer(stream, np.uint8)) | {
            "mode": "ATTRIBUTES" if indices is None else "INDICES",
            "count": len(data),
            "byteStride": data.shape[1],
        }
        view = {"buffer": 1, "byteOffset": self._unpacked_size, "byteLength": data.size}
        self._unpacked_size += data.size + -data.size % 4
        return view | {"extensions": {_MESHOPT: source}}

    def animate(
        self, node: int, path: str, times: int, values: Array, is_stepped: bool = False
    ) -> None:
        """Add a channel to the one animation. `times` is an accessor."""
        self._add_channel({"node": node, "path": path}, times, values, is_stepped)

    def animate_property(self, pointer: str, times: int, values: Array) -> None:
        """A player that lacks the extension keeps the property's first value."""
        self.json["extensionsUsed"] = sorted({*self.json.get("extensionsUsed", ()), _POINTER})
        target = {"path": "pointer", "extensions": {_POINTER: {"pointer": pointer}}}
        self._add_channel(target, times, values, is_stepped=False)

    def _add_channel(
        self, target: dict[str, Any], times: int, values: Array, is_stepped: bool
    ) -> None:
        (animation,) = self.json.setdefault(
            "animations", [{"name": "Take", "channels": [], "samplers": []}]
        )
        sampler = {"input": times, "output": self.accessor(values.astype(np.float32))}
        animation["samplers"].append(sampler | ({"interpolation": "STEP"} if is_stepped else {}))
        animation["channels"].append({"sampler": len(animation["samplers"]) - 1, "target": target})

    def write(self, file: BinaryIO) -> None:
        unpacked = {"byteLength": self._unpacked_size, "extensions": {_MESHOPT: {"fallback": True}}}
        buffers = [{"byteLength": self._size}, unpacked][: 2 if self._unpacked_size else 1]
        content = {**self.json, "buffers": buffers} if self._size else self.json
        text = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        size = 12 + 8 + len(text) + (8 + self._size if self._size else 0)
        if size >= 2**32:
            raise MeshReelError("A .glb file cannot hold more than 4 GB; write fewer --frames")
        file.write(struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON") + text)
        if self._size:  # a camera that rests has no data
            file.write(struct.pack("<I4s", self._size, b"BIN"))
        for view in self._views:
            file.write(self._store.read(view).data)
