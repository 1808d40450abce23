"""cut, join, verify and recover: new files from stored segments."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scenes
from command import damage_segment, decoded, fails, files_here, info, reel_of, run, succeeds

from meshreel import Animation
from meshreel.codecs.options import NoOptions
from meshreel.codecs.protocol import Codec, Decoded, Encoded, Levels, Packet
from meshreel.codecs.registry import codecs
from meshreel.reel.reader import Reel

RING = scenes.torus(10, 6, 24)
PLANES = 3  # of eight bits each


def encode_planes(clip, options, effort):
    """A byte of precision in each quality level, with the odd frames in packets of their own."""
    whole = np.clip((clip.positions + 1.0) * 2**23, 0, 2**24 - 1).astype(np.uint32)
    packets = [
        Packet((whole[odd::2] >> 16 - 8 * plane).astype("u1").tobytes(), Levels(plane, 0, 3 * odd))
        for plane in range(PLANES)
        for odd in (0, 1)
    ]
    return lambda step: Encoded(packets, decode_planes(packets, clip.shape).positions)


def decode_planes(packets, shape):
    whole = np.zeros((shape.frames, shape.vertices, 3))
    for data, (plane, _, rate) in packets:
        frames = whole[bool(rate) :: 2]
        values = np.frombuffer(data.ljust(frames.size, b"\0"), np.uint8).reshape(frames.shape)
        frames += values * 256.0 ** (2 - plane)
    return Decoded(whole / 2**23 - 1)


def trim_planes(packets, size):
    starts = np.cumsum([0, *(len(packet.data) for packet in packets)])
    pairs = zip(packets, starts, strict=False)
    return [Packet(data[: size - at], levels) for (data, levels), at in pairs if at < size]


@pytest.fixture(autouse=True)
def _in_empty_folder_with_scalable_codecs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planes = Codec("planes", 1, "Planes", "For tests", NoOptions, encode_planes, decode_planes)
    monkeypatch.setitem(codecs(), "planes", planes)
    monkeypatch.setitem(codecs(), "embedded", replace(planes, name="embedded", trim=trim_planes))


def scalable(codec="planes"):
    return reel_of(RING, codec=codec, max_error=1e-4, segment_frames=8)


def size_of(path):
    return Path(path).stat().st_size


def part(path, start, stop, step=1, source=RING, codec="lossless", encoding=(), **changes):
    numbers = np.arange(start, stop, step)
    given = {"faces": source.faces, "frame_numbers": numbers, **changes}
    return reel_of(Animation(source.positions[numbers], **given), path, codec, **dict(encoding))


@pytest.mark.parametrize(
    ("flags", "share", "error", "step"),
    [
        ("--quality 1", 0.45, 0.03, 1),
        ("--quality 2", 0.75, 2e-4, 1),
        ("--frame-step 2", 0.65, 2e-4, 2),
        ("--quality 1 --frame-step 2", 0.3, 0.03, 2),
    ],
)
def test_less_is_decoded_from_fewer_bytes_and_cut_keeps_just_those(
    flags, share, error, step, monkeypatch
):
    whole, counts, close = size_of(scalable()), [], Reel.__exit__
    monkeypatch.setattr(
        Reel, "__exit__", lambda reel, *_: counts.append(reel.chunks.bytes_read) or close(reel)
    )
    succeeds("decode", "in.mreel", "less.npz", *flags.split())
    assert 0 < sum(counts) < (share + 0.05) * whole
    less = np.load("less.npz")["positions"]
    assert np.abs(less - RING.positions[::step]).max() < error

    succeeds("cut", "in.mreel", "cut.mreel", *flags.split())
    succeeds("verify", "cut.mreel")
    assert size_of("cut.mreel") < share * whole
    assert np.array_equal(decoded("cut.mreel").positions, less)
    assert info("cut.mreel")["frames"] == 24 // step
    assert info("cut.mreel")["tracks"][0]["error_limit"] is None
    assert info("in.mreel")["tracks"][0]["quality_levels"] == PLANES


@pytest.mark.parametrize(("codec", "least"), [("planes", 0.6), ("embedded", 0.97)])
def test_cut_meets_a_size(codec, least):
    whole, errors = size_of(scalable(codec)), []
    for size in (int(0.8 * whole), int(0.5 * whole)):
        succeeds("cut", "in.mreel", "cut.mreel", "--size", size)
        assert least * size <= size_of("cut.mreel") <= size
        assert info("cut.mreel")["tracks"][0]["error_limit"] is None
        errors.append(scenes.kg_error(RING, decoded("cut.mreel")))
    assert errors[0] < errors[1] < 3
    assert "the least that it can be cut to" in fails("cut", "in.mreel", "x.mreel", "--size", 99)


@pytest.mark.parametrize(
    ("codec", "options", "flags"),
    [
        ("layered", {}, "--detail 2"),
        ("layered", {}, "--frame-step 2"),
        ("famc", {"mode": "dct_ld"}, "--quality 1 --detail 3"),
        ("famc", {"mode": "ld"}, "--frame-step 4"),
        ("geometry_video", {"grid": 16}, "--size 4kB"),
    ],
)
def test_the_real_scalable_codecs_are_cut_to_valid_files(codec, options, flags):
    ring = scenes.torus(16, 10, 17)
    reel_of(ring, codec=codec, options=options, max_error=1e-3, effort="fast")
    succeeds("cut", "in.mreel", "cut.mreel", *flags.split())
    succeeds("verify", "cut.mreel")
    assert size_of("cut.mreel") < 0.8 * size_of("in.mreel")
    copy, facts = decoded("cut.mreel"), info("cut.mreel")
    assert copy.positions.shape == (facts["frames"], facts["vertices"], 3)
    if "--size" in flags:
        assert 3800 < size_of("cut.mreel") <= 4000
        assert scenes.kg_error(ring, copy) < 10
    else:
        succeeds("decode", "in.mreel", "less.npz", *flags.split())
        assert np.array_equal(np.load("less.npz")["positions"], copy.positions)
        assert copy.positions.size < ring.positions.size


def test_join_refuses_parts_that_were_remeshed_on_their_own():
    remeshed = {"options": {"grid": 16, "remesh": True}, "effort": "fast"}
    parts = [part(f"{n}.mreel", n, n + 4, 1, RING, "geometry_video", remeshed) for n in (0, 4)]
    assert "remeshed" in fails("join", "all.mreel", *parts)


def test_a_file_that_already_fits_is_copied_with_its_limit():
    succeeds("cut", scalable("embedded"), "cut.mreel", "--size", "1MB")
    assert Path("cut.mreel").read_bytes() == Path("in.mreel").read_bytes()


def test_a_stream_without_levels_says_so():
    reel_of(RING)
    for flags in (["--quality", 1], ["--size", 2000]):
        assert "(lossless) has nothing of that kind" in fails("cut", "in.mreel", "x.mreel", *flags)
    assert files_here() == ["in.mreel"]
    assert "changes nothing" in succeeds("decode", "in.mreel", "out.npz", "--detail", 1).err


def test_join_gives_exactly_the_frames_of_its_parts():
    limits = {"max_error": 0.001}, {"max_error": 0.002, "segment_frames": 4}
    parts = [part("a.mreel", 0, 9, codec="adaptive", encoding=limits[0]), part("b.mreel", 9, 10)]
    parts.append(part("c.mreel", 10, 24, codec="adaptive", encoding=limits[1], name="Other"))
    succeeds("join", "all.mreel", *reversed(parts))
    succeeds("verify", "all.mreel")
    whole = decoded("all.mreel")
    assert np.array_equal(whole.positions, np.vstack([decoded(one).positions for one in parts]))
    assert whole.frame_numbers.tolist() == list(range(24))
    assert info("all.mreel")["tracks"][0]["error_limit"] == 0.002
    assert info("all.mreel")["mesh_bytes"] == info("a.mreel")["mesh_bytes"]


def test_join_matches_tracks_by_name_and_keeps_matrices_and_channels():
    flag, shifted = scenes.flag(4, 8), np.tile(np.eye(4) + np.eye(4, k=3), (4, 1, 1))
    colours = np.random.default_rng(0).random((8, 16, 4), np.float32)
    for start, order, matrices in ((0, 1, None), (4, -1, shifted)):
        frames, timing = slice(start, start + 4), {"frame_numbers": np.arange(start, start + 4) / 2}
        tracks = [
            Animation(RING.positions[frames], name="Ring", matrices=matrices, **timing),
            Animation(flag.positions[frames], name="Flag", colours=colours[frames], **timing),
        ]
        reel_of(tracks[::order], f"part{start}.mreel")
    succeeds("join", "all.mreel", "part*.mreel")
    assert np.array_equal(decoded("all.mreel", track="Flag").colours, colours)
    assert decoded("all.mreel", track="Ring").matrices[:, 0, 3].tolist() == [0] * 4 + [1] * 4
    assert "the tracks Ring, Flag" in fails("join", "x.mreel", "part0.mreel", part("b.mreel", 2, 4))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"start": 11}, "a gap: no part has frames 8 to 10"),
        ({"start": 9}, "a gap: no part has frame 8"),
        ({"start": 6}, "overlap: both have frames 6 to 7"),
        ({"start": 7}, "overlap: both have frame 7"),
        ({"source": scenes.flag(4)}, "has 60 and 16 vertices"),
        ({"faces": RING.faces[::-1]}, "other faces"),
        ({"fps": 30}, "frame rates differ: 24 and 30"),
        ({"normals": np.ones((8, 60, 3))}, "normals and colors"),
    ],
)
def test_join_refuses_parts_that_do_not_fit(second, cause):
    parts = part("a.mreel", 0, 8), part("b.mreel", **{"start": 8, "stop": 16, **second})
    message = fails("join", "all.mreel", *parts)
    assert message.startswith("Cannot join a.mreel and b.mreel")
    assert cause in message
    assert files_here() == list(parts)


def test_join_knows_the_step_between_frames():
    succeeds("join", "all.mreel", part("a.mreel", 0, 8, 2), part("b.mreel", 8, 16, 2))
    assert "no part has frame 1" in fails("join", "x.mreel", part("a", 0, 1), part("b", 2, 3))


def test_join_without_an_output_does_not_replace_the_first_part():
    parts = [part(f"{start}.mreel", start, start + 4) for start in (0, 4, 8)]
    assert "The output comes first" in fails("join", *parts, code=2)
    assert len(decoded("0.mreel").positions) == 4
    for _ in range(2):  # an earlier result may be replaced
        succeeds("join", "all.mreel", *parts)


@pytest.mark.parametrize("lost", [[2], [0, 1], [5], [1, 3]], ids=str)
def test_join_fills_in_what_recover_left_out_of_one_track(lost):
    def take(path, start, stop, shift):
        positions, numbers = RING.positions[start:stop] + shift, np.arange(start, stop)
        tracks = [Animation(positions, name=name, frame_numbers=numbers) for name in "AB"]
        return reel_of(tracks, path, segment_frames=4)

    take("in.mreel", 0, 24, 0)
    for segment in lost:
        damage_segment("in.mreel", segment, track=1)
    succeeds("recover", "in.mreel", "saved.mreel")
    fillers = [take(f"{n}.mreel", 4 * n, 4 * n + 4, 1) for n in lost]
    succeeds("join", "all.mreel", *fillers, "saved.mreel")
    succeeds("verify", "all.mreel")
    is_new = np.isin(np.arange(24) // 4, lost)[:, None, None]
    assert np.array_equal(decoded("all.mreel", track="A").positions, RING.positions)
    assert np.array_equal(decoded("all.mreel", track="B").positions, RING.positions + is_new)

    short = take("short.mreel", 4 * lost[0] + 1, 4 * lost[0] + 3, 1)
    assert "no part has frame" in fails("join", "x.mreel", "saved.mreel", short, *fillers[1:])


def test_verify_names_the_damaged_frames_and_recover_saves_the_rest():
    assert (
        "intact, 24 frames"
        in succeeds("verify", part("in.mreel", 0, 24, encoding={"segment_frames": 4})).out
    )
    for segment in (1, 2, 4):
        damage_segment("in.mreel", segment)
    code, out, err = run("verify", "in.mreel")
    assert code == 1
    assert out == "damaged: frames 4 to 11 of Mesh\ndamaged: frames 16 to 19 of Mesh\n"
    assert "can save 12 frames" in err

    succeeds("recover", "in.mreel", "saved.mreel")
    succeeds("verify", "saved.mreel")
    kept = np.r_[0:4, 12:16, 20:24]
    assert np.array_equal(decoded("saved.mreel").frame_numbers, kept)
    assert np.array_equal(decoded("saved.mreel").positions, RING.positions[kept])


def test_verify_checks_every_file_whatever_it_finds():
    good, bad = reel_of(RING, "good.mreel"), reel_of(RING, "bad.mreel", segment_frames=8)
    damage_segment(bad, 1)
    code, out, err = run("verify", bad, "absent.mreel", good)
    assert (code, err) == (1, "meshreel: error: 2 of 3 files failed\n")
    starts = "bad.mreel: damaged: frames 8 to 15", "bad.mreel: failed", "absent.mreel: failed"
    for line, start in zip(out.splitlines(), (*starts, "good.mreel: intact"), strict=True):
        assert line.startswith(start)

    code, out, _ = run("verify", bad, "absent.mreel", good, "--json", "--frames", "0:23")
    facts = json.loads(out)
    assert (code, facts["ok"], [one["ok"] for one in facts["files"]]) == (1, False, [0, 0, 1])
    assert facts["files"][0]["damaged"] == [{"track": "Mesh", "first_frame": 8, "last_frame": 15}]
    assert facts["files"][0]["tracks"][0]["frames"] == 16
    assert "absent.mreel" in facts["files"][1]["faults"][0]
    assert json.loads(succeeds("verify", good, good, "--json").out)["ok"]


@pytest.mark.parametrize(
    ("flags", "missing"),
    [
        ("--frames 1:3", []),
        ("--frames 1:3 --step 2", []),
        ("--frames 0:3", [("Whole", 0, 0), ("Holed", 0, 0)]),
        ("--frames 1:8", [("Holed", 4, 5), ("Holed", 7, 8)]),
        ("--frames :", [("Holed", 4, 5), ("Holed", 7, 8)]),
        ("--frames 8:1e12", [("Whole", 9, 1e12), ("Holed", 8, 1e12)]),
        ("--frames 20:", [("Whole", 20, 20), ("Holed", 20, 20)]),
        ("--frames 2:3 --step 0.5", [("Whole", 2.5, 2.5)]),
    ],
)
def test_verify_names_the_expected_frames_that_a_track_lacks(flags, missing):
    timings = {"Whole": range(1, 9), "Holed": [1, 2, 2.5, 3, 6]}
    tracks = [
        Animation(RING.positions[: len(numbers)], name=name, frame_numbers=numbers)
        for name, numbers in timings.items()
    ]
    words = "verify", reel_of(tracks), *flags.split()
    code, out, _ = run(*words, "--json")
    assert code == bool(missing)
    assert [tuple(one.values()) for one in json.loads(out)["files"][0]["missing"]] == missing
    assert run(*words).out.count("missing: frame") == len(missing)


def test_a_download_that_stopped_plays_its_whole_segments_when_asked_to():
    second = Animation(RING.positions, name="Late")
    with Reel(reel_of([RING, second], segment_frames=8)) as reel:
        end = reel.tracks[0].segments[2].offset + 40
    Path("in.mreel").write_bytes(Path("in.mreel").read_bytes()[:end])
    assert "cut short" in fails("decode", "in.mreel", "out.npz")
    notes = succeeds("decode", "in.mreel", "out.npz", "--partial").err
    assert "'Mesh' is without 8 of its frames" in notes
    assert "'Late' is left out" in notes
    assert np.array_equal(np.load("out.npz")["positions"], RING.positions[:16])
    assert run("verify", "in.mreel").out.splitlines() == [
        "damaged: frames 16 to 23 of Mesh",
        "damaged: frames 0 to 23 of Late",
    ]


def test_verify_notices_any_altered_byte_and_recover_never_saves_a_wrong_frame():
    tiny = Animation(scenes.wander(3, 4), [[0, 1, 2]])
    data, saved = Path(reel_of(tiny, segment_frames=2)).read_bytes(), set()
    for place in range(0, len(data), 5):
        altered = bytearray(data)
        altered[place] ^= 1 << place % 8
        Path("in.mreel").write_bytes(altered)
        assert "in.mreel" in fails("verify", "in.mreel")
        if run("recover", "in.mreel", "saved.mreel").code == 0:
            copy = decoded("saved.mreel")
            assert np.array_equal(copy.positions, tiny.positions[copy.frame_numbers.astype(int)])
            saved.add(tuple(copy.frame_numbers))
    assert saved == {(0, 1), (2, 3), (0, 1, 2, 3)}
