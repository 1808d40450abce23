"""Streams whose file is written again, and streams that come from another .blend."""

import shutil
import threading
from pathlib import Path

import bpy
import numpy as np
import pytest
from changing import recorded
from projects import bar, climbing, reopen, save, shown, write
from stage import go_to, load, module

import meshreel

playing, decoding = module("scene.playback.playing"), module("scene.playback.decoding")
RELEASED = Path(__file__).parent / "released"


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_a_blend_saved_by_the_release_plays(tmp_path):
    """It has `climbing` as a Stream, and a copy whose offset and keys are both moved by 20."""
    shutil.copytree(RELEASED, tmp_path / "project")
    reopen(tmp_path / "project" / "streams.blend")
    plain, moved = bpy.data.objects["Bar"], bpy.data.objects["Moved"]
    close(shown(plain, [2, 7.5]), [[2, 2], [7.5, 7.5]])
    close(shown(moved, [22, 27]), [[2, 2], [7, 7]])
    moved.data.meshreel.use_reverse = True
    close(shown(moved, [22]), [[7, 7]])
    assert not playing.problems()


def test_a_blend_saved_by_the_second_release_plays(tmp_path):
    """Its Bar loops from frame 20, and has a track whose name that release escaped."""
    shutil.copytree(RELEASED, tmp_path / "project")
    reopen(tmp_path / "project" / "streams_2.blend")
    objects = bpy.data.objects
    close(shown(objects["Bar"], [22, 37]), [[2, 2], [7, 7]])
    close([shown(objects[name], [3])[0] for name in ("Pool", "Rock 2")], [[3, 0], [0, 6]])
    assert not playing.problems()


def test_decoded_data_is_shared_by_copies_and_survives_undo_and_exports(reel):
    write(reel, climbing())
    obj = load(reel, "STREAM")
    shown(obj, range(10))
    (opened,) = (one for one in decoding._reels.values() if one.name == str(reel))
    read = opened.chunks.bytes_read
    bpy.ops.ed.undo_push(message="Before")
    bpy.ops.object.duplicate()
    bpy.context.object.data.meshreel.frame_start = 3
    close(shown(bpy.context.object, [5, 12]), [[2, 2], [9, 9]])
    bpy.ops.ed.undo_push(message="After")
    bpy.ops.ed.undo()
    bpy.ops.mesh.primitive_cube_add()
    bpy.ops.export_scene.meshreel(filepath=str(reel.with_stem("cube")))
    close(shown(bpy.data.objects["Bar"], [1, 8]), [[1, 1], [8, 8]])
    assert [one for one in decoding._reels.values() if one.name == str(reel)] == [opened]
    assert opened.chunks.bytes_read == read


@pytest.mark.parametrize(("codec", "step"), [("layered", "1"), ("layered", "2"), ("lossless", "1")])
def test_other_codecs_and_lower_levels_stream_too(codec, step, reel):
    write(reel, climbing(17), codec=codec, segment_frames=8)
    obj = load(reel, "STREAM", frame_step=step)
    close(shown(obj, [13, 2.5, 16]), [[13, 13], [2.5, 2.5], [16, 16]])


def test_no_python_thread_plays_and_closing_frees_what_was_decoded(reel):
    write(reel, climbing(40))
    threads = set(threading.enumerate())
    for end in (meshreel.unregister, lambda: bpy.ops.wm.read_homefile(use_empty=True)):
        load(reel, "STREAM")
        go_to(30)
        assert set(threading.enumerate()) <= threads
        assert decoding.memory_used() > 0
        end()
        used = decoding.memory_used()
        if end is meshreel.unregister:
            meshreel.register()
        assert used == 0


def test_a_new_file_brings_its_motion_and_visibility(reel):
    write(reel, climbing())
    obj = load(reel, "STREAM", scale=2)
    obj.data.meshreel.frame_start = 10
    hidden = np.repeat(np.arange(14) == 13, 2).reshape(-1, 2)
    write(reel, climbing(14, rise=-1, hidden=hidden))
    close(shown(obj, [22]), [[24, -24]])
    assert [go_to(frame) or obj.hide_render for frame in (22, 23)] == [False, True]


def test_a_still_object_stays_where_its_user_put_it(reel):
    write(reel, climbing(rise=0))
    obj = load(reel, "STREAM")
    obj.location.z = 5
    write(reel, climbing(14, rise=0))
    close(shown(obj, [12]), [[12, 5]])


def test_rigid_pieces_that_share_a_mesh_each_get_their_own_new_motion(reel):
    def rocks(*rises):
        moves = {f"Rock {n}": climbing(rise=rise).track.matrices for n, rise in enumerate(rises)}
        return [recorded([bar(0)] * 10, name, matrices=one) for name, one in moves.items()]

    write(reel, *rocks(1, 2))
    load(reel, "STREAM")
    write(reel, *rocks(3, 4))
    close([shown(bpy.data.objects[f"Rock {n}"], [2])[0, 1] for n in range(2)], [6, 8])


def test_a_new_file_brings_its_faces_unless_work_would_be_lost(reel):
    write(reel, climbing())
    obj = load(reel, "STREAM")
    growing = recorded([bar(n, faces=n + 1) for n in range(10)], "Bar")
    for recording, faces in ((climbing(faces=3), 3), (growing, 6), (climbing(faces=2), 2)):
        write(reel, recording)
        close(shown(obj, [5])[0, 0], 5)
        assert len(obj.data.polygons) == faces
    obj.vertex_groups.new(name="Painted")
    write(reel, climbing(faces=4))
    go_to(6)
    assert "would lose 'Painted'" in playing.problem_of(obj.data)
    assert len(obj.data.polygons) == 2


def test_a_half_written_file_is_reported_and_then_plays(reel):
    write(reel, climbing())
    obj, whole = load(reel, "STREAM"), reel.read_bytes()
    reel.write_bytes(whole[: len(whole) // 2])
    go_to(7)
    assert "take.mreel" in playing.problem_of(obj.data)
    reel.write_bytes(whole)
    close(shown(obj, [7]), [[7, 7]])
    assert not playing.problems()


@pytest.mark.parametrize("changes", [False, True])
@pytest.mark.parametrize("way", ["link", "append", "override", "make_local"])
def test_a_stream_from_another_blend_plays_and_moves_with_its_project(way, changes, tmp_path):
    project = tmp_path / "project"
    asset, reel = project / "assets" / "asset.blend", project / "assets" / "take.mreel"
    reel.parent.mkdir(parents=True)
    frames = [bar(n, faces=1 + n * changes, heat=n) for n in range(10)]
    write(reel, recorded(frames, "Bar", matrices=climbing().track.matrices))
    save(asset)
    load(reel, "STREAM")
    save(asset)
    bpy.ops.wm.read_homefile(use_empty=True)
    save(project / "shot.blend")
    write(project / "take.mreel", climbing(3))  # which a path that is not rebased would find
    bring = bpy.ops.wm.append if way == "append" else bpy.ops.wm.link
    bring(directory=f"{asset}/Object/", filename="Bar")
    obj, start = bpy.data.objects["Bar"], 0
    if way == "override":
        obj = obj.override_create(remap_local_usages=True)
        obj.data.override_create(remap_local_usages=True)
    elif way == "make_local":
        bpy.ops.object.make_local(type="ALL")
    if way != "link":
        obj.data.meshreel.frame_start = start = 20
    close(shown(obj, [start + 6]), [[6, 6]])
    assert obj.data.attributes["heat"].data[0].value == pytest.approx(6, abs=0.05)
    save(project / "shot.blend")
    project.rename(tmp_path / "moved")
    reopen(tmp_path / "moved" / "shot.blend")
    close(shown(bpy.context.scene.objects["Bar"], [start + 8]), [[8, 8]])


def test_a_copied_project_plays_its_own_file_when_the_add_on_comes_later(tmp_path):
    reel = tmp_path / "first" / "take.mreel"
    save(reel.with_suffix(".blend"))
    write(reel, climbing(3))
    load(reel, "STREAM")
    save(reel.with_suffix(".blend"))
    shutil.copytree(reel.parent, tmp_path / "second")
    write(tmp_path / "second" / "take.mreel", climbing())
    meshreel.unregister()
    try:
        reopen(tmp_path / "second" / "take.blend")
    finally:
        meshreel.register()
    close(shown(bpy.data.objects["Bar"], [8]), [[8, 8]])
