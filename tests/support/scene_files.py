"""Writing and reading small Alembic and USD files in tests."""

from pathlib import Path

from meshreel.formats.files import load, save


def tracks_of(path, **settings):
    return {one.track.name: one for one in load([path], **settings)}


def through(suffix, *recordings):
    save(f"out{suffix}", recordings)
    return tracks_of(f"out{suffix}")


def world(recording, index):
    return recording.track.to_world(recording.frame(index).positions[None], index)[0]


def z_up(vectors):
    return vectors[:, [0, 2, 1]] * (1, -1, 1)


def usda(body, head=""):
    Path("in.usda").write_text(f'#usda 1.0\n(\nupAxis = "Z"\n{head}\n)\n{body}')
    return "in.usda"


TRIANGLE = "int[] faceVertexCounts = [3]\nint[] faceVertexIndices = [0, 1, 2]\n"
STILL = TRIANGLE + "point3f[] points = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]\n"
