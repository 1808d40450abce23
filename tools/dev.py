"""The project's tasks. Each sets up all that it needs, under .venvs/.

python tools/dev.py demo       simulate a cloth, export it, import it, and measure it
python tools/dev.py test       lint all code, and run the tests; more arguments go to pytest
python tools/dev.py more-tests the tests that need a desktop program, the peers or an old release
python tools/dev.py slow-tests the tests under sanitizers, on a cluster, and of the benchmarks
python tools/dev.py lint       only the linters and the type checkers
python tools/dev.py build      the extension zips and their repository's index, into dist/
python tools/dev.py window     Blender's window with this checkout; more arguments go to Blender
python tools/dev.py web        the npm package and the viewer, into web/dist/
python tools/dev.py godot      the Godot plug-in's zip and its demo project, into dist/
python tools/dev.py wasm       only the core as WebAssembly, for the npm package's own build
python tools/dev.py blenders   the Blender tests on the built zip, in every supported version
python tools/dev.py browsers   the web tests in Firefox and WebKit, and the example under Vite
python tools/dev.py platforms  test the core's other builds under Wine, QEMU and Node
python tools/dev.py fuzz       fuzz the core under sanitizers; takes CPU minutes (30) and a seed
python tools/dev.py bench      our codecs beside their peers; --help lists the options
python tools/dev.py python     Python with Blender and MeshReel, for examples and benchmarks
"""

from __future__ import annotations

import re
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .desktop import screen
    from .environments import HOME, ROOT, environment, install_system_packages, require_blender, run
    from .web_tools import browser_variables, install_packages, node_variables, npm
else:  # run as a script, before anything is installed
    from desktop import screen
    from environments import HOME, ROOT, environment, install_system_packages, require_blender, run
    from web_tools import browser_variables, install_packages, node_variables, npm

_ZIG = re.findall(r"ziglang==[\d.]+", (ROOT / "pyproject.toml").read_text("utf-8"))[0]
# SciPy is the version that the extension bundles for Blender 4.5.
_MAIN = ["bpy==4.5.*", "scipy==1.15.*", _ZIG, "--editable"]
_EXTRAS = "dask,exchange,plot"
# Each version's Python, and the NumPy that it ships with. All else must come from the zip.
_BLENDERS = {
    "4.2": ("3.11", ["bpy==4.2.0", "numpy==1.24.*"]),
    "4.5": ("3.11", ["bpy==4.5.*", "numpy==1.26.*"]),
    "5.0": ("3.11", ["bpy==5.0.*", "numpy==1.26.*"]),
    "newest": ("3.13", ["bpy>=5.1,<6"]),
}
# What each emulated platform needs on an x86-64 Linux, and Debian's packages for it.
_EMULATED = {
    "windows-x64": (["wine"], "wine wine64"),
    "linux-arm64": (["qemu-aarch64", "/usr/aarch64-linux-gnu/lib"], "qemu-user libc6-arm64-cross"),
    "linux-x64": (["qemu-x86_64"], "qemu-user"),  # as a processor without AVX
    "wasm32-wasi": (["node"], "nodejs"),
}
# One test may take minutes where it fuzzes, or where Zig first builds a platform's C library.
_UNHURRIED = ["-n0", "-o", "faulthandler_timeout=0"]
# Hypothesis is pinned because each version draws other examples from the same seed.
_TEST_TOOLS = ["pytest>=9", "pytest-xdist>=3", "hypothesis==6.177.1", "pip"]
_GDSCRIPT = ["godot", "tests/godot", "tests/formats/vat", "benchmarks"]
_CHECKERS = [
    "ruff==0.17.*",
    "mypy==2.5.*",
    "fake-bpy-module-4.5==20260730",
    "numpy==2.4.*",
    "scipy-stubs==1.17.*",
    "types-tqdm",
    "zstandard",
    "clang-format==23.1.*",
    "clang-tidy==23.1.*",
    "gdtoolkit==4.5.*",
    _ZIG,
]


def demo(arguments: list[str]) -> None:
    python([str(ROOT / "examples" / "cloth_demo.py"), *(arguments or [str(ROOT / "out")])])


def lint(arguments: list[str]) -> None:
    checker = environment("checks", "3.11", _CHECKERS)
    run(checker, "-P", "-m", "ruff", "check", ".")
    run(checker, "-P", "-m", "ruff", "format", "--check", ".")
    # mypy takes a package's name from its folder, and a clone's folder may have any name.
    source = HOME / "checks" / "source"
    shutil.rmtree(source, ignore_errors=True)
    unchecked = shutil.ignore_patterns(
        ".*",
        "setup.py",
        "tests",
        "docs",
        "build",
        "dist",
        "out",
        "__pycache__",
        "node_modules",
        "web",
    )
    shutil.copytree(ROOT, source / "meshreel", ignore=unchecked)
    settings = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", "../cache"]
    run(checker, "-m", "mypy", *settings, "meshreel", cwd=source)
    run(checker, ROOT / "tools" / "check_core.py")
    run(checker, "-P", "-m", "gdtoolkit.linter", *_GDSCRIPT)
    run(checker, "-P", "-m", "gdtoolkit.formatter", "--check", *_GDSCRIPT)
    install_packages(ROOT / "web")
    npm(ROOT / "web", "run", "check")


def test(arguments: list[str]) -> None:
    # Much of the set-up waits for downloads or keeps one core busy, so the linters run beside it.
    environment("checks", "3.11", _CHECKERS)
    install_packages(ROOT / "web")
    with ThreadPoolExecutor() as beside:
        linted = beside.submit(lint, [])
        interpreter, variables = _main_environment(), node_variables() | browser_variables()
        install_packages(ROOT / "tests" / "formats" / "validator")
        web([])
        if linted.done():
            linted.result()
        _pytest(interpreter, arguments or ["tests"], **variables)
        linted.result()


def slow_tests(arguments: list[str]) -> None:
    """More arguments go to pytest."""
    interpreter, variables = _main_environment(), node_variables() | browser_variables()
    web([])
    choice = ["-m", "slow and not (cmake or peers)"]
    _pytest(interpreter, [*choice, *(arguments or ["tests"])], **variables)


def more_tests(arguments: list[str]) -> None:
    """None of these may skip. More arguments go to pytest."""
    interpreter = _bench_environment()
    web([])
    # The programs that they start use every core, so these run one after another.
    choice = ["-m", "cmake or desktop or peers or released", "--no-skips", "-n1"]
    _pytest(interpreter, [*choice, *(arguments or ["tests"])])


def web(arguments: list[str]) -> None:
    install_packages(ROOT / "web")
    npm(ROOT / "web", "run", "build")


def wasm(arguments: list[str]) -> None:
    run(environment("zig", "3.11", [_ZIG]), ROOT / "tools" / "build_core.py", "wasm32-wasi")


def build(arguments: list[str]) -> None:
    web([])
    _tool("build_extension.py", arguments)


def godot(arguments: list[str]) -> None:
    _tool("build_godot.py", arguments)


def window(arguments: list[str]) -> None:
    _tool("window.py", arguments)


def blenders(arguments: list[str]) -> None:
    """Arguments choose among the versions."""
    if unknown := set(arguments) - set(_BLENDERS):
        raise SystemExit(f"Choose among {', '.join(_BLENDERS)}, not {', '.join(unknown)}")
    folder = ROOT / "build" / "under-test"
    for name in arguments or _BLENDERS:
        version, wanted = _BLENDERS[name]
        shutil.rmtree(folder, ignore_errors=True)
        choice = ["--python", version, "--blender", "5.1" if name == "newest" else name]
        build(["--this-platform", *choice, "--output", str(folder)])
        (extension,) = folder.glob("*.zip")
        interpreter = environment(f"zip-{name}", version, [*wanted, *_TEST_TOOLS])
        require_blender(interpreter)
        print(f"Blender {name}", flush=True)
        _pytest(interpreter, ["tests/scene"], MESHREEL_ZIP=str(extension))


def browsers(arguments: list[str]) -> None:
    """More arguments go to pytest."""
    if not all(map(shutil.which, ("firefox-esr", "WebKitWebDriver"))):
        packages = "firefox-esr webkit2gtk-driver libegl1 libgl1-mesa-dri libgles2"
        install_system_packages("These tests need Firefox and WebKit", packages)
    interpreter, variables = _main_environment(), node_variables() | browser_variables()
    install_packages(ROOT / "tests" / "web" / "packages")
    web([])
    _pytest(interpreter, ["-n0", "-m", "packages", "--no-skips", "tests/web"], **variables)
    with screen() as display:
        for engine in ("firefox", "webkit"):
            print(engine, flush=True)
            chosen = variables | display | {"MESHREEL_ENGINE": engine}
            _pytest(interpreter, ["-n0", *(arguments or ["tests/web"])], **chosen)


def platforms(arguments: list[str]) -> None:
    """Arguments choose among the platforms."""
    if unknown := set(arguments) - set(_EMULATED):
        raise SystemExit(f"Choose among {', '.join(_EMULATED)}, not {', '.join(unknown)}")
    interpreter = _main_environment()
    for name in arguments or _EMULATED:
        needed, packages = _EMULATED[name]
        if not all(shutil.which(one) or Path(one).is_dir() for one in needed):
            install_system_packages(f"Running {name} needs {' and '.join(needed)}", packages)
        print(name, flush=True)
        _pytest(interpreter, [*_UNHURRIED, "tests/core/test_reader.py"], MESHREEL_PLATFORM=name)


def fuzz(arguments: list[str]) -> None:
    if len(arguments) > 2 or not all(word.isdecimal() for word in arguments):
        raise SystemExit("fuzz takes whole numbers: the CPU minutes, and then a seed")
    minutes, seed = [*arguments, *["30", str(int(time.time()) % 10**6)][len(arguments) :]]
    settings = {"MESHREEL_FUZZ_SECONDS": str(60 * int(minutes)), "MESHREEL_FUZZ_SEED": seed}
    _pytest(
        _main_environment(),
        [*_UNHURRIED, "-s", "-m", "slow", "tests/core/test_fuzzing.py"],
        **settings,
    )


def bench(arguments: list[str]) -> None:
    interpreter = _bench_environment()
    command = ["-P", "-m", "meshreel.benchmarks.peers", *arguments]
    run(interpreter, *command, cwd=Path.cwd(), variables={"OMP_NUM_THREADS": "1"})


def python(arguments: list[str]) -> None:
    run(_main_environment(), "-P", *arguments, cwd=Path.cwd())


def _main_environment() -> Path:
    return _with_meshreel("main", [f".[{_EXTRAS}]", "playwright>=1.50", *_TEST_TOOLS])


def _bench_environment() -> Path:
    """The main one with the peers, of which one is compiled from C++."""
    return _with_meshreel("bench", [f".[bench,{_EXTRAS}]", "playwright>=1.50", *_TEST_TOOLS])


def _with_meshreel(name: str, requirements: list[str]) -> Path:
    """An environment with Blender and this checkout, whose core is brought up to date."""
    interpreter = environment(name, "3.11", [*_MAIN, *requirements])
    require_blender(interpreter)
    run(interpreter, ROOT / "tools" / "build_core.py")
    return interpreter


def _tool(script: str, arguments: list[str]) -> None:
    run(_main_environment(), ROOT / "tools" / script, *arguments, cwd=Path.cwd())


def _pytest(interpreter: Path, arguments: list[str], **variables: str) -> None:
    # The tests run side by side, so each should keep to one core.
    options = ["--quiet", "--config-file", "tests/pytest.ini", "--numprocesses", "auto"]
    options += ["--dist", "worksteal"]
    variables["OMP_NUM_THREADS"] = "1"
    run(interpreter, "-P", "-m", "pytest", *options, *arguments, variables=variables)


TASKS: dict[str, Callable[[list[str]], None]] = {
    task.__name__.replace("_", "-"): task
    for group in (
        (demo, window, bench, python),
        (test, slow_tests, more_tests, lint, blenders, browsers, platforms, fuzz),
        (build, web, wasm, godot),
    )
    for task in group
}

if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in TASKS:
        print(__doc__)
        sys.exit(0 if name in ("-h", "--help") else 2)
    try:
        TASKS[name](sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(130)
