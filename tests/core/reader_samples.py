"""The files on which the C reader is compared with Python's, and from which it is fuzzed."""

from dataclasses import replace
from functools import cache, partial

import changing
import numpy as np
import scenes
from dressed_mesh import dressed_mesh
from goldens import golden_files
from samples import Specimen, untidy, with_channels

from meshreel import Animation
from meshreel.geometry.animation import recording_of
from meshreel.geometry.mesh import Attribute
from meshreel.reel.planning.settings import Target
from meshreel.reel.reader import Reel


def _codecs_of(path):
    reel = Reel(path.read_bytes())
    headers = (reel.segment_header(track, one) for track in reel.tracks for one in track.segments)
    return {stored.block.codec for header in headers for stored in header.blocks}


def _every_type():
    """Static attributes of each type, both as tables and modelled."""
    mesh, random = dressed_mesh(9, 5), np.random.default_rng(0)
    smooth = np.arange(81)[mesh.corners, None] * [3, -1] - 40
    attributes = [
        Attribute(f"{dtype} {domain}", domain, "", values.astype(dtype))
        for dtype in ("?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8")
        for domain, values in (("corner", smooth), ("point", random.integers(-99, 99, (81, 2))))
    ]
    recording = recording_of(Animation(scenes.flag(9, 2).positions))
    track = replace(recording.track, mesh=replace(mesh, attributes=tuple(attributes)))
    return [replace(recording, track=track)]


def _written(make, **settings):
    made = make()
    animations = made if isinstance(made, list) else [made]
    recordings = [getattr(one, "_recording", one) for one in animations]
    return changing.written(recordings, **settings)[0]


def _split_with_channels():
    return Specimen("adaptive", "", [with_channels(untidy(7))], block_vertices=16).encode()


def _odd_meshes():
    """Those that the default codec codes itself at this limit, as the tracks of one file."""
    meshes = scenes.odd_meshes()
    del meshes["huge"]
    recordings = {name: recording_of(one) for name, one in meshes.items()}
    return [replace(one, track=replace(one.track, name=name)) for name, one in recordings.items()]


def made_up(seed):
    """A file of a random scene, with random settings."""
    random = np.random.default_rng(seed)
    side, frames = int(random.integers(3, 14)), int(random.integers(1, 40))
    scene = [
        lambda: scenes.flag(side, frames),
        lambda: scenes.split_seams(scenes.torus(side, 4, frames)),
        lambda: Animation(scenes.wander(side * side, frames, seed)),
        lambda: with_channels(untidy(side)),
        lambda: changing.painted(side, frames + 3),
        lambda: changing.tearing(side, frames + 1),
        lambda: changing.fountain(frames + 1, side),
        lambda: changing.spreading(frames % 5 + 2, side),
    ][seed % 8]()
    kind = random.choice(["max_error", "max_error", "kg_error"]) if seed % 8 < 5 else "max_error"
    size = 10 ** random.uniform(-4, -1) * (100 if kind == "kg_error" else 1)
    return Specimen(
        "adaptive",
        "",
        [scene],
        target=Target(str(kind), size),
        effort=str(random.choice(["fast", "normal", "best"])),
        segment_frames=int(random.choice([0, 0, 7])),
        block_vertices=int(random.choice([60, 10_000])),
        keep_order=bool(random.integers(2)),
    ).encode()


_CODECS = {path.stem: _codecs_of(path) - {"adaptive", "lossless"} for path in golden_files()}
OTHER_CODECS = {name: codecs for name, codecs in _CODECS.items() if codecs}
_RECIPES = {
    **{path.stem: path.read_bytes for path in golden_files()},
    "every type": partial(_written, _every_type),
    "odd meshes": partial(_written, _odd_meshes),
    "blocks with channels": _split_with_channels,
    "painted": partial(_written, changing.painted, segment_frames=4),
    "painted densely": partial(_written, partial(changing.painted, 16, 20), effort="fast"),
    "pieces": partial(_written, lambda: [changing.piece(seed=seed) for seed in range(3)]),
    "instances": partial(_written, changing.scattered),
    "more instances": partial(_written, partial(changing.scattered, (3, 0, 9, 12))),
    "tearing": partial(_written, changing.tearing),
    "spreading": partial(_written, changing.spreading),
    "spreading in order": partial(_written, changing.spreading, keep_order=True),
    "fountain": partial(_written, changing.fountain),
    "sprouting": partial(_written, changing.sprouting),
}
READABLE = [name for name in _RECIPES if name not in OTHER_CODECS]


@cache
def sample(name):
    return _RECIPES[name]()
