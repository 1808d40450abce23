"""Text that comes from other people's files."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Sequence

# Tells the user of something that is not a failure, such as a gap in a sequence.
Notify = Callable[[str], None]

_WIDE_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Control characters, line breaks, what reverses the rest of a line, and halves of a character.
# `str.isprintable` would also refuse the spaces and joiners of many scripts, and new emoji.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def ignore(message: str) -> None:
    """The `Notify` for when nobody listens."""


def plain(text: str) -> str:
    """The text on one line, with control characters escaped so that a terminal ignores them."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def listed(words: Sequence[str], conjunction: str = "and", most: int = 20) -> str:
    """As in a sentence: "a, b and c"."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def as_utf8(data: bytes) -> bytes:
    """UTF-8 without a byte-order mark, from text that may be marked as UTF-8, -16 or -32."""
    for encoding, marks in _WIDE_MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def with_unix_lines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
