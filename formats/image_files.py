"""The image files that every browser reads."""

from __future__ import annotations

from collections.abc import Iterator

_START_OF_SCAN, _APP1 = 0xDA, 0xE1  # markers of JPEG
_WEBP_FLAGS, _HAS_EXIF = 20, 8  # a byte of the extended header, and one of its bits


def media_type(head: bytes) -> str | None:
    """From a file's first 12 bytes, if it is a PNG, a JPEG or a WebP."""
    if head.startswith(b"\x89PNG\r\n\x1a\n"):
        return "image/png"
    if head.startswith(b"\xff\xd8\xff"):
        return "image/jpeg"
    return "image/webp" if head[:4] + head[8:12] == b"RIFFWEBP" else None


def without_exif(data: bytes) -> bytes:
    """The same pixels, without the camera's notes.

    A browser turns an image as those say, and Blender does not. They may also give a place away.
    """
    kind = media_type(data) or ""
    kept, start = bytearray(), 0
    for at, end in _EXIF_FINDERS[kind](data):
        kept += data[start:at]
        start = end
    kept += data[start:]
    if kind == "image/webp" and start and kept[12:16] == b"VP8X":
        kept[4:8] = (len(kept) - 8).to_bytes(4, "little")
        kept[_WEBP_FLAGS] &= ~_HAS_EXIF
    return bytes(kept)


def _in_jpeg(data: bytes) -> Iterator[tuple[int, int]]:
    at = 2
    while at + 4 <= len(data) and data[at] == 0xFF and (marker := data[at + 1]) != _START_OF_SCAN:
        is_padding = marker == 0xFF
        end = at + (1 if is_padding else 2 + int.from_bytes(data[at + 2 : at + 4], "big"))
        if marker == _APP1:
            yield at, end
        at = end


def _in_png(data: bytes) -> Iterator[tuple[int, int]]:
    at = 8
    while at < len(data):
        end = at + 12 + int.from_bytes(data[at : at + 4], "big")
        if data[at + 4 : at + 8] == b"eXIf":
            yield at, end
        at = end


def _in_webp(data: bytes) -> Iterator[tuple[int, int]]:
    at = 12
    while at < len(data):
        size = int.from_bytes(data[at + 4 : at + 8], "little")
        end = at + 8 + size + size % 2
        if data[at : at + 4] == b"EXIF":
            yield at, end
        at = end


_EXIF_FINDERS = {"image/jpeg": _in_jpeg, "image/png": _in_png, "image/webp": _in_webp}
