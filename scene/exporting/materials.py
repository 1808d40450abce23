"""What an export needs to know of materials: how they look, and which coordinates they read."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import bpy

from ...geometry.mesh import Look
from .evaluation import nodes_in

# These use UVs, the view or nothing when their Vector input is unconnected.
_NOT_GENERATED = {"TEX_IMAGE", "TEX_ENVIRONMENT", "TEX_SKY", "TEX_IES", "TEX_WHITE_NOISE"}


class _Facts(NamedTuple):
    look: Look
    reads_generated: bool
    reads_object: bool
    instancer_attributes: set[str]
    reads_attributes: bool


class Materials:
    """Examines each material once."""

    def __init__(self) -> None:
        self._facts: dict[str, _Facts] = {}

    def describe(self, slots: Iterable[Any]) -> tuple[tuple[str, ...], dict[str, Look]]:
        """The name of each slot's material, or "", and the looks of those names."""
        names = []
        for material in slots:
            names.append(material.name if material else "")
            if material and names[-1] not in self._facts:
                self._facts[names[-1]] = _examine(material.original)
        return tuple(names), {name: self._facts[name].look for name in names if name}

    def read_generated(self, names: Iterable[str]) -> bool:
        return any(self._facts[name].reads_generated for name in names if name)

    def unpainted(self, names: Iterable[str]) -> list[str]:
        """Those that cannot show a color attribute."""
        return [name for name in names if name and not self._facts[name].reads_attributes]

    def instancer_attributes(self, names: Iterable[str]) -> set[str]:
        return {one for name in names if name for one in self._facts[name].instancer_attributes}

    def tell_instances_apart(self, names: Iterable[str]) -> bool:
        """Whether these would look otherwise on instances that are merged into one mesh."""
        facts = [self._facts[name] for name in names if name]
        return any(one.reads_generated or one.reads_object for one in facts)


def _examine(material: Any) -> _Facts:
    uses_nodes = bpy.app.version >= (5, 0) or material.use_nodes
    nodes = list(nodes_in(material.node_tree if uses_nodes else None))
    used = [node for node in nodes if any(one.is_linked for one in node.outputs) and not node.mute]
    return _Facts(
        _look(material, used),
        any(map(_reads_generated, used)),
        any(map(_reads_object, used)),
        {node.attribute_name for node in used if node.type == "ATTRIBUTE" and _reads_object(node)},
        any(node.type in ("ATTRIBUTE", "VERTEX_COLOR") for node in used),
    )


def _look(material: Any, nodes: list[Any]) -> Look:
    """From the main shader. Where a texture feeds an input, the viewport display stands in."""
    shaders = [node for node in nodes if node.type.startswith("BSDF_") or node.type == "EMISSION"]
    shader = min(shaders, key=lambda node: node.type != "BSDF_PRINCIPLED", default=None)

    def value(fallback: Any, *names: str) -> Any:
        sockets = (shader.inputs.get(name) for name in names) if shader else ()
        return next((one.default_value for one in sockets if one and not one.is_linked), fallback)

    red, green, blue, alpha = value(material.diffuse_color, "Base Color", "Color")
    roughness, metallic = (
        value(material.roughness, "Roughness"),
        value(material.metallic, "Metallic"),
    )
    return Look((red, green, blue, alpha), roughness, metallic)


def _reads_generated(node: Any) -> bool:
    if node.type == "TEX_COORD":
        return node.outputs["Generated"].is_linked
    if node.type == "ATTRIBUTE":
        return node.attribute_name == "generated"
    vector = node.inputs.get("Vector")
    is_procedural = node.type.startswith("TEX_") and node.type not in _NOT_GENERATED
    return is_procedural and vector is not None and not vector.is_linked


def _reads_object(node: Any) -> bool:
    if node.type == "TEX_COORD":
        own_space = node.outputs["Object"].is_linked and node.object is None
        return own_space or node.outputs["Normal"].is_linked
    if node.type == "ATTRIBUTE":
        return node.attribute_type == "INSTANCER"
    if node.type == "VECT_TRANSFORM":
        return "OBJECT" in (node.convert_from, node.convert_to)
    return node.type == "OBJECT_INFO" and any(
        node.outputs[name].is_linked for name in ("Location", "Random")
    )
