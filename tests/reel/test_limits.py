"""Small files that claim enormous sizes, read in a child process with little memory."""

import json
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes
from fuzzing import chunks_of, sealed
from mesh_files import PLY, binary_ply, npz_claiming

import meshreel
from meshreel import MeshReelError, _limits
from meshreel._limits import (
    MAX_CORNERS,
    MAX_FILE_FRAMES,
    MAX_FRAMES,
    MAX_SEGMENT_POSES,
    MAX_SEGMENT_SAMPLES,
    MAX_VERTICES,
)
from meshreel.codecs.entropy.packing import Packer
from meshreel.codecs.registry import codecs

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")

CAPPED_READER = """
import json, pathlib, resource, sys
import scipy.fft, scipy.linalg, scipy.sparse.linalg, scipy.spatial
import meshreel, meshreel.formats.files, meshreel.codecs.registry
meshreel.codecs.registry.codecs()
in_use = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + int(sys.argv[1]),) * 2)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
outcomes = []
for path in map(pathlib.Path, sys.argv[2:]):
    try:
        if path.suffix == ".mreel":
            outcomes.append(f"read {meshreel.decode(path.read_bytes()).positions.shape}")
        else:
            outcomes.append(f"read {meshreel.formats.files.load([path])[0].positions.shape}")
    except meshreel.MeshReelError as error:
        outcomes.append(str(error))
print(json.dumps(outcomes))
"""


def read_under_caps(folder, files, megabytes):
    """What came of each (name, bytes). Any other exception fails."""
    paths = [folder / f"{number} {name}" for number, (name, _) in enumerate(files)]
    for path, (_, data) in zip(paths, files, strict=True):
        assert len(data) < 10_000
        path.write_bytes(data)
    command = [sys.executable, "-P", "-c", CAPPED_READER, f"{megabytes}000000", *paths]
    # Each thread's stack and heap count against the cap, and their number follows the machine.
    counts = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MESHREEL_THREADS"]
    one_thread = os.environ | dict.fromkeys(counts, "1")
    child = subprocess.run(command, capture_output=True, text=True, env=one_thread)
    assert child.returncode == 0, child.stderr
    return json.loads(child.stdout)


def reel(vertices=1, frames=1, faces=0, tracks=1, codec="adaptive", fps=24, attribute=None):
    """A file of one block whose range-coded streams are empty, and so read as zeros for ever."""
    mesh = Packer().raw(b"MESH").count(0, vertices, faces, 0, 3, 0, 0, attribute is not None)
    roles = np.full(vertices if vertices <= MAX_VERTICES else 1, 2, np.uint16)
    layout = Packer().raw(b"LAYT").count(0).float64(1).table(roles, np.uint16, quickly=True)
    parts = [mesh.raw(attribute or b""), layout]
    packet = Packer().float32(1, 1).count(min(3 * frames, max(vertices, 3)), 24, 10, 10, 1).finish()
    for number in range(tracks):
        track = Packer().raw(b"TRAK").count(number).text("Bomb").count(0, fps, 1).text(codec)
        track.float64(-1).count(3, 0, frames, 1).float64(0, 1).count(0)
        segment = Packer().raw(b"SEGM").count(number, 0, frames, 0, 0, frames, 1, 0).text(codec)
        segment.count(1).float32(0, 0, 0).count(0, 1, 0, 0, 0, len(packet), 0)
        parts += [track, segment, Packer().raw(b"PACK").raw(packet)]
    return "claim.mreel", sealed([part.finish() for part in parts])


def pc2(vertices, frames):
    return "claim.pc2", b"POINTCACHE2\0" + struct.pack("<iiffi", 1, vertices, 0, 1, frames)


def ply(text, old, new):
    return "claim.ply", (text.encode() if isinstance(text, str) else text).replace(old, new)


def assert_outcomes(outcomes, patterns):
    for outcome, pattern in zip(outcomes, patterns, strict=True):
        assert re.search(pattern, outcome), (outcome, pattern)


@linux_only
def test_a_file_that_claims_too_much_is_refused_before_it_takes_memory(tmp_path):
    wide = Packer().text("a").text("FLOAT").count(0, 11, 65535, 0).blob(bytes(20)).finish()
    claims = [
        (reel(3, 2), r"^read \(2, 3, 3\)"),  # so it is the claims that the others are refused for
        (reel(vertices=MAX_VERTICES + 1), "50,000,001 vertices is outside"),
        (reel(frames=MAX_FRAMES + 1), "10,000,001 frames is outside"),
        (reel(faces=MAX_CORNERS // 3 + 1), "face corners is outside"),
        (reel(frames=MAX_SEGMENT_POSES + 1), "16,385 poses in one segment is outside"),
        (reel(MAX_SEGMENT_SAMPLES // 1000 + 1, 1000), "vertex-frames in one segment is outside"),
        (
            reel(frames=MAX_FRAMES, tracks=MAX_FILE_FRAMES // MAX_FRAMES + 1),
            "all tracks is outside",
        ),
        (reel(fps=2**62), "frame rate"),
        (pc2(2**31 - 1, 1), "vertices is outside"),
        (pc2(1, 2**31 - 1), "frames is outside"),
        (("claim.mdd", struct.pack(">ii", 2**31 - 1, 1)), "frames is outside"),
        (("claim.mdd", struct.pack(">ii", 1, -1)), "vertices is outside"),
        (("claim.obj", b"v 0 0 0\nf 1 1 99999999999\n"), "Cannot read"),
        # These are within the limits, but claim more than their bytes can hold.
        (reel(faces=MAX_CORNERS // 3), "cut short"),
        (reel(1000, attribute=wide), "more data than it can hold"),
        (pc2(MAX_VERTICES, MAX_FRAMES), "cut short"),
        (("claim.mdd", struct.pack(">ii", MAX_FRAMES, MAX_VERTICES)), "cut short"),
        (("claim.npz", npz_claiming((MAX_FRAMES, MAX_VERTICES, 3))), "not as long as its shape"),
        *[
            (ply(form, old, old[:-1] + new), "cut short|outside")
            for form in (PLY, binary_ply("<"))
            for old in (b"vertex 5", b"face 2")
            for new in (b"50000000", b"9" * 30)
        ],
    ]
    files, patterns = zip(*claims, strict=True)
    outcomes = read_under_caps(tmp_path, files, megabytes=100)
    assert_outcomes(outcomes, patterns)
    assert not any("memory" in outcome for outcome in outcomes)


def test_frames_count_even_in_tracks_that_have_no_segments():
    parts = chunks_of(reel(frames=1, tracks=11)[1])
    track = Packer().count(1, 1).float64(0, 1).finish()
    longer = Packer().count(MAX_FRAMES, 1).float64(0, 1).finish()
    parts = [part.replace(track, longer) for part in parts if part[:4] != b"SEGM"]
    with pytest.raises(MeshReelError, match="110,000,000 frames in all tracks"):
        meshreel.decode(sealed(parts), partial=True)


def test_the_encoder_writes_no_segment_that_a_reader_would_refuse():
    long = meshreel.Animation(scenes.wander(1, MAX_SEGMENT_POSES + 1))
    with pytest.raises(MeshReelError, match="poses in one segment"):
        meshreel.encode(long, segment_frames=10**6)


@linux_only
def test_a_file_that_claims_the_most_allowed_ends_in_a_message_when_memory_is_short(tmp_path):
    largest = [
        reel(MAX_VERTICES, MAX_SEGMENT_SAMPLES // MAX_VERTICES),
        reel(MAX_SEGMENT_SAMPLES // MAX_SEGMENT_POSES, MAX_SEGMENT_POSES),
        *[reel(1_000_000, 500, codec=name) for name in codecs()],
        reel(frames=MAX_FRAMES),
    ]
    outcomes = read_under_caps(tmp_path, largest, megabytes=250)
    assert_outcomes(outcomes, ["not enough memory|is damaged|is outside"] * len(largest))


@linux_only
def test_the_longest_segment_of_a_small_mesh_takes_little_memory(tmp_path):
    outcomes = read_under_caps(tmp_path, [reel(3, MAX_SEGMENT_POSES)], megabytes=250)
    assert outcomes == [f"read ({MAX_SEGMENT_POSES}, 3, 3)"]


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
    for name, value in vars(_limits).items():
        assert not name.startswith("MAX_") or f"| {value:,} |" in page
