"""The C reader under the address and undefined-behaviour sanitizers; `tools/dev.py fuzz`."""

import os
import subprocess
import sys

import pytest
from reader_hosts import ROOT, fuzz_program, write_bundle
from reader_samples import OTHER_CODECS, READABLE, sample

pytestmark = pytest.mark.slow

# A number of inputs is the same search on every machine. The longer one is given in time.
BUDGET = f"{seconds}s" if (seconds := os.environ.get("MESHREEL_FUZZ_SECONDS")) else "1000"
SEED = os.environ.get("MESHREEL_FUZZ_SEED", "1")


def fuzz(*arguments):
    if fuzz_program() is None:
        assert not (os.environ.get("CI") and sys.platform == "linux"), "CI needs the sanitizers"
        pytest.skip("there is no C compiler with the sanitizers")
    # The fuzzer counts allocations itself, and saves its input when it is aborted.
    options = "abort_on_error=1:detect_leaks=0:print_stacktrace=1:malloc_context_size=0"
    variables = os.environ | {"ASAN_OPTIONS": options, "UBSAN_OPTIONS": options}
    command = [fuzz_program(), *arguments]
    result = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def bundles(names, folder):
    return [write_bundle(sample(name), folder / name) for name in names]


def test_no_forged_file_crashes_hangs_or_leaks(tmp_path):
    """Every golden file is a seed. The fuzzer drops one that reaches nothing new."""
    names = [*sorted(READABLE, key=lambda name: len(sample(name))), *OTHER_CODECS]
    finding = ROOT / "build" / "core" / f"finding-{SEED}"
    summary = fuzz("run", SEED, BUDGET, finding, *bundles(names, tmp_path))
    print(f"\nSeed {SEED}: {summary}")
    # Forgeries must get past the checksums, and some right through the decoder.
    inputs, read = int(summary.split()[0]), int(summary.partition(": ")[2].split()[0])
    assert 0.02 * inputs < read < 0.95 * inputs


def test_any_allocation_may_fail_and_the_call_then_works_when_it_is_repeated(tmp_path):
    names = ["adaptive-odd-v1", "adaptive-dressed_fast-v1", "pieces", "spreading", "fountain"]
    counts = fuzz("starve", *bundles(names, tmp_path)).split()[::2]
    assert len(counts) == len(names)
    assert min(map(int, counts)) > 20


def test_no_changed_zstd_frame_makes_the_decoder_leave_its_buffers(tmp_path):
    names = ["adaptive-dressed_fast-v1", "every type", "painted densely"]
    changes = 300 * int(os.environ.get("MESHREEL_SEARCH", 1))
    counts = fuzz("tables", str(changes), *bundles(names, tmp_path)).split()[::2]
    assert len(counts) == len(names)
    assert min(map(int, counts)) > 0
