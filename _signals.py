"""The signals that end a process, which must not leave half-written files behind."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any


def _named(names: str) -> list[int]:
    return [getattr(signal, name) for name in names.split() if hasattr(signal, name)]


# What a closed terminal, a user or a farm's scheduler sends to stop a job. Python itself turns
# Ctrl-C, a broken pipe and a file that grows too large into exceptions.
STOPPING = _named("SIGHUP SIGQUIT SIGTERM SIGUSR1 SIGUSR2 SIGXCPU SIGBREAK")
# These end a process too, but a program that hosts MeshReel may use them without telling Python.
FATAL = [*STOPPING, *_named("SIGALRM SIGVTALRM SIGPROF SIGPOLL SIGPWR SIGSTKFLT")]
FATAL += range(getattr(signal, "SIGRTMIN", 0), getattr(signal, "SIGRTMAX", -1) + 1)


def handled(
    numbers: Iterable[int], handler: Callable[[int], None]
) -> contextlib.AbstractContextManager[None]:
    """Handle these signals within a block, except those that are ignored or already handled."""
    defaults = signal.SIG_DFL, signal.default_int_handler
    return _diverted([one for one in numbers if signal.getsignal(one) in defaults], handler)


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Hold back the handlers, that of Ctrl-C too, until a short step has been finished."""
    received: list[int] = []
    numbers = [one for one in (signal.SIGINT, *FATAL) if callable(signal.getsignal(one))]
    try:
        with _diverted(numbers, received.append):
            yield
    finally:
        for number in dict.fromkeys(received):
            signal.raise_signal(number)


@contextlib.contextmanager
def _diverted(numbers: list[int], handler: Callable[[int], None]) -> Iterator[None]:
    before: dict[int, Any] = {}
    try:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            for number in numbers:
                before[number] = signal.signal(number, lambda number, frame: handler(number))
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
