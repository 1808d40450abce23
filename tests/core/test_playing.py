"""The core's clock, and what it shows between two frames."""

import numpy as np
import pytest

from meshreel.core.playing import Clock, Place, Pose, between, locate
from meshreel.geometry.mesh import Attribute, Mesh

TEN_FRAMES = Clock.of(np.arange(1.0, 11))


@pytest.mark.parametrize(
    ("settings", "shown", "directions"),
    [
        ({}, [1, 1, 4.5, 10, 10, 10, 10], [0, 1, 1, 1, 0, 0, 0]),
        ({"reverse": True}, [10, 10, 6.5, 1, 1, 1, 1], [0, -1, -1, -1, 0, 0, 0]),
        ({"repeat": "LOOP"}, [9, 1, 4.5, 10, 10, 1, 3], [1, 1, 1, 1, 0, 0, 1]),
        ({"repeat": "PING_PONG"}, [3, 1, 4.5, 10, 9.75, 9.25, 5], [-1, 1, 1, 1, -1, -1, 1]),
    ],
)
def test_a_clock_holds_loops_and_turns_back(settings, shown, directions):
    moments = TEN_FRAMES._replace(**settings).read([-1, 1, 4.5, 10, 10.25, 10.75, 23])
    assert moments.time.tolist() == shown
    assert moments.direction.tolist() == directions
    assert not moments.fade.any()


def test_motion_blur_stays_in_the_lap_of_its_anchor():
    clock = TEN_FRAMES._replace(repeat="LOOP")
    assert clock.read([9.25, 10.75], 10).time.tolist() == [9.25, 10]
    assert clock.read([10.25, 11.75], 11).time.tolist() == [1, 1.75]


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(("overlap", "period"), [(1, 9), (3, 7), (2.5, 7.5), (99, 5.5)])
def test_a_blended_loop_has_no_jump_and_repeats_itself(overlap, period, reverse):
    clock = TEN_FRAMES._replace(repeat="LOOP", loop_blend=overlap, reverse=reverse)

    def shown(times):
        moments = clock.read(times)
        return moments.time + moments.fade * (moments.other_time - moments.time)

    times = np.arange(-20, 20, 0.01)
    assert clock.period == period
    assert np.abs(np.diff(shown(times))).max() < 0.1
    np.testing.assert_allclose(shown(times + period), shown(times), atol=1e-4)


def test_a_loop_blend_mixes_as_many_frames_as_it_is_long():
    moments = TEN_FRAMES._replace(repeat="LOOP", loop_blend=3).read(np.arange(1, 8))
    assert moments.time.tolist() == [8, 2, 3, 4, 5, 6, 7]
    assert moments.other_time.tolist() == [1, 9, 10, 4, 5, 6, 7]
    assert moments.fade.tolist() == [5 / 32, 0.5, 5 / 32, 0, 0, 0, 0]


@pytest.mark.parametrize("repeat", ["HOLD", "LOOP", "PING_PONG"])
@pytest.mark.parametrize("clock", [TEN_FRAMES._replace(loop_blend=2), Clock.of(np.array([4.0]))])
def test_any_time_gives_a_moment_of_the_track(clock, repeat):
    moments = clock._replace(repeat=repeat).read([np.nan, np.inf, -np.inf, 1e300])
    for times in (moments.time, moments.other_time):
        assert ((times >= clock.first) & (times <= clock.last)).all()
    assert ((moments.fade >= 0) & (moments.fade <= 0.5)).all()


def test_the_ends_and_the_frame_before_a_jump_hold():
    numbers, jumps = np.array([0.0, 2, 4, 8]), np.array([False, False, True, False])
    places = [locate(frame, numbers, jumps) for frame in (-1, 0.5, 2 - 1e-9, 3.9, 3.9999, 7, 9)]
    assert places == [(0, 0), (0, 0.25), (1, 0), (1, 0), (2, 0), (2, 0.75), (3, 0)]
    assert Place(2, 0.75).indices == range(2, 4)


def on_points(name, kind, rows, dtype=np.float32):
    return Attribute(name, "point", kind, np.array(rows, dtype).reshape(len(rows), -1))


def test_floats_blend_rotations_take_the_short_way_and_the_rest_comes_from_the_nearer_frame():
    def pose(value, turn, weights):
        attributes = (
            on_points("half", "FLOAT", [value, -value], np.float16),
            on_points("count", "INT", [value] * 2, np.int32),
            on_points("turn", "QUATERNION", [turn] * 2),
            on_points("group", "VERTEX_GROUP", weights),
        )
        return Pose(mesh, np.full((2, 3), value), attributes, {"colours": np.full((2, 4), value)})

    mesh = Mesh(2)
    first, second = pose(0, [1, 0, 0, 0], [0, -1]), pose(8, [-0.6, -0.8, 0, 0], [1, 1])
    blended = between(first, second, 0.25, 1)
    values = {one.name: one.values for one in blended.attributes}
    assert (blended.positions == 2).all()
    assert (blended.channels["colours"] == 2).all()
    assert values["half"].tolist() == [[2], [-2]]
    assert values["count"].tolist() == [[0], [0]]
    assert values["group"].tolist() == [[0.25], [-1]]
    np.testing.assert_allclose(values["turn"][0], np.array([0.9, 0.2, 0, 0]) / 0.85**0.5, 1e-6)


@pytest.mark.parametrize("later_ids", [[9, 7], [9, 7, 3]])
def test_particles_are_followed_by_id_or_else_by_velocity(later_ids):
    def pose(ids, height):
        attributes = (
            on_points("id", "INT", ids, np.int32),
            on_points("velocity", "FLOAT_VECTOR", [[0, 10, 0]] * len(ids)),
            on_points("radius", "FLOAT", [height] * len(ids)),
        )
        mesh = Mesh(len(ids), attributes=attributes, geometry="points")
        return Pose(mesh, np.array([[one, 0, height] for one in ids], np.float32))

    before, after = pose([5, 7], 0), pose(later_ids, 4)
    early, late = between(before, after, 0.25, 2), between(before, after, 0.75, 2)
    assert early.positions.tolist() == [[5, 5, 0], [7, 0, 1]]
    assert late.positions[:2].tolist() == [[9, -5, 4], [7, 0, 3]]
    assert {one.name: one.values.tolist() for one in early.attributes}["radius"] == [[0], [1]]


def test_a_velocity_that_is_no_number_moves_nothing():
    velocity = on_points("velocity", "FLOAT_VECTOR", [[np.nan, np.inf, 4]])
    before = Pose(Mesh(1, attributes=(velocity,)), np.ones((1, 3), np.float32))
    after = Pose(Mesh(0), np.zeros((0, 3), np.float32))
    assert between(before, after, 0.25, 1).positions.tolist() == [[1, 1, 2]]
    assert between(before, after, 0.75, 1).positions.shape == (0, 3)
