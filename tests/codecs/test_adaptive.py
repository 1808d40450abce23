import numpy as np
import pytest
import scenes
from plain_decoder.adaptive import over_time

import meshreel
from meshreel.codecs.adaptive import wavelets
from meshreel.codecs.numerics.pca import StrongComponents, principal_components


@pytest.mark.parametrize("frames", [1, 2, 5, 6, 13, 100])
def test_the_wavelets_are_orthonormal(frames):
    matrix = wavelets.analyse(np.eye(frames))
    assert np.allclose(matrix @ matrix.T, np.eye(frames))
    assert np.allclose(over_time(matrix[:, :, None])[:, :, 0], np.eye(frames))


def test_a_brief_event_takes_few_wavelets():
    bump = np.exp(-(((np.arange(256) - 90) / 2) ** 2))
    energies = np.sort(wavelets.analyse(bump) ** 2)[::-1]
    assert energies[:32].sum() > 0.99 * energies.sum()


@pytest.mark.parametrize(
    ("effort", "flag_bytes", "torus_bytes"),
    [("fast", 13_822, 8_273), ("normal", 7_968, 7_144), ("best", 4_179, 4_888)],
)
def test_files_are_no_larger_than_they_have_been(effort, flag_bytes, torus_bytes):
    """The 3 % allow for another machine's rounding. Lower the sizes when the codec improves."""
    for animation, size in (
        (scenes.flag(32, 48), flag_bytes),
        (scenes.torus(32, 16, 48), torus_bytes),
    ):
        assert (
            len(meshreel.encode(animation, "adaptive", max_error=2e-4, effort=effort))
            <= 1.03 * size
        )


def test_more_effort_gives_a_smaller_file():
    cloth = scenes.flag(32, 48)
    fast, normal = (
        len(meshreel.encode(cloth, kg_error=0.05, effort=e)) for e in ("fast", "normal")
    )
    assert normal < 0.8 * fast


@pytest.mark.parametrize("shape", [(200, 30), (30, 200), (1, 6)])
def test_the_strong_components_are_those_of_the_whole_analysis(shape):
    random = np.random.default_rng(0)
    rows = (
        random.normal(size=(shape[0], 25))
        * 0.6 ** np.arange(25)
        @ random.normal(size=(25, shape[1]))
    )
    variances, directions = principal_components(rows - rows.mean(axis=0))
    found, scaled = StrongComponents(rows, rows.mean(axis=0)).above(1e-3)
    kept = variances > 1e-3
    assert np.allclose(found, variances[kept], rtol=0.02)
    assert np.allclose(np.abs(scaled @ directions[kept].T), np.diag(np.sqrt(found)), atol=1e-3)


def test_auto_is_another_name_for_the_default():
    ring = scenes.torus(10, 8, 12)
    assert meshreel.encode(ring, "auto", max_error=0.002) == meshreel.encode(ring, max_error=0.002)
