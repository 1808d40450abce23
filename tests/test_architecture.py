"""The layers of docs/architecture.md, and what the wheel must hold."""

import ast
import graphlib
import re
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
    "skinning",
    "geometry",
]
WITHOUT_BLENDER = {"jobs", "formats", "reel", "codecs", "core", "skinning", "geometry"}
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


def test_playback_knows_nothing_of_importing():
    for path in (ROOT / "scene/playback").rglob("*.py"):
        assert not [one for one in imports(path) if one[:3] == (".", "scene", "importing")], path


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


def parts_and_their_imports(layer):
    """Each folder or module directly inside a layer, with those beside it that it imports."""
    graph = {}
    for path in (ROOT / layer).rglob("*.py"):
        part = path.relative_to(ROOT / layer).parts[0].removesuffix(".py")
        inside = {module[2] for module in imports(path) if module[:2] == (".", layer)}
        graph.setdefault(part, set()).update(inside - {part})
    return graph


@pytest.mark.parametrize("layer", ["reel", "scene"])
def test_the_parts_of_a_layer_import_one_way(layer):
    graph = parts_and_their_imports(layer)
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()  # names the cycle, if there is one


def test_an_encode_flows_from_recording_to_writing():
    graph, flow = parts_and_their_imports("reel"), ["recorder", "planning", "encoding", "output"]
    for place, step in enumerate(flow):
        assert not graph[step] & set(flow[place + 1 :]), f"{step} imports a later step"
    assert not graph["output"] & {"recorder", "planning"}
    for storage in ("blocks", "container"):
        assert not graph[storage] & set(flow)


@pytest.mark.parametrize(
    ("name", "home"),
    [
        ("Clip", "codecs/protocol.py"),
        ("Sample", "formats/exchange"),
        ("Workers", "reel/encoding"),
        ("Source", "core"),
        ("Job", "operators/job.py"),
    ],
)
def test_a_name_has_one_meaning(name, home):
    places = [
        path.relative_to(ROOT).as_posix()
        for path in SOURCES
        if re.search(rf"^\s*class {name}\b|^{name} = ", path.read_text("utf-8"), re.M)
    ]
    assert len(places) <= 1, places
    assert all(place.startswith(home) for place in places)
