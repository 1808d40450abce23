"""The modifier that gives an object its animated attributes, from `jobs.attribute_tables`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bpy

from ...geometry import conventions
from ...geometry.mesh import Mesh
from ...geometry.track import AnimatedAttribute
from ...jobs.attribute_tables import HALF_WORD, Column, fits, is_stepped
from ...jobs.unpacking import Table
from ..meshes import modifiers
from ..meshes.attributes import SEAMS
from ..meshes.building import add_elements
from ..meshes.nodes import Nodes
from ..meshes.writing import HAS_FREE_NORMALS, usable


def can_set(attribute: AnimatedAttribute) -> bool:
    name = usable(attribute.name)
    if name == conventions.NORMALS:
        return HAS_FREE_NORMALS and attribute.kind == "FLOAT_VECTOR" and fits(attribute)
    return fits(attribute) and not name.startswith(".") and name not in ("", "position", SEAMS)


def new_table(name: str, table: Table) -> Any:
    """An object for the table, not yet animated. It needs no collection."""
    rest = table.unpacked.rest
    data = bpy.data.meshes.new(f"{name} Attributes")
    add_elements(data, Mesh(len(rest)), rest, None)
    obj = bpy.data.objects.new(data.name, data)
    obj[modifiers.HELPER_MARK] = True
    return obj


def new_twin(obj: Any) -> Any:
    """A table whose rows are the object's own positions, since it shares the object's mesh."""
    twin = bpy.data.objects.new(f"{obj.name} Positions", obj.data)
    twin[modifiers.HELPER_MARK] = True
    return twin


def add_modifier(obj: Any, tables: Sequence[tuple[Any, Table]], twin: Any, speed: float) -> None:
    """`tables` are paired with their objects. `speed` is the file's seconds in the scene's one.

    Blender makes Generated coordinates by running the rest pose through Geometry Nodes. So taking
    the positions from a `twin`, which moves no vertex, makes them follow each frame's pose.
    """
    nodes = Nodes(modifiers.ATTRIBUTES)
    columns = []
    for holder, table in tables:
        rows = nodes.geometry_of(holder)
        columns += [(column, rows) for column in table.columns]
    geometry = nodes.source
    if twin:
        positions = _rows(nodes, nodes.geometry_of(twin), 0)
        geometry = nodes.geometry("SetPosition", {"Geometry": geometry, "Position": positions})
    # Normals go last, because they may depend on which edges and faces are sharp.
    for column, rows in sorted(columns, key=lambda pair: pair[0].name == conventions.NORMALS):
        values = _values(nodes, rows, column)
        if (column.name, column.kind) == (conventions.VELOCITY, "FLOAT_VECTOR"):
            inputs = {0: values, 1: (speed,) * 3}
            values = nodes.add("ShaderNodeVectorMath", inputs, operation="MULTIPLY").outputs[0]
        write = _with_normals if column.name == conventions.NORMALS else _with_attribute
        geometry = write(nodes, geometry, column, values)
    nodes.finish(geometry, obj, modifiers.ATTRIBUTES)


def _values(nodes: Nodes, table: Any, column: Column) -> Any:
    """The field of a column's values, for whichever domain asks."""

    def parts(offset: int) -> Any:
        return nodes.add(
            "ShaderNodeSeparateXYZ", {0: _rows(nodes, table, column.start + offset)}
        ).outputs

    if column.kind in ("FLOAT2", "FLOAT_VECTOR"):
        return _rows(nodes, table, column.start)
    x, y, z = parts(0)
    if is_stepped(column.kind):
        return _integers(nodes, "MULTIPLY_ADD", y, HALF_WORD, x)
    if column.kind in ("FLOAT", conventions.VERTEX_GROUP):
        return x
    node = "QuaternionToRotation" if column.kind == "QUATERNION" else "CombineColor"
    inputs = dict(enumerate([x, y, z, parts(column.size)[0]]))
    return nodes.add("FunctionNode" + node, inputs).outputs[0]


def _rows(nodes: Nodes, table: Any, start: int) -> Any:
    index = _integers(nodes, "ADD", nodes.geometry("InputIndex", {}), start)
    inputs = {"Geometry": table, "Value": nodes.geometry("InputPosition", {}), "Index": index}
    return nodes.geometry("SampleIndex", inputs, data_type="FLOAT_VECTOR")


def _integers(nodes: Nodes, operation: str, *operands: Any) -> Any:
    """Blender 4.2 has only float arithmetic, which is exact up to 16 million."""
    node = "FunctionNodeIntegerMath" if bpy.app.version >= (4, 3) else "ShaderNodeMath"
    return nodes.add(node, dict(enumerate(operands)), operation=operation).outputs[0]


def _with_attribute(nodes: Nodes, geometry: Any, column: Column, values: Any) -> Any:
    kind = "FLOAT" if column.kind == conventions.VERTEX_GROUP else column.kind
    inputs = {"Geometry": geometry, "Name": usable(column.name), "Value": values}
    return nodes.geometry(
        "StoreNamedAttribute", inputs, data_type=kind, domain=column.domain.upper()
    )


def _with_normals(nodes: Nodes, geometry: Any, column: Column, values: Any) -> Any:
    """A zero stands for the automatic normal."""
    geometry = nodes.geometry("RemoveAttribute", {"Geometry": geometry, "Name": column.name})
    length = nodes.add("ShaderNodeVectorMath", {0: values}, operation="LENGTH").outputs["Value"]
    inputs = {
        "Switch": nodes.add("FunctionNodeCompare", {0: length, 1: 0.1}).outputs[0],
        "False": nodes.geometry("InputNormal", {}),
        "True": nodes.add("ShaderNodeVectorMath", {0: values}, operation="NORMALIZE").outputs[0],
    }
    normals = nodes.geometry("Switch", inputs, input_type="VECTOR")
    return nodes.geometry(
        "SetMeshNormal", {0: geometry, 1: normals}, mode="FREE", domain=column.domain.upper()
    )
