"""The command's entry point: one parser for all subcommands, and the exit codes."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NoReturn

from .. import _signals
from .._atomic import reason
from .._errors import MeshReelError
from .._version import VERSION
from ..core import library
from . import console
from .commands import compare, cut, decode, encode, info, join, recover, share, vat, verify

# Each has `SUMMARY`, `add_flags(parser)` and `run(args)`. The module's name is the command's.
COMMANDS: tuple[ModuleType, ...] = (
    encode, decode, info, verify, compare, cut, join, recover, share, vat
)  # fmt: skip

SUCCESS, FAILURE, USAGE = 0, 1, 2
INTERRUPTED, BROKEN_PIPE, TERMINATED = 130, 141, 143  # 128 + the signal, as shells report them

_EPILOG = """\
examples:
  meshreel encode cloth.pc2 cloth.mreel --mesh cloth.obj --max-error 0.5mm
  meshreel decode cloth.mreel "frames/cloth_####.obj"
  meshreel encode --help

exit codes:
  0 done, 1 failed or damaged, 2 wrong usage, 141 broken pipe,
  128 + its number if a signal stops it (130 for Ctrl-C)"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    return run(build_parser(), argv)


def build_parser(
    commands: Sequence[ModuleType] = COMMANDS, prog: str = "meshreel"
) -> argparse.ArgumentParser:
    parser = Parser(
        prog=prog,
        description="Compress mesh animation with a guaranteed error limit.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"meshreel {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in commands:
        subparser = subparsers.add_parser(
            command.__name__.rpartition(".")[2],
            help=command.SUMMARY,
            description=command.__doc__,
            epilog=getattr(command, "EXAMPLES", None),
        )
        command.add_flags(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def run(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Parse `argv`, call `args.run(args)`, and turn every expected exception into an exit code."""
    # A service, or pythonw on Windows, starts without stdout and stderr.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    received: list[int] = []

    def stop(number: int) -> None:
        """Unwinding removes half-written files. A further signal must not cut that short."""
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit

    with _signals.handled([signal.SIGINT, *_signals.FATAL], stop):
        code = _exit_code(parser, argv)
    # The unwinding may fail in its own way, as when a progress bar has lost its terminal.
    return 128 + received[0] if received else code


def _exit_code(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    try:
        try:
            args = parser.parse_args(argv)
            library.loaded()  # or a command that looks for damage would blame the file
            args.run(args)
        finally:
            sys.stdout.flush()
    except SystemExit as stop:  # --help, wrong usage, or a signal
        return int(stop.code or SUCCESS)
    except KeyboardInterrupt:
        console.note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except console.UsageError as error:
        console.note(f"error: {error}")
        return USAGE
    except MeshReelError as error:
        console.note(f"error: {error}")
        return FAILURE
    except MemoryError:
        console.note("error: There is not enough memory")
        return FAILURE
    except OSError as error:  # errors in files are MeshReelErrors, so this is usually stdout
        console.note(f"error: Cannot use {error.filename or 'the output'}: {reason(error)}")
        if error.filename is None:
            _discard_output()
        return FAILURE
    return SUCCESS


class Parser(argparse.ArgumentParser):
    """Reports wrong usage in one line, and takes no abbreviations, which new flags would break."""

    def __init__(self, **settings: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(**settings, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        console.note(f"error: {message} (see {self.prog} --help)")
        raise SystemExit(USAGE)


def _discard_output() -> None:
    """Python flushes stdout again as it exits, and would print a traceback if that failed."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
