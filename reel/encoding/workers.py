"""Running the independent tasks of an encoding, here or on an executor."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from ..._progress import Progress


@dataclass(frozen=True)
class Workers:
    """Where blocks are encoded, and how many may be under way, and so in memory, at once."""

    executor: Executor
    at_once: int


class Call(NamedTuple):
    """`function(task, progress)`, where the last argument is optional. Both can be pickled."""

    function: Callable[..., Any]
    task: Any


def run_in_order(
    calls: Iterator[Call], steps: Iterator[Progress], workers: Workers | None
) -> Iterator[Any]:
    """The result of every call, in order. `steps` has a callback for each."""
    if workers is None:
        for call in calls:
            yield call.function(call.task, next(steps))
        return
    running: deque[Future[Any]] = deque()
    try:
        while True:
            for call in islice(calls, workers.at_once - len(running)):
                running.append(workers.executor.submit(*call))
            if not running:
                return
            result = running[0].result()
            running.popleft()
            next(steps)(1)
            yield result
    finally:
        for future in running:
            future.cancel()
