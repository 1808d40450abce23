"""A render stops when a cache is not what it should be, and files are packed and found again."""

import shutil

import bpy
import numpy as np
import pytest
from changing import recorded
from projects import bar, climbing, coverage, point_camera, reopen, save, shown, write
from stage import go_to, load, module

playing, packing = module("scene.playback.playing"), module("scene.playback.packing")


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=5e-3)


def damage(path):
    """A byte of the last segment, which the first frames do not need."""
    with module("reel.reader").Reel(path) as opened:
        offset = opened.tracks[0].segments[-1].offset + 14
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def rocks(*names):
    """Rigid pieces that share a mesh. Each rises by the length of its name on every frame."""
    moves = {name: climbing(rise=len(name)).track.matrices for name in names}
    return [recorded([bar(0)] * 10, name, matrices=one) for name, one in moves.items()]


@pytest.fixture
def shot(scene, reel):
    write(reel, climbing(rise=0))
    obj = load(reel, "STREAM")
    point_camera(scene, reel.parent, 10)
    scene.frame_start, scene.frame_end, scene.cycles.samples = 1, 3, 1
    return obj


def stopped(folder, **settings):
    """Render, and return the names of the images that were written before that failed."""
    with pytest.raises(RuntimeError):
        bpy.ops.render.render(**settings)
    return sorted(path.stem for path in folder.glob("*.png"))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "no such file"),
        (damage, "is damaged in frames 8 to 9"),
        (lambda path: write(path, climbing(name="Other")), "has no track 'Bar'"),
    ],
)
def test_a_render_stops_and_says_why(spoil, cause, shot, scene, reel, capfd):
    camera = scene.timeline_markers.new("Cut", frame=1).camera = scene.camera
    spoil(reel)
    assert stopped(reel.parent, animation=True) == stopped(reel.parent, write_still=True) == []
    said = capfd.readouterr().err.partition("stopped the render")[2]
    assert cause.lower() in said.lower()
    assert "take.mreel" in said
    assert scene.camera == scene.timeline_markers[0].camera == camera
    write(reel, climbing(rise=0))
    bpy.ops.render.render(animation=True)
    assert coverage(reel.parent / "0003.png").argmax() == 3


def test_a_file_that_goes_during_a_render_stops_it_there(shot, reel):
    bpy.app.handlers.render_write.append(lambda *_: reel.unlink(missing_ok=True))
    assert stopped(reel.parent, animation=True) == ["0001"]


def test_a_scene_can_choose_to_go_on(shot, scene, reel):
    reel.unlink()
    scene.meshreel.render_without_caches = True
    bpy.ops.render.render(animation=True)
    assert (reel.parent / "0003.png").exists()


def test_only_what_the_render_needs_stops_it(shot, scene, reel):
    reel.unlink()
    old = bpy.data.collections.new("Old take")
    scene.collection.children.link(old)
    scene.collection.objects.unlink(shot)
    old.objects.link(shot)
    bpy.context.view_layer.layer_collection.children[0].exclude = True
    assert bpy.ops.render.render() == {"FINISHED"}
    bpy.ops.object.collection_instance_add(collection=old.name)
    stopped(reel.parent)
    bpy.context.object.hide_render = True
    assert bpy.ops.render.render() == {"FINISHED"}
    bpy.ops.mesh.primitive_plane_add()
    bpy.context.object.modifiers.new("Wrap", "SHRINKWRAP").target = shot
    stopped(reel.parent)


def test_a_stream_takes_no_track_but_its_own(shot, reel):
    write(reel, climbing(name="Other"))
    close(shown(shot, [7])[0, 0], 1)
    assert "has no track 'Bar'; it has 'Other'" in playing.problem_of(shot.data)
    write(reel, climbing(3, name="Other"), climbing(rise=0))
    close(shown(shot, [7]), [[7, 0]])


@pytest.mark.parametrize("gone", ["A", "BB", "CCC"])
def test_the_other_pieces_play_on_when_one_leaves(gone, reel):
    names = ["A", "BB", "CCC"]
    write(reel, *rocks(*names))
    load(reel, "STREAM")
    names.remove(gone)
    later = [
        recorded([bar(0)] * 10, one, matrices=climbing(rise=7).track.matrices) for one in names
    ]
    write(reel, *later[::-1])
    close([shown(bpy.data.objects[name], [2])[0, 1] for name in names], [14, 14])
    close(shown(bpy.data.objects[gone], [2])[0, 1], 2 * len(gone))
    (problem,) = playing.problems()
    assert f"has no track {gone!r}" in problem


def packed_texts():
    return [one for one in bpy.data.texts if one.name.endswith(".mreel") and one.name[0] != "."]


@pytest.mark.parametrize("way", ["open", "link", "append"])
def test_packed_streams_play_without_their_file(way, reel, tmp_path):
    write(reel, climbing(), recorded([bar(n, 1 + n % 2) for n in range(10)], "Pool"))
    load(reel, "STREAM")
    bpy.ops.meshreel.pack()
    assert len(packed_texts()) == 1
    reel.unlink()
    save(asset := tmp_path / "assets" / "asset.blend")
    if way != "open":
        bpy.ops.wm.read_homefile(use_empty=True)
        for name in ("Bar", "Pool"):
            getattr(bpy.ops.wm, way)(directory=f"{asset}/Object/", filename=name)
        save(tmp_path / "shot.blend")
    reopen(bpy.data.filepath)
    close(shown(bpy.data.objects["Bar"], [6, 2]), [[6, 6], [2, 2]])
    close(shown(bpy.data.objects["Pool"], [7])[0, 0], 7)
    assert not playing.problems()


def test_unpacking_writes_beside_the_blend_and_over_nothing(shot, reel, tmp_path):
    first = reel.read_bytes()
    bpy.ops.meshreel.pack()
    write(reel, climbing(3))
    close(shown(shot, [7]), [[7, 0]])
    with pytest.raises(RuntimeError, match="Save the"):
        bpy.ops.meshreel.unpack()
    save(tmp_path / "shot.blend")
    for _ in range(2):
        bpy.ops.meshreel.unpack()
        assert shot.data.meshreel.filepath == "//take_2.mreel"
        assert (packing.whereabouts(shot.data), len(packed_texts())) == ("PRESENT", 0)
        bpy.ops.meshreel.pack()
    assert packing.contents(shot.data) == reel.with_stem("take_2").read_bytes() == first
    shot.data.meshreel.filepath = str(reel)
    close(shown(shot, [7]), [[2, 2]])


def test_nothing_is_packed_while_a_file_is_missing(shot, reel):
    write(other := reel.with_stem("other"), climbing(name="Other"))
    load(other, "STREAM")
    other.unlink()
    with pytest.raises(RuntimeError, match=r"other\.mreel"):
        bpy.ops.meshreel.pack()
    assert packing.whereabouts(shot.data) == "PRESENT"


@pytest.mark.parametrize("mode", ["STREAM", "MESH_CACHE"])
def test_missing_files_are_found_by_folder_and_never_guessed(mode, tmp_path):
    (folder := tmp_path / "old" / "take 2").mkdir(parents=True)
    write(folder / "hero.mreel", climbing(rise=0))
    obj = load(folder / "hero.mreel", mode)
    for name in ("a", "b"):
        shutil.copytree(folder, tmp_path / "new" / name)
    shutil.move(folder, kept := tmp_path / "kept")
    bpy.ops.meshreel.find_missing(directory=str(tmp_path / "new"))
    assert abs(shown(obj, [7])[0, 0] - 7) > 1
    shutil.move(kept, tmp_path / "new" / "take 2")
    bpy.ops.meshreel.find_missing(directory=str(tmp_path / "new"))
    go_to(1)
    close(shown(obj, [7]), [[7, 0]])
