"""The way a window runs work: in slices, with a child process, and open to Esc at any step.

The bpy package has no event loop, so the tests step the work as the modal operator does.
"""

import subprocess
import time
from pathlib import Path

import bpy
import numpy as np
import pytest
from stage import LIMIT, census, distance, export, go_to, grid, module, poses, waving

import meshreel

work, importing = module("jobs.steps"), module("scene.importing.importer")


def shot_of(obj):
    context = bpy.context
    return module("scene.exporting.shot").Shot(
        context.scene, context.view_layer, [obj], np.arange(1.0, 11)
    )


def settings():
    choices = module("reel.planning.settings")
    return choices.Settings(target=choices.Target("max_error", LIMIT))


def export_steps(obj, path):
    return module("scene.exporting.exporter").export(path, shot_of(obj), settings(), None)


def import_steps(path, mode, watch=None):
    source, scene = module("jobs.unpacking").Excerpt(path), bpy.context.scene
    return importing.import_reels([importing.Request(source, scene, scene.collection, mode)], watch)


def compare_steps(obj):
    across = np.array([1.0, 0, 0])
    return module("scene.comparison.copies").compare_codecs(
        shot_of(obj), [settings()], across, None
    )


def run(steps):
    return work.finish(steps, lambda status: time.sleep(0.02 * status.waiting))


def cancel_at(steps, label):
    next(status for status in steps if status.label.startswith(label))
    steps.close()


def leftovers(folder):
    return set(folder.iterdir()), set(Path(bpy.app.tempdir).iterdir()), census()


def test_child_process_writes_the_same_file_and_imports_it(reel):
    obj = waving()
    export(reel)
    in_process = reel.read_bytes()
    reel.unlink()
    assert run(export_steps(obj, reel)).report.file_bytes == len(in_process)
    assert reel.read_bytes() == in_process
    (copy,) = run(import_steps(reel, "SHAPE_KEYS")).objects
    assert distance(poses(copy), poses(obj)) <= LIMIT


def test_error_in_the_child_arrives_as_its_message(reel):
    obj = grid()
    obj.data.vertices[3].co.z = float("nan")
    with pytest.raises(meshreel.MeshReelError, match="NaN position at frame 1, vertex 3"):
        run(export_steps(obj, reel))


@pytest.fixture
def children(monkeypatch):
    """The processes that the work starts."""
    started, start = [], subprocess.Popen

    def remember(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", remember)
    return started


def test_child_stops_when_blender_is_gone(reel, children):
    steps = export_steps(waving(), reel)
    next(status for status in steps if status.waiting)
    children[0].stdin.close()  # as every system does with the pipes of a process that crashes
    with pytest.raises(meshreel.MeshReelError, match="Compressing stopped with code 1"):
        run(steps)
    assert not reel.exists()


def test_bar_moves_on_while_a_stage_is_silent():
    pace, shares = module("jobs.pace").Pace(), []
    for second in range(11):
        pace.update(work.Status("Sampling", second / 10, later=10), second)
        shares.append(pace.done)
    assert pace.seconds_left == pytest.approx(10)
    for second in range(11, 20):
        pace.update(work.Status("Compressing", 0.0, expected=10), second)
        shares.append(pace.done)
    assert all(0.02 < step < 0.08 for step in np.diff(shares))


def test_child_that_dies_gives_a_message(reel, children):
    steps = export_steps(waving(), reel)
    next(status for status in steps if status.waiting)
    children[0].kill()
    with pytest.raises(meshreel.MeshReelError, match="Compressing stopped"):
        run(steps)
    assert not reel.exists()


@pytest.mark.parametrize("label", ["Sampling frame 4", "Compressing", "Writing"])
def test_cancelled_export_leaves_the_old_file_and_nothing_else(label, scene, reel, children):
    obj = waving()
    obj.hide_viewport = True
    reel.write_bytes(b"the old file")
    go_to(8)
    before = leftovers(reel.parent)
    cancel_at(export_steps(obj, reel), label)
    assert reel.read_bytes() == b"the old file"
    assert leftovers(reel.parent) == before
    assert (scene.frame_current, obj.hide_viewport) == (8, True)
    assert all(child.returncode is not None for child in children)


@pytest.mark.parametrize(
    ("mode", "label"),
    [
        ("SHAPE_KEYS", "Building"),
        ("COMPACT_KEYS", "Building"),
        ("MESH_CACHE", "Writing"),
        ("MESH_CACHE", "Building"),
        ("STREAM", "Building"),
    ],
)
def test_cancelled_import_changes_nothing(mode, label, reel):
    waving().data.materials.append(bpy.data.materials.new("Red"))
    export(reel)
    bpy.ops.wm.read_homefile(use_empty=True)
    before = leftovers(reel.parent)
    cancel_at(import_steps(reel, mode, watch=lambda status: None), label)
    assert leftovers(reel.parent) == before


def test_cancelled_comparison_keeps_the_one_before(scene, tmp_path):
    obj = waving()
    bpy.ops.meshreel.compare()
    before = leftovers(tmp_path)
    cancel_at(compare_steps(obj), "Trying")
    assert leftovers(tmp_path) == before
    assert len(scene.meshreel.comparison.results) == 1
