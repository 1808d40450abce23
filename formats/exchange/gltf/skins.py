"""A rig as a glTF skin, and what a player makes of the skin that was written."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ....geometry.arrays import Array
from ....geometry.transforms import decompose
from ....skinning.skin import design, homogeneous
from ...rigging.rig import Rig
from .document import VERTICES, Document

_PATHS = "translation", "rotation", "scale"


def binding(document: Document, rig: Rig, points: Array) -> dict[str, int]:
    """The attributes that bind these vertices, four joints at a time."""
    skin, attributes = rig.skin, {}
    width = int(np.count_nonzero(skin.weights.any(axis=0)))
    joints, weights = (
        np.pad(one[points, :width], [(0, 0), (0, -width % 4)]) for one in (skin.bones, skin.weights)
    )
    for number, start in enumerate(range(0, width, 4)):
        own, shares = joints[:, start : start + 4].astype(np.uint8), weights[:, start : start + 4]
        is_whole = bool((shares % 1 == 0).all())  # as for rigid pieces, which need only bytes
        shares = (255 * shares).astype(np.uint8) if is_whole else shares
        attributes[f"JOINTS_{number}"] = document.accessor(own, VERTICES)
        attributes[f"WEIGHTS_{number}"] = document.accessor(shares, VERTICES, normalized=is_whole)
    return attributes


def add_skin(
    document: Document, rig: Rig, step: float, times: Callable[[Array], int]
) -> tuple[int, int]:
    """The skin and its root's node. The mesh's lengths are in units of `step`.

    `times` makes an accessor of places among the frames. The nodes themselves have the bind pose.
    """
    joints, frames = [], np.arange(len(rig.root))
    for bone, (name, keys) in enumerate(zip(rig.names, rig.keys, strict=True)):
        bind = decompose(rig.skin.binds[bone, None])
        turn = np.roll(bind.rotations[0], -1).clip(-1, 1).tolist()
        entry = {"name": name, "translation": bind.locations[0].tolist(), "rotation": turn}
        joints.append(node := document.add("nodes", entry))
        places, scales = rig.scale_keys([bone])
        channels = [
            (frames, keys.locations, entry["translation"]),
            (frames, np.roll(keys.rotations, -1, axis=1), turn),
            (places, scales[:, 0], 1),
        ]
        for path, (own, values, usual) in zip(_PATHS, channels, strict=True):
            values = values.astype(np.float32)
            # The root's first channel is always there, and so the clip has its whole length.
            if (values != np.float32(usual)).any() or (not bone and path == _PATHS[0]):
                needed = _needed_keys(values)
                document.animate(node, path, times(own[needed]), values[needed])
    document.json["nodes"][joints[0]] |= {"children": joints[1:]} if joints[1:] else {}
    inverses = np.linalg.inv(rig.skin.binds) * (step, step, step, 1)
    inverses[:, 3] = 0, 0, 0, 1
    matrices = document.accessor(inverses.swapaxes(1, 2).astype(np.float32))
    skin = {"joints": joints, "skeleton": joints[0], "inverseBindMatrices": matrices}
    return document.add("skins", skin | {"name": rig.recording.track.name}), joints[0]


def _needed_keys(values: Array) -> Array:
    """A key between two equal ones does nothing, but leaving it out costs a list of times."""
    changes, needed = (values[1:] != values[:-1]).any(axis=1), np.ones(len(values), bool)
    needed[1:-1] = changes[1:] | changes[:-1]
    return needed | (needed.mean() > 0.7)


def player(document: Document, node: int, seconds: Array) -> Callable[[int], Array]:
    """For a skinned node, its vertices on each frame, from only what the file holds."""
    from scipy.spatial.transform import Rotation

    content, read = document.json, document.values
    entry, (animation,) = content["nodes"][node], content["animations"]
    skin, primitive = (
        content["skins"][entry["skin"]],
        content["meshes"][entry["mesh"]]["primitives"][0],
    )
    samplers = {
        (one["target"]["node"], one["target"]["path"]): animation["samplers"][one["sampler"]]
        for one in animation["channels"]
    }

    def sampled(node: int, path: str, usual: Any) -> Array:
        if (sampler := samplers.get((node, path))) is None:
            return np.tile(content["nodes"][node].get(path, usual), (len(seconds), 1))
        times = read(sampler["input"])[:, 0]
        columns = read(sampler["output"]).reshape(len(times), -1).T
        return np.column_stack([np.interp(np.float32(seconds), times, one) for one in columns])

    poses = np.tile(np.eye(4), (len(seconds), len(skin["joints"]), 1, 1))
    for pose, joint in zip(poses.swapaxes(0, 1), skin["joints"], strict=True):
        turns = Rotation.from_quat(sampled(joint, "rotation", [0, 0, 0, 1])).as_matrix()
        pose[:, :3, :3] = turns * sampled(joint, "scale", [1, 1, 1])[:, None]
        pose[:, :3, 3] = sampled(joint, "translation", [0, 0, 0])
    poses[:, 1:] = poses[:, :1] @ poses[:, 1:]
    poses = poses @ read(skin["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)

    attributes = primitive["attributes"]
    joints, weights = (
        np.hstack([read(index) for name, index in attributes.items() if name.startswith(kind)])
        for kind in ("JOINTS", "WEIGHTS")
    )
    rest = read(attributes["POSITION"])
    targets = np.array([read(one["POSITION"]) for one in primitive.get("targets", ())])
    shares = sampled(node, "weights", [])

    def played(frame: int) -> Array:
        morphed = rest + np.tensordot(shares[frame].astype(np.float32), targets, axes=1)
        blends = design(homogeneous(morphed), joints.astype(int), weights, poses.shape[1])
        return blends @ poses[frame, :, :3].swapaxes(1, 2).reshape(-1, 3)

    return played
