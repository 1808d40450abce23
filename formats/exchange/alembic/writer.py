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
from ....geometry.changing import AnyRecording
from ....geometry.track import Track
from ...protocol import Destination
from ...views import is_evenly_spaced
from ..collecting import unique_names
from ..hierarchy import Node, hidden_in_renders, in_terms_of, shared_key, tree_of
from ..libraries import atomic_path, check_room
from ..sample import SHAPE
from ..sampling import Sampler
from . import check_signature
from .arrays import Z_UP
from .shapes import ShapeWriter, valid_name


def write_archive(destination: Destination, recordings: Sequence[AnyRecording]) -> None:
    recordings = [in_terms_of("Alembic", one) for one in recordings]
    with atomic_path(destination.path) as path:
        try:
            _Writer(path, destination, recordings).write(tree_of(recordings))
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
        self._steps = shares_of(destination.progress, [1] * len(recordings))
        self._unit = recordings[0].track.metres_per_unit or 1.0
        if self._unit != 1:
            destination.notify(
                f"Alembic has no unit, so the objects are scaled by {self._unit:g} to metres"
            )

    def write(self, root: Node) -> None:
        for name, node in root.named_children(valid_name):
            self._write_node(self._archive.getTop(), name, node, self._unit)

    def _write_node(self, parent: Any, name: str, node: Node, scale: float) -> None:
        track = node.track
        sampling = self._sampling(track) if track else 0
        xform = AbcGeom.OXform(parent, name, sampling)
        for matrix in np.diag([scale, scale, scale, 1]) @ Z_UP.T @ node.local_matrices() @ Z_UP:
            sample = AbcGeom.XformSample()
            sample.setMatrix(imath.M44d(*map(tuple, matrix.T.tolist())))
            xform.getSchema().set(sample)

        wanted = [one.track.notes.get(SHAPE, f"{name}Shape") for one in node.recordings]
        shape_names = unique_names(list(map(valid_name, wanted)), "{}_{:03}")
        is_alone = len(node.recordings) == 1 and not node.children
        for shape_name, recording in zip(shape_names, node.recordings, strict=True):
            hidden, key, step = (
                hidden_in_renders(recording.track),
                shared_key(recording),
                next(self._steps),
            )
            if (is_alone or hidden is None) and key in self._shapes:
                xform.addChildInstance(self._shapes[key], shape_name)
                shape = self._shapes[key]
            else:
                if recording.track.mesh.geometry != "mesh" and any(recording.track.mesh.materials):
                    self._omissions.add("the materials of points and curves")
                sampler = Sampler(recording, self._omissions)
                shape = ShapeWriter(xform, shape_name, sampler, sampling).write(step)
                if key is not recording and (is_alone or hidden is None):
                    self._shapes[key] = shape
            if hidden is not None:
                visible = AbcGeom.CreateVisibilityProperty(xform if is_alone else shape, sampling)
                for is_hidden in hidden.tolist():
                    visible.setValue(0 if is_hidden else -1)
        for child_name, child in node.named_children(valid_name, shape_names):
            self._write_node(xform, child_name, child, 1)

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
