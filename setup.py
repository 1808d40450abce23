"""What pyproject.toml cannot express: the root is the `meshreel` package, and two parts are built.

The core is in C. The web viewer needs Node.js, and is left out where there is none.
"""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, find_packages, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent
_NOT_SHIPPED = ["benchmarks*", "tests*", "web*"]
_VIEWER = ROOT / "web" / "dist" / "viewer.html"


def _build_viewer() -> None:
    """Where this fails, a viewer from an earlier build or from the source archive may be there."""
    npm, node, web = shutil.which("npm"), shutil.which("node"), ROOT / "web"
    if not (npm and node):
        return
    steps = [
        [sys.executable, ROOT / "tools" / "build_core.py", "wasm32-wasi"],
        [node, "build.mjs", ROOT / "build" / "core" / "wasm32-wasi" / "meshreel.wasm"],
    ]
    if not (web / "node_modules" / ".package-lock.json").is_file():
        steps.insert(0, [npm, "ci", "--no-audit", "--no-fund"])
    for step in steps:
        if subprocess.call(step, cwd=web):
            return


class BuildWithParts(build_py):
    def run(self) -> None:
        super().run()
        self._add_core()
        if not self.editable_mode:
            self._add_viewer()

    def _add_core(self) -> None:
        if subprocess.call([sys.executable, ROOT / "tools" / "build_core.py"]):
            sys.exit("MeshReel cannot be installed without its compiled core")
        if not self.editable_mode:  # An editable install loads the library where it was built.
            self._add(runpy.run_path(str(ROOT / "core" / "sources.py"))["LIBRARY"])

    def _add_viewer(self) -> None:
        _build_viewer()
        if _VIEWER.is_file():
            self._add(_VIEWER)
        else:
            self.warn(
                "`meshreel share` will not work: its viewer needs Node.js 20 or later to build"
            )

    def _add(self, built: Path) -> None:
        target = Path(self.build_lib, "meshreel", built.relative_to(ROOT))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(built, target)

    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        found = super().find_package_modules(package, package_dir)
        return [module for module in found if module[:2] != ("meshreel", "setup")]


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class WheelForEveryPython(bdist_wheel):
    """ctypes loads the library, so the wheel depends on the platform but not on Python's ABI."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    package_dir={"meshreel": "."},
    packages=["meshreel", *(f"meshreel.{name}" for name in find_packages(exclude=_NOT_SHIPPED))],
    distclass=PlatformDistribution,
    cmdclass={"build_py": BuildWithParts, "bdist_wheel": WheelForEveryPython},
)
