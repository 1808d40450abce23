"""On Windows, the NumPy of Blender 4.2 to 5.0 makes 32-bit integers unless it is told otherwise."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def run_with_narrow_integers(*tests):
    launch = [sys.executable, "narrow_integers.py", Path(pytest.__file__).with_name("__main__.py")]
    child = subprocess.run(
        [*launch, "-q", "-p", "no:cacheprovider", *tests],
        cwd=Path(__file__).parent, capture_output=True, text=True,
    )  # fmt: skip
    assert child.returncode == 0, child.stdout + child.stderr


def test_the_entropy_coder_and_the_golden_files_need_no_wider_default():
    skipped = "not (long-v or remesh or _false or _linear)"  # slow, and little that is new
    run_with_narrow_integers("codecs/test_entropy.py", "test_golden.py", "-k", skipped)


@pytest.mark.skipif(not importlib.util.find_spec("bpy"), reason="needs the bpy package")
def test_blender_needs_no_wider_default():
    """A few tests, which between them build, read and compare each kind of mesh."""
    chosen = [
        "test_ngons_loose_edges",
        "(test_look_of_the_mesh and STREAM)",
        "(test_a_changing_mesh_shows and (STREAM or MESH_CACHE))",
        "(test_every_domain_and_type and SHAPE_KEYS)",
        "test_a_changing_copy_stands",
    ]
    run_with_narrow_integers("scene/importing", "scene/comparison", "-k", " or ".join(chosen))
