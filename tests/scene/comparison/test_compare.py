"""A comparison shows what the file really holds, and leaves the original alone."""

import shutil
import time
from itertools import count, pairwise

import bpy
import numpy as np
import pytest
from stage import (
    LIMIT,
    animate,
    census,
    distance,
    export,
    go_to,
    load,
    module,
    pose,
    poses,
    select_only,
    values_of,
    waving,
)


@pytest.fixture
def flag():
    obj = waving("Flag", 10, location=(1, 2, 3), rotation=(1, 0, 0), scale=(2, 2, 2))
    animate(obj, "location", {1: (1, 2, 3), 10: (2, 2, 3)})
    return obj


@pytest.fixture
def state(scene):
    state = scene.meshreel.comparison
    state.use_lossless, state.use_pdct, state.max_error = True, True, LIMIT
    return state


def heat_of(copy):
    return values_of(copy.data.color_attributes.active_color.data, "color", 4)


def normals(obj):
    """(frames, vertices, 3), weighted by area."""
    triangles = [triangle.vertices for triangle in obj.data.loop_triangles]
    corners = poses(obj)[:, triangles]
    areas = np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
    sums = np.eye(len(obj.data.vertices))[triangles].sum(axis=1).T @ areas
    return sums / np.linalg.norm(sums, axis=2, keepdims=True)


def test_copies_play_in_step_and_the_figures_are_theirs(flag, state, monkeypatch):
    monkeypatch.setattr(time, "process_time", count(1000).__next__)  # a second for each look
    truth = poses(flag)
    bpy.ops.meshreel.compare()
    names = [result.copy.name for result in state.results]
    assert names == ["Flag (Adaptive)", "Flag (Lossless)", "Flag (Predictive DCT)"]
    assert bpy.context.object == flag
    row = [poses(one)[..., 0] for one in (flag, *(result.copy for result in state.results))]
    assert all((left.max(axis=1) < right.min(axis=1)).all() for left, right in pairwise(row))

    state.layout = "OVER"
    for number, result in enumerate(state.results):
        state.active = number
        assert [one.copy.visible_get() for one in state.results].count(True) == 1
        errors = np.linalg.norm(poses(result.copy) - truth, axis=2)
        assert result.max_error == pytest.approx(errors.max(), abs=2e-6)
        assert result.max_error <= LIMIT
        spread = np.linalg.norm(truth - truth.mean(axis=1, keepdims=True))
        assert result.kg_error == pytest.approx(100 * np.linalg.norm(errors) / spread, abs=1e-4)
        assert 0 < result.bpvf < 8 * result.file_bytes / errors.size
        assert (result.encode_time, result.decode_time) == (1, 1)
        chords = np.linalg.norm(normals(result.copy) - normals(flag), axis=2)
        assert result.normal_error == pytest.approx(np.degrees(chords.mean()), rel=0.1, abs=1e-4)
    assert state.results["Lossless"].max_error == 0


def test_heat_map_follows_the_playhead_and_error_can_be_exaggerated(flag, state):
    state.layout = "OVER"
    bpy.ops.meshreel.compare()
    copy = state.results[0].copy
    for frame in (2, 7):
        go_to(frame)
        errors = np.linalg.norm(pose(copy) - pose(flag), axis=1)
        lightness = heat_of(copy)[:, :3] @ [0.2126, 0.7152, 0.0722]
        assert np.corrcoef(errors, lightness ** (1 / 3))[0, 1] > 0.99
    offsets = pose(copy) - pose(flag)
    state.exaggeration = 50
    assert distance(pose(copy) - pose(flag), 50 * offsets) < 1e-4


def test_show_worst_goes_to_the_frame_and_vertex(flag, state, scene):
    state.layout = "OVER"
    bpy.ops.meshreel.compare()
    state.active = 2
    result = state.results[2]
    bpy.ops.meshreel.show_worst()
    assert scene.frame_current == result.worst_frame
    error = np.linalg.norm(pose(result.copy) - pose(flag), axis=1)[result.worst_vertex]
    assert error == pytest.approx(result.max_error, abs=2e-6)
    view = next(module("scene.comparison.heat_map").viewports()).region_3d
    assert distance(np.array(view.view_location), pose(result.copy)[result.worst_vertex]) < 1e-5


def test_exported_result_is_the_one_on_view(flag, state, reel):
    state.layout = "OVER"
    bpy.ops.meshreel.compare()
    state.active = 2
    bpy.ops.meshreel.export_result(filepath=str(reel))
    assert reel.stat().st_size == state.results[2].file_bytes
    assert distance(poses(load(reel)), poses(state.results[2].copy)) < 1e-5


def test_clear_leaves_the_scene_as_it_was(flag, state):
    shading = next(module("scene.comparison.heat_map").viewports()).shading
    before, truth = (census(), flag.users, shading.color_type), poses(flag)
    bpy.ops.meshreel.compare()
    assert shading.color_type == "VERTEX"
    select_only(state.results[1].copy)  # stands for its original
    bpy.ops.meshreel.compare()
    assert len(bpy.data.objects) == 4
    bpy.data.objects.remove(state.results[0].copy)
    bpy.data.orphans_purge()
    go_to(3)
    bpy.ops.meshreel.clear_comparison()
    assert (census(), flag.users, shading.color_type) == before
    assert distance(poses(flag), truth) == 0
    assert not flag.data.color_attributes
    assert not bpy.ops.meshreel.show_worst.poll()


def test_existing_file_is_compared_on_its_own_frames(flag, state, reel):
    export(reel, frame_start=20, frame_end=26, frame_step=2)
    bpy.ops.meshreel.compare_file(filepath=str(reel))
    (result,) = state.results
    assert LIMIT / 2 < result.max_error <= LIMIT
    assert result.worst_frame in (20, 22, 24, 26)

    flag.modifiers["Wave"].height *= 2
    bpy.ops.meshreel.compare_file(filepath=str(reel))
    assert state.results[0].max_error > 0.1
    waving("Other", 3)
    with pytest.raises(RuntimeError, match="'Other' has 16 vertices, but the file has 121"):
        bpy.ops.meshreel.compare_file(filepath=str(reel))
    assert len(state.results) == 1


def test_remeshed_result_is_measured_between_surfaces(flag, scene):
    state = scene.meshreel.comparison
    state.use_adaptive, state.use_geometry_video, state.geometry_video_remesh = False, True, True
    state.frame_end = 2
    bpy.ops.meshreel.compare()
    (result,) = state.results
    assert len(result.copy.data.vertices) != len(flag.data.vertices)
    assert 0 < result.max_error < 0.1
    assert np.isnan(result.kg_error)
    assert np.ptp(heat_of(result.copy), axis=0).max() > 0


def test_codec_that_fails_does_not_stop_the_others(flag, state, capfd):
    state.quality, state.file_size = "FILE_SIZE", 0.003
    bpy.ops.meshreel.compare()
    assert "Warning: Lossless: " in capfd.readouterr().out
    assert "Lossless" not in state.results
    assert max(result.file_bytes for result in state.results) <= 3000
    state.use_adaptive = state.use_lossless = state.use_pdct = False
    with pytest.raises(RuntimeError, match="Choose at least one codec"):
        bpy.ops.meshreel.compare()


def test_saved_comparison_is_cleared_once_its_files_are_gone(flag, state, tmp_path):
    before = census()
    bpy.ops.meshreel.compare()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    shutil.rmtree(state.folder)
    go_to(5)
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    assert census() == before
    assert next(module("scene.comparison.heat_map").viewports()).shading.color_type == "MATERIAL"
