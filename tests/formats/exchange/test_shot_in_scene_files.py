"""Cameras, empties, parents and custom properties, through Alembic and USD."""

from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
from command import succeeds
from scene_files import STILL, through, tracks_of, usda
from shots import PROPERTIES, shot

from meshreel.formats.files import load, save
from meshreel.geometry.cameras import view_of
from meshreel.geometry.locators import object_notes, parents_of, properties_of

pytest.importorskip("alembic3d")
pytest.importorskip("pxr")

from pxr import Usd, UsdGeom

pytestmark = pytest.mark.usefixtures("in_empty_folder")

ROUTES = [[".abc", ".abc", ".usdc", ".abc"], [".usda", ".usdz", ".abc", ".usdc"]]


def changed(recording, **facts):
    return replace(recording, track=replace(recording.track, **facts))


@pytest.mark.parametrize("route", ROUTES)
def test_a_shot_comes_back_whole_again_and_again(route):
    rig, zoom, flat, piece = shot()
    focus = zoom.track.camera.copy()
    focus["f_stop"], focus["focus_distance"], focus["shift_y"] = 5.6, np.arange(8) + 2, -0.2
    child = changed(piece, name="Hood", notes=object_notes("Zoom", {}))
    originals = [piece, child, rig, changed(zoom, camera=focus), flat]
    tracks = [one.track for one in originals]
    copies = originals
    for suffix in route:
        found = through(suffix, *copies)
        copies = list(found.values())
        assert sorted(found) == sorted(one.name for one in tracks)
        assert parents_of([one.track for one in copies]) == parents_of(tracks)
        for track in tracks:
            own = found[track.name].track
            assert own.is_locator == track.is_locator
            assert np.allclose(own.matrices, track.matrices, atol=1e-6)
            assert properties_of(own.notes) == properties_of(track.notes)
            if track.camera is not None:
                assert np.allclose(view_of(own.camera), view_of(track.camera))
                for name in ("focal_length", "clip_start", "clip_end", "focus_distance", "f_stop"):
                    assert np.allclose(own.camera[name], track.camera[name]), name


@pytest.mark.parametrize("suffix", [".abc", ".usda"])
def test_properties_keep_their_names_and_types(suffix):
    properties = PROPERTIES | {"my list": [1, 2], "flags": [True, False], "x:y": "z"}
    (copy,) = through(suffix, changing.piece(2, notes=object_notes(None, properties))).values()
    assert repr(sorted(properties_of(copy.track.notes).items())) == repr(sorted(properties.items()))


@pytest.mark.parametrize("suffix", [".usdc", ".usdz"])
def test_usd_sees_through_the_camera_what_the_track_says(suffix):
    save(f"out{suffix}", shot())
    stage = Usd.Stage.Open(f"out{suffix}")
    zoom, flat = (
        UsdGeom.Camera(stage.GetPrimAtPath(f"/root/{path}")).GetCamera(5).frustum
        for path in ("Rig/Zoom/Zoom", "Flat/Flat")
    )
    assert np.allclose([zoom.window.min, zoom.window.max], [(-0.36, -0.3), (0.54, 0.3)])
    assert np.allclose(flat.window.GetSize(), (6, 3))
    assert np.allclose(flat.ComputeViewDirection(), (0, 0, -1) if suffix == ".usdz" else (0, 1, 0))


def test_a_group_keeps_its_own_transform():
    slides = 'uniform token[] xformOpOrder = ["xformOp:translateX"]\ndouble xformOp:translateX'
    body = f"""def Xform "cart" {{\n{slides}.timeSamples = {{1: 0, 3: 4}}
        custom double speed.timeSamples = {{1: 2, 3: 4}}
        custom matrix2d odd = ((1, 0), (0, 1))
        def Mesh "load" {{\n{STILL}{slides} = 1\n}}
        def RectLight "lamp" {{\n}}\n}}"""
    notes = []
    save("out.usda", load([usda(body)], notify=notes.append))
    for words in ("lights ('lamp')", "animation of properties ('speed')", "not simple ('odd')"):
        assert words in notes[-1]
    stage = Usd.Stage.Open("out.usda")
    cart, cargo = (
        stage.GetAttributeAtPath(f"{p}.xformOp:transform") for p in ("/cart", "/cart/load")
    )
    assert (cart.Get(3)[3][0], cargo.Get()[3][0], cargo.GetNumTimeSamples()) == (4, 1, 0)


@pytest.mark.parametrize("suffix", [".abc", ".usdc"])
def test_a_hidden_empty_does_not_hide_its_visible_children(suffix):
    rig, *others = shot()
    notes, hidden = [], np.ones((8, 2), bool)
    save(f"out{suffix}", [changed(rig, hidden=hidden), *others], notify=notes.append)
    assert "empties with visible children ('Rig')" in notes[-1]
    assert all(one.track.hidden is None for one in tracks_of(f"out{suffix}").values())


def test_a_lens_alone_can_animate_a_shot():
    body = 'def Camera "c" {\nfloat focalLength.timeSamples = {1: 30, 3: 50}\n}\n'
    recordings = load([usda(f'{body}def Mesh "m" {{\n{STILL}}}')])
    Path("in.mreel").write_bytes(changing.written(recordings)[0])
    succeeds("decode", "in.mreel", "out.usdc")
    camera = tracks_of("out.usdc")["c"].track.camera
    assert (camera["focal_length"].tolist(), camera["is_active"].all()) == ([30, 40, 50], True)


def test_a_cache_names_the_cameras_and_empties_that_it_lacks():
    notes = []
    save("out.npz", shot(), notify=notes.append)
    assert "empties ('Rig'); cameras ('Zoom' and 'Flat')" in notes[-1]
