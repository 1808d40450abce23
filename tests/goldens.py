"""The golden files: bytes that were released once, each with what they must always decode to.

    python tools/dev.py python tests/goldens.py

writes those of `samples.py` that are missing. It never replaces one, and neither should you.
"""

import sys
from pathlib import Path

import numpy as np

import meshreel
from meshreel.formats.mreel.reader import Reel
from meshreel.geometry.animation import recording_of

FOLDER = Path(__file__).parent / "golden"
LOWER_LEVELS = {"quality": 1, "detail": 2, "frame_step": 4}


def golden_files(pattern="*"):
    return sorted(FOLDER.glob(f"{pattern}.mreel"))


def contents(data):
    """All that a file decodes to, as arrays by name. A lower level counts where it differs."""
    arrays = {}
    for track in range(len(Reel(data).tracks)):
        whole = meshreel.decode(data, track=track)
        arrays |= {f"{track} {name}": values for name, values in _arrays(whole).items()}
        for level, value in LOWER_LEVELS.items():
            lower = meshreel.decode(data, track=track, **{level: value})
            step = value if level == "frame_step" else 1
            if not np.array_equal(lower.positions, whole.positions[::step]):
                arrays[f"{track} {level} positions"] = lower.positions
                arrays[f"{track} {level} triangles"] = lower.triangles
    return arrays


def _arrays(animation):
    mesh = recording_of(animation).track.mesh
    facts = animation.name, str(animation.fps), mesh.materials, sorted(mesh.notes.items())
    arrays = {
        "facts": np.array(repr(facts)),
        "face_sizes": mesh.face_sizes,
        "corners": mesh.corners,
    }
    for name in ("edges", "frame_numbers", "matrices", "positions", "normals", "colours"):
        if getattr(animation, name) is not None:
            arrays[name] = getattr(animation, name)
    return arrays | {f"{one.domain} {one.kind} {one.name}": one.values for one in mesh.attributes}


def write_missing(samples, folder=FOLDER):
    for sample in samples:
        path = folder / f"{sample.name}.mreel"
        if not path.exists():
            data = sample.encode()
            with path.with_suffix(".npz").open("xb") as file:
                np.savez_compressed(file, **contents(data))
            path.write_bytes(data)
            print("wrote", path.name)


if __name__ == "__main__":
    sys.path.insert(0, str(FOLDER.parent))
    from samples import samples

    write_missing(samples())
