"""The materials that are bound to a stage's prims."""

from __future__ import annotations

from typing import Any

import numpy as np
from pxr import UsdGeom, UsdShade

from ....geometry.mesh import Look
from ...protocol import Omissions
from .stages import name_of, shared_path


class Materials:
    """Names the materials of a stage, each differently, and finds what they look like."""

    def __init__(self, omissions: Omissions) -> None:
        self.looks: dict[str, Look] = {}
        self._names: dict[Any, str] = {}
        self._omissions = omissions

    def bound_to(self, prim: Any) -> str | None:
        """The material for final renders, or else the one for previews."""
        binding = UsdShade.MaterialBindingAPI(prim)
        found = (binding.ComputeBoundMaterial(purpose)[0] for purpose in ("full", "preview"))
        if (material := next(filter(None, found), None)) is None:
            return None
        own = material.GetPrim()
        path = shared_path(own)
        if path not in self._names:
            name, look = name_of(own), self._look(material)
            # Assets often each bring their own copy of one material.
            while self.looks.get(name, look) != look:
                name += "_"
            self._names[path] = name
            self.looks |= {name: look} if look else {}
        return self._names[path]

    def subsets_of(self, prim: Any) -> list[tuple[str, Any]]:
        """The material of each subset that has one of its own, and the attribute with its faces."""
        subsets = []
        for subset in UsdGeom.Subset.GetAllGeomSubsets(UsdGeom.Imageable(prim)):
            own, name = subset.GetPrim(), self.bound_to(subset.GetPrim())
            is_bound = own.HasAPI(UsdShade.MaterialBindingAPI) or name != self.bound_to(prim)
            is_of_faces = prim.IsA(UsdGeom.Mesh) and subset.GetElementTypeAttr().Get() == "face"
            if name and is_bound and is_of_faces:
                subsets.append((name, subset.GetIndicesAttr()))
            else:
                self._omissions.add("subsets without a material", own.GetName())
        return subsets

    def _look(self, material: Any) -> Look | None:
        shader = material.ComputeSurfaceSource()[0]
        if not shader or shader.GetIdAttr().Get() != "UsdPreviewSurface":
            if material.GetPrim().GetChildren():
                self._omissions.add("the shaders of materials", name_of(material.GetPrim()))
            return None

        def value(name: str, default: Any) -> Any:
            own = shader.GetInput(name)
            sources = own.GetValueProducingAttributes() if own else []
            if sources and sources[0].GetName().startswith("outputs:"):
                self._omissions.add("the textures of materials", name_of(material.GetPrim()))
            found: Any = sources[0].Get(0) if sources else None
            return found if np.shape(found) == np.shape(default) and found is not None else default

        colour = *value("diffuseColor", (0.18,) * 3), value("opacity", 1.0)
        return Look(colour, value("roughness", 0.5), value("metallic", 0.0))
