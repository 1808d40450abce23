"""Reading a .glb file, by hand and with the scripts that run three.js and the validator."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

VALIDATOR = Path(__file__).parents[1] / "formats" / "validator"
TYPES = {5120: "i1", 5122: "<i2", 5123: "<u2", 5126: "<f4"}


class Glb:
    def __init__(self, path):
        data = Path(path).read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        self.json, self.binary = json.loads(data[20 : 20 + length]), data[28 + length :]
        self.primitive = self.json["meshes"][0]["primitives"][0]

    def values(self, index):
        accessor = self.json["accessors"][index]
        view, dtype = (
            self.json["bufferViews"][accessor["bufferView"]],
            np.dtype(TYPES[accessor["componentType"]]),
        )
        shape = accessor["count"], int(accessor["type"].replace("SCALAR", "1")[-1])
        strides = view.get("byteStride", shape[1] * dtype.itemsize), dtype.itemsize
        values = np.ndarray(shape, dtype, self.binary, view["byteOffset"], strides)
        return values / (127 if accessor.get("normalized") else 1)

    def weights(self):
        output = self.values(self.json["animations"][0]["samplers"][0]["output"])
        return output.reshape(-1, len(self.primitive["targets"]))

    def shown_colours(self):
        shown = set()
        for one in (one for mesh in self.json["meshes"] for one in mesh["primitives"]):
            factor = self.json["materials"][one["material"]]["pbrMetallicRoughness"][
                "baseColorFactor"
            ]
            own = one["attributes"].get("COLOR_0")
            shown |= set(
                map(tuple, np.multiply([1] if own is None else self.values(own), [factor]))
            )
        return shown

    def played(self, name):
        targets = np.array([self.values(target[name]) for target in self.primitive["targets"]])
        return self.values(self.primitive["attributes"][name]) + np.tensordot(
            self.weights(), targets, 1
        )


def node(script, *arguments):
    if not (shutil.which("node") and (VALIDATOR / "node_modules").is_dir()):
        pytest.skip("this needs Node, and `npm ci` in web and in tests/formats/validator")
    command = ["node", VALIDATOR / script, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
