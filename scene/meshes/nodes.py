"""Building a Geometry Nodes modifier from Python."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import bpy

from . import modifiers

_COLUMN_WIDTH, _ROW_HEIGHT = 200, 220  # in the node editor


class Nodes:
    """A node tree under construction, laid out from left to right."""

    def __init__(self, tree: Any) -> None:
        """A tree to go on with, or the name of a new one."""
        self.tree = _new_tree(tree) if isinstance(tree, str) else tree
        self._rows: dict[int, int] = {}  # how many nodes stand in each column

    @cached_property
    def source(self) -> Any:
        return self.add("NodeGroupInput", {}).outputs[0]

    def add(self, kind: str, inputs: dict[Any, Any], **settings: Any) -> Any:
        """`inputs` has a socket to link, a list of them, or a value, by name or by place."""
        node, column = self.tree.nodes.new(kind), 0
        for name, value in settings.items():
            setattr(node, name, value)
        sockets = [socket for socket in node.inputs if socket.enabled]
        for name, value in inputs.items():
            socket = sockets[name] if isinstance(name, int) else node.inputs[name]
            if not isinstance(value, bpy.types.NodeSocket | list):
                socket.default_value = value
                continue
            # Of several links into one socket, the last to be made comes first.
            for source in reversed(value) if isinstance(value, list) else [value]:
                self.tree.links.new(source, socket)
                column = max(column, _column_of(source) + 1)
        self._rows[column] = row = self._rows.get(column, -1) + 1
        node.location = _COLUMN_WIDTH * column, -_ROW_HEIGHT * row
        return node

    def finish(self, result: Any, obj: Any, modifier: str) -> None:
        """Output `result`, and make the tree that of an object's modifier."""
        self.add("NodeGroupOutput", {0: result})
        modifiers.set_nodes(obj, modifier, self.tree)

    def geometry(self, kind: str, inputs: dict[Any, Any], **settings: Any) -> Any:
        return self.add("GeometryNode" + kind, inputs, **settings).outputs[0]

    def geometry_of(self, obj: Any) -> Any:
        return self.add("GeometryNodeObjectInfo", {"Object": obj}).outputs["Geometry"]

    def named(self, name: str, kind: str) -> tuple[Any, Any]:
        """An attribute's values, and whether it exists."""
        node = self.add("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=kind)
        return node.outputs["Attribute"], node.outputs["Exists"]

    def named_or(self, name: str, kind: str, default: Any) -> Any:
        values, exists = self.named(name, kind)
        inputs = {"Switch": exists, "False": default, "True": values}
        return self.geometry("Switch", inputs, input_type=kind.removeprefix("FLOAT_"))

    def equals(self, values: Any, number: int) -> Any:
        inputs = {0: values, 1: number}
        return self.add("FunctionNodeCompare", inputs, data_type="INT", operation="EQUAL").outputs[
            0
        ]


def _new_tree(name: str) -> Any:
    groups: Any = bpy.data.node_groups
    tree = groups.new(name, "GeometryNodeTree")
    tree.is_modifier = True
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    return tree


def _column_of(socket: Any) -> int:
    return round(socket.node.location.x / _COLUMN_WIDTH)
