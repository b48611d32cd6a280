"""Declaring a stage's parameters on its node, with descriptions and ranges."""

import sys
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field
from pydantic.fields import FieldInfo
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from impedance_core.params import Params, bounds_of
from impedance_core.tuning import Tuner

_ROS_OWN = ("use_sim_time", "start_type_description_service")
_REAL = {
    Parameter.Type.INTEGER: Parameter.Type.DOUBLE,
    Parameter.Type.INTEGER_ARRAY: Parameter.Type.DOUBLE_ARRAY,
}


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
    """Validate the values given to `node`, and declare all but the tunable ones as read-only.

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
            if only := group.tunables().get(name):
                descriptor.additional_constraints = f"may only be made {only} than {value}"
            descriptor.read_only = name not in group.tunables()
            node.declare_parameter(name, value, descriptor, ignore_override=True)
    return params, graph


def connect(node: Node, tuner: Tuner) -> None:
    """Pass `ros2 param set` on to the tuner, and keep the node's values equal to the tuner's."""
    names, busy = tuner.goal.tunables(), False

    def as_declared(parameters: list[Parameter]) -> list[Parameter]:
        """Take `2` for `2.0`, which ROS would refuse."""
        return [_as_real(p) if p.name in names and is_real(p.name) else p for p in parameters]

    def is_real(name: str) -> bool:
        return node.get_parameter(name).type_ in _REAL.values()

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal busy
        values = {p.name: _plain(p.value) for p in parameters if p.name in names}
        refusal = ""
        if values and not busy:
            busy = True
            try:
                refusal = tuner.request(values)
            finally:
                busy = False
        return SetParametersResult(successful=not refusal, reason=refusal)

    def on_accepted(values: Mapping[str, Any]) -> None:
        nonlocal busy
        if not busy:
            busy = True
            try:
                node.set_parameters_atomically([Parameter(n, value=v) for n, v in values.items()])
            finally:
                busy = False

    if hasattr(node, "add_pre_set_parameters_callback"):  # Humble has none
        node.add_pre_set_parameters_callback(as_declared)
    node.add_on_set_parameters_callback(on_set)
    tuner.on_accepted = on_accepted


def _as_real(parameter: Parameter) -> Parameter:
    if parameter.type_ not in _REAL:
        return parameter
    value = np.array(parameter.value, float).tolist()
    return Parameter(parameter.name, _REAL[parameter.type_], value)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, array) else value


def _descriptor(field: FieldInfo, value: Any) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=field.description or "")
    # An empty list has no ROS type.
    descriptor.dynamic_typing = value is None or value == []
    bounds = bounds_of(field)
    if bounds and isinstance(value, float):
        low, high = bounds.get("low", -sys.float_info.max), bounds.get("high", sys.float_info.max)
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(low), to_value=float(high))
        ]
    elif bounds and isinstance(value, int):
        low, high = bounds.get("low", -sys.maxsize), bounds.get("high", sys.maxsize)
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
