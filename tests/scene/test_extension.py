"""The zip installs into an empty profile, and does the main job with its own wheels.

The first run downloads the wheels, and later ones find them in the builder's cache.
"""

import os
import tomllib
import zipfile

import pytest
from build_core import source_digest
from stage import ROOT, run_python, run_script


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    if "MESHREEL_ZIP" in os.environ:
        pytest.skip("every other test is running on the installed zip")
    folder = tmp_path_factory.mktemp("dist")
    choice = ["--this-platform", "--python", "3.11", "--output", folder]
    run_python(ROOT / "tools" / "build_extension.py", *choice, PYTHONPATH=str(ROOT / "tools"))
    return next(folder.glob("*.zip"))


def test_zip_holds_the_product_and_its_wheels_alone(extension):
    with zipfile.ZipFile(extension) as archive:
        names = archive.namelist()
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
    folders = {name.partition("/")[0] for name in names if "/" in name}
    layers = {"cli", "codecs", "formats", "geometry", "jobs", "operators", "reel", "scene", "ui"}
    assert folders == {*layers, "core", "skinning", "web", "wheels"}
    assert [name for name in names if name.startswith("web/")] == ["web/dist/viewer.html"]
    wheels = {
        tuple(wheel.removeprefix("./wheels/").split("-")[:3:2]) for wheel in manifest["wheels"]
    }
    assert wheels == {("scipy", "cp311"), (f"meshreel_core_{source_digest()}", "py3")}
    assert (manifest["blender_version_min"], manifest["blender_version_max"]) == ("4.2.0", "5.1.0")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert manifest["version"] == project["version"]


def test_installed_zip_does_the_main_job(extension, tmp_path):
    printed = run_script(
        """
        import importlib.machinery, os, runpy, sys, bpy
        zip_path, demo = sys.argv[1:]
        profile = os.environ["BLENDER_USER_RESOURCES"]

        class OwnWheels:  # this environment has SciPy too, but Blender does not
            def find_spec(name, *_):
                if name == "scipy":
                    folders = [one for one in sys.path if one.startswith(profile)]
                    return importlib.machinery.PathFinder.find_spec(name, folders)

        sys.meta_path.insert(0, OwnWheels)
        bpy.ops.extensions.package_install_files(
            filepath=zip_path, repo="user_default", enable_on_install=True
        )
        assert "scipy" not in sys.modules
        sys.argv = ["blender", "--", profile, "--frames", "3"]
        runpy.run_path(demo, run_name="__main__")
        bpy.ops.mesh.primitive_cube_add()
        bpy.ops.export_scene.meshreel_web_page(filepath=profile + "/cube.html", frame_end=1)
        assert "meshreel" not in sys.modules
        assert os.path.realpath(__import__("scipy").__file__).startswith(profile)
        core = importlib.import_module("bl_ext.user_default.meshreel.core.library")
        assert os.path.realpath(core.loaded()._name).startswith(profile)
        """,
        extension,
        ROOT / "examples" / "cloth_demo.py",
        BLENDER_USER_RESOURCES=str(tmp_path.resolve()),
    )
    assert "Largest error, measured in Blender" in printed
    assert b"<title>cube</title>" in (tmp_path / "cube.html").read_bytes()
