"""The flags that choose a codec, a target and the codec's options, for any command that encodes."""

from __future__ import annotations

import argparse
import contextlib
from typing import Any

from ..._errors import MeshReelError
from ...codecs.options import Option, describe
from ...codecs.protocol import EFFORTS
from ...codecs.registry import DEFAULT, SYNONYM, codecs
from ...reel.planning.settings import QUALITIES, Settings, Target
from ..console import METRES, UsageError
from . import values

_OPTION_PREFIX = "option_"  # keeps the codecs' names apart from a command's own in `args`


def add_encoding_flags(parser: argparse.ArgumentParser) -> None:
    """Call it last: a codec option whose flag is already taken becomes --codec-NAME."""
    add_target_flags(parser)
    group = parser.add_argument_group("encoding")
    group.add_argument(
        "--codec",
        type=identifier,
        choices=[*codecs(), SYNONYM],
        default=DEFAULT,
        metavar="NAME",
        help=f"{', '.join(codecs())} (default: {DEFAULT})",
    )
    add_effort_flag(group)
    group.add_argument(
        "--segment-frames",
        type=values.whole_number,
        default=0,
        metavar="N",
        help="frames in a segment; short ones seek faster and compress worse (default: automatic)",
    )
    add_mode_flags(group)
    _add_option_flags(parser)


def add_mode_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--keep-order",
        action="store_true",
        help="where the topology changes, do not renumber vertices or faces; the file is larger",
    )
    group.add_argument(
        "--as-published",
        action="store_true",
        help="run a codec as its paper describes it, without MeshReel's improvements",
    )


def add_effort_flag(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--effort",
        type=identifier,
        choices=EFFORTS,
        default="normal",
        help="encoding time against size (default: normal)",
    )


def add_target_flags(parser: argparse.ArgumentParser) -> None:
    section = parser.add_argument_group("target (at most one; the default is visually lossless)")
    group = section.add_mutually_exclusive_group()
    group.add_argument(
        "--max-error",
        type=values.distance,
        metavar="DISTANCE",
        help="no vertex ends up farther than this from its original: 0.1%% of the object's "
        "diagonal, 0.5mm (also um, cm, m), or 0.0005 units",
    )
    group.add_argument(
        "--kg-error",
        type=values.percentage,
        metavar="PERCENT",
        help="the KG error, an average over all vertices and frames, is at most this",
    )
    group.add_argument(
        "--bpvf",
        type=values.positive,
        metavar="BITS",
        help="the motion takes at most this many bits per vertex and frame",
    )
    group.add_argument(
        "--size", type=values.byte_count, help="the file takes at most this: 500kB, 2MB"
    )
    group.add_argument(
        "--preset",
        type=identifier,
        choices=list(QUALITIES),
        help="an error limit that follows from the mesh's size and the length of its edges",
    )


def settings_from(args: argparse.Namespace, metres_per_unit: float = 1.0) -> Settings:
    """What the flags of `add_encoding_flags` ask for. Raises `UsageError`."""
    options = {}
    for name, owners in _options_by_name().items():
        value = getattr(args, _OPTION_PREFIX + name)
        if value is None:
            continue
        if args.codec not in owners:
            raise UsageError(
                f"{_flag(name)} is an option of --codec {' and '.join(owners)}, not of {args.codec}"
            )
        options[name] = _typed(value, owners[args.codec])
    try:
        target = target_from(args, metres_per_unit)
        return Settings(
            args.codec,
            target,
            args.effort,
            options,
            args.segment_frames,
            args.keep_order,
            args.as_published,
        )
    except MeshReelError as error:
        raise UsageError(str(error)) from None


def target_from(args: argparse.Namespace, metres_per_unit: float = 1.0) -> Target:
    if args.max_error:
        number, unit = args.max_error
        if unit == "%":
            return Target("max_error_percent", number)
        return Target("max_error", number * (METRES[unit] / metres_per_unit if unit else 1))
    if args.kg_error:
        return Target("kg_error", args.kg_error)
    if args.bpvf:
        return Target("bpvf", args.bpvf)
    if args.size:
        return Target("file_bytes", args.size)
    return Target("visual", QUALITIES[args.preset]) if args.preset else Target()


def identifier(text: str) -> str:
    """Lets people type a name as Blender spells it, or with hyphens."""
    return text.lower().replace("-", "_")


def _add_option_flags(parser: argparse.ArgumentParser) -> None:
    """One flag for each name. Its value stays text until the codec, and so its type, is known."""
    group = parser.add_argument_group("options of single codecs")
    for name, owners in _options_by_name().items():
        explained = " ".join(_explain(codec, option) for codec, option in owners.items())
        settings: dict[str, Any] = {"dest": _OPTION_PREFIX + name, "help": explained}
        if all(isinstance(option.default, bool) for option in owners.values()):
            settings["action"] = argparse.BooleanOptionalAction
        else:
            is_name = any(option.choices for option in owners.values())
            settings["metavar"] = "NAME" if is_name else "N"
        try:
            group.add_argument(_flag(name), **settings)
        except argparse.ArgumentError:
            group.add_argument(_flag(f"codec_{name}"), **settings)


def _options_by_name() -> dict[str, dict[str, Option]]:
    """For each option's name, the codecs that have an option of that name."""
    found: dict[str, dict[str, Option]] = {}
    for codec in codecs().values():
        for name, option in describe(codec.options).items():
            found.setdefault(name, {})[codec.name] = option
    return found


def _explain(codec: str, option: Option) -> str:
    default = (
        {True: "on", False: "off"}[option.default] if isinstance(option.default, bool) else None
    )
    facts = f"default: {default or option.default}"
    if option.choices:
        facts = f"{', '.join(option.choices)}; {facts}"
    elif option.low is not None and option.high is not None:
        facts = f"{option.low:g} to {option.high:g}; {facts}"
    return f"[{codec}] {option.help.rstrip('.')} ({facts})".replace("%", "%%")


def _typed(value: str | bool, option: Option) -> Any:
    """Convert to the option's type. What does not convert is left for `Settings` to report."""
    if isinstance(value, bool):
        return value
    if isinstance(option.default, bool):
        return {"on": True, "off": False}.get(value.lower(), value)
    if isinstance(option.default, str):
        return identifier(value) if identifier(value) in option.choices else value
    with contextlib.suppress(ValueError):
        return type(option.default)(value)
    return value


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
