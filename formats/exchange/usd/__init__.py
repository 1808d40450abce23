"""USD stages, through `pxr`: from the package usd-core, or the one that comes with Blender."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ....geometry.changing import AnyRecording
from ...protocol import Destination, Format, Holds, Input
from ...reading import reading
from ..libraries import EXTRA, require


def _prepare() -> None:
    require("pxr", "USD")
    # USD would map a file into memory, where all that was ever read counts as the process's own.
    os.environ.setdefault("USDC_USE_PREAD", "1")
    os.environ.setdefault("TF_ENV_SETTING_ALERTS_ENABLED", "0")


def _read(source: Input) -> list[AnyRecording]:
    with reading(source.path):
        _prepare()
        from .reader import read_stage

        return read_stage(source)


def _write(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    _prepare()
    from .writer import write_stage

    write_stage(destination, recordings)


FORMAT = Format(
    "USD",
    (".usd", ".usda", ".usdc", ".usdz"),
    ~Holds.JUMPS,
    _read,
    _write,
    extra=EXTRA,
    scale_type=np.float16,
)
