"""Files for Godot to draw, each with the plain triangles that it should show at some time."""

from dataclasses import dataclass, field, replace

import changing
import numpy as np
import scenes
from godot_project import y_up

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.geometry.mesh import Attribute, Mesh
from meshreel.geometry.track import Frame

GREY = 0.8


@dataclass(frozen=True)
class Case:
    stem: str
    frame: float
    positions: np.ndarray
    triangles: np.ndarray
    colours: np.ndarray | float = GREY
    uvs: np.ndarray | None = None
    settings: dict = field(default_factory=dict)
    is_baked: bool = False
    normals: np.ndarray | None = None  # Without them it is shaded smooth.
    eye: tuple | None = None  # Without it the camera frames the triangles.

    def given(self, title):
        """For pictures.gd: each corner's position, normal and colour, clockwise and with Y up."""
        points, corners = y_up(self.positions), self.triangles[:, ::-1].reshape(-1)
        a, b, c = points[self.triangles.T]
        normals = np.zeros_like(points)
        np.add.at(normals, self.triangles, np.cross(b - a, c - a)[:, None])
        normals = normals if self.normals is None else y_up(self.normals)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
        rows = np.hstack([points, normals, np.broadcast_to(self.colours, points.shape)])
        return {
            "title": title,
            "stem": self.stem,
            "time": self.frame / 24,
            "corners": rows[corners].tolist(),
            "uvs": [] if self.uvs is None else self.uvs[corners].tolist(),
            "settings": self.settings,
            "is_baked": self.is_baked,
            "eye": y_up(np.array(self.eye)).tolist() if self.eye else [],
        }


def copies(shapes, triangles):
    """(copies, vertices, 3) as one mesh."""
    offsets = shapes.shape[1] * np.arange(len(shapes))[:, None, None]
    return shapes.reshape(-1, 3), (triangles + offsets).reshape(-1, 3)


def lathe(radii, heights, sides=16):
    """A surface round the Z axis, from the bottom up."""
    turn = np.exp(2j * np.pi * np.arange(sides) / sides) * np.asarray(radii)[:, None]
    points = np.dstack([turn.real, turn.imag, np.repeat(np.c_[heights], sides, 1)]).reshape(-1, 3)
    ring, side = np.mgrid[: len(radii) - 1, :sides].reshape(2, -1)
    a, b = sides * ring + side, sides * ring + (side + 1) % sides
    return points, np.vstack([np.c_[a, b, b + sides], np.c_[a, b + sides, a + sides]])


def ribbons(centres, radius, eye):
    """Upright strands of two points each, as strips that face the eye and are shaded as round."""
    facing = (eye - centres) * [1, 1, 0]
    facing /= np.linalg.norm(facing, axis=-1, keepdims=True)
    outwards = np.cross([0, 0, 1], facing)[..., None, :] * [[-1], [1]]
    strips = (centres[..., None, :] + radius * outwards).reshape(-1, 4, 3)
    normals = (0.6 * facing[..., None, :] + 0.8 * outwards).reshape(-1, 3)
    return *copies(strips, np.array([[0, 1, 3], [0, 3, 2]])), normals


def travelling():
    """A flag that soon leaves its first bounds, with colours that change and UVs that slide."""
    cloth, time = scenes.flag(16, 12), np.arange(12)[:, None, None]
    positions = cloth.positions + time * [2, 0, 0]
    flat = cloth.positions[0, :, :2]
    colours = np.dstack([(flat + time / 12) % 1.01 * 0.9, np.ones((12, 256, 2)) * [0.2, 1]])
    uvs = flat + time * [0, 0.03]
    attributes = {"UVMap": ("corner", uvs[:, np.ravel(cloth.faces)])}
    return Animation(positions, cloth.faces, colours=colours, attributes=attributes), uvs


def files_and_cases():
    flag, uvs = travelling()
    pool, (swarm, ring) = changing.spreading(8, 6), changing.scattered((4, 9, 6, 5))
    piece = changing.piece(12)
    places = np.random.default_rng(0).uniform(size=(3, 6, 3))
    radii, tints = np.linspace(0.08, 0.2, 6), np.c_[places[0], np.ones(6)]
    values = (
        Attribute("radius", "point", "FLOAT", np.float32(radii[:, None])),
        Attribute("Color", "point", "FLOAT_COLOR", np.float32(tints)),
    )
    spray = [
        Frame(Mesh(6, attributes=values, geometry="points"), np.float32(one)) for one in places
    ]
    roots = np.c_[np.arange(4) / 3, np.zeros((4, 2))]
    strands = (roots[:, None] + np.outer([0, 0.5, 1], [0, 0, 1])).reshape(-1, 3)
    hair = [
        Geometry(
            strands + np.array([n, 0, 0]),
            curve_sizes=[3] * 4,
            attributes={"radius": np.full(12, 0.08)},
        )
        for n in range(3)
    ]
    files = {
        "travelling": meshreel.encode(flag, max_error=1e-4),
        "pool": meshreel.encode(pool, max_error=1e-4),
        "swarm": changing.written([swarm, ring])[0],
        "piece": changing.written([piece])[0],
        "spray": changing.written([changing.recorded(spray)])[0],
        "hair": meshreel.encode(ChangingAnimation(hair), max_error=1e-4),
    }

    def between(values):
        return (values[8] + values[9]) / 2

    cloth = Case(
        "travelling", 8.5, between(flag.positions), flag.triangles, between(flag.colours)[:, :3]
    )
    shape, matrix = ring.frame(0), piece.track.matrices[10]
    rings = changing.realized(swarm.frame(2), shape).reshape(6, -1, 3)
    rigid = Case(
        "piece", 10, shape.positions @ matrix[:3, :3].T + matrix[:3, 3], shape.mesh.triangles
    )
    angles = np.linspace(0.01, np.pi - 0.01, 10)
    ball, ball_triangles = lathe(np.sin(angles), -np.cos(angles))
    balls = copies(places[2, :, None] + radii[:, None, None] * ball, ball_triangles)
    tube, tube_triangles = lathe([0.08] * 3, [0, 0.5, 1])
    tubes = copies(roots[:, None] + tube + [2, 0, 0], tube_triangles)
    eye = (3.2, -1, 1.3)
    *strips, leaning = ribbons(roots[:, None] + [[2, 0, 0], [2, 0, 1]], 0.08, eye)
    return files, {
        "cloth": cloth,
        "bumps": replace(cloth, uvs=between(uvs)),
        "liquid": Case("pool", 6, pool.frames[6].positions, pool.frames[6].triangles),
        "piece": rigid,
        "instances": Case("swarm", 2, *copies(rings, shape.mesh.triangles)),
        "particles": Case("spray", 2, *balls, np.repeat(tints[:, :3], len(ball), 0)),
        "tubes": Case("hair", 2, *tubes, settings={"strand_sides": 16}),
        "ribbons": Case("hair", 2, *strips, settings={"strand_sides": 2}, normals=leaning, eye=eye),
        "baked cloth": replace(cloth, colours=flag.colours[0, :, :3], is_baked=True),
        "baked piece": replace(rigid, is_baked=True),
    }
