"""The skins that the solver finds."""

import changing
import numpy as np
import pytest
import scenes

from meshreel import MeshReelError
from meshreel.geometry.transforms import has_shear
from meshreel.skinning import fitting
from meshreel.skinning.fitting import Budget

TORUS = scenes.torus(14, 8, 12).positions


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(fitting, "_ROUNDS", 9)


def fit_skin(frames, *settings, **named):
    return fitting.fit_skin(frames, np.zeros((0, 3), int), *settings, **named)


def weighted(skin):
    return len(np.unique(skin.bones[skin.weights > 0]))


@pytest.mark.parametrize("budget", [Budget(6), Budget(6, 2), Budget(6, 4, None)], ids=str)
def test_a_skin_keeps_its_budget_and_beats_one_bone(budget):
    skin = fit_skin(TORUS, budget)
    assert (weighted(skin), skin.weights.shape[1]) == (6, budget.weights)
    assert skin.weights.min() >= 0
    assert np.allclose(skin.weights.sum(axis=1), 1)
    assert not has_shear(skin.poses.reshape(-1, 4, 4))
    assert np.allclose(np.linalg.norm(skin.poses[..., :3, :3], axis=2), 1) != bool(
        budget.scale_type
    )
    assert skin.error(TORUS) < fit_skin(TORUS, Budget(1)).error(TORUS) / 2


def test_loose_rigid_parts_get_a_bone_each_amid_their_vertices():
    parts = [
        one.track.to_world(one.positions[:]) for one in (changing.piece(10, n) for n in range(5))
    ]
    frames = np.concatenate([one + 9 * n for n, one in enumerate(parts)], axis=1, dtype=np.float32)
    skin = fit_skin(frames, Budget(), limit=1e-3)
    assert weighted(skin) == 5
    assert skin.error(frames) < 1e-3
    centres = frames[0].reshape(5, -1, 3).mean(axis=1)
    assert np.allclose(skin.binds[skin.bones[:: len(parts[0][0]), 0], :3, 3], centres, atol=0.01)


def test_seams_stay_closed_and_pinned_vertices_stay_still():
    frames = scenes.split_seams(scenes.flag(7, 10)).positions
    played = fit_skin(frames, Budget(5))[:]
    assert len(np.unique(played, axis=1)[0]) == 7 * 7
    still = (frames == frames[0]).all(axis=(0, 2))
    assert still.any()
    assert (played[:, still] == frames[:, still]).all()


def test_the_fewest_bones_keep_the_limit_and_one_less_does_not():
    limit = 1.05 * fit_skin(TORUS, Budget(5)).error(TORUS)
    skin = fit_skin(TORUS, Budget(), limit)
    assert skin.error(TORUS) <= limit < fit_skin(TORUS, Budget(weighted(skin) - 1)).error(TORUS)


def test_bones_from_a_sample_of_the_vertices_serve_them_all(monkeypatch):
    frames = scenes.torus(30, 14, 8).positions
    whole = fit_skin(frames, Budget(6)).error(frames)
    monkeypatch.setattr(fitting, "_MOST_SAMPLES", 150)
    assert fit_skin(frames, Budget(6)).error(frames) < 1.5 * whole


def test_a_mesh_may_grow_from_nothing():
    frames = TORUS[:1] * np.linspace(0, 1, 9, dtype=np.float32)[:, None, None] + 1
    assert fit_skin(frames, Budget(2)).error(frames) < 0.02 * np.ptp(frames)


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_an_odd_mesh_gets_a_skin_that_is_no_worse_than_standing_still(name):
    frames = scenes.odd_meshes()[name].positions
    standing = np.linalg.norm(frames - frames[0], axis=2).max()
    assert fit_skin(frames, Budget(3)).error(frames) <= standing + 1e-6 * np.abs(frames).max()


def test_progress_rises_to_the_end():
    seen = []
    fit_skin(TORUS, Budget(3), progress=seen.append)
    assert seen == sorted(seen)
    assert (len(seen) > 10, seen[-1]) == (True, pytest.approx(1))


@pytest.mark.parametrize("budget", [(0,), (255,), (4, 0), (4, 9)])
def test_an_impossible_budget_is_refused(budget):
    with pytest.raises(MeshReelError, match="1 to"):
        Budget(*budget)
