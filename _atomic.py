"""Writing a file so that a failure, at any moment, leaves what was there before."""

from __future__ import annotations

import atexit
import contextlib
import glob
import os
import secrets
import shutil
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from . import _signals
from ._errors import MeshReelError

FilePath = str | os.PathLike[str]

# Seconds. Anything younger may belong to a writer at work, even one on another machine.
_ABANDONED_AFTER = 24 * 3600
_REPLACE_RETRIES = 40 if os.name == "nt" else 0
_STAGING = ".meshreel."  # how the name of a hidden folder of unfinished files begins

_under_way: set[Path] = set()
if sys.platform != "win32":  # a forked child must leave its parent's files alone
    os.register_at_fork(after_in_child=_under_way.clear)


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a temporary file beside `path`, which takes its place when the block ends well."""
    try:
        target = Path(os.path.realpath(path))  # through a link, so that the link stays one
        _check_writable(target, path)
        with _unfinished(target.parent, f".{target.name[:48]}.") as temporary:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                with contextlib.suppress(OSError):  # some network drives have no modes
                    shutil.copymode(target, temporary)
            _replace(temporary, target)
    except OSError as error:
        raise MeshReelError(f"Cannot write {os.fspath(path)}: {reason(error)}") from None


@contextlib.contextmanager
def all_or_none(pattern: FilePath, paths: Sequence[Path]) -> Iterator[Path]:
    """Yield a hidden folder, whose files replace `paths` when the block ends well.

    The paths lie in the folder of `pattern`, which is created if it is missing.
    """
    folder = Path(pattern).parent
    try:
        with contextlib.ExitStack() as on_failure:
            for missing in reversed([one for one in (folder, *folder.parents) if not one.exists()]):
                missing.mkdir(exist_ok=True)
                on_failure.callback(_remove_if_empty, missing)
            for path in paths:
                if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                    raise MeshReelError(f"Cannot write {path}: it is read-only, or not a file")
            # Not `mkdtemp`: on Windows, files keep its owner-only rights when they are moved out.
            with _unfinished(folder, _STAGING) as staging:
                staging.mkdir()
                yield staging
                with _signals.postponed():
                    for path in paths:
                        _replace(staging / path.name, path)
            on_failure.pop_all()
    except OSError as error:
        raise MeshReelError(f"Cannot write {os.fspath(pattern)}: {reason(error)}") from None


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while a Stream or a virus scanner has either file open, which is brief."""
    for _ in range(_REPLACE_RETRIES):
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


@contextlib.contextmanager
def _unfinished(folder: Path, prefix: str) -> Iterator[Path]:
    """An unused name for a file or a folder, which is removed however the block ends."""
    _clear_leftovers(folder, prefix)
    path = folder / f"{prefix}{secrets.token_hex(4)}.part"
    with _signals.handled(_signals.STOPPING, _remove_all_and_die):
        try:
            _under_way.add(path)
            yield path
        finally:
            _remove(path)
            _under_way.discard(path)


def _remove_all_and_die(number: int) -> None:
    """For a host, such as Blender, that would not unwind. It still ends by the same signal."""
    _remove_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@atexit.register
def _remove_all() -> None:
    """At exit, this finds what a second Ctrl-C or a job that was never finished has left."""
    for path in list(_under_way):
        _remove(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _clear_leftovers(folder: Path, prefix: str) -> None:
    """Remove the hidden files or folders that killed writers left long ago, if it can be done."""
    with contextlib.suppress(OSError):
        for path in folder.glob(f"{glob.escape(prefix)}????????.part"):
            if time.time() - path.lstat().st_mtime > _ABANDONED_AFTER:
                _remove(path)


def reason(error: OSError) -> str:
    """The operating system's message, in lower case so that it can follow a colon."""
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]


def _check_writable(target: Path, path: FilePath) -> None:
    if not target.parent.is_dir():
        cause = f"the folder {target.parent} does not exist"
    elif target.is_dir():
        cause = "it is a folder"
    elif target.exists() and not target.is_file():
        cause = "it is not a regular file"
    elif target.exists() and not os.access(target, os.W_OK):
        cause = "the file is read-only"
    else:
        return
    raise MeshReelError(f"Cannot write {os.fspath(path)}: {cause}")
