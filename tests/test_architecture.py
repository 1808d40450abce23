"""The layers of docs/architecture.md, and what the wheel must hold."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    "ui",
    "operators",
    "cli",
    "scene",
    "jobs",
    "formats",
    "reel",
    "codecs",
    "core",
    "geometry",
]
WITHOUT_BLENDER = {"jobs", "formats", "reel", "codecs", "core", "geometry"}
SOURCES = sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))


def imports(path):
    """Each imported module as a tuple of names; the project's own begin with "."."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (".", *package[: len(package) - node.level + 1]) if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*base, *module, alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = {*LAYERS[: LAYERS.index(layer)], "_api"}
    for path in (ROOT / layer).rglob("*.py"):
        for module in imports(path):
            assert module[0] != "meshreel", f"{path} must import relatively"
            assert not (module[0] == "." and module[1] in above), f"{path} imports {module}"
            if layer in WITHOUT_BLENDER:
                assert module[0] not in ("bpy", "bmesh", "mathutils"), f"{path} needs Blender"


def test_zstandard_is_imported_in_one_place():
    assert len([path for path in SOURCES if any(m[0] == "zstandard" for m in imports(path))]) == 1


def test_listing_the_codecs_loads_neither_blender_nor_scipy():
    script = (
        "import sys, meshreel.codecs.registry as registry; registry.codecs();"
        "sys.exit(' '.join({'bpy', 'scipy'} & set(sys.modules)) or None)"
    )
    subprocess.run([sys.executable, "-P", "-c", script], check=True)


def test_the_command_reports_the_wheels_version():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    command = [sys.executable, "-P", "-m", "meshreel", "--version"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["meshreel", settings["project"]["version"]]
