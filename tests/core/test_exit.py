"""The binding leaves nothing behind that keeps the `bpy` package from shutting down."""

import ctypes
import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

from meshreel import core

SCRIPT = """
import sys, bpy, meshreel, numpy
for codec in ("adaptive", "famc"):
    meshreel.decode(meshreel.encode(meshreel.Animation(numpy.arange(36.0).reshape(3, 4, 3)), codec))
bpy.ops.export_scene.gltf(filepath=sys.argv[1])
"""


def test_no_struct_has_methods():
    names = [one.name for one in pkgutil.iter_modules(core.__path__, f"{core.__name__}.")]
    classes = [one for name in names for one in vars(importlib.import_module(name)).values()]
    structs = {one for one in classes if type(one) is type(ctypes.Structure)}
    assert len(structs) > 10
    assert not [
        f"{struct.__name__}.{name}"
        for struct in structs
        for name, member in vars(struct).items()
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod | property)
    ]


def test_the_bpy_package_exits_after_a_gltf_export(tmp_path):
    """Where Blender has missed its shutdown, it reports leaked memory and then hangs."""
    pytest.importorskip("bpy")
    command = [sys.executable, "-P", "-c", SCRIPT, tmp_path / "cube.glb"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as blender:
        if any(b"Not freed" in line or b"leak detector" in line for line in blender.stdout):
            blender.kill()
    assert blender.returncode == 0
