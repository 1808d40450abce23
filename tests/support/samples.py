"""A small file for every codec and mode: the recipes of the golden files and of the cross-check."""

import io
from dataclasses import dataclass, field, replace
from functools import partial
from unittest import mock

import changing
import numpy as np
import scenes
import shots
import simulated
from dressed_mesh import dressed_mesh

from meshreel import Animation
from meshreel.codecs.options import describe
from meshreel.codecs.registry import codecs
from meshreel.geometry.animation import animation_of, recording_of
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.reel.container import chunks
from meshreel.reel.planning import plan
from meshreel.reel.planning.settings import Settings, Target
from meshreel.reel.writer import write_reel

LIMIT = Target("max_error", 2e-3)

# Without these, a scene so small would get one cluster, one layer and no skinning.
_AS_IF_LARGE = {
    "pdct": {"clusters": 3},
    "layered": {"layers": 4},
    "famc": {"clusters": 3, "layers": 4},
    "geometry_video": {"grid": 20},
}


@dataclass(frozen=True)
class Specimen:
    codec: str
    mode: str
    tracks: list
    options: dict = field(default_factory=dict)
    target: Target = LIMIT
    effort: str = "normal"
    segment_frames: int = 0
    block_vertices: int = plan._BLOCK_VERTICES
    keep_order: bool = False
    as_published: bool = False
    version: int = 0  # of the stream, where the encoder chooses a later one than the codec's own

    @property
    def name(self):
        return f"{self.codec}-{self.mode}-v{self.version or self.settings.resolve()[0].version}"

    @property
    def settings(self):
        options = {**_AS_IF_LARGE.get(self.codec, {}), **self.options}
        switches = self.keep_order, self.as_published
        return Settings(
            self.codec, self.target, self.effort, options, self.segment_frames, *switches
        )

    def encode(self):
        recordings = [getattr(one, "_recording", one) for one in self.tracks]
        with mock.patch.object(plan, "_BLOCK_VERTICES", self.block_vertices):
            write_reel(file := io.BytesIO(), recordings, self.settings)
        return file.getvalue()


class FormatSpecimen(Specimen):
    """One that shows a feature of the container, and so is named after the format's version."""

    @property
    def name(self):
        return f"format-{self.mode}-v{chunks.VERSION}"


def format_samples():
    sample = partial(FormatSpecimen, "adaptive")
    pieces = [changing.piece(12), changing.piece(12, 1, scale=np.array([2, -1, 0.5]))]
    hair = recording_of(scenes.flag(4, 8))
    tints = Attribute("tint", "curve", "FLOAT", np.arange(4, dtype=np.float32)[:, None])
    strands = Mesh(16, attributes=(tints,), geometry="curves", curve_sizes=np.int32([4, 4, 3, 5]))
    yield sample("attributes", [changing.painted(8, 16)], segment_frames=12)
    yield sample("rigid", pieces)
    yield sample("shot", shots.shot())
    yield sample("runs", [changing.tearing(4, 10)], segment_frames=3)
    yield sample("instances", changing.scattered((12,) * 6))
    yield sample("curves", [replace(hair, track=replace(hair.track, mesh=strands))])


def refined_samples():
    sample = partial(Specimen, "adaptive", effort="best", version=2)
    yield sample("refined", [scenes.torus(12, 8, 24)], target=Target("max_error", 5e-4))
    yield sample("refined_odd", [with_channels(odd_parts())])
    yield sample("refined_blocks", [untidy(6)], segment_frames=3, block_vertices=16)


def published_samples():
    sample, ring = partial(Specimen, as_published=True), scenes.torus(9, 6, 11)
    for name in (name for name, codec in codecs().items() if codec.published):
        yield sample(name, "normal", [ring])
        yield sample(name, "odd", [with_channels(odd_parts())])
    yield from [
        sample("pdct", "kept", [ring], {"kept": 30, "coefficient_bits": 10}),
        sample("layered", "single_resolution", [level_grid(9, 12)], {"layers": 1, "order": "lopc"}),
        sample("cobra", "predictor_lpc3", [ring], {"predictor": "lpc3"}),
        sample("famc", "mode_ld", [scenes.torus(9, 6, 40)], {"mode": "ld"}),
        sample("famc", "mode_dct_ld", [ring], {"mode": "dct_ld"}),
        sample("famc", "mode_lift", [ring], {"mode": "lift"}),
        sample("geometry_video", "remesh_true", [ring], {"remesh": True}),
    ]


def samples():
    ring = scenes.torus(9, 6, 11)
    grid, banner = level_grid(9, 12), simulated.banner(10, 16, calm_from=13)
    for name, codec in codecs().items():
        for effort in ("fast", "normal", "best"):
            yield Specimen(name, effort, [ring], effort=effort)
        yield Specimen(name, "grid", [grid], segment_frames=4)
        yield Specimen(name, "channels", [with_channels(scenes.torus(5, 4, 5))])
        yield Specimen(name, "odd", [with_channels(odd_parts())])
        yield Specimen(name, "long", [scenes.flag(20, 64)], target=Target("max_error", 5e-4))
        # Geometry video's switches do nothing unless it remeshes.
        needed = {"remesh": True} if codec.remeshes else {}
        for option, value in _modes(codec):
            yield Specimen(name, f"{option}_{value}".lower(), [ring], {**needed, option: value})
    yield from [
        Specimen("adaptive", "kg_error", [ring], target=Target("kg_error", 0.2), segment_frames=6),
        Specimen("adaptive", "blocks", [untidy(6)], segment_frames=3, block_vertices=16),
        Specimen("adaptive", "tracks", tracks()),
        Specimen("adaptive", "dressed", [dressed(14, disorder=20)]),
        Specimen("adaptive", "dressed_fast", [dressed(8, disorder=0)], effort="fast"),
        Specimen("adaptive", "copied_corners", [renumbered_strip()]),
        Specimen("adaptive", "cloth", [banner], target=Target("max_error", 2.5e-4), version=2),
        Specimen("lossless", "table", [Animation(scenes.wander(2, 2))]),
        Specimen("lossless", "rounded", [Animation(ring.positions.round(3), ring.faces)]),
        Specimen("pdct", "kept", [ring], {"kept": 30, "seed_bits": 12}),
        Specimen("cobra", "vectors", [ring], {"vectors": 4}),
        Specimen("famc", "influences_1", [ring], {"influences": 1}),
        Specimen("geometry_video", "size", [ring], target=Target("bpvf", 24)),
        Specimen("geometry_video", "levels_1", [ring], {"levels": 1}),
        Specimen("geometry_video", "remesh_odd", [odd_parts()], {"remesh": True}),
        Specimen("geometry_video", "remesh_flat", [level_grid(9, 2)], {"remesh": True}),
    ]
    yield from refined_samples()
    yield from published_samples()
    yield from format_samples()


def _modes(codec):
    """Every choice and switch of its options, but the defaults."""
    for option, declared in describe(codec.options).items():
        values = [False, True] if isinstance(declared.default, bool) else declared.choices
        yield from ((option, value) for value in values if value != declared.default)


def level_grid(side, frames):
    """A regular grid on binary fractions that ripples from its centre, so distances tie."""
    x, y = np.mgrid[:side, :side].reshape(2, 1, -1) / (side - 1) - 0.5
    time = np.arange(frames)[:, None] / 16
    height = np.round(64 * time * np.cos(24 * (x * x + y * y) - 6 * time)) / 512
    return Animation(np.stack(np.broadcast_arrays(x, y, height), -1), scenes.grid_quads(side, side))


def with_channels(animation):
    positions = animation.positions
    normals = positions - positions.mean(axis=1, keepdims=True)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    colours = np.concatenate([np.abs(np.sin(positions)), np.ones_like(normals[..., :1])], axis=2)
    return Animation(positions, animation.faces, normals=normals, colours=colours)


def untidy(side):
    """With twins, still vertices and held poses."""
    cloth = scenes.flag(side, 6)
    positions = cloth.positions[[0, 1, 1, 2, 3, 4, 4, 0, 5]]
    positions[:, : 2 * side] = positions[0, : 2 * side]
    twins = np.r_[: side * side, side : 3 * side]
    return Animation(positions[:, twins], cloth.faces, edges=[[0, side * side]])


def odd_parts():
    """A sheet with a fin on one edge, a triangle apart, a twin and a loose point."""
    sheet = scenes.flag(5, 5)
    others = sheet.positions[:, [12, 0, 4, 20, 7, 9]] + np.float32(
        [[0, 0, 1]] * 4 + [[0, 0, 0], [1, 1, 1]]
    )
    faces = [*sheet.faces.tolist(), [12, 13, 25], [26, 27, 28], [29, 25, 12]]
    return Animation(np.concatenate([sheet.positions, others], axis=1), faces)


def renumbered_strip():
    """Faces in a regular order, on vertices in none: most corners repeat a recent one."""
    strip = scenes.grid_quads(60, 3)
    return Animation(
        scenes.wander(180, 1), np.argsort(np.arange(180) ** 3 % 1009, kind="stable")[strip]
    )


def tracks():
    cloth, points = scenes.flag(3, 4), scenes.wander(5, 3)
    moving = np.eye(4) + np.arange(4)[:, None, None] * np.eye(4, k=3) / 3
    timing = {"fps": 29.97, "frame_numbers": [-1, 0.25, 2, 1001]}
    return [
        Animation(cloth.positions, cloth.faces, name="旗", matrices=moving, **timing),
        Animation(cloth.positions[::-1], cloth.faces, name="Parked", matrices=moving[[2] * 4]),
        Animation(points, name="Points", frame_numbers=[10, 12, 14]),
    ]


def dressed(side, disorder):
    recording = recording_of(Animation(scenes.flag(side, 1).positions))
    track = replace(recording.track, mesh=dressed_mesh(side, disorder))
    return animation_of(replace(recording, track=track))
