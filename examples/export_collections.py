"""Export each top-level collection that holds geometry to a file of its own.

blender --background shot.blend --python-exit-code 1 --python export_collections.py -- FOLDER

Objects that lie directly in the scene's own collection go to a file with the scene's name.
"""

import sys
from pathlib import Path
from typing import Any

import bpy

context: Any = bpy.context
ops: Any = bpy.ops

GEOMETRY = {"MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD"}


def has_geometry(collection: Any) -> bool:
    return any(obj.type in GEOMETRY or obj.is_instancer for obj in collection.all_objects)


folder = Path(sys.argv[sys.argv.index("--") + 1]).resolve()
scene = context.scene

# The export takes a collection by its name, which the scene's own does not have.
loose = bpy.data.collections.new("Loose objects")
try:
    for obj in scene.collection.objects:
        loose.objects.link(obj)
    named = [*((one.name, one) for one in scene.collection.children), (scene.name, loose)]
    wanted = [(bpy.path.clean_name(name), one) for name, one in named if has_geometry(one)]
    if not wanted:
        raise RuntimeError(f"The scene {scene.name!r} has no geometry to export")
    names = [name.lower() for name, _ in wanted]  # many disks ignore the case
    if twice := [name for name, _ in wanted if names.count(name.lower()) > 1]:
        raise RuntimeError(f"Two collections would be written to {twice[0]}.mreel; rename one")

    folder.mkdir(parents=True, exist_ok=True)
    for name, collection in wanted:
        path = folder / f"{name}.mreel"
        ops.export_scene.meshreel(
            filepath=str(path), collection=collection.name, evaluation="RENDER"
        )
finally:
    bpy.data.collections.remove(loose)
