"""The three.js loader: what it draws."""

from dataclasses import replace

import changing
import numpy as np
import scenes
from canvas import Y_UP, assert_a_ring_moves, encoded, screenshot, shown
from scipy.spatial.transform import Rotation

import meshreel
from meshreel import Animation, ChangingAnimation, Geometry
from meshreel.benchmarks.web.browser import WEB
from meshreel.geometry.animation import recording_of
from meshreel.geometry.mesh import Attribute

CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
SIDES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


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


def test_custom_normals_follow_a_mesh_that_deforms(play):
    turns = Rotation.from_rotvec(np.outer([0, 0.6, 1.2], [1, 2, 0])).as_matrix()
    leaning = np.float32(CUBE[np.ravel(SIDES)] + np.array([0.5, 0.3, 0.2]))
    leaning /= np.linalg.norm(leaning, axis=1, keepdims=True)
    cube = recording_of(Animation(CUBE @ turns.transpose(0, 2, 1), SIDES))
    once = Attribute("custom_normal", "corner", "FLOAT_VECTOR", leaning)
    track = replace(cube.track, mesh=replace(cube.track.mesh, attributes=(once,)))
    run = play(changing.written([replace(cube, track=track)], 1e-4)[0], seconds=2 / 24)
    first = leaning.reshape(6, 4, 3)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    for frame in (2, 0, 1):
        assert np.allclose(shown(run, frame)[1], first @ turns[frame].T @ Y_UP, atol=5e-3)


def test_particles_move_between_frames_by_id_and_velocity(play):
    data = encoded(changing.fountain())
    (spray,), run = changing.played(data), play(data)
    for near, far, time in ((6, 7, 6.25), (7, 6, 6.75)):
        places = {
            frame: dict(
                zip(values_of(spray, frame, "id")[:, 0], spray.frame(frame).positions, strict=True)
            )
            for frame in (near, far)
        }
        speeds = values_of(spray, near, "velocity")
        expected = [
            0.75 * place + 0.25 * places[far][id_]
            if id_ in places[far]
            else place + speed * (time - near) / 24
            for (id_, place), speed in zip(places[near].items(), speeds, strict=True)
        ]
        assert 0 < len(places[near].keys() & places[far].keys()) < len(expected)
        found = run(f"await reel.seek({time / 24}); return stage.points(reel)")
        assert np.allclose(found, expected @ Y_UP, atol=1e-5)


def test_a_liquid_moves_between_frames_along_its_velocity(play):
    sheets = [scenes.flag(4 + n, 1) for n in range(3)]
    frames = [(one.positions[0], one.faces) for one in sheets]
    pool = [
        Geometry(places, faces, attributes={"velocity": 9 * places}) for places, faces in frames
    ]
    data = encoded(ChangingAnimation(pool))
    (liquid,), run = changing.played(data), play(data)
    for near, time in ((1, 1.25), (2, 1.75)):
        frame = liquid.frame(near)
        moved = frame.positions + values_of(liquid, near, "velocity") * (time - near) / 24
        expected = moved[frame.mesh.triangles.ravel()] @ Y_UP
        assert np.allclose(shown(run, time)[0], expected, atol=1e-5)


def values_of(recording, frame, name):
    return recording.frame(frame).mesh.attribute(name).values


def test_lossless_plays(play):
    cloth = scenes.flag(4, 5)
    run = play(meshreel.encode(cloth, codec="lossless"))
    expected = cloth.positions[3, recording_of(cloth).track.mesh.triangles.ravel()] @ Y_UP
    assert np.allclose(shown(run, 3)[0], expected, rtol=0, atol=1e-12)


def test_hair_is_tubes_of_its_radius_unless_they_would_be_too_many(play):
    upright = [[0, 0, z] for z in (0.0, 1, 2)]
    radius = {"radius": np.full(3, 0.1, np.float32)}
    data = encoded(ChangingAnimation([Geometry(upright, curve_sizes=[3], attributes=radius)]))
    counts = []
    for options in ("{}", "{strandVertices: 9}"):
        positions, normals, _ = shown(play(data, options=options))
        assert np.allclose(positions * [1, 0, 1], 0.1 * normals, atol=1e-3)
        assert np.allclose(np.ptp(positions[:, 1]), 2, atol=1e-3)
        counts.append(len(positions) // 3)
    assert counts[0] > counts[1] == 2 * 2 * 3
    run = play(data, options="{strandVertices: 0}")
    assert run("return reel.getObjectByProperty('isLineSegments', true).geometry.index.count") == 4


def test_halo_particles_show_as_in_the_viewport(play):
    (spray,), cloth = (
        changing.played(encoded(changing.fountain(4))),
        recording_of(scenes.flag(3, 4)),
    )
    unrendered = np.array([[frame == 2, True] for frame in range(4)])
    halos, collider = (
        changing.recorded(map(one.frame, range(4)), name, hidden=unrendered)
        for name, one in (("Halos", spray), ("Collider", cloth))
    )
    run = play(changing.written([halos, collider, cloth])[0])
    for frame, count in ((1, 12), (2, 0)):
        assert len(shown(run, frame)[0]) == cloth.track.mesh.triangles.size
        assert len(run("return stage.points(reel)")) == count
