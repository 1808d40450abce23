"""The benchmarks run, on tiny inputs, and their checks can fail."""

import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
import scenes

from meshreel.benchmarks import efforts
from meshreel.benchmarks.common import CORPUS, percent_of_size
from meshreel.benchmarks.peers import __main__ as peers
from meshreel.benchmarks.peers import methods
from meshreel.benchmarks.peers.compressors import PEERS, Terms

pytestmark = pytest.mark.slow

DELTAS = "quantise + delta + zstd"
needs_blender = pytest.mark.skipif(not find_spec("bpy"), reason="needs the bpy package")


def save(folder, name, animation):
    np.savez(folder / f"{name}.npz", positions=animation.positions, triangles=animation.triangles)


def run_apart(module, *arguments):
    """These replace Blender's open scene, so they get a process of their own."""
    command = [sys.executable, "-P", "-m", f"meshreel.benchmarks.{module}", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@needs_blender
def test_every_scene_is_built_and_comes_back_from_blenders_own_formats(tmp_path):
    chosen = ["Alembic", "USD", "glTF", "PC2", DELTAS, "adaptive", "default"]
    tiny = ["--frames", 4, "--detail", 0.25, "--limits", 0.1]
    table = run_apart("peers", "--out", tmp_path, *tiny, "--methods", *chosen)
    assert len(peers.load_runs(tmp_path / "runs.csv")) == 6 * len(chosen)
    assert "failed" not in table
    (mean,) = (row for row in table.splitlines() if row.startswith("| geometric mean"))
    assert float(mean.split("|")[5]) > 2  # times smaller than Alembic, at the default quality


def test_a_folder_gives_a_table_and_plots_that_a_later_run_adds_to(tmp_path):
    save(tmp_path, "flag", scenes.flag())
    out = tmp_path / "out"
    peers.main([str(tmp_path), "--out", str(out), "--methods", "PC2", DELTAS])
    peers.main([str(tmp_path), "--out", str(out), "--methods", "adaptive", "--update"])
    runs = peers.load_runs(out / "runs.csv")
    assert runs["flag", "adaptive", 0.1].file_bytes < runs["flag", DELTAS, 0.1].file_bytes
    assert runs["flag", "PC2", 0].file_bytes == 32 + scenes.flag().positions.nbytes
    assert all(name in (out / "table.md").read_text("utf-8") for name in ("PC2", "`adaptive`"))
    assert (out / "max_error.png").is_file() == bool(find_spec("matplotlib"))


@pytest.mark.peers
@pytest.mark.parametrize("percent", [0.1, 0.001])
@pytest.mark.parametrize("peer", PEERS, ids=lambda peer: peer.name)
def test_a_peer_keeps_the_limit_in_every_arrangement_and_is_given_all_of_it(peer, percent):
    for arrangement in peer.arrangements:
        run = methods.run_peer(replace(peer, arrangements=[arrangement]), scenes.torus(), percent)
        assert run.max_error == 0 if peer.lossless else 0.85 * percent < run.max_error <= percent


def test_a_round_trip_past_its_limit_fails_the_benchmark(tmp_path, monkeypatch):
    save(tmp_path, "flag", scenes.flag())
    restore, shift = Terms.restore, percent_of_size(scenes.flag(), 0.05)
    monkeypatch.setattr(Terms, "restore", lambda terms, values: restore(terms, values) + shift)
    with pytest.raises(SystemExit, match=r"flag, quantise .* a vertex is .* away"):
        peers.main([str(tmp_path), "--out", str(tmp_path), "--methods", DELTAS, "--limits", "0.1"])


def test_efforts_are_set_beside_the_reference_and_the_baseline(tmp_path, capsys):
    for name in CORPUS:
        save(tmp_path, name, scenes.flag(6, 8))
    efforts.main([str(tmp_path), "--parts", "sizes", "speeds"])
    printed = capsys.readouterr().out
    assert printed.count("| best |") == 3
    assert printed.count("| FAMC reference |") == 2
    assert printed.rstrip().endswith("| 1.00 | 1.00 | 1.00 |")  # the baseline, beside itself


@needs_blender
def test_renders_differ_more_at_a_coarser_preset(tmp_path):
    pytest.importorskip("PIL")
    save(tmp_path, "torus", scenes.torus(frames=8))
    presets = ["--qualities", "high", "preview"]
    table = run_apart("renders", tmp_path, "--out", tmp_path, "--size", 48, *presets)
    high, preview = (float(row.split("|")[6]) for row in table.splitlines() if "torus" in row)
    assert 0 < high < preview / 3


@pytest.mark.peers
def test_scale_measures_a_conversion_and_a_seek():
    rows = run_apart("scale", "--cases", "long", "--shrink", 100).strip().splitlines()[2:]
    assert [row.split("|")[3].strip() for row in rows] == ["convert", "read", "seek"]
    assert all(10 < float(row.split("|")[5]) < 1000 for row in rows)
