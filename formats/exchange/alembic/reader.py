"""Finding the objects of an Alembic archive, with their transforms and their frames."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import imath  # noqa: F401  (it registers the types that the bindings return)
import numpy as np
from alembic3d import Abc, AbcGeom

from ...._errors import MeshReelError
from ...._limits import MAX_FRAMES, within_limit
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording
from ....geometry.mesh import GeometryType
from ....geometry.track import Frame, frame_rate
from ...protocol import Input
from ...reading import DEFAULT_FPS, USUAL_RATES
from ..collecting import Content, SceneObject, collect, timeline, warning_once
from ..frames import FrameMaker
from ..rotations import blended
from ..sample import ORIGIN, PATH, SHAPE, SUBDIVISION, Sample
from .arrays import Z_UP
from .cameras import read_lenses
from .custom import read_properties
from .properties import (
    HAD_ORDERS,
    LINEAR,
    SCHEMES,
    UNUSED_BASIS,
    VARIABLE_ORDER,
    Shape,
    around,
    children_of,
    leaves_of,
)

_GEOMETRY: dict[str, GeometryType] = {
    "PolyMesh": "mesh",
    "SubD": "mesh",
    "Points": "points",
    "Curve": "curves",
}
_LEFT_OUT = {"Light": "lights", "NuPatch": "NURBS surfaces"}
_HIDDEN, _DEFERRED = 0, -1  # any other visibility shows an object, even under a hidden one
_MAPPED_BYTES = 32_000_000


def read_archive(source: Input) -> list[AnyRecording]:
    try:
        archive = Abc.IArchive(os.fsencode(source.path))
        if not archive.valid():
            raise RuntimeError("it cannot be opened")
        samplings = _sample_times(archive.getTop())
        fps = source.fps or _frame_rate(archive, samplings)
        numbers, times = timeline(samplings, 1 / float(fps), source)
        walk = _Walk(source, times)
        objects = list(walk.objects(archive.getTop(), np.eye(4)[None], np.zeros(1, bool)))
        return collect(objects, fps, numbers, None, source)
    except (
        RuntimeError,
        KeyError,
        IndexError,
        OverflowError,
        UnicodeError,
        AttributeError,
    ) as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        raise MeshReelError(f"it is cut short or damaged ({cause})") from None


def _schema(node: Any) -> str:
    """Such as "PolyMesh", from "AbcGeom_PolyMesh_v1"."""
    return [*node.getMetaData().get("schema").split("_"), ""][1]


def _sampled(node: Any) -> Iterator[Any]:
    """The properties of one node whose samples we read."""
    is_read = _schema(node) in (*_GEOMETRY, "Xform", "FaceSet", "Camera")
    for name, one in children_of(node.getProperties()).items():
        if name == "visible" or (is_read and name in (".geom", ".xform", ".faceset")):
            yield from leaves_of(one) if one.isCompound() else [one]


def _sample_times(top: Any) -> list[Array]:
    """The seconds of each distinct sampling. Without animation, the time of the latest sample."""
    found, pending, still = {}, [top], 0.0
    while pending:
        node = pending.pop()
        pending += [child for child in node.children if not child.isInstanceRoot()]
        for one in _sampled(node):
            sampling = one.getTimeSampling()
            count = within_limit(one.getNumSamples(), MAX_FRAMES, "frames")
            key = count, *_ends(sampling, count)
            # A transform's constant parts are left on the default sampling of one a second.
            is_idle = one.isConstant() and key == (count, 0, count // 2, count - 1)
            if count > 1 and not is_idle and key not in found:
                found[key] = np.array(list(map(sampling.getSampleTime, range(count))))
            still = max(still, key[1]) if count == 1 else still
    return list(found.values()) or [np.array([still])]


def _ends(sampling: Any, count: int) -> list[float]:
    return [sampling.getSampleTime(n) for n in (0, count // 2, count - 1)] if count else []


def _frame_rate(archive: Any, times: list[Array]) -> Fraction:
    """Alembic counts seconds. Houdini and Blender note the rate, and Maya leaves it to guess."""
    notes = archive.getTop().getMetaData()
    for key in ("_ai_DCC_FPS", "FramesPerTimeUnit"):
        if notes.get(key).replace(".", "", 1).isdecimal() and float(notes.get(key)):
            return frame_rate(float(notes.get(key)))
    types = (
        archive.getTimeSampling(n).getTimeSamplingType()
        for n in range(1, archive.getNumTimeSamplings())
    )
    cycles = [one.getTimePerCycle() for one in types if not one.isAcyclic()]
    cycles += [float(np.median(np.diff(one))) for one in times if len(one) > 1]
    if not cycles or not 1e-4 < cycles[0] < 1:
        return DEFAULT_FPS
    # One sample a frame is likeliest; after that a sample every few frames, or a few a frame.
    for step in (1, 2, 1 / 2, 3, 4, 1 / 4, 5, 1 / 5, 1 / 3, 1 / 8, 10, 1 / 10):
        for rate in USUAL_RATES:
            if abs(cycles[0] * float(rate) / step - 1) < 1e-4:
                return rate
    return frame_rate(round(1 / cycles[0], 3))


class _Shapes:
    """Reads the samples of shapes, and opens the archive anew every so often.

    The library maps the file into memory, where all that was read stays until it is closed.
    """

    def __init__(self, source: Input) -> None:
        self._source, self._bytes_read = source, 0
        self._archive: Any = None
        self._latest: tuple[str, Shape] | None = None

    def shape(self, path: str) -> Shape:
        if self._archive is None or self._bytes_read > _MAPPED_BYTES:
            self._archive = Abc.IArchive(os.fsencode(self._source.path))
            self._latest, self._bytes_read = None, 0
        if self._latest is None or self._latest[0] != path:
            node = self._archive.getTop()
            for name in filter(None, path.split("/")):
                node = node.getChild(name)
            self._latest = path, Shape(_GEOMETRY[_schema(node)], node, self._source.omissions)
        return self._latest[1]

    def sample(self, path: str, time: float) -> Sample:
        sample = self.shape(path).sample(time)
        arrays = sample.positions, sample.corners, *(one.values for one in sample.primvars)
        self._bytes_read += sum(values.nbytes for values in arrays)
        return sample


class _Walk:
    def __init__(self, source: Input, times: Array) -> None:
        self._omissions, self._warn, self._times = source.omissions, warning_once(source), times
        self._contents: dict[object, Content] = {}
        self._shapes = _Shapes(source)

    def objects(self, node: Any, matrices: Array, hidden: Array) -> Iterator[SceneObject]:
        """Those under a node, given its world matrices and visibility. As in Blender, a shape and
        the transform above it make one object, which has the transform's name.
        """
        children = list(node.children)
        kinds = list(map(_schema, children))
        shapes = sum(kind in _GEOMETRY for kind in kinds)
        is_transform, world = _schema(node) == "Xform", Z_UP @ matrices @ Z_UP.T
        is_camera = not shapes and kinds.count("Camera") == 1
        is_left_out = kinds and all(kind in _LEFT_OUT for kind in kinds)
        inherited = read_properties(node, self._omissions) if is_transform else {}
        if is_transform and not (shapes or is_camera or is_left_out):
            notes = {ORIGIN: "Alembic", PATH: node.getFullName()}
            yield SceneObject(node.getName(), None, world, hidden, notes, properties=inherited)
        for child, schema in zip(children, kinds, strict=True):
            own_hidden = self._hidden(child, hidden)
            if schema in (*_GEOMETRY, "Camera"):
                owner = node if is_transform and (is_camera or schema in _GEOMETRY) else child
                notes = {ORIGIN: "Alembic", PATH: owner.getFullName()}
                notes |= {SHAPE: child.getName()} if owner is node else {}
                properties = (inherited if owner is node else {}) | read_properties(
                    child, self._omissions
                )
                name = (owner if shapes <= 1 else child).getName()
                made = SceneObject(name, None, world, own_hidden, notes, properties=properties)
                if schema == "Camera":  # its own axes are Blender's already
                    lenses = read_lenses(child, self._times, self._omissions)
                    yield replace(made, matrices=Z_UP @ matrices, lenses=lenses)
                else:
                    yield replace(made, content=self._content(child))
            elif schema not in ("Xform", "FaceSet", ""):
                owner = node if is_transform else child
                self._omissions.add(_LEFT_OUT.get(schema, f"{schema} nodes"), owner.getName())
            if schema == "Xform":
                yield from self.objects(child, self._matrices(child, matrices), own_hidden)
            elif child.getNumChildren():
                yield from self.objects(child, matrices, own_hidden)

    def _content(self, node: Any) -> Content:
        """Instances, and copies that are alike to the bit, are read once."""
        key = node.getPropertiesHash(), node.getChildrenHash()
        if key in self._contents:
            return self._contents[key]

        def start(notes: dict[str, str]) -> Callable[[int], Frame]:
            path = node.getFullName()
            shape = self._shapes.shape(path)
            maker = FrameMaker(notes, {}, self._omissions, self._warn)
            if _schema(node) == "SubD":
                notes[SUBDIVISION] = SCHEMES.get(shape.scalar(".scheme"), "catmullClark")
            if (flags := shape.scalar("curveBasisAndType")) is not None:
                notes |= {UNUSED_BASIS: str(flags[2])} if flags[0] == LINEAR else {}
                notes |= {HAD_ORDERS: ""} if flags[0] == VARIABLE_ORDER else {}
            return lambda index: maker.frame(self._shapes.sample(path, self._times[index]))

        parts = node, *(child for child in node.children if _schema(child) == "FaceSet")
        sampled = (one for part in parts for one in _sampled(part) if one.getName() != "visible")
        is_animated = not all(one.isConstant() for one in sampled)
        self._contents[key] = Content(_GEOMETRY[_schema(node)], start, is_animated)
        return self._contents[key]

    def _matrices(self, node: Any, parent: Array) -> Array:
        schema = AbcGeom.IXform(node, Abc.WrapExistingFlag.kWrapExisting).getSchema()
        if schema.isConstantIdentity() and schema.getInheritsXforms():
            return parent

        times = self._times[:1] if schema.isConstant() else self._times
        before, after, weights = map(
            np.array, zip(*(around(schema, t) for t in times), strict=True)
        )
        needed, places = np.unique([before, after], return_inverse=True)
        stored, inherits = np.empty((len(needed), 4, 4)), np.empty(len(needed), bool)
        for place, index in enumerate(needed.tolist()):
            sample = schema.getValue(index)  # `ISampleSelector(index)` would take it for a time
            stored[place], inherits[place] = (
                np.array(sample.getMatrix()).T,
                sample.getInheritsXforms(),
            )
        before, after = places.reshape(2, -1)
        local, between = stored[before], weights > 0
        if between.any():
            local[between] = blended(local[between], stored[after[between]], weights[between])
        return np.where(inherits[before, None, None], parent @ local, local)

    def _hidden(self, node: Any, parent: Array) -> Array:
        own = children_of(node.getProperties()).get("visible")
        if own is None or not own.isScalar() or not own.getNumSamples():
            return parent
        times = self._times[:1] if own.isConstant() else self._times
        states = np.array([own.getValue(around(own, time)[0]) for time in times])
        return np.where(states == _DEFERRED, parent, states == _HIDDEN)
