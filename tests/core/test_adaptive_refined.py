"""The refined mode of `adaptive`, which only the core and the plain decoder read."""

import numpy as np
import pytest
import scenes
from plain_decoder import refined as plain

import meshreel
from meshreel import Animation
from meshreel.codecs import adaptive
from meshreel.codecs.options import NoOptions
from meshreel.codecs.protocol import Clip
from meshreel.core.blocks import StoredBlock, block_positions, block_shape
from meshreel.geometry.adjacency import proper_triangles
from meshreel.reel.blocks.block import Placement

FAN = [[0, i, i + 1] for i in range(1, 29)]
CASES = {
    "closed": (scenes.torus(9, 7, 14), 1e-3),
    "flat and open": (scenes.flag(8, 20), 3e-3),
    "fine step": (scenes.torus(5, 4, 4), 1e-6),
    "coarse step": (scenes.torus(12, 8, 6), 0.3),
    "points": (Animation(scenes.wander(40, 12)), 2e-2),
    "large fan": (Animation(scenes.wander(30, 3), FAN), 1e-3),
    "loose triangles": (scenes.split_seams(scenes.torus(4, 3, 5)), 1e-3),
    "one vertex": (Animation(scenes.wander(1, 30)), 1e-3),
    "one pose": (scenes.torus(8, 6, 1), 1e-3),
}


def encoded(name):
    animation, step = CASES[name]
    positions = Placement.around(animation.positions).to_clip(animation.positions)
    clip = Clip(positions, proper_triangles(animation.triangles))
    trial = adaptive.prepare(clip, NoOptions(), "best")(float(np.float32(step)))
    assert trial.version == 2
    return clip, trial


@pytest.mark.parametrize("name", CASES)
def test_every_decoder_has_the_encoders_positions(name):
    """The stream is one closed loop, so a single wrong bit would derail all that follows it."""
    clip, trial = encoded(name)
    data, sizes = trial.packets[0].data, (*clip.positions.shape[:2], clip.triangles)
    assert np.abs(trial.positions - clip.positions).max() < 2 * CASES[name][1]
    assert np.array_equal(
        block_positions(StoredBlock(2, data, block_shape(*sizes))), trial.positions
    )
    expected = plain.decode(data, *sizes)
    for bits in (1, 128, 256, 512):
        positions = block_positions(StoredBlock(2, data, block_shape(*sizes)), bits)
        assert np.abs(positions - expected).max() < 4e-7


def test_a_changed_byte_gives_an_error_or_finite_positions():
    clip, trial = encoded("closed")
    data, shape = trial.packets[0].data, block_shape(*clip.positions.shape[:2], clip.triangles)
    refused = 0
    for place in range(0, len(data), 3):
        changed = data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]
        try:
            assert np.isfinite(block_positions(StoredBlock(2, changed, shape))).all()
        except meshreel.MeshReelError:
            refused += 1
    assert refused
