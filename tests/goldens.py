"""The golden files: bytes that were released once, each with what they must always decode to.

    python tools/dev.py python tests/goldens.py

writes those of `samples.py` and `frames_samples.py` that are missing. It never replaces one, and
neither should you.
"""

import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

import meshreel
from meshreel.reel.editing.cut import highest_levels
from meshreel.reel.reader import Reel

FOLDER = Path(__file__).parent / "golden"
LOWER_LEVELS = {"quality": 1, "detail": 2, "frame_step": 4}  # in the order of `Levels`
LAST_BITS = 2e-6  # the most `drift` between machines; a wrong symbol moves far more
_ANIMATED, _MOST_VALUES = ("positions", "normals", "colours", " f values"), 3000


def golden_files(pattern="*"):
    return sorted(FOLDER.glob(f"{pattern}.mreel"))


@cache  # machines often write the same bytes
def contents(data):
    """All that a file decodes to, as arrays by name, with its lower levels."""
    arrays, reel = {}, Reel(data)
    for number, track in enumerate(reel.tracks):
        whole = meshreel.decode(data, track=number)
        arrays |= {f"{number} {name}": values for name, values in _arrays(whole).items()}
        for (name, value), highest in zip(
            LOWER_LEVELS.items(), highest_levels(reel, track), strict=True
        ):
            if highest:
                lower = meshreel.decode(data, track=number, **{name: value})
                arrays[f"{number} {name} positions"] = lower.positions
                arrays[f"{number} {name} triangles"] = lower.triangles
    return arrays


def _expected(data):
    """The contents, with only some frames of a large array, to keep the repository small."""
    return {
        name: values[:: -1 - values.size // _MOST_VALUES] if name.endswith(_ANIMATED) else values
        for name, values in contents(data).items()
    }


def drift(path):
    """How far a file's lossy values are from its expected ones, in shares of their largest.

    Everything else, lossless positions included, must be equal to the bit.
    """
    found, largest = _expected(path.read_bytes()), 0.0
    with np.load(path.with_suffix(".npz")) as expected:
        for name, values in expected.items():
            assert (found[name].dtype, found[name].shape) == (values.dtype, values.shape), name
            if name.endswith(_ANIMATED) and not path.name.startswith("lossless"):
                size = np.abs(values).max() or 1  # a locator lies at its origin
                largest = max(largest, np.abs(found[name] - values).max() / size)
            else:
                assert found[name].tobytes() == values.tobytes(), name
    return largest


def _arrays(animation):
    recording = animation._recording
    track, mesh = recording.track, recording.track.mesh
    facts = animation.name, str(animation.fps), mesh.materials, sorted(mesh.notes.items())
    arrays = {
        "facts": np.array(repr(facts)),
        "face_sizes": mesh.face_sizes,
        "corners": mesh.corners,
    }
    for name in ("edges", "frame_numbers", "matrices", "positions", "normals", "colours"):
        if getattr(animation, name, None) is not None:
            arrays[name] = getattr(animation, name)
    for name in ("hidden", "jumps", "camera"):
        if getattr(track, name) is not None:
            arrays[name] = getattr(track, name)
    more = mesh.geometry, mesh.curve_sizes.tolist(), sorted(mesh.looks.items())
    more += track.metres_per_unit, sorted(track.notes.items()), track.shapes, track.is_shape
    arrays["more facts"] = np.array(repr(more))
    if isinstance(animation, meshreel.ChangingAnimation):
        return arrays | _end_to_end(recording.frames)
    for one in recording.attributes:
        arrays[_animated_name(one, one.frames)] = one.frames
    return arrays | {f"{one.domain} {one.kind} {one.name}": one.values for one in mesh.attributes}


def _animated_name(attribute, values):
    return f"{attribute.domain} {attribute.kind} {attribute.name} {values.dtype.kind} values"


def _end_to_end(frames):
    parts = defaultdict(list)
    for frame in frames:
        parts["counts"].append([frame.mesh.vertex_count, len(frame.mesh.face_sizes)])
        parts["positions"].append(frame.positions)
        for name in ("face_sizes", "corners", "loose_edges", "curve_sizes"):
            parts[name].append(getattr(frame.mesh, name))
        for one in frame.mesh.attributes:
            parts[_animated_name(one, one.values)].append(one.values)
    joined = {name: np.concatenate(values) for name, values in parts.items()}
    return joined | {"counts": joined["counts"].astype(np.int64)}


def write_missing(samples, folder=FOLDER):
    for sample in samples:
        path = folder / f"{sample.name}.mreel"
        if not path.exists():
            data = sample.encode()
            with path.with_suffix(".npz").open("xb") as file:
                np.savez_compressed(file, **_expected(data))
            path.write_bytes(data)
            yield path


if __name__ == "__main__":
    sys.path.insert(0, str(FOLDER.parent / "support"))
    from frames_samples import frames_samples
    from samples import samples

    for written in write_missing([*samples(), *frames_samples()]):
        print("wrote", written.name)
