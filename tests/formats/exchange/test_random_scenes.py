"""Random scenes go into a `.mreel` and out again, and each format's own library judges them."""

import os
from pathlib import Path

import changing
import numpy as np
import pytest
from scipy.spatial import cKDTree

from meshreel.formats.files import load, save

pytest.importorskip("alembic3d")
pytest.importorskip("pxr")

import alembic_scenes
import usd_scenes
from pxr import Usd

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SEEDS = range(int(os.environ.get("MESHREEL_SCENES", "6")))


def round_trip(path, *outputs):
    """Returns the frame numbers."""
    Path("in.mreel").write_bytes(changing.written(load([path]), codec="lossless")[0])
    recordings = load(["in.mreel"])
    for output in outputs:
        save(output, recordings)
    return recordings[0].track.frame_numbers.tolist()


def assert_same_points(expected, found):
    assert len(found) == len(expected)
    for some, others in ((expected, found), (found, expected)) if len(found) else ():
        assert cKDTree(others).query(some)[0].max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_stage_shows_what_usd_says(seed):
    usd_scenes.RandomStage("in.usdc", seed)
    numbers = round_trip("in.usdc", "out.usdc", "out.abc")
    assert set(usd_scenes.FRAMES) <= set(numbers)
    original, copy = usd_scenes.baked("in.usdc"), Usd.Stage.Open("out.usdc")
    for number in numbers:
        expected = usd_scenes.shown(original, float(np.float32(number)))
        assert_same_points(expected, usd_scenes.shown(copy, number))
        assert_same_points(expected, alembic_scenes.shown("out.abc", number / 24))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_archive_shows_what_alembic_says(seed):
    seconds = alembic_scenes.random_archive("in.abc", seed)
    numbers = round_trip("in.abc", "out.usdz", "out.abc")
    assert np.allclose(numbers, 24 * seconds, rtol=0, atol=1e-3)
    copy = Usd.Stage.Open("out.usdz")
    for number, time in zip(numbers, seconds.tolist(), strict=True):
        expected = alembic_scenes.shown("in.abc", time)
        assert_same_points(expected, usd_scenes.shown(copy, number))
        assert_same_points(expected, alembic_scenes.shown("out.abc", number / 24))
