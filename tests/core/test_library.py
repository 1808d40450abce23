"""Loading the library, failing to, and building it without Zig."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from goldens import FOLDER
from reader_hosts import ROOT

import meshreel
from meshreel import _limits
from meshreel._version import VERSION
from meshreel.core import mesh
from meshreel.core.calls import Arena

GOLDEN = FOLDER / "adaptive-grid-v1.mreel"


def run_python(script, *arguments, **variables):
    command = [sys.executable, "-P", "-c", textwrap.dedent(script), *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_the_switch_that_turned_the_core_off_is_ignored():
    script = "import sys; from meshreel.cli.main import main; sys.exit(main(sys.argv[1:]))"
    done = run_python(script, "info", "--json", GOLDEN, MESHREEL_CORE="off")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["core"] == VERSION


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("library.LIBRARY = pathlib.Path('nowhere')", "has not been built"),
        ("library.LIBRARY = pathlib.Path(sys.argv[1])", "does not load"),
        ("library.source_digest = lambda: 'other'", "was built from other sources"),
    ],
)
def test_a_core_that_does_not_load_is_the_same_error_everywhere(fault, cause):
    script = f"""
        import pathlib, sys, meshreel, numpy
        from meshreel.cli.main import main
        from meshreel.core import library
        {fault}
        for work in (
            lambda: meshreel.decode(pathlib.Path(sys.argv[1]).read_bytes()),
            lambda: meshreel.open(sys.argv[1])[0],
            lambda: meshreel.encode(meshreel.Animation(numpy.arange(18.0).reshape(2, 3, 3))),
        ):
            try:
                work()
            except meshreel.MeshReelError as error:
                print(error)
        sys.exit(main(["verify", sys.argv[1]]))
    """
    done = run_python(script, GOLDEN)
    message = done.stderr.removeprefix("meshreel: error: The ")
    assert message.startswith(f"compiled core, which MeshReel needs, {cause}")
    assert (done.returncode, message.count("\n"), done.stdout.count(message)) == (1, 1, 3)


def test_the_cores_limits_are_pythons():
    stated = re.findall(r"MR_(MAX_\w+) = (\d+)", (ROOT / "core/src/base/limits.h").read_text())
    in_python = {name: value for name, value in vars(_limits).items() if name.startswith("MAX_")}
    assert in_python.items() <= {name: int(value) for name, value in stated}.items()


def test_running_out_of_memory_is_a_memory_error():
    corners, tokens = np.zeros(1, np.int32), np.zeros(1, np.uint32)
    with Arena(memory_limit=1000) as arena, pytest.raises(MemoryError, match="limit of 1000"):
        mesh._FIND_COPIES(arena, corners, 1, 5000, tokens)


@pytest.mark.skipif(
    os.name == "nt" or not (shutil.which("cmake") and shutil.which("cc")),
    reason="it needs CMake, and GCC or Clang",
)
def test_cmake_builds_the_library_and_the_example(tmp_path):
    # With no optimisation this takes seconds.
    configure = ["cmake", "-S", ROOT / "core", "-B", tmp_path, "-DCMAKE_BUILD_TYPE=None"]
    printed = subprocess.run(configure, capture_output=True, text=True, check=True).stdout
    if "zstd was not found" in printed:
        pytest.skip("the example needs zstd's header")
    subprocess.run(["cmake", "--build", tmp_path], capture_output=True, check=True)
    lines = subprocess.check_output(
        [tmp_path / "frame_to_obj", GOLDEN, "7"], text=True
    ).splitlines()
    rows = {kind: [line.split()[1:] for line in lines if line[0] == kind] for kind in "vf"}
    expected = meshreel.decode(GOLDEN.read_bytes())
    np.testing.assert_allclose(np.float32(rows["v"]), expected.positions[7], atol=1e-6)
    assert np.array_equal(np.int64(rows["f"]) - 1, expected.faces)
