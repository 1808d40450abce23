"""Describe a .mreel file without decoding all of it. To check it, use verify."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ..._units import size_text
from ...core import library
from ...geometry.cameras import CAMERA
from ...geometry.locators import PARENT, properties_of
from ...geometry.mesh import Mesh
from ...geometry.origin import origins_in
from ...reel.container.track_chunk import TrackHeader
from ...reel.editing.cut import stored_levels
from ...reel.playback.random_access import FRAME_STEPS, play_any
from ...reel.reader import Reel, StoredTrack
from .. import console
from ..console import counted, length_text

SUMMARY = "describe a .mreel file"

_NO_LIMIT = {None: "not guaranteed", 0: "none"}


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the .mreel file")
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def run(args: argparse.Namespace) -> None:
    with Reel(args.file) as reel:
        facts = describe(reel)
    if args.json:
        console.say_json(facts)
        return
    console.say(
        f"{args.file}: {size_text(facts['file_bytes'])} (mesh {size_text(facts['mesh_bytes'])}, "
        f"motion {size_text(facts['motion_bytes'])}), {facts['bpvf']:.3g} bpvf"
    )
    for origin in facts["exported_from"]:
        console.say(
            f"exported from {origin['blend_file'] or 'an unsaved file'}, scene {origin['scene']}, "
            f"by MeshReel {origin['version']}"
        )
    for number, track in enumerate(facts["tracks"] + facts["locators"]):
        console.say(f"track {number}: {track['name']}")
        lines = _locator_lines(track) if "camera" in track else _lines(track)
        properties = ", ".join(f"{name} = {value!r}" for name, value in track["properties"].items())
        lines |= {"parent": track["parent"], "properties": properties}
        for label, text in filter(all, lines.items()):
            console.say(f"  {label:<10} {text}")


def describe(reel: Reel) -> dict[str, Any]:
    """What `--json` prints. Keys may be added, but never change their meaning."""
    tracks = [_describe_track(reel, track) for track in reel.tracks if not track.header.is_locator]
    headers = [track.header for track in reel.tracks]
    codecs = {track["codec"] for track in tracks}
    motion_bytes = reel.chunks.size - reel.mesh_bytes
    return {
        "format_version": reel.chunks.version,
        "core": library.version(),
        "codec": codecs.pop() if len(codecs) == 1 else "mixed",
        "vertices": sum(track["vertices"] for track in tracks),
        "frames": max(len(one.frame_numbers[:: FRAME_STEPS[one.rate]]) for one in headers),
        "file_bytes": reel.chunks.size,
        "mesh_bytes": reel.mesh_bytes,
        "motion_bytes": motion_bytes,
        "bpvf": 8 * motion_bytes / max(1, sum(track["samples"] for track in tracks)),
        "tracks": tracks,
        "locators": [_describe_locator(one) for one in headers if one.is_locator],
        "exported_from": [one._asdict() for one in origins_in(one.notes for one in headers)],
    }


def _relations(header: TrackHeader) -> dict[str, Any]:
    return {"parent": header.notes.get(PARENT), "properties": properties_of(header.notes)}


def _describe_locator(header: TrackHeader) -> dict[str, Any]:
    """A camera has the least and the greatest of each of its values."""
    camera = None
    if (values := header.camera) is not None:
        ends = {name: (values[name].min(), values[name].max()) for name in CAMERA.names or ()}
        camera = {name: [float(str(end)) for end in pair] for name, pair in ends.items()}
    moves = header.track(Mesh(0)).moves
    return {"name": header.name, "camera": camera, "moves": moves, **_relations(header)}


def _locator_lines(locator: dict[str, Any]) -> dict[str, str]:
    motion = "moving" if locator["moves"] else "still"
    if not (camera := locator["camera"]):
        return {"empty": motion}
    lens = " to ".join(dict.fromkeys(f"{length:.4g}" for length in camera["focal_length"])) + " mm"
    lens = "orthographic" if camera["is_orthographic"][0] else lens
    return {"camera": f"{motion}, {lens}" + ", the shot's" * bool(camera["is_active"][1])}


def _describe_track(reel: Reel, track: StoredTrack) -> dict[str, Any]:
    header = track.header
    qualities, details, rates = zip(*stored_levels(reel, track), strict=True)
    mesh, step = reel.mesh(header.mesh), FRAME_STEPS[header.rate]
    numbers, counts = header.frame_numbers[::step], reel.vertex_counts(track)[::step]
    animated = [one.name for one in reel.segment_header(track, track.segments[0]).attributes]
    if header.changes_topology:  # the largest frame stands for all
        mesh = play_any(reel, track).frame(int(counts.argmax())).mesh
        animated = [one.name for one in mesh.attributes]
    elif header.limit is None:  # it may have been remeshed, or cut to fewer vertices
        mesh = play_any(reel, track).track.mesh
        counts = np.full(len(counts), mesh.vertex_count)
    return {
        "name": header.name,
        "codec": header.codec,
        "vertices": mesh.vertex_count,
        "faces": len(mesh.face_sizes),
        "curves": len(mesh.curve_sizes),
        "geometry": mesh.geometry,
        "changes_topology": header.changes_topology,
        "fewest_vertices": int(counts.min()),
        "samples": int(counts.sum()),
        "frames": len(numbers),
        "first_frame": float(numbers[0]),
        "last_frame": float(numbers[-1]),
        "fps": float(header.fps),
        "error_limit": header.limit,
        "segments": len(track.segments),
        "has_matrices": header.matrices is not None,
        "channels": list(header.channels),
        "attributes": [one.name for one in mesh.attributes if one.name not in animated],
        "animated_attributes": animated,
        "is_rigid": reel.is_rigid(track),
        "hidden_frames": 0 if header.hidden is None else int(header.hidden.any(axis=1).sum()),
        "jumps": 0 if header.jumps is None else int(header.jumps.sum()),
        "metres_per_unit": header.metres_per_unit,
        "shapes": list(header.shapes),
        "is_shape": header.is_shape,
        "materials": list(mesh.materials),
        "quality_levels": max(qualities) + 1,
        "detail_levels": max(details) + 1,
        "frame_rate_levels": len(set(rates)),
        **_relations(header),
    }


def _lines(track: dict[str, Any]) -> dict[str, str]:
    limit = track["error_limit"]
    span = f"{track['first_frame']:.10g} to {track['last_frame']:.10g} at {track['fps']:.6g} fps"
    levels = [
        f"{count} of {axis.replace('_', ' ')}"
        for axis in ("quality", "detail", "frame_rate")
        if (count := track[f"{axis}_levels"]) > 1
    ]
    unit = track["metres_per_unit"]
    moving = ["positions"] * (not track["is_rigid"]) + track["channels"]
    moving += track["animated_attributes"] + ["matrices"] * track["has_matrices"]
    return {
        "shape" if track["is_shape"] else track["geometry"]: _elements(track),
        "shapes": ", ".join(track["shapes"]),
        "frames": f"{track['frames']:,} ({span}) in {counted(track['segments'], 'segment')}",
        "codec": track["codec"],
        "max error": length_text(limit, unit or 1) if limit else _NO_LIMIT[limit],
        "unit": length_text(1, unit) if unit and unit != 1 else "",
        "animated": ", ".join(moving),
        "hidden": f"on {counted(track['hidden_frames'], 'frame')}" * bool(track["hidden_frames"]),
        "jumps": f"on {counted(track['jumps'], 'frame')}" * bool(track["jumps"]),
        "attributes": ", ".join(track["attributes"]),
        "materials": ", ".join(track["materials"]),
        "levels": ", ".join(levels),
    }


def _elements(track: dict[str, Any]) -> str:
    words = ("vertex", "vertices") if track["geometry"] == "mesh" else ("point", "points")
    text = counted(track["vertices"], *words)
    if track["fewest_vertices"] < track["vertices"]:
        text = f"{track['fewest_vertices']:,} to {track['vertices']:,} {words[1]}"
    if word := {"mesh": "face", "curves": "curve"}.get(track["geometry"]):
        text += f", {counted(track[f'{word}s'], word)}"
        text += " in the largest frame" * track["changes_topology"]
    return text + "; the topology changes" * track["changes_topology"]
