"""The frames of a geometry video as OpenEXR images, whose red, green and blue are x, y and z."""

from __future__ import annotations

import os
import struct
from pathlib import Path

import numpy as np

from .._atomic import FilePath, all_or_none
from .._errors import MeshReelError, require_intact
from .._progress import Progress, silent
from ..codecs.geometry_video import CODEC
from ..codecs.geometry_video.decoder import decode_pictures
from ..codecs.protocol import FULL, Levels, Shape
from ..core.container import Entry
from ..geometry.arrays import Array
from ..reel.blocks.block import codec_of
from ..reel.reader import Reel, StoredTrack, frames_of
from .sequences.numbering import numbered_paths
from .views import ALL_FRAMES, FrameRange, indices_within

SUFFIX = ".exr"
_MAGIC, _VERSION, _FLOAT = 20000630, 2, 2


def save_geometry_images(
    reel: Reel,
    track: StoredTrack,
    pattern: FilePath,
    frames: FrameRange = ALL_FRAMES,
    levels: Levels = FULL,
    progress: Progress = silent,
) -> list[Path]:
    """Write the decoded video, in object space and before post-processing, one file a frame.

    Alpha is 1 on the charts and 0 between them. Samples between frames are numbered from 0.
    """
    header = track.header
    stored = np.concatenate([np.arange(e.key[1], e.key[1] + e.key[2]) for e in track.segments])
    chosen = stored[indices_within(header.frame_numbers[stored], frames, reel.name)]
    numbers = header.frame_numbers[chosen]
    paths = numbered_paths(pattern, np.arange(len(chosen)) if (numbers % 1).any() else numbers)
    with all_or_none(pattern, paths) as staging:
        for entry in track.segments:
            _, start, count = entry.key
            places = range(*np.searchsorted(chosen, [start, start + count]))
            if not places:
                continue
            (pixels, (width, height)), pictures, poses = _decode(reel, track, entry, levels)
            image = np.zeros((height, width, 4), np.float32)
            image[pixels[:, 1], pixels[:, 0], 3] = 1
            for place in places:
                image[pixels[:, 1], pixels[:, 0], :3] = pictures[poses[chosen[place] - start]]
                with (staging / paths[place].name).open("xb") as file:
                    file.write(_exr(image[::-1]))  # its rows run downwards, and UVs upwards
                    file.flush()
                    os.fsync(file.fileno())
                progress((place + 1) / len(paths))
    return paths


def _decode(
    reel: Reel, track: StoredTrack, entry: Entry, levels: Levels
) -> tuple[tuple[Array, tuple[int, int]], Array, Array]:
    """A segment's sheet, its (poses, pixels, 3) video, and the pose of each frame."""
    segment = reel.segment(track, entry, levels)
    patches = reel.layout(reel.segment_header(track, entry)).patches
    with reel.reading(frames_of(track, entry)):
        if [codec_of(block).name for block in segment.blocks] != [CODEC.name]:
            raise MeshReelError(f"Only the {CODEC.name} codec has images, and it uses another")
        require_intact(len(patches) == 1, "a segment does not fit its layout")
        block, patch = segment.blocks[0], patches[0]
        if len(patch.triangles) == 0:
            raise MeshReelError("Its mesh has no faces, so its video has no pixels")
        shape = Shape(segment.pose_count, len(patch.vertices), patch.triangles)
        published = codec_of(block) is CODEC.published
        atlas, pictures = decode_pictures(block.packets, shape, published)
        return atlas.sheet, block.placement.to_object(pictures), segment.poses


def _exr(image: Array) -> bytes:
    """(height, width, 4) RGBA as uncompressed float scan lines, from the top."""
    height, width, _ = image.shape
    channels = b"".join(struct.pack("<2si4xii", name, _FLOAT, 1, 1) for name in b"A B G R".split())
    window = struct.pack("<4i", 0, 0, width - 1, height - 1)
    attributes = [
        (b"channels", b"chlist", channels + b"\0"),
        (b"compression", b"compression", b"\0"),
        (b"dataWindow", b"box2i", window),
        (b"displayWindow", b"box2i", window),
        (b"lineOrder", b"lineOrder", b"\0"),
        (b"pixelAspectRatio", b"float", struct.pack("<f", 1)),
        (b"screenWindowCenter", b"v2f", struct.pack("<2f", 0, 0)),
        (b"screenWindowWidth", b"float", struct.pack("<f", 1)),
    ]
    header = struct.pack("<2i", _MAGIC, _VERSION)
    for name, kind, value in attributes:
        header += name + b"\0" + kind + b"\0" + struct.pack("<i", len(value)) + value
    header += b"\0"

    lines = np.empty(height, [("y", "<i4"), ("size", "<i4"), ("values", "<f4", (4, width))])
    lines["y"], lines["size"] = np.arange(height), 16 * width
    lines["values"] = image[..., ::-1].transpose(0, 2, 1)
    offsets = len(header) + 8 * height + lines.itemsize * np.arange(height, dtype=np.int64)
    return header + offsets.astype("<u8").tobytes() + lines.tobytes()
