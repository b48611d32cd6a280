"""Declaring a stage's parameters on its node, with descriptions and ranges."""

import sys
from typing import Any

from pydantic import Field
from pydantic.fields import FieldInfo
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from impedance_core.params import Params

_ROS_OWN = ("use_sim_time", "start_type_description_service")


class GraphParams(Params):
    """Parameters that every node has; launch files set them."""

    peers: list[str] = Field(
        default=[], description="the nodes to start and end with; none to run alone"
    )
    run: str = Field(default="", description="identifies the run among others on the network")
    patience: float = Field(
        default=30.0, ge=3, le=86400, description="how long a peer may be silent, s, until it fails"
    )


def declare(node: Node, model: type[Params]) -> tuple[Any, GraphParams]:
    """Validate the values given to `node`, and declare every parameter as read-only.

    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if name not in _ROS_OWN and not name.startswith("qos_overrides.")
    }
    for name in given:
        node.undeclare_parameter(name)
    shared = {name: given.pop(name) for name in GraphParams.model_fields if name in given}
    params = model.checked(given, node.get_name())
    graph = GraphParams.checked(shared, node.get_name())
    for group in (params, graph):
        for name, value in group.model_dump(mode="json").items():
            descriptor = _descriptor(type(group).model_fields[name], value)
            node.declare_parameter(name, value, descriptor, ignore_override=True)
    return params, graph


def _descriptor(field: FieldInfo, value: Any) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=field.description or "", read_only=True)
    # An empty list has no ROS type.
    descriptor.dynamic_typing = value is None or value == []
    bounds = {
        side: getattr(rule, key)
        for rule in field.metadata
        for side, keys in (("low", ("ge", "gt")), ("high", ("le", "lt")))
        for key in keys
        if hasattr(rule, key)
    }
    if bounds and isinstance(value, float):
        low, high = bounds.get("low", -sys.float_info.max), bounds.get("high", sys.float_info.max)
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif bounds and isinstance(value, int):
        low, high = bounds.get("low", -sys.maxsize), bounds.get("high", sys.maxsize)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
