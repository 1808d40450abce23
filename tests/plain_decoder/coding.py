"""docs/format/coding.md: fields, the range coder, models, integers and static poses."""

import bisect
import itertools
import struct
from collections import defaultdict

import numpy as np
import zstandard

f32 = np.float32
WRAP = 2**64

TOKEN_BASES = (0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128)
TOKEN_BITS = (0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 4, 4, 6, 7)


def unfold(n):
    return -(n + 1) // 2 if n % 2 else n // 2


class Fields:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, size):
        self.at += size
        assert self.at <= len(self.data)
        return self.data[self.at - size : self.at]

    def rest(self):
        return self.take(len(self.data) - self.at)

    def count(self):
        value = 0
        for shift in itertools.count(0, 7):
            (byte,) = self.take(1)
            value += byte % 128 << shift
            if byte < 128:
                break
        return value

    def signed(self):
        return unfold(self.count())

    def f32(self):
        return struct.unpack("<f", self.take(4))[0]

    def f64(self):
        return struct.unpack("<d", self.take(8))[0]

    def blob(self):
        return self.take(self.count())

    def text(self):
        return self.blob().decode("utf-8")

    def table(self, kind):
        frame, kind = self.blob(), np.dtype(kind)
        planes = zstandard.ZstdDecompressor().decompress(frame) if frame else b""
        values = len(planes) // kind.itemsize
        return np.frombuffer(b"".join(planes[i::values] for i in range(values)), kind)


class SymbolModel:
    def __init__(self, symbols, contexts=1, prior=None, memory=8192):
        self.counts = prior or [[1] * symbols for _ in range(contexts)]
        self.memory, self.seen = memory, 0

    def left(self, context):
        counts = self.counts[context]
        k = f32((2**24 - len(counts)) / sum(counts))
        return [int(f32(sum(counts[:s])) * k) + s for s in range(len(counts))] + [2**24]

    def learn(self, symbols, contexts):
        for symbol, context in zip(symbols, contexts, strict=True):
            self.counts[context][symbol] += 32
        for row in self.counts:
            if sum(row) > 32 * self.memory:
                row[:] = [(count + 1) // 2 for count in row]
        self.seen += len(symbols)


class IntegerModel:
    def __init__(self, contexts=1, memory=8192):
        self.tokens = SymbolModel(16, contexts, memory=memory)
        self.escapes = SymbolModel(40, contexts, memory=memory)


class Stream:
    """The range decoder. A batch is asked for by its contexts, one for each value."""

    def __init__(self, data):
        self.words = iter(struct.unpack(f"<{len(data) // 4}I", data))
        self.lower, self.range = 0, WRAP - 1
        self.point = next(self.words, 0) * 2**32 + next(self.words, 0)

    def symbol(self, left):
        scale = self.range // 2**24
        quantile = (self.point - self.lower) % WRAP // scale
        assert quantile < 2**24
        s = bisect.bisect_right(left, quantile) - 1
        self.lower = (self.lower + scale * left[s]) % WRAP
        self.range = scale * (left[s + 1] - left[s])
        if self.range < 2**32:
            self.lower = (self.lower << 32) % WRAP
            self.range <<= 32
            self.point = (self.point << 32) % WRAP + next(self.words, 0)
        return s

    def bits(self, width):
        """A uniform symbol of 2^width."""
        return self.symbol(range(0, 2**24 + 1, 2**24 >> width))

    def bin(self, odds):
        """True with the probability `odds`."""
        return bool(
            self.symbol([0, int((1 - odds) * ((2**24 - 2) / (1 - odds + odds))) + 1, 2**24])
        )

    def symbols(self, model, contexts):
        found = []
        while run := contexts[len(found) : len(found) + min(16 + model.seen // 4, 8192)]:
            lefts = {context: model.left(context) for context in set(run)}
            found += [self.symbol(lefts[context]) for context in run]
            model.learn(found[-len(run) :], run)
        return found

    def raw_bits(self, widths):
        values = [0] * len(widths)
        for shift in (0, 16, 32, 48):
            for i, width in enumerate(widths):
                if width > shift:
                    values[i] += self.bits(min(16, width - shift)) << shift
        return values

    def remainders(self, tokens, escape_model, contexts, signed=True):
        signs, sign_count = [], signed * sum(token != 0 for token in tokens)
        while width := min(16, sign_count - len(signs)):
            word = self.bits(width)
            signs += [word >> bit & 1 for bit in range(width)]
        escaping = [c for token, c in zip(tokens, contexts, strict=True) if token == 15]
        escapes = iter(self.symbols(escape_model, escaping))
        widths = [TOKEN_BITS[token] if token < 15 else next(escapes) + 8 for token in tokens]
        values, signs = self.raw_bits(widths), iter(signs)
        for i, token in enumerate(tokens):
            values[i] += TOKEN_BASES[token] if token < 15 else 2 ** widths[i]
            if signed and token and next(signs):
                values[i] = -values[i]
        return values

    def integers(self, model, contexts, signed=True):
        tokens = self.symbols(model.tokens, contexts)
        return self.remainders(tokens, model.escapes, contexts, signed)

    def naturals(self, model, contexts):
        return self.integers(model, contexts, signed=False)


def bits_of(number):
    return struct.unpack("<I", struct.pack("<f", number))[0]


def magnitude_context(natural, contexts):
    if natural >= 2:
        bits = bits_of(natural)
        natural = 2 * ((bits >> 23) - 127) + (bits >> 22 & 1)
    return min(natural, contexts - 1)


def scramble(i, seed=0):
    z = (i + (seed + 1) * 0x9E3779B97F4A7C15) % WRAP
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % WRAP
    z = (z ^ z >> 27) * 0x94D049BB133111EB % WRAP
    return z ^ z >> 31


def static_pose(stream, vertices, triangles, components=3):
    """The integer components of each vertex."""
    order = _pose_order(vertices, triangles)
    place = {vertex: at for at, vertex in enumerate(order)}
    rules = _pose_rules(vertices, [[place[vertex] for vertex in corners] for corners in triangles])
    model, levels = IntegerModel(75), [24] * vertices
    pose = [[] for _ in range(vertices)]
    for _ in range(components):
        contexts = [25 * rule + level for (rule, _), level in zip(rules, levels, strict=True)]
        residuals, values = stream.integers(model, contexts), []
        for v, (_, terms) in enumerate(rules):
            values.append(residuals[v] + sum(sign * values[other] for sign, other in terms))
            pose[order[v]].append(values[v])
        levels = [magnitude_context(abs(residual), 24) for residual in residuals]
    return pose


def _pose_order(vertices, triangles):
    neighbours = defaultdict(set)
    for triangle in triangles:
        for vertex in triangle:
            neighbours[vertex].update(triangle)
    return [vertex for ring in rings(vertices, neighbours) for vertex in sorted(ring)]


def rings(vertices, neighbours):
    """The sets of vertices with equal root and equal distance from it, sorted by both."""
    reached = set()
    for root in range(vertices):
        ring = {root} - reached
        while ring:
            yield ring
            reached |= ring
            ring = {other for vertex in ring for other in neighbours[vertex]} - reached


def _pose_rules(vertices, triangles):
    """For each vertex, its rule and the (sign, vertex) terms of its prediction."""
    rules = [(0, [(1, v - 1)] if v else []) for v in range(vertices)]
    sides = sorted(
        (*sorted((corners[i - 1], corners[i - 2])), corners[i])
        for corners in triangles
        for i in range(3)
    )
    for a, b, _ in sides:
        rules[b] = 1, [(1, a)]
    for (a, b, c), (*side, v) in itertools.pairwise(sides):
        if side == [a, b] and v > max(b, c) and rules[v][0] < 2:
            rules[v] = 2, [(1, a), (1, b), (-1, c)]
    return rules
