"""The `.glb` files that the command writes: valid, compact, and true to the motion."""

from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
import shots
from command import reel_of, succeeds
from gltf_files import Glb, node
from samples import with_channels

from meshreel import Animation
from meshreel.formats.attributes import with_attributes
from meshreel.formats.exchange.gltf import morphs
from meshreel.formats.files import save
from meshreel.formats.protocol import GltfOptions
from meshreel.formats.shading import ShadingNormals
from meshreel.formats.views import with_mesh
from meshreel.geometry.animation import recording_of
from meshreel.geometry.changing import ChangingRecording
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.mesh import Attribute, Look

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize("window", [1000, 16])
def test_few_small_targets_keep_the_limit_and_the_shading(window, monkeypatch):
    monkeypatch.setattr(morphs, "_MOST_FRAMES", window)
    cloth = recording_of(scenes.flag(20, 80))
    save("a.glb", [cloth], limits={cloth.track.name: 1e-3}, gltf=GltfOptions(quantize=True))
    glb = Glb("a.glb")
    step = next(node["scale"][0] for node in glb.json["nodes"] if "mesh" in node)
    assert np.linalg.norm(step * glb.played("POSITION") - cloth.positions, axis=2).max() <= 1e-3
    assert (glb.weights().min(), glb.weights().max()) == (0, 1)
    assert Path("a.glb").stat().st_size < cloth.positions.nbytes / 2.5

    normals, shading = glb.played("NORMAL")[:, cloth.track.mesh.corners], ShadingNormals(cloth)
    expected = np.array([shading.of(cloth.frame(index)) for index in range(80)])
    cosines = (normals * expected).sum(axis=2) / np.linalg.norm(normals, axis=2)
    assert np.degrees(np.arccos(cosines.clip(max=1))).mean() < 3


def test_a_looser_limit_gives_fewer_targets():
    reel_of(scenes.flag(10, 40))
    counts = []
    for flags in ([], ["--max-error", "2mm"], ["--max-error", "2%"]):
        succeeds("decode", "in.mreel", "a.glb", *flags)
        counts.append(len(Glb("a.glb").primitive["targets"]))
    assert counts[0] > counts[1] > counts[2]


def test_the_command_caps_and_compresses_on_request():
    reel_of(scenes.flag(20, 40))
    sizes = []
    for flags in ([], ["--quantize"], ["--meshopt"]):
        said = succeeds("decode", "in.mreel", "a.glb", "--max-targets", "12", *flags).err
        assert "gets 12 morph targets" in said
        sizes.append(Path("a.glb").stat().st_size)
    assert sizes[0] > 1.5 * sizes[1] > 1.5 * sizes[2]


def test_a_rigid_piece_has_no_targets_and_frames_before_zero_start_at_zero():
    take = Animation(
        [np.eye(3)] * 3, [[0, 1, 2]], frame_numbers=[-24, 0, 24], matrices=changing.tumbling(6)[3:]
    )
    assert "1 s later" in succeeds("decode", reel_of(take), "a.glb").err
    glb = Glb("a.glb")
    assert "targets" not in glb.primitive
    assert glb.values(glb.json["animations"][0]["samplers"][0]["input"]).ravel().tolist() == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("options", "required"),
    [
        ({}, []),
        ({"quantize": True}, ["KHR_mesh_quantization"]),
        ({"meshopt": True}, ["EXT_meshopt_compression", "KHR_mesh_quantization"]),
    ],
)
def test_three_js_plays_it_with_only_the_extensions_that_were_asked_for(options, required):
    cloth = recording_of(scenes.flag(19, 12))
    save("a.glb", [cloth], limits={cloth.track.name: 1e-3}, gltf=GltfOptions(**options))
    assert Glb("a.glb").json.get("extensionsRequired", []) == required
    shown = node("play.js", "a.glb", *cloth.track.frame_numbers[:-1] / float(cloth.track.fps))
    expected = cloth.positions[:-1, cloth.track.mesh.triangles.ravel()][..., [0, 2, 1]] * (1, 1, -1)
    assert np.linalg.norm(shown - expected, axis=2).max() <= 1e-3


@pytest.mark.parametrize(("window", "most"), [(1000, 256), (1000, 2), (100, 40)])
def test_targets_are_capped_and_the_error_reached_is_told(window, most, monkeypatch):
    monkeypatch.setattr(morphs, "_MOST_FRAMES", window)
    noise, said = recording_of(Animation(scenes.wander(100, 280, 1))), []
    options = GltfOptions(most_targets=most) if most != 256 else None
    save("a.glb", [noise], notify=said.append, limits={noise.track.name: 1e-5}, gltf=options)
    glb = Glb("a.glb")
    assert most - 1 <= len(glb.primitive["targets"]) <= most
    assert f"gets {most} morph targets, of the 2" in said[0]
    error = np.linalg.norm(glb.played("POSITION") - noise.positions, axis=2).max()
    number, unit = said[1].split()[-2:]
    assert float(number) * {"m": 1, "mm": 1e-3, "um": 1e-6}[unit] == pytest.approx(error, 0.02)
    # No fewer targets than that could come much nearer, in the mean.
    motion = (noise.positions - noise.positions[0]).reshape(280, -1).astype(float)
    least = np.linalg.norm(np.linalg.svd(motion, compute_uv=False)[most - 1 :])
    assert np.linalg.norm(glb.played("POSITION") - noise.positions) < 1.05 * least


def test_a_face_shows_either_its_material_or_its_color_attribute():
    attributes = (
        Attribute("Color", "point", "FLOAT_COLOR", np.full((4, 4), [0, 0, 0.5, 1], np.float32)),
        Attribute("material_index", "face", "INT", np.array([[0], [1]])),
    )
    take = recording_of(Animation([np.eye(4, 3)], [[0, 1, 2], [0, 2, 3]]))
    looks = dict.fromkeys(["Painted", "Red"], Look((1, 0, 0, 1), 0.5, 0))
    notes = {"unpainted_materials": "Red"}
    mesh = replace(
        take.track.mesh, attributes=attributes, materials=(*looks,), looks=looks, notes=notes
    )
    save("a.glb", [with_mesh(take, mesh)])
    assert Glb("a.glb").shown_colours() == {(0, 0, 0.5, 1), (1, 0, 0, 1)}


@pytest.mark.parametrize("options", [{}, {"quantize": True}, {"meshopt": True}], ids=str)
def test_the_khronos_validator_finds_no_fault(options):
    changing_takes = (
        changing.spreading(),
        changing.tearing(),
        changing.fountain(),
        changing.sprouting(),
    )
    sheared = np.tile([[1, 0.5, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]], (4, 1, 1))
    takes = {
        "painted": [changing.painted()],
        "channels": [recording_of(with_channels(scenes.flag(4, 5)))],
        "changing": list(map(changing_recording_of, changing_takes)),
        "pieces": [
            changing.piece(),
            changing.piece(4, 1, matrices=sheared),
            changing.piece(5, 2, 0),
        ],
        "shot": shots.shot(),
        "camera": shots.shot()[2:3],
        "instances": changing.scattered((0, 3, 3, 3)),
        **{name: [recording_of(one)] for name, one in scenes.odd_meshes().items()},
    }
    for name, recordings in takes.items():
        save(f"{name}.glb", recordings, gltf=GltfOptions(**options))
    found = node("validate.js", *(f"{name}.glb" for name in takes))
    assert {name: faults[:2] for name, faults in found.items()} == {
        f"{name}.glb": [] for name in takes
    }


def test_cameras_parents_and_properties_become_nodes():
    recordings, said = shots.shot(), []
    save("a.glb", recordings, notify=said.append)
    glb = Glb("a.glb")
    nodes = {one["name"]: one for one in glb.json["nodes"]}
    children = {glb.json["nodes"][n]["name"] for n in nodes["Rig"]["children"]}
    assert children == {"Zoom", recordings[-1].track.name}
    assert nodes["Rig"]["extras"] == shots.PROPERTIES
    assert nodes["Zoom"]["translation"] == pytest.approx([0, -9, 1])
    flat = glb.json["cameras"][nodes["Flat"]["camera"]]["orthographic"]
    assert (flat["xmag"], flat["ymag"]) == (3, 1.5)
    animation = glb.json["animations"][0]
    (zoom,) = (one for one in animation["channels"] if one["target"]["path"] == "pointer")
    angles = glb.values(animation["samplers"][zoom["sampler"]]["output"])[:, 0]
    np.testing.assert_allclose(12 / np.tan(angles / 2), range(30, 46, 2), rtol=1e-6)
    assert "extensionsRequired" not in glb.json
    assert "lens shift ('Zoom')" in said[-1]


def test_instances_keep_their_own_colors():
    instances, *shapes = changing.scattered((2, 2))
    colours = np.array([[1, 0, 0, 1], [0, 0, 1, 1]], np.float32)
    first = instances.frame(0)
    mesh = with_attributes(first.mesh, Attribute("Color", "point", "FLOAT_COLOR", colours))
    frames = [replace(first, mesh=mesh)] * 2
    save("a.glb", [ChangingRecording(instances.track, frames, np.array([2, 2])), *shapes])
    assert Glb("a.glb").shown_colours() == set(map(tuple, colours))
