"""The default limit suits an object wherever it goes, and a lossless fallback is never silent."""

import warnings

import numpy as np
import pytest
from command import npz_of, succeeds
from plain_decoder import read_tracks
from scenes import grid_quads, kg_error, max_error

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.reel.reader import Reel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SIDE = 30


def cloth(frames=40, offset=(0, 0, 0), gravity=0.0):
    x, y = np.mgrid[0 : 1 : SIDE * 1j, 0 : 1 : SIDE * 1j].reshape(2, 1, -1)
    time = np.arange(frames)[:, None] / 24
    z = 0.05 * y * np.sin(6 * x + 3 * time) * np.cos(5 * y + 2 * time) - gravity / 2 * time**2
    positions = np.stack(np.broadcast_arrays(x + 0.01 * y * np.sin(time), y, z), axis=-1)
    return Animation(positions + offset, grid_quads(SIDE, SIDE))


def burst(wait=0):
    random, time = np.random.default_rng(0), np.arange(-wait, 60).clip(0)[:, None, None] / 24
    return random.uniform(0, 0.01, (300, 3)) + random.normal(0, 5, (300, 3)) * time


def changing(animation, with_faces):
    frames = enumerate(animation.positions)
    return ChangingAnimation(
        Geometry(pose, animation.faces[n:]) if with_faces else Geometry(pose[n:])
        for n, pose in frames
    )


def limit_of(data):
    with Reel(data) as reel:
        return reel.tracks[0].header.limit


@pytest.mark.parametrize(
    "away",
    [{"offset": (300, 0, 0)}, {"offset": (300, -300, 300)}, {"gravity": 9.81}],
    ids=["far", "far on all axes", "falling"],
)
def test_distance_changes_neither_the_default_limit_nor_much_of_the_size(away):
    near, far = meshreel.encode(cloth(250)), meshreel.encode(original := cloth(250, **away))
    assert limit_of(far) == pytest.approx(limit_of(near), rel=0.02)
    assert max_error(original, meshreel.decode(far)) <= limit_of(far)
    assert len(far) < 2 * len(near)


def test_the_default_promises_no_less_than_another_machine_may_round():
    original, grain = cloth(offset=(8000, 0, 0)), np.spacing(np.float32(8000))
    data = meshreel.encode(original)
    assert max_error(original, meshreel.decode(data)) <= limit_of(data) - grain


@pytest.mark.parametrize("codec", ["adaptive", "cobra"])
@pytest.mark.parametrize("limit", [4e-5, 1e-4, 3e-4])
def test_a_stated_limit_holds_far_out_with_a_float32_spacing_to_spare(codec, limit):
    original = cloth(20, (300, 0, 0))
    data = meshreel.encode(original, codec, max_error=limit, segment_frames=8)
    assert limit_of(data) == limit
    assert max_error(original, meshreel.decode(data)) <= limit - np.spacing(np.float32(300))


def test_the_limit_holds_for_a_decoder_with_other_arithmetic():
    original = Animation(cloth(12, gravity=4000).positions[:, ::7])
    (plain,) = read_tracks(meshreel.encode(original, max_error=2e-4))
    positions = np.stack([frame.positions for frame in plain.frames])
    assert 0 < max_error(original, Animation(positions)) <= 2e-4


def test_a_kg_error_is_met_far_out():
    original = cloth(offset=(300, 300, 0))
    data = meshreel.encode(original, kg_error=0.02)
    assert kg_error(original, meshreel.decode(data)) <= 0.02
    assert len(data) < 1.5 * len(meshreel.encode(cloth(), kg_error=0.02))


@pytest.mark.parametrize("with_faces", [True, False], ids=["faces", "points"])
def test_changing_topology_stays_lossy_far_out(with_faces):
    near, far = (changing(cloth(6, (x, 0, 0)), with_faces) for x in (0, 700))
    data = meshreel.encode(far, max_error=1e-4, keep_order=True)
    assert len(data) < 1.5 * len(meshreel.encode(near, max_error=1e-4, keep_order=True))
    for ours, theirs in zip(far.frames, meshreel.decode(data).frames, strict=True):
        assert np.linalg.norm(ours.positions - theirs.positions, axis=1).max() <= 1e-4


def test_the_default_limit_is_of_the_usual_size():
    usual = np.median(np.linalg.norm(np.ptp(burst(), axis=1), axis=1))
    travelling = burst() + np.arange(60)[:, None, None] * 30
    for positions in (burst(), burst()[::-1], burst(wait=100), travelling):
        animation = Animation(positions)
        assert limit_of(meshreel.encode(animation)) == pytest.approx(5e-4 * usual, rel=0.01)
    dying = changing(Animation(travelling), with_faces=False)
    assert limit_of(meshreel.encode(dying)) == pytest.approx(5e-4 * usual, rel=0.05)


def test_a_stated_percentage_is_still_of_the_first_frame(tmp_path):
    positions, output = burst()[5:], tmp_path / "out.mreel"
    succeeds("encode", npz_of(Animation(positions), tmp_path / "in.npz"), output, "--max-error=1%")
    first = np.linalg.norm(np.ptp(positions[0], axis=0))
    with meshreel.open(output) as reader:
        assert reader.error_limit == pytest.approx(first / 100)


def blown_up():
    positions = cloth(8).positions.copy()
    positions[-1, 0] = 1e9
    return Animation(positions, cloth().faces)


@pytest.mark.parametrize(
    ("animation", "settings"),
    [
        (cloth(4), {"max_error": 1e-9}),
        (cloth(4), {"kg_error": 1e-7}),
        (cloth(4, (300, 0, 0)), {"max_error": 1e-5}),
        (changing(cloth(4), True), {"max_error": 1e-9}),
        (changing(cloth(4, gravity=1e5), False), {"max_error": 1e-4}),
        (blown_up(), {}),
    ],
)
def test_python_warns_when_the_fallback_is_needed(animation, settings):
    with pytest.warns(UserWarning, match="Stored losslessly.*'Mesh'") as caught:
        meshreel.encode(animation, **settings)
    assert [one.filename for one in caught] == [__file__]


def test_the_command_warns_too(tmp_path):
    words = "encode", npz_of(blown_up(), tmp_path / "in.npz"), tmp_path / "out.mreel"
    assert "warning: Stored losslessly" in succeeds(*words).err
    assert not succeeds(*words, "--codec", "lossless").err
    assert "adaptive: Stored losslessly" in succeeds("compare", words[1], "--codecs=adaptive").err


def test_a_lone_still_point_is_no_cause_for_a_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        meshreel.encode(Animation(np.ones((3, 1, 3))))
    assert not caught
