"""Changing geometry through Blender's Mesh Sequence Cache modifier, which needs no add-on.

The cache is a USD file, because Blender reads any attribute from that and few from Alembic. It is
written for this modifier alone: always one mesh, which carries points, instances and curves too.
"""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..._errors import MeshReelError
from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.changing import AnyRecording, RunWatcher
from ...geometry.mesh import Attribute, Mesh
from ...geometry.track import Frame
from ...jobs.attribute_tables import linear_colours
from ...jobs.steps import Status, Steps
from ..keyframes import takeover_times
from ..meshes import modifiers
from ..meshes.attributes import KINDS, SEAMS
from ..meshes.building import activate_layers, corner_edges
from ..meshes.carriers import carried
from ..meshes.nodes import Nodes
from ..meshes.writing import is_normals, usable
from ..paths import stored_path

SUFFIX = ".usdc"
_PRIM = "/Geometry"
_PADDING = "meshreel_padding"  # true on the vertices that `_with_a_face` adds
_INTERPOLATIONS = {"point": "vertex", "face": "uniform", "corner": "faceVarying"}
_USD_TYPES = {
    "BOOLEAN": "BoolArray",
    "INT": "IntArray",
    "FLOAT": "FloatArray",
    "FLOAT_VECTOR": "Float3Array",
    "QUATERNION": "QuatfArray",
}
# A name that USD allows, and to which Blender's reader gives no meaning of its own.
_PLAIN_NAME = r"(?!(normals|velocities|displayColor|meshreel_\d.*)$)[A-Za-z_][A-Za-z0-9_]*"
# Blender's reader would make the first UV map and the first colours those that render, so both
# travel as plain vectors. A colour's alpha follows under a name of its own.
_STAND_INS = dict.fromkeys(("FLOAT2", "FLOAT_COLOR", "BYTE_COLOR"), "FLOAT_VECTOR")
_STAND_INS |= {"INT8": "INT", conventions.VERTEX_GROUP: "FLOAT"}
_ALPHA = "_alpha"

_INSTANT = 1e-7  # frames; USD blends arrays of equal length, so a change must be as short as this
_UNSAVED_BYTES = 50_000_000  # held in memory between two saves


class Column(NamedTuple):
    """An attribute, and the name and type under which it travels through the file."""

    name: str
    domain: str
    kind: str
    stored_name: str
    stored_kind: str


@functools.cache
def is_available() -> bool:
    """Some Linux distributions build Blender without USD, and early `bpy` packages lack `pxr`."""
    if hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()  # which the bpy package leaves off its path
    try:
        import pxr.UsdGeom  # noqa: F401
    except ImportError:
        return False
    return bool(bpy.app.build_options.usd)


def write(
    path: Path, recording: AnyRecording, times: Array, speed: float, warnings: list[str]
) -> Steps[list[Column]]:
    """`times` are the frames' key times, and `speed` the file's seconds in one of the scene's."""
    from pxr import Tf

    track = recording.track
    jumps = np.zeros(len(times), bool) if track.jumps is None else track.jumps
    starts = takeover_times(times, jumps)
    ends = np.append(starts[1:] - _INSTANT, times[-1] + times[0] - starts[0])
    seconds = np.diff(track.frame_numbers / float(track.fps))
    pace = seconds.sum() / (times[-1] - times[0]) if len(times) > 1 else 0.0
    try:
        cache = _Cache(path, speed)
        frame, follows, run = recording.frame(0), False, RunWatcher()
        run.continues(frame.mesh)
        for index, time in enumerate(times.tolist()):
            after = recording.frame(index + 1) if index + 1 < len(times) else None
            goes_on = bool(after and run.continues(after.mesh) and not jumps[index + 1])
            held = [starts[index]] * (not follows) + [ends[index]] * (not goes_on)
            # Instances are blurred by how they move, and not by a velocity attribute.
            drifts = track.mesh.geometry == "instances" and not (follows or goes_on)
            cache.add(frame, float(starts[index]), time, held, pace if drifts else 0.0)
            frame, follows = after or frame, goes_on
            yield Status(f"Caching {track.name}", (index + 1) / len(times))
        cache.save()
    except Tf.ErrorException as error:
        cause = error.args[0].commentary
        raise MeshReelError(f"Cannot write a cache in the temporary folder: {cause}") from None
    warnings += [f"The cache of {track.name!r} lacks {what}" for what in sorted(cache.left_out)]
    return list(cache.columns.values())


def add_modifier(obj: Any, path: Path, mesh: Mesh, columns: Sequence[Column]) -> None:
    """Play a cache on an object whose mesh is empty."""
    modifier = modifiers.ensure(obj, modifiers.CACHE, "MESH_SEQUENCE_CACHE")
    if not modifier.cache_file:
        before = set(bpy.data.cache_files)
        bpy.ops.cachefile.open(filepath=str(path), relative_path=False)
        (file,) = (one for one in bpy.data.cache_files if one not in before)
        file.user_clear()  # the operator counts itself as a user
        file.velocity_unit, modifier.cache_file = "SECOND", file
    modifier.cache_file.filepath, modifier.object_path = stored_path(path), _PRIM

    # Each frame inherits from the empty mesh which UV map and colours are the active ones.
    for one in columns:
        if (one.kind, one.domain) == ("FLOAT2", "corner") or one.kind.endswith("_COLOR"):
            obj.data.attributes.new(one.name, one.kind, one.domain.upper())
    activate_layers(obj.data, mesh)
    renamed = [one for one in columns if one.stored_name != one.name]
    is_padded = any(one.name == _PADDING for one in columns)
    if renamed or is_padded:
        nodes = Nodes(modifiers.ATTRIBUTES)
        geometry = _without_padding(nodes) if is_padded else nodes.source
        for column in renamed:
            geometry = _restore(nodes, geometry, column)
        nodes.finish(geometry, obj, modifiers.ATTRIBUTES)


def reload(path: Path) -> None:
    """USD keeps a file that Blender has open, and does not notice that it has been replaced."""
    if path.suffix == SUFFIX and is_available():
        from pxr import Sdf

        if layer := Sdf.Layer.Find(os.fsencode(path)):
            layer.Reload(force=True)


def _with_a_face(mesh: Mesh, positions: Array) -> Frame:
    """Blender reads no attributes from a USD mesh without faces, so such a mesh gets a triangle."""
    count = mesh.vertex_count
    if len(mesh.corners) or not count:
        return Frame(mesh, positions)
    attributes = [
        replace(one, values=np.pad(one.values, ((0, 3), (0, 0)), "edge"))
        for one in mesh.attributes
        if one.domain == "point"
    ]
    attributes.append(
        Attribute(_PADDING, "point", "BOOLEAN", np.arange(count + 3)[:, None] >= count)
    )
    triangle = Mesh.from_faces(count + 3, [[count, count + 1, count + 2]])
    padded = np.pad(positions, ((0, 3), (0, 0)), "edge")
    return Frame(replace(triangle, attributes=tuple(attributes)), padded)


def _without_padding(nodes: Nodes) -> Any:
    inputs = {"Geometry": nodes.source, "Selection": nodes.named(_PADDING, "BOOLEAN")[0]}
    geometry = nodes.geometry("DeleteGeometry", inputs, domain="POINT")
    return nodes.geometry("RemoveAttribute", {"Geometry": geometry, "Name": _PADDING})


def _restore(nodes: Nodes, geometry: Any, column: Column) -> Any:
    """Give an attribute its own name, type and domain back."""
    kind, stored_names = column.stored_kind, [column.stored_name]
    values, exists = nodes.named(column.stored_name, kind)
    if column.kind.endswith("_COLOR"):
        kind, stored_names = "FLOAT_COLOR", [*stored_names, column.stored_name + _ALPHA]
        rgb = nodes.add("ShaderNodeSeparateXYZ", {0: values}).outputs
        parts = dict(enumerate([*rgb, nodes.named(stored_names[1], "FLOAT")[0]]))
        values = nodes.add("FunctionNodeCombineColor", parts).outputs[0]
    if column.domain == "edge":
        corner = nodes.geometry("CornersOfEdge", {})
        inputs = {"Index": corner, "Value": values}
        values = nodes.geometry("FieldAtIndex", inputs, domain="CORNER", data_type=kind)
    inputs = {"Geometry": geometry, "Selection": exists, "Name": column.name, "Value": values}
    own_kind = column.kind if column.kind in ("FLOAT2", "BYTE_COLOR") else kind
    domain = column.domain.upper()
    geometry = nodes.geometry("StoreNamedAttribute", inputs, data_type=own_kind, domain=domain)
    for name in stored_names:
        geometry = nodes.geometry("RemoveAttribute", {"Geometry": geometry, "Name": name})
    return geometry


class _Cache:
    """A USD mesh that grows a frame at a time, in bounded memory."""

    def __init__(self, path: Path, speed: float) -> None:
        from pxr import Usd, UsdGeom

        self._stage = Usd.Stage.CreateNew(os.fsencode(path))
        UsdGeom.SetStageUpAxis(self._stage, "Z")
        UsdGeom.SetStageMetersPerUnit(self._stage, 1)
        self._mesh = UsdGeom.Mesh.Define(self._stage, _PRIM)
        self._mesh.CreateSubdivisionSchemeAttr("none")
        self._mesh.SetNormalsInterpolation("faceVarying")
        self._speed, self._unsaved, self._first_time = speed, 0, np.inf
        self._seen: set[Any] = set()  # the USD attributes that have had a value
        self.columns: dict[str, Column] = {}
        self.left_out: set[str] = set()

    def add(self, frame: Frame, start: float, time: float, held: list[float], pace: float) -> None:
        """The frame takes over at `start`, is exact at `time`, and is unchanged at each of `held`.

        With a `pace`, in seconds for a unit of time, the points drift there by their velocity.
        """
        from pxr import Sdf

        if len(frame.mesh.loose_edges):
            self.left_out.add("its loose edges")
        frame = _with_a_face(carried(frame.mesh), frame.positions)
        mesh, usd = frame.mesh, self._mesh
        self._first_time = min(self._first_time, start)
        self._set(usd.CreateFaceVertexCountsAttr(), mesh.face_sizes.astype(np.int32), [start])
        self._set(usd.CreateFaceVertexIndicesAttr(), mesh.corners.astype(np.int32), [start])
        velocity = mesh.attribute(conventions.VELOCITY)
        if pace and velocity and velocity.values.shape == frame.positions.shape:
            for moment in (*held, time):
                drifted = frame.positions + np.float32((moment - time) * pace) * velocity.values
                self._set(usd.CreatePointsAttr(), drifted.astype(np.float32), [moment])
        else:
            self._set(usd.CreatePointsAttr(), frame.positions, [*held, time])

        present = dict(self._stored(mesh))
        for attribute, values in present.items():
            if attribute not in self._seen and start > self._first_time:
                attribute.Set(Sdf.ValueBlock(), self._first_time)
            self._set(attribute, values, [*held, time] if values.dtype.kind == "f" else [start])
        for attribute in self._seen - present.keys():
            attribute.Set(Sdf.ValueBlock(), start)
        self._seen |= present.keys()
        if self._unsaved > _UNSAVED_BYTES:
            self.save()

    def save(self) -> None:
        """USD appends what is new to the file, keeps equal arrays once, and frees their memory."""
        self._stage.Save()
        self._unsaved = 0

    def _set(self, attribute: Any, values: Array, times: Sequence[float]) -> None:
        array = attribute.GetTypeName().type.pythonClass.FromNumpy(np.ascontiguousarray(values))
        for time in times:
            attribute.Set(array, float(time))
        self._unsaved += values.nbytes

    def _stored(self, mesh: Mesh) -> Iterator[tuple[Any, Array]]:
        """The USD attribute for each of a mesh's own, and its values."""
        for one in mesh.attributes:
            if is_normals(one):
                normals = one.values if one.domain == "corner" else one.values[mesh.corners]
                yield self._mesh.CreateNormalsAttr(), normals.astype(np.float32)
            elif (one.name, one.domain, one.values.shape[1]) == (conventions.VELOCITY, "point", 3):
                velocities = (one.values * self._speed).astype(np.float32)
                yield self._mesh.CreateVelocitiesAttr(), velocities
            elif column := self._column(one):
                name, values = column.stored_name, _converted(one, column, mesh)
                if one.kind.endswith("_COLOR"):
                    yield self._primvar(name + _ALPHA, "FLOAT", one.domain), values[:, 3]
                    values = values[:, :3]
                yield self._primvar(name, column.stored_kind, one.domain), values
            elif one.name != SEAMS:  # which only guide unwrapping
                self.left_out.add(f"the attribute {one.name!r}")

    def _primvar(self, name: str, kind: str, domain: str) -> Any:
        from pxr import Sdf, UsdGeom

        usd_type = getattr(Sdf.ValueTypeNames, _USD_TYPES[kind])
        interpolation = _INTERPOLATIONS.get(domain, "faceVarying")
        return (
            UsdGeom.PrimvarsAPI(self._mesh).CreatePrimvar(name, usd_type, interpolation).GetAttr()
        )

    def _column(self, one: Attribute) -> Column | None:
        """None for a type that Blender cannot read from USD, or that changes between frames."""
        name, kind = usable(one.name), _STAND_INS.get(one.kind, one.kind)
        if (
            kind not in _USD_TYPES
            or one.values.shape[1] != KINDS.get(one.kind, KINDS[kind]).components
        ):
            return None
        if name == SEAMS or name.startswith(".") or name in ("", "position"):
            return None
        is_plain = kind == one.kind and one.domain != "edge" and re.fullmatch(_PLAIN_NAME, name)
        stored_name = name if is_plain else f"meshreel_{len(self.columns)}"
        column = self.columns.setdefault(
            name, Column(name, one.domain, one.kind, stored_name, kind)
        )
        return column if (column.domain, column.kind) == (one.domain, one.kind) else None


def _converted(one: Attribute, column: Column, mesh: Mesh) -> Array:
    values = one.values[corner_edges(mesh)] if one.domain == "edge" else one.values
    if one.kind == "BYTE_COLOR":
        values = linear_colours(values)
    elif one.kind == "QUATERNION":
        values = np.roll(values, -1, axis=1)  # USD keeps W last
    elif one.kind == conventions.VERTEX_GROUP:
        values = values.clip(0, None)
    elif one.kind == "FLOAT2":
        values = np.pad(values, ((0, 0), (0, 1)))
    values = values.astype(KINDS[column.stored_kind].dtype, copy=False)
    return values[:, 0] if values.shape[1] == 1 else values
