"""A protocol's config as a `launch` description, with a process per node."""

import os
from collections.abc import Callable
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from impedance_bringup.programs import programs_of
from impedance_bringup.running import conclude, prepare
from impedance_core.errors import InputError
from impedance_core.session.config import Config, load_config
from impedance_core.session.graph import Graph
from launch import LaunchContext, LaunchDescription


def describe(protocol: str) -> LaunchDescription:
    """Return what `launch/<protocol>.launch.py` runs. `protocol` may be a config file's path."""
    config = load_config(protocol)
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=argument.default,
            description=argument.description,
            choices=list(argument.choices) or None,
        )
        for name, argument in config.arguments.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_start, args=[config])])


def _start(context: LaunchContext, config: Config) -> list[Any]:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    given = {
        name: value
        for name, value in context.launch_configurations.items()
        if "." in name or (name in config.arguments and value != config.arguments[name].default)
    }
    graph = prepare(config, given)
    running = set(graph.nodes)
    nodes = [
        Node(
            package=node.package,
            executable=node.executable,
            name=name,
            namespace=graph.namespace or None,
            parameters=[{k: _typed(v) for k, v in graph.ros_parameters(name).items()}],
            remappings=list(node.remap.items()),
            output="screen",
            on_exit=_on_exit(graph, name, running),
        )
        for name, node in graph.nodes.items()
    ]
    programs = [
        Node(
            package=program.package,
            executable=program.executable,
            name=program.name,
            namespace=graph.namespace or None,
            arguments=list(program.arguments),
            parameters=[{key: _typed(value) for key, value in program.parameters.items()}],
            remappings=list(program.remap.items()),
            output="screen",
        )
        for program in programs_of(config, graph)
    ]
    return [*programs, *nodes]


def _typed(value: Any) -> Any:
    """Keep text as text: `launch_ros` would read it as YAML."""
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value


def _on_exit(graph: Graph, name: str, running: set[str]) -> Callable[..., list[Any]]:
    def handle(event: Any, context: LaunchContext) -> list[Any]:
        running.discard(name)
        if running:
            # The others wait for a node that died, so they are told to stop.
            return [Shutdown(reason=f"{name} ended")] if event.returncode else []
        try:
            lines = conclude(graph)
        except InputError as error:
            lines = [f"error: {error}"]
        return [*(LogInfo(msg=line) for line in lines), Shutdown(reason="the run is over")]

    return handle
