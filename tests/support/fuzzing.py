"""Our readers as targets for made-up bytes: for Hypothesis in the tests, and for tools/fuzz.py.

A target takes any bytes, builds a file with valid checksums around them, and reads it every way
that a user can. All may end in a MeshReelError; anything else that it raises is a bug.
"""

import contextlib
import io
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import scenes
from goldens import LOWER_LEVELS, golden_files
from mesh_files import FORMS
from samples import with_channels

import meshreel
from meshreel import MeshReelError
from meshreel.cli.commands.info import describe
from meshreel.codecs.entropy.packing import Unpacker
from meshreel.codecs.protocol import FULL
from meshreel.codecs.registry import codecs
from meshreel.core.container import unpack_mesh
from meshreel.formats import files
from meshreel.geometry.animation import recording_of
from meshreel.reel.container import chunks
from meshreel.reel.editing.copying import TrackCopy, pieces_of, write_copy
from meshreel.reel.editing.cut import cut_reel
from meshreel.reel.editing.inspection import inspected, write_sound_part
from meshreel.reel.reader import Reel

# Parts are joined by this, so that a change in one's length leaves the others whole.
BETWEEN = b"\xfe|~|\xfd"


@dataclass(frozen=True)
class Target:
    seeds: Callable[[], list[bytes]]
    read: Callable[[bytes], None]

    def accepts(self, data):
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            try:
                self.read(data)
            except MeshReelError as error:
                if "not enough memory" in str(error):
                    raise MemoryError("a small file asked for all the memory") from error
                return False
        return True


def _play(file, **settings):
    """Whatever decodes has passed `Animation`'s checks on shapes and indices."""
    animation = meshreel.decode(file, **settings)
    if isinstance(animation, meshreel.ChangingAnimation):
        arrays = [frame.positions for frame in animation.frames]
    else:
        arrays = animation.positions, animation.normals, animation.colours
    for values in arrays:
        assert values is None or (values.dtype == np.float32 and np.isfinite(values).all())


def chunks_of(file):
    """Each chunk's tag and body, without the index."""
    places = [(entry.offset, size) for entry, size in Reel(file).chunks.scan()]
    found = [(file[at : at + 4], file[at + chunks.HEAD_SIZE : at + size]) for at, size in places]
    return [tag + body for tag, body in found if tag not in (chunks.INDEX, chunks.END)]


def key_of(tag, fields):
    """The numbers with which an indexed chunk's body begins, or None."""
    length = {b"MESH": 1, b"LAYT": 1, b"TRAK": 1, b"SEGM": 3}.get(tag, 0)
    return tuple(fields.count() for _ in range(length)) or None


def sealed(parts):
    """A file of these chunks, with valid checksums and an index."""
    writer = chunks.ChunkWriter(file := io.BytesIO())
    for part in parts:
        tag, fields = part[:4].ljust(4), Unpacker(part[4:])
        key = key_of(tag, fields)
        writer.write(tag, fields.rest(), key)
    writer.finish()
    return file.getvalue()


def _container_seeds():
    chosen = "adaptive-blocks", "adaptive-tracks", "adaptive-channels", "lossless-table", "format"
    paths = [path for name in chosen for path in golden_files(f"{name}-*")]
    return [BETWEEN.join(chunks_of(path.read_bytes())) for path in paths]


def _read_container(data):
    file = sealed(data.split(BETWEEN))
    with contextlib.suppress(MeshReelError), inspected(file) as found:
        write_sound_part(recovered := io.BytesIO(), found)
        assert Target(list, _play).accepts(recovered.getvalue()), "recover wrote a damaged file"
    for track in range(len(describe(Reel(file))["tracks"])):
        _play(file, track=track)


def _mesh_seeds():
    paths = golden_files("adaptive-[bcdot]*")
    return [Reel(path.read_bytes()).stored(chunks.MESH, 0) for path in paths]


def _read_mesh(data):
    unpack_mesh(data)


@cache
def _reels(codec):
    quick = [path for path in golden_files(f"{codec}-*") if "-long-" not in path.name]
    return [Reel(path.read_bytes()) for path in quick]


def _middle_piece(reel):
    pieces = pieces_of(reel, reel.track())
    return pieces[len(pieces) // 2]


def _codec_seeds(codec):
    """A golden file's number, and then one block's packets, its fixes and its channels."""
    seeds = []
    for number, reel in enumerate(_reels(codec)):
        segment = _middle_piece(reel).whole()
        block, channels = segment.blocks[0], [one[0] for one in segment.channels.values()]
        parts = [*(packet.data for packet in block.packets), block.fixes, *channels]
        seeds.append(bytes([number]) + BETWEEN.join(parts))
    return seeds


def _read_codec(codec, data):
    reel, parts = _reels(codec)[sum(data[:1]) % len(_reels(codec))], iter(data[1:].split(BETWEEN))
    piece = _middle_piece(reel)
    segment = piece.whole()
    block, *others = segment.blocks
    packets = [old._replace(data=new) for old, new in zip(block.packets, parts, strict=False)]
    block = replace(block, packets=packets, fixes=next(parts, b""))
    channels = {name: [next(parts, b""), *old[1:]] for name, old in segment.channels.items()}
    forged = replace(segment, blocks=[block, *others], channels=channels)
    write_copy(output := io.BytesIO(), [TrackCopy(reel.track().header, [piece])], lambda _: forged)

    file = output.getvalue()
    if any(any(packet.levels) for packet in packets):
        level = sorted(LOWER_LEVELS)[len(data) % len(LOWER_LEVELS)]
        with contextlib.suppress(MeshReelError):
            _play(file, **{level: LOWER_LEVELS[level]})
    if codecs()[codec].trim:
        with contextlib.suppress(MeshReelError):
            cut_reel(io.BytesIO(), Reel(file), FULL, len(file) * 3 // 4)
    _play(file)


def _written(suffix):
    with tempfile.TemporaryDirectory() as folder:
        name = f"take_#{suffix}" if suffix in (".obj", ".ply") else f"take{suffix}"
        files.save(Path(folder, name), [recording_of(with_channels(scenes.flag(3, 2)))])
        return min(Path(folder).iterdir()).read_bytes()


def _file_seeds(suffix):
    forms = [form for name, form in FORMS.items() if name.lower().endswith(suffix)]
    return [_written(suffix), *(one.encode() if isinstance(one, str) else one for one in forms)]


def _read_file(suffix, data):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, f"take{suffix}")
        path.write_bytes(data)
        (recording,) = files.load([path])
        for frames in (recording.positions, *recording.channels.values()):
            assert (frames[:].shape, frames[:].dtype) == (tuple(frames.shape), np.float32)


def _npz_seeds():
    """Each member as its name, a colon and its bytes."""
    extras = {"matrices": np.ones((2, 4, 4)), "uvs": np.zeros((9, 2)), "edges": [[0, 8]]}
    arrays = {**np.load(io.BytesIO(_written(".npz"))), **extras}
    seeds = []
    for order in "CF":
        np.savez(file := io.BytesIO(), **{k: np.array(v, order=order) for k, v in arrays.items()})
        with zipfile.ZipFile(file) as archive:
            members = [name.encode() + b":" + archive.read(name) for name in archive.namelist()]
        seeds.append(BETWEEN.join(members))
    return seeds


def _read_npz(data):
    members = dict(part.partition(b":")[::2] for part in data.split(BETWEEN))
    method = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)[len(data) % 2]
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, body in {name[:40].split(b"\0")[0]: members[name] for name in members}.items():
            archive.writestr(zipfile.ZipInfo(name.decode("latin-1") or "_"), body, method)
    _read_file(".npz", file.getvalue())


TARGETS = {
    "container": Target(_container_seeds, _read_container),
    "mesh": Target(_mesh_seeds, _read_mesh),
    **{name: Target(partial(_codec_seeds, name), partial(_read_codec, name)) for name in codecs()},
    **{
        name: Target(partial(_file_seeds, f".{name}"), partial(_read_file, f".{name}"))
        for name in ("pc2", "mdd", "obj", "ply")
    },
    "npz": Target(_npz_seeds, _read_npz),
    "zip": Target(partial(_file_seeds, ".npz"), partial(_read_file, ".npz")),
}
