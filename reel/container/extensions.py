"""The numbered fields that end a MESH, TRAK or SEGM body. Format version 1 has none."""

from __future__ import annotations

from collections.abc import Mapping

from ...codecs.entropy.packing import Packer


def pack_extensions(fields: Packer, extensions: Mapping[int, Packer]) -> bytes:
    """Append them in rising order, and return the whole body."""
    for number in sorted(extensions):
        fields.count(number).blob(extensions[number].finish())
    return fields.finish()
