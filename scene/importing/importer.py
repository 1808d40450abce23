"""From a `.mreel` file to animated objects, new or existing."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import cast

import bpy

from ...jobs.retiming import timed
from ...jobs.steps import Status, Steps
from ...jobs.unpacking import Mode, Order, Unpacked, unpack
from ...jobs.workspace import Workspace, open_workspace
from ...reel.reader import Reel
from ...skinning.fitting import Budget
from .. import motion
from ..meshes.reading import read_topology
from ..playback import decoding, playing, stream
from ..wording import names_text
from . import sequence_cache
from .animating import Piece
from .builder import Builder
from .matching import assign, is_ours, match
from .planning import Step, plan, streams_attributes
from .request import Imported, Request

_UNPACKED = ("SHAPE_KEYS", "COMPACT_KEYS", "MESH_CACHE", "ARMATURE")  # they decode all frames first


def import_reels(
    requests: Sequence[Request],
    watch: Callable[[Status], None] | None,
    warnings: Sequence[str] = (),
) -> Steps[Imported]:
    """All of the files, or none. `watch` is that of `Workspace`."""
    result = Imported(warnings=list(warnings))
    with contextlib.ExitStack() as stack:
        reels = [_open(request, stack) for request in requests]
        matches = [assign(*pair, result.warnings) for pair in zip(requests, reels, strict=True)]
        plans = [plan(*one, result.warnings) for one in zip(requests, reels, matches, strict=True)]
        workspace = stack.enter_context(open_workspace(bpy.app.tempdir, watch))
        built = []
        for request, reel, found, steps in zip(requests, reels, matches, plans, strict=True):
            builder = Builder(request, reel, found, workspace, result)
            stack.enter_context(builder.undone_on_failure())
            # Decode first, so that a damaged file changes nothing.
            pieces = yield from _decode(request, reel, steps, workspace, result.warnings)
            yield from builder.build_new(pieces)
            built.append((builder, pieces))
        for builder, pieces in built:
            builder.finish(pieces)
        playing.invalidate()
        if result.has_streams:
            # A render runs beside the interface, which must not draw a mesh while it is written.
            requests[0].scene.render.use_lock_interface = True
        playing.show_frame(requests[0].scene, wait=watch is not None)
    return result


def _open(request: Request, stack: contextlib.ExitStack) -> Reel:
    if request.mode == "STREAM":
        return decoding.reel_of(request.source)
    return stack.enter_context(Reel(request.source.path, request.source.partial))


def _decode(
    request: Request, reel: Reel, steps: Sequence[Step], workspace: Workspace, warnings: list[str]
) -> Steps[list[Piece]]:
    """Copies of an object that play a track alike share what is decoded for it."""
    source, distinct = request.source, {_kind_of(step): step for step in steps}
    orders = {
        kind: _order(request, step, workspace)
        for kind, step in distinct.items()
        if step.method in _UNPACKED or step.has_tables
    }
    unpacked = {}
    if orders:
        results = yield from workspace.run("Decoding", unpack, source, list(orders.values()))
        unpacked = dict(zip(orders, results, strict=True))
    if streamed := [step.index for step in distinct.values() if step.method == "STREAM"]:
        yield from decoding.preload(source, streamed)

    decoded = {}
    for done, (kind, step) in enumerate(distinct.items()):
        if order := orders.get(kind):
            has_file = order.mode not in (None, "ARMATURE")
            decoded[kind] = Piece(step, unpacked[kind], order.output if has_file else None)
            continue
        recording = timed(reel, step.index, source.levels, step.bakes_shear, step.timing)
        decoded[kind] = piece = Piece(step, Unpacked.of(recording))
        if step.method in ("SEQUENCE_CACHE", "FRAME_MESHES"):
            piece.recording = recording
        if step.method == "SEQUENCE_CACHE":
            piece.file = workspace.new_path(sequence_cache.SUFFIX)
            piece.columns = yield from sequence_cache.write(
                piece.file, recording, piece.times, piece.speed(request.scene), warnings
            )
        yield Status("Reading", (done + 1) / len(distinct))

    pieces = [replace(decoded[_kind_of(step)], step=step) for step in steps]
    for piece in pieces:
        piece.has_stream = _has_stream(request, reel, piece)
        if (target := piece.step.target) and not is_ours(target):
            # Again, because a lower level of detail is another mesh.
            match([(target.name, piece.unpacked.track.mesh)], {target: read_topology(target.data)})
    needy = [one.unpacked.track.name for one in pieces if streams_attributes(reel, one.step)]
    if needy and request.mode != "STREAM":
        warnings.append(
            f"The animated attributes of {names_text(needy)} play from the file, and need MeshReel"
        )
    return pieces


def _kind_of(step: Step) -> Hashable:
    return step.index, step.method, step.bakes_shear, step.may_align, step.has_tables, step.timing


def _has_stream(request: Request, reel: Reel, piece: Piece) -> bool:
    """In the Stream mode, a stream's controls retime a rigid piece too, and stay while it rests."""
    step = piece.step
    if piece.unpacked.track.is_locator:
        return False
    if step.method == "STREAM" or streams_attributes(reel, step):
        return True
    had_stream = step.target and stream.streams(step.target.data)
    return request.mode == "STREAM" and bool(had_stream or motion.is_animated(piece.unpacked.track))


def _order(request: Request, step: Step, workspace: Workspace) -> Order:
    table_mode: Mode = "COMPACT_KEYS" if request.mode == "ARMATURE" else request.mode
    return Order(
        step.index,
        workspace.new_path(".pc2"),
        cast(Mode, step.method) if step.method in _UNPACKED else None,
        table_mode if step.has_tables else None,
        request.extra_error,
        step.bakes_shear,
        step.may_align,
        step.timing,
        Budget(request.bones, scale_type=None) if request.rigid_bones else Budget(request.bones),
        step.debris,
    )
