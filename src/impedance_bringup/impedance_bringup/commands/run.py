"""`myoimp run`: start a protocol's nodes in one process."""

import argparse
import importlib.util
import os
from typing import Any

from impedance_bringup.programs import programs_of, started
from impedance_bringup.running import choose_network, conclude, prepare
from impedance_core.console import say, show
from impedance_core.direct import DirectRun
from impedance_core.errors import InputError, RunError
from impedance_core.hosting import Ending
from impedance_core.ros.process import NodeSpec, require_ros, run_nodes
from impedance_core.session.config import Config, load_config, protocols
from impedance_core.session.graph import Graph, module_of, parse_assignments, stage_of


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser("run")
    parser.add_argument("protocol", help=f"{', '.join(protocols())}, or your own config file")
    parser.add_argument(
        "assignments",
        nargs="*",
        default=[],
        metavar="name:=value",
        help="such as speed:=max, out:=DIR or view:=web; or node.parameter:=value",
    )
    parser.add_argument(
        "-s", "--show-args", action="store_true", help="list the protocol's arguments and defaults"
    )
    parser.add_argument(
        "--transport",
        choices=["auto", "dds", "none"],
        default="auto",
        help="dds sends every message through ROS, even at speed:=max; none runs without ROS",
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    config = load_config(options.protocol)
    if options.show_args:
        show(config.description)
        for name, argument in config.arguments.items():
            choices = f" ({', '.join(argument.choices)})" if argument.choices else ""
            show(f"  {name + ':=' + argument.default:<22} {argument.description}{choices}")
        return
    ros = options.transport == "dds" or (options.transport == "auto" and _has_ros())
    if ros:
        os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{message}")
        require_ros()
    else:
        say("note: running without ROS, so no other program can see this run's topics")
    graph = prepare(config, parse_assignments(options.assignments))
    try:
        ending = _over_ros(config, graph, options.transport) if ros else _without_ros(config, graph)
    except InputError as error:
        ending = Ending("refused", str(error))
    except KeyboardInterrupt:
        ending = Ending("interrupted")
    for line in conclude(graph):
        show(line)
    if ending.error:
        raise (InputError if ending.outcome == "refused" else RunError)(ending.error)


def _has_ros() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def _over_ros(config: Config, graph: Graph, transport: str) -> Ending:
    choose_network(graph.arguments.get("network", ""))
    specs = [
        NodeSpec(name, node.stage, graph.ros_parameters(name), node.remap, graph.namespace)
        for name, node in graph.nodes.items()
    ]
    lockstep = transport == "auto" and graph.arguments.get("speed") == "max"
    with started(programs_of(config, graph), graph.namespace):
        return run_nodes(specs, direct=lockstep)


def _without_ros(config: Config, graph: Graph) -> Ending:
    run = DirectRun.of(graph)
    for program in programs_of(config, graph):
        if not module_of(program.package, program.executable):
            raise InputError(f"{program.executable} needs ROS 2; use view:=web, which does not")
        stage = stage_of(program.package, program.executable)
        values = {
            key: v for key, v in program.parameters.items() if key in stage.PARAMS.model_fields
        }
        run.add(stage, program.name, values, program.remap, onlooker=True)
    return run.run()
