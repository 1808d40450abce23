"""Mistakes that a caller can make, the default target, and the error measures."""

import numpy as np
import pytest
import scenes

import meshreel
from meshreel import Animation, MeshReelError
from meshreel.geometry.animation import recording_of
from meshreel.geometry.metrics import measure

POINTS = np.zeros((2, 3, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"positions": POINTS[0]}, r"shape \(frames, vertices, 3\)"),
        ({"positions": [[[0, 0, 0]], []]}, "regular array"),
        ({"positions": POINTS[:0]}, "no frames"),
        ({"positions": POINTS[:, :0]}, "no vertices"),
        ({"faces": [[0, 1, 3]]}, "uses vertex 3"),
        ({"faces": [[0, 1, -1]]}, "uses vertex -1"),
        ({"faces": [[0, 1]]}, "Face 0 has 2 corners"),
        ({"faces": [[0, 1, 1.5]]}, "not an integer"),
        ({"faces": [0, 1, 2]}, "lists of vertex indices"),
        ({"edges": [[0, 1, 2]]}, r"shape \(edges, 2\)"),
        ({"fps": 0}, "frame rate"),
        ({"fps": float("nan")}, "frame rate"),
        ({"frame_numbers": [2, 1]}, "rising"),
        ({"frame_numbers": [1, 2, 3]}, "With 3 frames"),
        ({"matrices": np.eye(4)}, "Matrices must have the shape"),
        ({"colours": POINTS}, r"colours must have the shape \(2, 3, 4\)"),
    ],
)
def test_a_bad_animation_is_refused_with_its_cause(arguments, message):
    with pytest.raises(MeshReelError, match=message):
        Animation(**{"positions": POINTS, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"codec": "zip"}, "no codec 'zip'; choose from adaptive"),
        ({"max_error": 0}, "use the lossless codec"),
        ({"max_error": "1mm"}, "positive number"),
        ({"kg_error": float("nan")}, "KG error must be a positive"),
        ({"max_error": 1, "bpvf": 2}, "one target"),
        ({"effort": "slow"}, "fast, normal, best"),
        ({"options": {"clusters": 3}}, "no option 'clusters'"),
        ({"codec": "pdct", "options": {"clusters": -3}}, "whole number from"),
        ({"segment_frames": -1}, "segment's length"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(arguments, message):
    with pytest.raises(MeshReelError, match=message):
        meshreel.encode(Animation(POINTS), **arguments)


def test_paths_and_bytes_are_not_confused():
    with pytest.raises(MeshReelError, match="for a path, use open"):
        meshreel.decode("flag.mreel")
    with pytest.raises(MeshReelError, match="for bytes, use decode"):
        meshreel.open(b"\x89MREEL")
    with pytest.raises(MeshReelError, match=r"Expected a meshreel\.Animation"):
        meshreel.encode(POINTS)


def test_encoding_leaves_the_positions_as_they_were():
    cloth = scenes.flag(5, 6)
    before = cloth.positions.copy()
    meshreel.encode(cloth, segment_frames=3)
    assert np.array_equal(cloth.positions, before)


def test_the_default_limit_tightens_for_a_denser_mesh():
    def error(side):
        cloth = scenes.flag(side, 6)
        return scenes.max_error(cloth, meshreel.decode(meshreel.encode(cloth, effort="fast")))

    assert error(160) < 0.5 * error(12)


def test_the_default_limit_keeps_a_faint_ripple():
    cloth = scenes.flag(8, 12)
    ripple = cloth.positions[:1] * [100, 100, 0] + cloth.positions * [0, 0, 0.005]
    original = Animation(ripple, cloth.faces)
    error = scenes.max_error(original, meshreel.decode(meshreel.encode(original)))
    assert error < 0.05 * np.ptp(ripple[..., 2])


def test_measures_of_a_known_distortion():
    square = np.array([[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]] * 2, float)
    tilted = square.copy()
    tilted[1, 1:3, 2] = 0.1
    faces = [[0, 1, 2, 3]]
    errors = measure(recording_of(Animation(square, faces)), recording_of(Animation(tilted, faces)))
    assert (errors.worst_frame, errors.worst_vertex) == (1, 1)
    assert errors.max_error == pytest.approx(0.1)
    assert errors.max_error_percent == pytest.approx(10 / 2**0.5)
    assert errors.rms_error == pytest.approx(0.05)
    assert errors.kg_error == pytest.approx(100 * (0.02 / 4) ** 0.5)
    assert errors.normal_error == pytest.approx(np.degrees(np.arctan(0.1)) / 2)
    assert errors.edge_error == pytest.approx(100 * (1.01**0.5 - 1) * (2 / 8 + 2 / 4) ** 0.5, 1e-4)


def test_options_that_put_a_target_out_of_reach_are_refused():
    with pytest.raises(MeshReelError, match="With these options the cobra codec cannot reach"):
        meshreel.encode(scenes.flag(8, 12), "cobra", kg_error=0.01, options={"vectors": 1})
