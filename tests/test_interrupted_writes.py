"""A process that is killed while it writes, or a disk that fills up, harms no existing file.

The system's limit on a file's size stops a write at a chosen byte. Its signal kills the process
on the spot; with the signal ignored, the write fails as it does on a full disk.
"""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scenes
from command import decoded, fails, npz_of, reel_of, succeeds

from meshreel import Animation
from meshreel._atomic import atomic_write

resource = pytest.importorskip("resource", reason="needs POSIX's limits")

WRITERS = [
    "encode in.npz out.mreel --segment-frames 4 --effort fast",
    "join out.mreel in.mreel later.mreel",
    "cut in.mreel out.mreel --size 1MB",
    "recover in.mreel out.mreel",
    "decode in.mreel out.npz",
    "decode in.mreel out.pc2",
    "decode in.mreel out.mdd",
    "decode in.mreel out_#.obj",
    "decode in.mreel out_#.ply",
]

KILLED_AT_A_SIZE = """
import resource, signal, sys
from meshreel.cli.main import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
main(sys.argv[2:])
"""


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cloth = scenes.flag(6, 8)
    npz_of(cloth)
    reel_of(cloth)
    reel_of(Animation(cloth.positions, cloth.faces, frame_numbers=range(8, 16)), "later.mreel")


def contents(pattern="*"):
    return {path.name: path.is_file() and path.read_bytes() for path in Path().glob(pattern)}


def with_old_outputs(line):
    """Put other bytes under every name that the command writes. Returns its largest file's size."""
    succeeds(*line.split())
    size = max(map(len, contents("out*").values()))
    for path in Path().glob("out*"):
        path.write_text(f"precious {path}")
    return size


@contextlib.contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def kill_at(size, line):
    command = [sys.executable, "-P", "-c", KILLED_AT_A_SIZE, str(size), *line.split()]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGXFSZ


@pytest.mark.parametrize("line", WRITERS)
def test_a_disk_that_fills_up_leaves_everything_as_it_was(line):
    size, before = with_old_outputs(line), contents()
    for room in (0, size // 2, size - 1):
        with room_for(room):
            message = fails(*line.split())
        assert message.startswith("Cannot write")
        assert contents() == before


@pytest.mark.parametrize("line", WRITERS)
def test_a_full_disk_that_shows_only_at_the_flush_is_caught_too(line, monkeypatch):
    """As on network drives, and under quotas."""

    def refuse(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with_old_outputs(line)
    before = contents()
    monkeypatch.setattr(os, "fsync", refuse)
    assert "no space left" in fails(*line.split())
    assert contents() == before


@pytest.mark.parametrize("line", [WRITERS[0], WRITERS[4], WRITERS[7]])
def test_a_killed_process_harms_nothing_and_its_leftover_goes_after_a_day(line):
    Path(".out.mreel.mine.part").write_text("not ours")
    size, before = with_old_outputs(line), contents()
    kill_at(size - 1, line)
    assert before.items() < contents().items()
    (leftover,) = contents().keys() - before.keys()

    succeeds(*line.split())
    assert Path(leftover).exists(), "it might have been another writer's"
    for path in Path().iterdir():
        os.utime(path, (time.time() - 25 * 3600,) * 2)
    succeeds(*line.split())
    assert contents().keys() == before.keys()


def test_the_segments_that_a_killed_encoder_finished_can_be_recovered():
    succeeds(*WRITERS[0].split())
    kill_at(Path("out.mreel").stat().st_size - 200, WRITERS[0])
    succeeds("recover", *Path().glob(".*.part"), "saved.mreel")
    assert np.array_equal(decoded("saved.mreel").positions, decoded("out.mreel").positions[:4])


def test_a_file_that_is_open_elsewhere_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr("meshreel._atomic._REPLACE_RETRIES", 5)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    with atomic_write(tmp_path / "a") as file:
        file.write(b"new")
    assert (tmp_path / "a").read_bytes() == b"new"


SIGNALLED = """
import os, resource, signal, sys
from pathlib import Path
from meshreel import _atomic
from meshreel.cli.main import main
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

def signalling(function, *names):
    def call(*arguments):
        for name in names:
            signal.raise_signal(getattr(signal, name))
        return function(*arguments)
    return call
"""


def signalled(script):
    return subprocess.run([sys.executable, "-P", "-c", SIGNALLED + script], capture_output=True)


def test_any_signal_that_ends_the_command_leaves_everything_as_it_was():
    """The signal comes again during the cleaning up, as when a terminal closes."""
    with_old_outputs(WRITERS[0])
    before = contents()
    names = "SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM"
    done = signalled(f"""
flush, remove = os.fsync, _atomic._remove
for name in {names}:
    signal.signal(getattr(signal, name), signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.fsync, _atomic._remove = signalling(flush, name), signalling(remove, name, "SIGINT")
    print(main({WRITERS[0].split()}), len(list(Path().glob(".*"))))
""")
    assert done.stdout.decode().splitlines() == [f"{128 + getattr(signal, n)} 0" for n in names]
    assert b"Traceback" not in done.stderr
    assert contents() == before


def test_a_signal_that_is_ignored_stays_so():
    done = signalled(f"""
signal.signal(signal.SIGHUP, signal.SIG_IGN)
os.fsync = signalling(os.fsync, "SIGHUP")
sys.exit(main({WRITERS[0].split()}))
""")
    assert done.returncode == 0
    assert len(decoded("out.mreel").positions) == 8


def test_a_signal_waits_until_a_sequence_is_whole():
    with_old_outputs(line := "decode in.mreel out_#.obj")
    done = signalled(f"""
_atomic._replace = signalling(_atomic._replace, "SIGTERM")
sys.exit(main({line.split()}))
""")
    assert done.returncode == 143
    assert not any(b"precious" in data for data in contents().values())


@pytest.mark.parametrize(
    ("ending", "code"), [("signal.raise_signal(signal.SIGTERM)", -signal.SIGTERM), ("pass", 0)]
)
def test_a_host_that_ends_in_the_middle_of_a_write_leaves_no_part(ending, code):
    before = contents()
    done = signalled(f"""
import ctypes
writing = _atomic.atomic_write("out.mreel")
writing.__enter__().write(b"half")
ctypes.pythonapi.Py_IncRef(ctypes.py_object(writing))  # as a job that its host never frees
{ending}
""")
    assert (done.returncode, contents()) == (code, before)
