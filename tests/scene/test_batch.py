"""The command and the example scripts."""

import os
import re
import runpy
import subprocess
import sys

import bpy
import numpy as np
import pytest
from stage import LIMIT, ROOT, distance, distance_in_any_order, export, load, module, poses, waving

import meshreel


@pytest.fixture
def command(capfd):
    """What Blender calls for `--command meshreel`. Returns the exit code and the output."""

    def run(*arguments):
        code = module("ui.registration")._run_command(list(map(str, arguments)))
        return code, "".join(capfd.readouterr())

    return run


@pytest.fixture
def example(monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", ["blender", "--", *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")

    return run


def test_command_exports_in_the_scenes_units(command, scene, reel):
    flag = waving("Flag")
    waving("Other", 3)
    scene.unit_settings.scale_length = 0.01
    code, said = command(
        "export", reel, "--object", "Flag", "--frames", "3:", "--max-error", "0.1mm"
    )
    assert (code, "times smaller than raw" in said) == (0, True)
    assert 0.005 < distance(poses(load(reel), range(3, 11)), poses(flag, range(3, 11))) <= 0.01
    code, said = command("info", reel)
    assert (code, "Flag" in said) == (0, True)


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (["--object", "Nobody"], 1, "There is no object 'Nobody'"),
        (["--collection", "Cast"], 1, "There is no collection 'Cast'"),
        (["--max-error", "much"], 2, "expected a positive value"),
        (["--selected", "--object", "Grid"], 2, "not allowed with"),
    ],
)
def test_command_fails_with_an_exit_code(flags, code, message, command, reel):
    waving()
    result = command("export", reel, *flags)
    assert result[0] == code
    assert message in result[1]
    assert not reel.exists()


def test_cloth_demo(example, tmp_path, capfd):
    example("cloth_demo.py", tmp_path, "--frames", 6)
    assert "times smaller" in capfd.readouterr().out
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "cloth.blend"))
    original, copy = (poses(bpy.data.objects[n], [1, 6]) for n in ("Cloth", "Cloth (MeshReel)"))
    assert np.ptp(original, axis=0).max() > 0.05
    assert distance(copy - [2.5, 0, 0], original) <= 0.001


def in_collection(name, obj):
    collection = bpy.data.collections.new(name)
    bpy.context.scene.collection.children.link(collection)
    obj.users_collection[0].objects.unlink(obj)
    collection.objects.link(obj)
    return obj


def test_export_collections_leaves_no_geometry_out(example, scene, tmp_path):
    in_collection("Set dressing", waving("Flag"))
    bpy.ops.object.text_add()
    in_collection("Titles", bpy.context.object)
    bpy.ops.object.light_add()
    in_collection("Lights", bpy.context.object)
    waving("Loose").hide_set(True)
    example("export_collections.py", tmp_path)
    found = {path.stem: meshreel.decode(path.read_bytes()).name for path in tmp_path.iterdir()}
    assert found == {"Set_dressing": "Flag", "Titles": "Text", scene.name: "Loose"}
    assert len(bpy.data.collections) == 3


def test_export_collections_fails_rather_than_write_nothing_or_one_file_twice(example, tmp_path):
    with pytest.raises(RuntimeError, match="no geometry"):
        example("export_collections.py", tmp_path)
    for name in ("Set dressing", "set_dressing"):
        in_collection(name, waving(name))
    with pytest.raises(RuntimeError, match="rename one"):
        example("export_collections.py", tmp_path)
    assert not any(tmp_path.iterdir())


def test_reel_to_gltf(example, reel):
    obj = waving()
    obj.data.shade_smooth()
    truth = poses(obj)
    export(reel)
    example("reel_to_gltf.py", reel, reel.with_suffix(".glb"))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(reel.with_suffix(".glb")))
    assert distance_in_any_order(poses(bpy.data.objects["Grid"]), truth) <= LIMIT + 0.001 * 3


def test_check_export(example, reel):
    obj = waving()
    export(reel)
    example("check_export.py", "Grid", reel, LIMIT)
    obj.location.z += 0.01
    with pytest.raises(RuntimeError, match="is out of date"):
        example("check_export.py", "Grid", reel, LIMIT)


def test_check_export_accepts_either_evaluation(example, reel, tmp_path, capsys):
    waving("Other", 3)
    obj = waving()
    smooth = obj.modifiers.new("Smooth", "SUBSURF")
    smooth.levels, smooth.render_levels = 0, 1
    export(reel)
    example("export_collections.py", tmp_path / "out")
    example("check_export.py", "Grid", tmp_path / "out" / "Scene.mreel")
    assert "matches 'Grid' with render settings" in capsys.readouterr().out
    example("check_export.py", "Grid", reel)
    assert "matches 'Grid' with viewport settings" in capsys.readouterr().out
    obj.location.z += 0.01
    with pytest.raises(RuntimeError, match="is out of date"):
        example("check_export.py", "Grid", tmp_path / "out" / "Scene.mreel")


def test_check_export_wants_the_scenes_frames_and_rate(example, scene, reel):
    waving()
    for frames in ({"frame_end": 5}, {"frame_end": 9}, {"frame_start": 2}):
        export(reel, **frames)
        with pytest.raises(RuntimeError, match="do not cover the scene's 1 to 10"):
            example("check_export.py", "Grid", reel, LIMIT)
    export(reel, frame_step=2)
    example("check_export.py", "Grid", reel, LIMIT)
    scene.render.fps += 1
    with pytest.raises(RuntimeError, match="frames a second"):
        example("check_export.py", "Grid", reel, LIMIT)


def test_the_manuals_snippets_run(tmp_path, capsys):
    waving()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    page = (ROOT / "docs" / "blender-scripting.md").read_text("utf-8")
    for snippet in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(snippet, {})
    assert (tmp_path / "flag.mreel").is_file()
    assert re.search(r"^COBRA \d+ 0\.000", capsys.readouterr().out, re.M)


@pytest.mark.skipif("MESHREEL_ZIP" in os.environ, reason="it needs the pip package")
def test_the_bpy_package_still_exits_after_a_gltf_export(tmp_path):
    script = """import bpy, meshreel, sys
meshreel.decode(meshreel.encode(meshreel.Animation([[[0, 0, 0], [1, 0, 0]]])))
bpy.ops.export_scene.gltf(filepath=sys.argv[1])"""
    command = [sys.executable, "-P", "-c", script, tmp_path / "cube.glb"]
    subprocess.run(command, capture_output=True, check=True)
