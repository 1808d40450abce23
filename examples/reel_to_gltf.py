"""Turn a .mreel file into a .glb with a few morph targets, which a game engine plays as it is.

blender --background --python-exit-code 1 --python reel_to_gltf.py -- IN.mreel OUT.glb
"""

import sys
from pathlib import Path
from typing import Any

import bpy

ops: Any = bpy.ops

reel, glb = (str(Path(name).resolve()) for name in sys.argv[sys.argv.index("--") + 1 :])
ops.wm.read_homefile(use_empty=True)
ops.import_scene.meshreel(
    filepath=reel, mode="COMPACT_KEYS", extra_error=0.1, timing="SECONDS", set_frame_range=True
)
# This mode writes the object's motion and its keys' weights as one clip.
ops.export_scene.gltf(filepath=glb, export_animation_mode="ACTIVE_ACTIONS")
