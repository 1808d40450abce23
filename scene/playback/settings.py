"""What a .blend keeps of a stream, in `Mesh.meshreel` or `Curves.meshreel`."""
# mypy: disable-error-code="valid-type, func-returns-value"

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..mixins import declaring
from . import libraries, playing, retiming, stream, watching, window

OVERRIDABLE: Any = {"LIBRARY_OVERRIDABLE"}
# From 4.5, Blender marks a "//" path in red unless the property says that it can take one.
RELATIVE_PATH: Any = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def level_properties(**extra: Any) -> Any:
    """A mix-in for how much of a file to read. The import dialog and a stream both have it."""
    return declaring({
        "quality": IntProperty(
            name="Quality Level",
            description="Read only this many refinements of precision, if the file's codec has "
            "them; 0 reads all",
            min=0, soft_max=8, max=255, **extra,
        ),
        "detail": IntProperty(
            name="Detail Level",
            description="Read only this many layers of the mesh, for a coarser stand-in, if the "
            "file's codec has them; 0 reads all",
            min=0, soft_max=8, max=255, **extra,
        ),
        "frame_step": EnumProperty(
            name="Frame Step",
            description="Read only some frames, and interpolate between them",
            items=[
                ("1", "Every Frame", "", 1),
                ("2", "Every 2nd", "", 2),
                ("4", "Every 4th", "", 4),
                ("8", "Every 8th", "", 8),
            ],
            **extra,
        ),
        "partial": BoolProperty(
            name="Incomplete File",
            description="Play the complete segments of a file that is cut short or damaged",
            **extra,
        ),
    })  # fmt: skip


def _replay(self: Any, context: Any) -> None:
    playing.invalidate(self.id_data)
    if not stream.is_paused():
        playing.show_frame(context.scene, wait=not window.is_editing(self))
        watching.keep_watch()


def _relink(self: Any, context: Any) -> None:
    if stream.is_paused():
        return
    libraries.settle(self)
    self.packed = None
    if not self.filepath:
        retiming.release(self.id_data)
    elif window.is_open():  # one file may have hundreds of pieces
        stream.relink(playing.sharing_a_lost_file(self.id_data), libraries.file_of(self.id_data))
    _replay(self, context)


def _set_by_hand(self: Any, context: Any) -> None:
    playing.hold_time(self.id_data)
    _replay(self, context)


def _tracks(self: Any, context: Any, typed: str) -> list[str]:
    return playing.track_names(self.id_data)


def _get_start(self: Any) -> float:
    return float(self.frame_offset + self.frame_scale * self.first_frame)


def _set_start(self: Any, start: float) -> None:
    with stream.paused():
        self.frame_offset = start - self.frame_scale * self.first_frame


def _get_speed(self: Any) -> float:
    return float(self.key_scale / self.frame_scale)


def _set_speed(self: Any, speed: float) -> None:
    start = _get_start(self)
    with stream.paused():
        self.frame_scale = self.key_scale / speed
    _set_start(self, start)


_CONTROL: dict[str, Any] = {"options": set(), "override": OVERRIDABLE, "update": _replay}
_HIDDEN: dict[str, Any] = {"options": {"HIDDEN"}}
_Levels: Any = level_properties(**_CONTROL)


class MeshReelStream(_Levels, bpy.types.PropertyGroup):  # type: ignore[misc]
    """The scene's frame is `frame_offset + frame_scale *` the file's.

    `frame_start` and `speed` are other views of those two, and are not saved themselves.
    """

    filepath: StringProperty(
        name="File",
        description="The .mreel file that plays",
        subtype="FILE_PATH",
        options=RELATIVE_PATH,
        override=OVERRIDABLE,
        update=_relink,
    )
    track: StringProperty(
        name="Object", description="Which object of the file plays", search=_tracks, **_CONTROL
    )
    frame_offset: FloatProperty(
        name="Frame Offset", description="Play this many frames later", step=100, **_CONTROL
    )
    frame_scale: FloatProperty(
        name="Frame Scale",
        description="Scene frames for each frame of the file; 2 plays at half speed",
        default=1.0, min=1e-6, soft_min=0.1, **_CONTROL,
    )  # fmt: skip
    frame_start: FloatProperty(
        name="Start",
        description="The frame of the scene on which the animation begins",
        step=100, precision=1, get=_get_start, set=_set_start, **_CONTROL,
    )  # fmt: skip
    speed: FloatProperty(
        name="Speed",
        description="How fast the animation plays; 0.5 is half as fast as it was imported",
        default=1.0, min=1e-3, max=1e3, soft_min=0.1, soft_max=10, step=5,
        get=_get_speed, set=_set_speed, **_CONTROL,
    )  # fmt: skip
    repeat: EnumProperty(
        name="Repeat",
        description="What plays before the start and after the end",
        items=[
            ("HOLD", "Hold", "Stay on the first or the last frame", 0),
            ("LOOP", "Loop", "Begin again after the last frame", 1),
            ("PING_PONG", "Ping-Pong", "Play forward and backward in turn", 2),
        ],
        **_CONTROL,
    )
    loop_blend: FloatProperty(
        name="Blend",
        description="Blend this many frames at the end of the file into its start, so that the "
        "loop has no cut. Each lap is that much shorter",
        min=0.0, soft_max=100, step=100, precision=1, **_CONTROL,
    )  # fmt: skip
    use_reverse: BoolProperty(
        name="Reverse", description="Play from the last frame to the first", **_CONTROL
    )
    use_time: BoolProperty(
        name="Custom Time",
        description="Choose the file's frame yourself, with keys or a driver, instead of "
        "Start and Speed",
        **_CONTROL,
    )
    time: FloatProperty(
        name="Time",
        description="The frame of the file that is shown. Key it to freeze, ramp or rewind",
        step=100, override=OVERRIDABLE, update=_set_by_hand,
    )  # fmt: skip

    packed: PointerProperty(type=bpy.types.Text, override=OVERRIDABLE, **_HIDDEN)  # see `packing`
    track_index: IntProperty(min=0, **_HIDDEN)  # tells apart tracks of one name
    use_positions: BoolProperty(default=True, **_HIDDEN)  # or only animated attributes
    bake_shear: BoolProperty(default=True, **_HIDDEN)  # as MeshReel 1.0 did: into the vertices
    first_frame: FloatProperty(**_HIDDEN)  # of the file
    key_offset: FloatProperty(**_HIDDEN)  # these two place the file's frames among the keys
    key_scale: FloatProperty(default=1.0, min=1e-6, **_HIDDEN)
    mutes_keys: BoolProperty(override=OVERRIDABLE, **_HIDDEN)
    home: StringProperty(override=OVERRIDABLE, **_HIDDEN)  # see `libraries`
    topology: StringProperty(**_HIDDEN)  # of the track when it last played
