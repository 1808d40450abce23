"""The cloth mode: when it is chosen, and that it keeps every guarantee."""

from dataclasses import replace

import numpy as np
import pytest
import scenes
from plain_decoder import read_tracks
from simulated import banner, cloth_blocks

import meshreel
from meshreel import Animation
from meshreel.geometry.metrics import vertex_normals
from meshreel.reel.encoding import cloth_choice
from meshreel.reel.planning import cloth as planning
from meshreel.reel.planning import plan

LIMIT = 5e-4


@pytest.fixture
def without_cloth(monkeypatch):
    def encode(animation, **settings):
        with monkeypatch.context() as patched:
            patched.setattr(plan, "may_use_cloth", lambda *_: False)
            return meshreel.encode(animation, **settings)

    return encode


def as_cloth(animation, **settings):
    data = meshreel.encode(animation, **(settings or {"max_error": LIMIT}))
    assert all(cloth_blocks(data))
    return data


def flapping(frames):
    """As restless as cloth, but a blend of only a few poses."""
    blends = np.random.default_rng(0).dirichlet(np.ones(6), frames)
    return Animation(np.tensordot(blends, banner().positions[:6], 1), banner().faces)


def error_changes(original, data):
    """(F - 1, V, 3)."""
    return np.diff(meshreel.decode(data).positions - original.positions, axis=0)


@pytest.mark.parametrize(("effort", "gain"), [("normal", 1.25), ("best", 1.15)])
def test_cloth_is_much_smaller_and_within_the_limit(effort, gain, without_cloth):
    data = as_cloth(banner(), max_error=LIMIT, effort=effort)
    assert gain * len(data) < len(without_cloth(banner(), max_error=LIMIT, effort=effort))
    assert scenes.max_error(banner(), meshreel.decode(data)) <= LIMIT


def test_cloth_meets_a_kg_error(without_cloth):
    data = as_cloth(banner(), kg_error=0.05)
    assert 1.15 * len(data) < len(without_cloth(banner(), kg_error=0.05))
    assert scenes.kg_error(banner(), meshreel.decode(data)) <= 0.05


def test_auto_finds_the_mode_too():
    as_cloth(banner(), codec="auto", max_error=LIMIT)


def test_its_normals_flicker_no_more_than_the_linear_modes(without_cloth):
    def flicker(data):
        decoded, original = meshreel.decode(data), banner()
        tilts = [vertex_normals(one.positions, one.triangles) for one in (decoded, original)]
        return np.abs(np.diff(tilts[0] - tilts[1], axis=0)).mean()

    assert flicker(as_cloth(banner())) <= flicker(without_cloth(banner(), max_error=LIMIT))


def test_other_motion_fast_effort_and_sizes_keep_the_linear_mode():
    for animation, settings in (
        (scenes.torus(20, 12, 40), {"max_error": LIMIT}),
        (flapping(40), {"max_error": LIMIT}),
        (banner(), {"max_error": LIMIT, "effort": "fast"}),
        (banner(), {"bpvf": 6}),
    ):
        assert cloth_blocks(meshreel.encode(animation, **settings)) == [False]


def test_normal_effort_uses_it_only_where_the_track_plays_in_real_time():
    cloth = banner()
    quick = Animation(cloth.positions, cloth.faces, fps=4000)
    substeps = Animation(cloth.positions, cloth.faces, fps=40, frame_numbers=np.arange(40) / 100)
    for animation in (quick, substeps):
        assert cloth_blocks(meshreel.encode(animation, max_error=LIMIT)) == [False]
    as_cloth(quick, max_error=LIMIT, effort="best")


def test_seams_still_vertices_and_held_poses_stay_exactly_so():
    timing = [*range(20), 19, 19, *range(20, 40)]
    cloth = Animation(banner().positions[timing], banner().faces)
    split, corners = scenes.split_seams(cloth), cloth.triangles.reshape(-1)
    decoded = meshreel.decode(as_cloth(split)).positions
    assert np.array_equal(decoded, decoded[:, np.unique(corners, return_index=True)[1][corners]])
    assert (decoded[:, corners < 20] == decoded[0, corners < 20]).all()
    assert (decoded[19:22] == decoded[19]).all()


def test_cloth_that_has_settled_does_not_tremble():
    cloth = banner(20, 60, calm_from=40)
    decoded = meshreel.decode(as_cloth(cloth)).positions
    assert np.mean(np.diff(decoded[42:], axis=0).any(axis=2)) < 0.03


@pytest.mark.parametrize("calm_from", [None, 18], ids=["moving", "settled"])
def test_nothing_pops_between_segments(calm_from):
    """With `calm_from`, the half at the pole settles before the boundary and the rest moves on."""
    positions = banner(20, 60).positions.copy()
    positions[:, :160] = banner(20, 60, calm_from).positions[:, :160]
    cloth = Animation(positions, [face for face in banner().faces if not 140 <= min(face) < 160])
    data = as_cloth(cloth, max_error=LIMIT, segment_frames=30)
    jumps = np.linalg.norm(error_changes(cloth, data)[:, 20:160], axis=2).mean(axis=1)
    assert jumps[29] <= 1.3 * np.delete(jumps[22:37], 7).max()


def test_long_cloth_gets_short_segments_and_other_motion_keeps_long_ones(monkeypatch):
    monkeypatch.setattr(planning, "_SEGMENT_SAMPLES", 1)
    assert len(cloth_blocks(as_cloth(banner(20, 96)))) == 2
    assert cloth_blocks(meshreel.encode(flapping(96), max_error=LIMIT)) == [False]


def test_a_mode_that_shimmers_more_is_refused(monkeypatch):
    def shimmering(*arguments, real=cloth_choice.Contest.attempt):
        return replace(real(*arguments), shimmer=1.01)

    monkeypatch.setattr(cloth_choice.Contest, "attempt", shimmering)
    assert cloth_blocks(meshreel.encode(banner(), max_error=LIMIT)) == [False]


def test_the_plain_decoder_gets_the_same_bits():
    data = as_cloth(banner(10, 16, calm_from=13), max_error=LIMIT / 2)
    (plain,) = read_tracks(data)
    positions = np.stack([frame.positions for frame in plain.frames])
    assert np.array_equal(positions, meshreel.decode(data).positions)
