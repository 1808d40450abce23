"""The core in other programs: threads, release 2.0's header, CMake and C++."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scenes
from reader_hosts import HOST, ROOT, build_core, cursors_program, write_bundle
from reader_samples import sample

import meshreel
from meshreel._version import VERSION

TURNS = 150 * int(os.environ.get("MESHREEL_SEARCH", 1))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="it builds programs for Linux"),
]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def needs(tool, name):
    if not tool:
        assert not os.environ.get("CI"), f"CI needs {name}"
        pytest.skip(f"there is no {name}")
    return tool


def under_thread_sanitizer(data, folder, *arguments):
    (folder / "take.mreel").write_bytes(data)
    program = needs(cursors_program(), "C compiler with the thread sanitizer")
    # GCC's sanitizer cannot start where addresses are spread as widely as newer kernels do it.
    fixed = ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"]).returncode == 0 else []
    variables = os.environ | {"TSAN_OPTIONS": "halt_on_error=1"}
    return run(*fixed, program, *map(str, arguments), folder / "take.mreel", env=variables)


@pytest.fixture(scope="module")
def flag():
    return meshreel.encode(scenes.flag(6, 40), segment_frames=12)


def test_cursors_share_read_ahead_never_wait_and_can_be_cancelled(flag, tmp_path):
    under_thread_sanitizer(flag, tmp_path, "promises")


@pytest.mark.parametrize("name", ["painted", "tearing", "spreading", "adaptive-tracks-v1"])
def test_many_cursors_on_many_threads_get_the_right_frames_without_a_race(name, tmp_path):
    shown = under_thread_sanitizer(sample(name), tmp_path, "stress", len(name), TURNS).split()
    assert len(shown) == 4
    assert min(map(int, shown)) > 0


def test_a_program_for_release_2_runs_with_todays_library_and_compiles_with_todays_header(tmp_path):
    """Built with the frozen header, it is the binary that it was then."""
    library, programs = build_core.build_library(), []
    sources = HOST / "released" / "program.c", HOST / "bundle.c"
    for headers in (HOST / "released", ROOT / "core" / "include"):
        programs.append(tmp_path / headers.name)
        flags = f"-I{headers}", "-Wall", "-Werror", f"-Wl,-rpath,{library.parent}"
        run(*build_core.compiler_for(None), *flags, *sources, library, "-o", programs[-1])
    for name in ("painted", "adaptive-dressed_fast-v1", "blocks with channels"):
        bundle = write_bundle(sample(name), tmp_path / "bundle")
        then, now = (run(program, bundle) for program in programs)
        assert then == now
        firsts = [line.split()[1] for line in then.splitlines() if line.startswith("frame ")]
        assert np.array_equal(np.float32(firsts), meshreel.decode(sample(name)).positions[:, 0, 0])


@pytest.mark.cmake
def test_cmake_installs_a_versioned_library_that_only_reads_for_a_project_in_cpp(flag, tmp_path):
    cmake, prefix = needs(shutil.which("cmake"), "CMake"), tmp_path / "installed"
    needs(shutil.which("c++"), "C++ compiler")
    (path := tmp_path / "take.mreel").write_bytes(flag)

    def build(source, folder, *flags):
        run(cmake, "-S", source, "-B", folder, "-DCMAKE_BUILD_TYPE=None", *flags)
        run(cmake, "--build", folder)

    build(ROOT / "core", core := build_core.BUILD / "cmake", "-DBUILD_SHARED_LIBS=ON")
    run(cmake, "--install", core, "--prefix", prefix)
    (library,) = prefix.glob(f"lib*/libmeshreel.so.{VERSION.split('.')[0]}")
    exported = run("nm", "-D", "--defined-only", library).split()[2::3]
    assert {name.partition("_")[0] for name in exported} == {"meshreel"}
    inside = run("nm", library)
    assert "mr_decode_refined" in inside
    assert not [word for word in ("mr_encode_", "famc", "cabac", "mr_layers") if word in inside]

    positions = meshreel.decode(flag).positions
    build(HOST / "project", tmp_path / "engine", f"-DCMAKE_PREFIX_PATH={prefix}")
    version, first = run(tmp_path / "engine" / "engine", path).split()
    assert (version, np.float32(first)) == (VERSION, positions[0, 0, 0])
    lines = run(core / "frame_to_obj", path, "7").splitlines()
    assert np.array_equal(
        np.float32([one.split()[1:] for one in lines if one[0] == "v"]), positions[7]
    )
