"""`meshreel vat`, with its files played as the manual describes them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
from command import fails, reel_of, run
from gltf_files import Glb, node
from rigs import Y_UP
from scipy.spatial import KDTree
from vat_files import changing_track, flag_and_shards, store, true_corners

from meshreel.formats.exr import read_exr
from meshreel.formats.files import load

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def exported(recordings, *flags):
    """What the file holds, and all that the command said."""
    store(recordings)
    result = run("vat", "in.mreel", "out", *flags)
    assert result.code == 0, result.err
    return load(["in.mreel"]), result.out + result.err


def played(name, frame):
    """(corners, 6) positions and normals with Z up, without the triangles that have shrunk away."""
    info = json.loads(Path(f"out/{name}-remap_info.json").read_text())
    glb, image = Glb(f"out/{name}_vat.glb"), read_exr(f"out/{name}_vat.exr").astype(float)
    (height, width, _), primitives = image.shape, glb.json["meshes"][0]["primitives"]
    corners = np.concatenate([glb.values(one["indices"])[:, 0] for one in primitives]).astype(int)
    rest, uvs = (glb.values(glb.primitive["attributes"][n]) for n in ("POSITION", "TEXCOORD_1"))
    if remap := info.get("os-remap"):
        x, y = (uvs[corners] * (width, height)).astype(int).T
        rest, y = rest[corners] @ Y_UP, y + frame
    else:
        lookup, remap = read_exr(f"out/{name}_triangles.exr").astype(int), info["liquid-remap"]
        row, count, first = lookup.reshape(-1, 3)[frame]
        numbers = (uvs[corners] * 4096).astype(int) @ (1, 4096)
        y, x = np.divmod(lookup[row:].ravel()[numbers[numbers < 3 * count]], width)
        rest, y = np.zeros(3), y + first
    positions = rest + remap["Min"] + image[y, x] * np.subtract(remap["Max"], remap["Min"])
    found = np.hstack([positions, 2 * image[y + height // 2, x] - 1]).reshape(-1, 3, 6)
    return found[np.ptp(found[..., :3], axis=1).max(axis=1) > 0.02].reshape(-1, 6)


def largest_error(names, recordings):
    """Of any position. The triangles, their windings and their normals must be right."""
    errors = [0]
    for frame in range(len(recordings[0].track.frame_numbers)):
        found = np.concatenate([played(name, frame) for name in names])
        truth = true_corners(recordings, frame)
        assert found.shape == truth.shape
        if len(truth):
            # A corner is known by its own place and that of the next one in its triangle.
            keys = [
                np.hstack([one, np.roll(one.reshape(-1, 3, 6), 1, 1).reshape(-1, 6)[:, :3]])
                for one in (truth, found)
            ]
            gaps = keys[1] - keys[0][KDTree(keys[0]).query(keys[1])[1]]
            assert np.abs(gaps[:, 3:6]).max() < 2e-3
            errors.append(np.linalg.norm(gaps[:, [[0, 1, 2], [6, 7, 8]]], axis=2).max())
    return max(errors)


def told_error(said):
    units = {"m": 1, "mm": 1e-3, "um": 1e-6}
    return max(float(n) * units[unit] for n, unit in re.findall(r"up to (\S+) (\w+)", said))


@pytest.mark.parametrize(("limit", "kind"), [(0.02, np.float16), (1e-4, np.float32)])
def test_moving_objects_become_one_mesh_whose_precision_follows_the_limit(limit, kind):
    recordings, said = exported(flag_and_shards(), "--max-error", limit)
    assert read_exr("out/in_vat.exr").dtype == kind
    assert 0.99 * largest_error(["in"], recordings) <= told_error(said) <= limit
    assert told_error(said) == pytest.approx(largest_error(["in"], recordings), rel=0.2)
    materials = [one["name"] for one in Glb("out/in_vat.glb").json["materials"]]
    assert materials == ["Default", "Red", "Blue"]
    glb = Glb("out/in_vat.glb")
    for one in glb.json["meshes"][0]["primitives"]:  # even what is hidden at first has an area
        corners = glb.values(one["attributes"]["POSITION"])[glb.values(one["indices"]).astype(int)]
        assert np.ptp(corners.reshape(-1, 3, 3), axis=1).any(axis=1).all()


def test_a_mesh_that_one_texture_cannot_hold_is_split():
    recordings, said = exported(flag_and_shards(16), "--texture-size", 64)
    names = [one.name.removesuffix("_vat.exr") for one in Path("out").glob("*.exr")]
    assert len(names) > 1
    assert f"becomes {len(names)} meshes" in said
    assert max(max(read_exr(f"out/{name}_vat.exr").shape) for name in names) == 64
    assert largest_error(names, recordings) <= 1e-3
    assert "in_1" in exported(flag_and_shards(16))[1].partition("also has")[2]


def test_a_liquid_gets_a_lookup_of_its_triangles_and_other_tracks_are_named():
    liquid = changing_track(changing.spreading, "Wave")
    spray = changing_track(changing.fountain, "Spray")
    (liquid, _, *others), said = exported([liquid, spray, *flag_and_shards()])
    assert largest_error(["in_Wave"], [liquid]) <= 1.01 * told_error(said.splitlines()[0])
    assert largest_error(["in"], others) <= told_error(said) * 1.01 <= 1.01e-3
    assert "objects without faces ('Spray')" in said
    assert Path("out/meshreel_liquid.gdshader").exists()
    assert not any(node("validate.js", *Path("out").glob("*.glb")).values())


def test_lengths_become_metres():
    flag = flag_and_shards()[0]
    (flag,), _ = exported([replace(flag, track=replace(flag.track, metres_per_unit=3.0))])
    reach = np.abs(true_corners([flag], 5)[:, :3]).max()
    assert np.abs(played("in", 5)[:, :3]).max() == pytest.approx(3 * reach, abs=3e-3)


def test_instances_become_copies():
    _, said = exported(changing.scattered())
    assert "topology" not in said
    assert len(played("in", 0))


def test_what_cannot_fit_is_refused_and_leaves_nothing():
    reel_of(scenes.flag(4, 40))
    assert "holds 32 frames" in fails("vat", "in.mreel", "out", "--texture-size", 64)
    store([changing_track(changing.spreading, "Wave", 20)])
    assert "a size of 128" in fails("vat", "in.mreel", "out", "--texture-size", 64)
    store([changing_track(changing.fountain, "Spray")])
    assert "need faces" in fails("vat", "in.mreel", "out")
    assert not Path("out").exists()
