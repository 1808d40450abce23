"""The core's `adaptive` has the plain decoder's integers, with any vectors and threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scenes
from goldens import golden_files
from plain_decoder import adaptive as plain
from plain_decoder.coding import Fields

import meshreel
from meshreel.codecs import adaptive
from meshreel.codecs.options import NoOptions
from meshreel.codecs.protocol import Clip, Shape
from meshreel.core.blocks import StoredBlock, block_positions, block_shape
from meshreel.geometry.adjacency import proper_triangles
from meshreel.reel.blocks.block import Placement
from meshreel.reel.playback.random_access import play
from meshreel.reel.reader import Reel

VECTOR_BITS = (1, 128, 256, 512)


def assert_same_integers(packet, shape):
    """An integer counts 1/256 step along a unit vector, so one that differs shows in its path."""
    step = Fields(packet).f32()
    assert step > 2e-4, "float32 positions would hide a difference of one"
    expected = plain.decode(packet, shape.frames, shape.vertices, shape.triangles.tolist())
    for bits in VECTOR_BITS:
        sizes = block_shape(shape.frames, shape.vertices, shape.triangles)
        positions = block_positions(StoredBlock(1, packet, sizes), bits)
        assert np.linalg.norm(positions - expected, axis=(0, 2)).max() < 0.5 * step / 256, bits


@pytest.mark.parametrize("path", golden_files("adaptive-*-v1"), ids=lambda path: path.stem)
def test_golden_files_have_the_same_integers(path):
    reel = Reel(path)
    for track in reel.tracks:
        for entry in track.segments:
            segment, layout = (
                reel.segment(track, entry),
                reel.layout(reel.segment_header(track, entry)),
            )
            for block, patch in zip(segment.blocks, layout.patches, strict=True):
                shape = Shape(segment.pose_count, len(patch.vertices), patch.triangles)
                assert_same_integers(block.packets[0].data, shape)


def made_up_clip(seed):
    """Smooth motion with noise on a mesh, or on points of which many coincide."""
    random = np.random.default_rng(seed)
    animation = scenes.torus(*random.integers(3, 14, 2), int(random.integers(1, 16)))
    positions, triangles = animation.positions, proper_triangles(animation.triangles)
    if seed % 3 == 0:
        positions, triangles = positions[:, random.integers(0, 9, 60)], triangles[:0]
    positions = positions + random.normal(0, 10 ** random.uniform(-4, -1), positions.shape)
    positions = positions.astype(np.float32)
    return Clip(Placement.around(positions).to_clip(positions), triangles)


@pytest.mark.parametrize("seed", range(16))
def test_the_encoder_and_both_decoders_agree_with_any_tools(seed, monkeypatch):
    clip, random = made_up_clip(seed), np.random.default_rng(seed)
    growths = int(random.integers(10, 200)), int(random.choice([0, 10, 50, 400]))
    tools = adaptive._Tools(int(random.integers(1, 25)), *growths, bool(seed % 2))
    monkeypatch.setitem(adaptive._TOOLS, "normal", tools)
    step = float(np.float32(10 ** random.uniform(-3, -1.5)))
    compiled = adaptive.prepare(clip, NoOptions(), "normal")(step)
    assert_same_integers(compiled.packets[0].data, clip.shape)
    assert np.array_equal(
        compiled.positions, adaptive.CODEC.decode(compiled.packets, clip.shape).positions
    )


def test_a_step_near_float32s_precision_keeps_its_limit():
    cloth = scenes.flag(12, 20)
    data = meshreel.encode(cloth, max_error=4e-6)
    assert Reel(data).tracks[0].header.codec == "adaptive"
    assert scenes.max_error(cloth, meshreel.decode(data)) <= 4e-6


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_threads_change_no_bit(effort, monkeypatch):
    ring, results = scenes.torus(70, 40, 48), []
    for threads in ("1", "5"):
        monkeypatch.setenv("MESHREEL_THREADS", threads)
        data = meshreel.encode(ring, max_error=1e-3, effort=effort, segment_frames=40)
        results.append((data, meshreel.decode(data).positions.tobytes()))
    assert results[0] == results[1]


def test_a_wrong_number_of_threads_is_refused(monkeypatch):
    monkeypatch.setenv("MESHREEL_THREADS", "many")
    with pytest.raises(meshreel.MeshReelError, match="MESHREEL_THREADS must be a whole number"):
        meshreel.encode(scenes.flag(4, 3))


def test_a_segment_stays_compact_and_gives_the_same_frames_however_they_are_asked_for(tmp_path):
    path = tmp_path / "seams.mreel"
    original = scenes.split_seams(scenes.torus(20, 12, 200))
    path.write_bytes(meshreel.encode(original, max_error=2e-3, segment_frames=120))
    whole = meshreel.decode(path.read_bytes()).positions
    order = np.random.default_rng(0).permutation(len(whole)).tolist()
    with meshreel.open(path) as reader, ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(reader.__getitem__, order)), whole[order])
        assert np.array_equal(reader[::-7], whole[::-7])
    with Reel(path) as reel:
        before = reel.mesh(0) and reel.nbytes
        play(reel, reel.track()).positions[:1]
        assert reel.nbytes - before < whole[:120].nbytes / 10
