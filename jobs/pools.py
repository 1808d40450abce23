"""Encoding blocks in several processes.

The last bits of a BLAS result depend on the number of threads, and can change what an encoder
chooses. So every worker, this process included, gets one BLAS thread. That keeps the bytes the
same for any number of jobs, and keeps each job from starting a thread for every core.
"""

from __future__ import annotations

import contextlib
import importlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any

from .. import _signals
from .._errors import MeshReelError
from ..reel.writer import Workers

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


SPARE_BLOCKS = 2  # queued beyond one a worker, so that none waits while results are written


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, in this process and in the processes that it starts."""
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


def blas_ignores_limits() -> bool:
    """Whether NumPy or SciPy uses Apple's Accelerate, which threadpoolctl cannot limit.

    Accelerate takes its limit from the environment that a process starts with, so even a single
    job must then run in a worker process.
    """
    for name in ("numpy", "scipy"):
        with contextlib.suppress(TypeError, KeyError):  # NumPy 1.24's wheels all have OpenBLAS
            build = importlib.import_module(name).show_config(mode="dicts")
            if "accelerate" in build["Build Dependencies"]["blas"]["name"].lower():
                return True
    return False


def usable_cores() -> int:
    """The cores that this process may use: a farm's node often grants fewer than it has."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextlib.contextmanager
def process_pool(jobs: int) -> Iterator[Workers]:
    # Spawned, as on Windows and macOS: a fork is unsafe once BLAS has started threads.
    context, others = multiprocessing.get_context("spawn"), multiprocessing.active_children()
    # Python's resource tracker starts here. It must outlive a signal to the whole process group.
    with _blocked(_signals.FATAL):
        pool = _Pool(jobs, context, initializer=prepare_worker, initargs=(jobs > 1,))
    with pool:
        try:
            yield Workers(pool, jobs + SPARE_BLOCKS)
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
        with _blocked([signal.SIGINT]):  # workers start here, and an early Ctrl-C must spare them
            future = super().submit(*call, **keywords)
        # Work is cancelled by terminating the workers instead. Before Python 3.12, the pool's
        # own thread crashes if it finds a cancelled future after that.
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextlib.contextmanager
def _blocked(numbers: list[int]) -> Iterator[None]:
    """A process that starts within the block does not get these signals."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def prepare_worker(shares_cores: bool = False) -> None:
    """Leave Ctrl-C to the command, and do not outlive it even if it is killed."""
    if shares_cores:
        os.environ["MESHREEL_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
