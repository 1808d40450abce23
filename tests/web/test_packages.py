"""The example as a developer would build it: with Vite, and the oldest three.js that is allowed."""

import json
import shutil
import subprocess
from pathlib import Path

import changing
import pytest
import scenes
from canvas import assert_a_ring_moves, encoded, screenshot

import meshreel
from meshreel.benchmarks.web.browser import WEB

pytestmark = pytest.mark.packages
PACKAGES = Path(__file__).with_name("packages") / "node_modules"


def test_the_example_builds_with_vite_and_plays(visit, site, tmp_path):
    allowed = json.loads((WEB / "package.json").read_bytes())["peerDependencies"]["three"]
    oldest = json.loads((PACKAGES / "three" / "package.json").read_bytes())["version"]
    assert f">={oldest}" == f"{allowed}.0"
    shutil.copytree(WEB / "dist", tmp_path / "node_modules" / "meshreel" / "dist")
    shutil.copy(WEB / "package.json", tmp_path / "node_modules" / "meshreel")
    (tmp_path / "node_modules" / "three").symlink_to(PACKAGES / "three")
    shutil.copy(WEB / "example" / "play.js", tmp_path)
    (tmp_path / "index.html").write_text('<script type="module" src="/play.js"></script><body>')
    subprocess.run(
        ["node", PACKAGES / "vite" / "bin" / "vite.js", "build"], cwd=tmp_path, check=True
    )

    built = tmp_path / "dist"
    site.files = {one.relative_to(built).as_posix(): one.read_bytes() for one in built.rglob("*.*")}
    site.files["take.mreel"] = meshreel.encode(scenes.torus())
    assert_a_ring_moves(visit(f"{site.url}index.html"))


@pytest.fixture
def _with_the_oldest_three(site):
    name = "three/build/three.module.js"
    site.files[f"node_modules/{name}"] = (PACKAGES / name).read_bytes()


@pytest.mark.usefixtures("_with_the_oldest_three")
def test_the_oldest_three_draws_and_clones_every_kind_of_geometry(play, page):
    assert page.evaluate("import('three').then((three) => three.REVISION)") == "160"
    files = [encoded(one) for one in (changing.fountain(born=60), changing.sprouting())]
    for data in (*files, changing.written(changing.scattered())[0]):
        run = play(data, seconds=4 / 24)
        first = screenshot(page)
        run("const twin = reel.clone(); reel.dispose(); stage.scene.add(reel = twin); stage.draw()")
        assert first.any()
        assert (screenshot(page) == first).all()
