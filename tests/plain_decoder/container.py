"""docs/format.md: chunks, tracks, layouts and segments."""

import struct
import zlib
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from .animated import read_motion, read_shown, read_values
from .attributes import read_type
from .blocks import read_block, read_channel, read_placement
from .coding import Fields, IntegerModel, Stream, f32, static_pose
from .frames import read_frames
from .mesh import read_extensions, read_mesh

KEY_LENGTHS = {b"MESH": 1, b"TRAK": 1, b"LAYT": 1, b"SEGM": 3}
COMPONENTS = {"normals": 3, "colours": 4}


def read_tracks(data):
    """Each track, with its mesh, its `channels`, and its `frames`: a mesh with positions each."""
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
            mesh, layout = meshes[body.count()], body.count()
            layout = _layout(Fields(layouts[layout]), mesh) if mesh.vertices else None
            _segment(body, tracks[key[0]], key[1], key[2], mesh, layout, chunks)
        else:
            assert tag[:1].islower()
    return [tracks[number] for number in sorted(tracks)]


def _chunks(data):
    """(tag, key, fields after the key) of each chunk, once the index is seen to agree."""
    assert data[:8] == bytes.fromhex("89 4D 52 45 45 4C 0D 0A")
    assert data[8:10] in (b"\1\0", b"\2\0")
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
    more = read_extensions(body)
    track.vertex_counts = more[1].table("<u4").tolist() if 1 in more else [vertices] * frames
    track.unit = more[2].f64() if 2 in more else None
    track.matrices = read_motion(more[3], frames) if 3 in more else track.matrices
    notes = more.get(4, Fields(b"\0"))
    track.notes = {notes.text(): notes.text() for _ in range(notes.count())}
    track.flags = more[5].table("u1").tolist() if 5 in more else [0] * frames
    track.is_locator, track.camera = 6 in more, None
    if track.is_locator and more[6].count():
        track.camera = np.broadcast_to(more[6].table("<f4").reshape(14, -1).T, (frames, 14))
    shapes = more.get(7, Fields(b"\0\0"))
    track.is_shape, track.shapes = shapes.count(), [shapes.text() for _ in range(shapes.count())]
    track.frames = [None] * frames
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


def _segment(body, track, first, frames, mesh, layout, chunks):
    def pack(size):
        tag, _, packet = next(chunks) if size else (b"PACK", None, Fields(b""))
        assert (tag, len(packet.data)) == (b"PACK", size)
        return packet.data

    poses, blocks, shown = body.count(), body.count(), read_shown(body, frames)
    positions, span = np.full((frames, mesh.vertices, 3), np.nan, f32), slice(first, first + frames)
    patches = layout.patches if layout else []
    assert blocks == len(patches)
    for patch in patches:
        assert body.text() == "adaptive"
        version, placement = body.count(), read_placement(body)
        listed = [[body.count() for _ in range(4)] for _ in range(body.count())]
        packets = [pack(size) for _quality, _detail, _rate, size in listed]
        fixes = pack(body.count())
        block = read_block(
            version, packets, placement, fixes, poses, patch.vertices, patch.triangles
        )
        for member, owner in patch.owners.items():
            positions[:, member] = block[shown, owner]
        for values in track.channels.values():
            channel = read_channel(Fields(pack(body.count())), values.shape[2], poses, patch)
            values[span, patch.members] = channel[shown]

    more = read_extensions(body)
    if own := more.get(3):
        assert own.count() == 1
        stored = read_frames([pack(own.count()) for _ in range(own.count())], poses)
        track.frames[span] = [SimpleNamespace(**vars(mesh) | stored[pose]) for pose in shown]
        return
    for vertex, place in layout.still.items():
        positions[:, vertex] = place
    listed, animated = more.get(1, Fields(b"\0")), []
    for _ in range(listed.count()):
        attribute = read_type(listed, mesh)
        values = read_values(Fields(pack(listed.count())), attribute, mesh, frames)
        animated.append((attribute, values))
    for i, pose in enumerate(positions):
        own = [
            SimpleNamespace(**vars(attribute), values=values[i]) for attribute, values in animated
        ]
        frame = vars(mesh) | {"positions": pose, "attributes": mesh.attributes + own}
        track.frames[first + i] = SimpleNamespace(**frame)
