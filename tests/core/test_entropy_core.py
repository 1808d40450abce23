"""The core's range coder writes what the plain decoder reads, and reads any bytes as it does."""

import contextlib

import numpy as np
import pytest
import scenes
from plain_decoder import coding as plain

from meshreel._errors import DamagedError
from meshreel.codecs.entropy.range_coding import (
    EntropyReader,
    EntropyWriter,
    IntegerModel,
    SymbolModel,
    Traversal,
    escape_model,
    tokens_of,
)
from meshreel.geometry.adjacency import proper_triangles


class Batches:
    """One batch of every kind, made from a seed."""

    def __init__(self, seed, count=None):
        random = np.random.default_rng(seed)
        count = count or int(10 ** random.uniform(0, 3.5))
        self.contexts = random.integers(0, 5, count)
        self.symbols = random.geometric(1 / (1.1 + self.contexts)) % 7
        self.values = (random.laplace(size=count) ** 5 * 10.0 ** random.integers(-2, 8)).astype(
            "i8"
        )
        self.widths = random.integers(0, 63, count)
        self.words = random.integers(0, 2**62, count) & (1 << self.widths) - 1
        self.odds = np.append(random.random(count) ** 8, [0.0, 1.0])
        self.flags = random.random(count + 2) < 0.3
        self.prior, self.memory = random.integers(1, 999, (5, 7)), int(random.integers(8, 999))

    def write(self):
        writer, model = EntropyWriter(), SymbolModel(7, 5, prior=self.prior, memory=self.memory)
        for _ in range(2):
            writer.symbols(model, self.symbols, self.contexts)
        writer.integers(IntegerModel(5), self.values, self.contexts)
        writer.naturals(IntegerModel(), np.abs(self.values))
        writer.remainders(escape_model(), self.values)
        writer.bits(self.words, self.widths)
        writer.bins(self.flags, self.odds)
        return writer.finish()

    def read(self, data):
        reader = EntropyReader(data)
        model = SymbolModel(7, 5, prior=self.prior, memory=self.memory)
        for _ in range(2):
            yield reader.symbols(model, self.contexts)
        yield reader.integers(IntegerModel(5), self.contexts)
        yield reader.naturals(IntegerModel(), self.contexts)
        yield reader.remainders(escape_model(), tokens_of(self.values))
        yield reader.bits(self.widths)
        yield reader.bins(self.odds)

    def read_plainly(self, data):
        stream, contexts, zeros = plain.Stream(data), self.contexts.tolist(), [0] * len(self.values)
        model = plain.SymbolModel(7, 5, self.prior.tolist(), self.memory)
        for _ in range(2):
            yield stream.symbols(model, contexts)
        yield stream.integers(plain.IntegerModel(5), contexts)
        yield stream.naturals(plain.IntegerModel(), zeros)
        yield stream.remainders(tokens_of(self.values).tolist(), plain.SymbolModel(40), zeros)
        yield stream.raw_bits(self.widths.tolist())
        yield [stream.bin(odds) for odds in self.odds.tolist()]


@pytest.mark.parametrize(("seed", "count"), [*((seed, None) for seed in range(12)), (12, 25_000)])
def test_both_decoders_read_every_kind_of_batch(seed, count):
    made = Batches(seed, count)
    data = made.write()
    values = made.values
    expected = made.symbols, made.symbols, values, abs(values), values, made.words, made.flags
    for batches in made.read(data), made.read_plainly(data):
        assert all(np.array_equal(*pair) for pair in zip(batches, expected, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_noise_reads_the_same_until_it_is_invalid(seed):
    made, noise = Batches(seed), np.random.default_rng(seed).bytes(4000)

    def read(batches, refusal):
        found = []
        with contextlib.suppress(refusal):
            found.extend(map(list, batches))
        return found

    assert read(made.read(noise), DamagedError) == read(made.read_plainly(noise), AssertionError)


@pytest.mark.parametrize("length", [0, 4, 40, 400])
def test_two_readers_agree_up_to_where_their_streams_part(length):
    symbols = np.random.default_rng(0).integers(0, 4, 3000)
    writer = EntropyWriter()
    writer.symbols(SymbolModel(4), symbols)
    start = writer.finish()[:length]

    low, high = (EntropyReader(start + filler * 16) for filler in (b"\0", b"\xff"))
    compiled = low.common_symbols(high, SymbolModel(4), 0 * symbols)
    known = np.count_nonzero(compiled >= 0)
    assert np.array_equal(compiled[:known], symbols[:known])
    assert 3 * length - 12 <= known <= 4 * length + 4


@pytest.mark.parametrize("name", scenes.odd_meshes())
def test_the_plain_decoder_reads_a_static_pose(name):
    animation = scenes.odd_meshes()[name]
    values = np.random.default_rng(0).integers(-999, 999, animation.positions.shape[1:]) ** 3
    triangles, writer = proper_triangles(animation.triangles), EntropyWriter()
    writer.pose(values, Traversal(triangles, len(values)))
    stream = plain.Stream(writer.finish())
    assert plain.static_pose(stream, len(values), triangles.tolist()) == values.tolist()


@pytest.mark.parametrize(
    "write",
    [
        lambda writer: writer.symbols(SymbolModel(3), np.array([3])),
        lambda writer: writer.symbols(SymbolModel(3, 2), np.array([0]), -1),
        lambda writer: writer.integers(IntegerModel(), np.array([2**48])),
        lambda writer: writer.bits(np.array([0]), 63),
        lambda writer: writer.bins(np.array([True]), np.array([np.nan])),
    ],
)
def test_a_value_outside_its_model_is_refused(write):
    with pytest.raises(ValueError, match="outside its range"):
        write(EntropyWriter())
