"""Where blocks are encoded: in this process, in several, or on a Dask cluster.

BLAS sums in another order with each number of threads, and an encoder's choices follow the last
bits. So every worker, this process included, gets one BLAS thread. That keeps the bytes the same
for any number of jobs, and keeps N jobs from starting a thread for every core, N times over.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from typing import Any

from .._errors import MeshReelError
from ..formats.mreel.writer import Workers
from . import console, values

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_SPARE_BLOCKS = 2  # queued beyond one a worker, so that none waits while results are written
_MOST_JOBS = 61  # what Windows allows in one pool
_CONNECT_SECONDS = 10


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    section = parser.add_argument_group("more cores (the file's bytes stay the same)")
    group = section.add_mutually_exclusive_group()
    group.add_argument(
        "--jobs",
        type=values.whole_number,
        default=1,
        metavar="N",
        help="encode N segments or vertex blocks at once; 0 is one for each core (default: 1)",
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="encode on the Dask cluster whose scheduler is at tcp://HOST:PORT",
    )


@contextlib.contextmanager
def workers_from(args: argparse.Namespace) -> Iterator[Workers | None]:
    jobs = min(args.jobs or _cores(), _MOST_JOBS)
    with one_blas_thread():
        if jobs == 1 and args.scheduler is None:
            yield None
            return
        if (__package__ or "").startswith("bl_ext."):  # a name that only Blender can import
            raise MeshReelError(
                "--jobs and --scheduler do not work inside Blender; use the meshreel command "
                "that pip installs"
            )
        with _processes(jobs) if args.scheduler is None else _cluster(args.scheduler) as workers:
            yield workers


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the libraries of this process, and of those that it starts."""
    before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError):  # Blender lacks it, and runs one job only
            import threadpoolctl

            importlib.import_module("scipy.linalg")  # has a BLAS of its own, to be loaded first
            stack.enter_context(threadpoolctl.threadpool_limits(1))
        try:
            os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
            yield
        finally:
            for name, value in before.items():
                os.environ.pop(name, None)
                os.environ.update({} if value is None else {name: value})


def _cores() -> int:
    """Those that this process may use: a farm's node often grants fewer than it has."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[Workers]:
    # Spawned, as on Windows and macOS: a fork would copy BLAS's threads half-made.
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    with _Pool(jobs, context, initializer=_prepare_worker) as pool:
        try:
            yield Workers(pool, jobs + _SPARE_BLOCKS)
        except BrokenExecutor:
            raise MeshReelError(
                "A worker process was killed, most likely for lack of memory; try fewer --jobs"
            ) from None
        except BaseException:  # nobody wants to wait for blocks that will be thrown away
            for worker in set(multiprocessing.active_children()).difference(others):
                worker.terminate()
            raise


class _Pool(ProcessPoolExecutor):
    def submit(self, *call: Any, **keywords: Any) -> Future[Any]:
        future = self._submit_shielded(*call, **keywords)
        # Blocks are given up by ending the workers. Before Python 3.12, the pool's own thread
        # dies if it then meets a cancelled future.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future

    def _submit_shielded(self, *call: Any, **keywords: Any) -> Future[Any]:
        """This is where workers start. They inherit the mask, and so miss an early Ctrl-C."""
        if sys.platform == "win32":
            return super().submit(*call, **keywords)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(*call, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the command, and do not outlive it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _DaskExecutor(Executor):
    """Dask's own adapter never finishes a future if the scheduler dies while it is fetched."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, *call: Any, **keywords: Any) -> Any:
        return self._client.submit(*call, **keywords, pure=False)


@contextlib.contextmanager
def _without_logging() -> Iterator[None]:
    """Dask logs pages of tracebacks for a failure that the command reports in a line."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise MeshReelError("--scheduler needs Dask: pip install 'meshreel[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MeshReelError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    with _without_logging(), client, warnings.catch_warnings():
        # A block travels inside its task, where it outlives a lost worker; scattered, it would not.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            if not client.nthreads():
                console.note(f"waiting for a worker to join {address}")
                client.wait_for_workers(1)
            threads = sum(client.nthreads().values())
            yield Workers(_DaskExecutor(client), threads + _SPARE_BLOCKS)
        except distributed.KilledWorker:
            raise MeshReelError(
                "One block killed several Dask workers in turn, most likely for lack of memory"
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise MeshReelError(f"The Dask scheduler at {address} was lost") from None
        except (MeshReelError, MemoryError, OSError):
            raise
        except Exception as error:  # from another machine, whose traceback would not help here
            raise MeshReelError(
                f"The Dask cluster failed ({type(error).__name__}: {error}); its scheduler and "
                "its workers need the same MeshReel as this machine"
            ) from None
