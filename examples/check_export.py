"""Fail if a .mreel file no longer holds an object's animation over the scene's frames.

blender --background shot.blend --python-exit-code 1 --python check_export.py -- OBJECT FILE [0.001]

The last argument is the distance to allow. Without it, that is the file's own error limit.
"""

import sys
from typing import Any

import bpy
import numpy as np

context: Any = bpy.context
ops: Any = bpy.ops
# As an extension, the package has its repository's name in front.
meshreel = next(one for key, one in sys.modules.items() if key.split(".")[-1] == "meshreel")

name, reel, *distance = sys.argv[sys.argv.index("--") + 1 :]
scene, stale = context.scene, f"{reel} is out of date"

with meshreel.open(bpy.path.abspath(reel)) as reader:
    # An object's further tracks, such as its hair, have its name and then a word for their kind.
    tracks = [one for one in reader.tracks if f"{one} ".startswith(f"{name} ")] or [reader.name]
    frames, fps = reader.frame_numbers, float(reader.fps)
limits = []
for track in tracks:
    with meshreel.open(bpy.path.abspath(reel), track=track) as reader:
        limits.append(reader.error_limit)
if not distance and None in limits:
    raise RuntimeError(f"{reel} has no error limit of its own; give a distance")
limit = float(distance[0]) if distance else max(limits)

# A file may have a step of its own, but no gap. With one frame, the step is taken to be 1.
step = np.diff(frames).min() if len(frames) > 1 else 1
bounds = np.concatenate([frames, [scene.frame_end]]).clip(scene.frame_start, scene.frame_end)
has_gap = np.diff(bounds).max() > 1.01 * step or scene.frame_end - frames[-1] > 0.99 * step
if frames[0] > scene.frame_start or has_gap:
    raise RuntimeError(
        f"{stale}: its {len(frames)} frames, from {frames[0]:g} to {frames[-1]:g}, do not cover "
        f"the scene's {scene.frame_start} to {scene.frame_end}"
    )
if abs(fps * scene.render.fps_base / scene.render.fps - 1) > 1e-5:
    raise RuntimeError(f"{stale}: it runs at {fps:g} frames a second, unlike the scene")

# The file may have been exported with the modifiers' settings for renders, or for the viewport.
context.view_layer.objects.active = bpy.data.objects[name]
comparison, findings = scene.meshreel.comparison, []
for evaluation in ("RENDER", "VIEWPORT"):
    comparison.evaluation = evaluation
    try:
        ops.meshreel.compare_file(filepath=reel)
    except RuntimeError as error:  # such as another number of vertices
        findings.append(f"with {evaluation.lower()} settings: {str(error).strip()}")
        continue
    result = comparison.results[0]
    findings.append(
        f"with {evaluation.lower()} settings: error {result.max_error:.3g} at frame "
        f"{result.worst_frame:g}, vertex {result.worst_vertex}"
    )
    if result.max_error <= limit:
        print(f"{reel} matches {name!r} {findings[-1]}")
        break
else:
    raise RuntimeError(f"{stale}; export {name!r} again ({'; '.join(findings)})")
