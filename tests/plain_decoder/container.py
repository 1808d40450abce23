"""docs/format.md: chunks, tracks, layouts, segments, fixes and channels."""

import math
import struct
import zlib
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from . import adaptive
from .coding import Fields, IntegerModel, Stream, SymbolModel, f32, static_pose
from .mesh import read_mesh

KEY_LENGTHS = {b"MESH": 1, b"TRAK": 1, b"LAYT": 1, b"SEGM": 3}
COMPONENTS = {"normals": 3, "colours": 4}


def read_tracks(data):
    """Each track, with its mesh, its `positions` and its `channels`."""
    chunks = iter(_chunks(data))
    meshes, tracks, layouts = {}, {}, {}
    for tag, key, body in chunks:
        if tag == b"MESH":
            meshes[key[0]] = read_mesh(body)
        elif tag == b"TRAK":
            tracks[key[0]] = _track(body, meshes)
        elif tag == b"LAYT":
            layouts[key[0]] = body.rest()
        elif tag == b"SEGM":
            mesh = meshes[body.count()]
            layout = _layout(Fields(layouts[body.count()]), mesh)
            _segment(body, tracks[key[0]], key[1], key[2], layout, chunks)
        else:
            assert tag[:1].islower()
    return [tracks[number] for number in sorted(tracks)]


def _chunks(data):
    """(tag, key, fields after the key) of each chunk, once the index is seen to agree."""
    assert data[:10] == bytes.fromhex("89 4D 52 45 45 4C 0D 0A 01 00")
    file, chunks, keyed, offsets = Fields(data), [], [], {}
    file.take(10)
    while file.at < len(data):
        offset = file.at
        tag, length, checksum = struct.unpack("<4sII", head := file.take(12))
        body = Fields(file.take(length))
        assert zlib.crc32(head[:8] + body.data) == checksum
        key = [body.count() for _ in range(KEY_LENGTHS.get(tag, 0))]
        chunks.append((tag, key, body))
        offsets[tag] = offset
        if key:
            keyed.append((tag, offset, key))
    *chunks, (_, _, index), (_, _, done) = chunks
    assert offsets[b"DONE"] == len(data) - 20
    assert struct.unpack("<Q", done.data) == (offsets[b"INDX"],)
    for entry in keyed:
        assert entry == (
            index.take(4),
            index.count(),
            [index.count() for _ in range(index.count())],
        )
    assert not index.rest()
    return chunks


def _track(body, meshes):
    track = SimpleNamespace(name=body.text(), mesh=meshes[body.count()])
    track.fps = Fraction(body.count(), body.count())
    track.codec, track.limit, track.rate = body.text(), body.f64(), body.count()
    channels = [body.text() for _ in range(body.count())]
    frames, vertices = body.count(), track.mesh.vertices
    if body.count():
        first, step = body.f64(), body.f64()
        track.frame_numbers = [first + step * i for i in range(frames)]
    else:
        track.frame_numbers = body.table("<f8").tolist()
    track.matrices = None
    if body.count():
        matrices = body.table("<f8").reshape(4, 4, -1).transpose(2, 0, 1)
        track.matrices = np.broadcast_to(matrices, (frames, 4, 4))
    track.positions = np.full((frames, vertices, 3), np.nan, f32)
    track.channels = {
        name: np.full((frames, vertices, COMPONENTS[name]), np.nan, f32) for name in channels
    }
    return track


def _layout(body, mesh):
    grid, roles, stream = body.f64(), body.table("<u2").tolist(), Stream(body.rest())
    gaps = iter(stream.naturals(IntegerModel(), [0] * roles.count(0)))
    twins, unwelded = [], []
    for vertex, role in enumerate(roles):
        if role:
            unwelded.append(vertex)
        twins.append(vertex if role else unwelded[-1 - next(gaps)])
    roles = [roles[twin] for twin in twins]

    patch, still = _patch([v for v, role in enumerate(roles) if role & 1], twins, mesh), {}
    if patch.members:
        pose = static_pose(stream, patch.vertices, patch.triangles)
        still = {
            member: f32(np.array(pose[owner]) * grid) for member, owner in patch.owners.items()
        }
    patches = [
        _patch([v for v, role in enumerate(roles) if role >> 1 == number], twins, mesh)
        for number in range(1, max(roles) // 2 + 1)
    ]
    return SimpleNamespace(vertices=len(roles), still=still, patches=patches)


def _patch(members, twins, mesh):
    vertices = [member for member in members if twins[member] == member]
    owners = {member: vertices.index(twins[member]) for member in members}
    fans = [(face[0], *face[i : i + 2]) for face in mesh.faces for i in range(1, len(face) - 1)]
    triangles = [[owners.get(vertex) for vertex in corners] for corners in fans]
    kept = [corners for corners in triangles if len(set(corners) - {None}) == 3]
    return SimpleNamespace(members=members, vertices=len(vertices), owners=owners, triangles=kept)


def _segment(body, track, first, frames, layout, chunks):
    def pack(size):
        tag, _, packet = next(chunks) if size else (b"PACK", None, Fields(b""))
        assert (tag, len(packet.data)) == (b"PACK", size)
        return packet.data

    poses, blocks = body.count(), body.count()
    shown = np.cumsum(body.table("<i4")) if body.count() else np.arange(frames)
    positions, span = track.positions[first : first + frames], slice(first, first + frames)
    assert blocks == len(layout.patches)
    for patch in layout.patches:
        assert (body.text(), body.count()) == ("adaptive", 1)
        placement = _placement(body)
        listed = [[body.count() for _ in range(4)] for _ in range(body.count())]
        packets = [pack(size) for _quality, _detail, _rate, size in listed]
        fixes = pack(body.count())
        block = _block(packets, placement, fixes, poses, patch.vertices, patch.triangles)
        for member, owner in patch.owners.items():
            positions[:, member] = block[shown, owner]
        for values in track.channels.values():
            channel = _channel(Fields(pack(body.count())), values.shape[2], poses, patch)
            values[span, patch.members] = channel[shown]
    for vertex, place in layout.still.items():
        positions[:, vertex] = place


def _placement(fields):
    return f32([fields.f32(), fields.f32(), fields.f32()]), fields.signed()


def _block(packets, placement, fixes, poses, vertices, triangles):
    centre, exponent = placement
    block = np.zeros((poses, vertices, 3))
    if packets:
        block = adaptive.decode(*packets, poses, vertices, triangles)
    block = np.ldexp(f32(block), exponent) + centre
    if fixes:
        fields = Fields(fixes)
        if pinned := fields.count():
            grid, stream = fields.f64(), Stream(fields.blob())
            if pinned & 1:
                _pin(block, grid, stream)
            if pinned & 2:
                _pin(block[::-1], grid, stream)
        _correct(block, Fields(fields.rest()))
    return block


def _pin(block, grid, stream):
    """Pin the first pose."""
    poses, vertices, _ = block.shape
    doubts = stream.symbols(SymbolModel(2), [0] * vertices * 3)
    offsets = stream.integers(IntegerModel(), [0] * vertices * 3)
    n = max(1, min(8, poses - 1))
    for at, (doubt, offset) in enumerate(zip(doubts, offsets, strict=True)):
        path = block[:, at // 3, at % 3]
        x = float(path[0])
        path[0] = pinned = (math.floor(x / grid + (0 if doubt else 0.5)) + offset) * grid
        for i in range(1, n):
            path[i] = float(path[i]) + (1 - i / n) * (pinned - x)


def _correct(block, fields):
    if not fields.data:
        return
    count, step, stream = fields.count(), fields.f32(), Stream(fields.rest())
    gaps = stream.naturals(IntegerModel(), [0] * count)
    flags = iter(stream.symbols(SymbolModel(2), [0] * gaps[1:].count(0)))
    repeats = [i > 0 and gap == 0 and next(flags) for i, gap in enumerate(gaps)]
    fresh = iter(stream.symbols(SymbolModel(27), [0] * (count - sum(repeats))))
    moves, sample, poses = [], -1, len(block)
    for gap, repeat in zip(gaps, repeats, strict=True):
        sample += gap + 1
        if not repeat:
            d = next(fresh)
        for axis, direction in enumerate((d // 9 - 1, d // 3 % 3 - 1, d % 3 - 1)):
            if direction:
                moves.append(((sample % poses, sample // poses, axis), direction))
    magnitudes = stream.naturals(IntegerModel(), [0] * len(moves))
    for (coordinate, direction), m in zip(moves, magnitudes, strict=True):
        block[coordinate] = float(block[coordinate]) + direction * (m + 1) * step


def _channel(fields, components, poses, patch):
    assert (fields.take(1), fields.text(), fields.count()) == (b"\0", "adaptive", 1)
    owners = list(patch.owners.values())
    triangles = [[owners.index(vertex) for vertex in corners] for corners in patch.triangles]
    groups = []
    for _ in range(0, components, 3):
        varies, n, fixes = fields.count(), fields.count(), fields.blob()
        placement, packets = _placement(fields), [fields.blob() for _ in range(n)]
        group = _block(packets, placement, fixes, poses if varies else 1, len(owners), triangles)
        groups.append(np.broadcast_to(group, (poses, len(owners), 3)))
    return np.concatenate(groups, axis=2)[..., :components]
