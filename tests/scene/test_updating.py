"""A running Blender updates from an earlier release, and takes the zip from a repository."""

import functools
import http.server
import io
import shutil
import subprocess
import tarfile
import threading

import pytest
from stage import ROOT, run_python, run_script

pytestmark = pytest.mark.released

RELEASES = {"2.0.0": "7d2861b"}

SESSION = """
import importlib, os, sys, bpy
old_zip, new_zip, way, url = sys.argv[1:]
take = os.path.join(os.environ["BLENDER_USER_RESOURCES"], "take.mreel")
repositories = bpy.context.preferences.extensions.repos
while repositories:  # blender.org's is among them
    repositories.remove(repositories[0])
repositories.new(name="Studio", module="studio", remote_url=url if way == "repository" else "")
bpy.context.preferences.system.use_online_access = way == "repository"
ADD_ON = "bl_ext.studio.meshreel"

def install(path):
    bpy.ops.extensions.package_install_files(filepath=path, repo="studio", enable_on_install=True)

def modules():
    return {module for name, module in sys.modules.items() if name.startswith(ADD_ON + ".")}

def core():
    return importlib.import_module(ADD_ON + ".core.library").loaded()

def check_playing(stream):
    for frame in (2, 9):
        bpy.context.scene.frame_set(frame)
        graph = bpy.context.evaluated_depsgraph_get()
        shown = [one.evaluated_get(graph).data.vertices for one in (wave, stream)]
        assert max((ours.co - theirs.co).length for ours, theirs in zip(*shown)) < 0.01

def round_trip():
    bpy.ops.object.select_all(action="DESELECT")
    wave.select_set(True)
    bpy.ops.export_scene.meshreel(filepath=take, frame_start=1, frame_end=10)
    bpy.ops.import_scene.meshreel(filepath=take, mode="STREAM")
    assert bpy.context.object != wave
    check_playing(bpy.context.object)
    return bpy.context.object

bpy.ops.mesh.primitive_grid_add()
wave = bpy.context.object
wave.modifiers.new("Wave", "WAVE")
install(old_zip)
old_stream, old_core, old_modules = round_trip(), core(), modules()

if way == "repository":
    bpy.ops.extensions.repo_sync(repo_index=0)
    bpy.ops.extensions.package_install(repo_index=0, pkg_id="meshreel")
elif way == "disabled":
    bpy.ops.preferences.addon_disable(module=ADD_ON)
    install(new_zip)
    bpy.ops.preferences.addon_enable(module=ADD_ON)
else:
    install(new_zip)

assert not modules() & old_modules
assert core()._handle != old_core._handle
check_playing(old_stream)
round_trip()
"""


def zip_of(checkout, folder):
    choice = ["--this-platform", "--python", "3.11", "--output", folder]
    tools = checkout / "tools"
    run_python(tools / "build_extension.py", *choice, PYTHONPATH=str(tools))
    return next(folder.glob("*.zip"))


@pytest.fixture(scope="module", params=RELEASES)
def old_zip(request):
    """Built from that release's own sources, and kept."""
    checkout = ROOT / "build" / "released" / request.param
    if built := next(checkout.glob("dist/*.zip"), None):
        return built
    archive = subprocess.check_output(["git", "archive", RELEASES[request.param]], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as sources:
        sources.extractall(checkout, filter="data")
    shutil.copytree(ROOT / "web" / "dist", checkout / "web" / "dist", dirs_exist_ok=True)
    return zip_of(checkout, checkout / "dist")


@pytest.fixture(scope="module")
def new_zip(tmp_path_factory):
    return zip_of(ROOT, tmp_path_factory.mktemp("dist"))


@pytest.fixture
def repository(new_zip):
    """The address of the index, on a server for the folder that the build wrote."""
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=new_zip.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/index.json"
        server.shutdown()


@pytest.mark.parametrize("way", ["enabled", "disabled", "repository"])
def test_an_update_needs_no_restart(way, old_zip, new_zip, repository, tmp_path):
    profile = {"BLENDER_USER_RESOURCES": str(tmp_path), "no_proxy": "127.0.0.1"}
    run_script(SESSION, old_zip, new_zip, way, repository, **profile)
