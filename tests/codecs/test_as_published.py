"""The switch that turns off our departures from the papers, and what each codec then does."""

import numpy as np
import pytest
import scenes
from scalable import bytes_read, refusals_of_damage

import meshreel
from meshreel import MeshReelError
from meshreel._errors import DamagedError
from meshreel.benchmarks.papers.streams import clip_of
from meshreel.codecs.cobra import huffman
from meshreel.codecs.cobra.steps import BasisSteps
from meshreel.codecs.famc.references import References
from meshreel.codecs.geometry_video import flatten, weights
from meshreel.codecs.geometry_video.parametrise import parametrise
from meshreel.codecs.geometry_video.speck import Coefficients
from meshreel.codecs.geometry_video.stream import residual_tree
from meshreel.codecs.layers import base_layer, patches, predictors
from meshreel.codecs.layers.hierarchy import decompose
from meshreel.codecs.layers.predictors import BOTH, EARLIER, INTRA
from meshreel.codecs.protocol import Clip, Shape
from meshreel.reel.planning.settings import Settings
from meshreel.reel.reader import Reel

PAPERS = ("pdct", "layered", "cobra", "famc", "geometry_video")
RING = scenes.torus(12, 8, 20)
CLIP = clip_of(RING)


def published(name, clip=CLIP, step=2.0**-9, **options):
    codec, chosen = Settings(name, options=options, as_published=True).resolve()
    return codec, codec.prepare(clip, chosen, "fast")(step)


def size(trial):
    return sum(len(packet.data) for packet in trial.packets)


def versions(data):
    with Reel(data) as reel:
        track = reel.track()
        return {
            block.version for one in track.segments for block in reel.segment(track, one).blocks
        }


@pytest.mark.parametrize("name", ["adaptive", "lossless", "auto"])
def test_a_codec_without_a_paper_is_refused_by_name(name):
    meant = "adaptive" if name == "auto" else name
    with pytest.raises(MeshReelError, match=f"{meant} codec does not come from a paper.*pdct, lay"):
        meshreel.encode(RING, name, as_published=True)


def test_options_at_their_defaults_take_the_papers_values():
    def seed_bits(**options):
        return Settings("pdct", options=options, as_published=True).resolve()[1].seed_bits

    assert (seed_bits(), seed_bits(seed_bits=0), seed_bits(seed_bits=12)) == (16, 16, 12)
    with pytest.raises(MeshReelError, match="needs the codec to run as published"):
        Settings("pdct", options={"coefficient_bits": 10})


@pytest.mark.parametrize("name", PAPERS)
def test_the_published_stream_is_its_own_version_and_meets_each_target(name):
    settings = {"effort": "fast", "as_published": True}
    data = meshreel.encode(RING, name, max_error=1e-3, segment_frames=12, **settings)
    assert scenes.max_error(RING, meshreel.decode(data)) <= 1e-3
    assert versions(data) == {2}
    assert versions(meshreel.encode(RING, name, effort="fast")) == {1}
    data = meshreel.encode(RING, name, kg_error=0.3, **settings)
    assert 0.25 < scenes.kg_error(RING, meshreel.decode(data)) <= 0.3


@pytest.mark.parametrize("name", PAPERS)
def test_any_mesh_keeps_its_limit(name):
    for animation in scenes.odd_meshes().values():
        data = meshreel.encode(animation, name, max_error=0.01, effort="fast", as_published=True)
        assert scenes.max_error(animation, meshreel.decode(data)) <= 0.01


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in PAPERS),
        ("cobra", {"quantisation": "none"}),
        ("famc", {"mode": "dct_ld", "clusters": 3}),
    ],
)
def test_the_decoder_repeats_the_encoder_and_survives_damage(name, options):
    clip = clip_of(scenes.torus(6, 4, 6))
    codec, trial = published(name, clip, **options)
    assert np.array_equal(codec.decode(trial.packets, clip.shape).positions, trial.positions)
    assert refusals_of_damage(codec, trial.packets, clip.shape) > 3


@pytest.mark.parametrize("bits", [8, 12])
def test_pdct_spans_its_largest_delta_with_so_many_bits(bits):
    _, trial = published("pdct", coefficient_bits=bits, kept=100, clusters=3)
    assert np.abs(trial.residuals[:, 27:]).max() == pytest.approx(2 ** (bits - 1), abs=1)
    assert np.array_equal(trial.states, np.cumsum(trial.residuals, axis=0))  # no forecast
    assert all((np.diff(members) > 0).all() for _, members, _ in trial.anchors.partition.clusters())


def test_pdct_zeroes_coefficients_where_eight_bits_are_too_fine():
    fine, coarse = (published("pdct", step=step, clusters=3)[1] for step in (2.0**-4, 2.0**-1))
    assert fine.step == coarse.step
    assert np.count_nonzero(coarse.residuals) < 0.8 * np.count_nonzero(fine.residuals)


def test_the_regression_plane_is_the_one_that_an_eigensolver_finds():
    hierarchy = decompose(CLIP.triangles, CLIP.shape.vertices, 2, published=True)
    noise = np.random.default_rng(0).normal(0, 0.01, CLIP.positions[:1].shape)
    positions, stage = hierarchy.arrange(CLIP.positions[:1] + noise), hierarchy.layers[1].stages[0]
    normals = predictors.surroundings(stage, positions, positions)[1].axes[0, 2].T
    for normal, sources, shares in zip(normals, stage.sources.T, stage.anchor.T, strict=True):
        least = np.linalg.eigh(np.cov(positions[0][:, sources[shares > 0]]))[1][:, 0]
        assert abs(normal @ least) > 1 - 1e-5


def test_holes_are_filled_as_if_one_by_one_and_borders_stay(monkeypatch):
    cloth = clip_of(scenes.flag(14, 1))
    ranks = patches.conquest_order(cloth.triangles, 196)
    removed, together = patches.simplify(cloth.triangles, ranks, published=True)
    assert removed.closed.all()
    monkeypatch.setattr(patches, "_one_by_one", lambda found, _: np.arange(len(found.middles)))
    singly = patches.simplify(cloth.triangles, ranks, published=True)[1]
    assert sorted(together.tolist()) == sorted(singly.tolist())


def test_every_base_vertex_after_the_first_triangle_has_a_gate():
    waves, rules, sources = base_layer.grow_through_gates(CLIP.triangles, CLIP.shape.vertices)
    assert np.count_nonzero(rules != base_layer.TRIANGLE) == 3
    assert (waves[sources].max(axis=1) < waves)[waves > 0].all()


def test_a_long_strip_grows_in_a_bounded_number_of_waves(monkeypatch):
    monkeypatch.setattr(base_layer, "_LONGEST_GATED_GROWTH", 8)
    monkeypatch.setattr(base_layer, "_MOST_GATED_WAVES", 7)
    quads = scenes.grid_quads(30, 2)
    waves, _, sources = base_layer.grow_through_gates(np.r_[quads[:, :3], quads[:, [0, 2, 3]]], 60)
    assert waves.max() < 7 + 8
    assert (waves[sources].max(axis=1) < waves)[waves > 0].all()


def test_single_resolution_coding_follows_a_rigid_turn_only_with_the_non_linear_predictor():
    turns = np.exp(0.4j * np.arange(12))[:, None]
    x, y, z = CLIP.positions[0].T
    turned = (x + 1j * y) * turns
    positions = np.stack(np.broadcast_arrays(turned.real, turned.imag, z), -1) / 2
    clip = Clip(positions.astype(np.float32), CLIP.triangles)
    linear, either = (
        size(published("layered", clip, 2.0**-14, layers=1, order="lopc", predictor=kind)[1])
        for kind in ("linear", "auto")
    )
    assert either < 0.5 * linear


def test_plain_coddyac_stores_its_basis_as_doubles():
    direct, cobra = (
        published("cobra", vectors=6, quantisation=kind)[1] for kind in ("none", "non_uniform")
    )
    assert direct.values.tobytes() in direct.packets[0].data
    assert np.array_equal(direct.coefficients, cobra.coefficients)
    assert size(direct) > 8 * 7 * 3 * 20 > size(cobra)


def test_cobras_law_passes_through_the_first_step():
    magnitudes = np.array([40.0, 1.0, 0.9, 0.5, 0.1])
    steps = BasisSteps.fit(magnitudes, 0.01, uniform=False, published=True).sizes(5)
    assert steps[:2] == pytest.approx([0.01, 0.01 / 40])  # equations 21 and 19
    assert BasisSteps.fit(magnitudes, 0.01, uniform=False).first != pytest.approx(0.01 / 40)


@pytest.mark.parametrize("scale", [0.2, 200, 1e13])
def test_huffman_codes_return_any_integers_and_take_a_bit_at_least(scale):
    values = np.rint(np.random.default_rng(0).laplace(0, scale, 4000))
    data = huffman.encode_integers(values)
    assert np.array_equal(huffman.decode_integers(data, 4000), values)
    assert len(data) >= 4000 / 8


def test_famc_finds_the_frame_that_a_cycle_repeats():
    poses = CLIP.positions[[0, 6, 13] * 6]
    _, trial = published("famc", Clip(poses, CLIP.triangles), mode="ld", skinning=False)
    references = trial.scheme.references
    repeats = (references.rows % 3 == np.arange(18) % 3).all(axis=0) & (references.modes != INTRA)
    assert repeats.sum() == 15


def test_famc_predicts_one_frequency_from_another():
    times = (np.arange(16) + 0.5) * np.pi / 16
    swings = (np.cos(2 * times) + np.cos(5 * times))[:, None, None] / 3
    clip = Clip((swings * scenes.wander(96, 1)).astype(np.float32) / 8, CLIP.triangles)
    _, trial = published("famc", clip, 2.0**-12, mode="dct_ld", skinning=False)
    assert trial.scheme.references.modes[5] == EARLIER
    assert trial.scheme.references.rows[0, 5] == 2
    residuals = np.concatenate([layer.residuals for layer in trial.layers], axis=2)
    assert np.abs(residuals[5]).sum() < 0.05 * np.abs(residuals[2]).sum()


@pytest.mark.parametrize("rows", [[[0, 0, 1], [0, 2, 1]], [[0, 0, 0], [0, 3, 0]]])
def test_famc_refuses_a_reference_that_is_not_decoded_before(rows):
    data = References(2, np.array([INTRA, BOTH, EARLIER]), np.array(rows)).pack()
    with pytest.raises(DamagedError, match="reference frame"):
        References.unpack(data, 3, transformed=False)


def test_famc_still_plays_at_a_lower_rate_from_fewer_bytes():
    ring = scenes.torus(16, 10, 64)
    options = {"mode": "ld", "clusters": 1}
    data = meshreel.encode(ring, "famc", max_error=3e-3, options=options, as_published=True)
    assert bytes_read(data, frame_step=2) < bytes_read(data)
    halved = meshreel.decode(data, frame_step=2).positions
    assert np.abs(halved - ring.positions[::2]).max() < 3e-3


def test_each_bit_plane_of_a_geometry_video_has_its_own_bias():
    values = np.random.default_rng(0).laplace(0, 1, (1, 5000, 3)).astype(np.float32)
    tree = residual_tree(Shape(1, 5000, np.zeros((0, 3), np.int64)))
    biases = Coefficients(tree, values, published=True).biases(0.25) / 256
    # The mean of an exponential within an interval of width t is 1 / t - 1 / (e^t - 1) of it.
    widths = 0.25 * 2.0 ** np.arange(4)
    assert biases[:4] == pytest.approx(1 / widths - 1 / np.expm1(widths), abs=0.015)


def test_shape_preserving_weights_reproduce_a_flat_mesh():
    sheet = clip_of(scenes.flag(8, 1))
    flat = np.mgrid[:8, :8].reshape(2, -1).T + np.random.default_rng(0).uniform(-0.3, 0.3, (64, 2))
    clip = Clip(np.float32([np.c_[flat, np.zeros(64)] / 8]), sheet.triangles)
    discs = parametrise(clip, 16, "fast", published=True).discs
    vertices, neighbours, values = weights.shape_preserving(discs)
    points = discs.blend @ (flat @ [1, 1j])
    pulls = np.zeros(len(points), complex)
    np.add.at(pulls, vertices, values * (points[neighbours] - points[vertices]))
    assert values.min() > 0
    assert np.abs(pulls).max() < 0.01
    assert not np.allclose(
        *(
            flatten.floater(discs, one(discs))
            for one in (weights.mean_value, weights.shape_preserving)
        )
    )
