"""A USD layer that is written without holding its time samples in memory.

The binary format lets go of the samples each time it is saved. The library can write text only
from memory, so there each attribute gets a marker, in whose place its samples are put at the end.
"""

from __future__ import annotations

import os
import re
import struct
import zipfile
from pathlib import Path
from shutil import copyfileobj
from typing import Any

import numpy as np
from pxr import Sdf

from ...._errors import MeshReelError
from ....geometry.arrays import Array
from ....reel.array_store import ArrayStore, Stored

_UNSAVED_BYTES = 32_000_000
_FIRST_MARKER = 10**14  # a time code that no animation has
_MARKER = re.compile(r"^( *)(\d{15}): None,\n", re.MULTILINE)
_ALIGNMENT = 64  # of the data in a package


class Layer:
    def __init__(self, path: Path) -> None:
        self._path, self._unsaved = path, 0
        self._is_text = path.suffix.lower() == ".usda"
        self._binary = path.with_name(f"{path.stem}.usdc")
        self._store = ArrayStore()
        self._texts: dict[Any, list[tuple[float, Stored]]] = {}
        self.sdf = (
            Sdf.Layer.CreateAnonymous(".usda")
            if self._is_text
            else Sdf.Layer.CreateNew(os.fsencode(self._binary))
        )

    def set_sample(self, attribute: Any, time: float, value: Any, size: int) -> None:
        if self._is_text and size:
            if attribute.path not in self._texts:
                self.sdf.SetTimeSample(
                    attribute.path, _FIRST_MARKER + len(self._texts), Sdf.ValueBlock()
                )
            text = self._store.add(np.frombuffer(str(value).encode(), np.uint8))
            self._texts.setdefault(attribute.path, []).append((time, text))
            return
        self.sdf.SetTimeSample(attribute.path, time, value)
        self._unsaved += size
        if self._unsaved > _UNSAVED_BYTES:
            self._unsaved = 0
            self.sdf.Save()

    def finish(self) -> None:
        if self._is_text:
            self._write_text()
            return
        self.sdf.Save()
        del self.sdf  # Windows cannot rename a file that is open
        if self._path.suffix.lower() == ".usdz":
            self._write_package()
        else:
            self._binary.replace(self._path)

    def _write_text(self) -> None:
        first, *rest = _MARKER.split(self.sdf.ExportToString())
        samples = list(self._texts.values())
        with self._path.open("wb") as file:
            file.write(first.encode())
            for indent, marker, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                for time, stored in samples[int(marker) - _FIRST_MARKER]:
                    file.writelines(
                        [f"{indent}{time:.15g}: ".encode(), self._store.read(stored).data, b",\n"]
                    )
                file.write(text.encode())

    def _write_package(self) -> None:
        """An uncompressed zip whose one member is aligned. USD cannot read the 64-bit kind."""
        info = zipfile.ZipInfo("scene.usdc")
        info.file_size = self._binary.stat().st_size
        if 1.05 * info.file_size > zipfile.ZIP64_LIMIT:
            raise MeshReelError("A .usdz file cannot hold more than 2 GB; write a .usdc file")
        padding = -(30 + len(info.filename.encode()) + 4) % _ALIGNMENT
        info.extra = struct.pack("<HH", 0x1986, padding) + bytes(padding)
        with (
            zipfile.ZipFile(self._path, "w") as package,
            package.open(info, "w") as member,
            self._binary.open("rb") as file,
        ):
            copyfileobj(file, member)


class Series:
    """An attribute's arrays over time. One that never changes is written once, without a time,
    unless it `is_dense`, and so has a sample on every frame.
    """

    def __init__(self, layer: Layer, attribute: Any, times: Array, is_dense: bool) -> None:
        self._layer, self._attribute, self._times, self._is_dense = (
            layer,
            attribute,
            times,
            is_dense,
        )
        self._last: Array | None = None
        self._written = -1  # the index of the latest sample in the layer
        self.count, self.type_name = 0, str(attribute.typeName)
        self._array = attribute.typeName.type.pythonClass
        self._dtype = np.dtype(memoryview(self._array(1)).format)

    def add(self, values: Array) -> None:
        """The next frame's. Where they stay the same, only the ends of that stretch are written."""
        last, index = self._last, self.count
        if self._is_dense:
            self._write(index, values)
        elif last is not None and last is not values and not np.array_equal(last, values):
            if self._written < index - 1:
                self._write(index - 1, last)
            self._write(index, values)
        self._last, self.count = values, index + 1

    def add_empty(self) -> None:
        assert self._last is not None
        self.add(self._last[:0])

    def finish(self) -> None:
        if self._written < 0 and self._last is not None:
            self._attribute.default = self._value(self._last)

    def _write(self, index: int, values: Array) -> None:
        self._layer.set_sample(
            self._attribute, self._times[index], self._value(values), values.nbytes + 1
        )
        self._written = index

    def _value(self, values: Array) -> Any:
        if self.type_name.startswith("quat"):  # in memory, the real part comes last
            values = np.roll(values, -1, axis=1)
        if not len(values):
            return self._array()
        return self._array.FromNumpy(np.ascontiguousarray(values, self._dtype))
