"""The three.js loader: what it draws, and how it plays."""

from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
from canvas import assert_a_ring_moves, screenshot

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.benchmarks.web.browser import WEB
from meshreel.geometry.animation import recording_of
from meshreel.reel.reader import Reel

Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # for row vectors
CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
SIDES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


@pytest.fixture
def play(page, site):
    """Loads a file's bytes, and returns a way to run code that has `reel` and `stage`."""
    site.files["stage.js"] = Path(__file__).with_name("stage.js").read_bytes()

    def run(body):
        return page.evaluate(f"async () => {{ {body} }}")

    def load(data, seconds=0):
        site.files["take.mreel"] = data
        run(f"""window.reel?.dispose(); window.stage = await import("/stage.js");
            window.reel = await stage.load("take.mreel", {seconds});""")
        return run

    return load


def shown(run, frame=None):
    seeking = "" if frame is None else f"await reel.seek({frame / 24});"
    found = run(f"{seeking} return stage.triangles(reel)")
    return np.array(found["positions"]), np.array(found["normals"]), found["materials"]


def encoded(animation, **settings):
    return meshreel.encode(animation, max_error=1e-4, **settings)


def test_every_kind_of_geometry_is_drawn_and_moves(play, page):
    files = {
        "cloth": encoded(scenes.flag()),
        "liquid": encoded(changing.spreading()),
        "particles": encoded(changing.fountain(born=60)),
        "hair": encoded(changing.sprouting()),
        "instances": changing.written(changing.scattered())[0],
    }
    for name, data in files.items():
        run = play(data, seconds=4 / 24)
        first = screenshot(page)
        run("await reel.seek(2 / 24); stage.draw();")
        assert np.mean(first > 20) > 0.002, f"{name} is blank"
        assert np.mean(np.abs(first - screenshot(page)) > 20) > 0.002, f"{name} stands still"


def test_the_example_plays(page, site):
    example = (WEB / "example" / "play.js").read_text("utf-8")
    assert example in (WEB / "README.md").read_text("utf-8")
    site.files["take.mreel"] = encoded(scenes.torus())
    page.evaluate("import('/example/play.js').then(() => null)")
    assert_a_ring_moves(page)


def test_it_is_in_metres_with_y_up_and_interpolates(play):
    cloth = recording_of(scenes.flag(4, 5))
    matrices = np.tile(np.diag([2.0, 3, -1, 1]), (5, 1, 1))
    matrices[:, 0, 3] = np.arange(5)
    track = replace(cloth.track, matrices=matrices, metres_per_unit=0.5, jumps=np.arange(5) == 3)
    run = play(changing.written([replace(cloth, track=track)], 1e-4)[0])
    truth = 0.5 * track.to_world(cloth.positions)[:, track.mesh.triangles.ravel()] @ Y_UP
    assert np.allclose(shown(run, 1)[0], truth[1], atol=1e-4)
    assert np.allclose(shown(run, 1.25)[0], 0.75 * truth[1] + 0.25 * truth[2], atol=1e-4)
    assert np.allclose(shown(run, 2.9)[0], truth[2], atol=1e-4), "a jump must not smear"


def test_instances_stand_where_python_puts_them(play):
    data = changing.written(changing.scattered((3, 5, 9, 4)))[0]
    (points, ring), run = changing.played(data), play(data)
    for frame in (0, 2, 3):
        placed = changing.realized(points.frame(frame), ring.frame(frame)).reshape(-1, 20, 3)
        expected = placed[:, ring.track.mesh.triangles.ravel()].reshape(-1, 3) @ Y_UP
        assert np.allclose(shown(run, frame)[0], expected, atol=1e-4)


def test_materials_and_visibility_follow_the_frames(play):
    painted = changing.painted()
    run = play(changing.written([painted])[0])
    for frame in (0, 2):
        positions, _, names = shown(run, frame)
        silk = painted.frame(frame).mesh.attribute("material_index").values[:, 0] == 0
        faces = painted.track.mesh.triangles.reshape(-1, 6)[silk].ravel()
        expected = 0.01 * painted.positions[frame, faces] @ Y_UP
        assert np.allclose(positions[np.array(names) == "Silk"], expected, atol=2e-5)
    assert not len(shown(run, 8)[0]), "it is hidden from renders there"


def test_normals_are_smooth_flat_creased_or_custom(play):
    def normals(**attributes):
        frames = {name: (on, np.array([values])) for name, (on, values) in attributes.items()}
        positions, found, _ = shown(play(encoded(Animation([CUBE], SIDES, attributes=frames))))
        return positions @ Y_UP.T, found @ Y_UP.T

    corners, smooth = normals()
    assert np.allclose(smooth, corners / 3**0.5, atol=1e-3)
    outward = np.repeat(corners.reshape(6, 6, 3).sum(axis=1), 6, axis=0)
    outward = np.sign(outward) * (np.abs(outward) > 5)
    assert np.allclose(normals(sharp_face=("face", [True] * 6))[1], outward, atol=1e-3)

    edges = recording_of(Animation([CUBE], SIDES)).track.mesh.edges
    _, creased = normals(sharp_edge=("edge", np.ptp(CUBE[edges, 2], axis=1) == 0))
    rounded = np.where(outward[:, 2:], outward, corners * [1, 1, 0] / 2**0.5)
    assert np.allclose(creased, rounded, atol=1e-3)

    _, custom = normals(custom_normal=("corner", [[0, 2.0, 0]] * 4 + [[0, 0, 0]] * 20))
    assert np.allclose(custom, [[0, 1, 0]] * 6 + smooth[6:].tolist(), atol=1e-3)


def test_a_concave_face_is_not_covered_over(play):
    arrow = np.array([[2, 0, 0], [0, 1, 0], [-2, 0, 0], [0, 3, 0]], float)
    for face in ([0, 1, 2, 3], [0, 3, 2, 1]):
        a, b, c = (
            shown(play(encoded(Animation([arrow], [face]))))[0].reshape(2, 3, 3).swapaxes(0, 1)
        )
        assert np.allclose(np.cross(b - a, c - a)[:, 1], -4 if face[1] == 1 else 4, atol=1e-2)


def test_play_pause_speed_and_loop(play):
    run = play(encoded(scenes.flag(4, 25)))

    def after(change, seconds):
        waiting = "while (reel.buffering) await new Promise((go) => setTimeout(go));"
        reporting = "return [reel.time, reel.playing]"
        state = run(f"{change}; {waiting} reel.update({seconds}); {waiting} {reporting}")
        return round(state[0], 6), state[1]

    assert run("return reel.duration") == 1
    assert after("", 0.5) == (0, False)
    assert after("reel.play()", 0.5) == (0.5, True)
    assert after("reel.speed = 2", 0.5) == (round(1.5 - 25 / 24, 6), True)
    assert after("reel.pause(); await reel.seek(0.25)", 0.5) == (0.25, False)
    assert after("reel.speed = -1; reel.loop = false; reel.play()", 0.5) == (0, False)
    assert after("reel.play()", 0.25) == (0.75, True)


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
    watching = "window.array = new WeakRef(reel.objects[0].queue.frames[0].position);"
    with page.workers[0].expect_event("close"):
        run(f"{watching} reel.dispose(); stage.draw();")
    page.request_gc()
    assert run(counting) == [0, 0]
    assert run("return array.deref() === undefined")
