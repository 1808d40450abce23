"""Long work as generators, so that a window can run it in slices and cancel it.

Closing a generator cancels it, and its `finally` blocks clean up. Work that cannot be sliced
goes to a child process, because Blender does not allow add-ons a background thread.
Nothing here needs Blender.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from .._errors import MeshReelError
from ..formats.atomic import reason
from ..formats.spool import FileFrames, Spool

ResultT = TypeVar("ResultT")


class Status(NamedTuple):
    """`waiting` says that a child process is at work, and Blender has nothing to do."""

    label: str
    done: float
    waiting: bool = False


Steps = Generator[Status, None, ResultT]


def finish(steps: Steps[ResultT], watch: Callable[[Status], None] | None = None) -> ResultT:
    """Run to the end without a pause."""
    with contextlib.closing(steps):
        while True:
            try:
                status = next(steps)
            except StopIteration as stop:
                return stop.value
            if watch:
                watch(status)


class Workshop:
    """A folder for a job's temporary files, and a place to run what cannot be sliced.

    With `watch`, that runs in this process and reports there. Without, it runs in a child.
    """

    def __init__(self, folder: Path, watch: Callable[[Status], None] | None) -> None:
        self.folder, self._watch = folder, watch
        self._files = 0
        self._spools: list[FileFrames] = []

    def new_path(self, suffix: str) -> Path:
        self._files += 1
        return self.folder / f"{self._files}{suffix}"

    def spool(self, vertices: int, components: int = 3) -> SharedSpool:
        spool = SharedSpool(self.new_path(".f32"), vertices, components)
        self._spools.append(spool)
        return spool

    def frames(self, path: Path, shape: tuple[int, ...]) -> FileFrames:
        """What a task has spooled to `path`."""
        self._spools.append(open_frames(path, shape))
        return self._spools[-1]

    def run(self, label: str, task: Callable[..., ResultT], *arguments: Any) -> Steps[ResultT]:
        """Call `task(*arguments, progress)`. Its module must import without Blender."""
        if watch := self._watch:
            return task(*arguments, lambda done: watch(Status(label, done)))
        exchange = self.new_path(".task")
        exchange.mkdir()
        (exchange / "call").write_bytes(pickle.dumps((task, arguments)))
        with _child(exchange) as child:
            done = 0.0
            while child.poll() is None:
                with contextlib.suppress(OSError, ValueError):  # caught while it is rewritten
                    done = float((exchange / "progress").read_bytes())
                yield Status(label, done, waiting=True)
        if child.returncode:
            last_words = (exchange / "log").read_text(errors="replace").strip().splitlines()
            cause = last_words[-1] if last_words else "it may have run out of memory"
            raise MeshReelError(f"{label} stopped with code {child.returncode}: {cause}")
        result = pickle.loads((exchange / "result").read_bytes())
        if isinstance(result, MeshReelError):
            raise result
        return result

    def close(self) -> None:
        for spool in self._spools:
            spool.close()


@contextlib.contextmanager
def workshop(parent: str, watch: Callable[[Status], None] | None) -> Iterator[Workshop]:
    """A `Workshop` inside the folder `parent`, which leaves nothing behind."""
    try:
        with (
            tempfile.TemporaryDirectory(
                prefix="meshreel-", dir=parent or None, ignore_cleanup_errors=True
            ) as folder,
            contextlib.closing(Workshop(Path(folder), watch)) as shop,
        ):
            yield shop
    except OSError as error:
        raise MeshReelError(f"Cannot work in the temporary folder: {reason(error)}") from None
    except MemoryError:
        raise MeshReelError("There is not enough memory") from None


class SharedSpool(Spool):
    """A spool with a name, which a child process opens for itself."""

    def __init__(self, path: Path, vertices: int, components: int = 3) -> None:
        super().__init__(vertices, components, path.open("w+b", buffering=0))
        self._path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return open_frames, (self._path, self.shape)


def open_frames(path: Path, shape: tuple[int, ...]) -> FileFrames:
    return FileFrames(path.open("rb"), (shape[0], shape[1], shape[2]))


@contextlib.contextmanager
def _child(exchange: Path) -> Iterator[subprocess.Popen[bytes]]:
    package = __name__.rsplit(".", 2)[0]
    script = Path(__file__).with_name("child.py")
    # The child finds NumPy and the extension's wheels where this process found them.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment.pop("PYTHONHOME", None)
    with (exchange / "log").open("wb") as log:
        child = subprocess.Popen(
            [sys.executable, "-P", "-s", script, package, exchange],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    try:
        yield child
    finally:
        child.kill()
        child.wait()
