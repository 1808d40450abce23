"""Points, instances and curves as the loose vertices of a mesh, under Geometry Nodes.

Python can neither resize a point cloud nor make instances, and it can rebuild curves only in
later versions of Blender. A mesh can always be filled, and can have shape keys and caches too.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geometry import conventions
from ...geometry.arrays import Array
from ...geometry.mesh import Attribute, Mesh
from ..given import recall, remember
from . import modifiers
from .nodes import Nodes
from .writing import CURVE_TYPE, CURVE_TYPES

_CURVE_INDEX = "curve_index"
_POINT_RADIUS, _CURVE_RADIUS = 0.01, 0.005  # what Blender renders where there is no radius

# Attributes that curves reserve for themselves travel under another name, and the nodes put
# them back with these types and domains.
_PREFIX = "carried_"
_RESERVED = {
    "cyclic": ("BOOLEAN", "CURVE"),
    "resolution": ("INT", "CURVE"),
    "nurbs_order": ("INT8", "CURVE"),
    "knots_mode": ("INT8", "CURVE"),
    "handle_left": ("FLOAT_VECTOR", "POINT"),
    "handle_right": ("FLOAT_VECTOR", "POINT"),
}
_DEFAULTS = {"resolution": 12, "nurbs_order": 4}
_RENAMED = {*_RESERVED, CURVE_TYPE, conventions.MATERIAL_INDEX}
_RENAMED |= {"normal_mode", "handle_type_left", "handle_type_right", conventions.NORMALS}


def carried(mesh: Mesh) -> Mesh:
    """The mesh of loose vertices that stands for other geometry. A mesh stands for itself."""
    if mesh.geometry == "mesh":
        return mesh
    attributes = list(mesh.attributes)
    if mesh.geometry == "curves":
        curves = np.repeat(np.arange(len(mesh.curve_sizes), dtype=np.int32), mesh.curve_sizes)
        attributes = [_on_points(one, curves) for one in attributes]
        attributes.append(Attribute(_CURVE_INDEX, "point", "INT", curves[:, None]))
    return Mesh(
        mesh.vertex_count,
        attributes=tuple(attributes),
        materials=mesh.materials,
        notes=mesh.notes,
        looks=mesh.looks,
    )


def show_carried(carrier: Any, shown: Any, mesh: Mesh, shapes: Sequence[Any] = ()) -> None:
    """Show the real thing for an object whose mesh is `carried(mesh)`.

    It is `shown` by the carrier itself, or by the Curves object that it has adopted. `shapes` are
    the objects that instances stand for.
    """
    nodes = Nodes(f"MeshReel {mesh.geometry.capitalize()}")
    if mesh.geometry == "instances":
        result = _instances(nodes, shapes)
    elif mesh.geometry == "points":
        result = _points(nodes, nodes.source, _POINT_RADIUS)
    else:
        result = _with_uv_maps(nodes, _curves(nodes, carrier), mesh)
    nodes.finish(result, shown, modifiers.GEOMETRY)
    paint(shown)


def adopt_curves(carrier: Any, curves: Any) -> None:
    """Only a Curves object renders curves. It follows the carrier, and is hidden with it."""
    carrier.display_type, curves.parent = "BOUNDS", carrier
    remember(carrier, has_curves=True)  # asking an object for its children is slow
    for path in ("hide_viewport", "hide_render"):
        driver = curves.driver_add(path).driver
        driver.type = "AVERAGE"
        target = driver.variables.new().targets[0]
        target.id, target.data_path = carrier, path


def carrier_of(obj: Any) -> Any:
    """The object that carries the curves that this one shows, or else this one itself."""
    tree = _tree_of(obj) if obj.type == "CURVES" else None
    read = (one.inputs[0].default_value for one in _nodes(tree, "OBJECT_INFO"))
    return next(filter(None, read), obj)


def shown_by(carrier: Any) -> Any:
    """The Curves object that shows what this one carries, or else this one itself."""
    is_carrier = carrier.type == "MESH" and carrier.display_type == "BOUNDS"
    children = carrier.children if is_carrier or recall(carrier).get("has_curves") else ()
    return next((one for one in children if carrier_of(one) == carrier), carrier)


def paint(shown: Any) -> None:
    """Give points or curves the materials in their object's slots, which nodes cannot read."""
    tree = _tree_of(shown)
    if not tree or tree.library or not _nodes(tree, "MESH_TO_POINTS"):
        return
    wanted = [slot.material for slot in shown.material_slots or carrier_of(shown).material_slots]
    wanted = wanted if shown.type == "CURVES" else wanted[:1]
    if [one.inputs["Material"].default_value for one in _nodes(tree, "SET_MATERIAL")] == wanted:
        return
    if tree.users > 1:  # a copy of the object has slots of its own
        tree = shown.modifiers[modifiers.GEOMETRY].node_group = tree.copy()
    nodes, (output,) = Nodes(tree), _nodes(tree, "GROUP_OUTPUT")
    geometry = output.inputs[0].links[0].from_socket
    while (last := geometry.node).type == "SET_MATERIAL":
        geometry = last.inputs["Geometry"].links[0].from_socket
        for test in [link.from_node for link in last.inputs["Selection"].links]:
            tree.nodes.remove(next(one for one in test.inputs if one.links).links[0].from_node)
            tree.nodes.remove(test)
        tree.nodes.remove(last)
    tree.nodes.remove(output)
    nodes.add("NodeGroupOutput", {0: _painted(nodes, geometry, wanted)})


def _tree_of(obj: Any) -> Any:
    return getattr(obj.modifiers.get(modifiers.GEOMETRY), "node_group", None)


def _nodes(tree: Any, kind: str) -> list[Any]:
    return [one for one in tree.nodes if one.type == kind] if tree else []


def _on_points(attribute: Attribute, curves: Array) -> Attribute:
    name = _PREFIX + attribute.name if attribute.name in _RENAMED else attribute.name
    values = attribute.values[curves] if attribute.domain == "curve" else attribute.values
    return Attribute(name, "point", "INT" if attribute.kind == "INT8" else attribute.kind, values)


def _points(nodes: Nodes, vertices: Any, default_radius: float) -> Any:
    radius = nodes.named_or(conventions.RADIUS, "FLOAT", default_radius)
    return nodes.geometry("MeshToPoints", {"Mesh": vertices, "Radius": radius})


def _curves(nodes: Nodes, carrier: Any) -> Any:
    points = _points(nodes, nodes.geometry_of(carrier), _CURVE_RADIUS)
    groups = nodes.named(_CURVE_INDEX, "INT")[0]
    curves = nodes.geometry("PointsToCurves", {"Points": points, "Curve Group ID": groups})
    types = nodes.named(_PREFIX + CURVE_TYPE, "INT")[0]
    for number, name in enumerate(CURVE_TYPES):
        if name != "POLY":  # which they all are at first
            inputs = {"Curve": curves, "Selection": nodes.equals(types, number)}
            curves = nodes.geometry("CurveSplineType", inputs, spline_type=name)
    curves = nodes.geometry("CurveSetHandles", {"Curve": curves}, handle_type="FREE")
    for name, (kind, domain) in _RESERVED.items():
        carried_kind = kind.removesuffix("8")
        values, exists = nodes.named(_PREFIX + name, carried_kind)
        inputs = {"Geometry": curves, "Selection": exists, "Name": name, "Value": values}
        if name in _DEFAULTS:  # where nothing is selected, a new attribute would be zero
            values = nodes.named_or(_PREFIX + name, carried_kind, _DEFAULTS[name])
            inputs |= {"Selection": True, "Value": values}
        curves = nodes.geometry("StoreNamedAttribute", inputs, data_type=kind, domain=domain)
    return curves


def _with_uv_maps(nodes: Nodes, curves: Any, mesh: Mesh) -> Any:
    """Cycles takes an attribute for a UV map only if it has one value for each curve."""
    for one in mesh.attributes:
        if (one.domain, one.kind) == ("curve", "FLOAT2"):
            values = nodes.named(one.name, "FLOAT_VECTOR")[0]
            inputs = {"Geometry": curves, "Name": one.name, "Value": values}
            curves = nodes.geometry(
                "StoreNamedAttribute", inputs, data_type="FLOAT2", domain="CURVE"
            )
    return curves


def _painted(nodes: Nodes, geometry: Any, materials: Sequence[Any]) -> Any:
    for number, material in enumerate(materials):
        inputs = {"Geometry": geometry, "Material": material}
        if number:
            slots = nodes.named(_PREFIX + conventions.MATERIAL_INDEX, "INT")[0]
            inputs["Selection"] = nodes.equals(slots, number)
        geometry = nodes.geometry("SetMaterial", inputs)
    return geometry


def _instances(nodes: Nodes, shapes: Sequence[Any]) -> Any:
    choices = [nodes.geometry_of(shape) for shape in shapes]
    inputs = {
        "Points": nodes.source,
        "Instance": nodes.geometry("GeometryToInstance", {0: choices}),
        "Pick Instance": True,
        "Instance Index": nodes.named(conventions.INSTANCE_INDEX, "INT")[0],
        "Rotation": nodes.named(conventions.INSTANCE_ROTATION, "QUATERNION")[0],
        "Scale": nodes.named_or(conventions.INSTANCE_SCALE, "FLOAT_VECTOR", (1, 1, 1)),
    }
    return nodes.geometry("InstanceOnPoints", inputs)
