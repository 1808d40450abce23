"""Reading or writing a file in a process of its own, because a compiled library can crash: on a
damaged file, and Alembic's also when a write fails.
"""

from __future__ import annotations

import contextlib
import io
import multiprocessing
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .._atomic import FilePath
from .._errors import MeshReelError
from .._progress import Progress
from ..formats import files
from ..formats.exchange.libraries import atomic_path, check_room
from ..formats.text import Notify
from ..formats.views import FrameRange
from ..geometry.changing import AnyRecording
from ..reel.array_store import ArrayStore
from .pools import prepare_worker

_Result = TypeVar("_Result")
_LEAST_PROGRESS = 0.002  # that is worth a message


@contextlib.contextmanager
def loaded_apart(
    paths: Sequence[FilePath],
    frames: FrameRange,
    progress: Progress,
    notify: Notify,
    fps: Fraction | None,
) -> Iterator[list[AnyRecording]]:
    """As `files.load`. The frames can be read until the block ends."""
    with contextlib.ExitStack() as stack:
        frames_file = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="meshreel.")), "frames"
        )
        result = _apart(partial(_load, frames_file, paths, frames, fps), progress, notify)
        if result is None:
            raise MeshReelError(
                f"Cannot read {os.fspath(paths[0])}: it is damaged, or too large for the memory; "
                "the library that reads it crashed"
            )
        store = stack.enter_context(contextlib.closing(ArrayStore(frames_file, "rb")))
        yield _Unpickler(result, store).load()


def written_apart(
    write: Callable[[Path, Progress, Notify], str],
    path: FilePath,
    progress: Progress,
    notify: Notify,
) -> str:
    """What `write` returns. It is given a hidden path, so that a crash leaves nothing behind."""
    with atomic_path(path) as hidden:

        def as_given(message: str) -> str:
            return message.replace(os.fspath(hidden), os.fspath(path))

        try:
            work = partial(_write, write, hidden)
            result = _apart(
                work, progress, lambda message: notify(as_given(message)), may_fork=True
            )
        except MeshReelError as error:
            raise MeshReelError(as_given(str(error))) from None
        if result is None:
            check_room(hidden.parent)
            raise MeshReelError(
                f"Cannot write {os.fspath(path)}: the library that writes it crashed"
            )
        return result


def _apart(
    work: Callable[[Progress, Notify], _Result],
    progress: Progress,
    notify: Notify,
    may_fork: bool = False,
) -> _Result | None:
    """The result of work in a child, or None if that has died."""
    # A fork saves importing everything again, but is safe only where no other thread holds a lock.
    is_alone = (
        sys.platform == "linux" and threading.active_count() == 1 and "bpy" not in sys.modules
    )
    context: Any = multiprocessing.get_context("fork" if is_alone and may_fork else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_in_child, args=(sender, work))
    with receiver:
        with sender:
            child.start()
        try:
            return _relay(receiver, progress, notify)
        finally:
            child.terminate()
            child.join()


def _relay(receiver: Any, progress: Progress, notify: Notify) -> Any:
    """Pass on what the child reports, until it has a result."""
    while True:
        try:
            kind, value = receiver.recv()
        except (EOFError, OSError):
            return None
        if kind == "error":
            raise MeshReelError(value)
        if kind == "result":
            return value
        (progress if kind == "progress" else notify)(value)


def _in_child(sender: Any, work: Callable[[Progress, Notify], object]) -> None:
    prepare_worker()
    reported = 0.0

    def progress(done: float) -> None:
        nonlocal reported
        if abs(done - reported) >= _LEAST_PROGRESS:
            reported = done
            sender.send(("progress", done))

    try:
        sender.send(("result", work(progress, lambda message: sender.send(("note", message)))))
    except MeshReelError as error:
        sender.send(("error", str(error)))


def _load(
    frames_file: Path,
    paths: Sequence[FilePath],
    frames: FrameRange,
    fps: Fraction | None,
    progress: Progress,
    notify: Notify,
) -> bytes:
    recordings = files.load(paths, frames, progress, notify, fps, ArrayStore(frames_file))
    _Pickler(result := io.BytesIO()).dump(recordings)
    return result.getvalue()


def _write(
    write: Callable[[Path, Progress, Notify], str], path: Path, progress: Progress, notify: Notify
) -> str:
    """Without what the C++ runtime prints as it aborts. Python's own errors are still shown."""
    with contextlib.suppress(OSError):
        sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    return write(path, progress, notify)


class _Pickler(pickle.Pickler):
    """Leaves the store out, so that the parent has one, and can close it before it is deleted."""

    def persistent_id(self, value: Any) -> str | None:
        return "store" if isinstance(value, ArrayStore) else None


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, store: ArrayStore) -> None:
        super().__init__(io.BytesIO(data))
        self._store = store

    def persistent_load(self, name: Any) -> ArrayStore:
        return self._store
