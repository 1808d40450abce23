"""zstd, for the tables that Python packs and unpacks. The core has a decoder of its own."""

import zstandard

from .._errors import DamagedError, require_intact


def compress(data: bytes, level: int) -> bytes:
    return zstandard.ZstdCompressor(level=level).compress(data)


def decompress(frame: bytes, size: int) -> bytes:
    """The `size` bytes in one frame. Any other size is refused before it is allocated."""
    try:
        require_intact(zstandard.frame_content_size(frame) == size, "a table's size is wrong")
        data = zstandard.ZstdDecompressor().decompress(frame)
    except zstandard.ZstdError:
        raise DamagedError("a table does not unpack") from None
    require_intact(len(data) == size, "a table's size is wrong")
    return data
