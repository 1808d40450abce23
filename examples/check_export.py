"""Fail if a .mreel file has drifted from an object by more than a distance.

blender --background shot.blend --python-exit-code 1 --python check_export.py -- OBJECT FILE 0.001
"""

import sys
from typing import Any

import bpy

context: Any = bpy.context
ops: Any = bpy.ops

name, reel, limit = sys.argv[sys.argv.index("--") + 1 :]
context.view_layer.objects.active = bpy.data.objects[name]
ops.meshreel.compare_file(filepath=reel)
result = context.scene.meshreel.comparison.results[0]
print(f"Error {result.max_error:.3g} at frame {result.worst_frame:g}, vertex {result.worst_vertex}")
if result.max_error > float(limit):
    raise RuntimeError(f"{reel} is out of date: export {name!r} again")
