"""More cores and more machines give the same bytes."""

import argparse
import contextlib
import os
import socket
from pathlib import Path

import changing
import pytest
import scenes
from command import fails, files_here, npz_of, start, succeeds

from meshreel import MeshReelError
from meshreel.cli.flags.workers import workers_from
from meshreel.geometry.changing_animation import changing_recording_of
from meshreel.jobs import cluster

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encode(output, segment_frames, *flags):
    return "encode", "in.npz", output, "--segment-frames", segment_frames, *flags


def test_jobs_give_the_same_bytes_however_many_threads_blas_was_offered():
    npz_of(scenes.flag(20, 120))
    for jobs, threads in ((1, "4"), (2, "2")):
        blas = {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}
        with start(*encode(f"{jobs}.mreel", 40, "--jobs", jobs), environment=blas) as process:
            assert (process.communicate()[1], process.returncode) == (b"", 0)
    assert Path("1.mreel").read_bytes() == Path("2.mreel").read_bytes()


@pytest.fixture
def client(monkeypatch):
    """A local cluster that waits for a busy machine as long as that takes."""
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3600)
    limits = "comm.timeouts.connect", "comm.timeouts.tcp", "scheduler.worker-ttl"
    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({f"distributed.{limit}": "1h" for limit in limits}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_same_bytes_even_if_a_worker_is_lost(client, tmp_path):
    from distributed import WorkerPlugin

    class DiesOnce(WorkerPlugin):
        """The first worker to finish a block ends before it can hand that over."""

        def transition(self, key, start, finish, **_):
            if (start, finish) == ("executing", "memory"):
                with contextlib.suppress(FileExistsError):
                    (tmp_path / "died").touch(exist_ok=False)
                    os._exit(1)

    npz_of(scenes.flag(10, 96))
    succeeds(*encode("alone.mreel", 8))
    before = set(client.nthreads())
    client.register_plugin(DiesOnce())
    succeeds(*encode("shared.mreel", 8, "--scheduler", client.scheduler.address))
    assert len(before - set(client.nthreads())) == 1
    assert Path("shared.mreel").read_bytes() == Path("alone.mreel").read_bytes()


def test_jobs_and_a_cluster_give_the_same_bytes_for_all_that_a_file_can_hold(client):
    takes = changing.spreading(), changing.tearing(), changing.fountain(), changing.sprouting()
    recordings = [*map(changing_recording_of, takes), changing.painted(), *changing.scattered()]
    Path("in.mreel").write_bytes(changing.written(recordings, codec="lossless")[0])
    ways = [], ["--jobs", 2], ["--scheduler", client.scheduler.address]
    for number, flags in enumerate(ways):
        succeeds("encode", "in.mreel", f"{number}.mreel", "--segment-frames", 4, *flags)
    assert len({Path(f"{number}.mreel").read_bytes() for number in range(3)}) == 1


def test_a_cluster_whose_workers_have_all_left_says_so_and_then_gives_up(client, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_PATIENCE_MINUTES", 0.01)
    notes = []
    with cluster.dask_cluster(client.scheduler.address, notes.append) as workers:
        assert workers.executor.submit(abs, -1).result() == 1
        while client.nthreads():  # the last one stays for as long as it holds that result
            client.retire_workers(list(client.nthreads()))
        with pytest.raises(MeshReelError, match="Every Dask worker has left"):
            workers.executor.submit(abs, -2).result()
    assert [note.split(" tcp")[0] for note in notes] == ["every worker has left"]


def test_with_accelerate_even_one_job_runs_in_a_process_that_starts_limited(monkeypatch):
    one_job = argparse.Namespace(jobs=1, scheduler=None)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    build = {"Build Dependencies": {"blas": {"name": "Accelerate"}}}
    monkeypatch.setattr("scipy.show_config", lambda mode: build)
    with workers_from(one_job) as workers:
        assert workers.executor.submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result() == "1"


def test_a_killed_worker_process_is_reported(monkeypatch):
    monkeypatch.setattr("meshreel.jobs.pools.prepare_worker", os._exit)
    npz_of(scenes.flag(4, 4))
    assert "try fewer --jobs" in fails(*encode("out.mreel", 8, "--jobs", 2))
    assert files_here() == ["in.npz"]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("meshreel.jobs.cluster._CONNECT_SECONDS", 0.2)
    npz_of(scenes.flag(4, 4))
    with socket.socket() as deaf:  # holds a port on which nothing listens
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        message = fails(*encode("out.mreel", 8, "--scheduler", address))
    assert message.startswith(f"Cannot reach a Dask scheduler at {address}")
    assert files_here() == ["in.npz"]
