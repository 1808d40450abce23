"""Binary glTF, which is only written. Motion becomes a few morph targets, or bones."""

from __future__ import annotations

import numpy as np

from ...protocol import Format, Holds
from .scene import write_scene

FORMAT = Format(
    "glTF", (".glb",), ~(Holds.INSTANCES | Holds.JUMPS), write=write_scene, scale_type=np.float32
)
