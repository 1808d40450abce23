"""Small frames that each have their own geometry, for each path through `codecs/frames`."""

import itertools
from dataclasses import replace

import numpy as np
import scenes

from meshreel.core.calls import copied
from meshreel.core.frames import decoded_frames
from meshreel.core.structures import DOMAINS, TYPES
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.geometry.track import Frame

LIMIT = 2e-3
ATTRIBUTE_LIMITS = {"UVMap": 1e-4, "velocity": 0.02, "radius": 1e-4, "foam": 1e-3, "wide": 1e-3}


def mesh_frame(positions, faces, edges=None):
    return Frame(
        Mesh.from_faces(len(positions), faces, edges), np.float32(positions).reshape(-1, 3)
    )


def with_attributes(frame, *attributes):
    added = tuple(Attribute(*one) for one in attributes)
    return replace(frame, mesh=replace(frame.mesh, attributes=frame.mesh.attributes + added))


def ring(around=12, across=8, seed=0):
    """A bumpy torus of quads, triangles and hexagons, with its faces and vertices shuffled."""
    random = np.random.default_rng(seed)
    u, v = np.meshgrid(np.arange(around) / around, np.arange(across) / across, indexing="ij")
    tube = np.exp(2j * np.pi * v) * random.uniform(0.3, 0.32, u.shape)
    middle = (1 + tube.real) * np.exp(2j * np.pi * u)
    positions = np.dstack([middle.real, middle.imag, tube.imag]).reshape(-1, 3)
    numbers = random.permutation(around * across)
    grid = np.pad(numbers.reshape(around, across), (0, 2), "wrap").tolist()
    faces = []
    for i, j in itertools.product(range(around), range(0, across, 2)):
        (a, b, c), (d, e, f) = grid[i][j : j + 3], grid[i + 1][j : j + 3]
        ways = (
            [[a, d, e, f, c, b]],
            [[a, d, e, b], [b, e, f, c]],
            [[a, d, e], [a, e, b], [b, e, f, c]],
        )
        faces += ways[random.integers(3)]
    return mesh_frame(
        positions[np.argsort(numbers)], [faces[n] for n in random.permutation(len(faces))]
    )


def drop(cells=8, time=0.0):
    """A sphere as marching cubes leaves it: one face in each cell, with corners on its edges."""
    axis = np.linspace(-1.3, 1.3, cells + 1)
    nodes = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=3)
    field = np.linalg.norm(nodes - [0.1 * time, 0.03, 0.05], axis=3) - 1
    numbers, positions, by_cell = {}, [], {}
    for node in itertools.product(range(1, cells), repeat=3):
        for along, direction in itertools.product(range(3), (-1, 1)):
            step = np.eye(3, dtype=int)[along] * direction
            other = tuple(node + step)
            if field[node] < 0 <= field[other]:
                share = field[node] / (field[node] - field[other])
                numbers[node, other] = len(positions)
                positions.append(nodes[node] + share * (nodes[other] - nodes[node]))
                for shift in itertools.product((0, 1), repeat=2):
                    cell = np.minimum(node, other) - np.insert(shift, along, 0)
                    by_cell.setdefault(tuple(cell), []).append(numbers[node, other])
    positions, faces = np.array(positions), []
    for members in by_cell.values():
        centre = positions[members].mean(axis=0)
        spokes = positions[members] - centre
        angles = np.arctan2(spokes @ np.cross(centre, spokes[0]), spokes @ spokes[0])
        faces.append([members[n] for n in np.argsort(angles)])
    return mesh_frame(positions, faces)


def tangle(vertices=30, faces=50, seed=0):
    """Random faces: not a manifold, with repeated corners and faces, loose edges and points."""
    random = np.random.default_rng(seed)
    lists = [random.integers(0, vertices - 2, random.integers(3, 7)).tolist() for _ in range(faces)]
    lists += [lists[0], lists[0], lists[1][::-1]]
    return mesh_frame(random.normal(size=(vertices, 3)), lists, [[0, vertices - 2], [5, 3]])


def cut_open(frame, every=3):
    """The same surface with some faces on vertices of their own, as at the seams of a UV map."""
    mesh = frame.mesh
    is_cut = np.repeat(np.arange(len(mesh.face_sizes)) % every == 0, mesh.face_sizes)
    corners = np.where(is_cut, mesh.vertex_count + is_cut.cumsum() - 1, mesh.corners)
    positions = np.concatenate([frame.positions, frame.positions[mesh.corners[is_cut]]])
    used, corners = np.unique(corners, return_inverse=True)
    return Frame(Mesh(len(used), mesh.face_sizes, corners.astype(np.int32)), positions[used])


def halved(frame):
    """The same surface in two parts, each with its own vertices along the cut."""
    mesh = frame.mesh
    firsts = mesh.corners[mesh.face_sizes.cumsum() - 1]
    is_left = np.repeat(frame.positions[firsts, 0] < 0, mesh.face_sizes)
    used, corners = np.unique(2 * mesh.corners + is_left, return_inverse=True)
    return Frame(Mesh(len(used), mesh.face_sizes, np.int32(corners)), frame.positions[used // 2])


def dressed(frame):
    """The frame with attributes on every domain of a mesh, and of each size of value."""
    mesh, positions = frame.mesh, frame.positions
    faces = np.arange(len(mesh.face_sizes))[:, None]
    islands = np.repeat(faces % 3 == 0, mesh.face_sizes, axis=0)
    return with_attributes(
        frame,
        ("UVMap", "corner", "FLOAT2", positions[mesh.corners, :2] / 3 + islands),
        ("velocity", "point", "FLOAT_VECTOR", np.sin(positions[:, ::-1])),
        ("material_index", "face", "INT", np.int32(faces % 4 == 1)),
        ("sharp_face", "face", "BOOLEAN", faces >= 0),
        ("crease", "edge", "FLOAT", positions[mesh.edges].sum(axis=1)[:, :1]),
        ("paint", "corner", "BYTE_COLOR", np.uint8(np.abs(positions[mesh.corners]) * 50)),
        ("large", "point", "", np.int64(positions[:, :1] * 1e6) * 10**9),
        ("small", "point", "", np.int16(positions[:, 1:] * 99)),
        ("wide", "point", "", np.float64(positions[:, :1])),
    )


def sheet(side=6):
    """A level sheet, whose vertices lie on no grid."""
    cloth = scenes.flag(side, 4)
    return mesh_frame(cloth.positions[3] * [1, 1, 0] + 0.123, cloth.faces)


def sparks(frames=12, born=8, shuffled=False):
    """Particles with ids that live for 1 to 11 frames. The foam is missing from some frames."""
    random = np.random.default_rng(3)
    speeds, lives = (
        random.normal([0, 0, 3], 1, (frames * born, 3)),
        random.integers(1, 12, frames * born),
    )
    result = []
    for frame in range(frames):
        ages = frame - np.arange(frames * born) // born
        ids = np.flatnonzero((ages >= 0) & (ages < lives))
        ids = random.permutation(ids) if shuffled else ids
        age = ages[ids, None] / 24
        fall = np.array([0, 0, -9.8]) * age
        attributes = [
            ("id", "point", "INT", np.int32(7 * ids[:, None])),
            ("velocity", "point", "FLOAT_VECTOR", np.float32(speeds[ids] + fall)),
            ("radius", "point", "FLOAT", np.float32(0.01 + age / 50)),
            ("foam", "point", "FLOAT", np.float32(np.sin(40 * age + ids[:, None]))),
        ]
        points = Frame(
            Mesh(len(ids), geometry="points"), np.float32((speeds[ids] + fall / 2) * age)
        )
        result.append(with_attributes(points, *attributes[: 3 + (frame % 5 > 0)]))
    return result


def tuft(frames=10, strands=6):
    """Hair that sways and grows, and that loses a strand halfway."""
    result = []
    for frame in range(frames):
        ids = np.arange(strands)[(np.arange(strands) != 2) | (2 * frame < frames)]
        sizes = np.int32(3 + (ids + frame) // 4)
        owners, along = np.repeat(ids, sizes), np.concatenate([np.arange(n) for n in sizes]) / 5
        sway = along**2 * np.sin(frame / 3 + owners / 4)
        positions = np.float32(np.stack([owners / 9 + sway, sway / 2, -along], axis=1))
        hair = Frame(Mesh(len(positions), geometry="curves", curve_sizes=sizes), positions)
        radius = ("radius", "point", "FLOAT", np.float32(0.01 - along[:, None] / 200))
        result.append(with_attributes(hair, ("id", "curve", "INT", np.int32(ids[:, None])), radius))
    return result


def triangulated(frame):
    return mesh_frame(frame.positions, frame.mesh.triangles)


EMPTY = mesh_frame([], [])
SEGMENTS = {
    "polygons": lambda: [ring(), EMPTY, ring(9, 6, 1)],
    "grid": lambda: [drop(), drop(time=1)],
    "triangles": lambda: [dressed(halved(triangulated(one))) for one in (ring(), ring(7, 4))],
    "fine grid": lambda: [
        replace(one, positions=one.positions / 90) for one in (triangulated(drop()), drop(time=1))
    ],
    "level": lambda: [sheet(), sheet(5)],
    "tangle": lambda: [tangle(), tangle(12, 60, 1), mesh_frame([[0, 0, 1]], [])],
    "seams": lambda: [cut_open(ring()), cut_open(ring(7, 4), 1)],
    "dressed": lambda: [
        dressed(halved(ring())),
        ring(6, 4),
        dressed(cut_open(drop(5))),
        dressed(tangle()),
    ],
    "particles": sparks,
    "shuffled": lambda: sparks(6, shuffled=True),
    "hair": tuft,
}


def decode_frames(packets, count, template):
    """All that the core decodes from a segment's bare packets. `template` is an empty mesh."""
    for frame in decoded_frames(packets, count):
        shapes = {
            "face_sizes": frame.faces,
            "corners": frame.corners,
            "loose_edges": (frame.edges, 2),
            "curve_sizes": frame.curves,
        }
        indices = {
            name: copied(address, shape, np.int32)
            for address, (name, shape) in zip(frame.indices, shapes.items(), strict=True)
        }
        columns = frame.columns[: frame.column_count]
        values = [
            copied(one.values, (one.count, one.components), TYPES[one.type]) for one in columns
        ]
        attributes = tuple(
            Attribute(
                one.name.decode(errors="replace"),
                DOMAINS[one.domain],
                one.kind.decode(errors="replace"),
                own,
            )
            for one, own in zip(columns[1:], values[1:], strict=True)
        )
        yield Frame(
            replace(template, vertex_count=frame.vertices, attributes=attributes, **indices),
            values[0],
        )
