import contextlib

import numpy as np
import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from meshreel._errors import DamagedError
from meshreel.codecs import lossless
from meshreel.codecs.lossless import lattices
from meshreel.codecs.protocol import EFFORTS, Packet, Shape

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)
finite = st.floats(width=32, allow_nan=False, allow_infinity=False)


def decode(data, positions):
    shape = Shape(*positions.shape[:2], np.zeros((0, 3), np.int64))
    return lossless.CODEC.decode([Packet(data)], shape).positions


def predicted_size(positions, effort="normal"):
    data = lossless.encode_predicted(positions, effort)
    assert decode(data, positions).tobytes() == positions.tobytes()
    return len(data)


def through_text(positions, form):
    return np.char.mod(form, positions).astype(np.float32)


@seeded
@given(arrays("f4", st.tuples(st.integers(1, 9), st.integers(1, 12), st.just(3)), elements=finite))
def test_any_finite_bits_come_back_by_either_method(positions):
    predicted_size(positions)
    assert decode(lossless.encode_table(positions), positions).tobytes() == positions.tobytes()


def test_signed_zeros_denormals_and_the_largest_floats_come_back():
    extremes = np.array([0.0, -0.0, 1e-45, -1e-45, 1e-39, 3.4028235e38, -3.4028235e38], "f4")
    predicted_size(np.random.default_rng(0).choice(extremes, (9, 30, 3)))
    predicted_size(np.random.default_rng(0).choice(extremes[:5], (9, 30, 3)))


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_odd_meshes_come_back(name):
    predicted_size(scenes.odd_meshes()[name].positions)


@pytest.mark.parametrize("effort", EFFORTS)
def test_smooth_motion_is_far_smaller_than_differences_and_zstd(effort):
    positions = scenes.torus(frames=48).positions
    assert predicted_size(positions, effort) < 0.7 * len(lossless.encode_table(positions))


@pytest.mark.parametrize("form", ["%.4f", "%.5g"])
def test_decimal_text_is_recognised(form):
    positions = scenes.wander(60, 10).astype(np.float32)
    positions[0, 0] = -0.0
    rounded = through_text(positions, form)
    assert isinstance(lattices.choose_lattice(rounded[..., 0])[0], lattices.Decimals)
    assert predicted_size(rounded) < 0.75 * predicted_size(positions)


def test_one_value_off_the_decimals_is_kept():
    positions = through_text(scenes.wander(300, 20), "%.4f")
    positions[7, 13] = np.pi
    predicted_size(positions)


def test_a_scaled_grid_is_recognised():
    positions = scenes.wander(200, 30)
    snapped = (np.rint(positions * 300) / 300 * np.pi + 0.1).astype(np.float32)
    assert isinstance(lattices.choose_lattice(snapped[..., 0])[0], lattices.Palette)
    assert predicted_size(snapped) < 0.5 * predicted_size(positions.astype(np.float32))


def test_still_vertices_cost_little():
    positions = scenes.wander(200, 60).astype(np.float32)
    partly_still = positions.copy()
    partly_still[:, 50:] = positions[0, 50:]
    assert predicted_size(partly_still) < 0.4 * predicted_size(positions)


@pytest.mark.parametrize("form", ["%.9g", "%.4f", "%.1f"])
def test_altered_bytes_give_positions_or_an_error(form):
    positions = through_text(scenes.flag(5, 6).positions, form)
    data, random = lossless.encode_predicted(positions, "fast"), np.random.default_rng(0)
    for place in random.integers(len(data), size=60):
        altered = bytearray(data)
        altered[place] ^= random.integers(1, 256)
        with contextlib.suppress(DamagedError):
            assert decode(bytes(altered), positions).shape == positions.shape
        with pytest.raises(DamagedError):
            decode(data[:place], positions)


@settings(seeded, max_examples=200)
@given(st.integers(0, 1), st.binary(max_size=80))
def test_arbitrary_bytes_give_positions_or_an_error(method, body):
    with contextlib.suppress(DamagedError):
        assert decode(bytes([method]) + body, np.empty((3, 5, 3))).shape == (3, 5, 3)
