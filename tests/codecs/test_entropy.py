import numpy as np
import pytest
import scenes

from meshreel import MeshReelError
from meshreel.codecs.entropy.packing import Packer, Unpacker
from meshreel.codecs.entropy.range_coding import (
    MAX_MAGNITUDE,
    EntropyReader,
    EntropyWriter,
    IntegerModel,
    SymbolModel,
    Traversal,
    magnitude_context,
)
from meshreel.geometry.adjacency import proper_triangles


def test_integers_of_every_size_come_back():
    powers = 2 ** np.arange(48)
    values = np.concatenate([np.arange(-600, 600), powers, -powers, powers - 1, [MAX_MAGNITUDE]])
    contexts = np.arange(len(values)) % 3
    writer = EntropyWriter()
    writer.integers(IntegerModel(3), values, contexts)
    writer.naturals(IntegerModel(), np.abs(values))
    writer.bits(np.array([5, 0, 2**61 + 1]), np.array([3, 0, 62]))
    reader = EntropyReader(writer.finish())
    assert np.array_equal(reader.integers(IntegerModel(3), contexts), values)
    assert np.array_equal(reader.naturals(IntegerModel(), 0 * contexts), np.abs(values))
    assert reader.bits(np.array([3, 0, 62])).tolist() == [5, 0, 2**61 + 1]


def test_contexts_bring_the_size_to_the_conditional_entropy():
    random = np.random.default_rng(1)
    contexts = random.integers(0, 2, 100_000)
    symbols = (random.random(100_000) < 0.05) ^ contexts
    writer = EntropyWriter()
    writer.symbols(SymbolModel(2, 2), symbols, contexts)
    entropy = -(0.05 * np.log2(0.05) + 0.95 * np.log2(0.95))
    assert 8 * len(writer.finish()) / len(symbols) == pytest.approx(entropy, rel=0.02)


def test_magnitude_contexts_take_two_steps_an_octave():
    activity = np.array([0, 1, 2, 3, 4, 5, 6, 8, 12, 10**9])
    assert magnitude_context(activity, 12).tolist() == [0, 1, 2, 3, 4, 4, 5, 6, 7, 11]


def test_packed_fields_come_back_and_every_truncation_is_refused():
    table = np.arange(12, dtype=np.float32).reshape(4, 3)
    data = Packer().count(300).signed(-7).float32(0.5).text("é").table(table, "f4").finish()

    def read(data):
        fields = Unpacker(data)
        head = fields.count(), fields.signed(), fields.float32(), fields.text()
        return head, fields.table((4, 3), "f4").tolist()

    assert read(data) == ((300, -7, 0.5, "é"), table.tolist())
    for length in range(len(data)):
        with pytest.raises(MeshReelError):
            read(data[:length])


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_a_static_pose_comes_back_on_any_mesh(name):
    animation = scenes.odd_meshes()[name]
    vertices = animation.positions.shape[1]
    values = np.random.default_rng(0).integers(-(2**40), 2**40, (vertices, 3))
    traversal = Traversal(proper_triangles(animation.triangles), vertices)
    writer = EntropyWriter()
    writer.pose(values, traversal)
    assert np.array_equal(EntropyReader(writer.finish()).pose(traversal), values)


def test_connectivity_makes_a_static_pose_cheaper():
    ring = scenes.torus(60, 40, 1)
    values = np.rint(ring.positions[0] * 1000).astype(int)

    def size(triangles):
        writer = EntropyWriter()
        writer.pose(values, Traversal(triangles, len(values)))
        return len(writer.finish())

    assert size(ring.triangles) < 0.7 * size(ring.triangles[:0])
