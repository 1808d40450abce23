"""The player of meshreel_draw.h, called as an engine would call it."""

import ctypes
from ctypes import POINTER, byref, c_double, c_float, c_int, c_size_t, c_uint32, c_void_p
from dataclasses import replace

import changing
import numpy as np
import pytest
import scenes
import shots
from scipy.spatial.transform import Rotation

from meshreel.core import drawing, playing
from meshreel.core.calls import bound, copied, fields
from meshreel.core.reader import File
from meshreel.formats.shading import ShadingNormals
from meshreel.formats.views import with_mesh
from meshreel.geometry.animation import recording_of
from meshreel.geometry.cameras import CAMERA
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.geometry.mesh import Attribute
from meshreel.reel.playback.random_access import play_any
from meshreel.reel.reader import Reel

OK, BAD_ARGUMENT, BUSY, FOREVER, LOOP, COLUMN_MAJOR = 0, 4, 7, -1, 1, 8
WITH_POINT_MATRICES = 64


class Pose(ctypes.Structure):
    _fields_ = fields(
        (POINTER(drawing._Layout), "layout"),
        (c_void_p, "frame"),
        (c_uint32, "revision flags"),
        (c_float * 16, "matrix"),
        (c_void_p, "camera"),
    )


class Buffers(ctypes.Structure):
    _fields_ = (*drawing._Buffers._fields_, *fields((c_void_p, "bounds shape_bounds eye")))


class Player:
    """`recording` is what Python reads of the same track. Times are counted in its frames."""

    def __init__(self, *recordings, track=0, **style):
        data = changing.written(list(recordings), segment_frames=4)[0]
        self.file, reel = File(data), Reel(data)
        self.file.open()
        self.recording = play_any(reel, reel.tracks[track])
        self.start, self.fps = (
            self.recording.track.frame_numbers[0],
            float(self.recording.track.fps),
        )
        create = bound("meshreel_player_create", c_void_p, c_void_p, c_uint32, c_void_p)
        with self.file.used() as self.reader:
            style = drawing.Style(ctypes.sizeof(drawing.Style), **style)
            self.address = create(self.reader, track, byref(style))

    def seek(self, frame, speed=0, wait=FOREVER, repeat=0, loop_blend=0):
        clock = playing._Clock(
            ctypes.sizeof(playing._Clock), repeat, loop_blend=loop_blend / self.fps
        )
        seek = bound("meshreel_player_seek", c_int, c_void_p, c_void_p, *[c_double] * 3, c_void_p)
        pose = POINTER(Pose)()
        status = seek(
            self.address, byref(clock), (self.start + frame) / self.fps, speed, wait, byref(pose)
        )
        if status == OK:
            self.pose, self.layout = pose.contents, pose.contents.layout.contents
            self.points = copied(self.layout.points, self.layout.vertex_count, np.int32)
        return status

    def work(self):
        assert bound("meshreel_work", c_int, c_void_p, c_double)(self.reader, FOREVER) == OK

    def draw(self, matrices=None, **inputs):
        """Positions and normals, which lie in turn at odd addresses, and the bounds."""
        rows = np.zeros(len(self.points), [("", "u1"), ("at", "f4", 3), ("normal", "f4", 3)])
        bounds, inputs = np.zeros(6, np.float32), {k: np.float32(v) for k, v in inputs.items()}
        buffers = Buffers(
            ctypes.sizeof(Buffers),
            (c_size_t * 2)(rows["at"].ctypes.data, rows.itemsize),
            (c_size_t * 2)(rows["normal"].ctypes.data, rows.itemsize),
            matrices=(c_size_t * 2)(0 if matrices is None else matrices.ctypes.data),
            bounds=bounds.ctypes.data,
            **{name: values.ctypes.data for name, values in inputs.items()},
        )
        draw = bound("meshreel_player_draw", c_int, c_void_p, c_void_p)
        assert draw(self.address, byref(buffers)) == OK
        return rows["at"], rows["normal"], bounds


def flag():
    return recording_of(scenes.flag(6, 12))


@pytest.mark.parametrize(
    ("frame", "clock", "shares"),
    [
        (3, {}, {3: 1}),
        (7.25, {}, {7: 0.75, 8: 0.25}),
        (99, {}, {11: 1}),
        (14, {"repeat": LOOP}, {2: 1}),
        (10.5, {"repeat": LOOP, "loop_blend": 3}, {1: 0.3418, 2: 0.3418, 10: 0.1582, 11: 0.1582}),
    ],
)
def test_a_time_gives_its_frames_blended(frame, clock, shares):
    player = Player(flag())
    assert player.seek(frame, **clock) == OK
    positions, _, bounds = player.draw()
    expected = sum(share * player.recording.frame(n).positions for n, share in shares.items())
    np.testing.assert_allclose(positions, expected[player.points], atol=1e-5)
    assert bounds.tolist() == [*positions.min(axis=0), *positions.max(axis=0)]


@pytest.mark.parametrize("speed", [1, -1])
def test_it_reads_ahead_round_a_loop_so_that_a_host_never_waits(speed):
    player = Player(flag())
    assert player.seek(0, speed, wait=0, repeat=LOOP) == BUSY
    for step in range(60):
        player.work()
        assert player.seek(speed * step * 0.4, speed, wait=0, repeat=LOOP) == OK
    assert player.layout.id == 1


def test_the_last_pose_can_be_drawn_while_the_next_is_decoded():
    player = Player(flag())
    player.seek(0)
    shown = player.draw()[0]
    assert player.seek(9, wait=0) == BUSY
    player.work()
    assert (player.draw()[0] == shown).all()


@pytest.mark.parametrize("wait", [0, FOREVER])
def test_custom_normals_turn_from_the_first_frame_wherever_play_begins(wait):
    cloth = flag()
    tilted = Attribute("custom_normal", "point", "FLOAT_VECTOR", np.full((36, 3), 3**-0.5, "f4"))
    player = Player(with_mesh(cloth, replace(cloth.track.mesh, attributes=(tilted,))))
    while player.seek(9, wait=wait) == BUSY:
        player.work()
    normals, frame = player.draw()[1], player.recording.frame(9)
    corners = copied(player.layout.corners, len(normals), np.int32)
    np.testing.assert_allclose(
        normals, ShadingNormals(player.recording).of(frame)[corners], atol=1e-4
    )
    assert np.abs(normals - tilted.values[0]).max() > 0.05


def test_a_rigid_piece_is_drawn_once_and_turns_along_an_arc_but_not_across_a_jump():
    matrices = np.tile(np.eye(4), (4, 1, 1))
    matrices[:, :3, :3] = Rotation.from_rotvec(np.outer(range(4), [0, 0, 2])).as_matrix() * (
        1,
        -2,
        3,
    )
    matrices[:, 0, 3] = range(4)
    piece, last = changing.piece(4, matrices=matrices), np.arange(4) == 3
    track = replace(piece.track, jumps=last, hidden=np.stack([~last & last, last], axis=1))
    player = Player(replace(piece, track=track), options=COLUMN_MAJOR, scale=10)
    for frame, shown, flags in ((0, 0, 0), (1.5, 1.5, 0), (2.9, 2, 0), (3, 3, 2)):
        player.seek(frame)
        matrix = np.reshape(player.pose.matrix, (4, 4)).T
        turn = Rotation.from_rotvec([0, 0, 2 * shown]).as_matrix()
        np.testing.assert_allclose(matrix[:3, :3], turn * (1, -2, 3), atol=1e-2)
        assert matrix[0, 3] == pytest.approx(10 * shown, abs=0.1)
        assert (player.pose.revision, player.pose.flags) == (1, flags)


def test_particles_move_between_frames_as_they_do_in_blender():
    player = Player(changing_recording_of(changing.fountain()))
    player.seek(3.25)
    before, after = (
        playing.Pose(one.mesh, one.positions) for one in map(player.recording.frame, (3, 4))
    )
    expected = playing.between(before, after, 0.25, 1 / player.fps).positions
    assert np.abs(expected - before.positions).max() > 1e-3
    np.testing.assert_allclose(player.draw()[0], expected, atol=1e-5)


def test_the_bounds_of_instances_hold_their_shapes():
    swarm, ring = changing.scattered()
    player, shape = Player(swarm, ring), ring.frame(0)
    player.seek(2)
    bounds = player.draw(shape_bounds=[shape.positions.min(0), shape.positions.max(0)])[2]
    points = changing.realized(player.recording.frame(2), shape)
    assert ((bounds[:3] <= points) & (points <= bounds[3:])).all()
    assert (bounds[3:] - bounds[:3] < 2 * np.ptp(points, axis=0)).all()


def test_a_points_matrix_puts_a_ball_of_its_radius_on_it():
    spray = changing_recording_of(changing.fountain())
    player = Player(spray, options=WITH_POINT_MATRICES, scale=2)
    player.seek(3)
    frame, matrices = player.recording.frame(3), np.zeros((len(player.points), 3, 4), np.float32)
    player.draw(matrices=matrices)
    (radii,) = (one.values for one in frame.mesh.attributes if one.name == "radius")
    np.testing.assert_allclose(matrices[..., :3], 2 * radii[..., None] * np.eye(3), atol=1e-6)
    np.testing.assert_allclose(matrices[..., 3], 2 * frame.positions, atol=1e-6)


def test_ribbons_face_the_eye():
    player = Player(
        changing_recording_of(changing.sprouting()), strand_sides=2, options=drawing.Y_UP
    )
    player.seek(3)
    eye = np.array([30, 10, 20])
    left, right = player.draw(eye=eye)[0].reshape(-1, 2, 3).transpose(1, 0, 2)
    across, sight = right - left, eye - (left + right) / 2
    cosines = (across * sight).sum(axis=1) / np.linalg.norm([across, sight], axis=2).prod(axis=0)
    assert np.abs(cosines).max() < 1e-3


def test_a_bad_style_is_refused():
    assert Player(flag(), scale=-1).seek(0) == BAD_ARGUMENT


@pytest.mark.parametrize("y_up", [0, 1])
def test_a_camera_is_blended_and_looks_down_its_own_z_in_any_style(y_up):
    _, zoom, _, piece = shots.shot()
    player = Player(piece, zoom, track=1, options=y_up, scale=2)
    assert player.seek(2.25) == OK
    (camera,) = copied(player.pose.camera, 1, CAMERA)
    assert (camera["focal_length"], camera["clip_end"], camera["is_active"]) == (34.5, 2000, 1)
    view = bound("meshreel_camera_view", None, c_void_p, c_float, c_float * 4)
    view(player.pose.camera, 2, sides := (c_float * 4)())
    np.testing.assert_allclose(sides, np.array([-14.4, 21.6, -9, 9]) / 34.5, rtol=1e-6)

    assert player.seek(3) == OK
    turn = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]) if y_up else np.eye(3)
    expected = turn @ zoom.track.matrices[3, :3] * [1, 1, 1, 2]
    np.testing.assert_allclose(np.reshape(player.pose.matrix, (4, 4))[:3], expected, atol=1e-5)
    still = Player(piece)
    assert (still.seek(0), still.pose.camera) == (OK, None)
