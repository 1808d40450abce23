"""The experiments of the FAMC paper, and the codec's scalability and normals."""

from __future__ import annotations

from functools import partial

import numpy as np

import meshreel
from meshreel import Animation
from meshreel.benchmarks.common import CORPUS, FAMC_REFERENCE, errors, print_table
from meshreel.benchmarks.papers import streams, whole_files
from meshreel.benchmarks.papers.study import KG_ERROR, RATE, Study, draw, panels, rate_at
from meshreel.codecs.famc import temporal
from meshreel.codecs.famc.encoder import Encoder
from meshreel.codecs.famc.modes import MODES
from meshreel.codecs.famc.residual_stream import write_residuals
from meshreel.geometry.arrays import Array
from meshreel.geometry.metrics import vertex_normals
from meshreel.reel.playback.random_access import levels_for, play
from meshreel.reel.reader import Reel

NAME = "famc"
PAPER_SAVINGS = {4: 24.1, 6: 34.4, 8: 36.8, 10: 35.2, 12: 30.7, 14: 25.0}  # % by bit depth
CLUSTERS = 32
AIMS = (0.015, 0.06, 0.25, 1.0, 4.0)
KG_ERRORS = (0.05, 0.1, 0.5, 1.0)
_LABELS = {"dct": "DCT", "lift": "Lift", "ld": "LD", "dct_ld": "DCT+LD", "lift_ld": "Lift+LD"}


def modes(study: Study) -> None:
    """The five modes on chicken: plots, and bpvf at each KG error in %, as published / ours."""
    figure, found = panels(["chicken, as published", "chicken, ours"], RATE, KG_ERROR)
    figure.set_size_inches(11, 4.8)
    found[1].sharex(found[0])
    found[1].sharey(found[0])
    rows = []
    for colour, mode in enumerate(MODES):
        curves = []
        for axes, published in zip(found, (True, False), strict=True):
            curves.append(
                study.curve("chicken", NAME, published, AIMS, mode=mode, clusters=CLUSTERS)
            )
            draw(axes, curves[-1], _LABELS[mode], colour, published)
        cells = (" / ".join(f"{rate_at(one, error):#.3g}" for one in curves) for error in KG_ERRORS)
        rows.append([_LABELS[mode], *cells])
    known = (0.5, 0.1, 0.05)
    rates = [FAMC_REFERENCE[f"kg {error}"][0] for error in known]
    for axes in found:
        axes.plot(rates, known, "kx", label="reference software")
        axes.legend(fontsize="small")
    print_table(("mode", *(f"{error:g} %" for error in KG_ERRORS)), rows)
    study.save(figure, "famc_modes")


def multi_symbol_bytes(values: Array, memory: float) -> int:
    """The size under an ideal adaptive coder with a symbol for each value, and no contexts.

    Its counts are multiplied by `memory` after each run of up to 4,096 symbols.
    """
    symbols = (values - values.min()).astype(np.int32).reshape(-1)
    counts, bits, start = np.ones(symbols.max() + 2), 0.0, 0
    while start < len(symbols):
        run = symbols[start : (start := start + min(64 + start // 4, 4096))]
        bits -= np.log2(counts[run] / counts.sum()).sum()
        counts = np.maximum(memory * counts, 0.01) + np.bincount(run, minlength=len(counts))
    return int(np.ceil(bits / 8))


def table_1(study: Study) -> None:
    """CABAC's saving in %, in DCT mode as published, by the bits of the spectrum's quantiser."""

    def savings(name: str) -> list[list[float]]:
        clip, (codec, options) = (
            streams.clip_of(study.animation(name)),
            streams.resolved(NAME, True),
        )
        encoder, found = Encoder(clip, options, "normal"), []
        motion = encoder.motion(CLUSTERS, streams.step_near(clip, codec, 0.1))
        spectrum = temporal.dct(encoder.positions - motion.positions)
        for depth in PAPER_SAVINGS:
            trial = encoder.chain("dct", motion, float(np.ptp(spectrum)) / (2**depth - 1))
            ours = sum(map(len, write_residuals(trial.layers, trial.scheme).values()))
            values = np.concatenate([layer.residuals for layer in trial.layers], axis=2)
            found.append([100 * (1 - ours / multi_symbol_bytes(values, kept)) for kept in (1, 0.9)])
        return found

    measured = [study.measured([NAME, "cabac", name], partial(savings, name)) for name in CORPUS]
    plain, forgetful = np.mean(measured, axis=0).T.tolist()
    table = {
        "the paper": list(PAPER_SAVINGS.values()),
        "here": plain,
        "here, against a coder that forgets": forgetful,
    }
    rows = ([name, *row, float(np.mean(row))] for name, row in table.items())
    print_table(("bits", *map(str, PAPER_SAVINGS), "mean"), rows)


def scalability(study: Study) -> None:
    """Cow at KG 0.1 %: the share of the file that is read, and the KG error of what it gives."""
    cow, rows = study.animation("cow"), []
    asked = [("quality", n) for n in (1, 2, 3)] + [("frame_step", n) for n in (8, 4, 2)]
    for mode in ("ld", "dct_ld"):
        data = meshreel.encode(cow, "famc", kg_error=0.1, options={"mode": mode})
        for axis, level in [*asked, ("detail", 4), ("detail", 8)]:
            with Reel(data) as reel:
                positions = play(reel, reel.track(), levels_for(**{axis: level})).positions[:]
                share = 100 * reel.chunks.bytes_read / len(data)
            shown = cow.positions[:: level if axis == "frame_step" else 1]
            result = errors(shown, positions)[1] if axis != "detail" else positions.shape[1]
            rows.append([mode, f"{axis}={level}", share, result])
    print_table(("mode", "asked for", "read %", "KG % or vertices"), rows)


def normals(study: Study) -> None:
    """bpvf that vertex normals add: with a skinning model, without, and on the shared path."""
    rows = []
    for name in ("cow", "dance"):
        plain = study.animation(name)
        both = Animation(
            plain.positions,
            plain.triangles,
            normals=vertex_normals(plain.positions, plain.triangles),
        )
        added = []
        for codec, options in (("famc", {}), ("famc", {"skinning": False}), ("layered", {})):
            sizes = [
                len(meshreel.encode(one, codec, kg_error=0.1, options=options))
                for one in (both, plain)
            ]
            added.append(24 * (sizes[0] - sizes[1]) / plain.positions.size)
        rows.append([name, *added])
    print_table(("sequence", "skinning", "no skinning", "shared path"), rows)


def sizes(study: Study) -> None:
    """Whole files at KG 0.1 %, in bpvf."""
    whole_files.print_sizes(study, NAME)


def speed(study: Study) -> None:
    """Decoding those of ours, in million vertex-frames per CPU second."""
    whole_files.print_speeds(study, NAME)


PARTS = (modes, table_1, scalability, normals, sizes, speed)
