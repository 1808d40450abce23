"""The flags that turn an animation into bones."""

from __future__ import annotations

import argparse
from dataclasses import replace

from ...formats.protocol import BoneOptions
from ...formats.registry import suffix_of, suffixes
from ...formats.text import listed
from ...skinning.fitting import Budget
from ...skinning.skin import MOST_BONES, MOST_WEIGHTS
from ..console import UsageError

AUTO = "auto"


def add_bone_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bones, for .glb and USD")
    group.add_argument(
        "--bones",
        type=_bone_count,
        metavar="N|auto",
        help=f"skin each deforming mesh to N bones, up to {MOST_BONES}, or to the fewest that "
        "keep --max-error; all rigid pieces become one mesh, with a bone each",
    )
    group.add_argument(
        "--weights",
        type=int,
        choices=range(1, MOST_WEIGHTS + 1),
        metavar="N",
        help=f"the most bones that move a vertex, up to {MOST_WEIGHTS} (default: {Budget.weights})",
    )
    group.add_argument(
        "--rigid-bones", action="store_true", help="fit bones that turn and move, but never scale"
    )


def bones_from(args: argparse.Namespace) -> BoneOptions | None:
    if args.bones is None:
        if args.weights or args.rigid_bones:
            raise UsageError("--weights and --rigid-bones need --bones")
        return None
    if suffix_of(args.output) not in (able := suffixes(lambda one: one.scale_type)):
        raise UsageError(f"--bones is for {listed(able)}")
    budget = Budget(None if args.bones == AUTO else args.bones, args.weights or Budget.weights)
    return BoneOptions(
        replace(budget, scale_type=None) if args.rigid_bones else budget,
        BoneOptions.most_targets if args.max_targets is None else args.max_targets,
        applies_limits=args.bones == AUTO or bool(args.max_error),
    )


def _bone_count(text: str) -> int | str:
    if text != AUTO and not (text.isdecimal() and 1 <= int(text) <= MOST_BONES):
        raise argparse.ArgumentTypeError(f"expected auto or 1 to {MOST_BONES}, not {text!r}")
    return text if text == AUTO else int(text)
