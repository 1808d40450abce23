"""The core decodes `layered` and `famc` to the bits that their encoders, in NumPy, work out."""

import numpy as np
import pytest
import scenes
from scalable import damaged

import meshreel
from meshreel._errors import DamagedError
from meshreel.benchmarks.papers.streams import clip_of, resolved
from meshreel.codecs.layers import hierarchy, patches
from meshreel.codecs.protocol import Packet
from meshreel.core import calls
from meshreel.core import layers as compiled
from meshreel.core.famc import blend


@pytest.mark.parametrize(
    ("name", "published", "options", "step"),
    [
        ("layered", False, {}, 2.0**-9),
        ("layered", False, {"order": "lopc", "layers": 1}, 2.0**-24),
        ("famc", False, {"mode": "ld", "clusters": 5}, 2.0**-11),
        ("famc", False, {"mode": "ld", "skinning": False, "predictor": "linear"}, 2.0**-6),
        ("famc", False, {"mode": "dct_ld", "clusters": 8}, 2.0**-24),
        ("famc", True, {"mode": "lift_ld", "clusters": 3}, 2.0**-10),
    ],
)
def test_a_stream_decodes_to_what_its_encoder_expected(name, published, options, step):
    # Large enough for second passes, full chunks of vertices and models that forget.
    clip = clip_of(scenes.torus(36, 20, 33))
    codec, chosen = resolved(name, published, **options)
    trial = codec.prepare(clip, chosen, "fast")(step)
    assert np.array_equal(codec.decode(trial.packets, clip.shape).positions, trial.positions)


def test_the_blend_of_transforms_is_exact():
    random = np.random.default_rng(0)
    transforms = random.integers(-(2**18), 2**18, (5, 4, 21)) / 2**16
    clusters, terms = random.integers(0, 5, (70, 3)), random.integers(-999, 999, (70, 3, 4)) / 64
    expected = np.einsum("nik,nikr->rn", terms, transforms[clusters]).astype(np.float32)
    assert np.array_equal(blend(transforms, clusters, terms), expected)


@pytest.mark.parametrize(("name", "options"), [("layered", {}), ("famc", {"clusters": 3})])
def test_damaged_streams_are_refused_or_keep_their_shape(name, options):
    clip, random = clip_of(scenes.torus(8, 6, 6)), np.random.default_rng(0)
    codec, chosen = resolved(name, False, layers=2, **options)
    packets, refusals = codec.prepare(clip, chosen, "fast")(2.0**-10).packets, []
    for number in (0, len(packets) - 1):
        for data in damaged(packets[number].data, random, 8 if number else 20):
            copy = [*packets[:number], Packet(data, packets[number].levels), *packets[number + 1 :]]
            try:
                with np.errstate(all="ignore"):
                    assert codec.decode(copy, clip.shape).positions.shape == clip.positions.shape
                refusals.append(False)
            except DamagedError:
                refusals.append(True)
    assert 0 < sum(refusals) < len(refusals)


def simplified_in_numpy(triangles, ranks):
    """The published conquest, but with the fans on borders, and holes filled in three turns."""
    found = patches._conquer(patches._fans(triangles, len(ranks)), ranks)
    surface, fillings = patches._Surface(triangles, len(ranks)), []
    removed = np.zeros(len(found.middles), bool)
    for turn in range(min(3, len(removed))):
        removed[turn::3], filling = surface.fill(found[turn::3])
        fillings.append(filling)
    kept = triangles[~np.isin(triangles, found.middles[removed]).any(axis=1)]
    return found[removed], np.concatenate([kept, *fillings])


@pytest.mark.parametrize("seed", range(12))
def test_any_triangles_are_simplified_alike(seed):
    """A grid with random diagonals, in which some faces are missing, flipped, doubled or astray."""
    random = np.random.default_rng(seed)
    quads = scenes.grid_quads(14, 5 + seed, wrap=seed % 2)
    quads = np.where(random.random((len(quads), 1)) < 0.5, quads, np.roll(quads, 1, axis=1))
    triangles, vertices = np.r_[quads[:, :3], quads[:, [0, 2, 3]]], 14 * (5 + seed)
    fates = random.integers(0, 100, len(triangles))
    strays = [random.choice(vertices, 3, replace=False) for _ in range(3)]
    triangles = np.r_[
        triangles[fates > 3], triangles[fates == 0, ::-1], triangles[fates == 4], strays
    ]
    ranks, removed = patches.conquest_order(triangles, vertices), 0
    for _ in range(8):
        core, coarser = patches.simplify(triangles, ranks)
        numpy, expected = simplified_in_numpy(triangles, ranks)
        for field in ("middles", "rings", "closed"):
            assert np.array_equal(getattr(core, field), getattr(numpy, field))
        assert np.array_equal(coarser, expected)
        triangles, removed = coarser, removed + len(core.middles)
    assert removed > vertices / 4


def test_the_core_is_what_decodes(monkeypatch):
    ring, called = scenes.torus(12, 8, 4), set()
    files = [
        meshreel.encode(ring, "layered"),
        meshreel.encode(ring, "famc", options={"clusters": 2}),
    ]
    bound = calls.bound
    monkeypatch.setattr(
        calls, "bound", lambda name, *types: called.add(name) or bound(name, *types)
    )
    hierarchy.remembered.cache_clear()
    for data in files:
        meshreel.decode(data)
    layers = {"mr_layers_simplify", "mr_layers_decode_stage", "mr_layered_read_residuals"}
    assert called >= {*layers, "mr_famc_read_pass", "mr_famc_read_labels", "mr_famc_blend"}


def test_indices_out_of_range_are_refused():
    with pytest.raises(ValueError, match="out of range"):
        compiled.simplify(np.array([[0, 1, 3]]), np.zeros(3, int), patches._ways().packed)
    with pytest.raises(ValueError, match="out of range"):
        compiled.restore(np.zeros((1, 3, 2), np.float32), np.array([0, 2]))
    decoder, ones = compiled.LayerDecoder((1, 3, 2), np.zeros(4), None), np.ones((1, 1))
    with pytest.raises(ValueError, match="does not fit"):
        decoder.decode_stage(1, 2 * ones, (ones, None), ones, 0 * ones, np.zeros(3))
