"""A codec trial, for the command and for Blender: encode a real file, decode it, and measure it."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeGuard

import numpy as np

from .._errors import MeshReelError
from .._progress import Progress, between
from ..formats.exchange.gltf.scene import write_scene
from ..formats.protocol import Destination
from ..formats.rigging.fitted import fitted
from ..formats.spool import spool_copy
from ..geometry.changing import AnyRecording
from ..geometry.frame_distance import measure_any
from ..geometry.mesh import Mesh
from ..geometry.metrics import measure, reference_size
from ..geometry.surface_distance import measure_surfaces
from ..geometry.track import Recording
from ..reel.planning.settings import Settings
from ..reel.playback.random_access import play_any
from ..reel.reader import Reel
from ..reel.writer import save_reel
from ..skinning.fitting import Budget
from .display import centre_of, write_display
from .stand_ins import Pair, write_stand_ins

_SURFACE_FRAMES = 8  # a remeshed result is compared in both directions on this many frames


@dataclass(frozen=True, eq=False)
class Result:
    """Errors are in world space, and times are CPU seconds. A figure that does not apply is None.

    A remeshed result has only its distance from the original's surface. A codec that cannot do
    the job has only a `failure`.
    """

    codec: str
    failure: str | None = None
    warning: str = ""
    mesh: Mesh | None = None  # to show the decoded frames on, if one mesh serves for all
    file_bytes: int | None = None
    bpvf: float | None = None
    max_error: float | None = None
    max_error_percent: float | None = None
    kg_error: float | None = None
    normal_error: float | None = None
    edge_error: float | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    worst_frame: float | None = None  # a frame number, not an index
    worst_vertex: int | None = None


def try_codec_on_all(
    originals: Sequence[AnyRecording],
    settings: Settings,
    path: Path,
    display: Path | None,
    progress: Progress,
) -> Result:
    """Encode the tracks of one object to the file `path`, and `examine` that."""
    import scipy.sparse.csgraph  # noqa: F401  (loading SciPy must not count as a codec's time)

    start = time.process_time()
    try:
        report = save_reel(path, originals, settings, between(progress, 0, 0.7))
    except MeshReelError as error:
        return Result(settings.codec, failure=str(error))
    seconds, tracks = time.process_time() - start, range(len(originals))
    result = examine(originals, path, tracks, path.parent, display, between(progress, 0.7, 1))
    warning = report.fallback_warning
    return replace(result, codec=settings.codec, encode_seconds=seconds, warning=warning)


def try_bones(
    originals: Sequence[AnyRecording], count: int, path: Path, display: Path, progress: Progress
) -> Result:
    """Skin an object to so many bones, as the `.glb` file `path`, and measure that skin."""
    original, start = originals[0], time.process_time()
    if len(originals) > 1 or not _is_plain_mesh(original):
        return Result("", failure="they need one mesh, whose vertices last")
    rig = fitted(original, Budget(count), None, 0, between(progress, 0, 0.8))
    write_scene(Destination(path, rigs={original.track.name: rig}), [rig.recording])
    size, (frames, vertices, _) = path.stat().st_size, original.positions.shape
    result = Result(
        "",
        mesh=original.track.mesh,
        file_bytes=size,
        bpvf=8 * size / (frames * vertices),
        encode_seconds=time.process_time() - start,
    )
    played = Recording(replace(original.track, matrices=rig.root), rig.skin)
    return _with_vertex_errors(result, original, played, display, between(progress, 0.8, 1))


def examine(
    originals: Sequence[AnyRecording],
    path: Path,
    tracks: Sequence[int],
    scratch: Path,
    display: Path | None,
    progress: Progress,
) -> Result:
    """Measure some tracks of a file, which are those of one object, against their originals.

    The decoded frames are held in the folder `scratch` meanwhile. With a `display` path, they
    are also written there for the viewport: as a file for a plain mesh, and else as a folder.
    """
    with contextlib.ExitStack() as stack:
        start = time.process_time()
        reel = stack.enter_context(Reel(path))
        played = [play_any(reel, reel.tracks[track], cache_bytes=0) for track in tracks]
        headers, file_bytes = [one.header for one in reel.tracks], path.stat().st_size
        result = Result(
            headers[tracks[0]].codec, file_bytes=file_bytes, bpvf=_bit_rate(reel, file_bytes)
        )
        original, decoded = originals[0], played[0]
        if len(played) > 1 or not (_is_plain_mesh(original) and _is_plain_mesh(decoded)):
            pairs = list(map(Pair, originals, played))
            return _with_frame_errors(result, pairs, display, progress)

        frames_file = scratch / "decoded.frames"
        stack.callback(frames_file.unlink, missing_ok=True)
        spool = spool_copy(decoded.positions, frames_file, between(progress, 0, 0.3))
        stack.callback(spool.close)
        mesh = decoded.track.mesh
        remeshed = not mesh.same_topology(reel.mesh(headers[tracks[0]].mesh))
        result = replace(
            result,
            mesh=mesh if remeshed or len(mesh.corners) else original.track.mesh,
            decode_seconds=time.process_time() - start,
        )
        add_errors = _with_surface_errors if remeshed else _with_vertex_errors
        decoded = Recording(decoded.track, spool)
        return add_errors(result, original, decoded, display, between(progress, 0.3, 1))


def _is_plain_mesh(recording: AnyRecording) -> TypeGuard[Recording]:
    return isinstance(recording, Recording) and recording.track.mesh.geometry == "mesh"


def _bit_rate(reel: Reel, file_bytes: int) -> float:
    """As `Report.bpvf`."""
    samples = sum(int(reel.vertex_counts(track).sum()) for track in reel.tracks)
    return 8 * (file_bytes - reel.mesh_bytes) / samples


def _with_frame_errors(
    result: Result, pairs: Sequence[Pair], display: Path | None, progress: Progress
) -> Result:
    """The display also shows how far instances are turned and scaled amiss, so that counts too."""
    start = time.process_time()
    numbers = pairs[0].original.track.frame_numbers
    for index in range(len(numbers)):
        for pair in pairs:
            pair.decoded.frame(index)
        progress(0.2 * (index + 1) / len(numbers))
    result = replace(result, decode_seconds=time.process_time() - start)

    shown, end = [pair for pair in pairs if not pair.original.track.is_shape], 0.5 if display else 1
    stops = np.linspace(0.2, end, len(shown) + 1).tolist()
    measured = [
        measure_any(*pair, between(progress, *stops[number : number + 2]))
        for number, pair in enumerate(shown)
    ]
    errors = max(measured, key=lambda one: one.max_error)
    largest, frame, vertex = errors.max_error, errors.worst_frame, errors.worst_vertex
    if display:
        centre = centre_of([pair.original for pair in pairs])
        seen, frame, vertex = write_stand_ins(pairs, display, centre, between(progress, end, 1))
        largest = max(largest, seen)
    return replace(
        result,
        max_error=largest,
        max_error_percent=errors.max_error_percent * largest / (errors.max_error or 1),
        kg_error=_if_finite(errors.kg_error),
        worst_frame=float(numbers[frame]),
        worst_vertex=vertex,
    )


def _with_vertex_errors(
    result: Result,
    original: Recording,
    decoded: Recording,
    display: Path | None,
    progress: Progress,
) -> Result:
    if display:
        write_display(original, decoded, display, between(progress, 0, 0.4), remeshed=False)
        progress = between(progress, 0.4, 1)
    errors = measure(original, decoded, progress)
    return replace(
        result,
        max_error=errors.max_error,
        max_error_percent=errors.max_error_percent,
        kg_error=_if_finite(errors.kg_error),
        normal_error=_if_finite(errors.normal_error),
        edge_error=_if_finite(errors.edge_error),
        worst_frame=float(decoded.track.frame_numbers[errors.worst_frame]),
        worst_vertex=errors.worst_vertex,
    )


def _with_surface_errors(
    result: Result,
    original: Recording,
    decoded: Recording,
    display: Path | None,
    progress: Progress,
) -> Result:
    """The display needs every decoded vertex's distance anyway, so those count as well."""
    largest = 0.0
    if display:
        writing, progress = between(progress, 0, 0.4), between(progress, 0.4, 1)
        largest, frame, vertex = write_display(original, decoded, display, writing, remeshed=True)
        number = float(decoded.track.frame_numbers[frame])
        result = replace(result, worst_frame=number, worst_vertex=vertex)
    errors = measure_surfaces(original, decoded, progress, most_frames=_SURFACE_FRAMES)
    largest, size = max(largest, errors.max_error), reference_size(original)
    return replace(result, max_error=largest, max_error_percent=100 * largest / size if size else 0)


def _if_finite(figure: float) -> float | None:
    return figure if math.isfinite(figure) else None
