"""The three.js loader: how it plays."""

import changing
import numpy as np
import pytest
import scenes
import shots
from canvas import Y_UP, encoded, shown

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.reel.reader import Reel


def test_play_pause_speed_and_loop(play):
    run = play(encoded(scenes.flag(4, 25)))

    def after(change, seconds):
        reporting = "return [reel.time, reel.playing]"
        state = run(f"{change}; await stage.update(reel, {seconds}); {reporting}")
        return round(state[0], 6), state[1]

    assert run("return reel.duration") == 1
    assert after("", 0.5) == (0, False)
    assert after("reel.play()", 0.5) == (0.5, True)
    assert after("reel.speed = 2", 0.5) == (round(1.5 - 25 / 24, 6), True)
    assert after("reel.pause(); await reel.seek(0.25)", 0.5) == (0.25, False)
    assert after("reel.speed = -1; reel.loop = false; reel.play()", 0.5) == (0, False)
    assert after("reel.play()", 0.25) == (0.75, True)


def test_a_program_may_play_only_some_of_a_file_s_tracks(play):
    run = play(encoded([scenes.flag(4, 3), scenes.torus(5, 4, 3)]))
    run("""const { ReelObject } = await import("meshreel/three");
        window.reel = new ReelObject({ tracks: reel.reel.tracks.slice(1), close() {} });""")
    assert np.allclose(shown(run, 2)[0], corners_of(encoded(scenes.torus(5, 4, 3)))[2], atol=3e-4)


def corners_of(data):
    """(frames, corners, 3), as a page shows them."""
    (track,) = changing.played(data)
    return track.positions[:][:, track.track.mesh.triangles.ravel()] @ Y_UP


def test_equal_steps_are_shown_exactly_and_others_within_a_frame(play):
    sliding = Animation(np.eye(3) + np.arange(25)[:, None, None] * [1 / 24, 0, 0], [[0, 1, 2]])
    run = play(encoded(sliding))
    playing = """await reel.seek(0); reel.play(); const errors = [];
        for (const step of %s) {
            await stage.update(reel, step);
            errors.push(stage.triangles(reel).positions[1][0] - reel.time);
        }
        reel.pause();
        return [errors, stage.triangles(reel).positions[1][0] - reel.time];"""
    assert np.abs(run(playing % ([0.013] * 30))[0]).max() < 2e-4
    errors, when_paused = run(playing % ([0.017, 0.016, 0.017, 0.033, 0.008, 0.1] * 5))
    assert np.abs(errors).max() < 1 / 24, "the pictures are at least as many as the frames"
    assert abs(when_paused) < 2e-4


def test_a_loop_may_turn_back_or_blend_its_end_into_its_start(play):
    data = encoded(scenes.flag(4, 25))
    run, truth = play(data), corners_of(data)
    run("reel.pingPong = true; reel.play(); await stage.update(reel, 30 / 24)")
    assert run("return reel.time") == pytest.approx(18 / 24)
    run("await stage.update(reel, 30 / 24)")
    assert np.allclose(shown(run)[0], truth[12], atol=1e-5)

    # The lap is 20 frames, and frame 2 lies halfway through the blend.
    run("await reel.seek(0.5); reel.pingPong = false; reel.loopBlend = 5 / 24")
    run("await stage.update(reel, 10 / 24)")
    assert np.allclose(shown(run)[0], (truth[2] + truth[22]) / 2, atol=1e-5)
    assert np.allclose(shown(run, 2)[0], truth[2], atol=1e-5), "a seek shows the frame itself"


def test_the_camera_is_the_active_one_with_its_lens(play):
    tracks = shots.shot()
    run = play(changing.written(tracks)[0])
    projecting = """await reel.seek(%r); reel.updateMatrixWorld();
        const spot = reel.position.clone().fromArray(%r).project(reel.camera);
        return [reel.camera.name, spot.x, spot.y];"""

    def seen(track, frame, spot):
        world = (track.track.matrices[frame] @ [*spot, 1])[:3] @ Y_UP
        return run(projecting % (frame / 24, world.tolist()))

    # On frame 3 the lens is as long as the sensor is wide, and is shifted by a tenth of that.
    assert seen(tracks[1], 3, [3, 0, -5]) == [
        "Zoom",
        pytest.approx(1, abs=1e-5),
        pytest.approx(0, abs=1e-5),
    ]
    corner = seen(tracks[2], 7, [3, 1.5, -5])  # of a picture that is 6 wide
    assert corner == ["Flat", pytest.approx(1, abs=1e-5), pytest.approx(1, abs=1e-5)]


def test_a_cloned_scene_looks_the_same_and_plays_by_itself(play):
    data = encoded(scenes.flag(4, 9))
    run, truth = play(data, seconds=3 / 24), corners_of(data)
    run("window.first = reel; window.reel = stage.scene.clone().children.at(-1)")
    assert np.allclose(shown(run)[0], truth[3], atol=1e-5)
    assert np.allclose(shown(run, 7)[0], truth[7], atol=1e-5)
    assert np.allclose(run("return stage.triangles(first).positions"), truth[3], atol=1e-5)
    run("first.dispose()")
    assert np.allclose(shown(run, 1)[0], truth[1], atol=1e-5)


def test_a_file_that_is_replaced_on_its_server_is_loaded_afresh(play, site, long_file, other_take):
    run = play(long_file)
    run("reel.addEventListener('reload', () => (window.reloads = (window.reloads ?? 0) + 1))")
    site.files["take.mreel"] = other_take
    found = run("await reel.seek(130 / 24); return [reloads, stage.points(reel)]")
    assert found[0] == 1
    assert np.allclose(found[1], meshreel.decode(other_take).positions[130] @ Y_UP, atol=1e-5)


@pytest.mark.parametrize("takes_ranges", [True, False], ids=["ranges", "no ranges"])
def test_play_goes_on_through_dropped_connections(takes_ranges, play, site, long_file):
    site.takes_ranges, site.faults = takes_ranges, [None, None, 0.5] if takes_ranges else [0.3]
    run = play(long_file)
    site.faults += [0.5, 0.0] * takes_ranges
    run("reel.loop = false; reel.play(); while (reel.playing) await stage.update(reel, 0.4)")
    assert not site.faults
    last = meshreel.decode(long_file).positions[-1] @ Y_UP
    assert np.allclose(run("return stage.points(reel)"), last, atol=1e-5)


def test_damage_stops_play_at_its_segment_and_costs_no_other(play):
    data = bytearray(encoded(scenes.flag(8, 30), segment_frames=10))
    data[Reel(bytes(data)).track().segments[2].offset - 30] ^= 1
    run = play(bytes(data))
    assert "damaged" in run("return reel.seek(15 / 24).catch((error) => error.message)")
    assert len(shown(run, 25)[0]) == len(shown(run, 5)[0]) > 0


@pytest.mark.usefixtures("_in_chromium")
def test_memory_is_released(play, page):
    sheets = (scenes.flag(30 + n % 7, 1) for n in range(40))
    run = play(
        encoded(ChangingAnimation([Geometry(one.positions[0], one.faces) for one in sheets]))
    )
    run("for (let frame = 0; frame < 40; frame++) { await reel.seek(frame / 24); stage.draw(); }")
    counting = "return [stage.renderer.info.memory.geometries, stage.renderer.info.programs.length]"
    assert run(counting) == [1, 1]
    watching = "window.array = new WeakRef(reel.picture.tracks[0].drawing.arrays.position);"
    with page.workers[0].expect_event("close"):
        run(f"{watching} reel.dispose(); stage.draw();")
    page.request_gc()
    assert run(counting) == [0, 0]
    assert run("return array.deref() === undefined")
