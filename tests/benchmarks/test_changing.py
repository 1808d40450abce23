"""The benchmark of changing topology runs, and its check of the limit can fail."""

import changing
import pytest

import meshreel

pytest.importorskip("bpy")

from meshreel.benchmarks.changing import __main__ as benchmark
from meshreel.benchmarks.changing import hair, memory

pytestmark = pytest.mark.peers


def tuft():
    poses = hair.swinging_hair(strands=3, points=4, frames=4)
    return [meshreel.Geometry(pose.reshape(-1, 3), curve_sizes=[4] * 3) for pose in poses]


def test_each_kind_of_geometry_meets_its_own_peer(capsys):
    pool, spray = list(changing.spreading().frames[1:]), list(changing.fountain().frames)
    benchmark.compare({"pool": lambda: pool, "spray": lambda: spray, "tuft": tuft})
    lines = capsys.readouterr().out.splitlines()
    firsts = [line.split()[1] for line in lines if line.startswith("| ")]
    assert firsts == ["mesh", "pool", "particles", "spray", "hair", "tuft"]


def test_a_file_past_its_limit_stops_the_benchmark(monkeypatch):
    def carelessly(trial):
        return meshreel.encode(trial.animation, max_error=5 * trial.limit)

    monkeypatch.setattr(benchmark.Trial, "encode", carelessly)
    with pytest.raises(SystemExit, match="past its limit"):
        benchmark.Trial("pool", list(changing.spreading().frames))


def test_the_memory_scene_is_written_and_played(tmp_path, capsys):
    for action in ("write", "play"):
        memory.main("particles", "2", action, str(tmp_path / "take.mreel"))
    assert [float(line) > 10 for line in capsys.readouterr().out.split()] == [True, True]
