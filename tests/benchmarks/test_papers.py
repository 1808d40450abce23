"""Every part of the papers' benchmark runs on a tiny made-up corpus, and gives real figures."""

import math
import re

import numpy as np
import pytest
import scenes
from PIL import Image

from meshreel.benchmarks.common import CORPUS
from meshreel.benchmarks.papers import cobra, famc, geometry_video, layered, pdct, whole_files
from meshreel.benchmarks.papers.__main__ import PARTS, main
from meshreel.benchmarks.papers.study import Study, rate_at

pytestmark = pytest.mark.slow

# The benchmarks' constants, cut down to suit the tiny scene.
SMALLER = {
    whole_files: {"CORPUS": CORPUS[:1], "ROUNDS": 1, "DRIFT_FRAMES": 40},
    pdct: {
        "CLUSTERS": {"chicken": (2, 3)},
        "USUAL_CLUSTERS": 2,
        "BITS": (4, 12),
        "AIMS": (2.0, 0.02),
        "SHARES": (50,),
        "SCENE": (60, 4),
    },
    layered: {"PAPER": {"cow": (3, 0.15)}, "SPREAD": (0.7, 4.0)},
    cobra: {"VECTORS": 12},
    famc: {"CORPUS": CORPUS[:1], "CLUSTERS": 2, "PAPER_SAVINGS": {8: 36.8}, "AIMS": (0.02, 4.0)},
    geometry_video: {
        "GRID": 12,
        "RATES": (20.0, 28.0),
        "AIMS": (1e-4, 2.0),
        "SAMPLES": 20,
        "_PEERS": (("cobra", True),),
    },
}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder, ring = tmp_path_factory.mktemp("corpus"), scenes.torus(10, 6, 8)
    for name in CORPUS:
        np.savez(folder / f"{name}.npz", positions=ring.positions, triangles=ring.triangles)
    return folder


@pytest.mark.parametrize("part", PARTS)
def test_a_part_prints_a_full_table_and_draws_its_figure(part, corpus, monkeypatch, capsys):
    for module, constants in SMALLER.items():
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
    main([str(corpus), part, "--output", str(corpus / "out")])

    printed = capsys.readouterr().out
    for table in re.findall(r"(?:^\|.*\n)+", printed, re.M) or [""]:
        header, _, *rows = (line.split("|")[1:-1] for line in table.splitlines())
        assert {len(row) for row in rows} == {len(header)}
        last = [float(row[-1].split()[-1].replace(",", "")) for row in rows]
        assert all(map(math.isfinite, last))
        assert any(last)
    plots = re.findall(r"^Saved (.*)", printed, re.M)
    assert plots or "figure_" not in part
    for path in plots:
        with Image.open(path) as picture:
            assert len(picture.getcolors()) > 8


def test_a_measurement_is_made_once_for_each_key(tmp_path):
    study, calls = Study(tmp_path, tmp_path), iter(range(9))
    assert [study.measured([key], lambda: next(calls)) for key in "aba"] == [0, 1, 0]


def test_a_rate_is_read_off_a_curve_and_never_past_its_ends():
    curve = np.array([[8.0, 0.01], [2.0, 1.0]])
    assert rate_at(curve, 0.1) == pytest.approx(4)
    assert math.isnan(rate_at(curve, 2))


def test_an_unknown_part_is_refused_with_the_list(corpus, capsys):
    with pytest.raises(SystemExit):
        main([str(corpus), "pdtc"])
    assert "pdct.figure_9" in capsys.readouterr().err
