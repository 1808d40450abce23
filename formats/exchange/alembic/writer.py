"""Writing tracks as an Alembic archive, one object after another."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import imath
import numpy as np
from alembic3d import Abc, AbcCoreAbstract, AbcGeom

from ...._errors import MeshReelError
from ...._progress import shares_of
from ...._version import VERSION
from ....geometry.arrays import Array
from ....geometry.changing import AnyRecording
from ....geometry.locators import properties_of
from ....geometry.track import Track
from ...protocol import Destination
from ...views import is_evenly_spaced
from ..collecting import unique_names
from ..hierarchy import Node, hidden_in_renders, in_terms_of, shared_key, tree_of
from ..lenses import lenses_of
from ..libraries import atomic_path, check_room
from ..sample import SHAPE
from ..sampling import Sampler
from . import check_signature
from .arrays import Z_UP
from .cameras import write_camera
from .custom import write_properties
from .shapes import ShapeWriter, valid_name

_ONLY_OURS = "orthographic projections, which other programs will not find in Alembic"


def write_archive(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    recordings = in_terms_of("Alembic", recordings)
    with atomic_path(destination.path) as path:
        try:
            _Writer(path, destination, recordings).write(tree_of(recordings, destination.omissions))
        except RuntimeError as error:
            check_room(path.parent)
            cause = str(error).strip().splitlines()[-1]
            raise MeshReelError(f"Cannot write {destination.path}: {cause}") from None
        try:
            check_signature(path)  # an archive is finished as it is released, and fails silently
        except MeshReelError:
            check_room(path.parent)
            raise MeshReelError(f"Cannot finish {destination.path}; is the disk full?") from None


class _Writer:
    def __init__(
        self, path: Path, destination: Destination, recordings: Sequence[AnyRecording]
    ) -> None:
        fps = float(recordings[0].track.fps)
        self._archive = Abc.CreateArchiveWithInfo(os.fsencode(path), fps, f"MeshReel {VERSION}", "")
        self._omissions, self._shapes = destination.omissions, dict[Hashable, Any]()
        self._steps = shares_of(
            destination.progress, [1] * sum(not one.track.is_shape for one in recordings)
        )
        self._unit = recordings[0].track.metres_per_unit or 1.0
        if self._unit != 1:
            destination.notify(
                f"Alembic has no unit, so the objects are scaled by {self._unit:g} to meters"
            )

    def write(self, root: Node) -> None:
        for name, node in root.named_children(valid_name):
            self._write_node(
                self._archive.getTop(), name, node, np.diag([*[self._unit] * 3, 1]) @ Z_UP.T
            )

    def _write_node(self, parent: Any, name: str, node: Node, to_parent: Array) -> None:
        """`to_parent` leads from the parent's axes here to its axes in the archive."""
        track = node.track
        sampling = self._sampling(track) if track else 0
        xform = AbcGeom.OXform(parent, name, sampling)
        # A camera keeps its own axes. A group stands where its parent does.
        axes = np.eye(4) if track and track.camera is not None else Z_UP
        for matrix in to_parent @ node.local_matrices() @ axes:
            sample = AbcGeom.XformSample()
            sample.setMatrix(imath.M44d(*map(tuple, matrix.T.tolist())))
            xform.getSchema().set(sample)
        if track and (properties := properties_of(track.notes)):
            write_properties(xform.getSchema().getUserProperties(), properties)

        shown = [] if node.is_empty else node.recordings
        wanted = [one.track.notes.get(SHAPE, f"{name}Shape") for one in shown]
        shape_names = unique_names(list(map(valid_name, wanted)), "{}_{:03}")
        is_alone = len(shown) == 1 and not node.children
        if node.is_empty:
            _write_visibility(xform, node.hidden_as_group(self._omissions), sampling)
        for shape_name, recording in zip(shape_names, shown, strict=True):
            hidden = hidden_in_renders(recording.track)
            shape = self._write_shape(xform, shape_name, recording, is_alone or hidden is None)
            _write_visibility(xform if is_alone else shape, hidden, sampling)
        for child_name, child in node.named_children(valid_name, shape_names):
            self._write_node(xform, child_name, child, axes.T)

    def _write_shape(self, xform: Any, name: str, recording: AnyRecording, may_share: bool) -> Any:
        track, sampling = recording.track, self._sampling(recording.track)
        if track.camera is not None:
            if track.camera["is_orthographic"].any():
                self._omissions.add(_ONLY_OURS, track.name)
            return write_camera(xform, name, lenses_of(track.camera), self._unit, sampling)
        key, step = shared_key(recording), next(self._steps)
        if may_share and key in self._shapes:
            xform.addChildInstance(self._shapes[key], name)
            return self._shapes[key]
        if track.mesh.geometry != "mesh" and any(track.mesh.materials):
            self._omissions.add("the materials of points and curves")
        shape = ShapeWriter(xform, name, Sampler(recording, self._omissions), sampling).write(step)
        if may_share and key is not recording:
            self._shapes[key] = shape
        return shape

    def _sampling(self, track: Track) -> int:
        numbers, fps = track.frame_numbers, float(track.fps)
        if is_evenly_spaced(numbers):
            step = (numbers[-1] - numbers[0]) / (len(numbers) - 1) if len(numbers) > 1 else 1
            sampling = AbcCoreAbstract.TimeSampling(float(step / fps), float(numbers[0] / fps))
        else:
            times = AbcCoreAbstract.TimeVector()
            times.extend((numbers / fps).tolist())
            kind = AbcCoreAbstract.TimeSamplingType(AbcCoreAbstract.AcyclicFlag.kAcyclic)
            sampling = AbcCoreAbstract.TimeSampling(kind, times)
        return self._archive.addTimeSampling(sampling)


def _write_visibility(node: Any, hidden: Array | None, sampling: int) -> None:
    if hidden is not None:
        visible = AbcGeom.CreateVisibilityProperty(node, sampling)
        for is_hidden in hidden.tolist():
            visible.setValue(0 if is_hidden else -1)
