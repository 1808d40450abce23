"""The properties that choose a quality, a frame range and a codec, and what they ask for.

Codecs and their options come from the registry, so a new codec needs no change here.
"""
# mypy: disable-error-code="func-returns-value, arg-type"

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ...codecs.options import Option, describe
from ...codecs.protocol import Codec
from ...codecs.registry import DEFAULT, SYNONYM, codec_named, codecs
from ...reel.planning.settings import QUALITIES, Settings, Target

_QUALITIES = (
    ("PREVIEW", "Preview", "The smallest files, for blocking and review; shading may ripple", 0),
    ("VISUALLY_LOSSLESS", "Visually Lossless", "A render looks the same as the original's", 1),
    ("HIGH", "High", "Five times as precise, for close-ups, mirrors and further simulation", 2),
    ("LOSSLESS", "Lossless", "Every bit is kept, in a much larger file", 3),
    None,
    ("MAX_ERROR", "Error Limit", "No vertex ends up farther than a distance that you set", 4),
    ("FILE_SIZE", "File Size", "The best quality that fits a size that you set", 5),
)


def codec_property() -> Any:
    return EnumProperty(
        name="Codec",
        description="The method of compression",
        items=[
            *(_item(one.name, one.label, one.advice) for one in codecs().values()),
            _item(SYNONYM, "Automatic", f"The same as {codec_named(SYNONYM).label}"),
        ],
        default=DEFAULT.upper(),
    )


def shared_properties() -> dict[str, Any]:
    """Those that the export operator and the Compare panel both have."""
    return _quality_properties() | sampling_properties() | _codec_properties()


def _quality_properties() -> dict[str, Any]:
    return {
        "quality": EnumProperty(
            name="Quality",
            description="How close the file stays to the original",
            items=_QUALITIES,
            default="VISUALLY_LOSSLESS",
            options=set(),
        ),
        "max_error": FloatProperty(
            name="Max Error",
            description="No vertex ends up farther than this from its original, on any frame",
            default=0.001, min=0.0, step=0.01, precision=4, subtype="DISTANCE", options=set(),
        ),
        "file_size": FloatProperty(
            name="Size (MB)",
            description="The file takes at most this many megabytes",
            default=1.0, min=0.0, soft_min=0.001, step=10, precision=3, options=set(),
        ),
    }  # fmt: skip


def sampling_properties() -> dict[str, Any]:
    return {
        "evaluation": EnumProperty(
            name="Settings",
            description="Whether modifiers and particles use their viewport or render settings",
            items=[
                ("VIEWPORT", "Viewport", "The geometry that the viewport shows", 0),
                (
                    "RENDER",
                    "Render",
                    "The modifiers, subdivision levels and particle amounts of a render",
                    1,
                ),
            ],
            options=set(),
        ),
        "use_scene_range": BoolProperty(
            name="Scene Range",
            description="Use the scene's frame range",
            default=True,
            options=set(),
        ),
        "frame_start": IntProperty(
            name="Start", description="The first frame", default=1, options=set()
        ),
        "frame_end": IntProperty(
            name="End", description="The last frame", default=250, options=set()
        ),
    }


def _codec_properties() -> dict[str, Any]:
    """What all codecs share, and `<codec>_<option>` for every option."""
    properties = {
        "effort": EnumProperty(
            name="Effort",
            description="Time spent against size saved; the error limit is the same",
            items=[
                ("FAST", "Fast", "The quickest export, into a larger file", 0),
                ("NORMAL", "Normal", "A small file in reasonable time", 1),
                ("BEST", "Best", "The smallest file, for delivery and archives", 2),
            ],
            default="NORMAL",
        ),
        "segment_frames": IntProperty(
            name="Seek Interval",
            description="How many frames are decoded together. With fewer, a Stream jumps to "
            "another frame sooner, and the file is larger. 0 lets MeshReel choose",
            min=0,
            soft_max=512,
        ),
        "keep_order": BoolProperty(
            name="Keep Order",
            description="Where the topology changes, keep the indices of all vertices and faces. "
            "The file is larger",
        ),
    }
    for codec in codecs().values():
        for name, option in describe(codec.options).items():
            properties[f"{codec.name}_{name}"] = _option_property(option)
    return properties


def quality_of(values: Any) -> str:
    """In a script, giving `max_error` or `file_size` is enough to choose it."""
    if not values.is_property_set("quality"):
        for name in ("max_error", "file_size"):
            if values.is_property_set(name):
                return name.upper()
    return values.quality


def target_of(values: Any) -> Target | None:
    """None stands for lossless."""
    quality = quality_of(values)
    if quality == "MAX_ERROR":
        return Target("max_error", as_typed(values.max_error))
    if quality == "FILE_SIZE":
        return Target("file_bytes", round(as_typed(values.file_size) * 1e6))
    return None if quality == "LOSSLESS" else Target("visual", QUALITIES[quality.lower()])


def codec_of(values: Any, codec_name: str) -> Codec[Any]:
    """The Lossless quality overrules the choice of a codec."""
    return codec_named("lossless" if quality_of(values) == "LOSSLESS" else codec_name)


def settings_of(values: Any, codec_name: str, as_published: bool = False) -> Settings:
    codec = codec_of(values, codec_name)
    options = {n: as_typed(getattr(values, f"{codec.name}_{n}")) for n in describe(codec.options)}
    return Settings(
        codec.name,
        target_of(values) or Target(),
        values.effort.lower(),
        options,
        values.segment_frames,
        keep_order=values.keep_order,
        as_published=as_published,
    )


def range_of(values: Any, scene: Any) -> tuple[int, int]:
    """In a script, giving `frame_start` or `frame_end` is enough to use it."""

    def bound(name: str) -> int:
        if values.is_property_set("use_scene_range"):
            return getattr(scene if values.use_scene_range else values, name)
        return getattr(values if values.is_property_set(name) else scene, name)

    return bound("frame_start"), bound("frame_end")


def as_typed(value: Any) -> Any:
    """Blender keeps floats as float32, in which 0.001 is a little more than that."""
    return float(str(np.float32(value))) if isinstance(value, float) else value


def _item(name: str, label: str, advice: str) -> tuple[str, str, str, int]:
    # A .blend saves the number, so it follows from the name and not from the place in the list.
    # Blender's buttons pass it through a float32.
    return name.upper(), label, advice.rstrip("."), zlib.crc32(name.encode()) & 0xFFFFFF


def _option_property(option: Option) -> Any:
    default = option.default
    common: dict[str, Any] = {"name": option.label, "description": option.help.rstrip(".")}
    if isinstance(default, bool):
        return BoolProperty(default=default, **common)
    if isinstance(default, str):
        items = [_item(n, n.replace("_", " ").title(), why) for n, why in option.choices.items()]
        return EnumProperty(items=items, default=default.upper(), **common)
    for name, bound in (("min", option.low), ("max", option.high)):
        if bound is not None:
            common[name] = type(default)(bound)
    if isinstance(default, int):
        return IntProperty(default=default, **common)
    return FloatProperty(default=default, **common)
