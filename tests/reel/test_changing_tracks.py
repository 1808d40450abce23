"""Tracks whose topology changes: runs, frames of their own, and the tools that edit them."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scenes
from changing import (
    fountain,
    painted,
    played,
    realized,
    recorded,
    scattered,
    spreading,
    sprouting,
    tearing,
    written,
)

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry, MeshReelError
from meshreel.codecs.registry import codecs
from meshreel.geometry.animation import recording_of
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.frame_distance import measure_any
from meshreel.reel.editing.inspection import inspected, write_sound_part
from meshreel.reel.editing.join import join_reels
from meshreel.reel.planning.settings import Target
from meshreel.reel.reader import Reel
from meshreel.reel.writer import Workers

KINDS = [spreading, tearing, fountain, sprouting]


def recording(make, *arguments):
    return changing_recording_of(make(*arguments))


@pytest.mark.parametrize("make", KINDS)
def test_every_vertex_is_within_the_limit_and_every_face_is_there(make):
    original = recording(make)
    data, report = written([original])
    (copy,) = played(data)
    assert 0 < measure_any(original, copy).max_error <= report.max_error * 1.0001 <= 1.0001e-3
    assert copy.track.mesh.geometry == original.track.mesh.geometry
    for ours, theirs in zip(original.frames, copy.frames, strict=True):
        assert sorted(theirs.mesh.face_sizes) == sorted(ours.mesh.face_sizes)
        assert sorted(theirs.mesh.curve_sizes) == sorted(ours.mesh.curve_sizes)
        assert {one.name for one in theirs.mesh.attributes} == {
            one.name for one in ours.mesh.attributes
        }


@pytest.mark.parametrize("make", KINDS)
@pytest.mark.parametrize(
    "settings", [{"keep_order": True, "max_error": 1e-3}, {"codec": "lossless"}]
)
def test_the_order_can_be_kept(make, settings):
    original = make()
    copy = meshreel.decode(meshreel.encode(original, **settings))
    for ours, theirs in zip(original.frames, copy.frames, strict=True):
        assert np.array_equal(theirs.faces, ours.faces)
        apart = np.linalg.norm(theirs.positions - ours.positions, axis=1)
        assert apart.max(initial=0) <= settings.get("max_error", 0)


def test_a_mesh_that_tears_once_costs_what_two_clips_do():
    frames = tearing(16, 48).frames
    clips = [
        Animation([one.positions for one in half], half[0].faces)
        for half in (frames[:24], frames[24:])
    ]
    data, report = written([recording(tearing, 16, 48)])
    assert report.tracks[0].own_frames == 0
    assert len(data) < 1.05 * len(meshreel.encode(clips, max_error=1e-3))


@pytest.mark.parametrize("codec", codecs())
def test_the_chosen_codec_takes_the_runs(codec):
    original = changing_recording_of(ChangingAnimation(tearing(5, 8).frames + spreading(3).frames))
    data, report = written([original], codec=codec)
    reel = Reel(data)
    headers = [reel.segment_header(reel.track(), entry) for entry in reel.track().segments]
    assert {stored.block.codec for header in headers for stored in header.blocks} == {codec}
    assert report.tracks[0].own_frames == 3
    assert measure_any(original, played(data)[0]).max_error <= 1e-3


def test_a_frame_that_repeats_is_stored_once():
    frames = spreading(6, 12).frames
    once, twice = (
        meshreel.encode(ChangingAnimation(np.repeat(frames, n)), max_error=1e-3) for n in (1, 2)
    )
    assert len(twice) < len(once) + 60
    copy = meshreel.decode(twice).frames
    assert np.array_equal(copy[4].positions, copy[5].positions)


def test_a_percentage_is_of_all_frames_together():
    frames = [Geometry([[0, 0, 0]]), Geometry([[3, 0, 0], [0, 4, 0]])]
    original = changing_recording_of(ChangingAnimation(frames))
    _, report = written([original], target=Target("max_error_percent", 1))
    assert report.tracks[0].limit == pytest.approx(0.05)


def test_kg_and_size_targets_are_met_from_below():
    original = recording(spreading, 6, 16)
    data, report = written([original], target=Target("kg_error", 0.2))
    assert 0.18 < measure_any(original, played(data)[0]).kg_error <= 0.2
    assert report.tracks[0].limit is None
    size = len(data) + 1000
    assert 0.9 * size < len(written([original], target=Target("file_bytes", size))[0]) <= size


@pytest.mark.parametrize("counts", [(30,) * 8, (10, 20, 30, 25)], ids=["steady", "changing"])
def test_the_limit_holds_for_the_vertices_of_instances(counts):
    original = scattered(counts)
    copy = played(written(original, limit=0.01, keep_order=True)[0])
    assert (copy[0].track.shapes, copy[1].track.is_shape) == (("Ring",), True)
    for index in range(len(counts)):
        before, after = (realized(*(one.frame(index) for one in pair)) for pair in (original, copy))
        assert 0 < np.linalg.norm(after - before, axis=1).max() <= 0.01


def test_instances_without_their_shape_are_refused():
    with pytest.raises(MeshReelError, match="need one shape named 'Ring'"):
        written(scattered()[:1])


def test_workers_give_the_same_bytes():
    recordings = [recording(spreading), recording(tearing), painted()]
    with ThreadPoolExecutor(2) as pool:
        side_by_side, _ = written(recordings, workers=Workers(pool, 3), segment_frames=2)
    assert side_by_side == written(recordings, segment_frames=2)[0]


def test_damage_costs_one_segment(tmp_path):
    data = bytearray(written([recording(spreading)], segment_frames=2)[0])
    reel = Reel(bytes(data))
    data[reel.segment_header(reel.track(), reel.track().segments[1]).extents[0].offset + 13] ^= 1
    (tmp_path / "pool.mreel").write_bytes(data)
    with inspected(tmp_path / "pool.mreel") as found:
        assert found.losses == [("Pool", 2, 3)]
        write_sound_part(file := io.BytesIO(), found)
    saved, whole = (
        meshreel.decode(file.getvalue()),
        played(written([recording(spreading)], segment_frames=2)[0])[0],
    )
    assert saved.frame_numbers.tolist() == [0, 1, 4, 5]
    assert np.array_equal(saved.frames[3].positions, whole.frame(5).positions)


def joined(*recordings):
    join_reels(file := io.BytesIO(), [Reel(written([one])[0]) for one in recordings])
    return played(file.getvalue())[0]


def test_a_part_of_one_topology_joins_a_changing_one():
    cloth = scenes.flag(4, 3)
    later = recording_of(Animation(cloth.positions, cloth.faces, frame_numbers=[6, 7, 8]))
    whole = joined(later, recording(spreading))
    assert whole.vertex_counts.tolist() == [0, 16, 25, 36, 49, 64, 16, 16, 16]
    assert np.allclose(whole.frame(7).positions, cloth.positions[1], atol=1e-3)


def test_parts_that_animate_other_attributes_lose_none_of_them():
    first = painted()
    later = replace(first, track=replace(first.track, frame_numbers=first.track.frame_numbers + 9))
    whole = joined(first, replace(later, attributes=later.attributes[:1]))
    assert [len(whole.frame(n).mesh.attributes) for n in (0, 9)] == [6, 1]
    assert whole.track.jumps.nonzero()[0].tolist() == [3, 12]


def test_parts_with_other_material_slots_share_one_list():
    parts = []
    for first, materials in ((0, ("Ice",)), (6, ("Water", "Ice"))):
        frames = (
            replace(one, mesh=replace(one.mesh, materials=materials))
            for one in recording(spreading).frames
        )
        part = recorded(frames)
        parts.append(replace(part, track=replace(part.track, frame_numbers=first + np.arange(6.0))))
    late = joined(*parts).frame(8).mesh
    assert late.materials == ("Ice", "Water")
    assert (late.attribute("material_index").values == 1).all()


def test_a_reader_gives_each_frame_its_own_geometry(tmp_path):
    (tmp_path / "pool.mreel").write_bytes(meshreel.encode(spreading()))
    with meshreel.open(tmp_path / "pool.mreel") as reader:
        assert reader.changes_topology
        assert [len(one) for one in reader[:3]] == [0, 16, 25]
        assert reader[-1].shape == (64, 3)
        assert reader.geometry(2).faces.shape == (16, 4)
        assert reader.read(1, 3).frame_numbers.tolist() == [1, 2]
        with pytest.raises(MeshReelError, match="its own faces"):
            _ = reader.triangles


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([Geometry([])], "no vertices on any frame"),
        ([Geometry([]), Geometry([[0, np.nan, 0]])], "NaN position at frame 1, vertex 0"),
        ([Geometry([[0, 0, 0]]), Geometry([[0, 0, 0]], curve_sizes=[1])], "both curves and points"),
        ([np.zeros((3, 3))], "must be a meshreel.Geometry"),
        ([], "no frames"),
    ],
)
def test_bad_frames_are_refused_by_name(frames, cause):
    with pytest.raises(MeshReelError, match=cause):
        meshreel.encode(ChangingAnimation(frames))
