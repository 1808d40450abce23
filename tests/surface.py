"""The public surface as lines of text, each a promise that scripts may rely on.

    python tools/dev.py python tests/surface.py

adds the lines that are new to tests/golden/surface.txt, and never removes one.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import meshreel
from meshreel.codecs.options import describe
from meshreel.codecs.registry import SYNONYM, codec_named, codecs

FROZEN = Path(__file__).parent / "golden" / "surface.txt"


def frozen(*topics):
    lines = {line for line in FROZEN.read_text("utf-8").splitlines() if line.startswith(topics)}
    assert lines
    return lines


def api():
    for name in meshreel.__all__:
        yield from _described(f"api {name}", value := getattr(meshreel, name))
        for member, inner in _members(value).items() if inspect.isclass(value) else ():
            is_special = member.endswith("__") and inspect.isfunction(inner)
            if (is_special or member[0] != "_") and member not in ("__init__", "__repr__"):
                yield from _described(f"api {name}.{member}", inner)


def _members(cls):
    """With those that it inherits from MeshReel's other classes."""
    bases = [base for base in reversed(cls.__mro__) if base.__module__.startswith("meshreel")]
    return {name: member for base in bases for name, member in vars(base).items()}


def _described(name, value):
    yield name
    # A Reader is made by `open`, and Python itself calls the special methods.
    if not callable(value) or name.endswith(("Reader", "Error", "__")):
        return
    parameters = inspect.signature(value).parameters.values()
    yield f"{name} needs ({', '.join(one.name for one in parameters if one.default is one.empty)})"
    for place, one in enumerate(parameters):
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {one.name} in place {place}"
        if one.default is not one.empty:
            yield f"{name} takes {one.name}={one.default!r}"


def options():
    for name in (*codecs(), SYNONYM):
        yield f"codec {name}"
        for option, declared in describe(codec_named(name).options).items():
            yield f"codec {name} {option}={declared.default!r}"
            yield from (f"codec {name} {option} may be {choice}" for choice in declared.choices)


def flags():
    from meshreel.cli import main
    from meshreel.cli.commands import export

    top = main.build_parser((export, *main.COMMANDS))
    yield from (f"command {flag}" for action in top._actions for flag in action.option_strings)
    (commands,) = top._subparsers._group_actions
    for name, parser in commands.choices.items():
        needed = [one for one in parser._actions if one.required]
        yield f"command {name} needs {' '.join(one.metavar or one.dest for one in needed)}"
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag}{'' if action.nargs == 0 else ' VALUE'}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())
    for name in ("SUCCESS", "FAILURE", "USAGE", "INTERRUPTED", "BROKEN_PIPE", "TERMINATED"):
        yield f"command exits with {getattr(main, name)} for {name.lower()}"


def json_keys():
    from command import reel_of, succeeds
    from scenes import flag

    with tempfile.TemporaryDirectory() as folder:
        path = reel_of(flag(3, 3), Path(folder, "flag.mreel"), "adaptive")
        for name, *words in (["info"], ["compare", "--codecs", "adaptive"]):
            yield from _keys(
                f"json {name} ", json.loads(succeeds(name, path, "--json", *words).out)
            )


def _keys(prefix, facts):
    for key, value in facts.items():
        yield f"{prefix}{key}: {type(value).__name__}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from _keys(f"{prefix}{key}[].", value[0])


def blender():
    """Operators, and the properties that are saved in .blend files. Needs the add-on registered."""
    import bpy

    for name in (
        "export_scene.meshreel",
        "export_scene.meshreel_vat",
        "export_scene.meshreel_web_page",
        "import_scene.meshreel",
    ):
        group, _, operator = name.partition(".")
        yield from _properties(name, getattr(getattr(bpy.ops, group), operator).get_rna_type())
    for name in dir(bpy.ops.meshreel):
        yield from _properties(f"meshreel.{name}", getattr(bpy.ops.meshreel, name).get_rna_type())
    for owner in (bpy.types.Object, bpy.types.Mesh, bpy.types.Scene):
        if saved := owner.bl_rna.properties.get("meshreel"):
            yield from _properties(f"{owner.__name__}.meshreel", saved.fixed_type)


def _properties(name, rna):
    yield f"blender {name}"
    for one in rna.properties:
        if one.is_runtime:
            default = getattr(one, "default", None)
            shown = f"{default:.6g}" if one.type == "FLOAT" else repr(default)
            yield f"blender {name} {one.identifier}: {one.type} = {shown}"
            # A .blend file and a preset store an item's number and its name.
            for item in getattr(one, "enum_items", ()):
                yield f"blender {name} {one.identifier} may be {item.identifier} ({item.value})"


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).with_name("support")))
    meshreel.register()
    lines = {*api(), *options(), *flags(), *json_keys(), *blender()}
    meshreel.unregister()
    lines |= set(FROZEN.read_text("utf-8").splitlines())
    FROZEN.write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8", newline="\n")
