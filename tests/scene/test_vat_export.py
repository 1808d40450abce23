"""File > Export > MeshReel Vertex Animation Textures."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from gltf_files import Glb
from rigs import Y_UP
from stage import distance_in_any_order, module, poses, waving

from meshreel.formats.exr import read_exr


@pytest.mark.parametrize("limit", [0.01, 1e-5])
def test_blenders_own_library_writes_textures_within_the_limit(tmp_path, monkeypatch, limit):
    truth = poses(waving(location=(1, 2, 3)))
    with monkeypatch.context() as patch:
        patch.setattr(module("formats.exr"), "LIBRARIES", ["OpenImageIO"])
        patch.setattr(sys, "path", sys.path.copy())
        path = str(tmp_path / "take")
        bpy.ops.export_scene.meshreel_vat(filepath=path, max_error=limit, frame_end=10)
    remap = json.loads((tmp_path / "take-remap_info.json").read_text())["os-remap"]
    glb, image = Glb(tmp_path / "take_vat.glb"), read_exr(tmp_path / "take_vat.exr")
    assert image.dtype == (np.float16 if limit == 0.01 else np.float32)
    rest, uvs = (glb.values(glb.primitive["attributes"][n]) for n in ("POSITION", "TEXCOORD_1"))
    x, y = (uvs * image.shape[1::-1]).astype(int).T
    offsets = remap["Min"] + image * np.subtract(remap["Max"], remap["Min"])
    played = rest @ Y_UP + offsets[y + np.arange(10)[:, None], x]
    assert distance_in_any_order(played, truth) <= limit


@pytest.mark.desktop
def test_the_dialog_exports_in_a_window(in_window):
    found = in_window(Path(__file__).with_name("vat_session.py"))
    assert found["files"] == ["cube-remap_info.json", "cube_vat.exr", "cube_vat.glb"]
