"""Skinned .glb and USD files, as three.js, OpenUSD and the validators see them."""

import re
from dataclasses import replace

import changing
import numpy as np
import pytest
import scenes
from command import fails, reel_of, succeeds
from gltf_files import Glb, node
from rigs import Y_UP, carried, distance, shards, world

from meshreel import Animation
from meshreel.formats.files import load, save
from meshreel.formats.protocol import BoneOptions, GltfOptions
from meshreel.formats.rigging import debris
from meshreel.formats.shading import ShadingNormals
from meshreel.geometry.animation import recording_of
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.joining import moved
from meshreel.skinning import fitting
from meshreel.skinning.fitting import Budget

pytestmark = pytest.mark.usefixtures("in_empty_folder")

TURNING = changing.tumbling(9)[3:]
CARRIERS = {
    "turning": TURNING,
    "mirrored": TURNING * (-2, 1, 1, 1),
    "swelling": TURNING * (1 + np.outer(np.linspace(0, 0.5, 6), [1, 0, 0, 0]))[:, None],
}


@pytest.fixture(autouse=True)
def few_rounds(monkeypatch):
    monkeypatch.setattr(fitting, "_ROUNDS", 6)


def skinned(path, recordings, bones=5, **settings):
    """What was said."""
    said = []
    save(path, recordings, notify=said.append, bones=BoneOptions(Budget(bones)), **settings)
    return "\n".join(said)


def told_error(said):
    number, unit = re.search(r"error of up to (\S+) (\w+)", said).groups()
    return float(number) * {"m": 1, "mm": 1e-3, "um": 1e-6}[unit]


def in_three_js(path, track, offset=0):
    """(frames, corners, 3), with Z up."""
    return node("skin.js", path, *(track.frame_numbers + offset) / float(track.fps)) @ Y_UP


def in_usd(path):
    """The frames of each mesh in world space, as OpenUSD skins it."""
    return [
        [
            moved(one.frame(n), np.eye(4) if one.track.matrices is None else one.track.matrices[n])
            for n in range(len(one.track.frame_numbers))
        ]
        for one in load([path])
        if not one.track.is_shape
    ]


@pytest.mark.parametrize("carrier", CARRIERS)
def test_three_js_finds_the_error_that_was_told_and_faces_point_outward(carrier):
    flag = carried(CARRIERS[carrier])
    error = told_error(skinned("a.glb", [flag]))
    shown = in_three_js("a.glb", flag.track).reshape(6, -1, 3, 3)
    true = [moved(flag.frame(n), flag.track.matrices[n]) for n in range(6)]
    true = np.array([one.positions[one.mesh.triangles] for one in true])
    assert np.linalg.norm(shown - true, axis=3).max() == pytest.approx(error, rel=0.01)
    assert error < 0.03 * np.linalg.norm(np.ptp(true[0], axis=(0, 1)))


@pytest.mark.parametrize("carrier", CARRIERS)
def test_usd_finds_the_error_that_was_told_and_normals_follow(carrier):
    flag = carried(CARRIERS[carrier])
    error, (frames,) = told_error(skinned("a.usdz", [flag], 8)), in_usd("a.usdz")
    shown = np.array([frame.positions for frame in frames])
    assert np.linalg.norm(shown - world(flag), axis=2).max() == pytest.approx(error, rel=0.01)
    true = [ShadingNormals().of(moved(flag.frame(n), flag.track.matrices[n])) for n in range(6)]
    cosines = np.sum(np.multiply(true, [ShadingNormals().of(one) for one in frames]), axis=2)
    assert np.degrees(np.arccos(cosines.clip(max=1))).mean() < 8


def test_keys_blend_well_between_frames():
    dense = recording_of(scenes.flag(8, 24))
    halved = replace(dense, track=dense.track.at(slice(0, 24, 2)), positions=dense.positions[::2])
    error = told_error(skinned("a.glb", [halved]))
    corners = dense.positions[:, dense.track.mesh.triangles.ravel()]
    straight = np.linalg.norm((corners[:-2:2] + corners[2::2]) / 2 - corners[1:-1:2], axis=2).max()
    between = in_three_js("a.glb", halved.track, 1)[:-1]
    assert np.linalg.norm(between - corners[1:-1:2], axis=2).max() < error + straight


@pytest.mark.parametrize("options", [{}, {"meshopt": True}], ids=str)
def test_morph_targets_take_what_the_bones_leave(options):
    flag = carried(TURNING)
    limits = {flag.track.name: 1e-3}
    said = skinned("a.glb", [flag], 2, limits=limits, gltf=GltfOptions(**options))
    assert re.search(r"2 bones and \d+ morph targets", said)
    true = world(flag)[:, flag.track.mesh.triangles.ravel()]
    error = np.linalg.norm(in_three_js("a.glb", flag.track) - true, axis=2).max()
    assert error <= 1e-3
    assert error == pytest.approx(told_error(said), abs=1e-5)


def test_morph_targets_reach_into_a_twist_that_flattens_the_bones_blend():
    x, y = (one.ravel() for one in np.meshgrid(*[np.linspace(-1, 1, 12)] * 2))
    turn = np.pi * np.linspace(0, 1, 16)[:, None] * (x + 1)
    twisted = np.stack([x + 0 * turn, y * np.cos(turn), y * np.sin(turn)], axis=2)
    ribbon = recording_of(Animation(twisted, scenes.flag(12, 16).faces))
    assert told_error(skinned("a.glb", [ribbon], 3, limits={"Mesh": 2e-3})) <= 2e-3


def test_blend_shapes_take_what_the_bones_leave():
    flag = carried(TURNING)
    skinned("a.usda", [flag], 2, limits={flag.track.name: 1e-3})
    shown = [frame.positions for frame in in_usd("a.usda")[0]]
    assert np.linalg.norm(shown - world(flag), axis=2).max() <= 1e-3


@pytest.mark.parametrize(("most", "meshes"), [(254, 1), (4, 2)])
def test_debris_is_one_mesh_with_a_draw_call_for_each_material(most, meshes, monkeypatch):
    monkeypatch.setattr(debris, "MOST_BONES", most)
    pieces = shards(5)
    assert told_error(skinned("a.glb", pieces)) < 1e-5
    content = Glb("a.glb").json
    assert [len(mesh["primitives"]) for mesh in content["meshes"]] == [2] * meshes
    assert max(len(skin["joints"]) for skin in content["skins"]) == min(most, 6)

    skinned("a.usdc", pieces)
    usd = [
        np.concatenate([m.positions for m in one]) for one in zip(*in_usd("a.usdc"), strict=True)
    ]
    usd = usd[:3] + usd[-5:]  # between them lie the keys on which a piece appears
    for played in (in_three_js("a.glb", pieces[0].track), usd):
        for frame, shown in enumerate(played):
            true = [world(one)[frame] for one in pieces]
            if frame < 3:  # it waits, as a point, where it will appear
                true[2] = world(pieces[2])[3].mean(axis=0)[None]
            assert distance(shown, np.concatenate(true)) < 1e-5


def test_instances_get_a_bone_each():
    instances, shape = changing.scattered((0, 4, 4, 4))
    assert "has 4 bones" in skinned("a.glb", [instances, shape])
    assert len(Glb("a.glb").json["meshes"]) == 1
    shown = in_three_js("a.glb", instances.track)
    assert len(np.unique(shown[0], axis=0)) == 4
    for frame in (1, 2, 3):
        true = changing.realized(instances.frame(frame), shape.frame(0))
        assert distance(shown[frame], true) < 1e-5 * np.abs(true).max()


def mixed_scene():
    torn = changing_recording_of(changing.tearing(4, 4))
    torn = replace(torn, track=replace(torn.track, name="Torn"))
    return [carried(CARRIERS["mirrored"]), torn, *shards(3)]


def test_the_khronos_validator_finds_no_fault():
    scene, flag = mixed_scene(), carried(TURNING)
    assert "'Torn' cannot have bones" in skinned("mixed.glb", scene)
    skinned("painted.glb", [changing.painted()], 3)
    skinned(
        "morphed.glb", [flag], 2, limits={flag.track.name: 1e-3}, gltf=GltfOptions(meshopt=True)
    )
    save("heavy.glb", [flag], bones=BoneOptions(Budget(8, 8)))
    found = node("validate.js", "mixed.glb", "painted.glb", "morphed.glb", "heavy.glb")
    assert [fault for faults in found.values() for fault in faults[:2]] == []


def test_the_validators_of_usd_find_no_fault():
    scene = mixed_scene()
    skinned("a.usdz", scene, 2, limits={scene[0].track.name: 1e-3})
    validation = pytest.importorskip("pxr.UsdValidation")
    from pxr import Usd

    validators = validation.ValidationRegistry().GetOrLoadAllValidators()
    assert any("Skel" in one.GetMetadata().name for one in validators)
    faults = validation.ValidationContext(validators).Validate(Usd.Stage.Open("a.usdz"))
    # Not every build of the library has the definition of its own standard shader.
    assert [one.GetMessage() for one in faults if "ShaderId" not in one.GetName()] == []


def test_the_command_adds_morph_targets_only_for_a_limit():
    reel_of(scenes.flag(6, 6))

    def said(*flags):
        return succeeds("decode", "in.mreel", "a.glb", "--bones", *flags).err

    assert "has 2 bones, and an error" in said("2", "--rigid-bones")
    assert "scale" not in {
        one["target"]["path"] for one in Glb("a.glb").json["animations"][0]["channels"]
    }
    assert "morph targets" in said("2", "--max-error", "1mm")
    assert re.search(
        "2 bones, .* past the limit", said("2", "--max-error", "1mm", "--max-targets", "0")
    )
    fewest = said("auto", "--max-error", "5cm")
    assert "morph" not in fewest
    assert told_error(fewest) <= 0.05


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.abc --bones 4", "--bones is for"),
        ("a.glb --bones 255", "1 to 254"),
        ("a.glb --weights 2", "need --bones"),
        ("a.usdz --max-error 1mm", "--max-error is for"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(words, cause):
    assert cause in fails("decode", "in.mreel", *words.split(), code=2)
