"""One HTML file that plays a `.mreel`: the viewer, with the file and its images inside.

web/src/viewer/content.ts reads what this writes.
"""

from __future__ import annotations

import base64
import html
import json
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Literal

from .._atomic import reason
from .._errors import MeshReelError, require_intact
from ..core.blocks import CODECS
from ..reel.blocks.block import codec_of
from ..reel.container.chunks import FIRST_CHUNK
from ..reel.reader import Reel
from .image_files import media_type, without_exif
from .text import listed, plain

VIEWER = Path(__file__).parent.parent / "web" / "dist" / "viewer.html"
CODEC = "adaptive"  # what a page is encoded with, unless it is lossless
LARGEST_FOR_PHONES = 100_000_000  # bytes of a page; a browser needs several times as much memory

Wrapping = Literal["repeat", "mirror", "extend"]

_TITLE, _CONTENT = b"<title>MeshReel Viewer</title>", b"<!-- content -->"
_PIECE_BYTES = 3 << 18  # a multiple of 3, so that pieces in Base64 join without padding


@dataclass(frozen=True)
class BaseImage:
    """`mapping` is the first two rows of the matrix from (u, v, 1) to a place in the image."""

    path: Path
    mapping: tuple[float, ...] = (1, 0, 0, 0, 1, 0)
    wrapping: Wrapping = "repeat"


@dataclass(frozen=True)
class Presentation:
    """`images` are by the name of their material."""

    title: str
    images: Mapping[str, BaseImage] = field(default_factory=dict)
    up: Literal["Y", "Z"] = "Z"


def empty_viewer() -> bytes:
    """The page with no file in it."""
    if not VIEWER.is_file():
        raise MeshReelError(
            "This MeshReel was installed without its web viewer. Install Node.js 20 or later and "
            "then MeshReel again, or in MeshReel's source folder run: python tools/dev.py web"
        )
    return VIEWER.read_bytes()


def writing_page(file: BinaryIO, source: Path, presentation: Presentation) -> Iterator[float]:
    """Write a page for a file that `check_playable` has passed, and yield the share done."""
    before, _, after = empty_viewer().partition(_CONTENT)
    title = f"<title>{html.escape(plain(presentation.title))}</title>"
    file.write(before.replace(_TITLE, title.encode(), 1))
    size = source.stat().st_size
    file.write(f'<div id="content" data-size="{size}" data-up="{presentation.up}" hidden>'.encode())
    for path in dict.fromkeys(image.path for image in presentation.images.values()):
        uses = [
            {"material": name, "mapping": image.mapping, "wrapping": image.wrapping}
            for name, image in presentation.images.items()
            if image.path == path
        ]
        file.write(f'\n<img data-uses="{html.escape(json.dumps(uses))}" '.encode())
        file.writelines([b'src="', _image_address(path), b'">'])
        yield 0.0
    for count, piece in enumerate(_pieces(source), 1):
        file.write(b'\n<script type="text/plain">' + base64.b64encode(piece) + b"</script>")
        yield min(count * _PIECE_BYTES / size, 1.0)
    file.write(b"</div>" + after)


def check_playable(reel: Reel) -> None:
    """Refuse a file that would fail only when its recipient opens the page."""
    names = set()
    for track in reel.tracks:
        for entry in track.segments:
            for one in reel.segment_header(track, entry).blocks:
                with reel.reading():
                    codec_of(one.block)  # refuses a later version
                names.add(one.block.codec)
    if others := sorted(names - {*CODECS}):
        converted = f"{reel.name.removesuffix('.mreel')}-web.mreel"
        command = shlex.join(["meshreel", "encode", reel.name, converted])
        raise MeshReelError(
            f"{reel.name} uses the codec {listed(others)}, and browsers play only "
            f"{listed(CODECS)}. To convert it, run: {command}"
        )
    with reel.reading():
        intact = FIRST_CHUNK + sum(size for _, size in reel.chunks.scan())
        require_intact(intact == reel.chunks.size, "a checksum fails; run meshreel verify on it")


def materials_of(reel: Reel) -> dict[str, bool]:
    """The name of each material, and whether a track that has it may have a UV map."""
    found: dict[str, bool] = {}
    for track in reel.tracks:
        mesh = reel.mesh(track.header.mesh)
        animated = reel.segment_header(track, track.segments[0]).attributes
        kinds = {one.kind for one in mesh.attributes} | {one.kind for one in animated}
        is_mapped = mesh.geometry == "mesh" and ("FLOAT2" in kinds or track.header.changes_topology)
        for name in filter(None, mesh.materials):
            found[name] = found.get(name, False) or is_mapped
    return found


def _image_address(path: Path) -> bytes:
    data = b"".join(_pieces(path))
    if not (kind := media_type(data)):
        raise MeshReelError(f"{path} is not a PNG, JPEG or WebP image; save it as one of these")
    return f"data:{kind};base64,".encode() + base64.b64encode(without_exif(data))


def _pieces(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            while piece := file.read(_PIECE_BYTES):
                yield piece
    except OSError as error:
        raise MeshReelError(f"Cannot read {path}: {reason(error)}") from None
