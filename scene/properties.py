"""What a .blend keeps in `Scene.meshreel`, and the classes of all properties."""
# mypy: disable-error-code="valid-type, func-returns-value"

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..codecs.registry import DEFAULT, codecs
from ..skinning.skin import MOST_BONES
from .comparison import heat_map
from .exporting.encoding import shared_properties
from .mixins import declaring
from .playback.settings import RELATIVE_PATH, MeshReelStream, level_properties

__all__ = ["CLASSES", "RELATIVE_PATH", "MeshReelScene", "MeshReelStream", "level_properties"]


class MeshReelResult(bpy.types.PropertyGroup):
    """The figures of `trials.Result`, under the codec's or the file's `name`."""

    file_bytes: IntProperty()
    bpvf: FloatProperty()
    max_error: FloatProperty()
    kg_error: FloatProperty()
    normal_error: FloatProperty()
    encode_time: FloatProperty()
    decode_time: FloatProperty()
    worst_frame: FloatProperty()
    worst_vertex: IntProperty()
    copy: PointerProperty(type=bpy.types.Object)

    vertices: IntProperty(options={"HIDDEN"})
    reel: StringProperty(options={"HIDDEN"})
    display: StringProperty(options={"HIDDEN"})


def _rearrange(self: Any, context: Any) -> None:
    heat_map.arrange(self.id_data)


_Encoding: Any = declaring(
    shared_properties()
    | {
        f"use_{name}": BoolProperty(
            name=codec.label,
            description=codec.advice.rstrip("."),
            default=name == DEFAULT,
            options=set(),
        )
        for name, codec in codecs().items()
    }
)


class MeshReelComparison(_Encoding, bpy.types.PropertyGroup):  # type: ignore[misc]
    """The Compare panel's settings, with `use_<codec>` for each codec, and its results."""

    use_bones: BoolProperty(
        name="Bones",
        description="Bones that follow the animation, for a game engine",
        options=set(),
    )
    bones: IntProperty(
        name="Count", description="How many bones", default=32, min=1, max=MOST_BONES, options=set()
    )
    results: CollectionProperty(type=MeshReelResult)
    active: IntProperty(name="Result", min=0, options=set(), update=_rearrange)
    layout: EnumProperty(
        name="Layout",
        items=[
            ("BESIDE", "Beside", "All copies in a row beside the original", 0),
            ("OVER", "Over", "The chosen copy in the original's place", 1),
        ],
        options=set(),
        update=_rearrange,
    )
    use_heat_map: BoolProperty(
        name="Heat Map",
        description="Color each vertex by its distance from the original",
        default=True,
        options=set(),
        update=_rearrange,
    )
    exaggeration: FloatProperty(
        name="Exaggeration",
        description="Move each vertex this many times as far from the original as it really is",
        default=1.0,
        min=1.0,
        soft_max=100.0,
        step=100,
        precision=0,
        options=set(),
        update=_rearrange,
    )

    original: StringProperty(options={"HIDDEN"})  # by name, for a pointer would count as a user
    raw_bytes: FloatProperty(options={"HIDDEN"})
    folder: StringProperty(options={"HIDDEN"})
    centre: FloatVectorProperty(subtype="XYZ", options={"HIDDEN"})
    stride: FloatVectorProperty(subtype="XYZ", options={"HIDDEN"})  # from one copy to the next
    collection: PointerProperty(type=bpy.types.Collection, options={"HIDDEN"})
    material: PointerProperty(type=bpy.types.Material, options={"HIDDEN"})


class MeshReelScene(bpy.types.PropertyGroup):
    comparison: PointerProperty(type=MeshReelComparison)
    render_without_caches: BoolProperty(
        name="Render Without Caches",
        description="Go on rendering when a MeshReel file or cache is missing or damaged, or has "
        "lost an object. Those objects then keep whatever shape they have",
        options=set(),
    )
    last_export: StringProperty(options={"HIDDEN"})  # JSON: its objects and operator properties
    last_result: StringProperty(options={"HIDDEN"})


CLASSES = (MeshReelStream, MeshReelResult, MeshReelComparison, MeshReelScene)
